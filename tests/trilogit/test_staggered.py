"""staggered(), against dummies that are built by hand."""

import pickle

import designs
import numpy as np
import pandas as pd
import pytest
from support import EFFECTS, close, dependent_rows, quietly, refused

import trilogit

pytestmark = dependent_rows
OUTCOMES = {"binomial": "y", "poisson": "flow", "gaussian": "z"}
TIDY = ["estimate", "std_error", "statistic", "p_value", "conf_low", "conf_high"]


def fit(data, term="staggered(d)", family="gaussian", **options):
    formula = f"{OUTCOMES[family]} ~ x + {term} | {EFFECTS}"
    return trilogit.fit(formula, data, family=family, time="t", **options)


def by_hand(data, leads):
    """The rows that stay, with a dummy for each cell, and the cells' cohorts and periods."""
    ordered = data.sort_values("t")
    pairs = ordered.groupby(["i", "j"]).d
    goes = (pairs.transform("first") == 1) | (pairs.transform(lambda d: (d.diff() < 0).any()))
    data = data[~goes.reindex(data.index).astype(bool)].copy()
    cohort = data.t.where(data.d == 1).groupby([data.i, data.j]).transform("min")
    step = np.diff(np.unique(data.t)).min()
    in_cell = (data.t >= cohort) | (leads & (data.t < cohort - step))
    cells = pd.DataFrame({"cohort": cohort, "period": data.t})[in_cell].drop_duplicates()
    cells = cells.sort_values(["cohort", "period"]).astype(int)
    cells = cells.set_axis([f"c{k}" for k in range(len(cells))]).eval(
        f"event = (period - cohort) // {step}"
    )
    columns = {name: (cohort == c.cohort) & (data.t == c.period) for name, c in cells.iterrows()}
    return data.assign(**columns), cells


@pytest.mark.parametrize("seed", range(12))
def test_it_equals_dummies_built_by_hand(seed):
    rng, family, leads = np.random.default_rng(seed), list(OUTCOMES)[seed % 3], bool(seed % 2)
    data = designs.adoption(22, 5, seed, missing=0.15).eval("t = 1990 + 2 * t")
    # Some units start treated, and some return to 0.
    data["d"] = data.d.mask(rng.random(len(data)) < 0.02, 1 - data.d)
    data.loc[data.t == 1992, "d"] = data.d.groupby([data.i, data.j]).transform("first")
    data["x"] = data.x.mask(rng.random(len(data)) < 0.05)
    data = data.assign(w=rng.integers(1, 4, len(data))).sample(frac=1, random_state=seed)
    options = {"family": family, "cluster": ["i^j", "sym(i, j)"][seed // 6]}
    if weighted := seed % 4 == 0:
        options |= {"weights": "w", "weights_type": "sampling"}
    with quietly():
        found = fit(data, f"staggered(d, leads={leads})", **options)
        rows, cells = by_hand(data, leads)
        expected = fit(rows, " + ".join(cells.index), **options)
        if family != "gaussian" and not weighted and options["cluster"] == "i^j":
            found, expected = found.debias(), expected.debias()
        close(found.coef(), expected.coef())
        used = rows.drop(expected.dropped.index)
        assert found.nobs == len(used)
        cells["size"] = used[cells.index].mul(used.w if weighted else 1, axis=0).sum()
        cells = cells[expected.coef()[cells.index].notna()]
        for by in (None, "event", "cohort", "period"):
            chosen = cells if by == "event" else cells[cells.event >= 0]
            means = found.aggregate(by).dropna(subset="estimate")
            groups = chosen.groupby(by or (lambda _: "staggered(d)"))
            assert list(means.index) == list(groups.groups)
            for label, own in groups:
                shares = own["size"] / own["size"].sum()
                close(means.estimate[label], shares @ expected.coef()[own.index])
                variance = shares @ expected.vcov().loc[own.index, own.index] @ shares
                if not np.isnan(variance):
                    close(means.std_error[label], np.sqrt(variance))
        assert found.aggregate().std_error.iloc[0] > 0


@pytest.fixture(scope="module")
def data():
    return designs.adoption(24, 6, 1)


def test_the_units_that_go_are_counted_under_their_own_reasons(data):
    changed = data.copy()
    changed.loc[(data.i == 0) & (data.j < 4), "d"] = 1
    changed.loc[(data.i == 1) & (data.j > 21), "d"] = 1 * (data.t == 2)
    with pytest.warns(trilogit.DataWarning, match="3 units treated from.*2 units with a treatment"):
        dropped = fit(changed).dropped
    assert dict(dropped.value_counts()) == {
        "treated from the start": 18,
        "treatment returns to 0": 12,
    }


def test_cells_without_an_untreated_unit_are_left_out(data):
    everyone = data[np.isfinite(data.cohort)]
    with pytest.warns(trilogit.IdentificationWarning):
        found = fit(everyone)
    with pytest.warns(trilogit.IdentificationWarning, match="4 of the 10 cells"):
        average = found.aggregate()
    with quietly():
        assert found.aggregate("period").estimate.isna().to_dict()[5]
        early = found.coef().filter(regex=":[234]$")
    used = everyone.drop(found.dropped.index).query("d == 1 and t < 5")
    close(average.estimate, np.average(early, weights=used.groupby(["cohort", "t"]).size()))
    with quietly():
        assert found.wald("staggered(d)").df == len(early)
    with refused("never treated"):
        fit(everyone, "staggered(d, leads=True)")


def test_tests_and_combinations_know_the_means(data):
    found = pickle.loads(pickle.dumps(fit(data, "staggered(d, leads=True)")))
    events, average = found.aggregate("event")[TIDY], found.aggregate()[TIDY]
    assert list(events.index) == [-5, -4, -3, -2, 0, 1, 2, 3]
    close(found.lincom("staggered(d)"), average)
    close(found.lincom("staggered(d)::-2"), events.loc[[-2]])
    close(found.wald("staggered(d) = 0").statistic, average.statistic**2, 1e-6)
    leads = found.wald("leads")
    assert leads.df == 4 and leads.p_value > 0.01
    assert found.wald("staggered(d, leads=True)").df == len(found.coef()) - 1
    with quietly():
        early = fit(data.eval("z = z + (t == cohort - 2)"), "staggered(d, leads=True)")
    assert early.wald("leads").p_value < 1e-6


def test_predictions_and_the_partial_effect_on_the_treated(data):
    found = fit(data, family="binomial")
    shuffled = data.sample(frac=0.5, random_state=1)
    close(found.predict(shuffled), found.predict()[shuffled.index])
    gain = found.predict() - found.predict(data.assign(d=0))
    close(found.partial_effects().estimate["staggered(d)"], gain[data.d == 1].mean())
    with pytest.warns(trilogit.PredictionWarning):
        never = data.drop(found.dropped.index).query("cohort > 99")
        assert found.predict(never.assign(d=1)).isna().all()
    linear = fit(data)
    close(linear.partial_effects().loc[["staggered(d)"]], linear.aggregate()[TIDY])


@pytest.mark.parametrize(
    "options", [{"serial": 1}, {"bandwidth": 1}, {"method": "conditional"}, {"method": "bootstrap"}]
)
@pytest.mark.filterwarnings("ignore:The panel is thin")
def test_it_works_with_the_corrections(data, options):
    options = options | ({"draws": 4} if "bootstrap" in options.values() else {})
    rows, cells = by_hand(data, leads=False)
    found = fit(data, family="binomial").debias(**options)
    expected = fit(rows, " + ".join(cells.index), "binomial").debias(**options)
    close(found.tidy(), expected.tidy(), 1e-6)


def test_small_cells_warn_after_a_correction():
    with quietly():
        found = fit(designs.adoption(30, 8, 1, share=0.03), family="binomial")
    with pytest.warns(trilogit.ThinPanelWarning, match="cells of fewer than 10"):
        found.debias()


@pytest.mark.parametrize(
    ("term", "message"),
    [
        ("staggered(d):x", "stand alone"),
        ("I(2 * staggered(d))", "stand alone"),
        ("staggered(d) + staggered(y)", "one such term"),
        ("staggered(d, lags=2)", "leads=True"),
        ("staggered(cohort)", r"must be 0 or 1.*I\(time >= cohort\)"),
        ("staggered(I(t < 0))", "no unit that goes from 0 to 1"),
        ("sunab(cohort, t)", r"write staggered\(d"),
    ],
)
def test_terms_that_are_refused(data, term, message):
    with refused(message):
        fit(data, term)


def test_calls_that_are_refused(data):
    with refused("needs the calendar"):
        trilogit.fit(f"y ~ staggered(d) | {EFFECTS}", data)
    with refused("no cells to aggregate"):
        fit(data, "d").aggregate()
    with refused("by must be one of"):
        fit(data).aggregate("year")
    with refused("no cell is in both halves"):
        fit(data, family="binomial").debias(method="jackknife")


def test_the_treatment_may_be_computed(data):
    close(fit(data, "staggered(I(t >= cohort))").aggregate(), fit(data).aggregate())


@pytest.mark.parametrize("name", ["staggered(d)::-1", "staggered(d)::-9", "x::-1", "x:"])
def test_an_event_time_that_does_not_exist_is_no_arithmetic(data, name):
    with refused("is not a coefficient"):
        fit(data, "staggered(d, leads=True)").lincom(name)


def test_a_missing_cohort_is_not_taken_for_never(data):
    with pytest.warns(trilogit.TrilogitWarning) as seen:
        fit(data.replace(np.inf, np.nan), "staggered(I(t >= cohort))")
    assert "missing in every row of" in str(seen[0].message)
    close(fit(data.astype({"d": "category"})).aggregate(), fit(data).aggregate())
