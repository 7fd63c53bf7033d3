"""An expression's value for one configuration.

The logic has three values, as in R and SQL: what rests on an absent parameter is unknown (None),
unless the rest of an `and` or an `or` decides.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from robustune.integrations.expressions._tree import Constant, Name, Node


def _rounded(x: float, digits: float = 0) -> float:
    return round(x, int(digits)) if abs(digits) < 400 else math.nan


COMPARE: dict[str, Callable[[Any, Any], bool]] = {
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
# These are applied to floats, so that no result grows without bound and 1 / 0 is infinite.
ARITHMETIC: dict[str, Callable[..., Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": np.divide,
    "//": np.floor_divide,
    "%": np.mod,
    "**": np.power,
    "negative": operator.neg,
}
FUNCTIONS: dict[str, tuple[Callable[..., Any], int]] = {  # each with its most arguments
    "abs": (abs, 1),
    "ceil": (np.ceil, 1),
    "exp": (np.exp, 1),
    "floor": (np.floor, 1),
    "log": (np.log, 1),
    "log10": (np.log10, 1),
    "log2": (np.log2, 1),
    "max": (lambda *numbers: max(numbers), 100),
    "min": (lambda *numbers: min(numbers), 100),
    "number": (float, 1),
    "round": (_rounded, 2),
    "sqrt": (np.sqrt, 1),
    "trunc": (np.trunc, 1),
}


def evaluate(node: Node, params: Mapping[str, Any]) -> Any:
    """The value of a `checked` tree for these parameters; None if it is unknown."""
    if isinstance(node, Constant):
        return node.value
    if isinstance(node, Name):
        return params.get(node.name)
    if node.operator in ("and", "or"):
        decisive = node.operator == "or"  # the value of an operand that settles the whole
        unknown = False
        for operand in node.operands:
            value = evaluate(operand, params)
            if value is not None and bool(value) == decisive:
                return decisive
            unknown |= value is None
        return None if unknown else not decisive
    values = [evaluate(operand, params) for operand in node.operands]
    if node.operator == "active":
        return values[0] is not None
    if None in values:
        return None
    if node.operator == "not":
        return not values[0]
    if node.operator == "in":
        return values[0] in values[1:]
    if node.operator in COMPARE:
        return COMPARE[node.operator](*values)
    function = ARITHMETIC.get(node.operator) or FUNCTIONS[node.operator][0]
    try:
        with np.errstate(all="ignore"):
            number = float(function(*map(float, values)))
    except (OverflowError, ValueError):  # such as number("none")
        return None
    return None if math.isnan(number) else number
