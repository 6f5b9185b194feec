"""Recognises the terms in logs. Their coefficients are elasticities, and exp(b) is no effect."""

import re
from collections.abc import Sequence

from trilogit._formula import tree
from trilogit._formula.tree import Bracket, Call, Node

_FUNCTION = re.compile(r"((np|numpy)\.)?(log(2|10|1p)?|a(rc)?sinh)")
_COLUMN = re.compile(r"(ln|log)_\w+", re.IGNORECASE)  # As in ln_dist.
_OF_LABELS = re.compile(r"C|factor|(pd\.)?q?cut")


def is_in_logs(name: str) -> bool:
    """Whether a coefficient's column is a log, alone or times others, and not a step in a log."""
    parts = tree.split(name, ":")
    # The two sides of a :: are a variable and its level, as in year::2006:log(x).
    factors = [part for k, part in enumerate(parts) if all(parts[max(k - 1, 0) : k + 2])]
    return any(_has_log(tree.parse_tree(factor)) for factor in factors)


def _has_log(nodes: Sequence[Node]) -> bool:
    if any(isinstance(node, str) and re.fullmatch(r"[<>]=?|[=!]=|=", node) for node in nodes):
        return False
    return any(map(_is_log, nodes))


def _is_log(node: Node) -> bool:
    match node:
        case Call(function, bracket):
            if _FUNCTION.fullmatch(str(function)):
                return True
            is_level = bracket.opening == "[" or _OF_LABELS.fullmatch(str(function))
            parts = [] if is_level else tree.split_nodes(bracket.content, ",")
            return any(map(_has_log, parts))
        case Bracket():
            return _has_log(node.content)
    return bool(_COLUMN.fullmatch(str(node)))
