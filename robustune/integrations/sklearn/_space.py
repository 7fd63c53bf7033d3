"""`param_distributions` as a space for `tune`."""

from __future__ import annotations

import itertools
import math
import numbers
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from optuna import Trial
from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)
from optuna.trial import FrozenTrial

from robustune.study import _records
from robustune.study._space import axis_of

Params = dict[str, Any]

_GRID = "grid"  # the study's parameter that picks one of several dicts
_FEWEST_ORDERED = 6  # a shorter list of numbers is searched as unrelated choices
_LONGEST_LABEL = 60


@dataclass(frozen=True)
class Dimension:
    """A study stores only numbers and text, so `values` maps those to what they stand for."""

    distribution: BaseDistribution
    values: Mapping[Any, Any] | None = None
    suffix: str = ""

    def suggest(self, trial: Trial, name: str) -> Any:
        d = self.distribution
        if isinstance(d, CategoricalDistribution):
            return trial.suggest_categorical(name, d.choices)
        if isinstance(d, IntDistribution):
            return trial.suggest_int(name, d.low, d.high, step=d.step, log=d.log)
        assert isinstance(d, FloatDistribution)
        return trial.suggest_float(name, d.low, d.high, step=d.step, log=d.log)

    def meaning(self, stored: Any) -> Any:
        return stored if self.values is None else self.values[stored]

    @property
    def choices(self) -> list[Any]:
        """Nothing for a range of numbers."""
        if not isinstance(self.distribution, CategoricalDistribution):
            return []
        return list(self.distribution.choices if self.values is None else self.values.values())


@dataclass(frozen=True)
class Baseline:
    stored: Params  # as the study names and holds them
    params: Params  # for the estimator
    is_outside: bool  # the search could not have chosen it


class SearchSpace:
    def __init__(self, param_distributions: Mapping[str, Any] | Sequence[Any]) -> None:
        given = param_distributions
        grids = [given] if isinstance(given, Mapping) else list(given)
        if not all(isinstance(grid, Mapping) for grid in grids):
            raise TypeError(
                f"param_distributions must be a dict or a list of dicts, got {given!r:.200}."
            )
        if not any(grids):
            raise ValueError("param_distributions is empty. Give one like {'C': [0.1, 1, 10]}.")
        self.grids = [{name: _dimension(name, v) for name, v in grid.items()} for grid in grids]
        self.baseline: Baseline | None = None

    def __call__(self, trial: Trial) -> Params:
        index = 0
        if len(self.grids) > 1:
            index = trial.suggest_categorical(_GRID, range(len(self.grids)))
        grid = self.grids[index]
        stored = {name: grid[name].suggest(trial, self._stored_name(index, name)) for name in grid}
        return self.meaning(self.in_study(index, stored))

    def params_of(self, trial: FrozenTrial) -> Params:
        """What the estimator was given in a trial."""
        return self.meaning(_records.all_params(trial))

    def in_study(self, index: int, stored: Params) -> Params:
        """Values for one of the dicts, under the names that the study has for them."""
        named = {self._stored_name(index, name): value for name, value in stored.items()}
        return {_GRID: index} | named if len(self.grids) > 1 else named

    def _stored_name(self, index: int, name: str) -> str:
        is_shared = sum(name in grid for grid in self.grids) > 1
        return (f"{name}[{index}]" if is_shared else name) + self.grids[index][name].suffix

    def meaning(self, stored: Params) -> Params:
        if self.baseline and stored == self.baseline.stored:
            return dict(self.baseline.params)
        index = stored[_GRID] if len(self.grids) > 1 else 0
        grid = self.grids[index]
        return {name: grid[name].meaning(stored[self._stored_name(index, name)]) for name in grid}

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys(name for grid in self.grids for name in grid))

    @property
    def n_configurations(self) -> float:
        def size(distribution: BaseDistribution) -> float:
            return 1 if distribution.single() else axis_of(distribution).n_values

        listed = sum(math.prod(size(d.distribution) for d in grid.values()) for grid in self.grids)
        return listed + (self.baseline is not None and self.baseline.is_outside)

    def combinations_of_choices(self) -> Iterator[Params]:
        """Every combination of the choices that are not plain numbers, within each dict."""
        if self.baseline:
            yield self.baseline.params
        for grid in self.grids:
            listed = {name: d.choices for name, d in grid.items()}
            listed = {name: c for name, c in listed.items() if not all(map(is_number, c))}
            for combination in itertools.product(*listed.values()):
                yield dict(zip(listed, combination, strict=True))


def _dimension(name: str, given: Any) -> Dimension:
    if not isinstance(name, str):
        raise TypeError(f"param_distributions must have names as keys, got {name!r}.")
    if isinstance(given, BaseDistribution):
        return Dimension(given)
    if hasattr(given, "rvs"):
        return Dimension(_from_scipy(name, given))
    if isinstance(given, np.ndarray) and given.ndim == 1:
        given = given.tolist()
    if isinstance(given, str | bytes) or not isinstance(given, Sequence):
        raise TypeError(
            f"param_distributions[{name!r}] must be a list, an Optuna distribution, or scipy's "
            f"uniform, loguniform or randint; got {given!r:.200}. Put a single value in a list."
        )
    if len(given) == 0:
        raise ValueError(f"param_distributions[{name!r}] is empty. List at least one value.")
    return _from_list([v.item() if isinstance(v, np.generic) else v for v in given])


def _from_scipy(name: str, frozen: Any) -> BaseDistribution:
    family = getattr(getattr(frozen, "dist", None), "name", None)
    if family in ("uniform", "loguniform", "reciprocal", "randint"):
        low, high = frozen.support()
        if not (math.isfinite(low) and math.isfinite(high)):
            raise ValueError(f"param_distributions[{name!r}] has invalid or infinite bounds.")
        if family == "randint":
            return IntDistribution(int(low), int(high))
        if family == "uniform":
            return FloatDistribution(float(low), float(high))
        if low > 0 and math.isclose(frozen.median(), math.sqrt(low) * math.sqrt(high)):
            return FloatDistribution(float(low), float(high), log=True)
        family = "loguniform with a loc"
    raise ValueError(
        f"param_distributions[{name!r}] is {family or type(frozen).__name__}, but a search needs "
        "plain bounds: use scipy's uniform(loc, scale), loguniform(a, b) or randint(low, high), "
        "an Optuna distribution, or a list."
    )


def _from_list(values: list[Any]) -> Dimension:
    if all(is_number(value) and math.isfinite(value) for value in values):
        ordered = sorted(set(values))
        steps = {b - a for a, b in itertools.pairwise(ordered)}
        if len(ordered) > 2 and len(steps) == 1 and all(type(value) is int for value in values):
            return Dimension(IntDistribution(ordered[0], ordered[-1], step=steps.pop()))
        if len(ordered) == len(values) >= _FEWEST_ORDERED:
            ranks = IntDistribution(0, len(ordered) - 1)
            return Dimension(ranks, dict(enumerate(ordered)), suffix=":rank")
    if all(value is None or isinstance(value, bool | int | float | str) for value in values):
        values = list({repr(value): value for value in values}.values())
        if len(set(values)) == len(values):  # Optuna takes 1, 1.0 and True for one choice
            return Dimension(CategoricalDistribution(values))
    labels = (f"{i}: {label_of(value)}" for i, value in enumerate(values))
    by_label = dict(zip(labels, values, strict=True))
    return Dimension(CategoricalDistribution(list(by_label)), by_label)


def label_of(value: Any) -> str:
    return " ".join(repr(value).split())[:_LONGEST_LABEL]


def is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)
