"""Categorical choices that are not plain JSON values, in the form that a storage returns them."""

from __future__ import annotations

import json
import warnings
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from optuna.distributions import BaseDistribution, CategoricalDistribution


def are_plain(choices: Iterable[Any]) -> bool:
    return all(one is None or isinstance(one, int | float | str) for one in choices)


def stored_choices(name: str, choices: Sequence[Any]) -> list[Any]:
    """The choices as JSON gives them back. Optuna takes any difference for a changed space."""
    try:
        return json.loads(json.dumps(list(choices), default=_without_numpy))
    except (TypeError, ValueError) as error:
        raise TypeError(
            f"The choices of {name!r} cannot be kept in this storage ({error}). List a text for "
            "each, and look the object up in the objective."
        ) from None


def stored_distribution(name: str, distribution: BaseDistribution) -> BaseDistribution:
    if not isinstance(distribution, CategoricalDistribution) or are_plain(distribution.choices):
        return distribution
    with warnings.catch_warnings(action="ignore"):  # Optuna's, that lists may not be stored
        return CategoricalDistribution(stored_choices(name, distribution.choices))


def _without_numpy(value: Any) -> Any:
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    raise TypeError(f"a {type(value).__name__} is not JSON")
