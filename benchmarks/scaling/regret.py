"""What it costs in regret to propose while seven runs are still under way.

    python -m benchmarks.scaling.regret

Run times vary tenfold, on a simulated clock: nothing sleeps, and the figures repeat exactly.
"""

from __future__ import annotations

import heapq
import random
from typing import Any
from unittest import mock

import robustune
from benchmarks.harness.arguments import chosen, command_line, parse
from benchmarks.harness.scores import Regrets, overall_ratio, ratios
from benchmarks.harness.store import Row, Store, grouped
from benchmarks.harness.table import (
    mean_and_error,
    print_table,
    with_interval,
)
from benchmarks.tasks.catalogue import BEST_KNOWN, GROUPS, TASKS
from robustune.tuner import _tune
from robustune.tuner.execution._runner import Runner, Ticket
from robustune.tuner.execution._worker_main import call

N_WORKERS = 8


class SimulatedWorkers(Runner[Ticket]):
    """Makes runs in this process, and hands them back in the order that workers would."""

    def __init__(self, objective: Any, n_jobs: int, run_timeout: None, *, capped: bool) -> None:
        super().__init__(objective, 1)
        self.n_workers = n_jobs
        self._now = 0.0
        self._under_way: list[tuple[float, Any, Any]] = []

    def wait(self) -> None:
        while self._waiting and self._n_started < self.n_workers:
            ticket, task = self._next()
            duration = 10 ** random.Random(task.seed).random()
            heapq.heappush(self._under_way, (self._now + duration, ticket, task))
        self._now, ticket, task = heapq.heappop(self._under_way)
        self._ended.append((ticket, task, call(self._objective, task.arguments, task.keywords)))


def tuning(task: str, workers: int, budget: int, seed: int) -> Row:
    posed = TASKS[task]
    with mock.patch.object(_tune, "Runner", SimulatedWorkers):
        result = robustune.tune(
            posed.run,
            posed.space,
            n_runs=budget,
            criterion=posed.goal.criterion,
            direction=posed.directions,
            instances=posed.instances,
            n_jobs=workers,
            asynchronous=True,
            seed=seed,
        )
    return {"value": posed.truth(posed.answer_in(result))}


def main() -> None:
    args = parse(command_line(__doc__, tasks=["tails"], budget=300, seeds=30, jobs=1))
    cases = [
        {"task": task, "workers": workers, "budget": args.budget, "seed": seed}
        for seed in args.seeds
        for task in chosen(TASKS, args.tasks, GROUPS)
        for workers in (1, N_WORKERS)
    ]
    rows = Store.of("asynchrony", args).measure(tuning, cases, jobs=args.jobs)
    alone: dict[str, Regrets] = {}
    together: dict[str, Regrets] = {}
    for (task, workers), own in grouped(rows, "task", "workers").items():
        (alone if workers == 1 else together)[task] = Regrets.of(own, BEST_KNOWN[task])
    table = [
        [task, *(mean_and_error(one[task].by_seed) for one in (alone, together)), f"{ratio:.2f}"]
        for task, ratio in ratios(together, alone).items()
    ]
    table.append(["Geometric mean", "", "", with_interval(*overall_ratio(together, alone))])
    print_table(["Task", "Sequential", "Asynchronous", "Ratio"], table)


if __name__ == "__main__":
    main()
