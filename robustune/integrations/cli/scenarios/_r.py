"""An expression of irace, with R's meaning, in a tuning file's terms.

To R a choice is a text, even where it looks like a number, and `%in%` is false, never unknown, for
an inactive parameter.
"""

from __future__ import annotations

from collections.abc import Mapping

from robustune.integrations.cli.scenarios._draft import own_name
from robustune.integrations.command._template import without_exponent
from robustune.integrations.expressions import COMPARE, Constant, Domain, Name, Node, Operation


def from_r(node: Node, domains: Mapping[str, Domain], *, negated: bool = False) -> Node:
    if isinstance(node, Name):
        return Name(own_name(node.name))
    if isinstance(node, Constant):
        return node
    operator = node.operator
    if operator not in ("and", "or"):
        negated = not negated if operator == "not" else negated
    result = _on_choices(node, domains) if operator in (*COMPARE, "in") else None
    if result is None:
        operands = tuple(from_r(one, domains, negated=negated) for one in node.operands)
        result = Operation(operator, operands)
    if operator == "in" and negated and isinstance(subject := result.operands[0], Name):
        return Operation("and", (Operation("active", (subject,)), result))
    return result


def _on_choices(node: Operation, domains: Mapping[str, Domain]) -> Operation | None:
    """A comparison in which a parameter with choices takes part; None if it can stand as it is."""
    operator, operands = node.operator, node.operands
    chosen = [one for one in operands if isinstance(one, Name) and domains[one.name].choices]
    if not chosen:
        if any(isinstance(one, Name) for one in operands):  # R takes n == "3" for n == 3
            return Operation(operator, tuple(from_r(_as_number(one), domains) for one in operands))
        return None
    name, domain = Name(own_name(chosen[0].name)), domains[chosen[0].name]
    others = [one for one in operands if one is not chosen[0]]
    if operator not in ("==", "!=", "in"):
        _check_order(chosen[0].name, others[0], domains)
    if not all(isinstance(one, Constant) for one in others):
        return None
    texts = [_as_text(one.value) for one in others if isinstance(one, Constant)]
    if operator in ("==", "!=", "in"):  # a value that is no longer among the choices is no mistake
        found = tuple(Constant(choice) for choice in domain.choices if str(choice) in texts)
        if operator != "in" and found:
            return Operation(operator, (name, *found))
        listed = Operation("in", (name, *found))
        return Operation("not", (listed,)) if operator == "!=" else listed
    side = 1 if operands[0] is chosen[0] else -1
    holding = [c for c in domain.choices if COMPARE[operator](*(str(c), texts[0])[::side])]
    return Operation("in", (name, *map(Constant, holding)))


def _check_order(name: str, other: Node, domains: Mapping[str, Domain]) -> None:
    """Where the alphabet and the evident order differ, neither can be assumed to be meant."""
    domain = domains[name]
    if isinstance(other, Constant):
        pivots = [_as_text(other.value)]
    else:
        pivots = list(map(str, domains[other.name].choices)) if isinstance(other, Name) else []
    texts = list(dict.fromkeys([*map(str, domain.choices), *pivots]))
    try:
        evident = sorted(texts, key=float)
    except ValueError:
        evident = texts if domain.ordered and len(texts) == len(domain.choices) else []
    if not pivots or evident != sorted(texts):
        raise ValueError(
            f"R ranks the choices of {name} by the alphabet, so that 10 is less than 2. List those "
            "that you mean with %in%, or compare as.numeric() of it."
        )


def _as_text(value: object) -> str:
    if isinstance(value, bool):
        return str(value).upper()
    return without_exponent(value) if isinstance(value, float) else str(value)


def _as_number(node: Node) -> Node:
    if isinstance(node, Constant) and isinstance(node.value, str):
        try:
            return Constant(int(node.value) if node.value.isdigit() else float(node.value))
        except ValueError:
            return node
    return node
