"""Keeps the rows that a source's `where` asks for."""

from collections.abc import Iterator

import numpy as np

from trade_study.common.errors import StudyError
from trade_study.common.phrases import quoted
from trade_study.config.sources import Source
from trade_study.sources import spellings
from trade_study.sources.columns import Batch


class Selection:
    """A value matches in any spelling, so 4 finds 004, unless its column is among the `codes`."""

    def __init__(self, source: Source) -> None:
        self._source = source
        # Such a column may be a regressor too, so it is read once more under another name.
        self.columns = {f"{name} (where)": name for name in source.where}
        self._found: dict[str, set[str]] = {name: set() for name in source.where}

    def keeps(self, batch: Batch) -> np.ndarray:
        kept = np.ones(len(batch.frame), bool)
        for alias, name in self.columns.items():
            places, labels = batch.labels(alias)
            self._found[name].update(labels)
            wanted = {self._compared(name, value) for value in self._source.where[name]}
            fits = [self._compared(name, label) in wanted for label in labels]
            kept &= np.array([*fits, "" in wanted])[places]
            if (places < 0).any():
                self._found[name].add("")
        return kept

    def check(self, rows_kept: int) -> Iterator[str]:
        """After the last row: refuses a value that never occurred, and yields what is in doubt."""
        key = f"{self._source.key}.where"
        for name, values in self._source.where.items():
            found: dict[str, list[str]] = {}
            for label in sorted(self._found[name]):
                found.setdefault(self._compared(name, label), []).append(label)
            matches = {value: found.get(self._compared(name, value), []) for value in values}
            if unknown := [value for value, labels in matches.items() if not labels]:
                raise StudyError(
                    f"{key}.{name} has {quoted(unknown)}, which no row has. The values of "
                    f"'{name}' are {quoted(sorted(self._found[name]), 50)}."
                )
            if several := [labels for labels in matches.values() if len(labels) > 1]:
                yield (
                    f"{key}.{name} takes these as one value: {spellings.shown(several)}. To keep "
                    f"them apart, name the column in {self._source.key}.codes."
                )
        if self.columns and not rows_kept:
            raise StudyError(f"No row meets all the conditions of {key} at once. Loosen them.")

    def _compared(self, name: str, value: str) -> str:
        return value if self._source.keeps_apart(name) else spellings.plain(value)
