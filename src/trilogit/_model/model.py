"""Joins a sample to the solver."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from trilogit._arrays import Floats, Integers
from trilogit._errors import NoInformationError, TrilogitError, listing
from trilogit._families.family import Family
from trilogit._formula.bases import REVISIONS
from trilogit._sample.panel import Panel
from trilogit._sample.request import Request
from trilogit._sample.sample import Sample, build
from trilogit._sample.status import REASONS
from trilogit._solver.basis import orthonormalise
from trilogit._solver.estimate import Estimate, estimate
from trilogit._solver.likelihood import Link


@dataclass(frozen=True)
class Model:
    """A sample with its solution, at the maximum or at corrected coefficients."""

    sample: Sample
    estimate: Estimate

    @property
    def family(self) -> Family:
        return self.sample.family

    @property
    def panel(self) -> Panel:
        return self.sample.panel

    @property
    def link(self) -> Link:
        return self.estimate.problem.link

    @property
    def used(self) -> Integers:
        """The informative rows' positions among the complete ones, in the solver's order."""
        return self.estimate.problem.layout.rows

    @property
    def copies(self) -> Floats | None:
        """How many observations each row used stands for, if there are frequency weights."""
        return None if self.sample.request.sampling else self.estimate.problem.frequency

    @property
    def total_weight(self) -> float:
        """The number of observations."""
        return float(len(self.used) if self.copies is None else self.copies.sum())

    def regressors(self) -> Floats:
        """The regressors as given, on the rows used: shape (terms, rows)."""
        return self.estimate.problem.layout.gather(self.sample.arrays.regressors)

    def status(self) -> Integers:
        """For each row of the data, its place in `REASONS`."""
        complete = len(self.sample.arrays.outcome)
        if len(self.used) == complete:
            return self.sample.status
        of_zeros, of_others = (np.uint8(REASONS.index(r)) for r in self.family.dropped_as)
        zero = self.sample.arrays.outcome == 0
        fate = zero * of_zeros + ~zero * of_others
        fate[self.estimate.separated] = REASONS.index("separated")
        fate[self.estimate.on_trend] = REASONS.index("fitted by a trend")
        fate[self.used] = 0
        status = self.sample.status.copy()
        status[self.sample.rows] = fate
        return status


def solve(request: Request, data: pd.DataFrame) -> tuple[Model, list[str]]:
    """The maximum likelihood fit, and what the user must be told about identification."""
    sample = build(request, data)
    model = _maximise(sample)
    messages: list[str] = []
    for revise in REVISIONS:
        known = model.estimate.basis.identified
        design, changes = revise(model.sample.design, sample.values, model.used, known)
        revised = model if design is model.sample.design else _maximise(sample.with_design(design))
        # A new base must not restrict the model, as it would if a level was lost for another cause.
        if revised.estimate.basis.identified.sum() >= known.sum():
            model = revised
            messages += changes
    basis, terms = model.estimate.basis, np.array(model.sample.terms)
    if not basis.identified.all():
        message = (
            f"Not identified, and reported as NaN: {listing(terms[~basis.identified])}. On the "
            "informative rows, each is constant, absorbed by the fixed effects or collinear with "
            "earlier regressors."
        )
        if len(model.estimate.separated):
            message += f" {len(model.estimate.separated):,} separated rows were removed first."
        messages.append(message + _blame_on_trends(model))
    return model, messages


def _blame_on_trends(model: Model) -> str:
    """Names the terms that the effects alone would have left identified."""
    sample, fit = model.sample, model.estimate
    if sample.formula.slope is None:
        return ""
    plain = replace(fit.problem, layout=replace(fit.problem.layout, slopes=None))
    projection = plain.projection(np.ones(len(model.used)))
    _, basis, _ = orthonormalise(projection, model.regressors(), sample.arrays.rounding)
    absorbed = np.array(sample.terms)[basis.identified & ~fit.basis.identified]
    if not len(absorbed):
        return ""
    blame = f" It is the trends '{sample.formula.slope}' that absorb {listing(absorbed)}."
    staggered = sample.formula.staggered
    if staggered is None:
        return blame
    term = sample.formula.restore(staggered.variable)
    cells = np.isin(sample.terms, sample.design.term_columns[term])
    if not np.isin(absorbed, sample.design.term_columns[term]).any():
        return blame
    if staggered.leads and not (cells & fit.basis.identified & ~fit.basis.entangled).any():
        raise TrilogitError(
            f"The leads of '{term}' and the trends '{sample.formula.slope}' both describe the "
            "periods before adoption, and together they leave no effect identified. Leave out "
            "leads=True, or the trends."
        )
    return f"{blame} A cohort needs two periods before its adoption to show its trend."


def _maximise(sample: Sample) -> Model:
    request, arrays = sample.request, sample.arrays
    link = sample.family.links[request.link]
    try:
        return Model(sample, estimate(arrays, link, request.limits))
    except NoInformationError as error:
        if cause := _too_short(sample):
            raise NoInformationError(f"No informative rows are left: {cause}") from None
        if not all(link.support.sides):  # Only then can a regressor separate every row.
            raise
        ones = arrays.outcome > 0
        culprits = [
            term
            for term, x in zip(sample.terms, arrays.regressors, strict=True)
            if x[ones].min() > x[~ones].max() or x[ones].max() < x[~ones].min()
        ]
        named = f" {listing(culprits)} alone separates the outcome." if culprits else ""
        raise NoInformationError(f"{error}{named}") from None


def _too_short(sample: Sample) -> str | None:
    """Names the sets whose groups are too short to leave any row, whatever the outcomes."""
    arrays, slope = sample.arrays, sample.formula.slope
    copies = None if arrays.sampling else arrays.frequency
    longest = {
        effect: np.bincount(codes, copies).max()
        for effect, codes in zip(sample.effects, arrays.groups.codes, strict=True)
    }
    if single := ["^".join(effect) for effect in sample.formula.effects if longest[effect] == 1]:
        return (
            f"every group of {listing(single)} has one row, which its own effect fits perfectly. "
            "Leave that out of the effects, or use data in which its groups have several rows: "
            "more periods for a pair's effect, and more partners for a country's."
        )
    if slope is not None and longest[slope.effect] == 2:
        return (
            f"no group of '{slope}' has more than two rows, which its effect and its trend fit "
            "perfectly. Use more periods, or leave out the trend."
        )
    return None
