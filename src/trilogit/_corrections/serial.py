"""The correction for errors that persist within a group. docs/serial.md derives it."""

from dataclasses import replace

import numpy as np

from trilogit._arrays import Floats
from trilogit._corrections.analytical import Persistence
from trilogit._errors import TrilogitError
from trilogit._model.model import Model
from trilogit._model.timeline import Timeline, timeline_of
from trilogit._solver.autocovariance import Moments, inflation, moments


def serial_lags(model: Model, serial: int | bool) -> tuple[Timeline, int]:
    """The groups' timeline and L, for a model that the correction covers."""
    line = timeline_of(model, "serial")
    lags = -(-line.periods // 4) if serial is True else int(serial)
    if 2 * lags > line.periods:
        raise TrilogitError(
            f"serial={lags} is more than half of the {line.periods} periods, and correlations that "
            f"long cannot be told from the effects. Choose at most {line.periods // 2}, or "
            "serial=True."
        )
    return line, lags


def persistence(model: Model, line: Timeline, lags: int) -> Persistence:
    """How serial correlation changes the bias from the effect that is constant over time."""
    fit, canonical = model.estimate, model.link.canonical
    weights, index = fit.solution.weights, fit.solution.index
    correlations = _checked(moments(line, weights, fit.problem.scores(index), lags), lags)
    phi, shares, tilt = inflation(line, weights, correlations, by_row=not canonical)
    if phi.mean() <= 0:
        raise TrilogitError(
            f"With serial={lags}, the mean of phi is {phi.mean():.2f}, and it must be positive: "
            "the errors alternate rather than persist. Use a smaller serial, or none."
        )
    if canonical:
        return Persistence(lags, float(phi.mean()), shares, None)
    # q = h' / h, from the scores that a row would have with either outcome.
    ratio = model.link.slope(index)
    for outcome in (0, 1):
        certain = np.full_like(fit.problem.outcome, outcome)
        ratio -= replace(fit.problem, outcome=certain).scores(index)
    return Persistence(lags, float(phi.mean()), shares, tilt * ratio)


def _checked(found: Moments, lags: int) -> Floats:
    if not found.pairs[1:].any():
        raise TrilogitError(
            f"No lag up to serial={lags} matches: no group is seen in two periods that close "
            "together. Check the time column, or raise serial."
        )
    r = found.covariances()
    if r is None:
        cause = "the groups are too short to tell such correlations from their effects"
    elif r[0] <= 0:
        cause = "the scores' estimated variance, r0, is not positive"
    elif (worst := np.abs(r[1:]).max() / r[0]) >= 1:
        cause = f"an estimated correlation has a size of {worst:.2f}, and it must be below 1"
    else:
        return r / r[0]
    raise TrilogitError(
        f"With serial={lags}, {cause}. Use a smaller serial or a longer panel, or cluster the "
        "errors without serial."
    )
