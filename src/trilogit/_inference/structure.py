"""Recognises the sets of effects for which a correction is known."""

from itertools import permutations

import numpy as np

from trilogit._errors import TrilogitError
from trilogit._inputs.calendar import periods
from trilogit._inputs.identifiers import Coded, combine, determines
from trilogit._inputs.sample import Sample

_KNOWN = (
    "Corrections are known for the structures i; i + t; i^t + j^t; and i^t + j^t + i^j, where a "
    "unit may itself be a pair. Use one of them."
)


def require_known(sample: Sample) -> None:
    names = ["^".join(effect) for effect in sample.effects]
    written = " + ".join("^".join(effect) for effect in sample.formula.effects)
    refusal = f"No bias correction is known for the effects '{written}'"
    if len(names) > 3:
        raise TrilogitError(f"{refusal}. {_KNOWN}")
    for fine, coarse in permutations(range(len(names)), 2):
        # The correction would count the redundant effects as if they were estimated.
        if determines(sample.effect(fine), sample.effect(coarse)):
            raise TrilogitError(
                f"{refusal}: '{names[coarse]}' adds nothing to '{names[fine]}', so remove it. "
                f"{_KNOWN}"
            )
    if len(names) == 3 and not _written_three_way(sample):
        lacking = [_shared_by_others(sample, s) for s in range(3)]
        # In a three-way panel, the two dimensions that a set has identify its levels.
        if not all(
            determines(combine([lacking[s - 1], lacking[s - 2]]), sample.effect(s))
            for s in range(3)
        ):
            raise TrilogitError(f"{refusal}. {_KNOWN}")


def _written_three_way(sample: Sample) -> bool:
    sets = [set(effect) for effect in sample.effects]
    return all(
        sets[s] <= sets[s - 1] | sets[s - 2] and (sets[s - 1] & sets[s - 2]) - sets[s]
        for s in range(3)
    )


def _shared_by_others(sample: Sample, position: int) -> Coded:
    """The dimension common to the two other sets: the connected parts of their levels."""
    from scipy.sparse import coo_array, csgraph

    first, second = sample.effect(position - 2), sample.effect(position - 1)
    edges = (first.codes.astype(np.int32), second.codes.astype(np.int32) + first.size)
    graph = coo_array((np.ones(len(first.codes), bool), edges), (first.size + second.size,) * 2)
    count, parts = csgraph.connected_components(graph, directed=False)
    return Coded(parts.astype(np.uint32)[first.codes], count)


def lacking_dimension(sample: Sample, position: int) -> Coded:
    """The units that vary within the groups of one of two or three sets, in their labels' order."""
    if len(sample.effects) == 3 and not _written_three_way(sample):
        return _shared_by_others(sample, position)
    others = [effect for s, effect in enumerate(sample.effects) if s != position]
    own = sample.effects[position]
    return sample.codes(name for name in others[0] if name in others[-1] and name not in own)


def calendar(sample: Sample, purpose: str) -> tuple[Coded, bool, int | None]:
    """The rows' periods, whether they are evenly spaced, and the set constant over time."""
    time = sample.request.time
    if time is None:
        raise TrilogitError(f"{purpose} needs the calendar. Pass time='column' to fit().")
    period, even = periods(sample.data[time])
    period = period.take(sample.rows)
    lasting = [s for s in range(len(sample.effects)) if not determines(sample.effect(s), period)]
    if len(lasting) > 1:
        raise TrilogitError(
            f"{purpose} needs time to name the period of the effects, but '{time}' varies within "
            "several of their sets. Pass the column that the time effects are built from."
        )
    return period, even, lasting[0] if lasting else None
