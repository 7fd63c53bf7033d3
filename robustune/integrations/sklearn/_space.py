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

from robustune.study._space import axis_of

Params = dict[str, Any]

_GRID = "grid"  # the study's parameter that picks one of several dicts
_FEWEST_ORDERED = 6  # a shorter list of numbers is searched as unrelated choices
_LONGEST_LABEL = 60


@dataclass(frozen=True)
class _Dimension:
    """A study stores only numbers and text, so `values` maps those to what they stand for."""

    distribution: BaseDistribution
    values: Mapping[Any, Any] | None = None
    suffix: str = ""

    def suggest(self, trial: Trial, name: str) -> Any:
        name, d = name + self.suffix, self.distribution
        stored: Any
        if isinstance(d, CategoricalDistribution):
            stored = trial.suggest_categorical(name, d.choices)
        elif isinstance(d, IntDistribution):
            stored = trial.suggest_int(name, d.low, d.high, step=d.step, log=d.log)
        else:
            assert isinstance(d, FloatDistribution)
            stored = trial.suggest_float(name, d.low, d.high, step=d.step, log=d.log)
        return stored if self.values is None else self.values[stored]

    @property
    def choices(self) -> list[Any]:
        """Nothing for a range of numbers."""
        if not isinstance(self.distribution, CategoricalDistribution):
            return []
        return list(self.distribution.choices if self.values is None else self.values.values())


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
        self._grids = [{name: _dimension(name, v) for name, v in grid.items()} for grid in grids]

    def __call__(self, trial: Trial) -> Params:
        index = 0
        if len(self._grids) > 1:
            index = trial.suggest_categorical(_GRID, range(len(self._grids)))
        params = {}
        for name, dimension in self._grids[index].items():
            shared = sum(name in grid for grid in self._grids) > 1
            params[name] = dimension.suggest(trial, f"{name}[{index}]" if shared else name)
        return params

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys(name for grid in self._grids for name in grid))

    @property
    def n_configurations(self) -> float:
        def size(distribution: BaseDistribution) -> float:
            return 1 if distribution.single() else axis_of(distribution).n_values

        return sum(math.prod(size(d.distribution) for d in grid.values()) for grid in self._grids)

    def combinations_of_choices(self) -> Iterator[Params]:
        """Every combination of the choices that are not plain numbers, within each dict."""
        for grid in self._grids:
            listed = {name: d.choices for name, d in grid.items()}
            listed = {name: c for name, c in listed.items() if not all(map(_is_number, c))}
            for combination in itertools.product(*listed.values()):
                yield dict(zip(listed, combination, strict=True))


def _dimension(name: str, given: Any) -> _Dimension:
    if not isinstance(name, str):
        raise TypeError(f"param_distributions must have names as keys, got {name!r}.")
    if isinstance(given, BaseDistribution):
        return _Dimension(given)
    if hasattr(given, "rvs"):
        return _Dimension(_from_scipy(name, given))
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


def _from_list(values: list[Any]) -> _Dimension:
    if all(_is_number(value) and math.isfinite(value) for value in values):
        ordered = sorted(set(values))
        steps = {b - a for a, b in itertools.pairwise(ordered)}
        if len(ordered) > 2 and len(steps) == 1 and all(type(value) is int for value in values):
            return _Dimension(IntDistribution(ordered[0], ordered[-1], step=steps.pop()))
        if len(ordered) == len(values) >= _FEWEST_ORDERED:
            ranks = IntDistribution(0, len(ordered) - 1)
            return _Dimension(ranks, dict(enumerate(ordered)), suffix=":rank")
    if all(value is None or isinstance(value, bool | int | float | str) for value in values):
        values = list({repr(value): value for value in values}.values())
        if len(set(values)) == len(values):  # Optuna takes 1, 1.0 and True for one choice
            return _Dimension(CategoricalDistribution(values))
    labels = (f"{i}: {' '.join(repr(v).split())[:_LONGEST_LABEL]}" for i, v in enumerate(values))
    by_label = dict(zip(labels, values, strict=True))
    return _Dimension(CategoricalDistribution(list(by_label)), by_label)


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)
