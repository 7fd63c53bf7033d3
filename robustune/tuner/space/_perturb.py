"""The `perturb` argument: each run's own copy of the parameters, with its jitter."""

from __future__ import annotations

import copy
import math
from collections.abc import Mapping, MutableMapping, MutableSequence, MutableSet
from typing import Any

import numpy as np
from optuna.distributions import BaseDistribution, CategoricalDistribution

from robustune import _checks
from robustune.study import _space
from robustune.tuner.space._points import Params

_MUTABLE_CONTAINERS = (MutableSequence, MutableSet, MutableMapping, np.ndarray)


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
    params = {name: _own_copy(value) for name, value in params.items()}
    if not perturb:
        return params
    draws = np.random.default_rng([seed, 2]).standard_normal(len(perturb)).tolist()
    for name, draw in zip(sorted(perturb), draws, strict=True):
        if name in params and name in distributions:
            axis = _space.axis_of(distributions[name])
            step = perturb[name] * draw
            moved = params[name] * math.exp(min(step, 700)) if axis.log else params[name] + step
            if not axis.low <= params[name] <= axis.high:  # a baseline may lie outside
                params[name] = round(moved) if isinstance(params[name], int) else moved
                continue
            moved = min(max(moved, axis.low), axis.high)
            if axis.step is not None:
                moved = _space.decode(distributions[name], float(axis.to_unit(moved)))
            params[name] = moved
    return params


def _own_copy(value: Any) -> Any:
    """Containers are copied. Other objects are not, as an objective may know them by identity."""
    if type(value) in (list, tuple):
        return type(value)(map(_own_copy, value))
    if type(value) is dict:
        return {key: _own_copy(item) for key, item in value.items()}
    return copy.copy(value) if isinstance(value, _MUTABLE_CONTAINERS) else value
