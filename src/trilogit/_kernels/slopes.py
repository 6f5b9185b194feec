"""What the other kernels need to give each group a slope beside its effect.

A group's fit is then two projections: on 1, and on the distance of t from its weighted mean.
Without slopes `lines` is None. Numba compiles that case apart, and nothing of this is left in it.
"""

from typing import Any

import numpy as np

from trilogit._arrays import Floats, Integers, Mask
from trilogit._kernels.compiler import inlined, kernel
from trilogit._kernels.elementary import Lanes
from trilogit._kernels.lanes import halves, load_first, splat

# Each row's t, and for each group the three numbers below, which depend on the weights.
Lines = tuple[Floats, Floats] | None
# The weighted mean of t is the t of the heaviest row plus a shift. Kept apart, they give that row's
# distance from the mean exactly, however light the others are. The precision is one over the
# weighted sum of squared distances, or zero where t is constant.
ANCHOR, SHIFT, PRECISION = range(3)


@kernel
def weigh_lines(starts: Integers, times: Floats, weights: Floats, out: Floats) -> None:
    """Fill `out` (groups, 3). `starts` has each group's first row, and the end of the last."""
    for group in range(len(out)):
        first, end = np.uint64(starts[group]), np.uint64(starts[group + 1])
        anchor, heaviest = 0.0, 0.0
        for row in range(first, end):
            if weights[row] > heaviest:
                anchor, heaviest = times[row], weights[row]
        whole, moment, squares = 0.0, 0.0, 0.0
        for row in range(first, end):
            distance = times[row] - anchor
            whole += weights[row]
            moment += weights[row] * distance
            squares += weights[row] * distance * distance
        shift = moment / whole if whole > 0.0 else 0.0
        squares -= shift * moment
        out[group, ANCHOR], out[group, SHIFT] = anchor, shift
        out[group, PRECISION] = 1.0 / squares if squares > 1e-300 else 0.0


@kernel
def find_extremes(codes: Integers, times: Floats, marks: Integers, keep: Mask, out: Floats) -> None:
    """The least and greatest t of each level's kept rows: `out` is (levels, zero or not, 2)."""
    for row in range(len(codes)):
        if keep[row]:
            level, kind = codes[row], np.uint8(marks[row] > 0)
            out[level, kind, 0] = min(out[level, kind, 0], times[row])
            out[level, kind, 1] = max(out[level, kind, 1], times[row])


@inlined
def distances(lines: Lines, group: int, row: int, count: int) -> Lanes:
    """Of a tile's t from its group's mean."""
    if lines is None:
        return splat(0.0)
    return _from_mean(lines[1], group, load_first(lines[0], row, count))


@inlined
def two_distances(lines: Lines, group: int, row: int, stop: int) -> Lanes:
    """The same for two rows, each in half of the lanes."""
    if lines is None:
        return splat(0.0)
    times = halves(lines[0][np.uint64(row)], lines[0][np.uint64(min(row + 1, stop - 1))])
    return _from_mean(lines[1], group, times)


@inlined
def _from_mean(moments: Floats, group: int, times: Lanes) -> Lanes:
    return (times - moments[np.uint64(group), ANCHOR]) - moments[np.uint64(group), SHIFT]


@inlined
def precision(lines: Lines, group: int) -> float:
    if lines is None:
        return 0.0
    return float(lines[1][np.uint64(group), PRECISION])


@inlined
def less_slope(lines: Lines, value: Lanes, distance: Lanes, slope: Any) -> Lanes:
    """The slope is a float, or has one in each lane."""
    if lines is None:
        return value
    return value - distance * slope


@inlined
def group_values(times: Floats | None, by_group: Floats, group: int, row: int, count: int) -> Lanes:
    """A group's effect on a tile's rows. With `times`, the second half of `by_group` has slopes."""
    if times is None:
        return splat(by_group[group])
    return load_first(times, row, count) * by_group[len(by_group) // 2 + group] + by_group[group]
