"""Matrix products of the columns (terms, rows), for the rows `first` to `last`.

With few columns the time goes into reading them, and a kernel that reads them once is two to four
times as fast as BLAS. With many it goes into arithmetic, and BLAS is up to four times as fast.
"""

import numpy as np

from trilogit._arrays import Floats
from trilogit._helpers.threads import blocks
from trilogit._kernels import rows

MANY = 64  # Columns.
_CACHED_ROWS = 4096
_PANEL = 32  # Columns that are mixed at once. Narrow panels skip most of the mixture's zeros.


def add_cross_products(
    first: int, last: int, columns: Floats, weights: Floats, out: Floats
) -> None:
    """Add the weighted cross products to the lower triangle of `out`."""
    if len(columns) < MANY:
        rows.cross_products(first, last, columns, weights, out)
        return
    for block in blocks(first, last, _CACHED_ROWS):
        scaled = columns[:, block] * np.sqrt(weights[block])
        out[: len(columns)] += np.tril(scaled @ scaled.T)


def mix(first: int, last: int, mixture: Floats, columns: Floats) -> None:
    """Replace column k by the sum of `mixture[l, k]` times column l, over l up to k."""
    if len(columns) < MANY:
        rows.mix_columns(first, last, mixture, columns)
        return
    for block in blocks(first, last, _CACHED_ROWS):
        for panel in reversed(blocks(0, len(columns), _PANEL)):
            columns[panel, block] = mixture[: panel.stop, panel].T @ columns[: panel.stop, block]
