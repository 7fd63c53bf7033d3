"""The `baseline` argument: the estimator as it is used today, as a point of the search's study."""

from __future__ import annotations

import math
from collections.abc import Mapping
from numbers import Integral, Number, Real
from typing import Any

from optuna.distributions import CategoricalDistribution, FloatDistribution
from sklearn.utils._param_validation import Interval

from robustune.integrations.sklearn._seeding import configured
from robustune.integrations.sklearn._space import (
    Baseline,
    Dimension,
    Params,
    SearchSpace,
    is_number,
    label_of,
)
from robustune.study import _optuna

_ABSENT = "not a parameter of the baseline"


def baseline_of(
    estimator: Any, given: Mapping[str, Any] | bool | None, space: SearchSpace
) -> Baseline | None:
    """What `given` leaves out is the estimator's own. Of several dicts, the nearest holds it."""
    if not isinstance(given, Mapping):
        if not given:
            return None
        given = {}
    own = estimator.get_params(deep=True)
    changed = {k: v for k, v in given.items() if k not in own or not _same(v, own[k])}
    values = configured(estimator, changed).get_params(deep=True) | changed

    def place(name: str, dimension: Dimension) -> tuple[Any, bool]:
        if name not in values:
            return _ABSENT, False
        owner, _, parameter = name.rpartition("__")
        spellings = [value := values[name]]
        if is_number(value) and value == 1 and _is_real(values.get(owner, estimator), parameter):
            spellings += [1, 1.0]
        return max((_stored(dimension, one) for one in spellings), key=lambda found: found[1])

    def n_outside(index: int) -> int:
        return sum(not place(*item)[1] for item in space.grids[index].items())

    able = [index for index, grid in enumerate(space.grids) if changed.keys() <= grid.keys()]
    if not able:
        unsearched = [name for name in changed if name not in space.names] or list(changed)
        raise ValueError(
            f"baseline changes {', '.join(map(repr, unsearched))}, which no one dict of "
            "param_distributions searches. Set what is not searched on the estimator itself."
        )
    index = min(able, key=n_outside)
    grid = space.grids[index]
    stored = {name: place(name, dimension)[0] for name, dimension in grid.items()}
    params: Params = {name: values[name] for name in grid if name in values}
    return Baseline(space.in_study(index, stored), params, n_outside(index) > 0)


def _stored(dimension: Dimension, value: Any) -> tuple[Any, bool]:
    """What the study holds for the value, and whether the search could have chosen it."""
    distribution, listed = dimension.distribution, dimension.values
    if listed is None and isinstance(distribution, CategoricalDistribution):
        pairs = [(choice, choice) for choice in distribution.choices]
    elif listed is not None:
        pairs = list(listed.items())
    else:
        if is_number(value) and math.isfinite(value):
            number = float(value) if isinstance(distribution, FloatDistribution) else int(value)
            if _same(number, value):
                return number, _optuna.contains(distribution, number)
        pairs = []
    for stored, choice in pairs:
        if _same(choice, value):
            return stored, True
    return f"baseline: {label_of(value)}", False


def _is_real(estimator: Any, parameter: str) -> bool:
    """Whether scikit-learn declares that it takes a number, and makes nothing of its type."""
    constraints = getattr(estimator, "_parameter_constraints", {}).get(parameter, ())
    kinds = (one.type if isinstance(one, Interval) else one for one in constraints)
    numeric = {kind for kind in kinds if isinstance(kind, type) and issubclass(kind, Number)}
    return numeric == {Real}


def _same(first: Any, second: Any) -> bool:
    """1 may be a count and 1.0 a share, as in `max_features`. Estimators go by their parameters."""
    if first is second:
        return True
    if is_number(first) and is_number(second):
        whole = [isinstance(number, Integral) for number in (first, second)]
        return bool(first == second) and (first != 1 or whole[0] == whole[1])
    if type(first) is not type(second):
        return False
    if hasattr(first, "get_params") and not isinstance(first, type):
        return _same(first.get_params(deep=False), second.get_params(deep=False))
    if isinstance(first, dict):
        return first.keys() == second.keys() and all(_same(first[k], second[k]) for k in first)
    if isinstance(first, list | tuple):
        return len(first) == len(second) and all(map(_same, first, second))
    return (first == second) is True  # arrays compare to an array
