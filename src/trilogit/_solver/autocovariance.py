"""The scores' covariances over time within groups, allowing for the groups' fitted effects."""

from dataclasses import dataclass

import numpy as np

from trilogit._arrays import Floats, Integers
from trilogit._helpers import allocation
from trilogit._helpers.threads import THREADED_ROWS, run_chunks
from trilogit._kernels import lags as kernels
from trilogit._kernels.lanes import WIDTH

_BATCH = 128  # Cells whose products are summed at once; they stay in the first cache.
_MOST_CHUNKS = 32
_SINGULAR = 1e10  # A condition number at which rounding error reaches the sixth digit of r.


@dataclass(frozen=True)
class Series:
    """The rows used, sorted by group and then by period."""

    order: Integers | None  # Their places in the solver's order, unless that is this order.
    starts: Integers  # (groups + 1,)
    period: Integers  # uint32
    periods: int  # In the calendar.

    @property
    def groups(self) -> int:
        return len(self.starts) - 1


@dataclass(frozen=True)
class Moments:
    """The system A r = M for the autocovariances r. docs/serial.md derives it."""

    system: Floats  # A
    products: Floats  # M
    pairs: Floats  # For each lag, the weight of the pairs of rows that far apart.

    def covariances(self) -> Floats | None:
        """r before it is scaled, with zero at lags that never occur. None if A is singular."""
        seen = np.flatnonzero(self.pairs)
        scale = np.sqrt(self.pairs[seen])
        system = self.system[np.ix_(seen, seen)]
        if len(seen) < 2 or np.linalg.cond(system / np.outer(scale, scale)) > _SINGULAR:
            return None
        found = np.zeros(len(self.pairs))
        found[seen] = np.linalg.solve(system, self.products[seen])
        return found


def moments(series: Series, weights: Floats, scores: Floats, lags: int) -> Moments:
    even, width = (lags + 2) // 2 * 2, _BATCH + -(-series.periods // WIDTH) * WIDTH

    def work(groups: slice) -> Floats:
        sums, absorbed = np.zeros((2, lags + 1, WIDTH)), np.zeros((even, even))
        scratch = (_strips(series, lags), allocation.zeros(2, even, width))
        kernels.lag_moments(*_rows(series, groups), weights, scores, lags, *scratch, sums, absorbed)
        return np.vstack([sums.sum(axis=2), absorbed[: lags + 1, : lags + 1]])

    chunks = _chunks(series)
    products, pairs, *absorbed = np.sum(run_chunks(lambda c: work(chunks[c]), len(chunks)), axis=0)
    return Moments(np.diag(pairs) - absorbed, products, pairs)


def inflation(
    series: Series, weights: Floats, correlations: Floats, *, by_row: bool
) -> tuple[Floats, Floats, Floats]:
    """The groups' phi; the rows' (phi - 1) / 2; and, if `by_row`, their phi w - c.

    The last two are divided by the group's weight.
    """
    phi, shares = np.empty(series.groups), allocation.empty(len(weights))
    uneven, chunks = np.empty(len(weights) * by_row), _chunks(series)

    def work(groups: slice) -> None:
        given = (weights, correlations, _strips(series, len(correlations) - 1))
        kernels.lag_inflation(*_rows(series, groups), *given, phi[groups], shares, uneven)

    run_chunks(lambda c: work(chunks[c]), len(chunks))
    return phi, shares, uneven


def _chunks(series: Series) -> list[slice]:
    """The split depends on the data alone, so any number of threads gives the same bits."""
    count = min(max(len(series.period) // THREADED_ROWS, 1), _MOST_CHUNKS)
    ends = np.arange(count + 1, dtype=np.int64) * series.groups // count
    return [slice(ends[c], ends[c + 1]) for c in range(count)]


def _rows(series: Series, groups: slice) -> tuple[Integers, Integers, Integers]:
    order = np.zeros(0, np.int64) if series.order is None else series.order
    return series.starts[groups.start : groups.stop + 1], order, series.period


def _strips(series: Series, lags: int) -> Floats:
    return np.zeros((3, series.periods + 2 * lags + 2 * WIDTH))
