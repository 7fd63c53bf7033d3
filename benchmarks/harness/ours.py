"""The ways into robustune. Each returns its answer to a task within a budget of runs."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import optuna
from optuna.samplers import BaseSampler

import robustune
from benchmarks.harness.task import Task, numbered_runs
from robustune import samplers

MakeSampler = Callable[..., BaseSampler]  # takes `criterion` and `seed`

WAYS = {
    "tune": "tune(share_seeds=True)",
    "plain": "tune with its defaults",
    "baseline": "as tune, with the task's default settings as the baseline",
    "drop_in": "a plain study in which only the sampler changes",
    "suggest": "a plain study that calls suggest_seed and suggest_instance",
}
SAMPLERS: dict[str, MakeSampler] = {
    "robust": samplers.RobustSampler,
    "sparego": samplers.SParEGOSampler,
    "mspot": samplers.MSPOTSampler,
    "parego": samplers.ParEGOSampler,
    "random": lambda criterion, seed: optuna.samplers.RandomSampler(seed),
    "tpe": lambda criterion, seed: optuna.samplers.TPESampler(seed=seed),
}


def our_answer(way: str, make_sampler: MakeSampler, task: Task, budget: int, seed: int) -> Any:
    sampler = make_sampler(criterion=task.goal.criterion, seed=seed)
    through = _through_study if way in ("drop_in", "suggest") else _through_tune
    return task.answer_in(through(way, sampler, task, budget, seed))


def _through_tune(
    way: str, sampler: BaseSampler, task: Task, budget: int, seed: int
) -> robustune.Result:
    """The confirmation comes out of the budget."""
    return robustune.tune(
        task.run,
        task.space,
        n_runs=budget,
        criterion=task.goal.criterion,
        direction=task.directions,
        sampler=sampler,
        instances=task.instances,
        seed=seed,
        share_seeds=way != "plain",
        baseline=task.default if way == "baseline" else None,
        progress=False,
    )


def _through_study(
    way: str, sampler: BaseSampler, task: Task, budget: int, seed: int
) -> robustune.Result:
    """The sampler does not know the budget."""
    study = optuna.create_study(directions=task.directions, sampler=sampler)
    numbered = numbered_runs(task, seed)
    for _ in range(budget):
        trial = task.ask(study)
        if way == "drop_in":
            value = numbered(trial.params, trial.number)
        else:
            instance = [robustune.suggest_instance(trial, task.instances)] if task.instances else []
            value = task.run(trial.params, robustune.suggest_seed(trial), *instance)
        study.tell(trial, value)
    return robustune.recommend(study, task.goal.criterion)
