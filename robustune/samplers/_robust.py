"""The default sampler."""

from __future__ import annotations

from typing import Any

from robustune.criteria import CriterionArgument
from robustune.engines.core.engine import Engine
from robustune.engines.robust.search import RobustEngine
from robustune.samplers._base import DEFAULT_RELIABILITY, EngineSampler
from robustune.study._warm_start import WarmStart


class RobustSampler(EngineSampler):
    """Searches for a dependably good configuration, and decides itself when to repeat one.

    A trial is one run, and a configuration is repeated by suggesting it again. Read the answer
    with `robustune.recommend(study)`: `study.best_trial` is only the luckiest run.

    Args:
        criterion: One criterion, or one for each objective. By default the one stored in the
            study, or else `Quantile(0.9)`.
        reliability: The share of its runs in which the answer must finish and meet the
            constraints of `trial.set_constraint`.
        n_repeats: Fixes the runs that each visit to a configuration gets.
        n_startup_trials: Trials spent on a Latin hypercube before the models take over.
        seed: Makes a sequential study repeat exactly.
        warm_start_from: Earlier runs of a like problem, as in `tune`. The study keeps them.

    Example:
        >>> import random, optuna, robustune
        >>> def objective(trial):
        ...     noise = random.Random(robustune.suggest_seed(trial)).gauss(0, 0.05)
        ...     return trial.suggest_float("x", -1, 3) ** 2 + noise
        >>> study = optuna.create_study(sampler=robustune.samplers.RobustSampler(seed=0))
        >>> study.optimize(objective, n_trials=40)
        >>> abs(robustune.recommend(study).best_params["x"]) < 0.5
        True
    """

    _models_instances = True

    def __init__(
        self,
        *,
        criterion: CriterionArgument = None,
        reliability: float = DEFAULT_RELIABILITY,
        n_repeats: int | None = None,
        n_startup_trials: int | None = None,
        seed: int | None = None,
        warm_start_from: Any = None,
    ) -> None:
        super().__init__(
            criterion=criterion,
            reliability=reliability,
            n_repeats=n_repeats,
            n_startup_trials=n_startup_trials,
            seed=seed,
        )
        self._warm_start = WarmStart.of(warm_start_from)

    def _make_engine(self) -> Engine:
        return RobustEngine()
