"""A configuration that is known before its trial, and a stand-in trial to work it out on."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    IntDistribution,
)

from robustune.study import _optuna, _records
from robustune.study._rehearsal import Chooser, DryTrial

Params = dict[str, Any]


@dataclass(frozen=True)
class Point:
    params: Params  # as the space names them
    distributions: dict[str, BaseDistribution]
    arguments: Params  # what the objective gets
    forbidden: bool = False

    @property
    def names_outside(self) -> list[str]:
        return [
            name
            for name, value in self.params.items()
            if name not in self.distributions
            or not _optuna.contains(self.distributions[name], value)
        ]

    @property
    def names_for_a_trial(self) -> list[str]:
        """A trial can hold a number beyond its bounds, but no value of another kind."""
        return [
            name for name, one in self.distributions.items() if _can_hold(one, self.params[name])
        ]


class Walker(DryTrial):
    """Takes each value from `choose`, whether or not its distribution has it."""

    def __init__(self, choose: Chooser) -> None:
        super().__init__(lambda name, one: _in_own_type(one, choose(name, one)))

    def suggest_int(self, name: str, low: int, high: int, step: int = 1, log: bool = False) -> int:
        """Optuna's would cast a baseline's None, or round its 2.5."""
        return self._suggest(name, IntDistribution(low, high, log=log, step=step))


def listed_choice(choices: Sequence[Any], value: Any) -> Any:
    """The choice that the value is, equals, or is the stored form of; else the value itself."""
    for choice in choices:
        if choice is value:
            return choice
    stored = _records.as_json(value)
    return next((choice for choice in choices if _records.as_json(choice) == stored), value)


def _in_own_type(distribution: BaseDistribution, value: Any) -> Any:
    if isinstance(distribution, CategoricalDistribution):
        return listed_choice(distribution.choices, value)
    if not _can_hold(distribution, value):
        return value
    return int(value) if isinstance(distribution, IntDistribution) else float(value)


def _can_hold(distribution: BaseDistribution, value: Any) -> bool:
    if not isinstance(distribution, CategoricalDistribution) and isinstance(value, str | bool):
        return False
    try:
        number = distribution.to_internal_repr(value)
    except (TypeError, ValueError):
        return False
    is_int = isinstance(distribution, IntDistribution)
    return abs(number) != float("inf") and (not is_int or number == int(number))
