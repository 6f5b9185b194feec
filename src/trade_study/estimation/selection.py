"""The pairs for which a scenario's `where` holds."""

import ast
from typing import Any

import pandas as pd

from trade_study.common.errors import StudyError
from trade_study.common.phrases import listed, quoted
from trade_study.config.conditions import COMPARISONS, names_in, parse
from trade_study.config.names import SIDES
from trade_study.panel.codes import Labels


def selected(rows: pd.DataFrame, where: str | None) -> pd.Series:
    """Without a condition, all pairs of different countries."""
    abroad = rows["exporter"].astype(str) != rows["importer"].astype(str)
    if where is None:
        return abroad
    condition = parse(where)
    holds = _truth(condition, rows)
    # Files about pairs often lack the domestic ones, which then stay as they are.
    if len(open_rows := rows[holds.isna() & abroad]):
        lacking = [name for name in names_in(condition) if open_rows[name].isna().any()]
        pairs = open_rows["exporter"].astype(str) + " to " + open_rows["importer"].astype(str)
        raise StudyError(
            f"where is neither true nor false for {len(pairs):,} pairs, such as "
            f"{quoted(pairs[:4])}: {quoted(lacking)} or another column of the condition is missing "
            "there. Fill it in, as with the key fill of its source."
        )
    return holds.fillna(False).astype(bool)


def _truth(node: ast.expr, rows: pd.DataFrame) -> pd.Series:
    """True, false or unknown in each row. Unknown and false is false, as in SQL."""
    match node:
        case ast.BoolOp(word, [first, *others]):
            found = _truth(first, rows)
            for other in others:
                part = _truth(other, rows)
                found = found & part if isinstance(word, ast.And) else found | part
            return found
        case ast.UnaryOp(_, part):
            return ~_truth(part, rows)
        case ast.Compare(ast.Name(name), [sign], [other]):
            return _compared(name, sign, other, rows)
    assert isinstance(node, ast.Name)
    column = _column(rows, node.id)
    if not column.dropna().isin([0, 1]).all():
        raise StudyError(
            f"In where, '{node.id}' is no dummy: it has values such as "
            f"{listed(column.dropna().unique()[:4])}. Compare it with a value."
        )
    return (column == 1).astype("boolean").mask(column.isna())


def _column(rows: pd.DataFrame, name: str) -> pd.Series:
    column = rows[name]
    return column if pd.api.types.is_numeric_dtype(column) else column.astype("string")


def _compared(name: str, sign: ast.cmpop, other: ast.expr, rows: pd.DataFrame) -> pd.Series:
    column = _column(rows, name)
    unknown = column.isna()
    if isinstance(other, ast.Name):
        values = _column(rows, other.id)
        if pd.api.types.is_numeric_dtype(values) != pd.api.types.is_numeric_dtype(column):
            raise StudyError(f"In where, only one of '{name}' and '{other.id}' holds numbers.")
        found, unknown = COMPARISONS[type(sign)](column, values), unknown | values.isna()
    elif isinstance(other, ast.List):
        found = column.isin([_like(column, name, ast.literal_eval(item)) for item in other.elts])
        found = ~found if isinstance(sign, ast.NotIn) else found
    else:
        found = COMPARISONS[type(sign)](column, _like(column, name, ast.literal_eval(other)))
    return found.astype("boolean").mask(unknown)


def _like(column: pd.Series, name: str, value: Any) -> Any:
    """A constant as the column holds it. A label that it lacks is taken for a mistake."""
    if pd.api.types.is_numeric_dtype(column):
        if isinstance(value, str):
            raise StudyError(f"In where, '{name}' holds numbers, and '{value}' is text.")
        return value
    labels = Labels(column.dropna().unique(), keep_apart=True)
    if not (found := labels.find([str(value)])):
        kind = "country" if name in SIDES else "value"
        raise StudyError(
            f"In where, '{value}' is no {kind} of '{name}' in that year, which has "
            f"{listed(labels.codes, 12)}."
        )
    return found[0]
