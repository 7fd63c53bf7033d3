"""The stochastic ParEGO of Duro et al."""

from __future__ import annotations

from typing import Literal

from robustune import _checks
from robustune.criteria import CriterionArgument, CVaR
from robustune.engines.core.engine import Engine
from robustune.engines.pareto.parego import MODELS
from robustune.engines.pareto.sparego import UNCERTAINTIES, SParEGOEngine, SParEGOSettings
from robustune.samplers._base import DEFAULT_RELIABILITY, EngineSampler
from robustune.study._goal import Goal


class SParEGOSampler(EngineSampler):
    """ParEGO for noisy objectives that runs each configuration once, beside a close neighbour.

    A configuration's mean and spread come from the runs around it, so a steep or rough region
    counts as a noisy one. Read the answer with `robustune.recommend(study)`: `study.best_trials`
    are only the luckiest runs. After Duro et al., "sParEGO - A Hybrid Optimization Algorithm for
    Expensive Uncertain Multi-Objective Optimization Problems", which has `model="scalarised"`,
    `uncertainty="density"` and `n_startup_trials=10`.

    Args:
        radius: How far a neighbour may be, with every parameter scaled to [0, 1]. By default
            0.1 * sqrt(parameters). A pair of new points lies within half of it.
        n_directions: The fewest directions, spread evenly over the front, that take turns.
        model_size: The most configurations that a step's model is fitted to.
        model: Whose robustness is modelled: that of each of the "objectives", or that of their
            "scalarised" distance along the direction.
        uncertainty: Where the model's error comes from: "kriging", or the "density" of the points.
        criterion: One criterion, or one for each objective; any but `CVaR`. By default the one
            stored in the study, or else `Quantile(0.9)`.
        reliability: The share of its runs in which the answer must finish and meet its constraints.
        n_repeats: The runs of each configuration; by default 1.
        n_startup_trials: Trials before the model takes over: half on a Latin hypercube, and half
            on its neighbours.
        seed: Makes a sequential study repeat exactly.
    """

    def __init__(
        self,
        *,
        radius: float | None = None,
        n_directions: int = 10,
        model_size: int = 50,
        model: Literal["objectives", "scalarised"] = "objectives",
        uncertainty: Literal["kriging", "density"] = "kriging",
        criterion: CriterionArgument = None,
        reliability: float = DEFAULT_RELIABILITY,
        n_repeats: int | None = None,
        n_startup_trials: int | None = None,
        seed: int | None = None,
    ) -> None:
        super().__init__(
            criterion=criterion, reliability=reliability, n_repeats=n_repeats, seed=seed
        )
        _checks.one_of("model", model, MODELS)
        _checks.one_of("uncertainty", uncertainty, UNCERTAINTIES)
        self._method = SParEGOSettings(
            _checks.optional_whole_number("n_startup_trials", n_startup_trials, 0),
            None if radius is None else _checks.positive_number("radius", radius),
            _checks.whole_number("n_directions", n_directions, 1),
            _checks.whole_number("model_size", model_size, 4),
            model,
            uncertainty,
        )

    def _make_engine(self) -> Engine:
        return SParEGOEngine(self._method)

    def _check_goal(self, goal: Goal) -> None:
        if any(isinstance(criterion, CVaR) for criterion in goal.criteria):
            raise ValueError(
                "SParEGOSampler cannot judge CVaR: a few neighbours say nothing of a tail. "
                "Use RobustSampler, or criterion=Quantile(...)."
            )
