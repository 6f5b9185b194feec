"""The sums over pairs that make up the corrections of PPML. docs/ppml.md has the formulas.

The Hessian of the effects is block diagonal: by sector if every set has the sector, and by period
without pair effects. Each block is factorised by itself, so time is linear in their number, and
memory is that of one.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import pandas as pd

from trilogit._arrays import Floats, Integers, Mask
from trilogit._corrections.leverage import (
    BATCH_CELLS,
    Pairs,
    inverse_root,
    over_inverse_blocks,
    positions_by_code,
)
from trilogit._errors import TrilogitError
from trilogit._frames.labels import Coded
from trilogit._helpers.progress import Bar
from trilogit._helpers.threads import blocks, run_chunks
from trilogit._sample.identifiers import connected_parts

# One block's dense system then takes 2 GB and some minutes, and so do its pairs' grids.
_LARGEST_SYSTEM = 16_000
_MOST_CELLS = 6e7
_MOST_OPERATIONS = 5e13
_MOST_CHUNKS = 32
# A leverage this near to one is one, as the residualised regressors are good to about 1e-8.
_FULL_LEVERAGE = 1e-7
_ALONE = 1e-4  # The share of a coefficient's information that must lie in such directions.


@dataclass(frozen=True)
class Flows:
    """The uncorrected fit on the rows used. Each pair has at most one row in a period."""

    pair: Coded
    sender: Coded
    receiver: Coded
    period: Coded
    means: Floats
    errors: Floats
    residualised: Floats  # (basis, rows)
    bread: Floats  # The inverse Hessian, in the solver's basis.
    transform: Floats  # From that basis to the terms.

    @cached_property
    def variances(self) -> Floats:
        """The diagonal of the terms' inverse Hessian."""
        return np.sum(self.transform @ self.bread * self.transform, axis=1)

    def regressors(self, rows: Integers) -> Floats:
        """For rows of shape (pairs, periods): shape (pairs, periods, basis)."""
        return np.moveaxis(self.residualised.take(rows, axis=1), 0, -1)


@dataclass(frozen=True)
class Meat:
    """What some pairs add to the variance."""

    products: Floats  # Of their scores with the leverage undone, and their plain scores.
    alone: Mask  # The terms that one of these pairs identifies alone.

    def __add__(self, other: "Meat") -> "Meat":
        return Meat(self.products + other.products, self.alone | other.alone)

    @classmethod
    def none(cls, flows: Flows) -> "Meat":
        return cls(np.zeros_like(flows.bread), alone=np.zeros(len(flows.transform), bool))


def sums_with_pair_effects(flows: Flows) -> tuple[Floats, Meat]:
    """The bias in the scores, and the meat. A sector is a connected part of the pairs' graph."""
    example = np.empty(flows.pair.size, np.intp)
    example[flows.pair.codes] = np.arange(len(flows.means))
    sector = connected_parts([flows.sender.take(example), flows.receiver.take(example)])
    sectors = positions_by_code(sector.codes[flows.pair.codes])
    by_side, meat = np.zeros((2, len(flows.bread))), Meat.none(flows)
    with Bar("correction", total=len(flows.means)) as bar:
        # The largest comes first, so that a refusal does not follow a long wait.
        for rows in sorted(sectors, key=len, reverse=True):
            grid = _grid(flows, rows, pair_effects=True)
            meat_of = partial(_meat_with_pair_effects, flows, grid)
            parts = over_inverse_blocks(grid.pairs, meat_of, _in_shares_of(len(rows), bar))
            meat = sum(parts, meat)
            by_side += [_bias(flows, grid, side) for side in (grid.pairs, grid.pairs.swapped())]
    units = np.array([flows.sender.size, flows.receiver.size])
    return units / (units - 1) @ by_side, meat


def sums_without_pair_effects(flows: Flows) -> tuple[Floats, Meat]:
    """The same for i^t + j^t, which has no bias. Each row then has a leverage of its own."""
    leverage = np.empty(len(flows.means))

    def note(grid: _Grid, members: Integers, through_effects: Floats) -> None:
        leverage[grid.rows[members, 0]] = grid.pairs.means[members, 0] * through_effects[:, 0, 0]

    with Bar("correction", total=2 * len(flows.means)) as bar:
        for rows in sorted(positions_by_code(flows.period.codes), key=len, reverse=True):
            grid = _grid(flows, rows, pair_effects=False)
            over_inverse_blocks(grid.pairs, partial(note, grid), _in_shares_of(len(rows), bar))
        batches = _pairs_of_equal_length(flows)

        def meat_of(chunk: int) -> Meat:
            meat = Meat.none(flows)
            for rows in batches[chunk::_MOST_CHUNKS]:
                meat += _meat_without_pair_effects(flows, rows, leverage)
                bar.update(rows.size)
            return meat

        parts = run_chunks(meat_of, min(len(batches), _MOST_CHUNKS))
    return np.zeros(len(flows.bread)), sum(parts, Meat.none(flows))


def _in_shares_of(rows: int, bar: Bar) -> Callable[[float], object]:
    return lambda share: bar.update(int(share * rows))


@dataclass(frozen=True)
class _Grid:
    """The rows of one block, by pair and period. An absent row has a mean and an error of zero."""

    pairs: Pairs
    rows: Integers
    errors: Floats


def _grid(flows: Flows, rows: Integers, *, pair_effects: bool) -> _Grid:
    pair, sender, receiver, period = (
        pd.factorize(coded.codes[rows], sort=True)[0]
        for coded in (flows.pair, flows.sender, flows.receiver, flows.period)
    )
    pairs, periods = int(pair.max()) + 1, int(period.max()) + 1
    _check_size(int(sender.max()) + 1, int(receiver.max()) + 1, pairs, periods)

    def by_pair(values: np.ndarray) -> np.ndarray:
        out = np.zeros((pairs, periods), values.dtype)
        out[pair, period] = values
        return out

    ends = np.empty((2, pairs), np.intp)
    ends[:, pair] = sender, receiver
    means = by_pair(flows.means[rows])
    shares = means / means.sum(axis=1, keepdims=True) if pair_effects else np.zeros_like(means)
    return _Grid(Pairs(ends[0], ends[1], means, shares), by_pair(rows), by_pair(flows.errors[rows]))


def _check_size(senders: int, receivers: int, pairs: int, periods: int) -> None:
    order = min(senders, receivers) * periods
    operations = 3.0 * max(senders, receivers) * periods * order**2 + 20.0 * pairs * periods**3
    if order > _LARGEST_SYSTEM or pairs * periods > _MOST_CELLS or operations > _MOST_OPERATIONS:
        raise TrilogitError(
            f"The panel is too large for the exact correction of PPML: {senders:,} senders, "
            f"{receivers:,} receivers and {periods:,} periods need a factorisation of order "
            f"{order:,} for {pairs:,} pairs. Use fewer periods, such as every fourth year. If "
            "there are sectors, put the sector in every set of effects."
        )


def _bias(flows: Flows, grid: _Grid, pairs: Pairs) -> Floats:
    """The senders' part of the bias in the scores. With the pairs swapped, it is the receivers'."""
    total = np.zeros(len(flows.bread))
    for members in positions_by_code(pairs.senders):
        root = inverse_root(pairs.curvatures(members).sum(axis=0))
        moves = grid.errors[members] @ root @ root.T
        skew = pairs.shares[members] @ (moves.T @ moves) - moves
        regressors = flows.regressors(grid.rows[members])
        total += np.einsum("gtk,gt->k", regressors, pairs.means[members] * skew)
    return total


def _meat_with_pair_effects(
    flows: Flows, grid: _Grid, members: Integers, through_effects: Floats
) -> Meat:
    """With H = K K', the leverage H P has the eigenvalues of K' P K.

    That is symmetric and free of the flows' unit, and its pseudo-inverse is the generalised inverse
    that is used.
    """
    meat = Meat.none(flows)
    identity = np.eye(grid.rows.shape[1])
    for some in blocks(0, len(members), _pairs_at_once(flows, len(identity), len(identity))):
        own = members[some]
        root, share_root = np.sqrt(grid.pairs.means[own]), np.sqrt(grid.pairs.shares[own])
        half = root[:, :, None] * (identity - share_root[:, :, None] * share_root[:, None, :])
        leverage = half.swapaxes(1, 2) @ through_effects[some] @ half
        x = root[:, :, None] * flows.regressors(grid.rows[own])
        errors = np.divide(grid.errors[own], root, out=np.zeros_like(root), where=root > 0)
        scores = np.einsum("gtk,gt->gk", x, errors)
        meat += _meat(flows, identity - leverage, x, errors, scores)
    return meat


def _pairs_at_once(flows: Flows, periods: int, width: int = 1) -> int:
    return max(1, BATCH_CELLS // 4 // (periods * max(width, len(flows.bread))))


def _pairs_of_equal_length(flows: Flows) -> list[Integers]:
    """All rows, in batches of shape (pairs, their number of rows)."""
    lengths = np.bincount(flows.pair.codes)
    order, starts = np.argsort(flows.pair.codes, kind="stable"), np.cumsum(lengths) - lengths
    return [
        order[starts[pairs[some], None] + np.arange(length)]
        for length, pairs in enumerate(positions_by_code(lengths))
        if len(pairs)
        for some in blocks(0, len(pairs), _pairs_at_once(flows, length))
    ]


def _meat_without_pair_effects(flows: Flows, rows: Integers, leverage: Floats) -> Meat:
    """Scaling the rows undoes the effects' leverage. The rest lies in the regressors' span.

    So a pair with thousands of rows, over all sectors, needs only a system as large as the basis.
    """
    root, left = np.sqrt(flows.means[rows]), 1 - leverage[rows]
    scale = 1 / np.sqrt(np.where(left < _FULL_LEVERAGE, np.inf, left))
    regressors, errors = flows.regressors(rows), flows.errors[rows]
    span, x = np.linalg.qr((root * scale)[:, :, None] * regressors)
    errors_in_span = np.einsum("gts,gt->gs", span, errors / root * scale)
    scores = np.einsum("gtk,gt->gk", regressors, errors)
    return _meat(flows, np.eye(x.shape[1]), x, errors_in_span, scores)


def _meat(flows: Flows, left: Floats, x: Floats, errors: Floats, scores: Floats) -> Meat:
    """`left` is one less the effects' leverage, in the coordinates of the regressors and errors."""
    moves = x @ flows.bread  # Of the coefficients, for an error in each coordinate.
    left = left - moves @ x.swapaxes(1, 2)
    undone = np.empty_like(errors)
    # The norm bounds the leverage's eigenvalues, so most pairs need no decomposition.
    light = np.linalg.norm(np.eye(x.shape[1]) - left, axis=(1, 2)) < 1 - _FULL_LEVERAGE
    undone[light] = np.linalg.solve(left[light], errors[light, :, None])[:, :, 0]
    values, vectors = np.linalg.eigh(left[~light])
    full = values < _FULL_LEVERAGE
    rotated = np.einsum("gts,gt->gs", vectors, errors[~light]) / np.where(full, np.inf, values)
    undone[~light] = np.einsum("gts,gs->gt", vectors, rotated)
    adjusted = np.einsum("gtk,gt->gk", x, undone)

    # No residual shows an error in a direction of full leverage, although it moves coefficients.
    unseen = (vectors.swapaxes(1, 2) @ moves[~light])[full] @ flows.transform.T
    return Meat(adjusted.T @ scores, alone=(unseen**2 > _ALONE * flows.variances).any(axis=0))
