"""The stochastic ParEGO of Duro et al."""

from __future__ import annotations

from typing import Any, Literal

from optuna import Study

from robustune import _checks
from robustune.criteria import CriterionArgument, CVaR
from robustune.engines.core.engine import Engine
from robustune.engines.pareto.parego import MODELS
from robustune.engines.pareto.sparego import UNCERTAINTIES, SParEGOEngine, SParEGOSettings
from robustune.samplers._base import DEFAULT_RELIABILITY, EngineSampler, study_settings
from robustune.study import _optuna
from robustune.study._goal import Goal
from robustune.study._ledger import Ledger


class SParEGOSampler(EngineSampler):
    """ParEGO for noisy objectives that runs each configuration once, beside a close neighbour.

    A configuration's mean and spread come from the runs around it, so a steep or rough region
    counts as a noisy one. Read the answer with `robustune.recommend(study)`: `study.best_trials`
    are only the luckiest runs. After Duro et al., "sParEGO - A Hybrid Optimization Algorithm for
    Expensive Uncertain Multi-Objective Optimization Problems", which has `model="scalarised"`,
    `uncertainty="density"` and `n_startup_trials=10`.

    Args:
        radius: How far a neighbour may be, with every parameter scaled to [0, 1]. By default
            0.1 * sqrt(parameters).
        perturbation: How far apart a pair of new points may be. By default half of `radius`.
        n_directions: The fewest directions, spread evenly over the front, that take turns.
        model_size: The most configurations that a step's model is fitted to.
        model: Whose robustness is modelled: that of each of the "objectives", or that of their
            "scalarised" distance along the direction.
        uncertainty: Where the model's error comes from: "kriging", or the "density" of the points.
        criterion: One criterion, or one for each objective; any but `CVaR`. By default the one
            stored in the study, or else `Quantile(0.9)`.
        reliability: The share of its runs in which the answer must finish and meet its constraints.
        n_repeats: The runs of each configuration; by default 1.
        n_startup_trials: Trials before the model takes over, on a Latin hypercube and beside it.
        n_independent: The points of that hypercube; at most half of the start-up configurations,
            which is the default.
        seed: Makes a sequential study repeat exactly.
    """

    def __init__(
        self,
        *,
        radius: float | None = None,
        perturbation: float | None = None,
        n_directions: int = 10,
        model_size: int = 50,
        model: Literal["objectives", "scalarised"] = "objectives",
        uncertainty: Literal["kriging", "density"] = "kriging",
        criterion: CriterionArgument = None,
        reliability: float = DEFAULT_RELIABILITY,
        n_repeats: int | None = None,
        n_startup_trials: int | None = None,
        n_independent: int | None = None,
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
            _checks.optional_whole_number("n_independent", n_independent, 1),
            None if perturbation is None else _checks.positive_number("perturbation", perturbation),
        )
        if n_independent and n_startup_trials is not None:
            needed = 2 * n_independent * (n_repeats or 1)
            if n_startup_trials < needed:
                raise ValueError(
                    f"n_independent={n_independent} points and a neighbour for each take {needed} "
                    f"trials, but n_startup_trials is {n_startup_trials}."
                )

    def best_by_direction(self, study: Study) -> list[dict[str, Any]]:
        """The paper's own answer: for each direction, the parameters with the best indicator.

        The list is empty if no configuration is feasible. Any study will do, whichever sampler
        filled it. `robustune.recommend` usually finds a better front, and gives intervals.
        """
        if not isinstance(study, Study):
            raise TypeError(f"study must be an optuna.Study, got a {type(study).__name__}.")
        ledger = Ledger(study_settings(study, self._criteria, self._reliability))
        self._accept(ledger.settings.goal)
        ledger.read(_optuna.all_trials(study), final=True)
        if not ledger.configurations:
            return []
        best = SParEGOEngine(self._method).best_by_direction(ledger.history())
        return [dict(ledger.configurations[position].trial.params) for position in best]

    def _make_engine(self) -> Engine:
        return SParEGOEngine(self._method)

    def _check_goal(self, goal: Goal) -> None:
        if any(isinstance(criterion, CVaR) for criterion in goal.criteria):
            raise ValueError(
                "SParEGOSampler cannot judge CVaR: a few neighbours say nothing of a tail. "
                "Use RobustSampler, or criterion=Quantile(...)."
            )
