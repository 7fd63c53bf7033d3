"""The [space] table of a tuning file, with the configurations that it forbids or names."""

from __future__ import annotations

import graphlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from optuna import Trial
from optuna.distributions import BaseDistribution, CategoricalDistribution, FloatDistribution

from robustune import _checks
from robustune.integrations import expressions
from robustune.integrations.cli import _parameter, _toml
from robustune.integrations.cli._parameter import Parameter
from robustune.integrations.expressions import Node
from robustune.study import _optuna
from robustune.study._ledger import check_n_parameters

Params = dict[str, Any]


@dataclass(frozen=True)
class FileSpace:
    """A tuning file's space. Called with a trial, it suggests the active parameters."""

    parameters: dict[str, Parameter]  # each after those that it depends on
    forbidden: list[tuple[str, Node]]  # each with its text
    defaults: Params

    def __call__(self, trial: Trial) -> Params:
        params: Params = {}
        for name, parameter in self.parameters.items():
            if parameter.is_active(params):
                params[name] = parameter.suggest(trial, params)
        return params

    def for_tune(self) -> FileSpace | dict[str, BaseDistribution]:
        """The `space` argument of `tune`: a dict of distributions if that is enough, else self."""
        parameters = self.parameters.values()
        if any(p.when or p.bounds or p.ordered or p.digits is not None for p in parameters):
            return self
        return {parameter.name: parameter.distribution for parameter in parameters}

    @property
    def conditional(self) -> list[str]:
        """The names of the parameters that some configurations lack."""
        found: list[str] = []
        for name, parameter in self.parameters.items():
            if parameter.when or any(other in found for other in parameter.bounded_by):
                found.append(name)
        return found

    def forbids(self, params: Mapping[str, Any]) -> bool:
        return any(expressions.evaluate(rule, params) for _, rule in self.forbidden)

    def baseline(self) -> Params | None:
        """The configuration of the defaults; None if no parameter has one."""
        if not self.defaults:
            return None
        params: Params = {}
        for name, parameter in self.parameters.items():
            if parameter.is_active(params):
                params[name] = self._default(parameter, params)
        self.check_allowed("default values", params)
        return params

    def configuration(self, where: str, given: Any) -> Params:
        """A checked initial configuration, which may be partial."""
        if not isinstance(given, dict) or not given:
            raise TypeError(f"{where} must be a table such as {{ x = 1 }}, got {given!r:.200}.")
        for name, value in given.items():
            _checks.one_of(f"each key of {where}", name, self.parameters)
            check_kind(f"{where}.{name}", self.parameters[name], value)
        for name, value in given.items():
            parameter = self.parameters[name]
            if all(other in given for other in parameter.bounded_by):
                one = parameter.range_at(given)
                if one is None or not _optuna.contains(one, value):
                    raise ValueError(f"{where}.{name} is {value!r}, which {name} cannot be.")
        self.check_allowed(where, given)
        return given

    def _default(self, parameter: Parameter, params: Params) -> Any:
        if parameter.name in self.defaults:
            return self.defaults[parameter.name]
        one = parameter.range_at(params)
        if one is None or not one.single():
            raise ValueError(
                f"space.{parameter.name} has no default, though others have. The defaults are the "
                "configuration to beat, so each needs one. For a partial one, use initial."
            )
        return one.choices[0] if isinstance(one, CategoricalDistribution) else vars(one)["low"]

    def check_allowed(self, what: str, params: Params) -> None:
        for text, rule in self.forbidden:
            if expressions.evaluate(rule, params):
                raise ValueError(f"{what} cannot be run: {text!r:.200} forbids that.")


def read_space(given: Any, forbidden: Any = ()) -> FileSpace:
    if not isinstance(given, dict) or not given:
        raise ValueError('[space] needs a parameter such as x = {type="float", low=0, high=1}.')
    check_n_parameters(len(given))
    for name in ("seed", "instance"):
        if name in given:
            raise ValueError(f"space.{name}: {{{name}}} is the run's own. Rename the parameter.")
    entries = {n: _toml.table(entry, f"space.{n}", _parameter.KEYS) for n, entry in given.items()}
    domains = {n: _parameter.domain_of(f"space.{n}", entry) for n, entry in entries.items()}
    parameters = {n: _parameter.read_parameter(n, entry, domains) for n, entry in entries.items()}
    for name, entry in entries.items():
        where = f"space.{name}"
        if "when" in entry:
            when = _parameter.read_condition(f"{where}.when", entry["when"], parameters, domains)
            parameters[name] = replace(parameters[name], when=when)
        if "default" in entry:
            check_kind(f"{where}.default", parameters[name], entry["default"])
    rules = []
    texts = forbidden if isinstance(forbidden, list | tuple) else [forbidden]
    for position, text in enumerate(texts):
        where = f"forbidden[{position}]" if texts is forbidden else "forbidden"
        rule = _parameter.expression(where, _toml.text(where, text), domains, "condition")
        rules.append((text, rule))
    defaults = {name: entry["default"] for name, entry in entries.items() if "default" in entry}
    return FileSpace({name: parameters[name] for name in _in_order(parameters)}, rules, defaults)


def _in_order(parameters: Mapping[str, Parameter]) -> list[str]:
    """The names, each after the parameters that it depends on."""
    graph = {name: parameter.parents for name, parameter in parameters.items()}
    try:
        return list(graphlib.TopologicalSorter(graph).static_order())
    except graphlib.CycleError as error:
        circle = error.args[1]
        key = "" if parameters[circle[0]].bounds else ".when"
        raise ValueError(
            f"space.{circle[0]}{key} goes in a circle: {' -> '.join(circle)}."
        ) from None


def check_kind(where: str, parameter: Parameter, value: Any) -> None:
    """Check a value's type. A number may lie outside the range, as a baseline's may."""
    if isinstance(parameter.distribution, CategoricalDistribution):
        _checks.one_of(where, value, parameter.distribution.choices)
        return
    number = _checks.finite_number(where, value)
    if not isinstance(parameter.distribution, FloatDistribution) and not number.is_integer():
        raise ValueError(f'{where} must be whole for type "int", got {value}.')
    if parameter.digits is not None and round(number, parameter.digits) != number:
        raise ValueError(f"{where} ({value}) has more decimal places than digits allows.")
