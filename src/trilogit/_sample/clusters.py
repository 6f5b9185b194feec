"""The ways of clustering that a user names, as codes."""

from dataclasses import dataclass

import numpy as np

from trilogit._arrays import Integers, Mask
from trilogit._errors import TrilogitError
from trilogit._formula.formula import Combination, Pair, columns_of, jackknifed, parse_combinations
from trilogit._frames.frames import require_unique
from trilogit._frames.labels import Coded, number_together
from trilogit._sample.identifiers import Identifiers, combine, unordered


@dataclass(frozen=True)
class Cluster:
    """One term of `cluster`. All codes are numbered without gaps."""

    names: Combination
    codes: Coded  # With `ends`, the unordered pairs.
    # For dyadic(i, j) and jackknife(i, j): each row's two countries on one numbering.
    ends: tuple[Coded, Coded] | None
    jackknife: bool = False  # Whether the errors come from refits, and are no sandwich.

    @property
    def left_out(self) -> tuple[str, ...]:
        """The one or two identifiers in jackknife(); none for other clusters."""
        if not self.jackknife:
            return ()
        return self.names if self.ends else ("^".join(self.names),)

    @property
    def name(self) -> str:
        return f"jackknife({', '.join(self.left_out)})" if self.jackknife else "^".join(self.names)

    def rows_of(self, level: int) -> Mask:
        """Those of one cluster, or of one country in either role."""
        roles = self.ends or [self.codes]
        return np.asarray(np.logical_or.reduce([role.codes == level for role in roles]))


def read_clusters(text: str, identifiers: Identifiers, rows: Integers) -> list[Cluster]:
    """The terms of `text` on the rows of the data that a fit uses."""
    data, found = identifiers.data, []
    left_out = jackknifed(text, data.columns)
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
        found.append(Cluster(names, codes, ends, jackknife=bool(left_out)))
    if len(left_out) == 2:
        names = (*left_out[0], *left_out[1])
        ends = countries_of(identifiers, names, rows)
        (codes,) = _without_gaps(unordered(*ends))
        return [Cluster(names, codes, ends, jackknife=True)]
    return found


def countries_of(
    identifiers: Identifiers, names: Combination, rows: Integers | slice
) -> tuple[Coded, Coded]:
    """The sender and the receiver of some rows, on one numbering. They need share no label."""
    ends, _, _ = number_together(list(identifiers.encoded(names).values()))
    first, second = _without_gaps(*(end.take(rows) for end in ends))
    return first, second


def _without_gaps(*parts: Coded) -> list[Coded]:
    present = np.zeros(parts[0].size, bool)
    for part in parts:
        present[part.codes] = True
    numbers = (np.cumsum(present) - 1).astype(np.uint32)
    return [Coded(numbers[part.codes], int(present.sum())) for part in parts]
