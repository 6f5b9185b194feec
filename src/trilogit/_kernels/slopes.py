"""What the other kernels need to give each group a slope beside its effect.

A group's fit is then two projections: on 1, and on the distance of t from its weighted mean.
Without slopes `lines` is None. Numba compiles that case apart, and nothing of this is left in it.
"""

import numpy as np

from trilogit._arrays import Floats, Integers, Mask
from trilogit._kernels.compiler import kernel
from trilogit._kernels.lanes import ANCHOR, PRECISION, SHIFT

# Each row's t, and for each group three numbers that depend on the weights.
# The weighted mean of t is the t of the heaviest row plus a shift. Kept apart, they give that row's
# distance from the mean exactly, however light the others are. The precision is one over the
# weighted sum of squared distances, or zero where t is constant.
Lines = tuple[Floats, Floats] | None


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
