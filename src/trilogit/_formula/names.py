"""Recognises a coefficient or a term, however it is spelt."""

import re
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache

from trilogit._errors import TrilogitError
from trilogit._formula import tree
from trilogit._formula.syntax import UNREADABLE, Translator, is_lag, periods_of_lag, restore
from trilogit._formula.tree import Call, Node, text_of

_SYNONYMS = {"factor": "C", "np.log": "log", "np.exp": "exp", "np.sqrt": "sqrt", "np.abs": "abs"}


@lru_cache(maxsize=4096)
def canonical_key(name: str) -> str:
    """A text that two names share if they name the same coefficient or term. It is not for show.

    It disregards the order of an interaction, spacing and quotes within calls, and the way in which
    a lag is written: `b:l(a)` and `f(a,-1):b` have one key. The labels of levels stay as they are.
    """
    if ":" in (name.strip()[:1], name.strip()[-1:]):  # The a:: of a::-1 is no spelling of a.
        return name
    return ":".join(sorted(map(_factor_key, _factors(name))))


def matching_names(text: str, names: Iterable[str]) -> list[str]:
    """Those of `names`, of terms or of coefficients, that `text` stands for.

    The text is one of the names in any spelling, or a part of a formula, such as `l(x, 1:2)` or
    `i(t, ref=0:2)`. Nothing is returned unless all of its terms are among the names.
    """
    names = list(names)
    if text.strip() in names:
        return [text.strip()]
    by_key = {canonical_key(name): name for name in names}
    if canonical_key(text) in by_key:
        return [by_key[canonical_key(text)]]
    keys = [canonical_key(term) for term in _terms_in(text)]
    return [by_key[key] for key in keys] if all(key in by_key for key in keys) else []


def find_term(text: str, known: Mapping[str, Sequence[str]]) -> list[str] | None:
    """The columns of the terms that `text` stands for. `known` has the columns of each term."""
    return [column for term in matching_names(text, known) for column in known[term]] or None


def _terms_in(text: str) -> list[str]:
    """The names that a formula would give to the terms in `text`."""
    translator = Translator()
    try:
        terms = translator.terms(text)
    except (*UNREADABLE, TrilogitError):
        return []
    return [restore(":".join(term), translator.aliases) for term in terms]


def _factors(name: str) -> list[str]:
    """Split at the colons of an interaction, but not at those of `t::12:30`."""
    factors: list[str] = []
    level_follows = False
    for part in map(str.strip, tree.split(name, ":")):
        if not part:
            level_follows = True
        elif level_follows and factors:
            factors[-1] += f"::{part}"
            level_follows = False
        elif factors and "::" in factors[-1] and re.match(r"-?\d", part):
            factors[-1] += f":{part}"
        else:
            factors.append(part)
    return factors


def _factor_key(factor: str) -> str:
    """A factor is a column or a call, which may be followed by a level, as in C(g)[T.a b]."""
    head, *rest = tree.parse_tree(factor)
    level = text_of(rest)
    if isinstance(head, Call) and head.bracket.opening == "[":
        level = f"{head.bracket}{level}"
        head = head.function
    unquoted = "".join(map(_unquoted, tree.TOKENS.findall(str(head))))
    if isinstance(head, str):
        return unquoted + level
    compact = tree.rewrite(tree.parse_tree(unquoted), _without_optional_spaces)
    return text_of(tree.rewrite_calls(compact, _canonical_call)) + level


def _unquoted(token: str) -> str:
    """Names lose their backticks, and texts get one kind of quote."""
    if len(token) > 1 and token[0] in "'\"":
        return f"'{token[1:-1]}'"
    return token.strip("`")


def _without_optional_spaces(nodes: list[Node]) -> list[Node]:
    """A space counts only between two words, as in a column's name."""
    found: list[Node] = []
    for node in tree.without_spaces(nodes):
        if found and tree.is_operand(found[-1]) and tree.is_operand(node):
            found.append(" ")
        found.append(node)
    return found


def _canonical_call(call: Call) -> Node:
    if is_lag(call) and len(periods := periods_of_lag(call)) == 1:
        back = periods[0] if call.function == "l" else -periods[0]
        shifted = text_of(call.arguments[0])
        return f"l({shifted},{back})" if back else shifted
    function = str(call.function)
    return Call(_SYNONYMS.get(function, function), call.bracket)
