"""Which formulas an earlier release may have computed wrongly."""

import ast

import numpy as np
import pandas as pd

from trilogit._arrays import Integers
from trilogit._errors import TrilogitError
from trilogit._formula.evaluator import Evaluator
from trilogit._formula.expressions import is_surely_by_row
from trilogit._formula.formula import Formula, names_in, parse, variables_of
from trilogit._frames.frames import missing_in
from trilogit._sample.sample import REASONS

_LEARNING = {"scale", "center", "standardize", "poly", "bs", "cr", "cc", "cs"}


def formula_corrected(text: str, data: pd.DataFrame | None, status: Integers) -> bool:
    """Whether release 0.1.0, which wrote format 1, may have got this formula wrong.

    Without the data, a term is in doubt unless its text shows that it works row by row.
    """
    try:
        formula = parse(text, tuple(names_in(text) if data is None else data.columns))
    except TrilogitError:
        return True
    undefined = bool((status == REASONS.index("non-finite regressor")).any())
    interacted = {code for term in formula.terms if len(term) > 1 for code in term}

    def corrected(code: str) -> bool:
        nodes = list(ast.walk(ast.parse(code, mode="eval")))
        calls = [node for node in nodes if isinstance(node, ast.Call)]
        names = {ast.unparse(call.func) for call in calls}
        bases = ("contr.treatment", "contr.SAS", "Treatment")
        stated = any(ast.unparse(c.func) in bases and (c.args or c.keywords) for c in calls)
        return (
            bool(names & {"exp10", "hashed"})
            or (stated and code in interacted)
            or (undefined and bool(names & _LEARNING))
            or any(map(_counts_truths, nodes))
            or not (
                is_surely_by_row(code) or (data is not None and _is_by_row(formula, code, data))
            )
        )

    return any(map(corrected, [formula.outcome, *formula.factors]))


def _is_by_row(formula: Formula, code: str, data: pd.DataFrame) -> bool:
    variables = {name: data[formula.restore(name)] for name in variables_of(code)}
    missing = missing_in(variables, variables)
    rows = slice(None) if missing is None else np.flatnonzero(~missing)
    try:
        rule = Evaluator(formula, variables, lambda: iter(())).evaluate(code, rows).rule
    except TrilogitError:
        return False
    # Formulaic's transformations, whose state is a dict, were held in 0.1.0 too.
    return rule.depends_on == "row" and all(isinstance(held, dict) for held in rule.state.values())


def _counts_truths(node: ast.AST) -> bool:
    """0.1.0 took (a > 0) + (b > 0) as 'or', and exp(a > 0) to three digits."""
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add):
        return isinstance(node.left, ast.Compare) and isinstance(node.right, ast.Compare)
    if isinstance(node, ast.Call) and ast.unparse(node.func) in ("exp", "np.exp"):
        return any(isinstance(argument, ast.Compare) for argument in node.args)
    return False
