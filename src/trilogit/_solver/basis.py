"""Finds the identified regressors, and a well-conditioned basis for them.

The solver works on columns that are orthonormal and free of the effects, so that neither the
scale of a regressor nor its closeness to others costs accuracy.
"""

from dataclasses import dataclass

import numpy as np

from trilogit._arrays import Floats, Mask
from trilogit._solver.columns import add_cross_products
from trilogit._solver.projection import Projection
from trilogit._solver.sparse import SparseOrigin, sparse_origin

# A regressor is not identified if less than this share of its spread is its own.
_COLLINEAR = 1e-7
# A column that shrinks below this share is mostly solver error, and goes round again.
_SHRUNK = 1e-2
# Below this share, cross products say nothing about what is left of a column.
_UNRESOLVED = 1e-5
DOUBLE_ROUNDING = float(np.finfo(np.float64).eps)


@dataclass(frozen=True)
class Basis:
    identified: Mask  # (terms,)
    # (terms, identified): maps coefficients of the basis to those of the regressors.
    transform: Floats
    # Identified terms whose coefficient would change if another of a collinear set were dropped.
    entangled: Mask


def orthonormalise(
    projection: Projection,
    columns: Floats,
    rounding: Floats | float = DOUBLE_ROUNDING,
    tolerance: float = 1e-6,
    least: float = 0.0,
) -> tuple[Floats, Basis, SparseOrigin | None]:
    """Overwrite `columns` (terms, rows), and return their basis, with its origin if sparse.

    Earlier terms take precedence. `rounding` is the relative precision in which each column was
    stored. A column of which less than `least` is left counts as lost, whatever its size.
    """
    terms = len(columns)
    magnitude = _centre(projection, columns)
    origin = sparse_origin(projection.layout, columns)
    norms = _norms(projection, columns)
    noise = np.maximum(_COLLINEAR * norms, 4 * rounding * magnitude).clip(least)
    spread = norms
    transform = np.eye(terms)
    alive = np.arange(terms)
    entangled = np.zeros(terms, bool)
    while True:
        products = projection.residualise(columns, tolerance, origin=origin)
        products /= projection.total_weight
        left = np.sqrt(products.diagonal())
        lost = left <= noise @ np.abs(transform)
        if lost.any():
            shares = np.abs(transform[:, lost]) * spread[:, None]
            entangled |= (shares > _UNRESOLVED * shares.max(axis=0)).any(axis=1)
            columns, transform, alive = _close_up(columns, ~lost), transform[:, ~lost], alive[~lost]
            products, norms = products[np.ix_(~lost, ~lost)], norms[~lost]
            if origin is not None:
                origin.mix(np.eye(len(lost))[:, ~lost])
        mixture, pivots = gram_schmidt(products)
        projection.mix(columns, mixture, origin)
        transform = transform @ mixture
        if (pivots >= _SHRUNK * norms).all() and (noise @ np.abs(transform) < 1).all():
            identified = np.zeros(terms, bool)
            identified[alive] = True
            return columns, Basis(identified, transform, entangled & identified), origin
        norms = _norms(projection, columns)


def _centre(projection: Projection, columns: Floats) -> Floats:
    """Subtract a typical value if it is large, which is exact near it, and return its size."""
    sample = columns[:, :: max(1, columns.shape[1] // 64)]
    typical = np.sort(sample, axis=1)[:, sample.shape[1] // 2]
    if (np.abs(typical) > sample.std(axis=1)).any():  # Otherwise the pass would gain nothing.
        projection.layout.over_rows(
            lambda a, b: np.subtract(columns[:, a:b], typical[:, None], out=columns[:, a:b])
        )
    return np.abs(typical)


def _norms(projection: Projection, columns: Floats) -> Floats:
    def squares(first: int, last: int) -> Floats:
        found = np.zeros((len(columns), 1, 1))
        for column, square in zip(columns, found, strict=True):
            add_cross_products(first, last, column[None], projection.weights, square)
        return found[:, 0, 0]

    total = np.sum(projection.layout.over_rows(squares), axis=0)
    return np.sqrt(total / projection.total_weight)


def _close_up(columns: Floats, kept: Mask) -> Floats:
    """The kept columns, in the memory of the first ones. A copy could double the fit's memory."""
    for new, old in enumerate(np.flatnonzero(kept)):
        if new != old:
            columns[new] = columns[old]
    return columns[: np.count_nonzero(kept)]


def gram_schmidt(products: Floats) -> tuple[Floats, Floats]:
    """The upper triangular map to orthonormal columns, and the norm that each has of its own."""
    mixture = np.zeros(products.shape)
    pivots = np.zeros(len(products))
    resolved = np.zeros(len(products), bool)
    for k in range(len(products)):
        overlap = (products[k, :k] @ mixture[:k, :k]) * resolved[:k]
        pivots[k] = np.sqrt(max(products[k, k] - overlap @ overlap, 0.0))
        least = _UNRESOLVED * np.sqrt(products[k, k])
        resolved[k] = pivots[k] > least
        mixture[:k, k] = -mixture[:k, :k] @ overlap
        mixture[k, k] = 1.0
        mixture[:, k] /= max(pivots[k], least)
    return mixture, pivots * resolved
