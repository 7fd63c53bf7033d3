"""Whether `importances` and `ablate` find the two parameters of eight that matter.

    python -m benchmarks.explaining

A tuning has 120 runs and the default criterion, and an ablation 200 runs from the worst corner to
the optimum, by `Mean`. Optuna's default evaluator reads the same study.
"""

from __future__ import annotations

import time
from collections.abc import Callable
from functools import partial

import numpy as np
import optuna
from optuna.distributions import FloatDistribution

import robustune
from benchmarks.harness.arguments import chosen, command_line, parse
from benchmarks.harness.store import Row, Store
from benchmarks.harness.table import print_table
from benchmarks.harness.task import Params

SPACE = {f"p{i}": FloatDistribution(0, 1) for i in range(8)}
OPTIMUM = dict.fromkeys(SPACE, 0.5) | {"p2": 0.3, "p5": 0.7}
WORST = dict.fromkeys(SPACE, 1.0) | {"p5": 0.0}
MATTER = {"p2", "p5"}


def bowl(depth: float, noise: float, params: Params, seed: int) -> float:
    level = 8 * (params["p2"] - 0.3) ** 2 + 4 * (params["p5"] - 0.7) ** 2
    return depth * level + np.random.default_rng(seed).normal(0, noise)


TASKS: dict[str, Callable[[Params, int], float]] = {
    "noise_0.1": partial(bowl, 1, 0.1),
    "noise_0.3": partial(bowl, 1, 0.3),
    "pure_noise": partial(bowl, 0, 1),
}


def explained(task: str, budget: int, seed: int) -> Row:
    result = robustune.tune(TASKS[task], SPACE, n_runs=budget, seed=seed)
    start = time.process_time()
    importances = result.importances
    seconds = time.process_time() - start
    of_optuna = optuna.importance.get_param_importances(result.study)
    ablation = robustune.ablate(
        TASKS[task], OPTIMUM, baseline=WORST, n_runs=200, criterion=robustune.Mean(), seed=seed
    )
    return {
        "importances": set([name for name, share in importances.items() if share][:2]) == MATTER,
        "optuna": set(list(of_optuna)[:2]) == MATTER,
        "all_zero": not any(importances.values()),
        "ablate": {step.changed[0] for step in ablation.steps[:2]} == MATTER,
        "simplest": {name for name in SPACE if ablation.simplest[name] != WORST[name]} == MATTER,
        "seconds": round(seconds, 3),
    }


def main() -> None:
    args = parse(command_line(__doc__, tasks=None, budget=120, seeds=10, jobs=1))
    tasks = list(chosen(TASKS, args.tasks))
    cases = [
        {"task": task, "budget": args.budget, "seed": seed} for seed in args.seeds for task in tasks
    ]
    rows = Store.of("explaining", args).measure(explained, cases, jobs=args.jobs)
    columns = ["importances", "optuna", "all_zero", "ablate", "simplest"]

    def line(task: str) -> list[object]:
        own = [row for row in rows if row["case"]["task"] == task]
        counts = [f"{sum(row[column] for row in own)} of {len(own)}" for column in columns]
        return [task, *counts, max(row["seconds"] for row in own)]

    print_table(["Task", *columns, "most seconds"], map(line, tasks))


if __name__ == "__main__":
    main()
