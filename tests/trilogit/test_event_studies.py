"""Windows, counts and covariances of the aggregates, and adoption in panels with gaps."""

import io
import itertools
import json
import pickle

import numpy as np
import pandas as pd
import pytest
from displays import cells
from matplotlib import pyplot
from scipy import stats
from support import close, quietly, refused

import trilogit
from trilogit._after_fit.aggregates import means_of

LEADS = "staggered(d, leads=True)"


def panel(cohorts, units=12, periods=8, seed=0, noise=1.0):
    """The effect is 1 in the period of adoption, and grows by 0.5 in each later one."""
    rng = np.random.default_rng(seed)
    u, t = np.indices((units * len(cohorts), periods)).reshape(2, -1)
    first = np.repeat(cohorts, units).astype(float)[u]
    effect = np.where(t >= first, 1 + 0.5 * (t - np.minimum(first, periods)), 0.0)
    y = rng.normal(size=len(u))[u] + rng.normal(size=periods)[t] + effect
    columns = {"u": u, "t": t, "first": first, "d": 1.0 * (t >= first), "effect": effect}
    return pd.DataFrame(columns).assign(
        y=y + noise * rng.normal(size=len(u)), x=rng.normal(size=len(u))
    )


def fit(data, terms="staggered(d)", cluster="u", **options):
    formula = f"y ~ {terms} | u + t"
    return trilogit.fit(
        formula, data, family="gaussian", unit="u", time="t", cluster=cluster, **options
    )


def rows_in_cells(result, data):
    """The rows used that have a cell, with its name."""
    used = data.drop(result.dropped.index).query("first < 99")
    names = [f"staggered(d)::{g:.0f}:{t}" for g, t in zip(used["first"], used["t"], strict=True)]
    used = used.assign(cell=names, event=(used["t"] - used["first"]).astype(int))
    return used[used["cell"].isin(result.coef().dropna().index)]


@pytest.mark.parametrize("seed", range(24))
def test_a_windowed_aggregate_is_the_weighted_mean_built_by_hand(seed):
    rng, leads = np.random.default_rng(seed), seed % 3 > 0
    data = panel([*rng.choice(range(2, 9), 3, replace=False), np.inf], periods=10, seed=seed)
    data["y"] = data["y"].mask(rng.random(len(data)) < 0.15)
    data["w"] = rng.integers(1, 5, len(data))
    weighting = [{}, {"weights": "w"}, {"weights": "w", "weights_type": "sampling"}][seed // 8]
    result = fit(data, f"x + staggered(d, leads={leads})", **weighting)
    first = int(rng.integers(-6, 0 if leads else 3))
    window = (first, int(rng.integers(max(first, 0), 7)))
    found = result.aggregate("event", window=window)

    rows = rows_in_cells(result, data).assign(size=lambda rows: rows["w"] if weighting else 1)
    rows["event"] = rows["event"].clip(*window)
    sizes = rows.pivot_table("size", "event", "cell", "sum", fill_value=0)
    shares = sizes.div(sizes.sum(axis=1), axis=0)
    covariance = shares @ result.vcov().loc[shares.columns, shares.columns] @ shares.T
    assert list(found.index) == list(shares.index) and found.notna().all(axis=None)
    close(found["estimate"], shares @ result.coef()[shares.columns], 1e-10)
    close(found["std_error"], np.sqrt(np.diag(covariance)), 1e-10)
    close(result.aggregate_vcov("event", window=window), covariance, 1e-10)
    counts = rows.groupby("event").agg({"y": "size", "u": "nunique", "first": "nunique"})
    close(found[["rows", "units", "cohorts"]], counts, 0)
    if leads:
        before = shares.index[shares.index < 0]
        values = found["estimate"][before]
        statistic = values @ np.linalg.solve(covariance.loc[before, before], values)
        expected = [statistic, len(before), stats.chi2.sf(statistic, len(before))]
        test = result.wald("leads", window=window)
        close([test.statistic, test.df, test.p_value], expected)
        close(list(found.attrs["staggered"]["pretrend"].values()), expected)


@pytest.fixture(scope="module")
def study():
    return fit(panel([3, 5, np.inf]), LEADS)


@pytest.mark.parametrize("by", [None, "cohort", "period"])
def test_each_aggregate_has_its_counts_and_covariance(by):
    data = panel([3, 5, np.inf]).query("u % 5 > 0 or t < 6")
    result = pickle.loads(pickle.dumps(fit(data, LEADS)))
    rows = rows_in_cells(result, data).query("event >= 0").assign(all=0)
    groups = rows.groupby({None: "all", "cohort": "first", "period": "t"}[by])
    found, covariance = result.aggregate(by), result.aggregate_vcov(by)
    expected = groups.agg({"y": "size", "u": "nunique", "first": "nunique"})
    close(found[["rows", "units", "cohorts"]], expected, 0)
    close(np.diag(covariance), found["std_error"] ** 2)
    assert list(covariance.index) == list(covariance.columns) == list(found.index)


@pytest.mark.parametrize(
    ("window", "labels"),
    [
        ((-3, 1), "≤ -3|-2|0|≥ 1"),
        ([-1, 0], "< -1|≥ 0"),
        ((-5, 4), "-5|-4|-3|-2|0|1|2|3|4"),
        ((None, 0), "-5|-4|-3|-2|≥ 0"),
        ((-2, 99), "≤ -2|0|1|2|3|4"),
    ],
)
def test_only_an_end_that_pools_is_marked(study, window, labels):
    assert "|".join(study.aggregate("event", window=window)["label"]) == labels


def test_a_window_of_one_period_is_the_average():
    result = fit(panel([3, 5, np.inf]))
    found = result.aggregate("event", window=(2, 2))
    close(found.drop(columns="label"), result.aggregate())
    assert found["label"].to_dict() == {2: "≥ 0"}


def test_windows_that_are_refused(study):
    for window, message in (
        ((0, 3), "pool the leads"),
        ((-4, -2), "pool the periods of treatment"),
        ((3, -3), "earlier end"),
        ((-2.5, 3), "two whole numbers"),
        (3, "two whole numbers"),
    ):
        with refused(message):
            study.aggregate("event", window=window)
    with refused("belongs to the aggregate by 'event'"):
        study.aggregate("cohort", window=(-2, 2))
    with refused("no effect"):
        fit(panel([3, np.inf]), "x").wald("x", window=(-2, 2))


def below(axes):
    return " ".join(" ".join(text.get_text() for text in axes.texts).split())


def test_tables_and_plots_show_the_pooled_ends_and_the_windows_test(study):
    frame, test = study.aggregate("event", window=(-3, 2)), study.wald("leads", window=(-3, 2))
    words = f"χ²(2) = {test.statistic:.2f}, p = {test.p_value:.3f}"
    stored = frame.drop(columns="label").rename_axis("term")  # As the pipeline keeps it.
    stored.attrs = json.loads(json.dumps(frame.attrs))
    from_csv = pd.read_csv(io.StringIO(frame.to_csv()))
    for source in (frame, stored, from_csv):
        [axes] = trilogit.plot({"a": source}).axes
        ticks = [tick.get_text() for tick in axes.get_xticklabels()]
        assert ticks[:2] == ["≤ -3", "-2"] and ticks[-3:] == ["0", "1", "≥ 2"]
        assert "pool" in below(axes) and (words in below(axes)) == (source is not from_csv)
        table = trilogit.table({"a": source, "b": study.aggregate("event")})
        assert cells(table, "event::≥ 2") == [[f"{frame['estimate'][2]:.3f}", ""]]
    assert words in " ".join(trilogit.table({"a": frame}).notes)
    assert f"χ²(4) = {study.wald('leads').statistic:.2f}" in below(trilogit.plot(study).axes[0])
    stored.attrs["staggered"] = study.tidy().attrs["staggered"]  # The test of other means.
    assert "χ" not in below(trilogit.plot(stored).axes[0])
    mixed = trilogit.plot({"a": frame, "b": study.aggregate("event")}).axes[0]
    assert "≥ 2" not in [tick.get_text() for tick in mixed.get_xticklabels()]
    pyplot.close("all")


def test_a_mean_has_no_error_if_over_a_quarter_of_it_lies_in_cells_without_one():
    data = panel([3, 5, np.inf])
    # One unit is the whole cohort 5, so its cells have no error. Its weight sets their share.
    data = data[(data["first"] != 5) | (data["u"] == 12)]
    for weight, has_error in ((3.9, True), (4.1, False)):
        weighted = data.assign(w=np.where(data["first"] == 5, weight, 1.0))
        with quietly():
            result = fit(weighted, weights="w", weights_type="sampling")
        assert result.se().isna().sum() == 3
        if has_error:
            assert result.aggregate("event")["std_error"].notna().all()
            continue
        with pytest.warns(trilogit.VarianceWarning, match="NaN for '0', '1', '2':"):
            found = result.aggregate("event")
        assert list(found["std_error"].isna()) == [True] * 3 + [False] * 2
        assert found["estimate"].notna().all()
        with quietly():
            assert result.aggregate_vcov("event")[0].isna().all()
        assert result.aggregate()["std_error"].item() > 0  # There they have 12.3 of 72.3.


def test_a_mean_whose_variance_is_not_positive_has_no_error():
    shares = pd.DataFrame([[0.5, 0.5], [1.0, 0.0]])
    covariance = np.array([[1.0, -2.0], [-2.0, 1.0]])  # As clusters in two ways can give.
    found = means_of(shares, pd.Series([1.0, 3.0]), covariance, np.zeros(2, bool))
    assert list(found.estimate) == [2, 1] and list(found.std_error.isna()) == [True, False]


def test_a_unit_that_starts_treated_and_then_stops_is_counted_once():
    data = panel([3, np.inf])
    data.loc[(data["u"] == 20) & (data["t"] < 2), "d"] = 1
    with pytest.warns(trilogit.DataWarning, match=r"rows of 1 unit treated from the start\.$"):
        assert set(fit(data).dropped) == {"treated from the start"}


def test_a_mean_of_the_jackknife_is_over_the_cells_that_each_fit_identifies():
    replicates = np.array([[1.0, 3.0], [2.0, np.nan], [0.0, 4.0]])
    shares = pd.DataFrame([[0.25, 0.75], [0.0, 1.0], [1.0, 0.0]])
    lost = np.array([False, True])
    found = means_of(shares, pd.Series([1.0, 3.5]), np.eye(2), lost, replicates)
    expected = 2 * np.cov([[2.5, 2.0, 3.0], [1.0, 2.0, 0.0]], ddof=0)
    close(found.covariance[np.ix_([0, 2], [0, 2])], expected)
    close(found.with_coefficients[0, 0], expected[0, 1])
    assert np.isnan(found.std_error[1])


def test_a_windowed_mean_under_the_jackknife_equals_refits_by_hand():
    # The cohort 5 is one group, so one fit lacks all its cells.
    data = panel([3, 5, np.inf]).assign(g=lambda d: np.where(d["first"] == 5, 99, d["u"] % 6))
    with quietly():
        result = fit(data, LEADS, cluster="jackknife(g)")
        found = result.aggregate("event", window=(-2, 1))
        refits = [fit(data[data["g"] != g], LEADS).coef() for g in data["g"].unique()]
    rows = rows_in_cells(result, data).eval("event = event.clip(-2, 1)", engine="python")
    means = [rows["cell"].map(refit).groupby(rows["event"]).mean() for refit in refits]
    covariance = (len(means) - 1) * np.cov(means, rowvar=False, ddof=0)
    close(found["std_error"], np.sqrt(covariance.diagonal()))
    assert result.se().filter(like="::5:").isna().all()


@pytest.mark.parametrize("gap", ["row", "treatment"])
def test_units_whose_cohort_is_uncertain_are_counted(gap):
    data = panel([3, 5, np.inf])
    unseen = data["u"].isin([0, 1, 13]) & (data["t"] == data["first"] - 1)
    harmless = (data["u"].isin([2, 30]) & (data["t"] == 1)) | ((data["u"] == 3) & (data["t"] == 4))
    fit(data[~harmless].assign(y=data["y"].mask(unseen)))  # It gives no warning.
    data = data[~unseen] if gap == "row" else data.assign(d=data["d"].mask(unseen))
    with pytest.warns(trilogit.DataWarning, match="cohort of 3 units is uncertain"):
        fit(data)


def test_the_reference_is_the_last_period_in_which_the_cohort_is_seen():
    data = panel([3, 5, np.inf], noise=0.01).query("first != 5 or t != 4")
    with pytest.warns(trilogit.DataWarning, match="cohort of 12 units"):
        result = fit(data, LEADS)
    leads = result.coef().filter(regex="::5:[0-4]$")
    assert list(leads.index) == [f"staggered(d)::5:{t}" for t in (0, 1, 2)]
    close(leads, 0, 0.03)
    close(result.aggregate("event")["estimate"].loc[0:], [1, 1.5, 2, 2.5, 3], 0.03)


def test_event_times_count_the_periods_of_an_uneven_calendar():
    data = panel([3, 5, np.inf])
    with pytest.warns(trilogit.CalendarWarning):
        uneven = fit(data.assign(t=data["t"].where(data["t"] < 5, data["t"] + 10)), LEADS)
    close(uneven.aggregate("event"), fit(data, LEADS).aggregate("event"))
    assert "staggered(d)::15:4" not in uneven.coef() and "staggered(d)::15:3" in uneven.coef()


@pytest.mark.parametrize(
    ("column", "value", "rows"),
    [
        ("y", np.nan, "first == 5"),
        ("x", np.nan, "first == 5"),
        ("x", 0.0, "first == 5"),
        ("w", 0, "first == 5"),
        ("y", np.nan, "first > 0"),
        ("y", np.nan, "first != 5"),
    ],
)
def test_a_reference_period_without_complete_rows_gives_way_to_an_earlier_one(column, value, rows):
    data = panel([2, 5, np.inf], noise=0.01).eval("x = abs(x)").assign(w=1)
    data.loc[data.eval(f"t == 4 and {rows}"), column] = value
    with pytest.warns(trilogit.DataWarning, match="'3' for the cohort '5'"):
        result = fit(data, f"log(x) + {LEADS}", weights="w")
    treated = data.drop(result.dropped.index).query("d == 1")
    assert result.coef().notna().all() and "staggered(d)::5:3" not in result.coef()
    close(result.aggregate()["estimate"], treated["effect"].mean(), 0.02)
    used = data.drop(result.dropped.index)
    with quietly():  # Some of the rows that went have no prediction.
        fitted = result.predict()
    close(result.predict(used), fitted[used.index])


@pytest.mark.parametrize(
    ("terms", "other"),
    [
        ("staggered(d) + x + d:x", "x:d|d:x"),
        ("staggered(d) + I((1 - d) * x)", r"I\(\(1 - d\) \* x\)"),
        ("staggered(I(t >= first)) + deep", "deep"),
    ],
)
def test_means_that_leave_out_another_term_of_the_treatment_say_so(terms, other):
    result = fit(panel([3, 5, np.inf]).eval("deep = d * (u % 2)"), terms)
    for call in (result.aggregate, result.aggregate_vcov):
        with pytest.warns(trilogit.IdentificationWarning, match=f"through '({other})'"):
            call()
    shown = (trilogit.table(result.tidy()), result.summary())
    assert all("not the whole effect" in " ".join(str(text).split()) for text in shown)


def test_terms_that_only_share_the_calendar_with_the_treatment_are_no_part_of_it():
    for treatment, other in itertools.product(("d", "I(t >= first)"), ("x", "x:t")):
        result = fit(panel([3, 5, np.inf]), f"staggered({treatment}) + {other}")
        assert result.aggregate().attrs["notes"] == []
