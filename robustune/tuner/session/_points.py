"""A configuration that is known before its trial, and a stand-in trial to work it out on."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)
from optuna.trial import FixedTrial

from robustune.study import _optuna, _records

Params = dict[str, Any]
Chooser = Callable[[str, BaseDistribution], Any]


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


class Walker(FixedTrial):
    """Takes each value from `choose`, whether or not its distribution has it."""

    def __init__(self, choose: Chooser) -> None:
        super().__init__({})
        self._choose = choose

    def value(self, name: str, distribution: BaseDistribution) -> Any:
        if name not in self.params:
            value = self._choose(name, distribution)
            if isinstance(distribution, CategoricalDistribution):
                value = listed_choice(distribution.choices, value)
            elif _can_hold(distribution, value):
                value = int(value) if isinstance(distribution, IntDistribution) else float(value)
            self.params[name], self.distributions[name] = value, distribution
        return self.params[name]

    def suggest_float(
        self, name: str, low: float, high: float, *, step: float | None = None, log: bool = False
    ) -> float:
        return self.value(name, FloatDistribution(low, high, log=log, step=step))

    def suggest_int(self, name: str, low: int, high: int, step: int = 1, log: bool = False) -> int:
        return self.value(name, IntDistribution(low, high, log=log, step=step))

    def suggest_categorical(self, name: str, choices: Sequence[Any]) -> Any:
        return self.value(name, CategoricalDistribution(choices))


def listed_choice(choices: Sequence[Any], value: Any) -> Any:
    """The choice that the value is, equals, or is the stored form of; else the value itself."""
    for choice in choices:
        if choice is value:
            return choice
    stored = _records.as_json(value)
    return next((choice for choice in choices if _records.as_json(choice) == stored), value)


def _can_hold(distribution: BaseDistribution, value: Any) -> bool:
    if not isinstance(distribution, CategoricalDistribution) and isinstance(value, str | bool):
        return False
    try:
        number = distribution.to_internal_repr(value)
    except (TypeError, ValueError):
        return False
    is_int = isinstance(distribution, IntDistribution)
    return abs(number) != float("inf") and (not is_int or number == int(number))
