"""The correction for predetermined regressors, such as a lagged outcome."""

import numpy as np

from trilogit._arrays import Floats
from trilogit._corrections.analytical import Feedback
from trilogit._errors import TrilogitError
from trilogit._model.model import Model
from trilogit._model.timeline import timeline_of
from trilogit._solver.projection import reciprocal


def feedback(model: Model, bandwidth: int) -> Feedback:
    """S, the bias from the correlation between a regressor and earlier errors."""
    line = timeline_of(model, "A bandwidth")
    if bandwidth >= line.periods:
        raise TrilogitError(
            f"bandwidth={bandwidth} reaches past the {line.periods} periods of the data. "
            "Choose a smaller one, usually 1 or 2."
        )
    matches = [line.lagged(lag) for lag in range(1, bandwidth + 1)]
    if not any(len(now) for now, _, _ in matches):
        raise TrilogitError(
            f"No lag up to {bandwidth} matches: no unit is seen in two periods of "
            f"'{model.sample.request.time}' that close together. Check the time column, or raise "
            "the bandwidth."
        )

    def bias(weighted: Floats, score: Floats, weights: Floats) -> float:
        scale = np.diff(line.starts) * reciprocal(line.totals(weights))
        return sum(
            float(np.sum(scale[group] / np.bincount(group)[group] * weighted[now] * score[ago]))
            for now, ago, group in matches
        )

    return bias
