"""Rewrites a formula, as users of R and fixest write it, into what formulaic and Python read."""

import ast
import keyword
import re
from collections.abc import Callable, Collection

from trilogit._errors import TrilogitError

TOKENS = re.compile(r"""`[^`]+`|"[^"]*"|'[^']*'|[\w.]+|\*\*|[<>=!]=|\s+|.""", re.DOTALL)
ALIAS = re.compile(r"_column\d+_")
# Names that mean the same in every formula. A column that has one of them goes by an alias.
RESERVED = ("np", "contr", "int", "float", "str", "Treatment", "Sum", "Poly", "Helmert", "Diff")
_FROM_R = {"^": "**", "TRUE": "True", "FALSE": "False", "Inf": "np.inf"}
_COMPARISONS = ("<", ">", "<=", ">=", "==", "!=")
_STEPWISE = "is fixest's notation for several models: fit each in a loop, and join them by table()"
_BY_ROW = "shifts by row, not by period: write l(x, 1) or f(x, 1), and pass time='column'"
_FOREIGN_CALLS = {
    **dict.fromkeys(("sw", "sw0", "csw", "csw0", "mvsw"), _STEPWISE),
    **dict.fromkeys(("lag", "lead"), _BY_ROW),
    "d": "is fixest's difference: write I(x - l(x, 1))",
    "sunab": "is fixest's estimator by cohort, which is not offered: write i(event_time, ref=-1)",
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

Tree = list["str | Tree"]  # A bracket with its content is a list of its own.


def split(text: str, separator: str) -> list[str]:
    """Split outside brackets, quotes and backticks."""
    parts, depth = [""], 0
    for token in TOKENS.findall(text):
        depth += (token in "([{") - (token in ")]}")
        if token == separator and depth == 0:
            parts.append("")
        else:
            parts[-1] += token
    return parts


def refuse_foreign(text: str, columns: Collection[object]) -> None:
    """Name the notations of other packages that have no meaning here, and what to write."""
    tokens = [token for token in TOKENS.findall(text) if not token.isspace()]
    for token, following in zip(tokens, [*tokens[1:], ""], strict=False):
        if following == "(":
            if token in _FOREIGN_CALLS:
                raise TrilogitError(f"{token}() {_FOREIGN_CALLS[token]}.")
        elif token not in columns:
            stata = re.fullmatch(r"(?:i|c|ib\d+|[LFDlfd]\d*)\.(\w+)", token)
            if stata and stata[1] in columns:
                raise TrilogitError(
                    f"'{token}' is Stata's notation. Write i(x) for i.x, x for c.x, l(x, 2) for "
                    "L2.x, f(x, 1) for F.x, and I(x - l(x, 1)) for D.x."
                )
    bare = "".join("_" if t[0] in "`'\"" or t in columns else t for t in TOKENS.findall(text))
    for pattern, what in _FOREIGN_TEXT.items():
        if re.search(pattern, bare):
            raise TrilogitError(f"A formula cannot hold {what}.")


def to_python(text: str, columns: Collection[object], aliases: dict[str, str]) -> str:
    """Alias awkward names, and read ^, &, |, constants and ref=1:3 as R does."""

    def convert(token: str) -> str:
        name = token.strip("`")
        quoted = len(token) > 2 and token[0] == "`"
        if quoted or (name in columns and re.fullmatch(r"(?!\d+$)[\w.]+", name)):
            plain = name.isascii() and name.isidentifier() and not keyword.iskeyword(name)
            if plain and name not in RESERVED:
                return name
            alias = next((a for a, n in aliases.items() if n == name), f"_column{len(aliases)}_")
            aliases[alias] = name
            return alias
        return " " if token.isspace() else _FROM_R.get(token, token)

    def references(span: re.Match[str]) -> str:
        return f"ref={_periods(span[1])}"

    text = re.sub(r"\bref\s*=\s*(-?\d+ *: *-?\d+)", references, without_q(text))
    tokens = map(convert, TOKENS.findall(text))
    return _flat(_comparisons_first(_nest("".join(tokens).strip())))


def without_q(text: str) -> str:
    """Patsy's Q('a b') is `a b`."""
    return re.sub(r"""(?<![\w.])Q\(\s*(["'])([^`]+?)\1\s*\)""", r"`\2`", text)


def _nest(text: str) -> Tree:
    stack: list[Tree] = [[]]
    for token in TOKENS.findall(text):
        if token in "([{":
            stack.append([])
            stack[-2].append(stack[-1])
        stack[-1].append(token)
        if token in ")]}" and len(stack) > 1:
            stack.pop()
    return stack[0]


def _flat(tree: Tree | str) -> str:
    return tree if isinstance(tree, str) else "".join(map(_flat, tree))


def _comparisons_first(tree: Tree) -> Tree:
    """Python reads a == 1 & b as a == (1 & b). R and Stata read (a == 1) & b."""
    items = [item if isinstance(item, str) else _comparisons_first(item) for item in tree]
    if "&" not in items and "|" not in items:
        return items
    found: Tree = []
    operand: Tree = []
    for item in [*items, ""]:
        if isinstance(item, str) and item in ("&", "|", ",", "=", ":", *"()[]{}", ""):
            compared = any(part in _COMPARISONS for part in operand)
            found += [["(", *operand, ")"] if compared else operand, item]
            operand = []
        else:
            operand.append(item)
    return found


def lift_lags(text: str, name: Callable[[str, int, str], str], *, code: bool = False) -> str:
    """Replace each l() and f() by `name(expression, periods back, the call's text)`.

    Outside `code`, a call with several lags becomes a sum of terms.
    """
    found, previous = "", ""
    for item in _nest(text):
        if not isinstance(item, str):
            called = bool(re.search(r"[\w)\]]$", previous))
            within = code or called or item[0] == "{"
            inner = lift_lags(_flat(item[1:-1]), name, code=within)
            if previous in ("l", "f") and item[0] == "(":
                found, item = found.rstrip()[:-1], _lags(previous, inner, name, code)
            else:
                item = _flat([item[0], inner, item[1:][-1:]])
        found, previous = found + item, previous if item == " " else item
    return found


def _lags(function: str, arguments: str, name: Callable[[str, int, str], str], code: bool) -> str:
    expression, *rest = (argument.strip() for argument in split(arguments, ","))
    periods = _periods(re.sub(r"^(k|lag|lead) *=", "", ",".join(rest))) if rest else [1]
    if not periods or not expression or (code and len(periods) > 1):
        raise TrilogitError(
            f"{function}() takes a column and a whole number of periods, as in {function}(x, 2). "
            f"As a term of its own it also takes several, as in {function}(x, 1:3)."
        )
    expression = ast.unparse(ast.parse(expression, mode="eval"))
    terms = [
        name(expression, k if function == "l" else -k, f"{function}({expression}{written})")
        for k in periods
        for written in [f", {k}" if rest else ""]
    ]
    return terms[0] if len(terms) == 1 else f"({' + '.join(terms)})"


def _periods(text: str) -> list[int]:
    """Read 2, 1:3, c(1, 3) or [1, 3]. Anything else gives nothing."""
    periods: list[int] = []
    several = re.fullmatch(r"(?:c?\(|\[)(.*)[)\]]", text.strip())
    for part in several[1].split(",") if several else [text]:
        span = re.fullmatch(r"([+-]?\d{1,4})(?::([+-]?\d{1,4}))?", part.replace(" ", ""))
        if span is None:
            return []
        ends = sorted(int(end) for end in span.groups() if end)
        periods += range(ends[0], ends[-1] + 1)
    return periods


def for_formulaic(regressors: str) -> str:
    """Mark as Python what formulaic would read in another way, or not at all."""
    return _protect_powers(_protect_chains(_nest(regressors)))


def _protect_chains(tree: Tree) -> str:
    """Formulaic ends a term at the second dot of x.groupby(i).shift(1)."""
    operands: list[Tree] = []
    for item in tree:
        continues = isinstance(item, list) or item.startswith(".")
        if continues and operands and re.search(r"[\w)\]]$", _flat(operands[-1])):
            operands[-1].append(item)
        else:
            operands.append([item])
    text = ""
    for first, *rest in operands:
        if any(isinstance(item, str) for item in rest):
            text += f"{{{_flat([first, *rest])}}}"
        elif isinstance(first, list) and first[0] == "(" and not rest:
            text += f"({_protect_chains(first[1:])}"
        else:
            text += _flat([first, *rest])
    return text


def _protect_powers(regressors: str) -> str:
    """Formulaic reads a bare x**2 as x crossed with itself, which is x. fixest reads a square."""
    text = ""
    opened: list[tuple[int, bool]] = []  # For each open bracket: its operand's start; is it code?
    start = 0  # Of the last operand.
    base: int | None = None  # The start of the operand that awaits its exponent.
    for token in TOKENS.findall(regressors):
        in_code = any(code for _, code in opened)
        if token in ("&", "|", *_COMPARISONS) and not in_code:
            raise TrilogitError(
                f"A term with '{token}' must stand inside I(), as in I(x > 0) or I(a & b)."
            )
        if token in "([{":
            called = bool(re.search(r"[\w)\]]$", text))
            opened.append((start if called else len(text), called or token == "{"))
        elif token in ")]}" and opened:
            start = opened.pop()[0]
        elif token == "**" and not in_code:
            base = None if _is_sum(text[start:].strip()) else start
        elif token != " " and base is not None:
            if not re.fullmatch(r"\d+\.?\d*", token):
                raise TrilogitError(
                    "Among the regressors, ^ is a power and must be followed by a number. Write "
                    "another power as I(x**p), and an interaction as a:b."
                )
            operand = re.sub(r"^\{(.*)\}", r"(\1)", text[base:])
            text, token, start, base = f"{text[:base]}I({operand}{token}", ")", base, None
        elif token != " " and not token.startswith("."):
            start = len(text)
        text += token
    return text


def _is_sum(operand: str) -> bool:
    """(a + b)**2 keeps its meaning in formulas: all interactions of two."""
    return operand.startswith("(") and len(split(operand[1:-1], "+")) > 1
