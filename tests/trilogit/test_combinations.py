"""The notation that wald, lincom and nlcom share, against matrices and finite differences."""

import numpy as np
import pandas as pd
import pytest
from support import EFFECTS, close, quietly, reference, refused

import trilogit
from trilogit._after_fit.combinations import available_combinations, lincom, nlcom
from trilogit._after_fit.functions import Estimates
from trilogit._after_fit.restrictions import wald

ODD_NAMES = [
    *("year::1986:I(log(dist) * international)", "log(dist)", "dist", "l(x, 1)", "C(g)[T.a-b]"),
    *("t::-1:d", "t::1:d", "staggered(d)::1990:1994", "staggered(d)::1994:1990", "Intercept"),
    *("band::(2, 4]:d", "g::a", "g::a-b", "b", "my z", "g::Côte d'Ivoire", "g::a=1,2", "exp"),
    *("poly(x, 2)[0]", "I(x ** 2)", "lambda", "g::a b", "g::ab"),
]


def made_up(names, seed=0, **options):
    rng = np.random.default_rng(seed)
    root = rng.normal(size=(len(names), len(names) + 3))
    return Estimates(pd.Series(rng.uniform(0.5, 2, len(names)), names), root @ root.T, **options)


@pytest.fixture(scope="module")
def fit():
    data = reference("balanced.csv").eval("a = x1").eval("b = x2").eval("c = x1 * x2")
    return trilogit.fit(f"y ~ a + b + c | {EFFECTS}", data)


@pytest.mark.parametrize(
    ("text", "rows", "values"),
    [
        ("a = b = 0", [[1, 0, 0], [0, 1, 0]], 0),
        ("a = b = c", [[1, -1, 0], [0, 1, -1]], 0),
        ("a == b == c == 0.5", np.eye(3), 0.5),
        ("a = 1, b - c", [[1, 0, 0], [0, 1, -1]], [1, 0]),
        ("a - b", [[1, -1, 0]], 0),
        ("a + b", [[1, 1, 0]], 0),
        ("(a + b)", [[1, 1, 0]], 0),
        ("a - 0.4", [[1, 0, 0]], 0.4),
        ("a - 1", [[1, 0, 0]], 1),
        ("a + 1", [[1, 0, 0]], -1),
        ("c = -0.2", [[0, 0, 1]], -0.2),
        ("a = -c", [[1, 0, 1]], 0),
        ("-a * -2 = 1e-1 + b / -4", [[2, 0.25, 0]], 0.1),
        ("a = log(2)", [[1, 0, 0]], np.log(2)),
    ],
)
def test_wald_reads_equations_and_expressions(fit, text, rows, values):
    rows = np.array(rows)
    gaps = rows @ fit.coef() - values
    expected = gaps @ np.linalg.solve(rows @ fit.vcov().to_numpy() @ rows.T, gaps)
    found = fit.wald(text)
    close([found.statistic, found.df], [expected, len(rows)])


def test_a_negative_divisor(fit):
    close(fit.lincom("c / -4").iloc[0, :2], [fit.coef().c / -4, fit.se().c / 4])


def test_rows_are_named_by_a_mapping(fit):
    for method in (fit.lincom, fit.nlcom):
        found = method({"Total": "a + b", "Gap": "a - b"})
        assert list(found.index) == ["Total", "Gap"] and found.attrs == fit.tidy().attrs
        close(found, fit.lincom(["a + b", "a - b"]))


@pytest.mark.parametrize(
    ("method", "text", "message"),
    [
        ("wald", "a - nothing", "'nothing' in 'a - nothing' is not a coefficient"),
        ("wald", "a / b", "not linear"),
        ("wald", "a * b", "not linear"),
        ("wald", "a * a", "not linear"),
        ("wald", "a > 0", "cannot be read"),
        ("wald", "(a = b) + 1", "cannot be read"),
        ("wald", "()", "cannot be read"),
        ("lincom", "exp(a)", r"not linear.*nlcom\(\)"),
        ("lincom", "a - a", "no coefficient"),
        ("lincom", "a / 0", "no finite value"),
        ("lincom", "2 a", "cannot be read"),
        ("lincom", "", "cannot be read"),
        ("lincom", {1: "a"}, "name must be text"),
        ("lincom", {"Total": 1}, "Pass text"),
        ("nlcom", "log(-a^2)", "no finite value"),
        ("nlcom", "9^9^9^9 * a", "no finite value"),
        ("nlcom", "log(a, 2)", "cannot be read"),
        ("nlcom", "2(a)", "cannot be read"),
        ("nlcom", "a // 2", "cannot be read"),
        ("nlcom", "sin(a)", r"'sin\(a\)'.*not a coefficient"),
        ("nlcom", "a.real", "not a coefficient"),
        ("nlcom", "a = b", "use wald"),
    ],
)
def test_refusals(fit, method, text, message):
    with refused(message):
        getattr(fit, method)(text)


def test_the_text_is_never_run(fit, tmp_path):
    with refused("not a coefficient"):
        fit.nlcom(f"a + open('{tmp_path / 'ran'}', 'w').write('')")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("seed", range(20))
def test_nlcom_equals_lincom_on_linear_input(seed):
    rng, estimates = np.random.default_rng(seed), made_up(ODD_NAMES, seed)
    weights, space = rng.normal(size=len(ODD_NAMES)), " " * (seed % 2)
    spelt = [f"`{name}`" if rng.random() < 0.3 else name for name in ODD_NAMES]
    parts = [f"{weights[k]:+}{space}*{space}{spelt[k]}" for k in rng.permutation(len(spelt))]
    error = np.sqrt(weights @ estimates.covariance @ weights)
    for method in (lincom, nlcom):
        found = method(space.join(parts) + "-3", estimates)
        close(np.ravel(found), [weights @ estimates.coefficients - 3, error], 1e-10)


def random_expression(rng, depth):
    """Positive wherever the coefficients are."""
    if depth == 0:
        return rng.choice(["a", "b", "c"])
    forms = ["({} + {})", "({} * {})", "({} / {})", "(1 + {})^(1 / (1 + {}))", "exp(-{} / 9)"]
    forms += ["log(1 + {})", "sqrt({})", "(0.3 - {} - 1) ** 2", "(2 * {})"]
    return rng.choice(forms).format(*(random_expression(rng, depth - 1) for _ in range(2)))


@pytest.mark.parametrize("seed", range(30))
def test_nlcom_equals_finite_differences(seed):
    estimates, text = made_up(list("abc"), seed), random_expression(np.random.default_rng(seed), 3)

    def value(at):
        return eval(text.replace("^", "**"), {"exp": np.exp, "log": np.log, "sqrt": np.sqrt, **at})

    at = estimates.coefficients
    gradient = np.array([(value(at + h) - value(at - h)) / 2e-6 for h in 1e-6 * np.eye(3)])
    expected = [value(at), np.sqrt(gradient @ estimates.covariance @ gradient)]
    np.testing.assert_allclose(np.ravel(nlcom(text, estimates)), expected, rtol=1e-6, atol=1e-8)


def test_a_name_wins_over_what_it_looks_like():
    estimates = made_up(ODD_NAMES)
    b = estimates.coefficients
    meanings = {
        "log(dist)": b["log(dist)"],
        "log(`dist`)": np.log(b["dist"]),
        "log(log( dist ))": np.log(b["log(dist)"]),
        "exp(exp)": np.exp(b["exp"]),
        "g::a-b": b["g::a-b"],
        "g::a - b": b["g::a"] - b["b"],
        "l(x) + d:t::-1-1": b["l(x, 1)"] + b["t::-1:d"] - 1,
        "-I(x**2)^2": -(b["I(x ** 2)"] ** 2),
    }
    close(nlcom(list(meanings), estimates)[0], list(meanings.values()), 1e-12)


def test_a_sum_of_very_many_terms():
    estimates = made_up([f"t::{k}" for k in range(1100)])
    close(lincom(" + ".join(estimates.names), estimates)[0], estimates.coefficients.sum())


def test_a_name_that_is_both_an_estimate_and_a_group():
    estimates = made_up(["a", "b", "c", "mean(d)"])
    groups = {"mean(d)": ["a", "b"], "leads": ["b", "c"]}
    for named, spelt in [("mean(d)", "a, b"), ("mean(d) = 0", "mean(d)"), ("leads = 0", "b, c")]:
        close(wald(named, estimates, groups).statistic, wald(spelt, estimates, {}).statistic)


def test_a_term_stands_for_its_columns(data):
    fit = trilogit.fit("y ~ l(x1, 0:1) + C(t % 3):x2 | i^j", data, time="t")
    assert [fit.wald(text).df for text in ("l(x1, 0:1)", "x2:C(t%3)", "x1 + l(x1)")] == [2, 3, 1]
    with refused("stands alone"):
        fit.wald("x1 + C(t % 3):x2")


def test_a_star_crosses_terms_only_if_it_stands_alone(data):
    fit = trilogit.fit("y ~ x1 * x2 | i^j", data)
    assert fit.wald("x1 * x2").df == 3
    with refused("not linear"):
        fit.wald("x1 * x2 = 0")


def test_a_negative_variance():
    estimates = Estimates(pd.Series([1.0, 2.0], ["a", "b"]), np.array([[1.0, 2.0], [2.0, 1.0]]))
    for method in (lincom, nlcom):
        with pytest.warns(trilogit.VarianceWarning, match="'a - b' is NaN.*negative"):
            estimate, error = method(["a - b", "a + b"], estimates)
        close([*estimate, *error], [-1, 3, np.nan, np.sqrt(6)], equal_nan=True)
    for text in ("a = b", "a = b = 0"):
        with refused("negative variance"):
            wald(text, estimates, {})


def test_a_variance_of_zero():
    estimates = Estimates(pd.Series([1.0, 2.0], ["a", "b"]), np.outer([0.1, 0.3], [0.1, 0.3]))
    with pytest.warns(trilogit.VarianceWarning, match="is zero"):
        assert lincom("3 * a - b", estimates)[1].isna().all()


def test_combinations_in_a_fit_that_lacks_some_terms():
    estimates = made_up(["dist", "a:b", "lost"])
    estimates.coefficients["lost"] = np.nan
    wanted = {"A": "exp(b:a)", "B": "dist + c", "C": "2 * log(dist)", "D": "dist + lost"}
    with pytest.warns(trilogit.IdentificationWarning, match="'D' is NaN.*'lost'"):
        found = available_combinations(wanted, estimates, names_elsewhere=["log(dist)", "b:a"])
    assert found.absent == {"B": "c", "C": "log(dist)"}
    close(
        found.estimate[["A", "D"]], [np.exp(estimates.coefficients["a:b"]), np.nan], equal_nan=True
    )
    with refused("cannot be read"):
        available_combinations({"A": "dist +"}, estimates)


def test_any_text_ends_in_numbers_or_a_refusal(fit):
    pieces = [*"aabbc2+-*/^()=,`:.' ", "exp(", "log(a)", "1e400", " + a", " - b"]
    rng, read = np.random.default_rng(0), 0
    for _ in range(600):
        text = "".join(rng.choice(pieces, rng.integers(1, 5)))
        for method in (fit.wald, lambda text: nlcom(text, fit._estimates)):
            try:
                with quietly():
                    method(text)
                read += 1
            except trilogit.TrilogitError:
                pass
    assert read > 100
