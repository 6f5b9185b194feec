"""Counts the effects and slopes that are not redundant, for degrees of freedom."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from trilogit._arrays import Floats, Integers
from trilogit._model.model import Model
from trilogit._model.structure import on_rows_used, used_sets
from trilogit._sample.identifiers import Coded, combine, connected_parts, determines, renumbered
from trilogit._solver.projection import reciprocal

# Beside the largest set. The factorisation then takes a fraction of a second.
_EXACT_LEVELS = 2000
_FLAT = 1e-9  # At a unit diagonal.


def independent_effects(model: Model) -> int:
    """With the slopes. Exact for small sets, for up to two without slopes, and for a full panel."""
    return _rank(model, dict(enumerate(used_sets(model)))) + independent_slopes(model)


def effects_in_errors(model: Model, clusters: Sequence[Coded]) -> int:
    """What the effects add to K, the number of parameters in a small-sample factor.

    As in fixest, a set that is nested in a cluster does not count, but its slopes do. Nor does a
    set that another makes redundant.
    """
    counted: list[Coded] = []
    for own in sorted(used_sets(model), key=lambda coded: -coded.size):
        if not any(determines(finer, own) for finer in counted):
            counted.append(own)
    free = [own for own in counted if not any(determines(own, way) for way in clusters)]
    return 1 + sum(own.size - 1 for own in free) + independent_slopes(model)


def independent_slopes(model: Model) -> int:
    """How much the slopes add to the rank of the effects."""
    layout, trend = model.estimate.problem.layout, model.sample.arrays.groups.trend
    if layout.slopes is None or trend is None:
        return 0
    slopes, others = layout.slopes, dict(enumerate(used_sets(model)))
    groups = others.pop(layout.main)
    if not others or not slopes.count:
        return slopes.count
    if sum(coded.size for coded in others.values()) <= _EXACT_LEVELS:
        centred = slopes.times - slopes.by_row(
            np.bincount(groups.codes, slopes.times) / np.diff(slopes.starts)
        )
        with_slopes, without = (
            _rank_beside(groups, [*others.values()], t) for t in (centred, None)
        )
        return slopes.count + with_slopes - without
    # Where t is constant in each level of some sets, they hold t times whatever else they hold. So
    # the slopes are as redundant beside these sets as the groups' effects are.
    rows = np.flatnonzero(slopes.by_row(slopes.reach))
    times = trend.values[model.used[rows]]
    others = {s: renumbered(coded.take(rows)) for s, coded in others.items()}
    dated = {s: coded for s, coded in others.items() if _is_constant_within(coded, times)}
    with_groups = dated | {layout.main: renumbered(groups.take(rows))}
    return _rank(model, with_groups, rows) - _rank(model, dated, rows)


def _is_constant_within(groups: Coded, values: Floats) -> bool:
    example = np.empty(groups.size)
    example[groups.codes] = values
    return bool((example[groups.codes] == values).all())


def _rank(model: Model, sets: dict[int, Coded], rows: Integers | slice = slice(None)) -> int:
    """Of the dummies of some of the model's sets, by position, on some of the rows used."""
    if len(sets) < 3:
        return _rank_by_parts([*sets.values()])
    largest, *others = sorted(sets.values(), key=lambda coded: -coded.size)
    if sum(coded.size for coded in others) <= _EXACT_LEVELS:
        return largest.size + _rank_beside(largest, others)
    gravity, named = model.panel.gravity, {model.sample.effects[s]: sets[s] for s in sets}
    ends = () if gravity is None else (gravity.sender_set, gravity.receiver_set, gravity.pair)
    if gravity is None or not gravity.symmetric or not named.keys() >= set(ends):
        return _rank_by_parts([*sets.values()])
    # The count by parts is right for an effect in each direction, so it starts from that model.
    senders, receivers, both = (named[effect] for effect in ends)
    direction = on_rows_used(model, model.sample.codes(model.panel.ends or ())).take(rows)
    directed = named[gravity.pair] = renumbered(combine([both, direction]))
    rank = _rank_by_parts([*named.values()]) - (directed.size - both.size)
    return rank + _binding_symmetries(senders, receivers, directed, both)


def _rank_by_parts(sets: list[Coded]) -> int:
    """By inclusion and exclusion over the connected parts of every selection of sets."""
    return sum(coded.size for coded in sets) - sum(
        (-1) ** size * connected_parts(chosen).size
        for size in range(2, len(sets) + 1)
        for chosen in combinations(sets, size)
    )


def _binding_symmetries(senders: Coded, receivers: Coded, directed: Coded, both: Coded) -> int:
    """How many of the directed model's redundancies are lost if both directions share an effect.

    Adding a to a sender's effects and b to a receiver's is undone by the pair's effect. A shared
    one can do that only if a - b is the same for the two countries of each pair with both
    directions. So each edge of a spanning forest over the countries takes one redundancy away.
    """
    _, rows = np.unique(directed.codes, return_index=True)
    rows = rows[np.argsort(both.codes[rows], kind="stable")]
    twice = np.flatnonzero(both.codes[rows[1:]] == both.codes[rows[:-1]])
    if not len(twice):
        return 0
    forth, back = rows[twice], rows[twice + 1]
    as_sender = connected_parts([senders, directed]).take(np.append(forth, back))
    as_receiver = connected_parts([receivers, directed]).take(np.append(back, forth))
    countries = renumbered(combine([as_sender, as_receiver]))
    edges = Coded(np.tile(np.arange(len(twice), dtype=np.uint32), 2), len(twice))
    return countries.size - connected_parts([countries, edges]).size


def _rank_beside(groups: Coded, others: list[Coded], centred: Floats | None = None) -> int:
    """What other sets add to the groups' effects, and to their slopes on a variable `centred`."""
    from scipy import sparse
    from scipy.linalg import lapack

    ones = np.ones(len(groups.codes))

    def columns(coded: Coded, values: Floats) -> sparse.csr_array:
        return sparse.csr_array(
            (values, coded.codes, np.arange(len(ones) + 1)), (len(ones), coded.size)
        )

    design = sparse.hstack([columns(coded, ones) for coded in others], format="csr")
    schur = (design.T @ design).toarray()
    scale = schur.diagonal() ** -0.5
    for values in [ones] if centred is None else [ones, centred]:
        norms = np.sqrt(np.bincount(groups.codes, values**2))
        sums = sparse.diags_array(reciprocal(norms)) @ (columns(groups, values).T @ design)
        schur -= (sums.T @ sums).toarray()
    schur *= scale * scale[:, None]
    return int(lapack.dpstrf(schur, tol=_FLAT)[2]) if schur.diagonal().max() > _FLAT else 0
