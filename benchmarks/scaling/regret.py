"""What it costs in regret to propose while seven runs are still under way.

    OMP_NUM_THREADS=1 python -m benchmarks.scaling.regret

Run times vary tenfold, on a simulated clock: nothing sleeps, and the figures repeat exactly.
"""

from __future__ import annotations

import argparse
import heapq
import random
from typing import Any
from unittest import mock

import numpy as np

import robustune
from benchmarks.tasks.catalogue import TASKS
from robustune.tuner import _tune
from robustune.tuner.execution._runner import Runner, Ticket
from robustune.tuner.execution._worker_main import call

N_WORKERS = 8
BEST_KNOWN = {  # true 90% quantiles
    "branin_noise": 2.1912,
    "hartmann_noise": -3.02686,
    "sann_branin": 0.43686,
    "es_rosenbrock": 0.82666,
    "sgd_cancer": 0.02683,
}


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


def regret(name: str, seed: int, n_jobs: int) -> float:
    problem = TASKS[name]
    with mock.patch.object(_tune, "Runner", SimulatedWorkers):
        result = robustune.tune(
            problem.run, problem.space, n_runs=300, n_jobs=n_jobs, asynchronous=True, seed=seed
        )
    return problem.truth(result.best_params) - BEST_KNOWN[name]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=30)
    parser.add_argument("--problems", nargs="+", default=list(BEST_KNOWN))
    args = parser.parse_args()
    print("| Problem | Sequential | Asynchronous | Ratio |\n|---|---|---|---|")
    rng, log_ratios, resampled = np.random.default_rng(0), [], []
    for name in args.problems:
        both = np.array(
            [
                [regret(name, seed, n_jobs) for seed in range(args.seeds)]
                for n_jobs in (1, N_WORKERS)
            ]
        )
        means, errors = both.mean(axis=1), both.std(axis=1, ddof=1) / np.sqrt(args.seeds)
        cells = " | ".join(f"{m:.2g} ± {e:.1g}" for m, e in zip(means, errors, strict=True))
        print(f"| {name} | {cells} | {means[1] / means[0]:.2f} |", flush=True)
        log_ratios.append(np.log(means[1] / means[0]))
        draws = both[:, rng.integers(args.seeds, size=(2000, args.seeds))].mean(axis=2)
        resampled.append(np.log(draws[1] / draws[0]))
    low, high = np.exp(np.nanquantile(np.mean(resampled, axis=0), [0.025, 0.975]))
    print(f"Geometric mean {np.exp(np.mean(log_ratios)):.2f}, 95% interval {low:.2f} to {high:.2f}")


if __name__ == "__main__":
    main()
