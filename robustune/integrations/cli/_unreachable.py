"""Finding the conditions of a space that no configuration meets.

A condition is tried on one value from each stretch that its comparisons tell apart. It is named
only if that search is complete, so arithmetic on a wide range gets the benefit of the doubt.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice, pairwise
from typing import Any

from optuna.distributions import CategoricalDistribution, FloatDistribution, IntDistribution

from robustune.integrations import expressions
from robustune.integrations.cli._parameter import Parameter
from robustune.integrations.cli._space import FileSpace, Params
from robustune.integrations.expressions import COMPARE, Constant, Name, Node

_MOST_TRIES = 2000  # configurations, for one condition
_UNBOUNDED = 10**18


def never_holding(space: FileSpace) -> Iterator[str]:
    """The keys of the conditions that no configuration meets, such as `space.x.when`."""
    for name, parameter in space.parameters.items():
        if parameter.when and not _may_hold(parameter.when, space.parameters):
            yield f"space.{name}.when"
    for position, (_, rule) in enumerate(space.forbidden):
        if not _may_hold(rule, space.parameters):
            yield f"forbidden[{position}]"


def _may_hold(condition: Node, parameters: Mapping[str, Parameter]) -> bool:
    """Whether some configuration meets the condition; also true if the search is cut short."""
    involved = _with_ancestors(expressions.names(condition), parameters)
    comparisons = _Comparisons()
    for node in [condition, *(one.when for one in involved if one.when)]:
        comparisons.note(node)
    values = {one.name: comparisons.values_to_try(one) for one in involved}
    if not all(values.values()):
        return True
    configurations = _configurations(involved, values)
    if any(expressions.evaluate(condition, one) for one in islice(configurations, _MOST_TRIES)):
        return True
    return next(configurations, None) is not None


def _with_ancestors(names: Sequence[str], parameters: Mapping[str, Parameter]) -> list[Parameter]:
    """The named parameters and all that they depend on, parents first."""
    wanted = set(names)
    for name in reversed(list(parameters)):
        if name in wanted:
            wanted.update(parameters[name].parents)
    return [parameter for name, parameter in parameters.items() if name in wanted]


def _configurations(
    parameters: Sequence[Parameter], values: Mapping[str, Sequence[Any]]
) -> Iterator[Params]:
    """Every combination of the active parameters' values, depth first."""
    stack: list[tuple[int, Params]] = [(0, {})]
    while stack:
        n_set, params = stack.pop()
        if n_set == len(parameters):
            yield params
        elif parameters[n_set].is_active(params):
            name = parameters[n_set].name
            stack += [(n_set + 1, params | {name: value}) for value in reversed(values[name])]
        else:
            stack.append((n_set + 1, params))


class _Comparisons:
    """The constants that some conditions compare each parameter with."""

    def __init__(self) -> None:
        self._constants = defaultdict[str, list[Any]](list)
        self._ranked: set[str] = set()  # compared with < or >
        self._computed_with: set[str] = set()  # any of their values may matter

    def note(self, node: Node) -> None:
        if isinstance(node, Name):
            self._computed_with.add(node.name)
        if isinstance(node, Name | Constant) or node.operator == "active":
            return
        constants = [one.value for one in node.operands if isinstance(one, Constant)]
        others = [one for one in node.operands if not isinstance(one, Constant)]
        if node.operator in (*COMPARE, "in") and len(others) == 1 and isinstance(others[0], Name):
            self._constants[others[0].name] += constants
            if node.operator not in ("==", "!=", "in"):
                self._ranked.add(others[0].name)
        else:
            for operand in others:
                self.note(operand)

    def values_to_try(self, parameter: Parameter) -> Sequence[Any]:
        """Values that cover every way in which the comparisons can come out; empty if too many."""
        name = parameter.name
        one = parameter.distribution
        if isinstance(one, CategoricalDistribution):
            if name in self._computed_with or name in self._ranked:
                return one.choices
            named = [choice for choice in one.choices if choice in self._constants[name]]
            return named + [choice for choice in one.choices if choice not in named][:1]
        assert isinstance(one, FloatDistribution | IntDistribution)
        low = -_UNBOUNDED if parameter.bounds else one.low
        high = _UNBOUNDED if parameter.bounds else one.high
        if name in self._computed_with:
            is_listable = isinstance(one, IntDistribution) and high - low < _MOST_TRIES
            return range(int(low), int(high) + 1) if is_listable else []
        points = sorted({low, high, *(c for c in self._constants[name] if low < c < high)})
        if isinstance(one, FloatDistribution):
            return points + [a / 2 + b / 2 for a, b in pairwise(points)]
        nearby = {math.floor(point) + step for point in points for step in (-1, 0, 1)}
        return sorted(value for value in nearby if low <= value <= high)
