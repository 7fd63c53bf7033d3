"""What all of a search's calls of `tune` share: the study, the space and the budget."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import optuna
from optuna import Study
from optuna.samplers import BaseSampler
from optuna.storages import BaseStorage

from robustune.integrations.sklearn._fits import Fit
from robustune.integrations.sklearn._fixed_folds import result_of_fits
from robustune.integrations.sklearn._space import Params, SearchSpace
from robustune.study import _optuna
from robustune.study._records import Run, Settings, recorded_runs
from robustune.study._warm_start import WarmStart
from robustune.tuner._tune import tune
from robustune.tuner.result._result import Result

_LEAST_TIMEOUT = 1e-6  # seconds; `tune` takes none that is not positive


@dataclass(frozen=True, kw_only=True)
class Tuning:
    """One study, which each call of `run` extends.

    Attributes:
        n_fits: The most that the study may hold; infinite if time alone is the budget.
        deadline: On the clock of `time.monotonic`.
    """

    space: SearchSpace
    settings: Settings
    sampler: BaseSampler | None
    storage: BaseStorage
    study_name: str
    n_fits: float
    deadline: float | None
    n_jobs: int | None
    progress: bool
    warm_start: WarmStart

    def run(self, objective: Callable[..., Any], n_runs: float, **options: Any) -> Result:
        """`options` are further arguments of `tune`."""
        timeout = self.deadline and max(self.deadline - time.monotonic(), _LEAST_TIMEOUT)
        result = tune(
            objective,
            self.space,
            n_runs=None if math.isinf(n_runs) else int(n_runs),
            seed=self.settings.seed,
            baseline=self.space.baseline.stored if self.space.baseline else None,
            storage=self.storage,
            study_name=self.study_name,
            timeout=timeout,
            progress=self.progress,
            warm_start_from=self.warm_start,
            **options,
        )
        if result.stop_reason == "interrupted":
            raise KeyboardInterrupt  # or an outer cross-validation would go on to its next fold
        return result

    def study(self) -> Study | None:
        """None before its first run."""
        sampler = optuna.samplers.RandomSampler()
        try:
            return optuna.load_study(
                study_name=self.study_name, storage=self.storage, sampler=sampler
            )
        except KeyError:
            return None

    def stored_runs(self) -> list[tuple[Params, Run]]:
        """Each with what the estimator was given."""
        study = self.study()
        trials = [] if study is None else _optuna.all_trials(study)
        return [(self.space.params_of(one), run) for one in trials for run in recorded_runs(one)]

    def result_of(self, fits: Iterable[Fit], n_splits: int, stop_reason: str | None) -> Result:
        """For a study whose runs are not one to a fit."""
        study = self.study()
        assert study is not None
        return result_of_fits(fits, study, self.space, self.settings, n_splits, stop_reason)
