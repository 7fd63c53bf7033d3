"""A `ConfigSpace.ConfigurationSpace` as a space function. The package is never imported here."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from optuna import Trial

from robustune.engines.core.arrays import Array
from robustune.samplers._suggest import suggest_ordered


class ConvertedSpace:
    """Called with a trial, it suggests the active hyperparameters.

    Conditions and forbidden clauses are judged by ConfigSpace, on its own vectors, so that the two
    cannot disagree about a configuration.
    """

    def __init__(self, space: Any) -> None:
        self._space = space
        if with_prior := [name for name, one in space.items() if _has_prior(one)]:
            warnings.warn(
                f"The weights or priors of {', '.join(with_prior)} are not used: the search covers "
                "each range evenly at first. To start it somewhere, pass initial=.",
                stacklevel=2,
            )

    def __call__(self, trial: Trial) -> None:
        vector = self._vector({})
        for name, hyperparameter in self._space.items():  # parents come first
            if all(c.satisfied_by_vector(vector) for c in self._space.parent_conditions_of[name]):
                value = _suggest(trial, hyperparameter)
                vector[self._space.index_of[name]] = hyperparameter.to_vector(value)

    def forbids(self, params: Mapping[str, Any]) -> bool:
        clauses = self._space.forbidden_clauses
        vector = self._vector(params if clauses else {})
        return any(clause.is_forbidden_vector(vector) for clause in clauses)

    @property
    def defaults(self) -> dict[str, Any]:
        """Those of the hyperparameters that are active by default."""
        active = self._space.get_default_configuration()
        return {name: _plain(self._space[name].default_value) for name in active}

    def _vector(self, params: Mapping[str, Any]) -> Array:
        vector = np.full(len(self._space), np.nan)
        for name in params.keys() & self._space.keys():
            vector[self._space.index_of[name]] = self._space[name].to_vector(params[name])
        return vector


def converted(space: object) -> ConvertedSpace | None:
    """None, unless it is a `ConfigurationSpace`."""
    package = sys.modules.get("ConfigSpace")
    if package is None or not isinstance(space, package.ConfigurationSpace):
        return None
    if not hasattr(space, "parent_conditions_of"):
        raise ImportError("A ConfigurationSpace as space needs ConfigSpace 1.2 or later.")
    if not len(space):
        raise ValueError("space is empty: add a hyperparameter to the ConfigurationSpace.")
    return ConvertedSpace(space)


def _suggest(trial: Trial, hyperparameter: Any) -> Any:
    one = hyperparameter
    name = hyperparameter.name
    if hasattr(one, "choices"):
        return trial.suggest_categorical(name, list(map(_plain, one.choices)))
    if hasattr(one, "sequence"):
        return suggest_ordered(trial, name, list(map(_plain, one.sequence)))
    if not hasattr(one, "lower"):
        return trial.suggest_categorical(name, [_plain(one.value)])
    if isinstance(_plain(one.lower), int):
        return trial.suggest_int(name, int(one.lower), int(one.upper), log=one.log)
    return trial.suggest_float(name, float(one.lower), float(one.upper), log=one.log)


def _has_prior(hyperparameter: Any) -> bool:
    weights = getattr(hyperparameter, "weights", None)
    uneven = weights is not None and len(set(weights)) > 1
    return uneven or hasattr(hyperparameter, "sigma") or hasattr(hyperparameter, "beta")


def _plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else value
