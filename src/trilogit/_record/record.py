"""All that a result reports, as plain values: the input of displays, and what a pickle stores."""

from dataclasses import asdict, dataclass, field, fields
from typing import Any

import numpy as np
import pandas as pd

import trilogit
from trilogit._after_fit.aggregates import Cells
from trilogit._arrays import Floats, Integers, Mask
from trilogit._corrections.bootstrap import Draws
from trilogit._corrections.options import Correction
from trilogit._errors import TrilogitError
from trilogit._families import FAMILIES
from trilogit._families.family import Family
from trilogit._frames.storage import restore_array, store_array
from trilogit._sample.request import Request, Variance

FORMAT = 4
_RELEASE_OF_FORMAT = {1: "0.1.0", 2: "0.2.0", 3: "0.3.0"}  # Later ones store their release.
NEEDS_A_SANDWICH = (
    "also depend on the fixed effects, and the jackknife gives the covariance of the coefficients "
    "alone."
)
_PARTS = {
    "request": Request,
    "variance": Variance,
    "correction": Correction,
    "draws": Draws,
    "cells": Cells,
}


@dataclass(frozen=True)
class Remarks:
    """What the data say about a result's errors."""

    warning: str | None = None  # The text of the DependenceWarning.
    advice: str | None = None  # For the summary, when the errors are clustered already.
    # Format 3 lacks what follows.
    concentration: str | None = None  # The text of the warning that few clusters carry a term.
    # With clustered errors: for each term that a summary shows, and what they are clusters of.
    effective_clusters: dict[str, float] = field(default_factory=dict)
    counted: str | None = None


@dataclass(frozen=True)
class Record:
    request: Request
    variance: Variance
    correction: Correction | None
    draws: Draws | None
    terms: tuple[str, ...]
    coefficients: Floats  # NaN where not identified, like the covariance.
    covariance: Floats  # As computed. `reported_covariance` is the one to show.
    clusters: dict[str, int]
    effects: dict[str, int]  # The levels estimated in each set.
    status: Integers
    rows_used: int
    total_weight: float
    simulated: bool
    # Format 1 lacks what follows, and takes the defaults.
    term_columns: dict[str, list[str]] = field(default_factory=dict)
    levels: dict[str, dict[str, Any]] = field(default_factory=dict)  # Of each i() term.
    gravity: bool = False  # Whether the effects are i^t + j^t, with i^j or nothing beside them.
    proved: bool | None = None  # Whether a published proof covers the correction.
    mean_phi: float | None = None
    outdated: tuple[str, ...] = ()  # What an earlier release got wrong here: keys of `FAULTS`.
    # Format 2 lacks what follows.
    panel: str | None = None  # In words.
    without_errors: tuple[str, ...] = ()  # The terms that have an estimate, but no standard error.
    conditioned_on: str | None = None  # The set of effects, after the conditional logit.
    cells: Cells | None = None  # Of staggered().
    # Format 3 lacks what follows.
    release: str = trilogit.__version__  # The one that computed these numbers.
    left_out: tuple[str, ...] = ()  # The one or two identifiers in cluster="jackknife(...)".
    # That jackknife's coefficients, (fits, terms); NaN where a fit does not identify a term.
    replicates: Floats | None = None
    slopes: dict[str, int] = field(default_factory=dict)  # The groups with one, as in i^j[t].
    # The terms whose coefficient would change if another of a collinear set were dropped.
    entangled: tuple[str, ...] | None = None

    @property
    def family(self) -> Family:
        return FAMILIES[self.request.family]

    @property
    def named_coefficients(self) -> pd.Series:
        return pd.Series(
            self.coefficients.copy(), pd.Index(self.terms, name="term"), name="estimate"
        )

    @property
    def lacks_error(self) -> Mask:
        return np.isin(self.terms, self.without_errors)

    @property
    def reported_covariance(self) -> Floats:
        return np.where(self.lacks_error | self.lacks_error[:, None], np.nan, self.covariance)

    def require_sandwich(self, subject: str) -> None:
        """For what needs each row's score, and not only the coefficients' covariance."""
        if self.left_out:
            raise TrilogitError(
                f"{subject} {NEEDS_A_SANDWICH} Call with_variance() first, with other clusters or "
                "with none."
            )

    @property
    def serial(self) -> bool:
        return self.correction is not None and bool(self.correction.serial)

    @property
    def rows_per_effect(self) -> float:
        """A set that was conditioned on does not count."""
        effects = sum(n for name, n in self.effects.items() if name != self.conditioned_on)
        effects += sum(self.slopes.values())
        return self.total_weight / effects if effects else np.inf

    def to_stored(self) -> dict[str, Any]:
        """Built-in types only, so that the classes and the libraries are free to change."""
        return {"format": FORMAT, **asdict(self, dict_factory=_stored_fields)}

    @classmethod
    def from_stored(cls, stored: dict[str, Any]) -> "Record":
        if stored.get("format") not in range(1, FORMAT + 1):
            raise TrilogitError(
                f"This result was stored in format {stored.get('format')}, and this trilogit "
                f"reads formats up to {FORMAT}. Upgrade trilogit."
            )
        parts = {
            name: None if stored.get(name) is None else _restored(kind, stored[name])
            for name, kind in _PARTS.items()
        }
        release = {"release": _RELEASE_OF_FORMAT.get(stored["format"])}
        return _restored(cls, release | stored | parts)


def _stored_fields(items: list[tuple[str, Any]]) -> dict[str, Any]:
    return {name: store_array(v) if isinstance(v, np.ndarray) else v for name, v in items}


def _restored(kind: Any, stored: dict[str, Any]) -> Any:
    values = {part.name: stored[part.name] for part in fields(kind) if part.name in stored}
    for part in fields(kind):  # Format 1 holds the arrays themselves.
        is_array = part.type in (Floats, Integers, Floats | None)
        if is_array and isinstance(values.get(part.name), tuple):
            values[part.name] = restore_array(values[part.name])
    return kind(**values)
