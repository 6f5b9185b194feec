"""The paper's simulation design for the three-way logit model, as arrays."""

import numpy as np

from trilogit._arrays import Floats, Integers


def draw_panel(n: int, periods: int, rng: np.random.Generator) -> tuple[Integers, Floats]:
    """Outcome and regressor, ordered by sender, receiver and period. The coefficient is 1."""
    spread = np.sqrt(1 / 24)
    sender = rng.normal(0, spread, (periods, n, 1))
    receiver = rng.normal(0, spread, (periods, 1, n))
    pair = rng.normal(0, spread, (n, n))
    x, y = np.empty((periods, n, n)), np.empty((periods, n, n), np.uint8)
    previous = rng.standard_normal((n, n))
    for t in range(periods):
        effects = sender[t] + receiver[t] + pair
        previous = x[t] = previous / 2 + effects + np.sqrt(0.5) * rng.standard_normal((n, n))
        y[t] = rng.random((n, n)) * (1 + np.exp(-previous - effects)) < 1
    return y.transpose(1, 2, 0).ravel(), x.transpose(1, 2, 0).ravel()
