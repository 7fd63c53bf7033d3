"""An objective that changes or drifts, and one that does neither.

    python -m benchmarks.reuse.changes [steady] [drift] [edited]

steady  False alarms in tunings of 32 runs that are resumed to 38, and then to 64.
drift   Regret after 80 runs, where the level creeps by ten noise deviations or cycles by three.
edited  Regret after 40 more runs, where the optimum has moved and the level with it.
"""

from __future__ import annotations

import itertools
import math
from dataclasses import replace
from functools import cache

import numpy as np
from optuna.storages import InMemoryStorage

from benchmarks.harness.arguments import chosen, command_line, parse
from benchmarks.harness.store import Row, Store, grouped
from benchmarks.harness.table import print_table
from benchmarks.harness.task import MEAN, Params, Task
from benchmarks.reuse.tunings import N_FIRST_TUNINGS, FirstTuning, print_ratios, tuned
from benchmarks.tasks.catalogue import TASKS
from benchmarks.tasks.synthetic.noise import cube, unshared_rng, vector

STEADY_TASKS = ["fcnet_protein", "mlp_suite", "hartmann_noise", "heavy_tails", "coin"]
_NOISE = 0.03
_N_RUNS = 80
LEVELS = {
    "steady": lambda n_made: 0.0,
    "rising": lambda n_made: 10 * n_made / _N_RUNS,
    "falling": lambda n_made: -10 * n_made / _N_RUNS,
    "cycling": lambda n_made: 3 * math.sin(2 * math.pi * n_made / 20),
}


def distance(params: Params, best: float) -> float:
    return float(np.sum((vector(params) - best) ** 2))


def bowl(best: float, level: float = 0.0) -> Task:
    def run(params: Params, seed: int) -> float:
        return level + distance(params, best) + _NOISE * unshared_rng(params, seed).normal()

    return Task(run, cube(3), MEAN, 1)


def steady(task: str, method: str, seed: int) -> Row:
    storage = InMemoryStorage()
    for budget, n_confirm in [(32, 6), (38, 12), (64, 6)]:
        options = {"storage": storage, "n_confirm": n_confirm, "share_seeds": seed % 2 == 1}
        result = tuned(TASKS[task], budget, seed, **options)
    return {"alarm": bool(result.summary.context)}


def drift(task: str, method: str, seed: int) -> Row:
    calls = itertools.count()
    still = bowl(0.3)

    def run(params: Params, seed: int) -> float:
        return still.run(params, seed) + _NOISE * LEVELS[method](next(calls))

    result = tuned(replace(still, run=run), _N_RUNS, seed)
    alarm = bool(result.summary.context)
    return {"value": distance(result.best_params, 0.3), "best": 0.0, "alarm": alarm}


@cache
def before_the_edit(seed: int) -> FirstTuning:
    return FirstTuning(bowl(0.2), 60, seed)


def edited(task: str, method: str, seed: int) -> Row:
    now = bowl(0.8, level=1.0)
    if method == "cold":
        result = tuned(now, 40, seed)
    else:
        storage = before_the_edit(seed % N_FIRST_TUNINGS).storage()
        result = tuned(now, 60 + 40, seed, storage=storage)
    alarm = bool(result.summary.context)
    return {"value": distance(result.best_params, 0.8), "best": 0.0, "alarm": alarm}


# The function, its tasks, and its methods with the reference first.
EXPERIMENTS = {
    "steady": (steady, STEADY_TASKS, ["resumed"]),
    "drift": (drift, ["bowl"], list(LEVELS)),
    "edited": (edited, ["bowl"], ["cold", "resumed"]),
}


def main() -> None:
    parser = command_line(__doc__, seeds=20, jobs=1)
    parser.add_argument("experiments", nargs="*", metavar="EXPERIMENT")
    args = parse(parser)
    for name, (function, tasks, methods) in chosen(EXPERIMENTS, args.experiments).items():
        grid = itertools.product(tasks, args.seeds, methods)
        cases = [{"task": task, "method": method, "seed": seed} for task, seed, method in grid]
        rows = Store.of(f"reuse_{name}", args).measure(function, cases, jobs=args.jobs)
        if len(methods) > 1:
            print_ratios(name, rows, methods[0])
        print_table(
            ["Task", "Method", "Tunings that name a change or a drift"],
            (
                [*key, f"{sum(row['alarm'] for row in own)} of {len(own)}"]
                for key, own in grouped(rows, "task", "method").items()
            ),
        )


if __name__ == "__main__":
    main()
