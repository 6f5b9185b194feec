"""Refuses the notations of other packages that have no meaning here, and says what to write."""

import re
from collections.abc import Collection

from trilogit._errors import TrilogitError
from trilogit._formula.tree import (
    TOKENS,
    Call,
    Node,
    calls_in,
    parse_tree,
    split_nodes,
    text_of,
    without_parentheses,
)

_STEPWISE = "is fixest's notation for several models: fit each in a loop, and join them by table()"
_BY_ROW = "shifts by row, not by period: write l(x, 1) or f(x, 1), and pass time='column'"
_FOREIGN_CALLS = {
    **dict.fromkeys(("sw", "sw0", "csw", "csw0", "mvsw"), _STEPWISE),
    **dict.fromkeys(("lag", "lead"), _BY_ROW),
    "d": "is fixest's difference: write I(x - l(x, 1))",
    "sunab": "is fixest's estimator by cohort: write staggered(d, leads=True) for the treatment d, "
    "and pass time='column'",
    "offset": "is not a term here: pass offset='column'",
    "as.factor": "is R's: write C(g)",
    "relevel": "is R's: write i(g, ref='base')",
    "ifelse": "is R's: write np.where(condition, a, b)",
}
# Against the text without its quoted parts and the names of columns, which are then all "_".
_FOREIGN_TEXT = {
    r"(?<![\w.)\]])\.\[|\.\.\w": "fixest's macros '..name' and '.[name]': use an f-string",
    r"(?<![\w.)\]])\.(?![\w.])": "'.' for all other columns, identifiers too: name each regressor",
    r"#": "Stata's '#': write a:b for a#b, and a*b for a##b",
    r"&&|!(?!=)": "'&&' or '!': write I(a & b) for both, and I(~a) for not",
}
_STATA = re.compile(r"(?:i|c|ib\d+|[LFDlfd]\d*)\.(?P<column>\w+)")
_TAKES_LABELS = re.compile(r"C|factor|i|hashed|.*\.groupby")


def refuse_foreign(text: str, columns: Collection[object]) -> None:
    for call in calls_in(parse_tree(text)):
        function = str(call.function)
        if function in _FOREIGN_CALLS and call.bracket.opening == "(":
            raise TrilogitError(f"{function}() {_FOREIGN_CALLS[function]}.")
        _refuse_joined_labels(call)
    tokens = TOKENS.findall(text)
    for token, following in zip(tokens, [*tokens[1:], ""], strict=False):
        stata = _STATA.fullmatch(token)
        if stata and stata["column"] in columns and token not in columns and following != "(":
            raise TrilogitError(
                f"'{token}' is Stata's notation. Write i(x) for i.x, x for c.x, l(x, 2) for "
                "L2.x, f(x, 1) for F.x, and I(x - l(x, 1)) for D.x."
            )
    bare = "".join("_" if token[0] in "`'\"" or token in columns else token for token in tokens)
    for pattern, what in _FOREIGN_TEXT.items():
        if re.search(pattern, bare):
            raise TrilogitError(f"A formula cannot hold {what}.")


def _refuse_joined_labels(call: Call) -> None:
    """In C(g^t), the ^ is meant to join identifiers, as in the effects. It would be a power."""
    if _TAKES_LABELS.fullmatch(str(call.function)):
        for argument in call.arguments[:2]:
            _refuse_joined(call, split_nodes(argument, "=")[-1])  # It may be passed by keyword.


def _refuse_joined(call: Call, labels: list[Node]) -> None:
    operands = split_nodes(without_parentheses(labels), "^")
    names = [text_of(operand) for operand in operands]
    is_arithmetic = any(len(operand) != 1 for operand in operands)
    has_number = any(re.fullmatch(r"\(?-?[\d.]+\)?", name) for name in names)
    if len(names) > 1 and not is_arithmetic and not has_number:
        crossed = ":".join(f"C({name})" for name in names)
        raise TrilogitError(
            f"In '{call}', ^ cannot join identifiers: it does so only in effects and clusters. "
            f"Make the combination a column of the data, or write {crossed} for its dummies and "
            f"{crossed}:d for their products with d. For a power, write **."
        )
