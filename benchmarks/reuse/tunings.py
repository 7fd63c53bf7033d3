"""What the experiments on reuse share."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from typing import Any

import numpy as np
from optuna.storages import InMemoryStorage

import robustune
from benchmarks.harness.scores import Regrets, overall_ratio, ratios
from benchmarks.harness.store import Row, grouped
from benchmarks.harness.table import print_table, with_interval
from benchmarks.harness.task import Task
from robustune.samplers import RobustSampler

N_FIRST_TUNINGS = 2  # of each task; the seeds take turns to go on from them


def tuned(task: Task, budget: int, seed: int, **options: Any) -> robustune.Result:
    """The confirmation comes out of the budget."""
    return robustune.tune(
        task.run,
        task.space,
        n_runs=budget,
        criterion=task.goal.criterion,
        instances=task.instances,
        sampler=RobustSampler(seed=seed),
        seed=seed,
        progress=False,
        **options,
    )


class FirstTuning:
    """A finished tuning, from which any number of others can go on."""

    def __init__(self, task: Task, budget: int, seed: int, **options: Any) -> None:
        self._storage = InMemoryStorage()
        self.result = tuned(task, budget, 10_000 + seed, storage=self._storage, **options)

    def storage(self) -> InMemoryStorage:
        return copy.deepcopy(self._storage)

    def best(self, n: int) -> list[dict[str, Any]]:
        """The configurations that its model rates highest."""
        candidates = self.result.summary.judged.values()
        return [one.params for one in sorted(candidates, key=lambda one: one.values)[:n]]


def print_ratios(title: str, rows: Sequence[Row], reference: str) -> None:
    """Each method's mean regret over the reference's, by task and as a geometric mean.

    Where a row gives no `best`, regret is counted from the best answer that any tuning found.
    """
    regrets: dict[str, dict[str, Regrets]] = {}
    for (task,), of_task in grouped(rows, "task").items():
        best = min(row.get("best", row["value"]) for row in of_task)
        for (method,), own in grouped(of_task, "method").items():
            values = np.array([row["value"] for row in own])
            regrets.setdefault(method, {})[task] = Regrets(values - best)
    methods = [method for method in regrets if method != reference]
    by_method = [ratios(regrets[method], regrets[reference]) for method in methods]
    table = [[task, *(f"{own[task]:.2f}" for own in by_method)] for task in regrets[reference]]
    overall = [with_interval(*overall_ratio(regrets[m], regrets[reference])) for m in methods]
    title = f"{title}: regret over that of {reference!r}"
    print_table(["Task", *methods], [*table, ["All", *overall]], title)
