"""Several runs inside one trial."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from optuna import Trial
from optuna.trial import BaseTrial

from robustune import _checks
from robustune.criteria import Criterion, CriterionArgument, as_criteria
from robustune.samplers import _records
from robustune.samplers._base import DEFAULT_RELIABILITY, stated_by_sampler
from robustune.samplers._goal import (
    DirectionArgument,
    Goal,
    agreed_criteria,
    as_directions,
    directions_of,
)
from robustune.samplers._records import SEARCH, Settings, run_values
from robustune.tuner._evaluation import Evaluation, Task, check_signature, nothing_finished
from robustune.tuner._runner import Runner
from robustune.tuner._seeds import draw_seed, run_seed
from robustune.tuner._visits import set_constraints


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
    that raises or is not finite has failed; if all have, so does this call.

    Args:
        trial: The trial that the objective was given.
        run: `run(seed)` returns a number, a tuple of numbers or an `Outcome`.
        n_repeats: The number of runs.
        criterion: As in `tune`.
        direction: Of a run's value. The study must have the directions of the criterion's values.
        seed: Fixes the runs' seeds, which differ from trial to trial all the same.
        n_jobs: Runs made at once through joblib.
    """
    if not isinstance(trial, BaseTrial):
        raise TypeError(f"trial must be the Optuna trial of the objective, got {trial!r:.200}.")
    check_signature("run", run, ["seed"])
    n_repeats = _checks.whole_number("n_repeats", n_repeats, 1)
    seed = _checks.optional_whole_number("seed", seed, 0)
    runner, criteria = Runner(run, n_jobs), as_criteria(criterion)
    if isinstance(trial, Trial):
        settings = _settle(trial, criteria, direction, seed)
    else:  # a fixed or finished trial, replayed outside any study
        settings = Settings(Goal.of(as_directions(direction, len(criteria or [None])), criteria))
    goal = settings.goal
    key = next(k for k in (seed, settings.seed, draw_seed()) if k is not None)
    seeds = [run_seed(key, trial.number, position) for position in range(n_repeats)]

    evaluations: dict[int, Evaluation] = {}
    tasks = [Task((s,), len(goal.directions), s, None, SEARCH) for s in seeds]
    for position, evaluation in runner.run(tasks):
        if evaluation.misreturned:
            raise nothing_finished(evaluation, n_repeats)
        evaluations[position] = evaluation
        if isinstance(trial, Trial):
            _records.write_run(trial.study, trial, position, evaluation.run)
    runs = [evaluations[position].run for position in range(n_repeats)]
    if all(one.failed for one in runs) and evaluations[0].traceback:
        raise nothing_finished(evaluations[0], n_repeats)
    if isinstance(trial, Trial):
        set_constraints(trial, runs, settings.reliability)
    values = goal.values(run_values(runs, len(goal.directions)))
    return values[0] if len(values) == 1 else values


def _settle(
    trial: Trial,
    criteria: tuple[Criterion, ...] | None,
    direction: DirectionArgument,
    seed: int | None,
) -> Settings:
    """Check the study against this call, and store what its trials hold."""
    study = trial.study
    stored = _records.read_settings(study)
    of_sampler, reliability = stated_by_sampler(study.sampler)
    criteria = agreed_criteria(criteria, of_sampler)
    directions = as_directions(direction, len(criteria or [None]))
    if criteria is None and stored and len(stored.goal.criteria) == len(directions):
        criteria = stored.goal.criteria
    goal = Goal.of(directions, criteria)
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
    settings = Settings(goal, reliability, pooled=True, seed=key)
    _records.write_settings(study, settings)
    return settings
