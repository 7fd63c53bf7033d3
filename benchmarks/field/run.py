"""Run tuners on real tasks, and print a line of results for each tuner, budget and task.

    OMP_NUM_THREADS=1 python -m benchmarks.field.run tune drop_in --seeds 24 > ours.csv

A tuner is one of our ways in, or a peer such as smac, irace, gp_k3, tpe_k5 or random_k3.
"""

from __future__ import annotations

import argparse
import warnings
from collections import defaultdict

import optuna
from joblib import Parallel, delayed

import robustune
from benchmarks.field.catalogue import GROUPS, TASKS
from benchmarks.field.peers import BUDGETS, PEERS
from benchmarks.field.task import Params, Task, numbered_runs

WAYS = {
    "tune": "tune(share_seeds=True)",
    "plain": "tune with its defaults",
    "baseline": "as tune, with the task's default settings as the baseline",
    "drop_in": "a plain study in which only the sampler changes",
    "suggest": "a plain study that calls suggest_seed and suggest_instance",
}


def our_answer(way: str, task: Task, seed: int, n_runs: int) -> Params:
    criterion = robustune.Mean() if task.goal == "mean" else robustune.Quantile(0.9)
    if way not in ("drop_in", "suggest"):
        return robustune.tune(
            task.run,
            task.space,
            n_runs=n_runs,
            criterion=criterion,
            instances=task.instances,
            seed=seed,
            share_seeds=way != "plain",
            baseline=task.default if way == "baseline" else None,
        ).best_params

    sampler = robustune.samplers.RobustSampler(criterion=criterion, seed=seed)
    study, numbered = optuna.create_study(sampler=sampler), numbered_runs(task, seed)
    for _ in range(n_runs):
        trial = study.ask(task.space)
        if way == "drop_in":
            study.tell(trial, numbered(trial.params, trial.number))
        else:
            instance = [robustune.suggest_instance(trial, task.instances)] if task.instances else []
            study.tell(trial, task.run(trial.params, robustune.suggest_seed(trial), *instance))
    return robustune.recommend(study).best_params


def true_values(tuner: str, name: str, seed: int, budgets: list[int]) -> dict[int, float]:
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    warnings.simplefilter("ignore")
    task, found = TASKS[name], {}
    if tuner in WAYS:
        return {budget: task.truth(our_answer(tuner, task, seed, budget)) for budget in budgets}
    for budget, params in PEERS[tuner](task, seed):
        if budget in budgets:
            found[budget] = task.truth(params)
        if budget >= max(budgets):
            break
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tuners", nargs="+", choices=[*WAYS, *PEERS])
    parser.add_argument("--tasks", nargs="+", default=list(GROUPS), choices=[*GROUPS, *TASKS])
    parser.add_argument("--budgets", type=int, nargs="+", default=BUDGETS, choices=BUDGETS)
    parser.add_argument("--seeds", type=int, default=12)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=2)
    args = parser.parse_args()
    seeds = range(args.first_seed, args.first_seed + args.seeds)
    for name in (name for word in args.tasks for name in GROUPS.get(word, [word])):
        for tuner in args.tuners:
            if tuner == "baseline" and TASKS[name].default is None:
                continue
            by_budget = defaultdict(list)
            jobs = (delayed(true_values)(tuner, name, seed, args.budgets) for seed in seeds)
            for found in Parallel(args.jobs)(jobs):
                for budget, value in found.items():
                    by_budget[budget].append(f"{value:.8g}")
            for budget, values in by_budget.items():
                print(tuner, budget, name, *values, sep=",", flush=True)


if __name__ == "__main__":
    main()
