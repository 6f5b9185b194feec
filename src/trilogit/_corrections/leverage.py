"""Each pair's leverage through the senders' and receivers' effects, computed exactly."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.linalg import blas, lapack

from trilogit._arrays import Floats, Integers

# At a unit diagonal, rounding leaves directions without curvature below this.
_FLAT = 1e-11
_BATCH_CELLS = 2**20


@dataclass(frozen=True)
class Pairs:
    """A gravity panel as one row for each pair, with zeros for the absent periods."""

    senders: Integers  # Numbered without gaps, like the receivers.
    receivers: Integers
    means: Floats  # (pairs, periods)
    shares: Floats  # Of each pair's total; zero without pair effects.

    def curvatures(self, pairs: Integers) -> Floats:
        """H for some pairs: shape (pairs, periods, periods)."""
        means, shares = self.means[pairs], self.shares[pairs]
        blocks = -means[:, :, None] * shares[:, None, :]
        if shares.any():
            # From the rest of its row, as one less a share near one would lose its digits.
            _diagonal(blocks)[:] = 0
            means = -blocks.sum(axis=2)
        _diagonal(blocks)[:] = means
        return blocks

    def swapped(self) -> "Pairs":
        return Pairs(self.receivers, self.senders, self.means, self.shares)

    def by_sender(self) -> list[Integers]:
        order = np.argsort(self.senders, kind="stable")
        return np.split(order, np.cumsum(np.bincount(self.senders))[:-1])


def _diagonal(blocks: Floats) -> Floats:
    return np.einsum("...tt->...t", blocks)


def _unit_scale(diagonal: Floats) -> Floats:
    return np.divide(1, np.sqrt(diagonal), out=np.zeros_like(diagonal), where=diagonal > 0)


def inverse_root(matrix: Floats) -> Floats:
    """R such that R R' is a generalised inverse of a positive semi-definite matrix."""
    scale = _unit_scale(matrix.diagonal())
    values, vectors = np.linalg.eigh(scale[:, None] * matrix * scale)
    return scale[:, None] * vectors * _unit_scale(np.where(values > _FLAT, values, 0))


def inverse_blocks(pairs: Pairs) -> Iterator[tuple[Integers, Floats]]:
    """For one sender after another, its pairs and their P: shape (pairs, periods, periods).

    The senders' effects are block diagonal and are eliminated, which leaves one dense system for
    the receivers'. The side with fewer units takes the receivers' part.
    """
    if pairs.receivers.max() > pairs.senders.max():
        pairs = pairs.swapped()
    count, periods = int(pairs.receivers.max()) + 1, pairs.means.shape[1]
    size, each = count * periods, np.arange(count)
    own = np.zeros((count, periods, periods))
    schur = np.zeros((size, size), order="F")
    for batch, _, links in _eliminated(pairs):
        for members in batch:
            own[pairs.receivers[members]] += pairs.curvatures(members)
        schur = blas.dsyrk(-1.0, links.reshape(-1, size).T, 1.0, schur, overwrite_c=True)
    schur.T.reshape(count, periods, count, periods)[each, :, each, :] += own
    inverse = _inverted(schur, _unit_scale(_diagonal(own).reshape(-1)))
    own[:] = inverse.reshape(count, periods, count, periods)[each, :, each, :]

    for batch, roots, links in _eliminated(pairs):
        # How the senders' effects follow the receivers', and that times the inverse.
        follow = roots @ links
        spread = (follow.reshape(-1, size) @ inverse).reshape(follow.shape)
        for members, root, first, second in zip(batch, roots, follow, spread, strict=True):
            receivers = pairs.receivers[members]
            cross = second.reshape(periods, count, periods)[:, receivers].transpose(1, 0, 2)
            sender = root @ root.T + second @ first.T
            yield members, sender + own[receivers] - cross - cross.transpose(0, 2, 1)


def _eliminated(pairs: Pairs) -> Iterator[tuple[list[Integers], Floats, Floats]]:
    """Batches of senders: their pairs, their blocks' inverse roots R, and R' times their links."""
    count, periods = int(pairs.receivers.max()) + 1, pairs.means.shape[1]
    senders, step = pairs.by_sender(), max(1, _BATCH_CELLS // (count * periods**2))
    for first in range(0, len(senders), step):
        batch = senders[first : first + step]
        roots = np.empty((len(batch), periods, periods))
        links = np.zeros((len(batch), periods, count, periods))
        for members, root, link in zip(batch, roots, links, strict=True):
            blocks = pairs.curvatures(members)
            root[:] = inverse_root(blocks.sum(axis=0))
            link[:, pairs.receivers[members]] = (root.T @ blocks).transpose(1, 0, 2)
        yield batch, roots, links.reshape(len(batch), periods, -1)


def _inverted(upper: Floats, scale: Floats) -> Floats:
    """A generalised inverse by a pivoted Cholesky factorisation, in the memory of `upper`."""
    upper *= scale
    upper *= scale[:, None]
    factor, pivots, rank, _ = lapack.dpstrf(upper, tol=_FLAT, overwrite_a=True)
    flat = np.arange(rank, len(scale))
    factor[:, rank:] = 0
    factor[flat, flat] = 1
    inverse = lapack.dpotri(factor, overwrite_c=True)[0].T
    inverse[flat, flat] = 0
    for row in range(len(scale)):
        inverse[row, row:] = inverse[row:, row]
    places = np.argsort(pivots)
    for side in (inverse, inverse.T):
        for first in range(0, len(scale), 256):
            side[first : first + 256] = side[first : first + 256, places] * scale
    return inverse
