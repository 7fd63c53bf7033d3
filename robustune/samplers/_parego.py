"""Knowles's ParEGO."""

from __future__ import annotations

from typing import Literal

from robustune import _checks
from robustune.criteria import CriterionArgument
from robustune.engines.core.engine import Engine
from robustune.engines.pareto.parego import MODELS, ParEGOEngine, ScalarisedParEGOEngine
from robustune.samplers._base import DEFAULT_RELIABILITY, EngineSampler
from robustune.samplers._own_runs import check_enough_runs
from robustune.study._goal import Goal


class ParEGOSampler(EngineSampler):
    """Expected improvement of a Chebyshev distance whose weights change at every step.

    For expensive objectives with little or no noise, any number of them; with one it is EGO.
    After Knowles, "ParEGO: A Hybrid Algorithm With On-Line Landscape Approximation for Expensive
    Multiobjective Optimization Problems". With d parameters the paper has `model="scalarised"`,
    `n_startup_trials=11 * d - 1`, and `n_divisions` 10 for two objectives or 4 for three.

    Args:
        model: What is modelled: each of the "objectives", or their "scalarised" distance.
        n_divisions: Makes the weights multiples of 1 / `n_divisions`. By default they are
            continuous, so that the front keeps filling in.
        criterion: One criterion, or one for each objective, taken on a configuration's own runs.
        reliability: The share of its runs in which the answer must finish and meet its constraints.
        n_repeats: The runs of each configuration. By default 1 for `Mean` and `Quantile`, which
            then simply follow that run, and 5 for the other criteria unless repeats always agree.
        n_startup_trials: Trials spent on a Latin hypercube before the models take over.
        seed: Makes a sequential study repeat exactly.
    """

    def __init__(
        self,
        *,
        model: Literal["objectives", "scalarised"] = "objectives",
        n_divisions: int | None = None,
        criterion: CriterionArgument = None,
        reliability: float = DEFAULT_RELIABILITY,
        n_repeats: int | None = None,
        n_startup_trials: int | None = None,
        seed: int | None = None,
    ) -> None:
        super().__init__(
            criterion=criterion,
            reliability=reliability,
            n_repeats=n_repeats,
            n_startup_trials=n_startup_trials,
            seed=seed,
        )
        _checks.one_of("model", model, MODELS)
        self._model = model
        self._n_divisions = _checks.optional_whole_number("n_divisions", n_divisions, 1)

    def _make_engine(self) -> Engine:
        kind = ParEGOEngine if self._model == "objectives" else ScalarisedParEGOEngine
        return kind(self._n_divisions)

    def _check_goal(self, goal: Goal) -> None:
        check_enough_runs(self, goal, self._schedule.n_repeats)
