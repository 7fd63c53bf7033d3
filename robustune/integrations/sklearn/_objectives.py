"""The two objectives that `tune` is given: one fit, or a fit on each of the fixed splits.

Both keep every fit in the main process, and put its record in the run's `info`. So a stored study
is all that a search needs to go on.
"""

from __future__ import annotations

import copy
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from joblib import effective_n_jobs
from optuna import Study
from optuna.trial import FrozenTrial
from sklearn.utils.parallel import Parallel, delayed

from robustune.criteria import Mean
from robustune.integrations.sklearn import _fixed_folds
from robustune.integrations.sklearn._fits import Fit, Fitter, params_key
from robustune.integrations.sklearn._space import Params
from robustune.integrations.sklearn._tuning import Tuning
from robustune.samplers._base import EngineSampler
from robustune.study._records import Run, as_json
from robustune.study._seeds import run_seed
from robustune.tuner.execution._evaluation import Evaluation, Supervised, Task
from robustune.tuner.result._result import Result

_RUNS_A_VISIT = 5
_REPEATS_TO_SHOW_NO_EFFECT = 5  # of the seed: refits that predict just what the first fit did
_SPARE_TRIALS = 8  # for the repeats by which a sampler learns that there is no noise


class FitObjective(Supervised):
    """A run is one fit. Where seeds have no effect, one that was made is answered from memory.

    Attributes:
        fits: By configuration and seed.
    """

    def __init__(self, fitter: Fitter, tuning: Tuning, *, takes_seed: bool) -> None:
        self.fits: dict[Any, Fit] = {}
        self._fitter = fitter
        self._tuning = tuning
        self._takes_seed = takes_seed
        self._first_fits: dict[Any, Fit] = {}  # by configuration and split
        self._n_agreeing_refits = 0
        self._seeds_matter = not fitter.n_fixed_splits  # a seed also draws the default split

    def search(self) -> Result:
        tuning = self._tuning
        n_splits = self._fitter.n_fixed_splits
        n_recalled = self._read_study()
        while True:  # an answer from memory uses up a run but no fit, so the study may be extended
            n_known = len(self.fits)
            result = self._tune(tuning.n_fits + n_recalled)
            n_recalled = self._read_study()
            is_spent = len(self.fits) == n_known or len(self.fits) >= tuning.n_fits
            if is_spent or not n_recalled or result.stop_reason != "n_runs":
                break
        if n_recalled or self._ignores_seeds:
            return tuning.result_of(self.fits.values(), n_splits, result.stop_reason)
        return _fixed_folds.unconfirm_if_seeds_changed_nothing(result) if n_splits else result

    def __getstate__(self) -> dict[str, Any]:
        """What a worker needs."""
        return {"_fitter": self._fitter}

    def __call__(
        self,
        params: Params,
        seed: int,
        split: int | None = None,
        *,
        made: Fit | None = None,
        with_digest: bool = False,
    ) -> Fit:
        try:
            return made or self._fitter(params, seed, split, with_digest=with_digest)
        except Exception as error:  # `tune` would record it as a failed run and go on
            return Fit(params, seed, split, fatal=error)

    def before_run(self, task: Task) -> Task:
        if self._ignores_seeds:
            made = self._first_fits.get((params_key(task.arguments[0]), task.instance))
            return replace(task, keywords={"made": made})
        return replace(task, keywords={"with_digest": not self._seeds_matter})

    def after_run(self, task: Task, evaluation: Evaluation) -> Evaluation:
        params, seed = task.arguments[:2]
        run = evaluation.run
        lost = Fit(params, seed, task.instance, error=run.failure)  # with its worker
        fit = replace(evaluation.returned or lost, params=params)
        if fit.fatal is not None:
            raise fit.fatal
        if run.failed:
            run = task.failed(fit.cause, run.duration)
        if task.keywords.get("made") is None:
            self._keep(fit)
            run = replace(run, info=fit.record)
        return replace(evaluation, run=run)

    @property
    def _ignores_seeds(self) -> bool:
        has_shown_it = self._n_agreeing_refits >= _REPEATS_TO_SHOW_NO_EFFECT
        return not self._takes_seed or (has_shown_it and not self._seeds_matter)

    def _tune(self, n_runs: float) -> Result:
        tuning = self._tuning
        n_splits = self._fitter.n_fixed_splits
        n_repeats = None
        if not self._takes_seed and not isinstance(tuning.sampler, EngineSampler | None):
            n_repeats = min(n_splits, _RUNS_A_VISIT)  # a visit must not meet a split twice
        return tuning.run(
            self,
            n_runs,
            criterion=tuning.settings.goal.criteria,
            direction="maximize",
            sampler=tuning.sampler,
            n_jobs=effective_n_jobs(tuning.n_jobs),
            n_confirm=0 if self._ignores_seeds else None,
            n_repeats=n_repeats,
            instances=range(n_splits) or None,
            share_seeds=self._takes_seed,
        )

    def _read_study(self) -> int:
        """Keep the fits of earlier calls and other processes, and count the answers from memory."""
        n_recalled = 0
        for params, run in self._tuning.stored_runs():
            if run.info:
                score = run.values[0] if run.values else math.nan
                self._keep(Fit.of_record(run.info, params, run.seed or 0, run.instance, score))
            else:
                n_recalled += 1
        return n_recalled

    def _keep(self, fit: Fit) -> None:
        key = params_key(fit.params)
        if self.fits.setdefault((key, fit.seed), fit) is not fit or math.isnan(fit.score):
            self._first_fits.setdefault((key, fit.split), fit)
            return
        first = self._first_fits.setdefault((key, fit.split), fit)
        if first is not fit:
            agrees = (first.score, first.digest) == (fit.score, fit.digest)
            self._n_agreeing_refits += agrees
            self._seeds_matter |= not agrees


class AllSplitsObjective(Supervised):
    """A run is the criterion over every fixed split: without seeds, an objective without noise.

    Attributes:
        fits: By configuration and split.
    """

    def __init__(self, fitter: Fitter, tuning: Tuning) -> None:
        self.fits: dict[Any, Fit] = {}
        self._fitter = fitter
        self._tuning = tuning
        self._splits = range(fitter.n_fixed_splits)
        self._goal = tuning.settings.goal
        self._unstored: list[Fit] = []
        self._fatal: Exception | None = None

    def search(self) -> Result:
        """Try as many configurations as the fits pay for, or all that the sampler finds."""
        n_runs = self._read_study()
        stop_reason: str | None = "n_runs"
        while self._n_configurations_left > 0 and stop_reason == "n_runs":
            n_known = len(self.fits)
            # Repeats use up runs but no fits, so the study may have to be extended.
            result = self._tune(n_runs + self._n_configurations_left + _SPARE_TRIALS)
            n_runs = self._read_study()
            if result.stop_reason == "timeout":
                stop_reason = "timeout"
            elif len(self.fits) == n_known:
                break
        return self._tuning.result_of(self.fits.values(), len(self._splits), stop_reason)

    def __call__(self, params: Params, seed: int) -> tuple[float, ...] | float:
        key = params_key(params)
        if (key, 0) not in self.fits:
            try:
                self._unstored = list(self._fit_every_split(params))
            except Exception as error:  # `tune` would record it as a failed run and go on
                self._fatal = error
                raise
            self.fits |= {(key, fit.split): fit for fit in self._unstored}
        scores = np.array([[self.fits[key, split].score] for split in self._splits])
        if np.isfinite(scores).mean() < self._tuning.settings.reliability:
            return math.nan
        if _fixed_folds.needs_a_model(self._goal, len(self._splits)):
            return Mean().values(scores[:, 0])  # it ranks them, and the model gives the tail
        return self._goal.values(scores)

    def before_run(self, task: Task) -> Task:
        self._unstored = []
        return task

    def after_run(self, task: Task, evaluation: Evaluation) -> Evaluation:
        if self._fatal is not None:
            raise self._fatal
        records = [
            {"seed": fit.seed, "score": as_json(fit.score), **fit.record} for fit in self._unstored
        ]
        return replace(evaluation, run=replace(evaluation.run, info={"fits": records}))

    @property
    def _n_configurations_left(self) -> float:
        n_splits = len(self._splits)
        affordable = np.floor(self._tuning.n_fits / n_splits)
        return float(
            min(affordable, self._tuning.space.n_configurations) - len(self.fits) / n_splits
        )

    def _tune(self, n_runs: float) -> Result:
        sampler = self._tuning.sampler
        if isinstance(sampler, EngineSampler):
            sampler = copy.copy(sampler)
            sampler._criteria = None  # the objective has applied it already

        def stop_once_spent(study: Study, trial: FrozenTrial) -> None:
            if self._n_configurations_left <= 0:
                study.stop()

        return self._tuning.run(
            self,
            n_runs,
            criterion=Mean(),
            direction=self._goal.value_directions,
            sampler=sampler,
            n_confirm=0,
            n_repeats=None if isinstance(sampler, EngineSampler | None) else 1,
            callbacks=[stop_once_spent],
        )

    def _fit_every_split(self, params: Params) -> Iterator[Fit]:
        study_seed = self._tuning.settings.seed or 0
        number = len(self.fits) // len(self._splits)
        fits = Parallel(self._tuning.n_jobs)(
            delayed(self._fitter)(params, run_seed(study_seed, number, split), split)
            for split in self._splits
        )
        return (replace(fit, params=params) for fit in fits)

    def _read_study(self) -> int:
        """Keep the fits of earlier calls and other processes, and count the study's runs."""
        stored: list[tuple[Params, Run]] = self._tuning.stored_runs()
        for params, run in stored:
            for split, record in enumerate(run.info.get("fits", ())):
                fit = Fit.of_record(record, params, record["seed"], split, float(record["score"]))
                self.fits.setdefault((params_key(params), split), fit)
        return len(stored)
