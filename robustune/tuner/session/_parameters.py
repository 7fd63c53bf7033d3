"""The `space` and `perturb` arguments: from a trial to the parameters of one run."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import optuna
from optuna import Study, Trial
from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)
from optuna.trial import FixedTrial

from robustune import _checks
from robustune.engines.core.domain import INACTIVE
from robustune.study import _optuna, _space
from robustune.study._ledger import check_n_parameters
from robustune.tuner.execution._evaluation import check_signature

Params = dict[str, Any]
SpaceArgument = Mapping[str, BaseDistribution] | Callable[[Trial], Any]

_N_PROBES = 1000
_KINDS = (FloatDistribution, IntDistribution, CategoricalDistribution)


class ParameterSource:
    def __init__(self, space: SpaceArgument, perturb: Mapping[str, float] | None) -> None:
        if isinstance(space, Mapping):
            _check_distributions(space)
        elif callable(space):
            check_signature("space", space, ["trial"])
        else:
            raise TypeError(
                "space must be a dict of Optuna distributions or a function of a trial, "
                f"got {space!r:.200}."
            )
        self._space = space
        self._perturb = checked_perturb(perturb)
        if self._perturb:
            check_perturbed(self._perturb, self._discover())

    def suggest(self, trial: Trial) -> Params:
        """Fill a new trial, and give the parameters for the objective."""
        if isinstance(self._space, Mapping):
            for name, distribution in self._space.items():
                _optuna.suggest(trial, name, distribution)
            return trial.params
        returned = self._space(trial)
        if not trial.params:
            raise ValueError("space is empty: call trial.suggest_float or its kin in the function.")
        check_n_parameters(len(trial.params))
        return dict(returned) if isinstance(returned, Mapping) else trial.params

    def resolve(self, params: Params) -> Params:
        """The same for a stored trial's parameters."""
        if isinstance(self._space, Mapping):
            # The models put an older trial at the middle of a parameter that was added later.
            return {
                name: params[name] if name in params else _space.decode(distribution, INACTIVE)
                for name, distribution in self._space.items()
            }
        try:
            with warnings.catch_warnings(action="ignore"):
                returned = self._space(FixedTrial(params))  # type: ignore[arg-type]
        except ValueError:
            return dict(params)  # stored under an earlier space
        return dict(returned if isinstance(returned, Mapping) else params)

    def for_run(
        self, params: Params, distributions: Mapping[str, BaseDistribution], seed: int
    ) -> Params:
        return jittered(params, self._perturb, distributions, seed)

    def _discover(self) -> Mapping[str, BaseDistribution]:
        """A function's parameters, by random trials that run nothing."""
        if isinstance(self._space, Mapping):
            return self._space
        with _optuna.unannounced():
            study: Study = optuna.create_study(sampler=optuna.samplers.RandomSampler(seed=0))
        found: dict[str, BaseDistribution] = {}
        for _ in range(_N_PROBES):
            self.suggest(trial := study.ask())
            found |= trial.distributions
            if self._perturb.keys() <= found.keys():
                break
        return found


def checked_perturb(perturb: Mapping[str, float] | None) -> dict[str, float]:
    if perturb is not None and not isinstance(perturb, Mapping):
        raise TypeError(f"perturb must be a dict like {{'name': 0.05}}, got {perturb!r}.")
    sizes = {k: _checks.finite_number(f"perturb[{k!r}]", v) for k, v in (perturb or {}).items()}
    for name, size in sizes.items():
        if size < 0:
            raise ValueError(f"perturb[{name!r}] is a standard deviation: give 0 or more.")
    return sizes


def check_perturbed(perturb: Mapping[str, float], space: Mapping[str, BaseDistribution]) -> None:
    for name in perturb:
        if name not in space:
            raise ValueError(
                f"perturb names {name!r}, which is not among the parameters {list(space)}."
                + _checks.near_miss(name, space)
            )
        if isinstance(space[name], CategoricalDistribution):
            raise ValueError(f"perturb names {name!r}, a category; only numbers can be jittered.")


def jittered(
    params: Params,
    perturb: Mapping[str, float],
    distributions: Mapping[str, BaseDistribution],
    seed: int,
) -> Params:
    """A copy for one run, with normal jitter that is clipped to the bounds and put on the grid."""
    params = dict(params)
    if not perturb:
        return params
    draws = np.random.default_rng([seed, 2]).standard_normal(len(perturb)).tolist()
    for name, draw in zip(sorted(perturb), draws, strict=True):
        if name in params and name in distributions:
            axis, step = _space.axis_of(distributions[name]), perturb[name] * draw
            moved = params[name] * math.exp(min(step, 700)) if axis.log else params[name] + step
            moved = min(max(moved, axis.low), axis.high)
            if axis.step is not None:
                moved = _space.decode(distributions[name], float(axis.to_unit(moved)))
            params[name] = moved
    return params


def _check_distributions(space: Mapping[str, BaseDistribution]) -> None:
    if not space:
        raise ValueError("space is empty. Give one like {'x': FloatDistribution(0, 1)}.")
    check_n_parameters(len(space))
    for name, distribution in space.items():
        if not isinstance(name, str) or not isinstance(distribution, _KINDS):
            raise TypeError(
                f"space must map names to Optuna distributions, but {name!r} maps to "
                f"{distribution!r:.200}. Use FloatDistribution, IntDistribution or "
                "CategoricalDistribution from optuna.distributions."
            )
        if not isinstance(distribution, CategoricalDistribution):
            axis = _space.axis_of(distribution)
            if not (math.isfinite(axis.low) and math.isfinite(axis.high)):
                raise ValueError(f"space[{name!r}] needs finite bounds, got {distribution}.")
