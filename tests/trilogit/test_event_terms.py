"""fixest's i(), l() and f(), against columns built by hand."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest
from support import EFFECTS, close, quietly, refused, same_fit

import trilogit
from trilogit._formula.names import find_term

CALENDARS = [
    lambda t: t,
    lambda t: 1990.0 + 2 * t,
    lambda t: pd.to_datetime((2000 + t).astype(str)),
    lambda t: "p" + (t + 5).astype(str),
    lambda t: (2000 + t // 4).astype(str) + "Q" + (t % 4 + 1).astype(str),
]


def panel(seed):
    """Shuffled and unbalanced, with gaps, missing values and a repeated index."""
    rng = np.random.default_rng(seed)
    data = trilogit.simulate(14, 11, seed=seed).sample(frac=0.9, random_state=seed)
    return data.assign(
        x=data.x.mask(rng.random(len(data)) < 0.02),
        y=data.y.mask(rng.random(len(data)) < 0.02),
        z=rng.normal(size=len(data)),
        d=1 * ((data.i + 2 * data.j) % 3 == 0),
        g=rng.choice(["a", "b", "c"], len(data)),
    ).set_axis(rng.integers(0, 99, len(data)))


def shifted(data, column, back):
    values = pd.Series(np.asarray(column), pd.MultiIndex.from_frame(data[["i", "j", "t"]]))
    return values.reindex(pd.MultiIndex.from_arrays([data.i, data.j, data.t - back])).to_numpy()


def fit(terms, data, effects="i^j + t", **options):
    return trilogit.fit(f"y ~ {terms} | {effects}", data, **{"time": "t", **options})


def design(result):
    return result._state.model.sample.design


@pytest.mark.parametrize("seed", range(10))
def test_lags_and_leads_equal_columns_built_by_hand(seed):
    data, k = panel(seed), 1 + seed % 2
    data = data.assign(
        a=shifted(data, data.x, k),
        b=shifted(data, data.z, -1),
        c=shifted(data, data.y, 1),
        e=shifted(data, np.exp(data.z), 1),
        h=shifted(data, data.g, 1),
    ).assign(t=lambda d: CALENDARS[seed % 5](d.t))
    found = fit(f"x + l(x,{k}) + f(z, 1)^2 + l(y, 1) + l(exp(z)):x + l(g, 1)", data)
    expected = fit("x + a + b^2 + c + e:x + h", data)
    same_fit(found, expected)
    names = [f"l(x, {k})", "I(f(z, 1) ** 2)", "l(y, 1)", "l(g, 1)[T.b]"]
    assert list(found.coef().index[1:5]) == names
    reasons = found.dropped.astype(str).replace("no partner for a lag or lead", "missing regressor")
    pd.testing.assert_series_equal(reasons, expected.dropped.astype(str))
    close(found.partial_effects(), expected.partial_effects())
    with quietly():
        same_fit(found.debias(bandwidth=1), expected.debias(bandwidth=1))
        close(found.predict(), expected.predict(), equal_nan=True)
        close(found.predict(data[::3]), expected.predict()[::3], equal_nan=True)


@pytest.mark.parametrize("seed", range(10))
def test_indicators_equal_columns_built_by_hand(seed):
    data, rng = panel(seed), np.random.default_rng(seed)
    references = sorted(rng.choice(11, 1 + seed % 2, replace=False).tolist())
    times = "d" if seed % 3 else "z"
    columns = {f"t::{t}:{times}": (data.t == t) * data[times] for t in range(11)}
    columns = {name: c for t, (name, c) in enumerate(columns.items()) if t not in references}
    columns |= {f"g::{g}": data.g == g for g in "bc"}
    found = fit(f"x + i(t, {times}, ref={references}) + i(g)", data.astype({"t": float}))
    data = data.assign(**columns)
    expected = fit(" + ".join(f"`{name}`" for name in ["x", *columns]), data)
    pd.testing.assert_frame_equal(found.tidy(), expected.tidy())
    with quietly():
        close(found.predict(data[::3]), expected.predict()[::3], equal_nan=True)


def test_references_and_names():
    data = panel(1).assign(e=lambda d: (d.t - 2 - d.i % 2).clip(-2, 1))
    data["never"] = data.e.where(data.z > -1, -np.inf)
    data["text"] = (data.e + 10).astype(str)
    data["date"] = pd.to_datetime((2005 + data.e).astype(str))
    data["size"] = pd.Categorical(data.g, ["c", "a", "b", "unused"], ordered=True)
    names = {
        "i(e)": ["e::-1", "e::0", "e::1"],
        "i(e, ref=-1)": ["e::-2", "e::0", "e::1"],
        "i(e, ref=-2:-1)": ["e::0", "e::1"],
        "i(never, ref=c(-1, -Inf))": ["never::-2", "never::0", "never::1"],
        "i(never, ref=[0, 1])": ["never::-inf", "never::-2", "never::-1"],
        "i(e, -1)": ["e::-2", "e::0", "e::1"],
        "i(e, z, c(-2, 1))": ["e::-1:z", "e::0:z"],
        "i(g, z)": ["g::a:z", "g::b:z", "g::c:z"],
        "i(g, ref='b'):z": ["g::a:z", "g::c:z"],
        "i(text, ref=9)": ["text::8", "text::10", "text::11"],
        "i(date, ref='2004-01-01')": ["date::2003-01-01", "date::2005-01-01", "date::2006-01-01"],
        "i(size)": ["size::a", "size::b"],
        "i(l(e, 1), ref=[0, 1])": ["l(e, 1)::-2", "l(e, 1)::-1"],
        "l(z, -1:1) + f(x, c(1, 3))": ["l(z, -1)", "z", "l(z, 1)", "f(x, 1)", "f(x, 3)"],
    }
    for terms, expected in names.items():
        assert list(fit(terms, data).coef().index) == expected


def test_partial_effects_through_indicators():
    data = panel(2)
    found, expected = fit("i(g, ref='b') + i(g, z)", data), fit("C(g, Treatment('b')) * z", data)
    assert list(found.partial_effects().index) == ["g::a", "g::c", "z"]
    close(found.partial_effects(), expected.partial_effects(), 1e-5)


def test_columns_that_are_called_i_l_and_f():
    data = panel(3)
    found = fit("l + l(l, 1) + f(f) + i(i, f, ref=0)", data.rename(columns={"x": "l", "z": "f"}))
    same_fit(found, fit("x + l(x, 1) + f(z) + i(i, z, ref=0)", data))


def test_a_reference_without_informative_rows():
    data = panel(4).assign(y=lambda d: d.y.where(d.t > 0, 0))
    with pytest.warns(trilogit.IdentificationWarning) as caught:
        found = fit("x + i(t, d, ref=0)", data)
    assert "'1' is the base instead" in str(caught[0].message)
    close(found.coef().dropna(), fit("x + i(t, d, ref=1)", data[data.t > 0]).coef())


def test_the_unit_of_a_lag():
    data = panel(5).assign(it=lambda d: 99 * d.i + d.t, jt=lambda d: 99 * d.j + d.t)
    data = data.assign(ij=99 * data.i + data.j, a=shifted(data, data.x, 1), half=data.t // 6)
    with quietly():
        same_fit(fit("l(x)", data, "it + jt + ij"), fit("a", data, EFFECTS))
    for effects in ("i^half + j^half", "sym(i, j) + t"):
        same_fit(fit("l(x)", data, effects), fit("a", data, effects))


def test_lags_in_new_data():
    data = panel(6).reset_index(drop=True)
    found, expected = fit("l(x)", data), fit("a", data.assign(a=shifted(data, data.x, 1)))
    new = data[data.t.isin([4, 5])].assign(x=1.0)
    by_hand = new.assign(a=shifted(data, data.x.mask(data.t == 4, 1.0), 1)[new.index])
    close(found.predict(new), expected.predict(by_hand), equal_nan=True)
    with refused("repeat a key"):
        found.predict(pd.concat([new, new]))
    with refused("between those of the fit"):
        found.predict(new.assign(t=new.t + 0.5))


def test_a_period_that_the_data_lacks():
    data = panel(7).query("t != 4")
    with pytest.warns(trilogit.CalendarWarning, match="unevenly spaced"):
        found = fit("l(x)", data)
    same_fit(found, fit("l(x)", data.assign(t=data.t - (data.t > 4))))


def test_what_the_design_tells():
    data = panel(8).rename(columns={"z": "my z"})
    terms = "l(y, 1:2) + l(y > 0, 3):x + f(x) + g + i(t, d, ref=5) + x:`my z`"
    found = design(fit(terms, data))
    assert found.lagged_outcomes == ["l(y, 1)", "l(y, 2)", "l(y > 0, 3):x"]
    assert found.plain_factors == {"g": 3}
    levels = json.loads(json.dumps(found.levels))["i(t, d, ref=5)"]
    assert levels["levels"] == list(range(3, 10)) and levels["reference"] == [5]
    assert levels["columns"][:4] == ["t::3:d", "t::4:d", None, "t::6:d"]
    known = found.term_columns
    assert find_term(" i(t,d,ref = 5)", known) == list(filter(None, levels["columns"]))
    assert find_term("l(y,1:2)", known) == ["l(y, 1)", "l(y, 2)"]
    assert find_term("`my z` : x", known) == ["x:my z"]
    assert find_term("x = 1", known) is find_term("i(t)", known) is None
    lead = trilogit.fit("f(y) ~ y + x | i^j", data, time="t")
    assert design(lead).lagged_outcomes == ["y"]
    with refused(r"'f\(y, 1\):x' holds a later period's outcome"):
        fit("x + f(y, 1):x", data).debias()


@pytest.mark.parametrize(
    ("terms", "options", "message"),
    [
        ("l(x, 1)", {"time": None}, "needs the calendar"),
        ("l(x, 1)", {"effects": "i + t"}, "repeat a key"),
        ("l(x, 11)", {}, "partner in no row"),
        ("l(x, 0.5)", {}, "whole number"),
        ("log(l(x, 1:2))", {}, "whole number"),
        ("l(scale(x))", {}, "innermost"),
        ("l(w)", {}, "'w' is not a column"),
        ("i(t, ref=77)", {}, "'77' is not a level"),
        ("i(t, g)", {}, "needs numbers"),
        ("i(t, keep=1)", {}, "no option 'keep'"),
        ("i(d, ref=[0, 1])", {}, "no level but"),
        ("i(g) + i(g, ref='b')", {}, "Two terms give the column 'g::c'"),
    ],
)
def test_refusals(terms, options, message):
    with refused(message):
        fit(terms, panel(9), **options)


STEPS = [
    *("log({})", "sqrt({})", "scale({})", "center({})", "np.abs({})", "({} > 0)", "l({}, 1)"),
    *("({0} - {0}.mean())", "({0} / {0}.max())", "({0} - np.median({0}))", "({} * z)", "f({})"),
    *("{}.shift(1)", "{}.cumsum()", "{}.rank()", "np.roll({}, 2)", "({0} - {0}.iloc[-1])"),
    *("{}.groupby([i, j]).diff()", "({0} - {0}.groupby(i).transform('max'))", "{}.clip(0, 1)"),
    *("{}.groupby([i, j]).transform('first')", "({0} > {0}.quantile(0.3))", "np.argsort({})"),
    *("{}.round().duplicated()", "{}.round().isin(d)", "{}.round().rank(method='first')"),
]
FORMS = ["I({})", "I({}):g", "poly({}, 2)", "bs({}, df=3)", "C({} > 0.5)", "i(g, {})", "I({}) * d"]


def test_random_formulas_ignore_the_order_of_rows_and_the_rest_of_newdata():
    rng, silent = np.random.default_rng(11), 0
    data = panel(11).query("i < 8").sort_values(["i", "j", "t"], ignore_index=True)
    for _ in range(150):
        code = "x"
        for step in rng.choice(STEPS, rng.integers(1, 3)):
            code = step.format(code)
        terms = rng.choice(FORMS).format(code)
        part = data.sample(int(rng.choice([1, 5, 300])), random_state=rng)
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", trilogit.IdentificationWarning)
                warnings.simplefilter("ignore", trilogit.PredictionWarning)
                first, second = fit(terms, data), fit(terms, data.sample(frac=1, random_state=rng))
                np.testing.assert_allclose(first.coef(), second.coef(), 1e-6, 1e-7, err_msg=terms)
                found, whole = first.predict(part), first.predict()[part.index]
                np.testing.assert_allclose(found, whole, 0, 1e-7, err_msg=terms)
                silent += 1
        except (trilogit.TrilogitError, trilogit.DataWarning):
            continue
    assert silent > 45
