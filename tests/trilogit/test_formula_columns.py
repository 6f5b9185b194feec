"""The columns that a formula names are found without the data, as the fit's parser finds them."""

import subprocess
import sys

import pytest

from trilogit import TrilogitError
from trilogit._formula.columns import FormulaColumns, formula_columns
from trilogit._formula.formula import parse


def test_each_part_has_its_columns_in_order_of_first_use():
    found = formula_columns(
        "I(trade > 0) ~ z:log(x) + staggered(I(a | b)) + z | j^t + sym(i, j)[year]",
        cluster="jackknife(o, d)",
    )
    assert found == FormulaColumns(
        ("trade",),
        ("z", "x", "a", "b"),
        ("a", "b"),
        ("j", "t", "i"),
        ("year",),
        ("o", "d"),
        ("j", "t", "i", "o", "d"),
        (),
    )


@pytest.mark.parametrize(
    ("regressors", "columns"),
    [
        ("1", ()),
        ("i(t, d, ref=TRUE) + i(since, ref=c(-1, -Inf))", ("t", "d", "since")),
        ("i(i, ref=1:3) + l(l, 1:2)^2 + f(log(x), k=2)", ("i", "l", "x")),
        ("I(x.astype(float)) + np.log(z + 1e-3) + I(w * np.pi + .5)", ("x", "z", "w")),
        (
            "`gdp per head` + Q('a + b') + `float` + class",
            ("gdp per head", "a + b", "float", "class"),
        ),
        ("ln.dist + I(x - x.mean()) + I(day.dt.year) + größe", ("ln.dist", "x", "day", "größe")),
        ("C(g, contr.treatment('b')) + C(h, Treatment(reference='x | y'))", ("g", "h")),
        ("(a + b)**2 + c/d + e %in% g + {h + 1} - 1", ("a", "b", "c", "d", "e", "g", "h")),
        ("x.groupby([i, j]).transform(lambda v: v.mean()) + bs(z, df=4)", ("x", "i", "j", "z")),
    ],
)
def test_the_regressors_are_those_that_a_fit_reads(regressors, columns):
    formula = f"y ~ {regressors} | u"
    assert formula_columns(formula).regressors == columns
    assert set(parse(formula, ("y", "u", *columns)).columns) == {"y", *columns}


@pytest.mark.parametrize(
    ("cluster", "columns"),
    [
        ("i^j + `a+b`", ("i", "j", "a+b")),
        ("dyadic(i, j)", ("i", "j")),
        ("pair id", ("pair id",)),
        ("jackknife(sym(i, j)^k)", ("i", "j", "k")),
    ],
)
def test_clusters(cluster, columns):
    assert formula_columns("y ~ x", cluster=cluster).clusters == columns


@pytest.mark.parametrize(
    ("formula", "cluster", "message"),
    [
        ("y ~ x +", None, "cannot be read"),
        ("y ~ x z", None, "cannot be read"),
        ("y ~ log(x", None, "cannot be read"),
        ("y ~ x, z", None, "cannot be read"),
        ("y ~ x > 0", None, "inside I"),
        ("y ~ l(x, a)", None, "whole number"),
        ("y ~ sw(x, z)", None, "several models"),
        ("x | i", None, "needs an outcome"),
        ("y ~ x | i +", None, "name is missing"),
        ("y ~ x | C(i)", None, "names alone"),
        ("y ~ x | i[t, z]", None, r"several columns.*'i\[t\]'.*i\(i, z\)"),
        ("y ~ x | i^j[t] + i^j[z]", None, r"Only one set.*i\^j\^span"),
        ("y ~ x | i[log(t)]", None, "must be on a column"),
        ("y ~ x | i[]", None, "must be on a column"),
        ("y ~ x | i[t]^j", None, "last name"),
        ("y ~ x | jackknife(i)", None, "pass it as cluster"),
        ("y ~ x", "i^j[t]", r"write 'i\^j'"),
        ("y ~ x", "jackknife(i, i)", "stands alone"),
        ("y ~ x", "jackknife(i, j, t)", "stands alone"),
        ("y ~ x", "jackknife(i + j)", "stands alone"),
        ("y ~ x", "t + jackknife(i)", "stands alone"),
        ("y ~ x", "jackknife()", "stands alone"),
        ("y ~ x", ["i"], "must be a string"),
        (None, None, "is a string"),
    ],
)
def test_wrong_syntax_is_refused(formula, cluster, message):
    with pytest.raises(TrilogitError, match=message):
        formula_columns(formula, cluster=cluster)


def test_factors_and_their_literal_references():
    found = formula_columns(
        "y ~ x + i(`a b`, d, ref=c(-1, -Inf)) + i(t, 4) + i(k, ref=1:2) + i(m, d, ref=TRUE) + "
        "C(g, contr.treatment('b')):x + i(l(z), ref=0) + i(I(w > 0), ref=0) | u",
        cluster="v",
    )
    assert found.factors == ("a b", "t", "k", "m", "g", "z", "u", "v")
    assert found.references == (("a b", -1), ("t", 4), ("k", 1), ("k", 2), ("g", "b"))


def test_no_other_package_is_loaded():
    program = (
        "import sys; from trilogit._formula.columns import formula_columns; "
        "formula_columns('y ~ a*log(b) | i^j[t]', cluster='i'); "
        "print(sorted({'numpy', 'pandas', 'formulaic', 'numba'} & set(sys.modules)))"
    )
    run = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True, check=True
    )
    assert run.stdout.strip() == "[]"
