"""One entry of a tuning file's [space] table."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from optuna import Trial, TrialPruned
from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)

from robustune import _checks
from robustune.integrations import expressions
from robustune.integrations.cli import _toml
from robustune.integrations.expressions import Constant, Name, Node, Operation, ValueSet
from robustune.samplers._suggest import suggest_ordered
from robustune.study import _optuna

MAX_CHOICES = 10_000
KEYS = ("type", "low", "high", "log", "step", "digits", "choices", "ordered", "when", "default")

_NEEDED = {"float": ("low", "high"), "int": ("low", "high"), "categorical": ("choices",)}
_OPTIONAL = {
    "float": ("log", "step", "digits"),
    "int": ("log", "step"),
    "categorical": ("ordered",),
}
_MOST_DIGITS = 15
_MOST_STEPS = 10**6  # on a finer grid, Optuna's own test of a value fails from rounding


@dataclass(frozen=True)
class Parameter:
    """One parameter of a tuning file, with its condition and any bounds that follow others."""

    name: str
    distribution: BaseDistribution  # if there are `bounds`, only its type and scale count
    ordered: bool = False
    digits: int | None = None
    bounds: tuple[Node, Node] | None = None  # set only if one follows another parameter
    when: Node | None = None

    @cached_property
    def bounded_by(self) -> list[str]:
        """The parameters that its bounds name."""
        return [name for bound in self.bounds or () for name in expressions.names(bound)]

    @property
    def parents(self) -> list[str]:
        """The parameters that must have their values before this one."""
        return [*(expressions.names(self.when) if self.when else ()), *self.bounded_by]

    def is_active(self, params: Mapping[str, Any]) -> bool:
        holds = self.when is None or bool(expressions.evaluate(self.when, params))
        return holds and all(name in params for name in self.bounded_by)

    def suggest(self, trial: Trial, params: Mapping[str, Any]) -> Any:
        one = self.range_at(params)
        if isinstance(one, CategoricalDistribution):
            if self.ordered:
                return suggest_ordered(trial, self.name, one.choices)
            return trial.suggest_categorical(self.name, one.choices)
        if isinstance(one, IntDistribution):
            return trial.suggest_int(self.name, one.low, one.high, step=one.step, log=one.log)
        if not isinstance(one, FloatDistribution):
            raise TrialPruned(f"the bounds of {self.name} leave it no value")
        value = trial.suggest_float(self.name, one.low, one.high, step=one.step, log=one.log)
        return value if self.digits is None else round(value, self.digits) + 0.0

    def range_at(self, params: Mapping[str, Any]) -> BaseDistribution | None:
        """Its distribution, given the other parameters. None if its bounds leave no value."""
        if self.bounds is None:
            return self.distribution
        kind = self.distribution
        assert isinstance(kind, FloatDistribution | IntDistribution)
        low, high = (expressions.evaluate(bound, params) for bound in self.bounds)
        if low is None or high is None or not math.isfinite(high - low):
            return None
        if isinstance(kind, IntDistribution):
            low, high = _inward(low, high, 0)
        elif self.digits is not None:
            low, high = _inward(low, high, self.digits)
        if low > high or (kind.log and low <= 0):
            return None
        return type(kind)(low, high, log=kind.log)


def domain_of(where: str, entry: Mapping[str, Any]) -> ValueSet:
    """Check an entry's keys and choices, and return the values that expressions may expect."""
    if "type" not in entry and "choices" not in entry:
        raise ValueError(f'{where} needs type = "float" or "int" with low and high, or choices.')
    kind = _toml.words(entry.get("type", "categorical"))
    _checks.one_of(f"{where}.type", kind, _NEEDED)
    for key in entry:
        if key not in (*_NEEDED[kind], *_OPTIONAL[kind], "type", "when", "default"):
            raise ValueError(f"{where}.{key} does not go with a parameter of type {kind!r}.")
    for key in _NEEDED[kind]:
        if key not in entry:
            raise ValueError(f"{where}.{key} is missing.")
    if kind != "categorical":
        return ValueSet()
    ordered = _toml.flag(f"{where}.ordered", entry.get("ordered", False))
    return ValueSet(_choices(f"{where}.choices", entry["choices"]), ordered)


def read_parameter(
    name: str, entry: Mapping[str, Any], domains: Mapping[str, ValueSet]
) -> Parameter:
    """Read an entry, except for its `when`: that needs the other parameters to be read first."""
    where = f"space.{name}"
    domain = domains[name]
    if domain.choices:
        return Parameter(name, CategoricalDistribution(domain.choices), domain.ordered)
    whole = _toml.words(entry["type"]) == "int"
    log = _toml.flag(f"{where}.log", entry.get("log", False))
    digits = _checks.optional_whole_number(f"{where}.digits", entry.get("digits"), 0)
    if digits is not None and (digits > _MOST_DIGITS or "step" in entry):
        raise ValueError(f"{where}.digits is at most {_MOST_DIGITS}, and does not go with step.")
    low, high = (_bound(f"{where}.{key}", entry[key], domains) for key in ("low", "high"))
    if isinstance(low, Constant) and isinstance(high, Constant):
        numbers = {**entry, "low": low.value, "high": high.value}
        return Parameter(name, _range(where, numbers, log, digits, whole=whole), digits=digits)
    if "step" in entry:
        raise ValueError(f"{where}.step does not go with a bound that follows a parameter.")
    kind = IntDistribution(1, 1, log=log) if whole else FloatDistribution(1, 1, log=log)
    return Parameter(name, kind, digits=digits, bounds=(low, high))


def read_condition(
    where: str, given: Any, parameters: Mapping[str, Parameter], domains: Mapping[str, ValueSet]
) -> Node:
    """Read a `when`: an expression, or a short form such as `{ mode = "exact" }`."""
    if isinstance(given, str):
        return expression(where, given, domains, "condition")
    if not isinstance(given, dict) or not given:
        raise TypeError(
            f"""{where} must be like "depth > 3" or {{ mode = "exact" }}, got {given!r:.200}."""
        )
    tests = []
    for name, one in given.items():
        values = one if isinstance(one, list) and one else [one]
        _checks.one_of(f"each key of {where}", name, parameters)
        parent = parameters[name]
        if isinstance(parent.distribution, FloatDistribution):
            raise ValueError(
                f"{where}.{name} must name a parameter with choices, or an int. For a float, write "
                f'an expression such as "{name} > 0.5".'
            )
        for value in values:
            if domains[name].choices:
                _checks.one_of(f"{where}.{name}", value, domains[name].choices)
            elif not isinstance(value, int) or not (
                parent.bounds or _optuna.contains(parent.distribution, value)
            ):
                raise ValueError(f"{where}.{name} is {value!r}, a value that {name} never takes.")
        tests.append(Operation("in", (Name(name), *map(Constant, values))))
    return Operation("and", tuple(tests))


def expression(
    where: str, text: str, domains: Mapping[str, ValueSet], wanted: expressions.Kind
) -> Node:
    """Parse and check an expression. An error names the key `where`."""
    try:
        return expressions.checked(expressions.parse(text, domains), domains, wanted)
    except ValueError as error:
        raise ValueError(f"{where} is {text!r:.120}, but {error}") from None


def _bound(where: str, given: Any, domains: Mapping[str, ValueSet]) -> Node:
    """A bound as a constant, or as an expression if it follows another parameter."""
    if isinstance(given, str):
        node = expression(where, given, domains, "number")
        if expressions.names(node):
            return node
        given = expressions.evaluate(node, {})
    _checks.finite_number(where, given)
    return Constant(given)


def _range(
    where: str, entry: Mapping[str, Any], log: bool, digits: int | None, *, whole: bool
) -> BaseDistribution:
    """The distribution of a number with constant bounds."""
    numbers = {key: entry[key] for key in ("low", "high", "step") if key in entry}
    for key, value in numbers.items():
        if not _checks.finite_number(f"{where}.{key}", value).is_integer() and whole:
            raise ValueError(f'{where}.{key} must be whole for type "int", got {value}.')
        if digits is not None and round(value, digits) != value:
            raise ValueError(f"{where}.{key} ({value}) has more decimal places than digits allows.")
    low = numbers["low"]
    high = numbers["high"]
    step = numbers.get("step")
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
    if digits is not None and not log and max(abs(low), abs(high)) * 10**digits <= _MOST_STEPS:
        step = float(f"1e-{digits}")
    try:
        return FloatDistribution(low, high, log=log, step=step)
    except ArithmeticError:
        raise ValueError(f"{where}.step ({step}) is too fine for its range.") from None


def _inward(low: float, high: float, digits: int) -> tuple[Any, Any]:
    """Round both bounds to `digits` places, each towards the other."""
    unit = 10.0**-digits
    nearest_low = round(low, digits)
    nearest_high = round(high, digits)
    low = nearest_low + unit * (nearest_low < low - 1e-9 * unit)
    high = nearest_high - unit * (nearest_high > high + 1e-9 * unit)
    return round(low, digits or None), round(high, digits or None)


def _choices(where: str, choices: Any) -> tuple[Any, ...]:
    if not isinstance(choices, list) or not choices:
        raise TypeError(f'{where} must be a list such as ["fast", "exact"], got {choices!r:.200}.')
    if len(choices) > MAX_CHOICES:
        raise ValueError(f"{where} has {len(choices):,} entries; the limit is {MAX_CHOICES:,}.")
    seen = set()
    for choice in choices:
        if not isinstance(choice, str | int) and not (
            isinstance(choice, float) and math.isfinite(choice)
        ):
            raise TypeError(f"{where} may hold texts, numbers, true and false; not {choice!r:.99}.")
        if choice in seen:
            raise ValueError(f"{where} has {choice!r:.99} twice (1, 1.0 and true count as equal).")
        seen.add(choice)
    return tuple(choices)
