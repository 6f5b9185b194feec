"""The ways of clustering that a user names, as codes."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from trilogit._arrays import Integers
from trilogit._errors import TrilogitError
from trilogit._formula.formula import Combination, Pair, columns_of, parse_combinations
from trilogit._frames.frames import require_unique
from trilogit._frames.labels import Coded
from trilogit._sample.identifiers import Identifiers, combine


@dataclass(frozen=True)
class Cluster:
    """One term of `cluster`. All codes are numbered without gaps."""

    names: Combination
    codes: Coded  # For dyadic, the unordered pairs.
    ends: tuple[Coded, Coded] | None  # For dyadic, each row's two countries on one numbering.

    @property
    def name(self) -> str:
        return "^".join(self.names)

    @property
    def kind(self) -> Literal["columns", "sym", "dyadic"]:
        return next((name.kind for name in self.names if isinstance(name, Pair)), "columns")


def read_clusters(text: str, identifiers: Identifiers, rows: Integers) -> list[Cluster]:
    """The terms of `text` on the rows of the data that a fit uses."""
    data, found = identifiers.data, []
    for names in parse_combinations(text, data.columns, "cluster"):
        require_unique(data, columns_of(names))
        parts, missing = identifiers.codes(names)
        if missing is not None and missing[rows].any():
            raise TrilogitError(
                f"The cluster '{'^'.join(names)}' is missing in {missing[rows].sum():,} of the "
                "rows used. Pass it to fit(), which drops those rows."
            )
        (codes,) = _without_gaps(combine([part.take(rows) for part in parts.values()]))
        ends = None
        if isinstance(pair := names[0], Pair) and pair.kind == "dyadic":
            first, second = _without_gaps(*(end.take(rows) for end in identifiers.ends(pair)[0]))
            ends = first, second
        found.append(Cluster(names, codes, ends))
    return found


def _without_gaps(*parts: Coded) -> list[Coded]:
    present = np.zeros(parts[0].size, bool)
    for part in parts:
        present[part.codes] = True
    numbers = (np.cumsum(present) - 1).astype(np.uint32)
    return [Coded(numbers[part.codes], int(present.sum())) for part in parts]
