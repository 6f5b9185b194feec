"""`Result.counterfactual`, against reference values, `equilibrium` and draws."""

import numpy as np
import pandas as pd
import pytest
from economies import THREE_WAY, estimates, panel
from support import SHARED, close, needs_shared, quietly, reference, refused

import trilogit
from trilogit._result import state

pytestmark = pytest.mark.filterwarnings("ignore::trilogit.VarianceWarning")
EXPECTED = reference("expected_counterfactual.json")
NAFTA = ["CAN", "MEX", "USA"]
DATA = panel(1)
LAST = DATA[DATA.t == 5]
NO_AGREEMENTS = DATA.assign(d=0)


def fit(terms, data=DATA, effects=THREE_WAY, **options):
    with quietly():
        options = {"family": "poisson", "time": "t"} | options
        outcome = "" if "~" in terms else "flow ~ "
        return trilogit.fit(f"{outcome}{terms} | {effects}", data, **options)


def by_hand(effect, rows=LAST, theta=4, **options):
    given = rows.assign(b=effect)
    return estimates(
        trilogit.equilibrium(given, flow="flow", effect="b", unit="i^j", theta=theta, **options)
    )


def of(result, newdata=NO_AGREEMENTS, **options):
    return result.counterfactual(newdata, **({"period": 5, "theta": 4} | options))


@pytest.fixture(scope="module")
def guide():
    data = pd.read_parquet(SHARED / "data/trade/yotov_1986_2006.parquet")
    return data[data.year % 4 == 2]


def assert_as_expected(found, case):
    tidy = found.tidy()
    for country, outcomes in EXPECTED[case].items():
        assert list(tidy.loc[country].index) == list(outcomes)
        for outcome, (estimate, *ends) in outcomes.items():
            close(tidy.estimate[country, outcome], estimate, 1e-6)
            if ends:
                close(tidy.loc[(country, outcome), ["conf_low", "conf_high"]], ends, 1e-5)


@needs_shared
def test_the_reference_values_without_nafta(guide):
    formula = "trade ~ rta | exporter^year + importer^year + exporter^importer"
    result = trilogit.fit(formula, guide, family="poisson").debias()
    inside = guide.exporter.isin(NAFTA) & guide.importer.isin(NAFTA)
    new = guide.assign(rta=guide.rta.mask(inside, 0))
    cases = {
        "no NAFTA": {},
        "no NAFTA, proportional deficits": {"deficits": "proportional"},
        "no NAFTA, conditional": {"conditional": True},
    }
    for case, options in cases.items():
        assert_as_expected(result.counterfactual(new, period=2006, theta=6, **options), case)

    abroad = guide.exporter != guide.importer
    taxed = guide.assign(
        old=0.03 * abroad, new=np.where(guide.importer == "USA", 0.2, 0.03) * abroad
    )
    options = {"theta": 6, "tariff": "old", "new_tariff": "new"}
    assert_as_expected(result.counterfactual(taxed, period=2006, **options), "tariff")
    last = taxed[taxed.year == 2006]
    found = trilogit.equilibrium(last, flow="trade", unit="exporter^importer", **options)
    assert_as_expected(found, "tariff")


@needs_shared
@pytest.mark.filterwarnings("ignore::trilogit.DependenceWarning")
def test_the_world_without_borders_of_the_advanced_guide():
    data = trilogit.read(SHARED / "data/trade/agtpa_applications.rda").query("year == 2006")
    data["international"] = (data.exporter != data.importer).astype(int)
    formula = "trade ~ log(dist) + cntg + international | exporter + importer"
    result = trilogit.fit(formula, data, family="poisson")
    new, countries = data.assign(international=0), [*NAFTA, "DEU"]
    found = result.counterfactual(new, period=2006, theta=6, baseline="fitted", conditional=True)
    close(estimates(found).exports[countries], [80.82463, 114.55383, 359.98076, 133.38860], 5e-6)
    found = result.counterfactual(new, theta=6, baseline="fitted", deficits="proportional")
    close(estimates(found).real_wage[countries], [54.401, 45.937, 10.681, 24.406], 5e-4)


@pytest.mark.parametrize(
    ("terms", "effect"),
    [
        ("d + z", lambda b: b["d"] * LAST.d),
        ("d * z", lambda b: (b["d"] + b["d:z"] * LAST.z) * LAST.d),
        ("C(d)", lambda b: b.iloc[0] * LAST.d),
        ("scale(d)", lambda b: b.iloc[0] * LAST.d / DATA.d.std()),
        ("i(t, d)", lambda b: b["t::5:d"] * LAST.d),
        (
            "l(d, 0:3)",
            lambda b: b.fillna(0).iloc[:3].sum() * LAST.d + b.iloc[3] * (LAST["first"] == 2),
        ),
        ("staggered(d)", lambda b: LAST["first"].map(lambda c: b.get(f"staggered(d)::{c}:5", 0))),
        ("log(flow) ~ d", lambda b: b["d"] * LAST.d),
        ("log_flow ~ d", lambda b: b["d"] * LAST.d),
        ("I(flow / 1000) ~ d", lambda b: b["d"] * LAST.d),
    ],
)
def test_the_effect_follows_the_formula(terms, effect):
    data = DATA.assign(log_flow=np.log(DATA.flow.where(DATA.flow > 0)))
    effects = "i^t + j^t" if terms.startswith("l(") else THREE_WAY
    result = fit(terms, data, effects, family="gaussian" if "log" in terms else "poisson")
    with quietly():
        found = of(result, NO_AGREEMENTS.sample(frac=1, random_state=0).reset_index(drop=True))
    close(estimates(found), by_hand(-effect(result.coef())), 1e-8)
    assert (found.flows().old == 0).any()  # Pairs that never trade were dropped from the fit.


@pytest.mark.parametrize(
    "options", [{"effects": "i^t + j^t + i^j[t]"}, {"cluster": "jackknife(i, j)"}]
)
def test_trends_and_the_jackknife_enter_by_the_coefficient_and_its_error(options):
    result = fit("d", **options)
    b, error = result.coef()["d"], result.se()["d"]
    assert abs(error / fit("d").se()["d"] - 1) > 0.05
    for baseline, rows in (("observed", LAST), ("fitted", LAST.assign(flow=result.predict()))):
        found = of(result, baseline=baseline)
        at, up, down = (by_hand(-(b + h) * LAST.d, rows) for h in (0, 1e-4, -1e-4))
        close(estimates(found), at, 1e-8)
        close(estimates(found, "std_error"), (up - down).abs() / 2e-4 * error, 1e-6)


def test_a_lag_reads_the_earlier_periods_of_newdata():
    result = fit("d + l(d, 1)")
    now, before = result.coef()
    close(estimates(of(result, LAST.assign(d=0))), by_hand(-now * LAST.d), 1e-8)
    earlier = DATA.assign(d=DATA.d.mask(DATA.t == 4, 0))
    close(estimates(of(result, earlier)), by_hand(-before * LAST.d), 1e-8)


def test_pairs_that_newdata_lacks_stay_as_they_are():
    result, own = fit("d"), LAST.i == "C01"
    found = of(result, LAST[own].assign(d=0).astype({"i": "category", "t": float}))
    close(estimates(found), by_hand(-result.coef()["d"] * LAST.d * own), 1e-8)


def test_flows_of_zero_that_were_left_out_before_the_fit_come_from_newdata():
    positive = DATA[DATA.flow > 0]
    whole, part = (
        fit("log(flow) ~ d + l(d)", data, family="gaussian") for data in (DATA, positive)
    )
    for baseline in ("observed", "fitted"):
        close(of(part, baseline=baseline).tidy(), of(whole, baseline=baseline).tidy(), 1e-7)
    with refused("rows are missing for"):
        of(part, positive.assign(d=0))


def test_an_offset_changes_the_flow_one_for_one():
    found = of(fit("d", offset="z"), DATA.assign(z=DATA.z + 0.2 * DATA.abroad))
    close(estimates(found), by_hand(0.2 * LAST.abroad), 1e-8)


def test_the_fitted_baseline_is_that_of_the_corrected_coefficients_and_fills_gaps():
    data = DATA.assign(flow=DATA.flow.mask((DATA.t == 5) & (DATA.i == "C00") & (DATA.j == "C01")))
    with quietly():
        result = fit("d + z", data).debias()
    with refused("missing or infinite for the pair 'C00 to C01'"):
        of(result)
    expected = by_hand(-result.coef()["d"] * LAST.d, LAST.assign(flow=result.predict()))
    close(estimates(of(result, baseline="fitted")), expected, 1e-8)


TARIFF_WAR = DATA.assign(d=0, tariff=DATA.tariff + 0.1 * DATA.abroad * (DATA.j == "C02"))
THETA = "-log(1 + tariff) - 1"


@pytest.mark.parametrize(
    "model",
    [
        {"tariff": "tariff"},
        {"tariff": "tariff", "conditional": True},
        {"tariff": "tariff", "deficits": "proportional"},
        {"supply_elasticity": 1.2},
        {"supply_elasticity": 1.2, "deficits": "proportional"},
    ],
)
def test_the_errors_equal_those_from_finite_differences(model):
    result = fit("d + log(1 + tariff)")
    rows = LAST.assign(new=TARIFF_WAR.tariff)
    dearer = np.log1p(rows.new) - np.log1p(rows.tariff)

    def logs(b):
        """With tariffs, `equilibrium` adds their effect by itself."""
        extra = {"new_tariff": "new"} if "tariff" in model else {}
        effect = -b[0] * rows.d + (0 if extra else b[1] * dearer)
        return np.log1p(by_hand(effect, rows, theta=-b[1] - 1, **model, **extra).to_numpy() / 100)

    b = result.coef().to_numpy()
    slopes = np.array([(logs(b + step) - logs(b - step)) / 2e-4 for step in 1e-4 * np.eye(2)])
    errors = np.sqrt(np.einsum("kco,kl,lco->co", slopes, result.vcov(), slopes))
    found = of(result, TARIFF_WAR, theta=THETA, **model)
    close(estimates(found), 100 * np.expm1(logs(b)), 1e-8)
    close(estimates(found, "std_error"), 100 * np.exp(logs(b)) * errors, 1e-6)


def test_an_estimated_theta_also_moves_a_tariff_that_no_term_uses():
    result, rows = fit("z"), LAST.assign(new=TARIFF_WAR.tariff)
    found = of(result, rows, theta="40 * z", tariff="tariff", new_tariff="new")
    b, error = result.coef()["z"], result.se()["z"]
    up, down = (
        by_hand(0, rows, 40 * (b + h), tariff="tariff", new_tariff="new") for h in (1e-5, -1e-5)
    )
    close(estimates(found, "std_error"), (up - down).abs() / 2e-5 * error, 1e-6)


def test_the_intervals_agree_with_draws_of_the_coefficients():
    result = fit("d + z")
    new = NO_AGREEMENTS.assign(z=DATA.z + DATA.abroad)
    drawn = np.random.default_rng(0).multivariate_normal(result.coef(), result.vcov(), 300)
    draws = np.array([by_hand(-d * LAST.d + z * LAST.abroad) for d, z in drawn])
    tidy = of(result, new).tidy(0.9)
    flat = draws.reshape(len(draws), -1)
    covered = ((flat > tidy.conf_low.to_numpy()) & (flat < tidy.conf_high.to_numpy())).mean(axis=0)
    close(covered, 0.9, 0.05)
    close(flat.std(axis=0) / tidy.std_error, 1, 0.12)


def test_a_tariff_is_counted_once_however_the_formula_holds_it():
    def with_log(data):
        return data.assign(cost=np.log1p(data.tariff))

    written, ready_made = fit("d + log(1 + tariff)"), fit("d + cost", with_log(DATA))
    expected = estimates(of(written, TARIFF_WAR, tariff="tariff"))
    apart = NO_AGREEMENTS.assign(new=TARIFF_WAR.tariff)
    close(estimates(of(written, apart, tariff="tariff", new_tariff="new")), expected, 1e-8)
    close(estimates(of(ready_made, with_log(TARIFF_WAR), tariff="tariff")), expected, 1e-7)
    with refused("'cost' holds the tariff, but stays"):
        of(ready_made, with_log(apart), tariff="tariff", new_tariff="new")
    with refused("old tariffs are not zero"):
        of(written, TARIFF_WAR, new_tariff="tariff")


@pytest.mark.parametrize(
    ("terms", "new", "message"),
    [
        ("d", DATA, "changes nothing in the period '5'"),
        ("d", DATA.assign(d=DATA.d.mask(DATA.t < 5, 0)), "changes nothing in the period '5'"),
        ("d", DATA.assign(dist=1), "changes 'dist', but that moves no regressor"),
        ("d + log(dist)", NO_AGREEMENTS.assign(dist=1), r"'log\(dist\)', which is not identified"),
        ("d + I(t >= first)", NO_AGREEMENTS, "moves 'd', which is not identified"),
        ("i(t, abroad, ref=5)", DATA.assign(abroad=0), "changes 'abroad', but that moves no"),
        ("staggered(d)", DATA.assign(d=DATA.abroad), "has no estimated effect for"),
        ("C(d)", DATA.assign(d=2), "a level that the fit has not seen"),
        ("I(z > 0)", DATA.assign(z=np.nan), "is not known for"),
        ("z.rank()", DATA.assign(z=0), "rests on other rows"),
        ("d", NO_AGREEMENTS[DATA.t < 5], "no row of the period '5'"),
        ("d", pd.concat([NO_AGREEMENTS, LAST[:1]]), "repeated rows for the pair 'C00 to C00'"),
        ("d", NO_AGREEMENTS.replace({"i": {"C01": "X"}}), "'X' in 'i'"),
        ("d", DATA.drop(columns="d"), "'d' is not a column"),
        ("I(flow / dist) ~ d", NO_AGREEMENTS, "not a multiple of a column"),
    ],
)
def test_a_change_without_an_identified_effect_is_refused(terms, new, message):
    with refused(message), quietly():
        of(fit(terms), new)


def test_other_models_and_panels_are_refused():
    with refused("this one is binary"):
        of(fit("I(flow > 1) ~ z", effects="i + j", family="binomial"))
    for outcome in ("flow", "log(1 + flow)"):
        with refused("is not the log of a column"):
            of(fit(f"{outcome} ~ d", family="gaussian"))
    with refused("domestic flows of 'C00'"):
        of(fit("d", DATA[DATA.abroad == 1]))
    sectors = pd.concat([DATA.assign(k=1), DATA.assign(k=2)])
    with refused("differ in 'k'.*several sectors"):
        of(fit("d", sectors, "i^k^t + j^k^t + i^j^k"), sectors.assign(d=0))
    for period in (None, 9):
        with refused("period must be one value of 't'"):
            of(fit("d"), period=period)
    with refused("theta must be positive, but '-d' is"):
        of(fit("d"), theta="-d")


def test_an_absorbed_main_effect_gets_a_warning():
    with pytest.warns(trilogit.IdentificationWarning, match="absorb the level of 'dist'"):
        of(fit("d + d:log(dist)"), DATA.assign(dist=1))


def test_the_exporter_is_not_taken_for_the_importer():
    expected = estimates(of(fit("d")))
    for names, effects in [
        ({"i": "exporter", "j": "importer"}, "importer^t + exporter^t + importer^exporter"),
        ({"i": "iso3_o", "j": "iso3_d"}, "iso3_d^t + iso3_o^t + iso3_d^iso3_o"),
    ]:
        data = DATA[DATA.columns[::-1]].rename(columns=names)
        close(estimates(of(fit("d", data, effects), data.assign(d=0))), expected, 1e-6)
    data = DATA.rename(columns={"i": "b", "j": "a"})
    with pytest.warns(trilogit.DataWarning, match="is taken as the exporter"):
        of(fit("d", data, "a^t + b^t + a^b"), data.assign(d=0))
    close(
        estimates(of(fit("d", data, "a^t + b^t + a^b", unit="b^a"), data.assign(d=0))),
        expected,
        1e-6,
    )


def test_a_term_without_an_error_gives_no_intervals():
    data = DATA.assign(one=(DATA.i == "C00") & (DATA.j == "C01") & (DATA.t > 2))
    with pytest.warns(trilogit.VarianceWarning, match="no intervals, as 'one'"):
        found = of(fit("d + one", data), data.assign(one=False)).tidy()
    assert found.estimate.notna().all() and found.conf_low.isna().all()


@pytest.mark.parametrize(
    "terms", ["d + log(dist) + scale(z)", "staggered(d) + i(t, abroad, ref=0)"]
)
def test_a_saved_result_gives_the_same_counterfactual_without_a_fit(terms, tmp_path, monkeypatch):
    with quietly():
        result = fit(terms).debias()
    result.save(tmp_path / "result.json")
    data = DATA.assign(more=1).astype({"i": "category", "d": float})
    with monkeypatch.context() as patch:
        patch.setattr(state, "solve", None)
        loaded = trilogit.load(tmp_path / "result.json", data)
        assert loaded.summary() == result.summary()
        pd.testing.assert_frame_equal(of(loaded).tidy(), of(result).tidy())
    close(of(loaded, baseline="fitted").tidy(), of(result, baseline="fitted").tidy(), 1e-7)


def test_a_saved_result_needs_its_own_data(tmp_path):
    path = tmp_path / "result.json"
    fit("d").save(path)
    with refused("they differ in 'd'"):
        trilogit.load(path, NO_AGREEMENTS)
    with refused("same rows in the same order"):
        trilogit.load(path, DATA[::-1])
    path.write_text('{"format": 1}')
    with refused("holds no result"):
        trilogit.load(path, DATA)
    with refused("Reading .* failed"):
        trilogit.load(tmp_path / "absent.json", DATA)
