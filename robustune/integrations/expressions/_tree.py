"""An expression as a tree, and the text that stands for it."""

from __future__ import annotations

import re
from dataclasses import dataclass

Value = bool | int | float | str


class RInteger(int):
    """A number written as in 100000L. R spells it in full, where it spells 100000 as 1e+05."""


@dataclass(frozen=True)
class Constant:
    value: Value


@dataclass(frozen=True)
class Name:
    name: str


@dataclass(frozen=True)
class Operation:
    """An operator or a function. For "in", the operands after the first are the list."""

    operator: str
    operands: tuple[Node, ...]


Node = Constant | Name | Operation

COMPARISONS = ("==", "!=", "<", "<=", ">", ">=")
KEYWORDS = ("and", "or", "not", "in", "true", "false", "True", "False", "TRUE", "FALSE")
PLAIN_NAME = r"[^\W\d][\w.]*"
PRECEDENCE = {
    "or": 1,
    "and": 2,
    "not": 3,
    **dict.fromkeys((*COMPARISONS, "in"), 4),
    **dict.fromkeys("+-", 5),
    **dict.fromkeys(("*", "/", "%", "//"), 6),
    "negative": 8,
    "**": 9,
}
_ATOM = 10


def names(node: Node) -> list[str]:
    """The names of the parameters in a tree, each once."""
    if isinstance(node, Operation):
        return list(dict.fromkeys(name for operand in node.operands for name in names(operand)))
    return [node.name] if isinstance(node, Name) else []


def written(node: Node, at_least: int = 0) -> str:
    """A tree as text that parses to the same tree.

    It stands in brackets if its operator's precedence is below `at_least`.
    """
    text, precedence = _text_and_precedence(node)
    return f"({text})" if precedence < at_least else text


def _text_and_precedence(node: Node) -> tuple[str, int]:
    if isinstance(node, Name):
        plain = re.fullmatch(PLAIN_NAME, node.name) and node.name not in KEYWORDS
        return node.name if plain else f"`{node.name}`", _ATOM
    if isinstance(node, Constant):
        text = _literal(node.value)
        return text, PRECEDENCE["negative"] if text.startswith("-") else _ATOM
    operator = node.operator
    (first, *rest) = node.operands
    level = PRECEDENCE.get(operator, _ATOM)
    if level == _ATOM:
        return f"{operator}({', '.join(map(written, node.operands))})", level
    if operator == "in":
        return f"{written(first, level + 1)} in [{', '.join(map(written, rest))}]", level
    if not rest:
        return ("not " if operator == "not" else "-") + written(first, level), level
    groups_from_left = operator not in (*COMPARISONS, "**", "and", "or")
    parts = [written(first, level if groups_from_left else level + 1)]
    parts += [written(one, level + 1) for one in rest]
    return f" {operator} ".join(parts), level


def _literal(value: Value) -> str:
    if isinstance(value, str):
        return '"' + re.sub(r'(["\\])', r"\\\1", value) + '"'
    return str(value).lower()
