"""Each pair's leverage through the senders' and receivers' effects, computed exactly.

The large products are split into panels by their size alone, and the panels run on several threads.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from scipy.linalg import lapack

from trilogit._arrays import Floats, Integers
from trilogit._helpers.threads import blocks, run_chunks

T = TypeVar("T")
# At a unit diagonal, rounding leaves directions without curvature below this.
_FLAT = 1e-11
BATCH_CELLS = 2**21  # Of each array that a batch of senders or of pairs works on.
_PANEL = 256
# The shares of the time that go into forming the system, inverting it, and reading off the blocks.
_FORMING, _INVERTING, _READING = 0.2, 0.3, 0.5


@dataclass(frozen=True)
class Pairs:
    """A gravity panel as one row for each pair, with zeros for the absent periods."""

    senders: Integers  # Numbered without gaps, like the receivers.
    receivers: Integers
    means: Floats  # (pairs, periods)
    shares: Floats  # Of each pair's total; zero without pair effects.

    @property
    def shape(self) -> tuple[int, int, int]:
        """The numbers of senders, receivers and periods."""
        return int(self.senders.max()) + 1, int(self.receivers.max()) + 1, self.means.shape[1]

    def curvatures(self, pairs: Integers) -> Floats:
        """H for some pairs: shape (pairs, periods, periods)."""
        means, shares = self.means[pairs], self.shares[pairs]
        curvatures = -means[:, :, None] * shares[:, None, :]
        if shares.any():
            # From the rest of its row, as one less a share near one would lose its digits.
            _diagonal(curvatures)[:] = 0
            means = -curvatures.sum(axis=2)
        _diagonal(curvatures)[:] = means
        return curvatures

    def swapped(self) -> "Pairs":
        return Pairs(self.receivers, self.senders, self.means, self.shares)


def positions_by_code(codes: Integers) -> list[Integers]:
    """Where each of the codes 0, 1, 2 and so on occurs."""
    return np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])


def _diagonal(matrices: Floats) -> Floats:
    return np.einsum("...tt->...t", matrices)


def _unit_scale(diagonal: Floats) -> Floats:
    return np.divide(1, np.sqrt(diagonal), out=np.zeros_like(diagonal), where=diagonal > 0)


def inverse_root(matrices: Floats) -> Floats:
    """For each positive semi-definite matrix, R such that R R' is a generalised inverse."""
    scale = _unit_scale(_diagonal(matrices))[..., None]
    values, vectors = np.linalg.eigh(scale * matrices * scale.swapaxes(-1, -2))
    return scale * vectors * _unit_scale(np.where(values > _FLAT, values, 0))[..., None, :]


class _Senders:
    """A batch of consecutive senders, whose effects are eliminated. `members` are their pairs."""

    def __init__(self, pairs: Pairs, members: Integers) -> None:
        _, receivers, periods = pairs.shape
        self.sender = pairs.senders[members] - pairs.senders[members].min()
        self.receiver = pairs.receivers[members]
        curvatures = np.zeros((self.sender.max() + 1, periods, receivers, periods))
        curvatures[self.sender, :, self.receiver] = pairs.curvatures(members)
        self.by_receiver = curvatures.sum(axis=0).swapaxes(0, 1)
        self.roots = inverse_root(curvatures.sum(axis=2))
        self.links = self.roots.swapaxes(1, 2) @ curvatures.reshape(len(curvatures), periods, -1)


def over_inverse_blocks(
    pairs: Pairs, work: Callable[[Integers, Floats], T], advance: Callable[[float], object]
) -> list[T]:
    """Call `work` with some pairs and their P (pairs, periods, periods), until all have had a turn.

    The senders' effects are block diagonal and are eliminated, which leaves one dense system for
    the receivers'. The side with fewer units takes the receivers' part. `advance` is told of each
    share of the job that is done.
    """
    if pairs.receivers.max() > pairs.senders.max():
        pairs = pairs.swapped()
    _, receivers, periods = pairs.shape
    senders_at_once = max(1, BATCH_CELLS // (receivers * periods**2))
    batches = positions_by_code(pairs.senders // senders_at_once)
    inverse = _generalised_inverse(*_schur_complement(pairs, batches, advance))
    advance(_INVERTING)
    of_receivers = np.einsum("rsrt->rst", inverse.reshape(receivers, periods, receivers, periods))

    def blocks_of(members: Integers) -> Floats:
        batch = _Senders(pairs, members)
        # How the senders' effects follow the receivers', and that times the inverse.
        follow = batch.roots @ batch.links
        spread = (follow.reshape(-1, len(inverse)) @ inverse).reshape(follow.shape)
        of_senders = batch.roots @ batch.roots.swapaxes(1, 2) + spread @ follow.swapaxes(1, 2)
        cross = spread.reshape(-1, periods, receivers, periods)[batch.sender, :, batch.receiver]
        return (
            of_senders[batch.sender] + of_receivers[batch.receiver] - cross - cross.swapaxes(1, 2)
        )

    def work_on(batch: int) -> T:
        found = work(batches[batch], blocks_of(batches[batch]))
        advance(_READING / len(batches))
        return found

    return run_chunks(work_on, len(batches))


def _schur_complement(
    pairs: Pairs, batches: list[Integers], advance: Callable[[float], object]
) -> tuple[Floats, Floats]:
    """The lower triangle of the receivers' system, and its diagonal before the elimination."""
    _, receivers, periods = pairs.shape
    order = receivers * periods
    own, system = np.zeros((receivers, periods, periods)), np.zeros((order, order))

    def subtract_products(links: Floats) -> None:
        def subtract(rows: slice) -> None:
            system[rows, : rows.stop] -= links[:, rows].T @ links[:, : rows.stop]

        _over_panels(subtract, 0, order)

    for members in batches:
        batch = _Senders(pairs, members)
        own += batch.by_receiver
        subtract_products(batch.links.reshape(-1, order))
        advance(_FORMING / len(batches))
    np.einsum("rsrt->rst", system.reshape(receivers, periods, receivers, periods))[:] += own
    return system, _diagonal(own).reshape(-1)


def _over_panels(work: Callable[[slice], None], first: int, last: int) -> None:
    panels = blocks(first, last, _PANEL)[::-1]  # In a triangle the last take longest.
    run_chunks(lambda k: work(panels[k]), len(panels))


def _generalised_inverse(lower: Floats, diagonal: Floats) -> Floats:
    """By a pivoted Cholesky factorisation, in the memory of `lower`. `diagonal` sets the scale."""
    scale = _unit_scale(diagonal)
    lower *= scale
    lower *= scale[:, None]
    factor, pivots, rank, _ = lapack.dpstrf(lower.T, tol=_FLAT, overwrite_a=True)
    inverse = factor.T
    inverse[rank:] = inverse[:, rank:] = 0
    for panel in reversed(blocks(0, rank, _PANEL)):
        _extend_inverse(inverse[panel.start : rank, panel.start : rank], panel.stop - panel.start)
    places = np.argsort(pivots)

    def restore_columns(rows: slice) -> None:
        inverse[rows] = inverse[rows].take(places, axis=1) * scale

    def restore_rows(columns: slice) -> None:
        inverse[:, columns] = inverse[places, columns] * scale[:, None]

    _over_panels(restore_columns, 0, len(scale))
    _over_panels(restore_rows, 0, len(scale))
    return inverse


def _extend_inverse(matrix: Floats, size: int) -> None:
    """The first `size` columns hold a Cholesky factor's, and the rest the inverse. Complete that.

    LAPACK's dpotri would do all panels in one call, but on one thread.
    """
    new, rest = slice(size), slice(size, None)
    root = lapack.dtrtri(np.tril(matrix[new, new]), lower=True)[0]
    slopes = matrix[rest, new] @ root

    def fill(rows: slice) -> None:
        matrix[rows, new] = -(matrix[rows, rest] @ slopes)

    _over_panels(fill, size, len(matrix))
    matrix[new, rest] = matrix[rest, new].T
    matrix[new, new] = root.T @ root - slopes.T @ matrix[rest, new]
