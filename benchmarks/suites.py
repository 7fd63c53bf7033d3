"""Tuning on suites of unlike scale: the criteria's figures in docs/suites.md.

    python -m benchmarks.suites --tuners mean_rank irace
    python -m benchmarks.suites --tuners geometric_mean mean_of_logs --seeds 2

Each answer is judged on the same fixed runs. Its true mean rank is that of its runs among those of
all the answers in the table on the same instance and seed, from 0 (best) to 1.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import stats

import robustune
from benchmarks.harness import peers
from benchmarks.harness.arguments import chosen, command_line, parse
from benchmarks.harness.store import Row, Store
from benchmarks.harness.table import mean_and_error, print_table
from benchmarks.harness.task import MEAN, Params, Task
from benchmarks.tasks.real import optimisers
from robustune.problems import ES, FUNCTIONS

_N_JUDGING_RUNS = 60
_LEAST_ERROR = 1e-6  # the functions' minima are known to six decimals


def es_suite(params: Params, seed: int, name: str) -> float:
    """The error of the project's own evolution strategy on its six functions."""
    return max(ES()(params, seed, name) - FUNCTIONS[name].minimum, _LEAST_ERROR)


SUITES = {
    "de_suite": optimisers.TASKS["de_suite"],
    "annealing_suite": optimisers.TASKS["annealing_suite"],
    "es_suite": Task(es_suite, ES().space, MEAN, _N_JUDGING_RUNS, list(FUNCTIONS)),
}
CRITERIA = {
    "mean_rank": robustune.MeanRank(),
    "geometric_mean": robustune.GeometricMean(),
    "mean_of_logs": robustune.Mean(),
    "mean": robustune.Mean(),
}


def answer(tuner: str, task: Task, budget: int, seed: int) -> Params:
    if tuner == "irace":
        return peers.irace(task, budget, seed)

    def objective(params: Params, run_seed: int, instance: object) -> float:
        value = task.run(params, run_seed, instance)
        return float(np.log(value)) if tuner == "mean_of_logs" else value

    options = {"criterion": CRITERIA[tuner], "instances": task.instances, "share_seeds": True}
    return robustune.tune(objective, task.space, n_runs=budget, seed=seed, **options).best_params


def tuning(tuner: str, task: str, budget: int, seed: int) -> Row:
    suite = SUITES[task]
    params = answer(tuner, suite, budget, seed)
    runs = [suite.run_on(params, suite.first_judging_seed + i, i) for i in range(_N_JUDGING_RUNS)]
    return {"runs": [float(f"{run:.4g}") for run in runs]}


def lines(rows: Sequence[Row], task: str, tuners: Sequence[str]) -> Iterator[list[object]]:
    own = [row for row in rows if row["case"]["task"] == task]
    runs = np.array([row["runs"] for row in own])
    ranks = ((stats.rankdata(runs, axis=0) - 0.5) / len(runs)).mean(axis=1)
    for tuner in tuners:
        is_its = np.array([row["case"]["tuner"] == tuner for row in own])
        geometric = stats.gmean(runs[is_its], axis=1)
        figures = (mean_and_error(column, 3) for column in (ranks[is_its], geometric))
        yield [task, tuner, is_its.sum(), *figures]


def main() -> None:
    defaults = {"tuners": ["mean_rank", "irace"], "tasks": None, "budget": 200, "seeds": 20}
    args = parse(command_line(__doc__, **defaults, jobs=1))
    tuners = list(chosen(dict.fromkeys([*CRITERIA, "irace"]), args.tuners))
    tasks = list(chosen(SUITES, args.tasks))
    cases = [
        {"tuner": tuner, "task": task, "budget": args.budget, "seed": seed}
        for seed in args.seeds
        for task in tasks
        for tuner in tuners
    ]
    rows = Store.of("suites", args).measure(
        tuning, cases, jobs=args.jobs, is_peer=lambda case: case["tuner"] == "irace"
    )
    print_table(
        ["Suite", "Tuner", "Seeds", "True mean rank", "True geometric mean"],
        (line for task in tasks for line in lines(rows, task, tuners)),
    )


if __name__ == "__main__":
    main()
