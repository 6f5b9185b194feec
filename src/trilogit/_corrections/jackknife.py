"""The split-panel jackknife."""

import numpy as np

from trilogit._arrays import Floats, Mask
from trilogit._errors import IdentificationWarning, TrilogitError, listing, warn
from trilogit._model.model import Model
from trilogit._model.refits import WarmStart, refit_each
from trilogit._model.structure import calendar, is_three_way, lacking_dimension, share_a_column
from trilogit._sample.identifiers import Coded
from trilogit._sample.sample import Sample


def jackknife(model: Model, seed: int | None) -> Floats:
    """The corrected coefficients; NaN where the panel or one of its halves cannot identify them."""
    sample, full = model.sample, model.estimate
    dimensions = _dimensions(sample)
    if seed is not None and all(is_time for _, is_time in dimensions):
        raise TrilogitError("seed has no effect here: only time is split, in calendar order.")
    if sample.adoption is not None and any(is_time for _, is_time in dimensions):
        raise TrilogitError(
            "The jackknife splits the periods, and each cell of staggered() lies in one of them, "
            "so no cell is in both halves. Use the analytical correction, or the bootstrap."
        )
    rng = None if seed is None else np.random.default_rng(seed)
    corrected = (len(dimensions) + 1) * full.coefficients
    lost = np.zeros(len(corrected), bool)
    start = WarmStart(model)
    halves = [
        (keep, is_time)
        for dimension, is_time in (dimensions if full.basis.identified.any() else ())
        for keep in _halves(dimension, None if is_time else rng)
    ]

    def on_half(keep: Mask) -> tuple[Floats, Mask]:
        half = start.on_rows(keep)
        return half.coefficients, ~half.basis.identified | half.basis.entangled

    refits = refit_each(model, [keep for keep, _ in halves], on_half, task="jackknife", unit="fit")
    for place, failure in refits.failures.items():
        raise TrilogitError(
            f"The jackknife cannot fit one half of the {'periods' if halves[place][1] else 'units'}"
            f", so use the analytical correction. The half gave: {failure}"
        )
    for coefficients, lost_there in refits.found.values():
        corrected[start.identified] -= coefficients / 2
        lost[start.identified] |= lost_there
    if lost.any():
        warn(
            "Not identified in one of the jackknife's half panels, and reported as NaN: "
            f"{listing(np.array(sample.terms)[lost])}. Try the analytical correction.",
            IdentificationWarning,
        )
    return np.where(full.basis.identified & ~lost, corrected, np.nan)


def _dimensions(sample: Sample) -> list[tuple[Coded, bool]]:
    """For each set of effects, the dimension that it lacks, and whether that is time."""
    effects = sample.effects
    if len(effects) == 3 and not is_three_way(sample):
        raise TrilogitError(
            "With three sets of effects, the jackknife knows how to split only i^t + j^t + i^j. "
            "Use the analytical correction, or the bootstrap."
        )
    overlapping = share_a_column(sample)
    period, invariant = None, None
    if sample.panel.time_stated or not overlapping:
        period, _, invariant = calendar(sample, "The jackknife")
        if invariant is None and not overlapping:
            raise TrilogitError(
                "The jackknife cannot tell which units to split, because every set of effects "
                f"changes with '{sample.request.time}'. Write the effects as 'i^t + j^t'."
            )
    # In the order of their names, so that a seed's split does not depend on the solver's order.
    positions = [effects.index(effect) for effect in sorted(effects, key=sorted)]
    return [
        (period, True)
        if period is not None and s == invariant
        else (lacking_dimension(sample, s), False)
        for s in positions
    ]


def _halves(dimension: Coded, rng: np.random.Generator | None) -> list[Mask]:
    """With an odd count, both halves take the middle one."""
    units = np.flatnonzero(np.bincount(dimension.codes))
    if rng is not None:
        units = rng.permutation(units)
    size = (len(units) + 1) // 2
    return [np.isin(dimension.codes, half) for half in (units[:size], units[-size:])]
