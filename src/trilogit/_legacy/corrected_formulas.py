"""Which formulas an earlier release may have computed wrongly."""

import ast
import re
from dataclasses import replace

import numpy as np
import pandas as pd

from trilogit._arrays import Integers
from trilogit._errors import TrilogitError
from trilogit._formula import tree
from trilogit._formula.bases import with_present_bases
from trilogit._formula.design import build_design
from trilogit._formula.evaluator import Evaluator, Rule
from trilogit._formula.expressions import Variables, count_rows, evaluate, select
from trilogit._formula.factors import as_value
from trilogit._formula.formula import Formula, names_in, parse, variables_of
from trilogit._formula.functions import IndicatorCall, is_surely_by_row
from trilogit._formula.syntax import is_lag, periods_of_lag
from trilogit._frames.calendar import periods
from trilogit._frames.frames import missing_in
from trilogit._sample.status import REASONS

_STATEFUL = {"scale", "center", "standardize", "poly", "bs", "cr", "cc", "cs"}
_MAY_BE_UNDEFINED = re.compile(r"\b(log\w*|sqrt|arc\w+|shift|diff)\(| / [^\d]| \*\* (-|\d*\.\d)")
_CONSTANT = re.compile(r"\d*\.\d+|True|TRUE|False|FALSE")
_EXTREME = re.compile(r"\w+\.(min|max)\(\)|np\.(min|max)\(\w+\)")
_NUMBERED_UP_TO_0_2 = r"^(?P<prefix>[A-Za-z_ ]*)(?P<number>-?\d+(?:\.\d+)?)$"
_INCOMPLETE = ("missing", "non-finite", "zero weight", "no partner")  # How those reasons begin.


def formula_corrected(text: str, data: pd.DataFrame | None, status: Integers) -> bool:
    """Whether release 0.1.0, which wrote format 1, may have got this formula wrong.

    Without the data, a term is in doubt unless its text shows that it works row by row.
    """
    try:
        formula = _parsed(text, data)
    except TrilogitError:
        return True
    undefined = bool((status == REASONS.index("non-finite regressor")).any())
    interacted = {code for term in formula.terms if len(term) > 1 for code in term}

    def corrected(code: str) -> bool:
        functions = _functions_in(code)
        if functions & {"exp10", "hashed"} or (undefined and functions & _STATEFUL):
            return True
        if (code in interacted and _states_base(code)) or any(map(_counts_truths, _nodes(code))):
            return True
        return not (
            is_surely_by_row(code) or (data is not None and _is_by_row(formula, code, data))
        )

    return any(map(corrected, [formula.outcome, *formula.factors]))


def formula_corrected_since_0_2(
    text: str,
    data: pd.DataFrame | None,
    *,
    weighted: bool,
    coefficients: pd.Series | None = None,
    status: Integers | None = None,
) -> bool:
    """Whether release 0.2.0, or 0.1.0, may have got this formula wrong.

    Without the data, the text alone decides. The stored `coefficients`, and each row's `status`,
    also reveal a reference level that had no informative row.
    """
    try:
        formula = _parsed(text, data)
        if _has_power_of_lags(text):
            return True
        if data is None:
            return _is_in_doubt(formula, weighted, coefficients)
        for code in [formula.outcome, *formula.factors]:
            if _is_corrected(formula, code, data, weighted):
                return True
        if coefficients is None or status is None or coefficients.notna().all():
            return False
        return _lost_its_base(formula, data, coefficients, status)
    except TrilogitError:  # It is refused today, as C(g^t) is.
        return True


def period_order_changed(column: pd.Series) -> bool:
    """Whether releases up to 0.2.0 put these periods in another order, or one that is now refused.

    They read the hyphen of 'FY-2001' as a minus.
    """
    if getattr(column.dtype, "ordered", False):
        return False
    labels = pd.Series(np.asarray(column.dropna().unique(), object), name=column.name)
    parts = labels.astype(str).str.strip().str.extract(_NUMBERED_UP_TO_0_2)
    if parts["number"].isna().any() or parts["prefix"].nunique() != 1:
        return False
    _, then = np.unique(parts["number"].to_numpy(float), return_inverse=True)
    try:
        now, _ = periods(labels)
    except TrilogitError:
        return True
    return not np.array_equal(now.codes, then)


def _parsed(text: str, data: pd.DataFrame | None) -> Formula:
    if data is not None:
        return parse(text, tuple(data.columns))
    return parse(text, tuple(name for name in names_in(text) if not _CONSTANT.fullmatch(name)))


def _nodes(code: str) -> list[ast.AST]:
    return list(ast.walk(ast.parse(code, mode="eval")))


def _calls(code: str) -> list[ast.Call]:
    return [node for node in _nodes(code) if isinstance(node, ast.Call)]


def _functions_in(code: str) -> set[str]:
    return {ast.unparse(call.func) for call in _calls(code)}


def _states_base(code: str) -> bool:
    contrasts = ("contr.treatment", "contr.SAS", "Treatment")
    return any(ast.unparse(c.func) in contrasts and (c.args or c.keywords) for c in _calls(code))


def _has_power_of_lags(text: str) -> bool:
    """l(x, 1:2)^2 gave the lags and their product."""
    for call in tree.calls_in(tree.parse_tree(text)):
        is_power = re.search(rf"{re.escape(str(call))}\s*(\^|\*\*)", text)
        if is_power and is_lag(call) and len(periods_of_lag(call)) > 1:
            return True
    return False


def _has_truth_as_reference(code: str) -> bool:
    """ref=True was the level 1."""
    return bool(re.match(r"i\(.*(ref=|, )\[?(True|False)\b", code))


def _is_in_doubt(formula: Formula, weighted: bool, coefficients: pd.Series | None) -> bool:
    """By the text alone."""
    for code in [formula.outcome, *formula.factors]:
        uses_sample = _functions_in(code) & _STATEFUL or not is_surely_by_row(code)
        if weighted and uses_sample and not _is_only_shifted(formula, code):
            return True
        if _has_truth_as_reference(code) or _may_compare_undefined(_without_lags(formula, code)):
            return True
    if coefficients is None:
        return False
    # In place of a reference without a treated row, the last level was held at zero.
    last_of_each = {name.split("::")[0]: name for name in coefficients.index if "::" in name}
    has_reference = any("ref=" in code for code in formula.factors)
    return has_reference and bool(coefficients[list(last_of_each.values())].isna().any())


def _may_compare_undefined(code: str) -> bool:
    comparisons = [ast.unparse(node) for node in _nodes(code) if isinstance(node, ast.Compare)]
    return any(map(_MAY_BE_UNDEFINED.search, comparisons))


def _is_only_shifted(formula: Formula, code: str) -> bool:
    """The effects absorb the mean of a lone center(x), whatever it is."""
    is_alone = all(term == (code,) for term in formula.terms if code in term)
    return code != formula.outcome and is_alone and bool(re.fullmatch(r"center\(\w+\)", code))


def _without_lags(formula: Formula, code: str) -> str:
    """With x in place of l(x): it has the same values, in other rows."""
    for alias, lag in reversed(formula.lags.items()):
        code = code.replace(alias, f"({lag.code})")
    return ast.unparse(ast.parse(code, mode="eval"))


def _complete_variables(formula: Formula, code: str, data: pd.DataFrame) -> Variables:
    variables = {name: data[formula.restore(name)] for name in variables_of(code)}
    missing = missing_in(variables, variables)
    return select(
        variables, variables, slice(None) if missing is None else np.flatnonzero(~missing)
    )


def _is_corrected(formula: Formula, code: str, data: pd.DataFrame, weighted: bool) -> bool:
    """By evaluating one expression on the data."""
    weights_matter = weighted and not _is_only_shifted(formula, code)
    code = _without_lags(formula, code)
    variables = _complete_variables(formula, code, data)
    raw, undefined = evaluate(formula, code, variables, {}, fitting=True)
    value = as_value(formula, code, raw, count_rows(variables))
    if undefined is not None:
        dropped_then = value.undefined()
        if dropped_then is None or (undefined & ~dropped_then).any():
            return True
    if isinstance(value.call, IndicatorCall) and value.labels is not None:
        if _has_truth_as_reference(code) and value.labels.dtype != bool:
            return True
        if period_order_changed(value.labels):
            return True
    return weights_matter and _uses_sample(formula, code, variables)


def _uses_sample(formula: Formula, code: str, variables: Variables) -> bool:
    """Other than by its extremes, which no weight changes."""
    try:
        rule = Evaluator(formula, variables, lambda: iter(())).evaluate(code, slice(None)).rule
    except TrilogitError:  # It follows the order of the rows, and weights play no part in that.
        return False
    are_extremes = all(_EXTREME.fullmatch(statistic) for statistic in rule.statistics)
    return rule.depends_on == "sample" or not are_extremes


def _lost_its_base(
    formula: Formula, data: pd.DataFrame, coefficients: pd.Series, status: Integers
) -> bool:
    """Whether a fit of today would move a base that the stored fit kept. Lags are not looked at."""
    lagged = {code for code in formula.factors if formula.lags.keys() & variables_of(code)}
    formula = replace(formula, terms=tuple(t for t in formula.terms if lagged.isdisjoint(t)))
    if not formula.terms:
        return False
    variables = {name: data[formula.restore(name)] for name in formula.variables}
    incomplete = [k for k, reason in enumerate(REASONS) if reason.startswith(_INCOMPLETE)]
    rows = np.flatnonzero(~np.isin(status, incomplete))
    evaluated = {
        code: Rule(formula, code, statistics={}).fitted_to(variables, rows)
        for code in formula.factors
    }
    design = build_design(formula, evaluated)
    lost = coefficients.index[coefficients.isna()]
    known = np.array([regressor.name not in lost for regressor in design.regressors])
    values = {code: one.value for code, one in evaluated.items()}
    _, changes = with_present_bases(design, values, np.flatnonzero(status[rows] == 0), known)
    return bool(changes)


def _is_by_row(formula: Formula, code: str, data: pd.DataFrame) -> bool:
    variables = _complete_variables(formula, code, data)
    try:
        rule = Evaluator(formula, variables, lambda: iter(())).evaluate(code, slice(None)).rule
    except TrilogitError:
        return False
    # Formulaic's transformations, whose state is a dict, were held in 0.1.0 too.
    were_held = all(isinstance(statistic, dict) for statistic in rule.statistics.values())
    return rule.depends_on == "row" and were_held


def _counts_truths(node: ast.AST) -> bool:
    """0.1.0 took (a > 0) + (b > 0) as 'or', and exp(a > 0) to three digits."""
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add):
        return isinstance(node.left, ast.Compare) and isinstance(node.right, ast.Compare)
    if isinstance(node, ast.Call) and ast.unparse(node.func) in ("exp", "np.exp"):
        return any(isinstance(argument, ast.Compare) for argument in node.args)
    return False
