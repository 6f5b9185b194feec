"""Terms as economists write them: statistics, orders, bases, logic, and foreign notations."""

import re
import warnings

import formulaic
import numpy as np
import pandas as pd
import pytest
from support import EFFECTS, close, quietly, refused, same_fit

import trilogit


def fit(terms, data, effects="i^j + t", **options):
    return trilogit.fit(f"y ~ {terms} | {effects}", data, **options)


@pytest.mark.parametrize(
    ("term", "constant"),
    [
        ("I(x1 - x1.mean())", lambda x: f"I(x1 - {x.mean()})"),
        ("I((x1 - np.mean(x1))**2 / x1.std())", lambda x: f"I((x1 - {x.mean()})**2 / {x.std()})"),
        ("exp(x1 / x1.max())", lambda x: f"exp(x1 / {x.max()})"),
        ("np.abs(x1 - np.median(x1) + 9)", lambda x: f"np.abs(x1 - {x.median()} + 9)"),
        ("I(x1 / np.quantile(x1, [0.5, 0.9])[1])", lambda x: f"I(x1 / {x.quantile(0.9)})"),
        ("I(x1 * len(x1) / x1.abs().sum())", lambda x: f"I(x1 / {x.abs().mean()})"),
        ("I(x1 - x1[t > 4].mean())", lambda x: f"I(x1 - {x[x.index % 10 > 4].mean()})"),
        ("I(center(x1) * center(x1))", lambda x: f"I((x1 - {x.mean()})**2)"),
    ],
)
def test_a_statistic_is_held_at_its_fitted_value(data, term, constant):
    found, expected = (fit(f"{t} * x2", data) for t in (term, constant(data.x1)))
    close(found.partial_effects(), expected.partial_effects(), 1e-5)
    new = data.head(7).assign(x1=data.x1 + 1)
    close(found.predict(new), expected.predict(new))


@pytest.mark.parametrize(
    "mean",
    ["x1.groupby(i).transform('mean')", "i.map(x1.groupby(i).mean())"],
)
def test_a_statistic_by_group_is_held_too(data, mean):
    data["m"] = data.groupby("i").x1.transform("mean")
    found, expected = (fit(f"I((x1 - {m})**2)", data) for m in (mean, "m"))
    with quietly():
        close(found.partial_effects().loc["x1"], expected.partial_effects().loc["x1"], 1e-5)
    new = data.head(7).assign(x1=1.0)
    close(found.predict(new), expected.predict(new))


@pytest.mark.parametrize("term", ["x1.rank()", "x1.groupby(i).rank(pct=True)"])
def test_what_cannot_be_held_is_refused_after_the_fit(data, term):
    found = fit(f"{term} + x2", data)
    same_fit(found, fit("z + x2", data.assign(z=eval(term, dict(data.items())))))
    with refused("rests on the other rows"):
        found.predict(data.head())
    with pytest.warns(trilogit.IdentificationWarning, match="'x1' enters.*other rows"):
        assert list(found.partial_effects().estimate.isna()) == [True, False]


@pytest.mark.parametrize("time", [None, "t"])
@pytest.mark.parametrize(
    "term",
    [
        "x1.shift(1)",
        "x2.shift(1, fill_value=0)",
        "x1.diff()",
        "np.cumsum(x1)",
        "x1.rolling(3).mean()",
        "x1.ewm(span=3).mean()",
        "np.roll(x1, 1)",
        "np.gradient(x1)",
        "np.sort(x1)",
        "np.maximum.accumulate(x1)",
        "I(x1.values[::-1])",
        "I(x1 - x1.iloc[0])",
        "C(x2.shift(1) > 0)",
        "x1.groupby(i).shift(1)",
    ],
)
def test_terms_that_depend_on_the_order_of_rows(data, term, time):
    with refused(r"order of the rows.*l\(x, 1\) or f\(x, 1\)"):
        fit(term, data, EFFECTS, time=time)


def test_an_outcome_that_depends_on_the_order_of_rows(data):
    with refused("order of the rows"):
        trilogit.fit("I(x1.diff() > 0) ~ x2 | i^j", data)


@pytest.mark.parametrize("order", ["ijt", "tij"])
@pytest.mark.parametrize(
    "term",
    [
        "x1.groupby([i, j]).shift(1)",
        "x1.groupby([i, j]).transform(lambda s: s.cumsum())",
        "x1.groupby([i, j]).rolling(2).mean().droplevel([0, 1])",
    ],
)
def test_an_order_within_units_works_with_a_warning(data, term, order):
    data = data.query("i < 8").sort_values(list(order), ignore_index=True)
    data = data.assign(y=data.y.mask(data.index % 37 == 0), z=eval(term, dict(data.items())))
    with pytest.warns(trilogit.DataWarning, match="order of the rows within a unit"):
        found = fit(term, data, EFFECTS)
    expected = fit("z", data, EFFECTS)
    same_fit(found, expected)
    with quietly():
        close(found.predict(data), expected.predict(data), equal_nan=True)


def test_filling_inside_a_formula_does_not_keep_rows(data):
    with pytest.warns(trilogit.DataWarning, match="'x1' is missing are dropped"):
        fit("x1.fillna(0)", data.assign(x1=data.x1.mask(data.index < 9)))


@pytest.mark.parametrize(
    "term",
    ["C(t, contr.treatment(2)):d", "d:C(t, Treatment(2))", "C(t, contr.SAS(base=2)):d"],
)
def test_a_stated_base_inside_an_interaction(data, term):
    data["d"] = (data.i + data.j) % 3 == 0
    found = fit(f"x1 + {term}", data)
    assert not any("2]" in name for name in found.coef().index)
    same_fit(found, fit("x1 + i(t, d, ref=2)", data))


def test_a_stated_base_that_no_collinearity_needs(data):
    with pytest.warns(trilogit.IdentificationWarning, match=r"not left out.*\[2\]:x1"):
        found = fit("C(t, contr.treatment(2)):x1", data)
    same_fit(found, fit("C(t):x1", data))


@pytest.mark.parametrize("bad", [0.0, -1.0])
@pytest.mark.parametrize(
    "terms",
    [
        "scale(log(p))",
        "center(1 / sqrt(p)):x2",
        "poly(log(p), 2)",
        "bs(log(p), df=4)",
        "cr(log(p), df=3, constraints='center')",
        "I((log(p) - np.mean(log(p))) / np.std(log(p)))",
        "I((log(p) - np.median(log(p)))**2)",
        "I(log(p) - log(p).groupby(i).transform('mean'))",
        "scale(x1) + log(p) + C(g)",
    ],
)
def test_an_undefined_row_is_as_if_absent(data, terms, bad):
    data["p"] = np.exp(data.x1 + np.sin(data.index)).mask(data.index == 5, bad)
    data["g"] = np.where(data.index == 5, 0, 1 + data.index % 3)
    found = fit(terms, data)
    pd.testing.assert_frame_equal(found.tidy(), fit(terms, data.drop(5)).tidy())
    assert found.dropped[5] == "non-finite regressor"


def test_undefined_parts_cost_no_more_rows_than_they_must(data):
    lost = fit("scale(log(x1 - x1.min()))", data).dropped == "non-finite regressor"
    assert list(lost.index[lost]) == [data.x1.idxmin()]
    guarded = fit("scale(np.where(x1 > 0, log(x1), 0))", data)
    assert "non-finite regressor" not in set(guarded.dropped)


@pytest.mark.parametrize("dtype", [float, "int8", bool, "Int64", "boolean", "double[pyarrow]"])
def test_and_and_or(data, dtype):
    a, b = data.x1 > 0, data.x2 == 1
    data = data.assign(a=a.astype(dtype), b=b.astype(dtype))
    meanings = {
        "a & b": a & b,
        "a | b": a | b,
        "~a & b": ~a & b,
        "a | b == 0": a | ~b,
        "x1 > 0 & b | t >= 8": (a & b) | (data.t >= 8),
        "(a & b) + (a | b)": 1 * a + 1 * b,
        "(x1 > 0) + (x2 > 0)": 1 * a + 1 * b,
    }
    for code, column in meanings.items():
        close(fit(f"I({code})", data).coef(), fit("z", data.assign(z=column)).coef())


FUNCTIONS = {
    "exp10(p / 9)": lambda p: 10 ** (p / 9),
    "exp2(p)": lambda p: 2**p,
    "exp(p > 1)": lambda p: np.e ** (1.0 * (p > 1)),
    "log10(p)": lambda p: np.log(p) / np.log(10),
    "log2(p)": lambda p: np.log(p) / np.log(2),
    "log(p, 3)": lambda p: np.log(p) / np.log(3),
    "log1p(p)": lambda p: np.log(1 + p),
    "asinh(p)": lambda p: np.log(p + np.sqrt(1 + p * p)),
    "sqrt(p)": lambda p: p**0.5,
    "abs(p - 1)": lambda p: np.maximum(p - 1, 1 - p),
    "scale(p)": lambda p: p / p.std(),
    "standardize(p)": lambda p: p / p.std(ddof=0),
    "Q('p')": lambda p: p,
}


@pytest.mark.parametrize("term", FUNCTIONS)
def test_functions_have_their_value(data, term):
    data["p"] = data.x1.abs() + 0.1
    same_fit(fit(term, data), fit("z", data.assign(z=FUNCTIONS[term](data.p))))


@pytest.mark.parametrize(
    "terms",
    [
        "x1 * g + g:h + cr(x1, df=3):h",
        "C(g, contr.sum) * C(h, Helmert) + x1:C(g, contr.poly)",
        "C(g, contr.diff) + C(h, contr.SAS):x1 + poly(x2 + x1, 2, raw=True)",
        "C(g, {'u': [1, -1, 0], 'v': [0, 1, -1]}) + C(h, levels=['q', 'p'])",
        "bs(x1, df=5, include_intercept=True) + cc(x1, df=3):h + x2:hashed(h, 2)",
    ],
)
def test_columns_are_those_of_formulaic(data, terms):
    data = data.assign(g=np.array(list("abc"))[data.index % 3], h=np.where(data.t % 4, "p", "q"))
    matrix = pd.DataFrame(formulaic.model_matrix(terms, data)).iloc[:, 1:]
    named = " + ".join(f"`{name}`" for name in matrix)
    with quietly():
        found, expected = fit(terms, data, "i^j"), fit(named, matrix.join(data[[*"yij"]]), "i^j")
    pd.testing.assert_series_equal(found.coef(), expected.coef())


def test_the_columns_of_a_polynomial_count_from_zero(data):
    assert list(fit("poly(x1, 2)", data).coef().index) == ["poly(x1, 2)[0]", "poly(x1, 2)[1]"]


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y ~ x1 | i | j + t", r"third part.*cluster='j \+ t'"),
        ("y ~ x1 | i | x2 ~ t", "instrumental variables"),
        ("y ~ . | i", r"'\.' for all other columns"),
        ("y ~ . - t | i", r"'\.' for all other columns"),
        ("y ~ ..controls | i", "macros"),
        ("y ~ sw(x1, x2) | i", r"sw\(\) is fixest's.*loop"),
        ("y ~ x1 + csw0(x2) | i", r"csw0\(\) is fixest's"),
        ("y ~ x1 | csw(i, j + t)", r"csw\(\) is fixest's"),
        ("c(y, x2) ~ x1 | i", "one outcome"),
        ("y ~ x1 | j[t] + i[x2]", r"Only one set.*'j\[t\]'.*i\(i, x2\)"),
        ("y ~ x1 | i[[x2]]", r"without an effect.*'i\[x2\]'"),
        ("y ~ sunab(i, t) | i", "by cohort"),
        ("y ~ d(x1) | i", r"I\(x - l\(x, 1\)\)"),
        ("y ~ i.t | i", "Stata's notation"),
        ("y ~ L2.x1 | i", "Stata's notation"),
        ("y ~ x1##x2 | i", "Stata's '#'"),
        ("y ~ as.factor(t) | i", r"write C\(g\)"),
        ("y ~ x1 | C(i)", "names alone"),
        ("y ~ x1 > 0 | i", r"inside I\(\)"),
        ("y ~ (x2 | x2) | i", r"inside I\(\)"),
        ("y ~ I(!x2) | i", r"I\(~a\)"),
        ("y ~ I(x1 & x2) | i", "'x1' has other values"),
        ("y ~ C(t, 3) | i", "contr.treatment"),
    ],
)
def test_refusals_name_the_notation(data, formula, message):
    with refused(message):
        trilogit.fit(formula, data)


def test_no_text_ends_in_a_parsers_own_error(data):
    """Any text gives a fit or a refusal. A sound one gives a fit."""
    pieces = [*"()()[]{}+-*/:^|~,.'`%$@= ", "x1", "x1", "x2", "t", "l(", "i(", "C(", "I(", "1"]
    sound = ["x1", "x2", "l(x1, 1)", "I(x1 > 0)", "x1^2", "i(t, x1, ref=2:3)", "`x1`:x2", "C(x2)"]
    rng, data, fitted = np.random.default_rng(1), data.head(200), 0

    def gives_numbers(outcome, regressors, effects):
        try:
            with warnings.catch_warnings(action="ignore"):
                found = trilogit.fit(f"{outcome} ~ {regressors} | {effects}", data, time="t")
        except trilogit.TrilogitError as error:
            assert not re.search(r"⧛|_column\d|_factor\d", str(error))
            return False
        return found.coef().notna().any()

    for _ in range(1000):
        parts = ["y", "x1", "j"]
        parts[rng.choice([0, 1, 1, 1, 2])] = "".join(rng.choice(pieces, rng.integers(1, 7)))
        fitted += gives_numbers(*parts)
    assert fitted > 10
    for _ in range(100):
        terms = rng.choice([" + ", " * "]).join(rng.choice(sound, 2, replace=False))
        assert gives_numbers("y", f"x2 + {terms}", "i^j"), terms
        place = rng.integers(len(terms))
        gives_numbers("y", terms[:place] + rng.choice(pieces) + terms[place:], "i^j")
