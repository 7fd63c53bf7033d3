"""Run tuners on the suite and print one JSON line a result.

    OMP_NUM_THREADS=1 python -m benchmarks.suite.run tune gp_x10 --problems arena > results.jsonl

A tuner is "tune", "drop_in", or a peer: "gp", "tpe" or "random", then "_x" and its repeats.
"""

from __future__ import annotations

import argparse
import json
import warnings
from typing import Any

import optuna
from joblib import Parallel, delayed

from benchmarks.suite.catalogue import PROBLEMS, select
from benchmarks.suite.ours import OURS
from benchmarks.suite.peers import run_peer


def measure(tuner: str, name: str, seed: int, budgets: list[int]) -> list[dict[str, Any]]:
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    warnings.simplefilter("ignore")
    problem = PROBLEMS[name]
    if "_x" in tuner:
        answers = list(run_peer(tuner, problem, seed, budgets))
    else:
        answers = [(budget, OURS[tuner](problem, seed, budget)) for budget in budgets]
    row = {"problem": name, "tuner": tuner, "seed": seed}
    return [row | {"budget": n, "true": problem.truth(p), "params": p} for n, p in answers]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tuners", nargs="+")
    parser.add_argument("--problems", nargs="+", default=["arena", "development"])
    parser.add_argument("--budgets", type=int, nargs="+", default=[300])
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=2)
    args = parser.parse_args()
    tasks = (
        delayed(measure)(tuner, name, seed, args.budgets)
        for seed in range(args.first_seed, args.first_seed + args.seeds)
        for name in select(args.problems)
        for tuner in args.tuners
    )
    for rows in Parallel(args.jobs, return_as="generator")(tasks):
        for row in rows:
            print(json.dumps(row), flush=True)


if __name__ == "__main__":
    main()
