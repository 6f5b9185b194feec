"""Revises the base levels of factors, once a fit has shown which rows are informative."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import compress

import numpy as np

from trilogit._arrays import Integers, Mask
from trilogit._errors import listing
from trilogit._formula.coding import Categories, places_in
from trilogit._formula.design import Design, Regressor, Values, expand

Revision = tuple[Design, list[str]]  # The design to fit, and what the user must be told.


def with_present_bases(design: Design, values: Values, used: Integers, known: Mask) -> Revision:
    """Give each factor a base that the rows `used` inform. `known` marks what is identified.

    Without one, the last level is collinear with the others, and would serve as the base unseen.
    """
    categories, changes = dict(design.categories), []
    lost = list(compress(design.regressors, ~known))
    for code, factor in design.categories.items():
        informed = _informed_levels(code, factor, lost, values, used)
        if informed is None:
            continue
        absent = [base for base in factor.bases if not informed[base]]
        present = [base for base in factor.bases if informed[base]]
        candidates = [int(level) for level in np.flatnonzero(informed) if level not in present]
        if revised := factor.with_bases([*present, candidates[0]]):
            categories[code] = revised
            changes.append(
                f"The base level {listing(factor.levels[absent])} of '{factor.name}' occurs in no "
                f"informative row, so '{factor.levels[candidates[0]]}' is the base instead."
            )
    return (design.with_categories(categories, values), changes) if changes else (design, [])


def _informed_levels(
    code: str, factor: Categories, lost: Iterable[Regressor], values: Values, used: Integers
) -> Mask | None:
    """The levels with an informative row, in the first term in which such a level is `lost`.

    In i(t, d) and C(t):d, a row informs its level only if d is not zero there.
    """
    labels = values[code].labels
    own = [(r, part.by_level) for r in lost for part in r.parts if part.code == code]
    if labels is None or not own:
        return None
    places = places_in(factor.levels, labels)[used]
    for regressor, by_level in own:
        is_treated = np.ones(len(used), bool)
        for part in regressor.parts:
            if part.key is not None:
                is_treated &= values[part.code].numbers[part.key][used] != 0
        informed = np.bincount(places[is_treated], minlength=len(factor.levels)) > 0
        if by_level is not None and by_level[informed].any() and not informed[factor.bases].all():
            return informed
    return None


def without_bases(design: Design, values: Values, used: Integers, known: Mask) -> Revision:
    """Leave out a stated base that an interaction has kept, if one level must go.

    In C(t):d without d, each level has a column. Whether they are collinear depends on the effects.
    """
    if not any(regressor.at_stated_base for regressor in design.regressors):
        return design, []
    identified = compress(design.regressors, known)
    kept = [regressor.name for regressor in identified if regressor.at_stated_base]
    message = (
        f"The stated base level is not left out in {listing(kept)}, because each level has a "
        "slope of its own there. Add the other variable as a term, for differences from the base; "
        "or write i(t, d, ref=...), to hold the base at zero."
    )
    regressors = expand(design.formula, design.categories, values)
    wanted = tuple(r for r in regressors if not r.at_stated_base or r.name in kept)
    return replace(design, regressors=wanted), [message] if kept else []


REVISIONS = (with_present_bases, without_bases)
