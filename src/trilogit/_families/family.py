"""The record that says all that depends on the family, and the parts that families share."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from trilogit._arrays import Floats, Integers, Mask
from trilogit._errors import TrilogitError, listing
from trilogit._frames.frames import is_numeric, plain
from trilogit._solver.likelihood import Link, Outcome
from trilogit._words import PARTIAL_EFFECTS, RATIO_OF_LINK


@dataclass(frozen=True)
class OutcomeName:
    shown: str
    written: str  # As it can be pasted into a formula.


@dataclass(frozen=True)
class Counts:
    """What a small-sample factor can depend on."""

    rows: float
    clusters: int | None  # Of the way that has the fewest.
    parameters: Callable[[], int]  # The coefficients, and the effects that no cluster holds whole.


@dataclass(frozen=True)
class Fitted:
    """What fit statistics are computed from, on the rows used."""

    outcome: Outcome
    weights: Floats  # They add up to the number of rows.
    index: Floats
    null_index: Floats  # Of a constant alone, beside the offset.
    # The outcome less the offset and its least-squares fit by the effects; None without effects.
    within: Callable[[], Floats | None]


@dataclass(frozen=True, kw_only=True)
class Family:
    name: str
    links: Mapping[str, Link]  # The default comes first.

    # The outcome, and the rows that say nothing.
    checked_outcome: Callable[[pd.Series, OutcomeName], Outcome]
    value: str = "number"  # What each row's outcome is, for a message.
    drops_undefined_outcomes: bool = True  # Such as log(0). If not, the check sees them.
    dropped_as: tuple[str, str]  # The reason for such a row whose outcome is 0, and for another.

    # The errors. Without a model-based variance they are a sandwich, by pair in a gravity model.
    model_based_errors: bool
    small_sample_factor: Callable[[Counts], float]

    # The corrections: for each `method` of `debias`, the name of the estimator that it gives.
    corrections: Mapping[str, str]
    # Why `serial`, `bandwidth` or another method is refused. "method" stands for all others.
    refusals: Mapping[str, str] = field(default_factory=dict)
    # What is wrong with uncorrected intervals, given the number of sets of effects and whether
    # those are a gravity model's and no others.
    bias: Callable[[int, bool], str | None]
    note_on_many_sets: str | None = None  # For the summary, where `bias` knows of none.
    corrects_trends: bool = False  # Whether any correction covers a set with slopes.
    lagged_outcome_warning: str | None = None  # Given by `fit`, if no correction will say it.

    # After the fit.
    log_likelihood: Callable[[Link, Outcome, Floats, Floats], float]  # Of weights and an index.
    further_statistics: Callable[[Fitted], dict[str, float]] = lambda fitted: {}
    has_partial_effects: bool
    # Whether dropped rows have a partial effect of zero. If not, the average leaves them out.
    dropped_rows_count: bool = False

    # Words. A family of several links goes by the link's name instead.
    title: str = ""  # In a summary.
    described: str = ""  # In a message.

    def measures(self, link: str) -> list[str]:
        """Those on offer beside the coefficients."""
        found = [RATIO_OF_LINK[link]] if link in RATIO_OF_LINK else []
        return [*found, PARTIAL_EFFECTS] if self.has_partial_effects else found


def as_numbers(column: pd.Series, name: OutcomeName, family: str) -> Floats:
    """An outcome that must be a number, as doubles."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        column = plain(column.astype(column.cat.categories.dtype))
    if not is_numeric(column):
        raise TrilogitError(
            f"The outcome '{name.shown}' must be numeric for family='{family}', but has values "
            f"such as {listing(column.unique()[:3])}. Convert it."
        )
    return column.to_numpy(float)


def marks_of(informative: Mask, repeated: Mask | None) -> Integers:
    """1 for an informative row, or 2 if it stands for several, and so is never alone in a group."""
    marks = informative.view(np.uint8)
    if repeated is None:
        return marks
    never_alone = informative & repeated
    return marks + never_alone.view(np.uint8)
