"""A self-adaptive (mu + lambda) evolution strategy, ready to tune."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from optuna.distributions import BaseDistribution, FloatDistribution, IntDistribution
from scipy.stats import qmc

from robustune.problems._functions import BRANIN, Function, as_function

__all__ = ["ES"]


@dataclass(frozen=True)
class ES:
    """An objective for `tune`: the lowest value that one run of the strategy finds.

    `mu` parents have `round(mu * nu)` offspring a generation, and `tau` is the learning rate of
    the step size. The run ends with the generation that passes `n_evaluations` offspring. After
    Zaefferer et al., "Multi-Criteria Optimization for Hard Problems under Limited Budgets".

    With `instances=FUNCTIONS`, or some of them, each run is on its instance and not on `function`.
    """

    function: Function = BRANIN
    n_evaluations: int = 100

    @property
    def space(self) -> dict[str, BaseDistribution]:
        """The ranges to tune in, for `tune`."""
        return {
            "mu": IntDistribution(2, 10),
            "nu": FloatDistribution(2, 10),
            "tau": FloatDistribution(1, 1.5),
        }

    @property
    def default_params(self) -> dict[str, Any]:
        """A textbook setting: seven offspring a parent."""
        return {"mu": 10, "nu": 7.0, "tau": 1.0}

    def __call__(
        self, params: Mapping[str, Any], seed: int, instance: Function | str | None = None
    ) -> float:
        function = self.function if instance is None else as_function(instance)
        rng = np.random.default_rng(seed)
        mu = params["mu"]
        n_offspring = max(round(mu * params["nu"]), 1)
        x = qmc.scale(qmc.LatinHypercube(2, rng=rng).random(mu), *function.box)
        step = np.ones(mu)
        value = _evaluate(function, x)
        for _ in range(self.n_evaluations // n_offspring + 1):
            parents = rng.integers(mu, size=(2, n_offspring))
            new_step = step[parents].mean(axis=0) * rng.lognormal(0, params["tau"], n_offspring)
            new_x = rng.normal(x[parents].mean(axis=0), new_step[:, None])
            value = np.r_[value, _evaluate(function, new_x)]
            kept = np.argsort(value, kind="stable")[:mu]
            x = np.vstack([x, new_x])[kept]
            step = np.r_[step, new_step][kept]
            value = value[kept]
        return float(value[0])


def _evaluate(function: Function, points: Any) -> Any:
    return np.array([function(x, y) for x, y in points.tolist()])
