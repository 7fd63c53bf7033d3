"""The [space] table of a tuning file."""

from __future__ import annotations

import graphlib
import math
from dataclasses import dataclass
from typing import Any

from optuna import Trial
from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)

from robustune import _checks
from robustune.integrations.cli import _toml
from robustune.study import _optuna

_KEYS = ("type", "low", "high", "log", "step", "choices", "when")
_TYPES = ("float", "int", "categorical")

Condition = dict[str, list[Any]]  # each of these parameters must have one of its values


@dataclass(frozen=True)
class FileSpace:
    """Called with a trial, it suggests the parameters whose conditions hold."""

    distributions: dict[str, BaseDistribution]  # each after those that it depends on
    conditions: dict[str, Condition]

    def __call__(self, trial: Trial) -> None:
        for name, distribution in self.distributions.items():
            params, condition = trial.params, self.conditions.get(name, {})
            if all(other in params and params[other] in condition[other] for other in condition):
                _optuna.suggest(trial, name, distribution)


def read_space(given: Any) -> FileSpace:
    if not isinstance(given, dict) or not given:
        raise ValueError('[space] needs a parameter such as x = {type="float", low=0, high=1}.')
    for name in ("seed", "instance"):
        if name in given:
            raise ValueError(f"space.{name}: {{{name}}} is the run's own. Rename the parameter.")
    tables = {name: _toml.table(entry, f"space.{name}", _KEYS) for name, entry in given.items()}
    distributions = {name: _distribution(f"space.{name}", entry) for name, entry in tables.items()}
    conditions = {
        name: _condition(f"space.{name}.when", entry["when"], distributions)
        for name, entry in tables.items()
        if "when" in entry
    }
    graph = {name: list(conditions.get(name, ())) for name in distributions}
    try:
        order = list(graphlib.TopologicalSorter(graph).static_order())
    except graphlib.CycleError as error:
        circle = error.args[1]
        raise ValueError(
            f"space.{circle[0]}.when goes in a circle: {' -> '.join(circle)}."
        ) from None
    return FileSpace({name: distributions[name] for name in order}, conditions)


def _distribution(where: str, entry: dict[str, Any]) -> BaseDistribution:
    if "type" not in entry and "choices" not in entry:
        raise ValueError(f'{where} needs type = "float" or "int" with low and high, or choices.')
    kind = _toml.words(entry.get("type", "categorical"))
    _checks.one_of(f"{where}.type", kind, _TYPES)
    needed = ["choices"] if kind == "categorical" else ["low", "high"]
    allowed = [*needed, "type", "when", *([] if kind == "categorical" else ["log", "step"])]
    for key in entry:
        if key not in allowed:
            raise ValueError(f"{where}.{key} does not go with a parameter of type {kind!r}.")
    for key in needed:
        if key not in entry:
            raise ValueError(f"{where}.{key} is missing.")
    if kind == "categorical":
        return CategoricalDistribution(_choices(f"{where}.choices", entry["choices"]))
    return _range(where, entry, whole=kind == "int")


def _range(where: str, entry: dict[str, Any], *, whole: bool) -> BaseDistribution:
    numbers = {key: entry[key] for key in ("low", "high", "step") if key in entry}
    for key, value in numbers.items():
        if not _checks.finite_number(f"{where}.{key}", value).is_integer() and whole:
            raise ValueError(f'{where}.{key} must be whole for type "int", got {value}.')
    low, high, step = numbers["low"], numbers["high"], numbers.get("step")
    log = _toml.flag(f"{where}.log", entry.get("log", False))
    if low > high:
        raise ValueError(f"{where}.low ({low}) is above {where}.high ({high}).")
    if log and low <= 0:
        raise ValueError(f"{where}.low must be above 0 when log = true, got {low}.")
    if step is not None:
        _checks.positive_number(f"{where}.step", step)
        if log and not (whole and step == 1):
            raise ValueError(f"{where}.step does not go with log = true. Drop one.")
    if whole:
        return IntDistribution(int(low), int(high), log=log, step=int(step or 1))
    return FloatDistribution(low, high, log=log, step=step)


def _choices(where: str, choices: Any) -> list[Any]:
    if not isinstance(choices, list) or not choices:
        raise TypeError(f'{where} must be a list such as ["fast", "exact"], got {choices!r:.200}.')
    for position, choice in enumerate(choices):
        if not isinstance(choice, str | int) and not (
            isinstance(choice, float) and math.isfinite(choice)
        ):
            raise TypeError(f"{where} may hold texts, numbers, true and false; not {choice!r:.99}.")
        if choice in choices[:position]:
            raise ValueError(f"{where} has {choice!r} twice (1, 1.0 and true count as equal).")
    return choices


def _condition(where: str, given: Any, distributions: dict[str, BaseDistribution]) -> Condition:
    if not isinstance(given, dict) or not given:
        raise TypeError(f'{where} must be a table like {{ mode = "exact" }}, got {given!r:.200}.')
    condition = {
        name: one if isinstance(one, list) and one else [one] for name, one in given.items()
    }
    for name, values in condition.items():
        _checks.one_of(f"each key of {where}", name, distributions)
        parent = distributions[name]
        if isinstance(parent, FloatDistribution):
            raise ValueError(f"{where}.{name} must name a parameter with choices, or an int.")
        for value in values:
            if isinstance(parent, CategoricalDistribution):
                _checks.one_of(f"{where}.{name}", value, parent.choices)
            elif not isinstance(value, int) or not _optuna.contains(parent, value):
                raise ValueError(f"{where}.{name} is {value!r}, a value that {name} never takes.")
    return condition
