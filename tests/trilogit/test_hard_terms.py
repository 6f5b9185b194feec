"""Terms that are easily misread, against columns built by hand, and in stored results."""

import numpy as np
import pandas as pd
import pytest
from support import EFFECTS, close, dependent_rows, quietly, reference, refused, same_fit

import trilogit
from trilogit._formula.names import canonical_key, matching_names
from trilogit._frames.calendar import periods
from trilogit._legacy.corrected_formulas import formula_corrected_since_0_2, period_order_changed


@pytest.fixture
def data():
    data = reference("balanced.csv")
    return data.assign(
        t=data.t - data.t.min(),
        p=(data.x1 + np.sin(data.index) + 1).round(1),  # Some are zero, and some negative.
        d=1 * ((data.i + 2 * data.j) % 3 == 0),
        g=2 + data.i % 2,
        w=1 + 4 * (data.x1 > 0.5) + data.index % 2,
    )


def fit(terms, data, effects="i^j + t", **options):
    return trilogit.fit(f"y ~ {terms} | {effects}", data, **options)


@pytest.mark.parametrize(
    "term",
    [
        "i(g^t, d)",
        "C(g^t)",
        "factor((g ^ t ^ d))",
        "C(l(g)^t)",
        "x1.groupby(g^t).transform('mean')",
    ],
)
def test_a_caret_between_labels_is_refused(data, term):
    with refused(r"cannot join identifiers.*C\(t\)"):
        fit(term, data, time="t")


def test_the_advice_for_joined_labels_and_true_powers(data):
    joined = fit("i(cell, x1)", data.eval("cell = 100 * g + t"))
    close(np.sort(fit("C(g):C(t):x1", data).coef()), np.sort(joined.coef()))
    same_fit(fit("C(t^2):x1", data), fit("C(t):x1", data))


@pytest.mark.parametrize(
    ("term", "defined"),
    [
        ("I(log(p) > 0)", "p > 0"),
        ("I(sqrt(p) != 1)", "p >= 0"),
        ("I(1 / p < 2)", "p != 0"),
        ("C(log(p) >= 0)", "p > 0"),
        ("C(np.sign(p) / abs(np.sign(p)))", "p != 0"),
        ("i(g, log(p) > 0)", "p > 0"),
        ("np.where(log(p) > 0, x2, 2)", "p > 0"),
        ("np.where(sqrt(p), x1, 2)", "p >= 0"),
        ("np.where(x2 == 1, log(p) > 0, x1)", "p > 0 | x2 == 0"),
        ("I(log(p) > 0 & x2)", "p > 0"),
        ("I(x2 | ~(log(p) > 0))", "p > 0"),
        ("np.greater(log(p), 0)", "p > 0"),
        ("log(p).between(0, 1)", "p > 0"),
        ("I((log(p) > 0).astype(int) * x1)", "p > 0"),
        ("scale(log(p) > 0)", "p > 0"),
        ("I(log(p) > log(p).mean())", "p > 0"),
    ],
)
def test_a_comparison_does_not_hide_an_undefined_value(data, term, defined):
    found, kept = fit(term, data), data.eval(defined)
    pd.testing.assert_frame_equal(found.tidy(), fit(term, data[kept]).tidy())
    assert (found.dropped[data.index[~kept]] == "non-finite regressor").all()
    with pytest.warns(trilogit.PredictionWarning):
        assert found.predict(data[~kept]).isna().all()


def test_a_lag_of_an_undefined_value(data):
    data["z"] = (data.p > 1).where(data.p > 0).astype(float)
    same_fit(fit("I(l(log(p)) > 0)", data, time="t"), fit("l(z)", data, time="t"))


@pytest.mark.parametrize(
    "term",
    [
        "np.where(p > 0, log(p) > 0, 0)",
        "np.where(np.isfinite(log(p)), log(p) > 0, 0)",
        "(log(p) > 0).where(p > 0, False).astype(float)",
        "I(np.fmax(log(p), 0) > 0)",
        "I(never - 1 > 0)",
    ],
)
def test_guarded_terms_and_the_datas_own_infinity_lose_no_row(data, term):
    data["never"] = data.p.where(data.p > 0, -np.inf)
    same_fit(fit(term, data), fit("I(p > 1)", data))


@dependent_rows
@pytest.mark.parametrize(
    "terms",
    [
        "scale(x1) + center(p) * x2",
        "standardize(log(p))",
        "scale(x1, ddof=0)",
        "poly(x1, 2)",
        "bs(x1, df=5)",
        "cr(x1, df=3, constraints='center')",
        "I((x1 - x1.mean())**2 / x1.std() / np.std(p) * p.var() / x1.max())",
        "I(x1 * len(x1) / np.sum(x2))",
        "I(x1 > x1.median()) + I(p > np.quantile(p, 0.8))",
        "I((x1 - x1.groupby(i).transform('mean'))**2)",
        "I((x1 - x1[t > 4].mean())**2)",
        "x1.rank(pct=True)",
    ],
)
def test_statistics_count_frequency_weights(data, terms):
    data["w"] = data.w.mask(data.index % 50 == 0, 0)
    found, expected = fit(terms, data, weights="w"), fit(terms, data.loc[data.index.repeat(data.w)])
    same_fit(found, expected)
    if "rank" not in terms:
        new = data.query("p > 0 & w > 0").head(20)
        close(found.predict(new), expected.predict(new))


def test_weights_too_large_to_repeat_the_rows(data):
    large = data.assign(w=data.w * 10**9)
    deviation = np.cov(data.x1, fweights=data.w, ddof=0) ** 0.5
    close(
        fit("scale(x1)", large, weights="w").coef(), fit("x1", data, weights="w").coef() * deviation
    )
    with refused("too many to repeat"):
        fit("poly(x1, 2)", large, weights="w")


@pytest.mark.parametrize("term", ["l(x1, 1:2)^2", "l(x1, [1, 2])**2", "(l(x1, 1:2))^2"])
def test_a_power_of_several_lags(data, term):
    found, expected = fit(term, data, time="t"), fit("l(x1, 1)^2 + l(x1, 2)^2", data, time="t")
    pd.testing.assert_series_equal(found.coef(), expected.coef())


@pytest.mark.parametrize("cause", ["absent", "separated"])
@pytest.mark.parametrize(
    "term", ["i(t, d, ref=2)", "i(t, ref=2):d", "d + C(t, contr.treatment(2)):d"]
)
def test_a_reference_without_an_informative_treated_row(data, term, cause):
    lost = (data.t == 2) & (data.d == 1)
    given = data[~lost] if cause == "absent" else data.assign(y=data.y * ~lost)
    with pytest.warns(trilogit.IdentificationWarning) as caught:
        found = fit(term, given)
    assert "'0' is the base instead" in str(caught[0].message)
    with quietly():
        close(found.coef().dropna(), fit("i(t, d, ref=0)", data[~lost]).coef().dropna())
    for study in found.tidy().attrs["levels"].values():
        assert study["reference"] == [0] and study["columns"][0] is None


def test_one_of_two_references_without_an_informative_row(data):
    data["since"] = data.t.astype(float).where(data.d == 1, -np.inf)
    data["y"] = data.y * (data.since != 2)
    with pytest.warns(trilogit.IdentificationWarning) as caught:
        found = fit("i(since, ref=[2, -np.inf])", data)
    assert "'0.0' is the base instead" in str(caught[0].message)
    expected = fit("i(since, ref=[0, -np.inf])", data[data.since != 2])
    close(found.coef().dropna(), expected.coef())


def test_a_reference_stays_if_a_new_one_would_restrict_the_model(data):
    data = data.assign(z=data.x1 * (data.t != 2), last=data.x1 * (data.t == 9))
    with pytest.warns(trilogit.IdentificationWarning, match="Not identified.*'t::9:z'"):
        assert "t::0:z" in fit("last + i(t, z, ref=2)", data).coef().index


@pytest.mark.parametrize("right", [True, False])
@pytest.mark.parametrize("term", ["i(band, x1, ref='{}')", 'C(band, contr.treatment("{}")):d + d'])
def test_a_bin_as_the_reference(data, term, right):
    data["band"] = pd.cut(data.t, [-1, 2, 4, 10], right=right)
    by_number = data.assign(band=data.band.cat.codes)
    with quietly():
        close(
            fit(term.format(data.band.cat.categories[1]), data).coef(),
            fit(term.format(1), by_number).coef(),
            equal_nan=True,
        )


def test_true_as_the_reference(data):
    same_fit(fit("i(t, d, ref=True)", data), fit("i(t, d, ref=0)", data))
    assert list(fit("i(x1 > 0, ref=TRUE)", data).coef().index) == ["x1 > 0::False"]
    for term in ("i(x2, ref=True)", "i(t, d, ref=False)"):
        with refused("not clear which level"):
            fit(term, data)


def test_the_advice_for_a_slope_without_its_effect_works(data):
    with refused(r"not offered\. Write 'i\^j\[t\]'"):
        fit("x1", data, "i^t + j^t + i^j[[t]]")
    assert fit("x1", data, "i^t + j^t + i^j[t]").coef().x1 > 0


@pytest.mark.parametrize("kind", ["Int128", "UInt128"])
def test_integers_of_128_bits(data, kind):
    pl = pytest.importorskip("polars")
    wide = getattr(pl, kind, pl.Int128)
    frame = pl.from_pandas(data).with_columns(
        pl.Series("i", [10**30 + int(i) for i in data.i], wide),
        pl.Series("g", [10**30 + int(g) for g in data.g], wide),
        pl.col("x2", "y", "t").cast(wide),
        unused=pl.concat_list(pl.col("j").cast(wide)),
        gaps=pl.when(pl.col("t") > 0).then(pl.col("j")).cast(wide),
    )
    terms = "x2 + l(x1) + C(g):x1"
    same_fit(fit(terms, frame, EFFECTS, time="t"), fit(terms, data, EFFECTS, time="t"))


@pytest.mark.parametrize(
    ("labels", "changed"),
    [
        (["FY-2001", "FY-2002", "FY-2003"], True),
        (["wave-9", "wave-10", "wave-11"], True),
        (["t-2001", "t-2002", "t-2003"], True),
        (["fiscal-year-9", "fiscal-year-10", "fiscal-year-11"], False),
        (["-2", "-1", "0"], False),
        (["-3", "-2", "-1"], False),
        (["t-2", "t-1", "t0", "t1"], False),
        (["t-2", "t-1", "t", "t+1"], False),
        (["year -1", "year 0", "year +1"], False),
    ],
)
def test_hyphens_in_periods(data, labels, changed):
    column = pd.Series(labels[::-1])
    coded, even = periods(column)
    assert even and list(coded.codes) == list(range(len(labels)))[::-1]
    assert period_order_changed(column) == changed
    data["period"] = np.array(labels)[data.t % len(labels)]
    assert list(fit("i(period)", data, "i^j").coef().index) == [f"period::{p}" for p in labels[1:]]


def test_a_lag_along_periods_with_hyphens(data):
    labelled = data.assign(t="FY-" + (2001 + data.t).astype(str))
    same_fit(fit("l(x1)", labelled, time="t"), fit("l(x1)", data, time="t"))


@pytest.mark.parametrize("labels", [["t-2", "t-1"], ["year -2", "year -1"], ["FY-2001", "FY2002"]])
def test_periods_whose_order_is_not_clear(labels):
    with refused("not clear"):
        periods(pd.Series(labels))
    ordered = pd.Series(pd.Categorical(labels, labels, ordered=True))
    assert list(periods(ordered)[0].codes) == [0, 1]
    assert period_order_changed(pd.Series(labels)) and not period_order_changed(ordered)


def test_levels_whose_order_is_not_clear(data):
    with refused("hyphen may be a minus"):
        fit("i(e, d)", data.assign(e="t-" + (1 + data.t).astype(str)))


def test_spellings_of_one_name_share_a_key():
    spellings = [
        ["a:b", "b:a", "b : `a`"],
        ["l(a)", "l(a, 1)", "f(a,-1)"],
        ["l(a, 2)"],
        ["I(l(a) ** 2):t::-1", "t::-1:I(l(a, 1)**2)"],
        ["C(l(g))[T.a b]", "factor(l(g, 1))[T.a b]"],
        ["C(l(g))[T.ab]"],
        ["t::12:30:45:d", "d:t::12:30:45"],
        ["t::12:45:30:d"],
        ["i(g, ref='b')", 'i(g,ref = "b")'],
    ]
    keys = [set(map(canonical_key, names)) for names in spellings]
    assert all(len(same) == 1 for same in keys) and len(set.union(*keys)) == len(spellings)
    terms = ["l(x)", "l(x, 2)", "i(t, d, ref=[0, 1, 2])", "I(x ** 2)"]
    assert matching_names("l(x, 1:2) + i(t,d,ref=0:2) + x^2", terms) == terms
    assert matching_names("l(x, 1:3)", terms) == []


@pytest.mark.parametrize(
    ("terms", "weighted", "with_data", "without_data"),
    [
        ("x1 + log(p) + C(g):x2 + i(t, d, ref=2) + l(x1, 1:2) + I(x1 / 2 > 0)", True, False, False),
        ("C(g^t)", False, True, True),
        ("l(x1, 1:2)^2", False, True, True),
        ("l(x1, 1)^2", False, False, False),
        ("I(log(p) > 0)", False, True, True),
        ("I(l(log(p)) > 0)", False, True, True),
        ("I(log(w) > 1)", False, False, True),
        ("np.where(p > 0, log(p), 0)", False, False, False),
        ("scale(x1)", True, True, True),
        ("scale(x1)", False, False, False),
        ("center(x1)", True, False, False),
        ("center(x1) * x2", True, True, True),
        ("x1.rank()", True, True, True),
        ("I(x1 / x1.max())", True, False, True),
        ("i(t, d, ref=True)", False, True, True),
        ("i(x1 > 0, ref=True)", False, False, True),
        ("i(wave, d)", False, True, False),
    ],
)
def test_which_stored_formulas_are_in_doubt(data, terms, weighted, with_data, without_data):
    text, data = f"y ~ {terms} | i^j", data.assign(wave="wave-" + data.t.astype(str))
    assert formula_corrected_since_0_2(text, data, weighted=weighted) == with_data
    assert formula_corrected_since_0_2(text, None, weighted=weighted) == without_data


def test_a_stored_reference_without_a_treated_row(data):
    names = [f"t::{t}:d" for t in range(10) if t != 2]
    stored = {"weighted": False, "coefficients": pd.Series([*[0.1] * 8, np.nan], names)}
    text = "y ~ i(t, d, ref=2) | i^j + t"
    assert formula_corrected_since_0_2(text, None, **stored)
    for period in (2, 9):
        status = np.where((data.t == period) & (data.d == 1), 12, 0)  # Separated.
        assert formula_corrected_since_0_2(text, data, **stored, status=status) == (period == 2)
