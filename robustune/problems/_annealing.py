"""Simulated annealing as R's `optim(method="SANN")` does it, ready to tune."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from optuna.distributions import BaseDistribution, FloatDistribution, IntDistribution

from robustune.problems._functions import BRANIN, Function, as_function

__all__ = ["SANN"]


@dataclass(frozen=True)
class SANN:
    """An objective for `tune`: the lowest value that one annealing run finds.

    `temp` is the first temperature and `tmax` the steps made at each. The steps shrink as it
    cools, whatever `temp` is, and ignore the function's box. After Zaefferer et al.,
    "Multi-Criteria Optimization for Hard Problems under Limited Budgets".

    With `instances=FUNCTIONS`, or some of them, each run is on its instance and not on `function`.
    """

    function: Function = BRANIN
    n_evaluations: int = 100

    @property
    def space(self) -> dict[str, BaseDistribution]:
        """The ranges to tune in, for `tune`."""
        return {"temp": FloatDistribution(1, 100), "tmax": IntDistribution(1, 100)}

    @property
    def default_params(self) -> dict[str, Any]:
        """R's defaults."""
        return {"temp": 10.0, "tmax": 10}

    def __call__(
        self, params: Mapping[str, Any], seed: int, instance: Function | str | None = None
    ) -> float:
        function = self.function if instance is None else as_function(instance)
        rng = np.random.default_rng(seed)
        tmax = params["tmax"]
        steps = rng.standard_normal((self.n_evaluations - 1, 2)).tolist()
        allowances = rng.exponential(size=self.n_evaluations - 1).tolist()
        x, y = function.start
        best = value = function(x, y)
        for i, ((dx, dy), allowance) in enumerate(zip(steps, allowances, strict=True)):
            cooling = 1 / math.log(i // tmax * tmax + math.e)
            proposed = function(x + cooling * dx, y + cooling * dy)
            # Metropolis: an exponential draw exceeds rise / T with probability exp(-rise / T).
            if proposed - value <= allowance * params["temp"] * cooling:
                x = x + cooling * dx
                y = y + cooling * dy
                value = proposed
                best = min(best, value)
        return best
