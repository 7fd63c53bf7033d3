"""Several runs inside one trial."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from optuna import Study, Trial, TrialPruned
from optuna.trial import BaseTrial

from robustune import _checks
from robustune.criteria import Criterion, CriterionArgument, as_criteria
from robustune.samplers._base import DEFAULT_RELIABILITY, stated_by_sampler
from robustune.study import _optuna, _records
from robustune.study._goal import (
    DirectionArgument,
    Goal,
    agreed_criteria,
    as_directions,
    directions_of,
)
from robustune.study._records import SEARCH, Settings, run_values
from robustune.study._seeds import draw_seed, run_seed
from robustune.tuner.execution._evaluation import Evaluation, Task, all_failed, check_signature
from robustune.tuner.execution._runner import Runner
from robustune.tuner.session._closing import set_constraints
from robustune.tuner.storage._outages import outlasting_outages
from robustune.tuner.storage._redaction import redacted


def repeat(
    trial: BaseTrial,
    run: Callable[[int], Any],
    *,
    n_repeats: int,
    criterion: CriterionArgument = None,
    direction: DirectionArgument = "minimize",
    seed: int | None = None,
    n_jobs: int = 1,
) -> float | tuple[float, ...]:
    """Make several runs of a trial's configuration, and return the criterion's value or values.

    Each run is stored on the trial as it finishes, for `recommend` and robustune's samplers. A run
    that raises or is not finite has failed. If all have failed and some raised, that exception is
    raised here, for `study.optimize(catch=...)` to deal with. A run that raises `TrialPruned`
    prunes the trial.

    Args:
        trial: The trial that the objective was given.
        run: `run(seed)` returns a number, a tuple of numbers or an `Outcome`.
        n_repeats: The number of runs.
        criterion: As in `tune`.
        direction: Of a run's value. The study must have the directions of the criterion's values.
        seed: Fixes the runs' seeds, which differ from trial to trial all the same.
        n_jobs: Runs made at once, on joblib's active backend.

    Example:
        >>> import optuna, random, robustune
        >>> def objective(trial):
        ...     x = trial.suggest_float("x", -1, 1)
        ...     def run(seed):
        ...         return x**2 + random.Random(seed).gauss(0, 0.1)
        ...     return robustune.repeat(trial, run, n_repeats=5, criterion=robustune.Mean())
        >>> study = optuna.create_study()
        >>> study.optimize(objective, n_trials=4)
        >>> len(robustune.recommend(study).runs["value"])
        20
    """
    if not isinstance(trial, BaseTrial):
        raise TypeError(f"trial must be the Optuna trial of the objective, got {trial!r:.200}.")
    check_signature("run", run, ["seed"])
    n_repeats = _checks.whole_number("n_repeats", n_repeats, 1)
    seed = _checks.optional_whole_number("seed", seed, 0)
    runner = Runner[int](run, n_jobs, keep_warm=True)
    criteria = as_criteria(criterion)
    if isinstance(trial, Trial):
        study = outlasting_outages(trial.study)
        settings = _settle(study, criteria, direction, seed)
        # From an earlier call in this trial, or copied from the trial that this one retries.
        n_earlier = _records.next_run_position(_optuna.stored(study, trial))
    else:  # a fixed or finished trial, replayed outside any study
        settings = Settings(Goal.of(as_directions(direction, len(criteria or [None])), criteria))
        study = None
        n_earlier = 0
    goal = settings.goal
    key = next(k for k in (seed, settings.seed, draw_seed()) if k is not None)
    seeds = [run_seed(key, trial.number, n_earlier + i) for i in range(n_repeats)]
    tasks = [Task((s,), len(goal.directions), s, None, SEARCH) for s in seeds]

    evaluations = _make(runner, tasks, study, trial, n_earlier)
    runs = [evaluation.run for evaluation in evaluations]
    if settings.failure_value is None and all(one.failed for one in runs):
        _raise_own_error(evaluations)
    if study and isinstance(trial, Trial):
        set_constraints(study, trial, runs, settings.reliability)
    values = goal.values(run_values(runs, len(goal.directions), settings.failure_value))
    return values[0] if len(values) == 1 else values


def _make(
    runner: Runner[int], tasks: list[Task], study: Study | None, trial: BaseTrial, first: int
) -> list[Evaluation]:
    """Make the runs, storing each on the trial from position `first` on."""
    evaluations: dict[int, Evaluation] = {}
    try:
        with runner:
            for position, evaluation in runner.run(tasks):
                if evaluation.misreturned and all(e.run.failed for e in evaluations.values()):
                    raise TypeError(evaluation.run.failure)
                evaluations[position] = evaluation
                if study and isinstance(trial, Trial):
                    _records.write_run(study, trial, first + position, evaluation.run)
                if isinstance(evaluation.error, TrialPruned):  # stored, or only the lucky would be
                    raise evaluation.error
    except KeyboardInterrupt:
        # Optuna fails the trial, but its configuration has not failed.
        if study and isinstance(trial, Trial):
            _optuna.set_trial_attr(study, trial, _records.ABANDONED_KEY, True)
        raise
    return [evaluations[position] for position in range(len(tasks))]


def _raise_own_error(evaluations: list[Evaluation]) -> None:
    """Raise a run's own exception, so that `study.optimize(catch=...)` recognises it."""
    raised = [evaluation for evaluation in evaluations if evaluation.traceback]
    for evaluation in raised:
        error = evaluation.error
        if isinstance(error, Exception):
            if error.__traceback__ is None:
                error.add_note(f"In a worker process:\n{redacted(str(evaluation.traceback))}")
            raise error
    if raised:
        raise all_failed(raised[0], len(evaluations))


def _settle(
    study: Study,
    criteria: tuple[Criterion, ...] | None,
    direction: DirectionArgument,
    seed: int | None,
) -> Settings:
    """Check the study against this call, and store what its trials hold."""
    stored = _records.read_settings(study)
    of_sampler, reliability = stated_by_sampler(study.sampler)
    criteria = agreed_criteria(criteria, of_sampler)
    directions = as_directions(direction, len(criteria or [None]))
    if criteria is None and stored and len(stored.goal.criteria) == len(directions):
        criteria = stored.goal.criteria
    goal = Goal.of(directions, criteria)
    if goal.needs_rivals:
        raise ValueError(
            "repeat cannot return MeanRank(), since a rank changes as other trials come in. Make "
            "one run a trial under RobustSampler(criterion=MeanRank()), or use GeometricMean()."
        )
    if directions_of(study) != goal.value_directions:
        raise ValueError(
            f"With criterion {list(goal.criteria)} and direction {list(directions)} for a run, "
            f"the study needs directions={list(goal.value_directions)}, but it has "
            f"{list(directions_of(study))}. Create it with those, or change direction here."
        )
    if stored and stored.pooled and stored.goal != goal:
        raise ValueError(
            f"criterion is {list(goal.criteria)} for runs to {list(directions)}, but this study's "
            f"trials hold {list(stored.goal.criteria)} for runs to {list(stored.goal.directions)}. "
            "Keep to those, or start another study."
        )
    if stored and reliability == DEFAULT_RELIABILITY:
        reliability = stored.reliability
    key = next(k for k in (stored.seed if stored else None, seed, draw_seed()) if k is not None)
    settings = replace(
        stored or Settings(goal), goal=goal, reliability=reliability, pooled=True, seed=key
    )
    _records.write_settings(study, settings)
    return settings
