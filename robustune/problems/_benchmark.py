"""A test problem on a box, usable on arrays, in a plain study and under `tune`."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from optuna import Trial
from optuna.distributions import BaseDistribution, FloatDistribution

from robustune.study._optuna import set_constraint

__all__ = ["Problem"]

Array = NDArray[np.floating[Any]]


@dataclass(frozen=True)
class Problem:
    """Every objective is minimised, and a constraint is met at <= 0. Inputs are x0, x1, ..."""

    name: str
    lower: Sequence[float] = field(repr=False)
    upper: Sequence[float] = field(repr=False)
    n_objectives: int
    # (n, inputs) -> (n, objectives) without noise, and -> (n, constraints)
    _objectives: Callable[[Array], Array] = field(repr=False)
    _constraints: Callable[[Array], Array] | None = field(default=None, repr=False)
    _add_noise: Callable[[Array, np.random.Generator], Array] | None = field(
        default=None, repr=False
    )

    @property
    def space(self) -> dict[str, BaseDistribution]:
        """The inputs' ranges, for `tune`."""
        bounds = enumerate(zip(self.lower, self.upper, strict=True))
        return {f"x{i}": FloatDistribution(low, high) for i, (low, high) in bounds}

    @property
    def directions(self) -> list[str]:
        """For `optuna.create_study`."""
        return ["minimize"] * self.n_objectives

    def evaluate(self, x: ArrayLike, seed: int | None = None) -> Array:
        """(n, objectives) for (n, inputs). A noisy problem gives its nominal values unseeded."""
        values = self._objectives(self._checked(x))
        if self._add_noise is None or seed is None:
            return values
        return self._add_noise(values, np.random.default_rng(seed))

    def constraints(self, x: ArrayLike) -> Array:
        """(n, constraints) for (n, inputs)."""
        points = self._checked(x)
        return points[:, :0] if self._constraints is None else self._constraints(points)

    def __call__(self, params: Mapping[str, Any], seed: int) -> float | tuple[float, ...]:
        """An objective for `tune`; wrap it in an `Outcome` to add `constraints`."""
        values = self.evaluate([params[f"x{i}"] for i in range(len(self.lower))], seed)[0].tolist()
        return values[0] if self.n_objectives == 1 else tuple(values)

    def objective(self, trial: Trial) -> float | tuple[float, ...]:
        """An objective for `study.optimize`, with its constraints; the trial's number seeds it."""
        bounds = enumerate(zip(self.lower, self.upper, strict=True))
        x = [trial.suggest_float(f"x{i}", low, high) for i, (low, high) in bounds]
        for i, g in enumerate(self.constraints(x)[0].tolist()):
            set_constraint(trial, f"g{i}", g)
        return self(trial.params, trial.number)

    def _checked(self, x: ArrayLike) -> Array:
        points = np.atleast_2d(np.asarray(x, dtype=float))
        if points.ndim != 2 or points.shape[1] != len(self.lower):
            raise ValueError(f"x must have {len(self.lower)} columns, got shape {points.shape}.")
        return points
