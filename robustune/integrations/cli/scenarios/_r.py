"""An expression of irace, with R's meaning, in a tuning file's terms.

To R a choice is a text, even where it looks like a number, and `%in%` is false, never unknown, for
an inactive parameter.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from decimal import Decimal
from typing import Any

from robustune.integrations import expressions
from robustune.integrations.cli.scenarios._draft import own_name
from robustune.integrations.command._template import without_exponent
from robustune.integrations.expressions import (
    COMPARE,
    Constant,
    Name,
    Node,
    Operation,
    RInteger,
    ValueSet,
)


def from_r(node: Node, domains: Mapping[str, ValueSet], *, negated: bool = False) -> Node:
    """Rewrite a tree so that it means here what it means in R.

    `negated` says whether an odd number of `not`s stand above the node.
    """
    if isinstance(node, Name):
        return Name(own_name(node.name))
    if isinstance(node, Constant):
        return node
    operator = node.operator
    if operator == "not":
        negated = not negated
    result = _on_choices(node, domains) if operator in (*COMPARE, "in") else None
    if result is None:
        operands = tuple(from_r(one, domains, negated=negated) for one in node.operands)
        result = Operation(operator, operands)
    if operator == "in" and negated and isinstance(result.operands[0], Name):
        is_active = Operation("active", (result.operands[0],))
        return Operation("and", (is_active, result))
    return result


def _on_choices(node: Operation, domains: Mapping[str, ValueSet]) -> Operation | None:
    """Rewrite a comparison of choices, which R makes as texts. None if it can stay."""
    operator = node.operator
    operands = tuple(map(_worked_out, node.operands))
    chosen = [one for one in operands if isinstance(one, Name) and domains[one.name].choices]
    if not chosen:
        return _number_with_texts(operator, operands, domains)
    name = Name(own_name(chosen[0].name))
    domain = domains[chosen[0].name]
    others = [one for one in operands if one is not chosen[0]]
    if operator not in ("==", "!=", "in"):
        _check_order(chosen[0].name, others[0], domains)
    if not all(isinstance(one, Constant) for one in others):
        return None
    texts = [_as_text(one.value) for one in others if isinstance(one, Constant)]
    if operator in ("==", "!=", "in"):  # a value that is no longer among the choices is no mistake
        return _among(operator, name, [one for one in domain.choices if str(one) in texts])
    side = 1 if operands[0] is chosen[0] else -1
    holding = [c for c in domain.choices if COMPARE[operator](*(str(c), texts[0])[::side])]
    return Operation("in", (name, *map(Constant, holding)))


def _number_with_texts(
    operator: str, operands: tuple[Node, ...], domains: Mapping[str, ValueSet]
) -> Operation | None:
    """Rewrite a comparison of a number with texts. None if the comparison is of another kind.

    R turns the number into a text, so `n == "3"` can hold and `n == "3.0"` cannot.
    """
    values = [one.value for one in operands if isinstance(one, Constant)]
    subjects = [one for one in operands if not isinstance(one, Constant)]
    if len(subjects) != 1 or not any(isinstance(value, str) for value in values):
        return None
    if operator not in ("==", "!=", "in"):
        raise ValueError("R ranks a number and a text by the alphabet. Remove the quotes.")
    numbers = []
    for value in values:
        number = _as_number(value)
        if number is not None and (number is value or _spells(str(value), number)):
            numbers.append(number)
    return _among(operator, from_r(subjects[0], domains), numbers)


def _among(operator: str, subject: Node, values: list[Any]) -> Operation:
    """A test for equality with these values, of which there may be none."""
    operands = (subject, *map(Constant, values))
    if operator != "in" and values:
        return Operation(operator, operands)
    listed = Operation("in", operands)
    return Operation("not", (listed,)) if operator == "!=" else listed


def spelling_traps(node: Node, domains: Mapping[str, ValueSet]) -> Iterator[str]:
    """A sentence for each number that equals a choice, but that R spells otherwise."""
    if not isinstance(node, Operation):
        return
    for operand in node.operands:
        yield from spelling_traps(operand, domains)
    if node.operator not in ("==", "!=", "in"):
        return
    names = [one.name for one in node.operands if isinstance(one, Name)]
    choices = [str(choice) for name in names for choice in domains[name].choices]
    for operand in node.operands:
        if isinstance(operand, Constant) and _as_text(operand.value) not in choices:
            text = _as_text(operand.value)
            for choice in choices:
                if _as_number(choice) == operand.value:
                    yield (
                        f"R spells the number as {text}, so it never equals the choice {choice} of "
                        f'{names[0]}, here as in irace. If it should, write "{choice}".'
                    )


def _check_order(name: str, other: Node, domains: Mapping[str, ValueSet]) -> None:
    """Refuse `<` or `>` on choices that R would rank otherwise than the user likely means."""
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


def _worked_out(node: Node) -> Node:
    """Replace arithmetic on constants, such as 10^-3, by its result."""
    if isinstance(node, Operation) and not expressions.names(node):
        value = expressions.evaluate(expressions.checked(node, {}, "number"), {})
        return node if value is None or not math.isfinite(value) else Constant(value)
    return node


def _as_text(value: Any) -> str:
    """A value as R spells it: 15 significant digits, and an exponent only if that is shorter."""
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, str | RInteger):
        return str(value)
    fixed = without_exponent(value)
    mantissa, _, exponent = f"{Decimal(fixed).normalize():e}".partition("e")
    return min(fixed, f"{mantissa}e{int(exponent):+03}", key=len)


def _spells(text: str, number: float) -> bool:
    """Whether R may spell the number so, as a real (1e+05) or as an integer (100000)."""
    return text in (_as_text(number), without_exponent(number))


def _as_number(value: Any) -> Any:
    """A text as a number, or None if it is none. Any other value is returned as it is."""
    if not isinstance(value, str):
        return value
    try:
        number = int(value) if value.isdigit() else float(value)
        return number if math.isfinite(number) else None
    except (OverflowError, ValueError):
        return None
