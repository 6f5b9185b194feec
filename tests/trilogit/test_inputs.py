"""Formulas, frames and options."""

import numpy as np
import pandas as pd
import pytest
from support import EFFECTS, FORMULA, close, refused, same_fit

import trilogit


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: d.assign(y=0), "never varies"),
        (lambda d: d.assign(y=d.y + 1), r"must be binary.*I\(y == 2\)"),
        (lambda d: d.assign(y=d.y * d.x1.abs()), r"must be binary.*I\(y > 0\)"),
        (lambda d: d.assign(y=d.y.map({0: "no", 1: "yes"})), "must be binary"),
        (lambda d: d.query("t == 0"), "every group of 'i\\^j' has one row.*more periods"),
        (lambda d: d.head(0), "no rows"),
        (lambda d: d.rename(columns={"x1": "X1"}), "'x1' is not a column.*Did you mean 'X1'"),
        (lambda d: d.drop(columns="t"), "fixed effect 't' is not a column"),
        (lambda d: d.assign(x1=np.nan), "4,000 for missing regressor"),
        (lambda d: d.assign(x1=pd.Timestamp("2000")), "Convert it to real numbers"),
        (lambda d: pd.concat([d, d.x1], axis=1), "Several columns are named 'x1'"),
        (lambda d: d.to_dict(), "must be a pandas DataFrame"),
    ],
)
def test_bad_data(data, change, message):
    with refused(message):
        trilogit.fit(FORMULA, change(data))


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y ~ x1 |", "fixed effects"),
        ("y ~ x1 - x1 | i", "no regressor"),
        ("y + x2 ~ x1 | i", "one outcome"),
        ("y ~ x1 + * | i", "cannot be read"),
        ("y ~ x1 | i^", "name is missing"),
        ("C(y) ~ x1 | i", "one 0 or 1 for each row"),
        ("y ~ 2:x1 | i", "bare number"),
        ("y ~ x1^x2 | i", "interaction as a:b"),
        ("y ~ lag(x1) | i", "shifts by row"),
        ("y ~ nothing(x1) | i", "cannot be evaluated"),
        ("y ~ I(x1.mean()) | i", "one value for each row"),
        ("y ~ C(t, contr.treatment(99)) | i", "99"),
    ],
)
def test_bad_formulas(data, formula, message):
    with refused(message):
        trilogit.fit(formula, data)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"link": "poisson"}, "link must be one of"),
        ({"cluster": "i", "robust": True}, "no effect"),
        ({"cluster": ["i"]}, "must be a string"),
        ({"cluster": "k"}, "cluster 'k' is not a column"),
        ({"weights": "x1"}, "frequency weights"),
        ({"offset": np.zeros(3)}, "name of a column"),
        ({"max_iterations": 0}, "whole number"),
    ],
)
def test_bad_options(data, options, message):
    with refused(message):
        trilogit.fit(FORMULA, data, **options)


@pytest.mark.parametrize(
    "convert",
    [
        lambda c: c.astype(str),
        lambda c: c.astype(str).astype(object).replace("0", "NA"),
        lambda c: pd.Categorical(c, categories=range(40, -5, -1)),
        lambda c: c / 7,
        lambda c: c - 5,
        lambda c: c * 10**15 + 1,
        lambda c: (c * 12 - 120).astype("int8"),
        lambda c: pd.Timestamp("2000") + pd.to_timedelta(c, "D"),
        lambda c: c.astype("Int64"),
        lambda c: c.astype("int64[pyarrow]"),
        lambda c: c.astype(str).astype("string[pyarrow]"),
        lambda c: c.map(lambda k: "1" * (k + 1)),
    ],
)
def test_types_of_identifiers(data, base, convert):
    data = data.assign(**{name: convert(data[name]) for name in "ijt"})
    fit = trilogit.fit(FORMULA, data, cluster="i^j")
    same_fit(fit.debias(), base.debias().with_variance(cluster="i^j"))
    close(fit.predict(data[::-1]), base.predict()[::-1])
    assert len(fit.fixef()["i^t"]) == 200


@pytest.mark.parametrize("dtype", ["str", "string[python]", "string[pyarrow]"])
def test_long_runs_of_text(dtype):
    """Large sorted columns are coded by their runs."""
    data = trilogit.simulate(110, 10, seed=1)
    known = ~data.index.isin([0, 5000, 5001])
    text = data.assign(i=data.i.astype(dtype).where(known), j=data.j.astype(dtype))
    fit = trilogit.fit(f"y ~ x | {EFFECTS}", text)
    same_fit(fit, trilogit.fit(f"y ~ x | {EFFECTS}", data[known]))
    assert (fit.dropped == "missing identifier").sum() == 3


@pytest.mark.parametrize("backend", ["numpy_nullable", "pyarrow"])
def test_types_of_values(data, backend):
    data = data.assign(
        y=data.y > 0, g=np.array(["a", "b", "b"])[data.index % 3], x1=data.x1.mask(data.index == 5)
    )
    formula = f"y ~ x1 * g + C(x2) | {EFFECTS}"
    fits = [
        trilogit.fit(formula, d)
        for d in (data, data.convert_dtypes(dtype_backend=backend), data.astype(object))
    ]
    for fit in fits[1:]:
        pd.testing.assert_frame_equal(fit.tidy(), fits[0].tidy())


@pytest.mark.parametrize(
    "index",
    [
        lambda d: "row" + d.index.astype(str),
        lambda d: d.index % 7,
        lambda d: pd.MultiIndex.from_frame(d[["i", "j", "t"]]),
    ],
)
def test_any_index(data, base, index):
    shuffled = data.sample(frac=1, random_state=1)
    frame = shuffled.set_axis(index(shuffled))
    before = frame.copy()
    fit = trilogit.fit(f"y ~ x1 + C(x2) | {EFFECTS}", frame)
    same_fit(fit, base)
    assert fit.predict().index.equals(frame.index)
    close(fit.predict(), base.predict()[shuffled.index])
    assert fit.dropped.index.equals(frame.index[shuffled.index.isin(base.dropped.index)])
    pd.testing.assert_frame_equal(frame, before)


def test_every_dropped_row_has_one_reason(data):
    data = data.astype(float).assign(z=data.x1.abs() + 1, c=data.i * 1.0, f=1.0, o=0.0)
    faults = {
        "missing outcome": ("y", np.nan),
        "missing regressor": ("x1", np.nan),
        "missing identifier": ("j", np.nan),
        "missing cluster": ("c", np.nan),
        "missing weight": ("f", np.nan),
        "missing offset": ("o", np.nan),
        "zero weight": ("f", 0),
        "non-finite regressor": ("z", 0),
        "non-finite offset": ("o", np.inf),
    }
    rows = np.arange(len(faults)) * 411
    for row, (column, value) in zip(rows, faults.values(), strict=True):
        data.loc[row, column] = value
    formula = f"y ~ center(x1) + log(z) | {EFFECTS}"
    fit = trilogit.fit(formula, data, cluster="c", weights="f", offset="o")
    assert list(fit.dropped[rows]) == list(faults)
    assert fit.nobs + len(fit.dropped) == len(data)
    same_fit(fit, trilogit.fit(formula, data.drop(rows), cluster="c"))


@pytest.mark.parametrize(
    "square",
    [
        "I(k**2)",
        "I(k^2)",
        "k^2",
        "k**2",
        "{k * k}",
        "np.power(k, 2)",
        "(k)^2",
        "np.abs(np.abs(k)) ^ 2",
        "{-k}^2",
    ],
)
def test_a_square_is_a_square(data, square):
    data["k"] = (data.x1 * 20).round().astype("int8")  # Its square overflows this type.
    plain = trilogit.fit("y ~ k + s | i^j", data.assign(s=data.k.astype(float) ** 2))
    same_fit(trilogit.fit(f"y ~ k + {square} | i^j", data), plain)


def test_awkward_names(data, base):
    names = {"y": "a b", "x1": "é_%&#\\", "x2": "log.gdp", "i": "from", "j": "a+b^c", "t": "exp"}
    formula = "`a b` ~ I(`é_%&#\\`) + log.gdp | from^exp + `a+b^c`^exp + from^`a+b^c`"
    fit = trilogit.fit(formula, data.rename(columns=names), cluster="from^`a+b^c`")
    same_fit(fit, base.with_variance(cluster="i^j"))
    assert list(fit.coef().index) == ["I(é_%&#\\)", "log.gdp"]
    assert list(fit.partial_effects().index) == ["é_%&#\\", "log.gdp"]


def test_factors_and_interactions_equal_their_columns(data):
    data["g"] = data.index % 3
    made = data.assign(
        a=data.g == 0, b=data.g == 2, c=data.x1 * (data.g == 0), d=data.x1 * (data.g == 2)
    )
    fit = trilogit.fit("y ~ 0 + x1 * C(g, contr.treatment(1)) | i^j", data)
    same_fit(fit, trilogit.fit("y ~ x1 + a + b + c + d | i^j", made))
