"""Translates a formula, as users of R and fixest write it, into terms of Python expressions.

Each step works on the parse tree of `tree.py`. Formulaic expands the algebra of terms, such as
`a * (b + c)`. It sees a placeholder for each expression, and so never has to read Python.
"""

import ast
import keyword
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

from trilogit._errors import TrilogitError
from trilogit._formula import tree
from trilogit._formula.tree import Bracket, Call, Node, text_of

Term = tuple[str, ...]  # The expressions that are joined by a colon.
# Names that mean the same in every formula. A column that has one of them goes by an alias.
RESERVED = ("np", "contr", "int", "float", "str", "Treatment", "Sum", "Poly", "Helmert", "Diff")
# What is raised on text that Python or formulaic cannot read.
UNREADABLE = (SyntaxError, AttributeError, NotImplementedError)
_ALIAS = re.compile(r"_column\d+_")
_FROM_R = {"^": "**", "TRUE": "True", "FALSE": "False", "Inf": "np.inf"}
_COMPARISONS = ("<", ">", "<=", ">=", "==", "!=")
_AND_OR = ("&", "|")
_OPERATORS = (ast.Add, ast.Sub, ast.Mult, ast.Div, ast.Pow, ast.UAdd, ast.USub)
_ALGEBRA = (ast.Name, ast.Load, ast.Constant, ast.BinOp, ast.UnaryOp, *_OPERATORS)


@dataclass(frozen=True)
class Lag:
    code: str
    periods: int  # Negative for a lead.


@dataclass(frozen=True)
class Staggered:
    """The term staggered(d). Its variable holds each row's cohort and period."""

    variable: str
    code: str  # Of the treatment.
    leads: bool


class Translator:
    """Translates the parts of one formula, and keeps the aliases that it hands out."""

    def __init__(self, columns: Collection[object] = ()) -> None:
        self.aliases: dict[str, str] = {}  # The name that each alias stands for.
        self.lags: dict[str, Lag] = {}  # By alias, each after those that it contains.
        self.staggered: Staggered | None = None
        self.removes_intercept = False  # As 0 + x and x - 1 do.
        self._columns = columns
        self._placeholders: dict[str, str] = {}  # By the code that they stand for.

    def outcome_and_terms(self, outcome: str, regressors: str) -> tuple[str, tuple[Term, ...]]:
        return self._code(self._as_python(outcome)), self.terms(regressors)

    def terms(self, regressors: str) -> tuple[Term, ...]:
        expanded = self._expanded(self._algebra(self._as_python(regressors)))
        codes = {placeholder: code for code, placeholder in self._placeholders.items()}
        return tuple(tuple(codes.get(name, name) for name in term) for term in expanded)

    def _expanded(self, algebra: str) -> list[Term]:
        import formulaic  # It loads pandas, which a search for names can do without.

        try:
            terms = formulaic.Formula(algebra)
        except formulaic.errors.FormulaicError as error:
            raise SyntaxError(str(error)) from error
        self.removes_intercept = all(term.degree > 0 for term in terms)
        return [tuple(factor.expr for factor in term.factors) for term in terms if term.degree > 0]

    def _as_python(self, text: str) -> list[Node]:
        """Alias awkward names, and read ^, &, |, constants and ref=1:3 as R does."""
        tokens = tree.TOKENS.findall(_with_listed_references(without_q(text)))
        python = "".join(map(self._token_as_python, tokens)).strip()
        return tree.rewrite(tree.parse_tree(python), _bracket_comparisons)

    def _token_as_python(self, token: str) -> str:
        is_quoted = len(token) > 2 and token.startswith("`")
        is_word = re.fullmatch(r"[\w.]+", token) and not token.isdigit()
        if is_quoted or (is_word and token in self._columns):
            return self._variable_for_column(token.strip("`"))
        return " " if token.isspace() else _FROM_R.get(token, token)

    def _variable_for_column(self, name: str) -> str:
        is_plain = name.isascii() and name.isidentifier() and not keyword.iskeyword(name)
        if is_plain and name not in RESERVED:
            return name
        for alias, known in self.aliases.items():
            if known == name and alias not in self.lags:
                return alias
        return self._new_alias(name)

    def _variable_for_lag(self, lag: Lag, written: str) -> str:
        if lag.periods == 0:
            return lag.code if lag.code.isidentifier() else f"I({lag.code})"
        for alias, known in self.lags.items():
            if known == lag:
                return alias
        alias = self._new_alias(restore(written, self.aliases))
        self.lags[alias] = lag
        return alias

    def _new_alias(self, name: str) -> str:
        alias = f"_column{len(self.aliases)}_"
        self.aliases[alias] = name
        return alias

    def _lag_variables(self, call: Call) -> list[str]:
        """One variable for each period of a call of l() or f()."""
        function, periods = call.function, periods_of_lag(call)
        if not periods or not tree.without_spaces(call.arguments[0]):
            raise _wrong_lag(call)
        code = _normalised(self._code(call.arguments[0]))
        variables = []
        for count in periods:
            stated = f", {count}" if len(call.arguments) > 1 else ""
            lag = Lag(code, count if function == "l" else -count)
            variables.append(self._variable_for_lag(lag, f"{function}({code}{stated})"))
        return variables

    def _staggered_variable(self, call: Call) -> str:
        treatment, *options = call.arguments
        stated = "".join(text_of(tree.without_spaces(option)) for option in options)
        known = len(options) < 2 and stated in ("", "leads=True", "leads=False")
        if self.staggered is not None or not known or not tree.without_spaces(treatment):
            raise wrong_staggered()
        code = _normalised(self._code(treatment))
        variable = self._new_alias(restore(f"staggered({code})", self.aliases))
        self.staggered = Staggered(variable, code, leads=stated == "leads=True")
        return variable

    def _code(self, nodes: Sequence[Node]) -> str:
        """One expression of Python, in which each lag is a variable."""

        def replace_lag(call: Call) -> Node:
            if is_staggered(call):
                raise wrong_staggered()
            if not is_lag(call):
                return call
            variable, *others = self._lag_variables(call)
            if others:
                raise _wrong_lag(call)
            return variable

        return text_of(tree.rewrite_calls(nodes, replace_lag))

    def _algebra(self, nodes: Sequence[Node]) -> str:
        """The text for formulaic: its operators and brackets, between plain names."""
        powers_read = self._with_powers(tree.without_spaces(nodes))
        return " ".join(map(self._in_algebra, powers_read))

    def _in_algebra(self, node: Node) -> str:
        if node in (*_AND_OR, *_COMPARISONS):
            raise TrilogitError(
                f"A term with '{node}' must stand inside I(), as in I(x > 0) or I(a & b)."
            )
        if isinstance(node, str):
            return node
        if isinstance(node, Bracket) and node.opening != "{":
            return node.opening + self._algebra(node.content) + node.closing
        return _sum_of([self._placeholder(code) for code in self._codes(node)])

    def _codes(self, operand: Node) -> list[str]:
        """The expressions that an operand stands for: several for l(x, 1:3), and otherwise one."""
        match tree.without_parentheses([operand]):
            case [Call() as call] if is_lag(call):
                return self._lag_variables(call)
            case [Call() as call] if is_staggered(call):
                return [self._staggered_variable(call)]
            case [Bracket("{", content, "}")]:
                return [self._code(content)]
        return [self._code([operand])]

    def _placeholder(self, code: str) -> str:
        code = _normalised(code)
        if code.isidentifier():
            return code
        return self._placeholders.setdefault(code, f"_factor{len(self._placeholders)}_")

    def _with_powers(self, nodes: Sequence[Node]) -> list[Node]:
        """Formulaic reads x**2 as x crossed with itself, which is x. fixest reads a square."""
        found: list[Node] = []
        remaining = iter(nodes)
        for node in remaining:
            if node == "**" and found and not _is_sum(found[-1]):
                found[-1] = self._power(found[-1], exponent=next(remaining, ""))
            else:
                found.append(node)
        return found

    def _power(self, base: Node, exponent: Node) -> Node:
        if not re.fullmatch(r"\d+\.?\d*", str(exponent)):
            raise TrilogitError(
                "Among the regressors, ^ is a power and must be followed by a number. Write "
                "another power as I(x**p), and an interaction as a:b."
            )
        powers = [f"I(({code})**{exponent})" for code in self._codes(base)]
        (node,) = tree.parse_tree(_sum_of(powers))
        return node


class NamingTranslator(Translator):
    """Checks the algebra of terms, but does not expand it: each expression is a term of its own."""

    def _expanded(self, algebra: str) -> list[Term]:
        as_python = algebra.replace("%in%", "*").translate(str.maketrans(":[]", "*()"))
        nodes = list(ast.walk(ast.parse(as_python, mode="eval").body))
        if not all(isinstance(node, _ALGEBRA) for node in nodes):
            raise SyntaxError(algebra)
        names = sorted((n.col_offset, n.id) for n in nodes if isinstance(n, ast.Name))
        return list(dict.fromkeys((name,) for _, name in names))


def restore(text: str, aliases: Mapping[str, str]) -> str:
    """Put names in place of their aliases."""
    return _ALIAS.sub(lambda match: aliases.get(match[0], match[0]), text)


def without_q(text: str) -> str:
    """Patsy's Q('a b') is `a b`."""
    return re.sub(r"""(?<![\w.])Q\(\s*(["'])([^`]+?)\1\s*\)""", r"`\2`", text)


def is_lag(call: Call) -> bool:
    """Whether it calls l() or f()."""
    return call.function in ("l", "f") and call.bracket.opening == "("


def is_staggered(call: Call) -> bool:
    return call.function == "staggered" and call.bracket.opening == "("


def wrong_staggered() -> TrilogitError:
    return TrilogitError(
        "staggered() takes one treatment of 0 and 1, as in staggered(d) or "
        "staggered(d, leads=True). A formula can have one such term, and it must stand alone: "
        "in no interaction, and inside no function."
    )


def periods_of_lag(call: Call) -> list[int]:
    """The periods that a call of l() or f() states. None at all if they cannot be read."""
    if len(call.arguments) == 1:
        return [1]
    stated = ",".join(text_of(argument).strip() for argument in call.arguments[1:])
    return _whole_numbers(re.sub(r"^(k|lag|lead) *=", "", stated))


def _wrong_lag(call: Call) -> TrilogitError:
    function = call.function
    return TrilogitError(
        f"{function}() takes a column and a whole number of periods, as in {function}(x, 2). "
        f"As a term of its own it also takes several, as in {function}(x, 1:3)."
    )


def _whole_numbers(text: str) -> list[int]:
    """Read 2, 1:3, c(1, 3) or [1, 3]. Anything else gives nothing."""
    numbers: list[int] = []
    several = re.fullmatch(r"(?:c?\(|\[)(.*)[)\]]", text.strip())
    for part in several[1].split(",") if several else [text]:
        span = re.fullmatch(r"([+-]?\d{1,4})(?::([+-]?\d{1,4}))?", part.replace(" ", ""))
        if span is None:
            return []
        ends = [int(end) for end in span.groups() if end]
        numbers += range(min(ends), max(ends) + 1)
    return numbers


def _with_listed_references(text: str) -> str:
    """ref=1:3 is ref=[1, 2, 3]."""
    span = r"\bref\s*=\s*(-?\d+ *: *-?\d+)"
    return re.sub(span, lambda match: f"ref={_whole_numbers(match[1])}", text)


def _bracket_comparisons(nodes: list[Node]) -> list[Node]:
    """Python reads a == 1 & b as a == (1 & b). R and Stata read (a == 1) & b."""
    if not any(node in _AND_OR for node in nodes):
        return nodes
    found: list[Node] = []
    operand: list[Node] = []
    for node in nodes:
        if node in (*_AND_OR, ",", "=", ":"):
            found += [*_bracketed_if_compared(operand), node]
            operand = []
        else:
            operand.append(node)
    return found + _bracketed_if_compared(operand)


def _bracketed_if_compared(operand: list[Node]) -> list[Node]:
    is_comparison = any(node in _COMPARISONS for node in operand)
    return [Bracket("(", operand, ")")] if is_comparison else operand


def _is_sum(node: Node) -> bool:
    """(a + b)**2 keeps its meaning in formulas: all interactions of two."""
    return isinstance(node, Bracket) and node.opening == "(" and "+" in node.content


def _sum_of(terms: list[str]) -> str:
    return terms[0] if len(terms) == 1 else f"({' + '.join(terms)})"


def _normalised(code: str) -> str:
    """With Python's own spacing and quotes, which the names of coefficients have."""
    return ast.unparse(ast.parse(code.strip(), mode="eval"))
