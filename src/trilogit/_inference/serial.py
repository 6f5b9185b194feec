"""The correction for errors that persist within a group. docs/serial.md derives it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from trilogit._arrays import Floats, Integers
from trilogit._errors import TrilogitError
from trilogit._inference.analytical import Persistence
from trilogit._inference.timeline import Timeline, timeline_of
from trilogit._model import Model

_BLOCK_CELLS = 2**17  # Cells times lags that are held at once; they stay in the cache.
_SINGULAR = 1e10  # A condition number at which rounding error reaches the sixth digit of r.


def serial_lags(model: Model, serial: int | bool) -> tuple[Timeline, int]:
    """The groups' timeline and L, for a model that the correction covers."""
    line = timeline_of(model, "serial")
    lags = -(-line.periods // 4) if serial is True else int(serial)
    if 2 * lags > line.periods:
        raise TrilogitError(
            f"serial={lags} is more than half of the {line.periods} periods, and correlations that "
            f"long cannot be told from the effects. Choose at most {line.periods // 2}, or "
            "serial=True."
        )
    return line, lags


def persistence(model: Model, line: Timeline, lags: int) -> Persistence:
    """How serial correlation changes the bias from the effect that is constant over time."""
    fit = model.estimate
    weights, index = fit.solution.weights, fit.solution.index
    moments = Moments.of(line, weights, fit.problem.scores(index), lags)
    correlations = _checked(moments, lags)
    canonical = model.sample.request.link == "logit"
    inflation = correlations @ moments.overlaps
    if inflation.mean() <= 0:
        raise TrilogitError(
            f"With serial={lags}, the mean of phi is {inflation.mean():.2f}, and it must be "
            "positive: the errors alternate rather than persist. Use a smaller serial, or none."
        )
    shares = line.by_row((inflation - 1) / (2 * moments.totals))
    if canonical:
        return Persistence(lags, float(inflation.mean()), shares, None)
    covariance = np.empty(len(weights))
    for block in _blocks(line, lags):
        root = block.padded(np.sqrt(weights[block.rows]))
        nearby = np.tensordot(correlations, block.either_side(root), 1)
        covariance[block.rows] = block.by_row(block.inner(root) * nearby)
    # q = h' / h, from the scores that a row would have with either outcome.
    tilt = model.link.slope(index)
    for outcome in (0, 1):
        certain = np.full_like(fit.problem.outcome, outcome)
        tilt -= replace(fit.problem, outcome=certain).scores(index)
    tilt *= (line.by_row(inflation) * weights - covariance) / line.by_row(moments.totals)
    return Persistence(lags, float(inflation.mean()), shares, tilt)


@dataclass(frozen=True)
class Moments:
    """The system A r = M for the scores' autocovariances, which allows for the fitted effects."""

    system: Floats  # A
    products: Floats  # M
    pairs: Floats  # For each lag, the weight of the pairs of rows that far apart.
    totals: Floats  # Each group's weight.
    overlaps: Floats  # B over the group's weight: shape (lags + 1, groups).

    @classmethod
    def of(cls, line: Timeline, weights: Floats, scores: Floats, lags: int) -> "Moments":
        system, products = np.zeros((lags + 1, lags + 1)), np.zeros(lags + 1)
        totals, overlaps = np.empty(line.groups), np.empty((lags + 1, line.groups))
        pairs = np.zeros(lags + 1)
        for block in _blocks(line, lags):
            share, score = block.padded(weights[block.rows]), block.padded(scores[block.rows])
            root, total = np.sqrt(share), share.sum(axis=0)
            share /= total
            near = block.either_side(root)
            near *= block.inner(root)
            overlap, around = near.sum(axis=1), block.either_side(share)
            around[0] *= 2
            system += block.lagged_products(share) @ overlap.T
            system -= around.reshape(lags + 1, -1) @ near.reshape(lags + 1, -1).T
            pairs += overlap.sum(axis=1)
            products += block.lagged_products(score).sum(axis=1)
            totals[block.groups], overlaps[:, block.groups] = total, overlap / total
        pairs[1:] /= 2
        return cls(system + np.diag(pairs), products, pairs, totals, overlaps)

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


def _checked(moments: Moments, lags: int) -> Floats:
    if not moments.pairs[1:].any():
        raise TrilogitError(
            f"No lag up to serial={lags} matches: no group is seen in two periods that close "
            "together. Check the time column, or raise serial."
        )
    found = moments.covariances()
    if found is None:
        cause = "the groups are too short to tell such correlations from their effects"
    elif found[0] <= 0:
        cause = "the scores' estimated variance, r0, is not positive"
    elif (worst := np.abs(found[1:]).max() / found[0]) >= 1:
        cause = f"an estimated correlation has a size of {worst:.2f}, and it must be below 1"
    else:
        return found / found[0]
    raise TrilogitError(
        f"With serial={lags}, {cause}. Use a smaller serial or a longer panel, or cluster the "
        "errors without serial."
    )


@dataclass(frozen=True)
class _Block:
    """Some groups as a grid of periods by groups, with zeros for absent rows and at both ends."""

    groups: slice
    rows: Integers | slice
    cells: Integers  # Each row's place in the flattened grid, without its ends.
    shape: tuple[int, int]
    lags: int

    def padded(self, values: Floats) -> Floats:
        grid = np.zeros((self.shape[0] + 2 * self.lags, self.shape[1]))
        self.inner(grid).reshape(-1)[self.cells] = values
        return grid

    def inner(self, grid: Floats, lag: int = 0) -> Floats:
        return grid[self.lags - lag : self.lags - lag + self.shape[0]]

    def by_row(self, inner: Floats) -> Floats:
        return inner.reshape(-1)[self.cells]

    def either_side(self, grid: Floats) -> Floats:
        """For each distance, the sum of the cells that far from each cell."""
        sums = np.empty((self.lags + 1, *self.shape))
        sums[0] = self.inner(grid)
        for lag in range(1, self.lags + 1):
            np.add(self.inner(grid, lag), self.inner(grid, -lag), out=sums[lag])
        return sums

    def lagged_products(self, grid: Floats) -> Floats:
        """For each lag and group, the sum of each cell times the one that far before it."""
        earlier = (self.inner(grid, lag) for lag in range(self.lags + 1))
        return np.array([np.einsum("tg,tg->g", self.inner(grid), part) for part in earlier])


def _blocks(line: Timeline, lags: int) -> Iterator[_Block]:
    width = max(1, _BLOCK_CELLS // (line.periods * (lags + 1)))
    for first in range(0, line.groups, width):
        starts = line.starts[first : first + width + 1]
        span, count = slice(starts[0], starts[-1]), len(starts) - 1
        period = line.period[span]
        # Each group starts at the top of the grid, so short groups of a long calendar stay cheap.
        shift = np.arange(count) - line.period[starts[:-1]] * count
        cells = period * count + shift.repeat(np.diff(starts))
        rows = span if line.order is None else line.order[span]
        shape = (int(cells.max()) // count + 1, count)
        yield _Block(slice(first, first + count), rows, cells, shape, lags)
