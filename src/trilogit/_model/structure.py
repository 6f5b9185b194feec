"""How the sets of effects relate to one another, and to time."""

from itertools import combinations, permutations
from typing import Any

import numpy as np

from trilogit._arrays import Floats, Integers
from trilogit._errors import TrilogitError
from trilogit._formula.formula import columns_of
from trilogit._frames.calendar import periods
from trilogit._model.model import Model
from trilogit._sample.identifiers import (
    Coded,
    connected_parts,
    determines,
    dimensions_of_three_way,
    renumbered,
)
from trilogit._sample.sample import Sample
from trilogit._solver.layout import Layout
from trilogit._solver.projection import reciprocal

_SAMPLED_ROWS_PER_LEVEL = 50
_KNOWN = (
    "Corrections are known for one to three sets of which none is nested in another, such as i; "
    "i + t; i^t + j^t; i^t + j^t + i^j; and i^t + j^t + sym(i, j). Use one of them."
)


def set_name(sample: Sample, position: int) -> str:
    return "^".join(sample.effects[position])


def require_known(sample: Sample) -> None:
    written = " + ".join("^".join(effect) for effect in sample.formula.effects)
    refusal = f"No bias correction is known for the effects '{written}'"
    if len(sample.effects) > 3:
        raise TrilogitError(f"{refusal}. {_KNOWN}")
    for fine, coarse in permutations(range(len(sample.effects)), 2):
        # The correction would count the redundant effects as if they were estimated.
        if determines(sample.effect(fine), sample.effect(coarse)):
            raise TrilogitError(
                f"{refusal}: '{set_name(sample, coarse)}' adds nothing to "
                f"'{set_name(sample, fine)}', so remove it. {_KNOWN}"
            )


def share_a_column(sample: Sample) -> bool:
    """Whether the effects are written like i^t + j^t."""
    sets = [set(effect) for effect in sample.effects]
    return len(sets) == 2 and bool(sets[0] & sets[1])


def written_three_way(sample: Sample) -> bool:
    sets = [set(effect) for effect in sample.effects]
    return len(sets) == 3 and all(
        sets[s] <= sets[s - 1] | sets[s - 2] and (sets[s - 1] & sets[s - 2]) - sets[s]
        for s in range(3)
    )


def is_three_way(sample: Sample) -> bool:
    """Whether the effects are i^t + j^t + i^j, however they are written."""
    if len(sample.effects) != 3 or written_three_way(sample):
        return len(sample.effects) == 3
    return dimensions_of_three_way([sample.effect(s) for s in range(3)]) is not None


def on_rows_used(model: Model, coded: Coded) -> Coded:
    """Codes of the complete rows, for the rows used and in the solver's order."""
    return Coded(model.estimate.problem.layout.gather([coded.codes], np.uint32)[0], coded.size)


def used_set(model: Model, position: int) -> Coded:
    """A set of effects on the rows used, numbered without gaps."""
    layout = model.estimate.problem.layout
    if position != layout.main:
        return renumbered(on_rows_used(model, model.sample.effect(position)))
    sizes = np.diff(layout.tile_rows[layout.group_tiles])
    return Coded(np.arange(len(sizes), dtype=np.uint32).repeat(sizes), len(sizes))


def used_sets(model: Model) -> list[Coded]:
    return [used_set(model, s) for s in range(len(model.sample.effects))]


def redundant_effects(model: Model) -> int:
    """One for each connected part of each two sets: adding to one and taking from the other."""

    def parts(positions: tuple[int, ...]) -> int:
        if _seen_to_be_connected(model, positions):
            return 1
        return connected_parts([used_set(model, s) for s in positions]).size

    return sum(map(parts, combinations(range(len(model.sample.effects)), 2)))


def _seen_to_be_connected(model: Model, positions: tuple[int, ...]) -> bool:
    """Whether a sample of the rows already joins all levels of some sets, as with small sets."""
    levels = [model.estimate.problem.layout.levels[s] for s in positions]
    size = _SAMPLED_ROWS_PER_LEVEL * max(levels)
    if 4 * size > len(model.used):
        return False
    rows = np.random.default_rng(0).choice(model.used, size)
    sets = [renumbered(model.sample.effect(s).take(rows)) for s in positions]
    return [coded.size for coded in sets] == levels and connected_parts(sets).size == 1


def lacking_dimension(sample: Sample, position: int) -> Coded:
    """The units that vary within the groups of one of two or three sets, in their labels' order."""
    if len(sample.effects) == 3 and not written_three_way(sample):
        return connected_parts([sample.effect(position - 2), sample.effect(position - 1)])
    others = [effect for s, effect in enumerate(sample.effects) if s != position]
    own = sample.effects[position]
    return sample.codes(name for name in others[0] if name in others[-1] and name not in own)


def time_invariant_sets(sample: Sample) -> list[int]:
    """The positions of the sets whose groups reach over several periods."""
    return [s for s, effect in enumerate(sample.effects) if effect not in sample.panel.time_varying]


def calendar(sample: Sample, purpose: str) -> tuple[Coded, bool, int | None]:
    """The rows' periods, whether they are evenly spaced, and the set constant over time."""
    time = sample.panel.calendar(purpose)
    period, even = periods(sample.data[time])
    period = period.take(sample.rows)
    invariant = time_invariant_sets(sample)
    if len(invariant) > 1:
        raise TrilogitError(
            f"{purpose} needs exactly one set of effects that is constant over time, but '{time}' "
            f"varies within {' and '.join(repr(set_name(sample, s)) for s in invariant)}. Pass the "
            "column that the time effects are built from, or use one such set, such as i^j."
        )
    return period, even, invariant[0] if invariant else None


def positions_in_data(model: Model, rows: Integers | slice = slice(None)) -> Integers:
    """Where in the data some of the rows used are."""
    used, complete = model.used[rows], model.sample.rows
    return used if isinstance(complete, slice) else complete[used]


def describe_row(model: Model, row: int) -> dict[Any, Any]:
    """The identifiers and the period of one of the rows used."""
    sample = model.sample
    time = [] if sample.request.time is None else [sample.request.time]
    names = columns_of(*sample.formula.effects, sample.panel.unit, time)
    return sample.data[names].iloc[positions_in_data(model, np.array([row]))].to_dict("records")[0]


def inverse_weights(layout: Layout, weights: Floats, scale: float = 1.0) -> Floats:
    """For each row, the sum over its levels of `scale` divided by the level's total weight.

    Times the row's weight, each part is its leverage in that level. A slope adds its own.
    """
    by_group, by_slot = layout.totals(weights)
    found = layout.spread(scale * reciprocal(by_group), scale * reciprocal(by_slot))
    if layout.slopes is not None:
        found += scale * layout.slopes.leverage(weights)
    return found
