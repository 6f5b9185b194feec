"""The reasons for which a row is not used."""

import numpy as np

from trilogit._arrays import Integers, Mask
from trilogit._errors import TrilogitError

# A row's status is its place here. Stored results hold these numbers, so only append.
REASONS = (
    "used",
    "missing outcome",
    "missing regressor",
    "missing identifier",
    "missing cluster",
    "missing weight",
    "missing offset",
    "missing time",
    "zero weight",
    "non-finite regressor",
    "non-finite offset",
    "constant group",
    "separated",
    "all-zero group",
    "one-row group",
    "no partner for a lag or lead",
    "non-finite outcome",
    "treated from the start",
    "treatment returns to 0",
    "missing trend variable",
    "fitted by a trend",
)


class Status:
    """Collects a reason for each row that goes. The first one that applies is kept."""

    def __init__(self, rows: int) -> None:
        self.codes = np.zeros(rows, np.uint8)

    def drop(self, rows: Mask | Integers | None, reason: str) -> None:
        if rows is not None:
            earlier = self.codes[rows]
            self.codes[rows] = np.where(earlier, earlier, REASONS.index(reason))

    def complete(self) -> Integers | slice:
        """The positions of the rows that are left."""
        if not self.codes.any():
            return slice(None)
        if self.codes.all():
            counts = count_reasons(self.codes)
            reasons = ", ".join(f"{n:,} for {reason}" for reason, n in counts.items())
            raise TrilogitError(f"No rows are left: {reasons}. Fill in or leave out those columns.")
        return np.flatnonzero(self.codes == 0)


def count_reasons(status: Integers) -> dict[str, int]:
    counts = np.bincount(status, minlength=len(REASONS))
    return {reason: int(n) for reason, n in zip(REASONS[1:], counts[1:], strict=True) if n}
