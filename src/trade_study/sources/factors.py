"""Notices where numbers would merge the levels of a factor, such as 1.1 and 1.10."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from trade_study.sources import spellings


class Factor:
    """Sees a column both as it is written and as it is typed, one batch at a time."""

    def __init__(self, name: str) -> None:
        self.name = name
        self._typed: dict[str, object] = {}  # For each label.

    def add(self, written: pa.DictionaryArray, typed: pa.Array) -> None:
        places, first = np.unique(written.indices.fill_null(-1).to_numpy(), return_index=True)
        labels = written.dictionary.take(places[places >= 0]).to_pylist()
        values = typed.take(first[places >= 0]).to_pylist()
        self._typed.update((a, b) for a, b in zip(labels, values, strict=True) if b is not None)

    @property
    def merged(self) -> list[list[str]]:
        """The different codes that are the same number."""
        found: dict[object, list[str]] = {}
        for first, *_ in spellings.by_code(self._typed):
            found.setdefault(self._typed[first], []).append(first)
        return [sorted(codes) for codes in found.values() if len(codes) > 1]

    def doubts(self, key: str) -> Iterator[str]:
        """`key` is that of the source."""
        start, merged = f"In the factor '{self.name}' of {key}, these", self.merged
        # That long identifiers stay apart surprises nobody.
        if decimals := [codes for codes in merged if not "".join(codes).isdigit()]:
            shown = spellings.shown(decimals)
            yield f"{start} are the same number, but are kept apart as they are written: {shown}."
        if several := [codes for codes in spellings.by_code(self._typed) if len(codes) > 1]:
            shown = spellings.shown(several)
            if merged or len({self._typed[code] for code in several[0]}) > 1:
                yield f"{start} count as different levels: {shown}. Is one a slip?"
            else:
                yield f"{start} are one level: {shown}. To keep them apart, name it in {key}.codes."
