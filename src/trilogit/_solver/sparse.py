"""The cross products of many residualised dummies, at a small part of their usual cost.

Residualised columns C are dense, but C = X T - D A: the sparse regressors X, mixed by T, less the
effects A. Hence C'WC = T' X'WC - A' D'WC. The first product needs only the entries of X that are
not zero. In the second, D'WC is what the inner solver has left unfitted.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from trilogit._arrays import Floats
from trilogit._helpers.threads import run_chunks
from trilogit._solver.columns import MANY
from trilogit._solver.layout import Layout

# With more than these shares of entries that are not zero, or of slots to rows, BLAS is as quick.
_MOST_FILLED = 1 / 50
_MOST_SLOTS = 1 / 8
_SAMPLED_ROWS = 1000
_RELATIVE_ERROR = 1e-9  # The most that rounding may cost the inverse of the products.
_LEAST_ROUNDING = 1e-14


@dataclass
class SparseOrigin:
    """What some columns were made from. It must be told of each change to them."""

    regressors: sparse.csr_array  # X': (terms, rows)
    transform: Floats  # T: (terms, columns)
    effects: Floats  # A': (columns, slots). Those of the groups drop out of the products.

    def mix(self, mixture: Floats) -> None:
        self.transform = self.transform @ mixture
        self.effects = mixture.T @ self.effects

    def write_regressors(self, out: Floats) -> None:
        """X T, before any effect is taken out."""

        def write(k: int) -> None:
            out[k] = self.regressors.T @ self.transform[:, k]

        run_chunks(write, len(out))

    def cross_products(self, columns: Floats, weights: Floats, unfitted: Floats) -> Floats | None:
        """C'WC, unless the difference has lost too many digits."""
        if not len(columns):  # The effects have absorbed every regressor.
            return np.zeros((0, 0))
        weighted = self.regressors.copy()
        weighted.data *= weights[weighted.indices]
        with_regressors = np.array(run_chunks(lambda k: weighted @ columns[k], len(columns)))
        products = with_regressors @ self.transform - unfitted @ self.effects.T
        has_rows = np.diff(self.regressors.indptr) > 0  # Pruning may have taken all of a dummy's.
        present = self.transform[has_rows].any(axis=0)
        return (products + products.T) / 2 if _is_accurate(products[present][:, present]) else None


def _is_accurate(products: Floats) -> bool:
    """Each product was found in two ways, so their asymmetry shows the rounding error."""
    if not (products.diagonal() > 0).all():
        return False
    norms = np.sqrt(products.diagonal())
    correlations = products / np.outer(norms, norms)
    error = np.abs(correlations - correlations.T).max(initial=_LEAST_ROUNDING)
    return bool(error < _RELATIVE_ERROR * np.linalg.eigvalsh(correlations).min(initial=1))


def sparse_origin(layout: Layout, columns: Floats) -> SparseOrigin | None:
    """For columns that are still the regressors themselves, if they are many and sparse."""
    terms, rows = columns.shape
    if terms < MANY or layout.used > _MOST_SLOTS * rows:
        return None
    sample = columns[:, np.random.default_rng(0).integers(rows, size=_SAMPLED_ROWS)]
    if np.mean(sample != 0) > _MOST_FILLED:
        return None
    places = run_chunks(lambda k: np.flatnonzero(columns[k] != 0), terms)
    values = [column[own] for column, own in zip(columns, places, strict=True)]
    starts = np.cumsum([0, *map(len, places)])
    parts = (np.concatenate(values), np.concatenate(places), starts)
    regressors = sparse.csr_array(parts, shape=columns.shape)
    return SparseOrigin(regressors, transform=np.eye(terms), effects=layout.by_slot(terms))
