"""The parse tree of a formula's text. It knows brackets, calls and attributes, but no operator.

Python's parser cannot serve here, as it refuses `a:b`, `l(x, 1:3)` and names in backticks.
"""

import keyword
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

TOKENS = re.compile(r"""`[^`]+`|"[^"]*"|'[^']*'|[\w.]+|%in%|\*\*|[<>=!]=|\s+|.""", re.DOTALL)
OPENING, CLOSING = ("(", "[", "{"), (")", "]", "}")


@dataclass(frozen=True)
class Bracket:
    opening: str
    content: Sequence["Node"]
    closing: str  # Empty if the text ends first.

    def __str__(self) -> str:
        return self.opening + text_of(self.content) + self.closing


@dataclass(frozen=True)
class Call:
    """log(x), or x[0]."""

    function: "Node"
    bracket: Bracket

    def __str__(self) -> str:
        return f"{self.function}{self.bracket}"

    @property
    def arguments(self) -> list[list["Node"]]:
        return split_nodes(self.bracket.content, ",")


@dataclass(frozen=True)
class Attribute:
    """The .mean in log(x).mean(). A dotted name such as np.log is one token instead."""

    owner: "Node"
    name: str  # With its dot.

    def __str__(self) -> str:
        return f"{self.owner}{self.name}"


Node = str | Bracket | Call | Attribute


def parse_tree(text: str) -> list[Node]:
    """The nodes at the top level of a text. Any text has a tree, even one that means nothing."""
    nodes, _ = _read_until_closed(iter(TOKENS.findall(text)), nested=False)
    return nodes


def _read_until_closed(tokens: Iterator[str], *, nested: bool) -> tuple[list[Node], str]:
    """The nodes up to the bracket that closes them, and that bracket."""
    nodes: list[Node] = []
    for token in tokens:
        if token in CLOSING and nested:
            return nodes, token
        if token in OPENING:
            content, closing = _read_until_closed(tokens, nested=True)
            _append_bracket(nodes, Bracket(token, content, closing))
        elif token.startswith(".") and nodes and not isinstance(nodes[-1], str):
            nodes[-1] = Attribute(nodes[-1], token)
        else:
            nodes.append(token)
    return nodes, ""


def _append_bracket(nodes: list[Node], bracket: Bracket) -> None:
    """After an operand, a bracket calls it or indexes it."""
    last = len(nodes) - 1
    if last > 0 and is_space(nodes[last]):
        last -= 1
    if last >= 0 and is_operand(nodes[last]) and bracket.opening != "{":
        nodes[last:] = [Call(nodes[last], bracket)]
    else:
        nodes.append(bracket)


def text_of(nodes: Sequence[Node]) -> str:
    return "".join(map(str, nodes))


def is_space(node: Node) -> bool:
    return isinstance(node, str) and node.isspace()


def is_operand(node: Node) -> bool:
    if not isinstance(node, str):
        return True
    return bool(re.fullmatch(r"[\w.]+|`.+`", node)) and not keyword.iskeyword(node)


def without_spaces(nodes: Sequence[Node]) -> list[Node]:
    return [node for node in nodes if not is_space(node)]


def without_parentheses(nodes: Sequence[Node]) -> list[Node]:
    """The nodes of `a + b`, also if it is written ((a + b)). Spaces are left out."""
    match without_spaces(nodes):
        case [Bracket("(", content, ")")]:
            return without_parentheses(content)
        case bare:
            return bare


def split_nodes(nodes: Sequence[Node], separator: str) -> list[list[Node]]:
    parts: list[list[Node]] = [[]]
    for node in nodes:
        if node == separator:
            parts.append([])
        else:
            parts[-1].append(node)
    return parts


def split(text: str, separator: str) -> list[str]:
    """Split outside brackets, quotes and backticks."""
    return [text_of(part) for part in split_nodes(parse_tree(text), separator)]


def rewrite(nodes: Sequence[Node], change: Callable[[list[Node]], list[Node]]) -> list[Node]:
    """Apply `change` to the content of each bracket, innermost first, and then to the whole."""

    def in_bracket(bracket: Bracket) -> Bracket:
        return replace(bracket, content=rewrite(bracket.content, change))

    def in_node(node: Node) -> Node:
        match node:
            case Bracket():
                return in_bracket(node)
            case Call(function, bracket):
                return Call(in_node(function), in_bracket(bracket))
            case Attribute(owner, name):
                return Attribute(in_node(owner), name)
        return node

    return change([in_node(node) for node in nodes])


def rewrite_calls(nodes: Sequence[Node], change: Callable[[Call], Node]) -> list[Node]:
    """Apply `change` to each call, innermost first."""

    def along_chain(node: Node) -> Node:
        match node:
            case Call(function, bracket):
                return change(Call(along_chain(function), bracket))
            case Attribute(owner, name):
                return Attribute(along_chain(owner), name)
        return node

    return rewrite(nodes, lambda level: [along_chain(node) for node in level])


def calls_in(nodes: Sequence[Node]) -> Iterator[Call]:
    """All calls, at any depth."""
    for node in nodes:
        match node:
            case Bracket(_, content, _):
                yield from calls_in(content)
            case Call(function, bracket):
                yield node
                yield from calls_in([function, bracket])
            case Attribute(owner, _):
                yield from calls_in([owner])
