"""The window of an event study, whose two ends pool the periods beyond them."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral

import numpy as np

from trilogit._arrays import Integers
from trilogit._errors import TrilogitError

Ends = Sequence[int | None]


@dataclass(frozen=True)
class Window:
    """An end that is None pools nothing."""

    first: int | None = None
    last: int | None = None

    @classmethod
    def checked(cls, ends: Ends | None, events: Sequence[int]) -> "Window":
        """`events` are those of the cells. No end may pool leads with periods of treatment."""
        if ends is None:
            return cls()
        is_pair = isinstance(ends, list | tuple) and len(ends) == 2
        if not is_pair or not all(end is None or _is_whole(end) for end in ends):
            raise TrilogitError(
                "window must be two whole numbers of periods since adoption, as in (-3, 5), not "
                f"{ends!r}. An end that is None stays open."
            )
        first, last = (None if end is None else int(end) for end in ends)
        if first is not None and last is not None and first > last:
            raise TrilogitError(f"window must begin with its earlier end: ({last}, {first}).")
        if last is not None and last < 0:
            raise TrilogitError(
                f"A window that ends at {last} would pool the periods of treatment into one "
                "before adoption. End it at 0 or later."
            )
        if first is not None and min(events, default=0) < 0 <= first:
            raise TrilogitError(
                f"A window that begins at {first} would pool the leads into a period of "
                "treatment. Begin it before 0, or fit the model without leads."
            )
        return cls(first, last)

    def pooled(self, events: Sequence[int]) -> Integers:
        """The event time that each of these counts for."""
        low = min(events, default=0) if self.first is None else self.first
        high = max([low, *events]) if self.last is None else self.last
        return np.clip(np.array(events, np.int64), low, high)

    def labels(self, events: Sequence[int]) -> dict[int, str]:
        """For each end that does pool other periods."""
        earliest, latest = min(events, default=0), max(events, default=0)
        labels = {}
        if self.first is not None and earliest < self.first:
            # The period before adoption is the reference, and has no cell.
            labels[self.first] = "< -1" if self.first == -1 else f"≤ {self.first}"
        if self.last is not None and latest > self.last:
            labels[self.last] = f"≥ {earliest if self.last in labels else self.last}"
        return labels


def _is_whole(end: object) -> bool:
    return isinstance(end, Integral) and not isinstance(end, bool)
