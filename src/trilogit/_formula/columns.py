"""The columns that a formula names, found without the data. It imports no other package."""

import ast
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

from trilogit._errors import TrilogitError
from trilogit._formula import formula as parser
from trilogit._formula.combinations import Combination, columns_of, parse_combinations
from trilogit._formula.syntax import RESERVED, NamingTranslator, without_q
from trilogit._formula.tree import TOKENS, split

_NO_COLUMNS = (
    *RESERVED,
    *("TRUE", "FALSE", "Inf", "True", "False", "None"),
    *("and", "or", "not", "if", "else", "in", "is", "for", "lambda"),
)
_NUMBER = re.compile(r"(\d[\d_]*\.?\d*|\.\d+)([eE]\d*)?")
# What follows the dot in an attribute of a column, as in day.dt.year.
_ATTRIBUTES = ("dt", "str", "cat", "values", "array", "iloc", "loc", "size", "shape", "dtype")
_REFERRING = ("i", "C", "factor", "Treatment", "contr.treatment")
_REFERENCE_OPTIONS = ("ref", "contrasts", "base", "reference")


@dataclass(frozen=True)
class FormulaColumns:
    """The columns of each part of a formula, in the order of their first use.

    Attributes:
        outcome: Those before the `~`.
        regressors: Those of the regressors, with the ones inside lags and `staggered()`.
        staggered: Those inside `staggered()`.
        effects: The identifiers of the fixed effects.
        slopes: The `t` of `i^j[t]`.
        clusters: The identifiers in `cluster`.
        factors: Those used as labels: by `i()` or `C()`, or as identifiers.
        references: `(column, value)` for each literal reference level of `i()` or `C()`.
    """

    outcome: tuple[str, ...]
    regressors: tuple[str, ...]
    staggered: tuple[str, ...]
    effects: tuple[str, ...]
    slopes: tuple[str, ...]
    clusters: tuple[str, ...]
    factors: tuple[str, ...]
    references: tuple[tuple[str, str | int | float], ...]


def formula_columns(formula: str, *, cluster: str | None = None) -> FormulaColumns:
    """The columns that a formula names. It needs no data, and loads neither pandas nor the solver.

    Without the data, `gdp.o` is taken as one column, but `x.mean()` and `day.dt.year` as uses of
    `x` and `day`. A regressor that is named like a part of the language, such as `float`, must
    stand in backticks. A term that is removed again, as in `a*b - b`, still counts.

    Args:
        formula: As in `fit`.
        cluster: As in `fit`.

    Returns:
        A frozen record of tuples of names, each in the order of first use: `outcome`,
        `regressors`, `staggered` (inside that term), `effects`, `slopes` (the `t` of `i^j[t]`),
        `clusters` and `factors` (all that are used as labels). Its `references` are pairs of a
        column and a level that `i()` or `C()` states as a reference.

    Raises:
        TrilogitError: If the syntax of the formula or of `cluster` is wrong.

    Examples:
        >>> import trilogit
        >>> used = trilogit.formula_columns("y ~ log(x) + l(d, 1:2) | i^t + j^t + i^j[t]")
        >>> used.regressors, used.effects, used.slopes
        (('x', 'd'), ('i', 't', 'j'), ('t',))
    """
    parser.require_text(formula)
    if cluster is not None and not isinstance(cluster, str):
        raise TrilogitError("cluster must be a string such as 'i^j' or 'i + j'.")
    terms, *effects = split(formula, "|")
    columns = (*_names_in_terms(terms), *_names_of_identifiers("+".join(effects)))
    parsed = parser.read(formula, columns, NamingTranslator(columns))
    clusters: tuple[Combination, ...] = ()
    if cluster is not None:
        clusters = parse_combinations(cluster, _names_of_identifiers(cluster), "cluster")
    staggered = [parsed.staggered.variable] if parsed.staggered else []
    return FormulaColumns(
        outcome=tuple(parsed.columns_behind(parsed.outcome_variables)),
        regressors=tuple(parsed.columns_behind(parsed.variables)),
        staggered=tuple(parsed.columns_behind(staggered)),
        effects=tuple(columns_of(*parsed.effects)),
        slopes=(parsed.slope.column,) if parsed.slope else (),
        clusters=tuple(columns_of(*clusters)),
        factors=tuple(columns_of(parsed.factor_columns, *parsed.effects, *clusters)),
        references=tuple(dict.fromkeys(_references(parsed))),
    )


def _references(formula: parser.Formula) -> Iterator[tuple[str, str | int | float]]:
    for code in formula.factors:
        name = parser.direct_variable(code)
        if name is None or name == code or name in formula.lags:
            continue
        for node in _reference_nodes(ast.parse(code, mode="eval").body):
            with suppress(ValueError):  # No literal, like -Inf or the d of i(t, d).
                if type(value := ast.literal_eval(node)) in (str, int, float):
                    yield formula.restore(name), value


def _reference_nodes(node: ast.expr) -> list[ast.expr]:
    """What may state the references in i(t, ref=c(1, 2)), i(t, 1) or C(g, Treatment('a'))."""
    match node:
        case ast.Call(function, arguments, keywords) if ast.unparse(function) in _REFERRING:
            rest = arguments[1:] if ast.unparse(function) in parser.LABELLING else arguments
            stated = [word.value for word in keywords if word.arg in _REFERENCE_OPTIONS]
            return [found for part in stated or rest[-1:] for found in _reference_nodes(part)]
        case ast.List(items) | ast.Tuple(items) | ast.Call(ast.Name("c"), items):
            return items
    return [node]


def _names_in_terms(text: str) -> list[str]:
    """All that could be a column. The parser finds out which of them are read."""
    tokens = [token for token in TOKENS.findall(without_q(text)) if not token.isspace()]
    names = []
    for token, following in zip(tokens, [*tokens[1:], ""], strict=False):
        if token.startswith("`"):
            names.append(token.strip("`"))
        elif re.fullmatch(r"\w[\w.]*", token) and not _NUMBER.fullmatch(token):
            owner, *attributes = token.split(".")
            is_called = following == "("
            if owner in _NO_COLUMNS or (is_called and not attributes):
                continue
            is_attribute = attributes and (is_called or attributes[0] in _ATTRIBUTES)
            names.append(owner if is_attribute else token)
    return names


def _names_of_identifiers(text: str) -> list[str]:
    """Among effects and clusters, a name may hold spaces without backticks."""
    pieces = [piece.strip() for piece in re.findall(r"`[^`]+`|[^`+^:,()\[\]]+", text)]
    computed = re.compile(r"[01]?|[^`]*[*/#].*")
    return [piece.strip("`") for piece in pieces if not computed.fullmatch(piece)]
