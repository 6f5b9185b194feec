"""A slope for each group of one set, against reference values and fits with dummies."""

import pickle
from collections import Counter

import designs
import numpy as np
import oracles
import pandas as pd
import pytest
from oracles import dummies, dummy_fit, groups_of, identified, trend_panel
from scipy import linalg
from support import EFFECTS, SHARED, close, needs_shared, quietly, reference, refused, same_fit

import trilogit
from trilogit._cli import main
from trilogit._model import rank

TRENDS = f"{EFFECTS}[t]"
OUTCOMES = {"binomial": "y", "poisson": "flow", "gaussian": "z"}
pytestmark = [
    pytest.mark.filterwarnings("ignore::trilogit.DependenceWarning"),
    pytest.mark.filterwarnings("ignore::trilogit.VarianceWarning"),
    pytest.mark.filterwarnings("ignore::trilogit.ThinPanelWarning"),
]


@pytest.fixture(scope="module")
def panel():
    data = designs.adoption(10, 20, 1, level=0.0, missing=0.1)
    return data.sample(frac=1, random_state=1, ignore_index=True)


def fitted(data, family="binomial", terms="x + d", effects=TRENDS, **options):
    return trilogit.fit(f"{OUTCOMES[family]} ~ {terms} | {effects}", data, family=family, **options)


@pytest.mark.parametrize(("case", "expected"), reference("expected_trends.json").items())
def test_reference_values(case, expected):
    file, formula = case.split(", ")[0], case.split(": ")[1]
    family = "poisson" if "poisson" in case else "binomial"
    fit = trilogit.fit(formula, reference(file), family=family)
    assert fit.nobs == expected["rows_used"]
    close(fit.coef(), expected["coef"])
    close(fit.se(), expected["se"])
    if family == "binomial":
        close(fit.debias().coef(), expected["debiased_coef"])
        close(fit.debias().se(), expected["debiased_se"])


@needs_shared
@pytest.mark.parametrize(
    ("family", "pair", "estimate", "error"),
    [
        ("poisson", "exporter^importer", 0.1623009, 0.0513689),
        ("poisson", "sym(exporter, importer)", 0.1596202, 0.0674005),
        ("gaussian", "exporter^importer", 0.0517034, 0.0506278),
    ],
)
def test_the_values_of_fixest(family, pair, estimate, error, monkeypatch):
    monkeypatch.setattr("trilogit._variance.sandwich.small_sample_factor", lambda *_: 1.0)
    data = pd.read_parquet(SHARED / "data/trade/yotov_1986_2006.parquet").query("year % 4 == 2")
    if family == "gaussian":
        data = data.query("exporter != importer and trade > 0").eval("trade = log(trade)")
    formula = f"trade ~ rta | exporter^year + importer^year + {pair}[year]"
    fit = trilogit.fit(formula, data, family=family, cluster=pair)
    close([fit.coef().iloc[0], fit.se().iloc[0]], [estimate, error], 1e-6)


@pytest.mark.parametrize("check", [oracles.check_trend_panel, oracles.check_flow_trend_panel])
def test_rows_and_estimates_equal_a_linear_programme_and_a_dummy_fit(check):
    kinds = Counter(map(check, range(12)))
    assert kinds["no rows left"] < 4
    assert kinds["separated rows"]


@pytest.mark.parametrize(
    ("seed", "kind"), [(105, "separated rows"), (849, "constant groups at most")]
)
def test_a_panel_at_the_edge_of_complete_separation(seed, kind):
    assert oracles.check_trend_panel(seed) == kind


@pytest.mark.filterwarnings("ignore::RuntimeWarning")  # The oracle's means underflow.
@pytest.mark.parametrize("seed", [181, 611])
def test_flows_whose_maximum_lies_far_down_a_narrow_valley(seed):
    assert oracles.check_flow_trend_panel(seed) == "separated rows"


@pytest.mark.parametrize("seed", range(12))
def test_a_linear_model_equals_least_squares_with_dummies(seed):
    data, effects, _ = trend_panel(seed)
    rng = np.random.default_rng(seed)
    data = data.sample(frac=0.6, random_state=rng, ignore_index=True)
    data["y"] = data.y + rng.normal(size=len(data))
    data["w"], data["o"] = rng.uniform(0.1, 3, len(data)), rng.normal(size=len(data))
    options = {"weights": "w", "weights_type": "sampling", "offset": "o", "robust": True}
    fit = trilogit.fit(f"y ~ x1 + x3 | {effects}", data, family="gaussian", **options)
    kept = oracles.without_short_groups(data, effects, np.ones(len(data), bool))
    assert list(fit.dropped.index) == list(np.flatnonzero(~kept))
    used = data[kept]
    root, absorbed = np.sqrt(used[["w"]].to_numpy()), linalg.orth(dummies(used, effects))
    design = root * np.hstack([used[["x1", "x3"]], absorbed])
    target, inverse = root[:, 0] * (used.y - used.o).to_numpy(), np.linalg.pinv(design)
    close(fit.coef(), inverse[:2] @ target)
    sets = effects.partition("[")[0] + effects.partition("]")[2]
    slopes = absorbed.shape[1] - np.linalg.matrix_rank(dummies(used, sets))
    counted = [each for each in sets.split(" + ") if each != "i"]  # That one is redundant.
    parameters = 3 + slopes + sum(groups_of(used, each).max() for each in counted)
    variances = inverse[:2] ** 2 @ (target - design @ (inverse @ target)) ** 2
    close(fit.se(), np.sqrt(variances * len(used) / (len(used) - parameters)))
    statistics = fit.fit_statistics()
    close(statistics.aic / 2 + statistics.log_likelihood, design.shape[1])


@pytest.mark.parametrize(
    "effects", [TRENDS, "i^t + j^t + sym(i, j)[t]", "i^j[t] + t", "i^j[x] + i^t", "i[t] + i^j + t"]
)
def test_the_slopes_of_large_sets_are_counted_without_a_factorisation(panel, effects, monkeypatch):
    monkeypatch.setattr(rank, "_EXACT_LEVELS", 0)
    found = fitted(panel, "gaussian", "d", effects).fit_statistics()
    close(found.aic / 2 + found.log_likelihood, 1 + np.linalg.matrix_rank(dummies(panel, effects)))


@pytest.mark.parametrize("family", OUTCOMES)
def test_frequency_weights_are_repeated_rows_and_offsets_are_held_terms(panel, family):
    data = panel.assign(w=1 + (panel.index % 3 == 0))
    fit = fitted(data, family, weights="w")
    repeated = fitted(data.loc[data.index.repeat(data.w)], family)
    same_fit(fit, repeated)
    held = fitted(data.assign(o=fit.coef().x * data.x), family, "d", weights="w", offset="o")
    close(held.coef().d, fit.coef().d)
    if family == "binomial":
        same_fit(fit.debias(), repeated.debias())


CALENDARS = {
    "years": lambda t: 2000 + t,
    "far and fine": lambda t: 1e9 + t / 4,
    "tiny and backwards": lambda t: -1e-9 * t,
    "nullable": lambda t: t.astype("Int16"),
    "dates": lambda t: pd.to_datetime((2000 + t).astype(str) + "-12-31"),
    "quarters": lambda t: (2000 + t // 4).astype(str) + "Q" + (1 + t % 4).astype(str),
    "waves": lambda t: "wave" + t.astype(str),
}


@pytest.mark.parametrize("calendar", CALENDARS)
@pytest.mark.parametrize("family", ["binomial", "poisson"])
def test_the_origin_and_unit_of_time_change_nothing(panel, calendar, family):
    data = panel.assign(when=CALENDARS[calendar](panel.t))
    some = data[~data.t.isin([0, 3, 19])]
    plain, other = (fitted(some, family, effects=f"i^j[{t}] + i") for t in ("t", "when"))
    same_fit(plain, other)
    assert plain.dropped.equals(other.dropped)
    with quietly():
        expected = plain.predict(data)
        close(other.predict(data), expected, 1e-6)
    assert expected[data.t == 19].notna().mean() > 0.8
    ratios = other.fixef()["i^j[when]"] / plain.fixef()["i^j[t]"]
    close(ratios / {"far and fine": 4, "tiny and backwards": -1e9}.get(calendar, 1), 1, 1e-5)


@pytest.mark.parametrize("link", ["logit", "probit", "cloglog"])
def test_the_correction_and_partial_effects_follow_their_formulas(panel, link):
    fit, law = fitted(panel, link=link), oracles.DISTRIBUTIONS[link]
    used = panel.drop(fit.dropped.index)
    x, absorbed = used[["x", "d"]].to_numpy(float), dummies(used, TRENDS)
    theta, covariance, design = dummy_fit(x, absorbed, used.y, link)
    index = design @ theta
    w = np.exp(2 * law.logpdf(index) - law.logcdf(index) - law.logsf(index))
    skew = {"logit": -np.tanh(index / 2), "probit": -index, "cloglog": 1 - np.exp(index)}[link]
    root = np.sqrt(w)[:, None]
    within = [linalg.orth(root * dummies(used, each)) for each in TRENDS.split("+")]
    leverage = sum(np.square(basis).sum(axis=1) for basis in within)
    left = x - absorbed @ np.linalg.lstsq(root * absorbed, root * x)[0]
    expected = theta[:2] + covariance[:2, :2] @ left.T @ (skew * leverage / 2)
    close(fit.debias().coef(), expected, 1e-6)

    def average(theta):
        return theta[0] * law.pdf(design @ theta).sum() / len(panel)

    steps = 1e-6 * np.eye(len(theta))
    gradient = np.array([average(theta + step) - average(theta - step) for step in steps]) / 2e-6
    ones = used.y.to_numpy()
    own = np.where(ones, law.logcdf(index), law.logsf(index))
    scores = (2 * ones - 1) * np.exp(law.logpdf(index) - own)
    error = np.linalg.norm(scores * (design @ covariance @ gradient))
    close(fit.partial_effects().loc["x", ["estimate", "std_error"]], [average(theta), error], 1e-6)


def test_the_corrections_remove_most_of_the_bias_and_say_what_they_rest_on():
    fit = trilogit.fit(f"y ~ x | {TRENDS}", designs.trending(24, 24, 1))
    drawn = fit.debias(method="bootstrap", draws=8)
    assert fit.coef().x > 1.15
    close([fit.debias().coef().x, drawn.coef().x], 1, 0.07)
    for result in (fit.debias(), pickle.loads(pickle.dumps(drawn))):
        text = " ".join(str(result.summary()).split())
        assert "i^j[t]" in text and "rests on simulation" in text


@pytest.mark.filterwarnings("error::trilogit.ThinPanelWarning")
def test_short_trends_get_a_warning_and_count_as_effects():
    def fit(*size, link="logit"):
        return trilogit.fit(f"y ~ x | {TRENDS}", designs.trending(*size, 1), link=link)

    with pytest.warns(trilogit.ThinPanelWarning, match="4.2 informative rows for each fixed"):
        fit(30, 12).debias()
    with pytest.warns(trilogit.ThinPanelWarning, match="12.0 informative rows for each trend"):
        assert fit(50, 12).debias().tidy().attrs["thin"]  # So that tables say it too.
    with pytest.warns(trilogit.ThinPanelWarning, match="correction of a probit"):
        fit(24, 24, link="probit").debias()
    corrected = fit(24, 24).debias()
    with pytest.warns(trilogit.ThinPanelWarning, match="corrected partial effects"):
        corrected.partial_effects()


@pytest.mark.parametrize("family", OUTCOMES)
def test_effects_and_slopes_add_up_and_predict_new_cells(panel, family):
    old = panel.iloc[100:]
    fit = fitted(old, family)
    found = fit.fixef()
    assert list(found) == ["i^t", "j^t", "i^j", "i^j[t]"]

    def at(name):
        return found[name].reindex(pd.MultiIndex.from_frame(panel[name[:3].split("^")])).to_numpy()

    index = (
        panel[["x", "d"]] @ fit.coef() + at("i^t") + at("j^t") + at("i^j") + at("i^j[t]") * panel.t
    )
    used = old.index.difference(fit.dropped.index)
    close(index[used], fit.predict(type="link")[used])
    with quietly():
        new = fit.predict(panel.iloc[:100], type="link")
    known = np.isfinite(new)
    assert known.mean() > 0.8
    close(new[known], index[:100][known])


def test_a_prediction_needs_the_slope_unless_its_time_was_seen():
    data = pd.DataFrame({"u": [0, 0, 0, 1, 1], "t": [0, 1, 2, 1, 1], "z": [1.0, 3, 5, 2, 4]})
    fit = fitted(data, "gaussian", "1", "u[t]")
    close(fit.fixef()["u[t]"], [2, np.nan], equal_nan=True)
    with pytest.warns(trilogit.PredictionWarning, match="1 of the predictions"):
        found = fit.predict(pd.DataFrame({"u": [0, 1, 1, 0], "t": [10, 1, 2, None]}))
    close(found, [21, 3, np.nan, np.nan], equal_nan=True)


@pytest.mark.parametrize(
    ("family", "times", "outcomes", "gone"),
    [
        ("binomial", [0, 1, 2, 3], [0, 0, 1, 1], [0, 1, 2, 3]),
        ("binomial", [0, 1, 1, 2], [1, 1, 0, 0], [0, 3]),
        ("binomial", [0, 1, 2], [0, 1, 0], []),
        ("poisson", [0, 1, 2, 2], [0, 0, 3, 4], [0, 1]),
        ("poisson", [0, 1, 2], [0, 3, 0], []),
        ("poisson", [0, 5], [2, 3], [0, 1]),
        ("gaussian", [0, 5], [0, 3], [0, 1]),
        ("gaussian", [5, 5], [0, 3], []),
    ],
)
def test_rows_that_a_trend_fits_have_their_own_reason(panel, family, times, outcomes, gone):
    added = pd.DataFrame({"i": 99, "t": times, OUTCOMES[family]: outcomes, "x": 0.0})
    data = pd.concat([added, panel], ignore_index=True).astype({"t": float})
    data.loc[50, "t"] = np.inf
    dropped = fitted(data, family, "x", "i[t]").dropped.to_dict()
    assert dropped == dict.fromkeys(gone, "fitted by a trend") | {50: "missing trend variable"}


def test_a_regressor_that_the_trends_absorb_is_named(panel):
    data = panel.eval("distance = i * j")
    with pytest.warns(
        trilogit.IdentificationWarning, match=r"'i\^j\[t\]' that absorb 'distance:t'\."
    ):
        fit = fitted(data, "poisson", "distance + x + distance:t + d")
    close(fit.coef().dropna(), fitted(data, "poisson").coef())


def test_cohorts_with_one_earlier_period_are_left_out_of_the_means(panel):
    data = panel[panel.t.between(3, 9) & (panel.cohort > 3)]
    with quietly():
        fit = fitted(data, "gaussian", "staggered(d)", time="t")
        cohorts = fit.aggregate("cohort").estimate
        with refused("leads.*trends.*Leave out"):
            fitted(data, "gaussian", "staggered(d, leads=True)", time="t")
    assert np.isnan(cohorts[4]) and cohorts.loc[6:].notna().all()
    used = data.drop(fit.dropped.index)
    cells = pd.get_dummies((used.cohort * 100 + used.t).where(used.d == 1), dtype=float)
    assert identified(cells.to_numpy(), dummies(used, TRENDS)).sum() == fit.coef().notna().sum()


def test_lags_and_the_jackknife_by_country(panel):
    fit = fitted(panel, "poisson", "l(x, 0:1)", time="t", cluster="jackknife(i, j)")
    data = panel.merge(panel.eval("t = t + 1")[["i", "j", "t", "x"]], on=["i", "j", "t"])
    parts = [data[(data.i != k) & (data.j != k)] for k in range(10)]
    left_out = np.array([fitted(part, "poisson", "x_x + x_y").coef() for part in parts])
    close(fit.coef(), fitted(data, "poisson", "x_x + x_y").coef())
    close(fit._record.replicates, left_out, 1e-6)


def test_a_combination_that_only_light_rows_identify_keeps_its_digits():
    data = designs.adoption(8, 8, 2).eval("when = t / 7")
    light = (data.i == 0) & (data.j < 4)
    data["flow"] *= np.where(light, 1e-9, 1)
    data["small"] = light * np.random.default_rng(0).normal(size=len(data))
    data["mixed"] = data.small + data.t * (data.i + data.j)
    with quietly():
        apart, mixed = (fitted(data, "poisson", f"x + {x}") for x in ("small", "mixed"))
    close(mixed.coef(), apart.coef(), 1e-6)


@pytest.mark.parametrize(
    ("family", "options", "message"),
    [
        ("binomial", {"serial": True}, r"Nothing has been derived for serial.*debias\(\)"),
        ("binomial", {"bandwidth": 1}, r"Nothing has been derived for a bandwidth.*debias\(\)"),
        ("binomial", {"method": "jackknife"}, "for the jackknife.*analytical"),
        ("binomial", {"method": "conditional"}, "for the conditional logit.*analytical"),
        ("poisson", {}, "No correction has been derived.*without the trends"),
    ],
)
def test_corrections_that_are_not_derived_are_refused(panel, family, options, message):
    with refused(message):
        fitted(panel, family, time="t").debias(**options)


@pytest.mark.parametrize("family", OUTCOMES)
def test_trends_that_cannot_be_fitted_are_refused(panel, family):
    with refused(r"'i\^t\[t\]' has no slope"):
        fitted(panel, family, effects="i^t[t] + j^t")
    with refused(r"no group of 'i\^j\[t\]' has more than two rows"):
        fitted(panel[panel.t < 2], family)
    with refused("needs numbers or a calendar"):
        fitted(panel.assign(s=np.where(panel.t < 9, "early", "late")), family, effects="i[s]")


@pytest.mark.parametrize(("family", "corrected"), [("binomial", True), ("poisson", False)])
def test_the_command_line(panel, tmp_path, capsys, family, corrected):
    panel.eval("year = 2000 + t").to_csv(tmp_path / "panel.csv")
    formula = f"{OUTCOMES[family]} ~ x + d | {EFFECTS}[year]"
    assert not main(["fit", str(tmp_path / "panel.csv"), formula, "--family", family])
    fit, shown = fitted(panel, family), capsys.readouterr().out
    assert f"{(fit.debias() if corrected else fit).coef().x:.3f}" in shown
    assert "trend" in shown
