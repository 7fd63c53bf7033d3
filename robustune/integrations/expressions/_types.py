"""Checking an expression against the parameters, so that no mistake waits for a run."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

from robustune import _checks
from robustune.integrations.expressions._evaluation import ARITHMETIC, COMPARE, FUNCTIONS
from robustune.integrations.expressions._tree import Constant, Name, Node, Operation, Value, written

Kind = Literal["number", "text", "condition", "mixture"]

_IN_WORDS = {
    "number": "a number",
    "text": "a text",
    "condition": "true or false",
    "mixture": "not always of one kind",
}


@dataclass(frozen=True)
class ValueSet:
    """The values that a parameter can take: its choices, or numbers if it has none."""

    choices: tuple[Value, ...] = ()
    ordered: bool = False

    @cached_property
    def kind(self) -> Kind:
        kinds = set(map(_kind_of, self.choices))
        return "mixture" if len(kinds) > 1 else next(iter(kinds), "number")

    @cached_property
    def ranks(self) -> dict[Value, int]:
        return {choice: rank for rank, choice in enumerate(self.choices)}


def checked(node: Node, domains: Mapping[str, ValueSet], wanted: Kind) -> Node:
    """Type-check a tree, and return it ready to evaluate.

    It raises a ValueError that names the part that makes no sense.
    """
    node, kind = _typed(node, domains)
    if kind != wanted:
        hint = " Compare it with something." if wanted == "condition" else ""
        raise ValueError(
            f"{written(node):.200} is {_IN_WORDS[kind]}, where {_IN_WORDS[wanted]} belongs.{hint}"
        )
    return node


def _typed(node: Node, domains: Mapping[str, ValueSet]) -> tuple[Node, Kind]:
    """The node, with comparisons of ordered choices rewritten, and the kind of its value."""
    if isinstance(node, Constant):
        return node, _kind_of(node.value)
    if isinstance(node, Name):
        return node, domains[node.name].kind
    operator = node.operator
    operands = node.operands

    def of_all(kind: Kind) -> Node:
        return Operation(operator, tuple(checked(one, domains, kind) for one in operands))

    if operator in ("and", "or", "not"):
        return of_all("condition"), "condition"
    if operator in ("==", "!=", "in"):
        return _equality(node, domains), "condition"
    if operator in COMPARE:
        return _by_rank(node, domains) or of_all("number"), "condition"
    if operator in ARITHMETIC:
        return of_all("number"), "number"
    _checks.one_of("a function", operator, ["active", *FUNCTIONS])
    of_a_name = len(operands) == 1 and isinstance(operands[0], Name)
    if operator == "active":
        if not of_a_name:
            raise ValueError("active() takes the name of one parameter.")
        return node, "condition"
    if not 1 <= len(operands) <= FUNCTIONS[operator][1]:
        raise ValueError(f"{operator}() does not take {len(operands)} arguments.")
    if operator == "number" and of_a_name:  # its choices may be texts
        return node, "number"
    return of_all("number"), "number"


def _equality(node: Operation, domains: Mapping[str, ValueSet]) -> Node:
    """Check that the sides of `==`, `!=` or `in` can ever be equal."""
    typed = [_typed(one, domains) for one in node.operands]
    (first, kind), *others = typed
    for other, other_kind in others:
        _check_is_choice(first, other, domains)
        _check_is_choice(other, first, domains)
        if kind != other_kind and "mixture" not in (kind, other_kind):
            raise ValueError(
                f"{written(first):.99} is {_IN_WORDS[kind]} and {written(other):.99} is "
                f"{_IN_WORDS[other_kind]}, so they are never equal."
            )
    return Operation(node.operator, tuple(one for one, _ in typed))


def _by_rank(node: Operation, domains: Mapping[str, ValueSet]) -> Node | None:
    """Rewrite `effort > "low"` as `effort in [...]`. None if both sides are numbers."""
    compare = COMPARE[node.operator]
    for side in (1, -1):  # the parameter may stand on the left or on the right
        name, other = node.operands[::side]
        if not isinstance(name, Name) or domains[name.name].kind == "number":
            continue
        domain = domains[name.name]
        if not domain.ordered:
            raise ValueError(
                f"the choices of {name.name} have no order. Give it ordered = true, or use `in`."
            )
        if not isinstance(other, Constant):
            raise ValueError(f"{name.name} can be ranked only against one of its choices.")
        _check_is_choice(name, other, domains)
        pivot = domain.ranks[other.value]
        holding = [c for c, rank in domain.ranks.items() if compare(*(rank, pivot)[::side])]
        return Operation("in", (name, *map(Constant, holding)))
    return None


def _check_is_choice(name: Node, value: Node, domains: Mapping[str, ValueSet]) -> None:
    """Refuse a constant that is compared with a parameter but is none of its choices."""
    if isinstance(name, Name) and isinstance(value, Constant):
        domain = domains[name.name]
        if domain.choices and value.value not in domain.ranks:
            raise ValueError(
                f"{name.name} is never {written(value):.99}."
                + _checks.near_miss(value.value, domain.choices)
            )


def _kind_of(value: Value) -> Kind:
    if isinstance(value, bool):
        return "condition"
    return "text" if isinstance(value, str) else "number"
