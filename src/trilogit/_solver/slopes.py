"""The slopes that the groups of a layout have beside their effects."""

from dataclasses import dataclass

import numpy as np

from trilogit._arrays import Floats, Integers
from trilogit._kernels.lanes import ANCHOR, PRECISION, SHIFT
from trilogit._kernels.slopes import weigh_lines


@dataclass(frozen=True)
class Slopes:
    """The variable t, on a scale of each group's own, so that its origin and unit do not matter."""

    starts: Integers  # Each group's first row, and the end of the last.
    times: Floats  # (t - centre) / scale for each row, which lies between -1 and 1.
    centres: Floats
    scales: Floats  # Powers of two, which round nothing.
    reach: Floats  # Each group's largest of `times`. If it is zero, the group has no slope.

    @classmethod
    def of(cls, values: Floats, starts: Integers) -> "Slopes":
        """From t in the solver's order."""
        values = values.astype(float)
        low, high = (end.reduceat(values, starts[:-1]) for end in (np.minimum, np.maximum))
        centres, radius = (low + high) / 2, (high - low) / 2
        scales = np.ldexp(1.0, np.frexp(np.where(radius > 0, radius, np.ptp(values)))[1])
        values -= centres.repeat(np.diff(starts))
        values /= scales.repeat(np.diff(starts))
        return cls(starts, values, centres, scales, radius / scales)

    @property
    def count(self) -> int:
        return int(np.count_nonzero(self.reach))

    def by_row(self, by_group: Floats) -> Floats:
        return by_group.repeat(np.diff(self.starts))

    def totals(self, values: Floats) -> Floats:
        """Each group's sum of `values` times t."""
        return np.add.reduceat(values * self.times, self.starts[:-1])

    def unweighed(self) -> tuple[Floats, Floats]:
        """The kernels' `Lines`, for `weigh` to fill in."""
        return self.times, np.empty((len(self.centres), 3))

    def weigh(self, moments: Floats, weights: Floats, first: int, last: int) -> None:
        weigh_lines(self.starts[first : last + 1], self.times, weights, moments[first:last])

    def leverage(self, weights: Floats) -> Floats:
        """What its group's slope adds to each row's leverage, for each unit of the row's weight."""
        _, moments = self.unweighed()
        self.weigh(moments, weights, 0, len(moments))
        distances = self.times - self.by_row(moments[:, ANCHOR]) - self.by_row(moments[:, SHIFT])
        return distances**2 * self.by_row(moments[:, PRECISION])
