"""Exact fits, large means, undirected rows without a period, and a target that is called t."""

import subprocess
import sys
import warnings

import designs
import numpy as np
import pandas as pd
import pytest
from support import EFFECTS, quietly, refused

import trilogit


@pytest.fixture
def panel():
    data = designs.adoption(22, 5, 0)
    return data.assign(w=np.random.default_rng(1).normal(size=len(data)))


@pytest.mark.parametrize("options", [{}, {"robust": True}, {"cluster": "jackknife(i, j)"}])
@pytest.mark.parametrize(
    ("family", "outcome"),
    [
        ("gaussian", lambda d: 2 * d.x + d.i % 10),
        ("gaussian", lambda d: 1e9 + d.x / 3),
        ("gaussian", lambda d: (d.x / 3 + d.t).astype("float32")),
        ("poisson", lambda d: np.exp(d.x / 3 + d.i / 7)),
    ],
)
def test_an_exact_fit_has_no_errors(panel, family, outcome, options):
    data = panel.assign(total=outcome(panel))
    with pytest.warns(trilogit.VarianceWarning, match="fits the outcome exactly") as caught:
        result = trilogit.fit(f"total ~ x + w | {EFFECTS}", data, family=family, **options)
        assert result.tidy().p_value.isna().all() and abs(result.coef().w) < 1e-6
    assert len(caught) == 1


@pytest.mark.parametrize(
    "outcome",
    [
        lambda d: d.x + 1e-9 * d.z,
        lambda d: 1e9 * d.x + d.z,
        lambda d: 1e12 + d.z,
        lambda d: (1e7 + d.y).astype("float32"),
        lambda d: d.x + d.z * (d.i > 19),
    ],
)
def test_a_little_noise_is_no_exact_fit(panel, outcome):
    data = panel.assign(total=outcome(panel))
    assert trilogit.fit("total ~ x + w | i^j", data, family="gaussian").se().notna().all()


def dependence(formula, data, **options):
    with quietly():
        return trilogit.fit(formula, data, **options).tidy().attrs["dependence"] or ""


def stored_twice(data):
    upper = data.query("i < j")
    return pd.concat([upper, upper.rename(columns={"i": "j", "j": "i"})], ignore_index=True)


@pytest.mark.parametrize("effects", ["i + t", "i^t + j^t", "i + j"])
def test_a_large_mean_neither_makes_nor_hides_mirror_images(panel, effects):
    formula, rare = f"z ~ x | {effects}", 1 * (panel.w > 2.3)
    for outcome in (1e9 + panel.z, 1e9 * panel.t + panel.z, 1e9 + rare):
        if "t" in effects or outcome.std() < 10:
            data = panel.assign(z=outcome)
            assert "undirected" not in dependence(formula, data, family="gaussian")
            assert "undirected" in dependence(formula, stored_twice(data), family="gaussian")


@pytest.mark.parametrize("periods", [2, 12])
@pytest.mark.parametrize("effects", ["sym(i, j)", "i + j + sym(i, j)", "pair"])
def test_undirected_rows_are_found_without_their_period(periods, effects):
    directed = designs.short((24, 24, periods), 0).drop(columns="t").sample(frac=1, random_state=0)
    directed["pair"] = 100 * np.minimum(directed.i, directed.j) + np.maximum(directed.i, directed.j)
    formula = f"y ~ x | {effects}"
    with quietly():
        assert trilogit.fit(formula, directed).debias().coef().x > 0
        assert "undirected" not in dependence("y ~ x | i^j", directed)
        with refused("The data look undirected"):
            trilogit.fit(formula, stored_twice(directed)).debias()


@pytest.mark.parametrize(("period", "shape"), [("y", (30, 5, 8)), ("p", (30, 9, 4))])
def test_a_target_called_t_is_not_silently_taken_for_time(period, shape):
    data = designs.short(shape, 0).set_axis(["s", "t", period, "flow", "x"], axis=1)
    with pytest.warns(trilogit.DataWarning, match="which column is time"):
        trilogit.fit(f"flow ~ x | s^t + t^{period}", data, family="poisson")


def test_a_warning_names_a_few_of_many_terms(panel):
    with warnings.catch_warnings(record=True, action="always") as caught:
        trilogit.fit(f"flow ~ x + C(i) | {EFFECTS}", panel, family="poisson").debias().summary()
    (message,) = (str(warning.message) for warning in caught if "C(i)" in str(warning.message))
    assert message.count("C(i)") == 8 and "and 13 more" in message


def test_a_fit_loads_no_display_and_no_command_line():
    program = f"""
import pickle, sys, trilogit
result = trilogit.fit("y ~ x | {EFFECTS}", trilogit.simulate(24, 10, seed=1)).debias()
result.tidy(), result.partial_effects(), result.placebo("x", draws=2).draws
pickle.loads(pickle.dumps(result.with_variance(cluster="jackknife(i, j)")))
unwanted = ("trilogit._display", "trilogit._cli", "trilogit._legacy", "matplotlib")
sys.exit(", ".join(name for name in sys.modules if name.startswith(unwanted)) or None)
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert not done.returncode, done.stderr
