"""Handing a run's seed to every part of an estimator, and knowing when no part would use it."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator
from typing import Any

from sklearn.base import clone
from sklearn.dummy import DummyClassifier
from sklearn.linear_model import ElasticNet, LogisticRegression, Ridge, RidgeClassifier
from sklearn.svm import SVC, NuSVC

from robustune.integrations.sklearn._space import Params

_MOST_COMBINATIONS = 2000

# Estimators documented to use their random_state only when a parameter has one of these values.
_RANDOM_ONLY_WITH = (
    ((Ridge, RidgeClassifier), "solver", ("sag", "saga")),
    (LogisticRegression, "solver", ("sag", "saga", "liblinear")),
    (ElasticNet, "selection", ("random",)),
    ((SVC, NuSVC), "probability", (True,)),
    (DummyClassifier, "strategy", ("stratified", "uniform")),
)


def configured(estimator: Any, params: Params) -> Any:
    """An unfitted copy; the values are copied too, since they may be estimators."""
    return clone(estimator).set_params(**clone(params, safe=False))


def seeded(estimator: Any, params: Params, seed: int, *, keep_given: bool = False) -> Any:
    """A configured copy with `seed` as every `random_state` that is not itself searched."""
    estimator = configured(estimator, params)
    current = estimator.get_params(deep=True)
    for name, part in _random_parts(estimator):
        given = current.get(name, getattr(part, "random_state", None))
        if name in params or (keep_given and given is not None):
            continue
        if name in current:
            estimator.set_params(**{name: seed})
        else:
            part.random_state = seed  # a splitter has no set_params
    return estimator


def uses_seed(estimator: Any, combinations: Iterable[Params], searched: Iterable[str]) -> bool:
    """Whether the seed could change the fit under any of these parameters."""
    searched, remaining = set(searched), iter(combinations)
    for params in itertools.islice(remaining, _MOST_COMBINATIONS):
        parts = _random_parts(configured(estimator, params))
        if any(name not in searched and _is_random(part) for name, part in parts):
            return True
    return next(remaining, None) is not None


def _random_parts(estimator: Any) -> Iterator[tuple[str, Any]]:
    """Each estimator or inner splitter that has a `random_state`, with that parameter's name."""
    params = estimator.get_params(deep=True)
    for name, value in params.items():
        owner, _, last = name.rpartition("__")
        if last == "random_state":
            yield name, params.get(owner) if owner else estimator
        elif hasattr(value, "get_n_splits") and _shuffles(value):
            yield f"{name}__random_state", value


def _shuffles(splitter: Any) -> bool:
    return hasattr(splitter, "random_state") and getattr(splitter, "shuffle", True)


def _is_random(part: Any) -> bool:
    for kinds, parameter, values in _RANDOM_ONLY_WITH:
        if isinstance(part, kinds):
            return getattr(part, parameter, None) in values
    return True
