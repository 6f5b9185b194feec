"""For each constant that steers the solver, a panel that fares worse without it."""

from collections import Counter

import numpy as np
import pytest
from oracles import as_if_many_dummies, rough_panel
from support import FORMULA, quietly, reference

import trilogit
from trilogit._kernels import gradients, rows
from trilogit._solver import maximum, newton, projection, regression


@pytest.fixture
def solve(monkeypatch):
    """Corrected coefficients of a rough panel or a file, and the work that they took."""
    work = Counter()
    step, together = newton.Newton.step, projection.together

    def counted_step(state):
        work["steps"] += 1
        step(state)

    def counted_iterations(iterate, most):
        counters = iterate.args[0]
        work["iterations"] -= counters[gradients.DONE]
        together(iterate, most)
        work["iterations"] += counters[gradients.DONE]

    monkeypatch.setattr(newton.Newton, "step", counted_step)
    monkeypatch.setattr(projection, "together", counted_iterations)

    def run(case):
        work.clear()
        if isinstance(case, str):
            data, formula, link = reference(case), FORMULA, "logit"
        else:
            data, effects, link = rough_panel(case)
            formula = f"y ~ x1 + x2 | {effects}"
        with quietly():
            return trilogit.fit(formula, data, link=link).debias().coef(), work.copy()

    return run


@pytest.mark.parametrize(
    ("constant", "without", "case"),
    [("TOLERANCE", 1e-3, "balanced.csv"), ("_WORST_ROW", 0.1, 68)],
)
def test_accuracy_rests_on(constant, without, case, solve, monkeypatch):
    sound, _ = solve(case)
    monkeypatch.setattr(newton, constant, getattr(newton, constant) / 10)
    np.testing.assert_allclose(solve(case)[0], sound, rtol=1e-6)
    monkeypatch.setattr(newton, constant, without)
    assert (solve(case)[0] - sound).abs().max() > 1e-6


@pytest.mark.parametrize(
    ("constant", "without", "case"),
    [("NEGLIGIBLE", 0.0, 139), ("_STEP_FLOOR", 0.0, 118), ("LONG_STEP", 1e300, 69)],
)
def test_convergence_rests_on(constant, without, case, solve, monkeypatch):
    assert solve(case)[0].notna().any()
    monkeypatch.setattr(newton, constant, without)
    with pytest.raises(trilogit.TrilogitError, match="did not converge"):
        solve(case)


@pytest.mark.parametrize(
    ("module", "constant", "without", "case", "saved"),
    [
        (newton, "_LOOSEST", 1e-4, "balanced.csv", "iterations"),
        (newton, "_TIGHTEST", 1e-12, 42, "iterations"),
        (maximum, "_CLEAN", 0.0, "separated.csv", "steps"),
    ],
)
def test_speed_rests_on(module, constant, without, case, saved, solve, monkeypatch):
    sound, work = solve(case)
    monkeypatch.setattr(module, constant, without)
    same, more = solve(case)
    np.testing.assert_allclose(same, sound, atol=1e-6)
    assert more[saved] > work[saved]


def test_many_columns_stay_stale_while_progress_is_quick(solve, monkeypatch):
    refreshes, refresh = [], regression.Regression.refresh
    monkeypatch.setattr(
        regression.Regression, "refresh", lambda *given: refreshes.append(1) or refresh(*given)
    )
    with as_if_many_dummies():
        sound, _ = solve("balanced.csv")
        with_the_rule = len(refreshes)
        monkeypatch.setattr(newton, "_QUICK_PROGRESS", 0.0)
        np.testing.assert_allclose(solve("balanced.csv")[0], sound, atol=1e-7)
    assert len(refreshes) - with_the_rule > with_the_rule


@pytest.mark.parametrize("size", [1, 7, 8, 29])
@pytest.mark.parametrize("binary", [True, False])
def test_the_signs_of_separation_equal_numpys(size, binary):
    for seed in range(20):
        old, new, weights, draws = np.random.default_rng(seed).normal(size=(4, size))
        weights, positive, move = abs(weights), draws > 0, new - old
        wrong = np.where(positive, -move if binary else abs(move), move)[weights >= 0.3]
        longest = rows.longest_wrong_move(old, new, weights, 0.3, positive, binary)
        assert longest == wrong.max(initial=0)
        assert rows.smallest_term(draws, weights) == min(abs(draws).min(), weights.min())
