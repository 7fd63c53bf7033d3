"""What earlier runs are worth: those of a sister table, of last week's rows, or of another space.

    python -m benchmarks.reuse.sources [sisters] [weekly] [spaces]

sisters  25 runs on a table of FCNet or HPOBench, after 150 on another of the same family.
weekly   25 runs of a learner, after 100 on data of which a tenth of the rows were others.
spaces   40 runs on a table, after 80 in a space with one parameter fewer, or one more.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np
from optuna.distributions import CategoricalDistribution as Choice
from optuna.distributions import FloatDistribution as Float
from optuna.distributions import IntDistribution as Int
from sklearn import config_context, datasets, svm, tree

from benchmarks.harness.arguments import chosen, command_line, parse
from benchmarks.harness.store import Row, Store
from benchmarks.harness.task import MEAN, Params, Task
from benchmarks.reuse.tunings import N_FIRST_TUNINGS, FirstTuning, print_ratios, tuned
from benchmarks.tasks.real import tables

FCNET = ["protein_structure", "slice_localization", "naval_propulsion", "parkinsons_telemonitoring"]
HPOBENCH = ["credit_g", "australian", "car", "vehicle", "segment", "phoneme"]
# Every other table is tuned, after the one before it in its family.
SISTER_OF = {one[i]: one[i - 1] for one in (FCNET, HPOBENCH) for i in range(0, len(one), 2)}
# A table, a parameter, and the value at which the code holds it while it is out of the space.
HELD = {
    "protein_structure": ("learning_rate", 2),
    "car": ("width", 3),
}
_N_ROWS = 200
_N_TRAINING_ROWS = 120


@cache
def table(name: str) -> Task:
    return tables.fcnet(name) if name in FCNET else tables.mlp(name)


@cache
def best_of_table(name: str, held: tuple[str, int] | None = None) -> float:
    task = table(name) if held is None else holding(name, *held)
    levels = [
        d.choices if isinstance(d, Choice) else range(d.high + 1) for d in task.space.values()
    ]
    configurations = (dict(zip(task.space, c, strict=True)) for c in itertools.product(*levels))
    return min(map(task.truth, configurations))


def holding(name: str, parameter: str, value: int) -> Task:
    whole = table(name)
    space = {other: one for other, one in whole.space.items() if other != parameter}
    return replace(whole, space=space, run=lambda p, seed: whole.run(p | {parameter: value}, seed))


@cache
def first_on_table(name: str, seed: int) -> FirstTuning:
    return FirstTuning(table(name), 150, seed)


def sisters(task: str, method: str, seed: int) -> Row:
    options = {}
    if method != "cold":
        first = first_on_table(SISTER_OF[task], seed % N_FIRST_TUNINGS)
        runs = first.result.runs
        options = {
            "best three": {"initial": first.best(3)},
            "warm": {"warm_start_from": runs},
            "negated": {"warm_start_from": runs | {"value": -runs["value"]}},
        }[method]
    answer = tuned(table(task), 25, seed, **options).best_params
    return {"value": table(task).truth(answer), "best": best_of_table(task)}


@cache
def _rows(data: str, week: int) -> tuple[np.ndarray, np.ndarray]:
    if data == "friedman":
        X, y = datasets.make_friedman1(2 * _N_ROWS, 7, noise=1.0, random_state=0)
    else:
        X, y = datasets.load_diabetes(return_X_y=True)
    rows = week * _N_ROWS // 10 + np.arange(_N_ROWS)
    return ((X - X.mean(axis=0)) / X.std(axis=0))[rows], ((y - y.mean()) / y.std())[rows]


def _error(make: Callable[..., Any], data: str, week: int, params: Params, seed: int) -> float:
    X, y = _rows(data, week)
    train, test = np.split(np.random.default_rng(seed).permutation(_N_ROWS), [_N_TRAINING_ROWS])
    with config_context(assume_finite=True, skip_parameter_validation=True):
        model = make(**params).fit(X[train], y[train])
        return float(np.mean((model.predict(X[test]) - y[test]) ** 2))


_SVR = (
    partial(svm.SVR, max_iter=2000),
    {
        "C": Float(1e-2, 1e3, log=True),
        "gamma": Float(1e-4, 10, log=True),
        "epsilon": Float(1e-3, 1, log=True),
    },
)
_TREE = (
    partial(tree.DecisionTreeRegressor, random_state=0),
    {
        "max_depth": Int(1, 12),
        "min_samples_leaf": Int(1, 50, log=True),
        "max_features": Float(0.1, 1),
        "ccp_alpha": Float(1e-5, 0.3, log=True),
    },
)
LEARNERS = {
    "svr_friedman": (*_SVR, "friedman"),
    "tree_diabetes": (*_TREE, "diabetes"),
}


def learner(name: str, week: int) -> Task:
    make, space, data = LEARNERS[name]
    return Task(partial(_error, make, data, week), space, MEAN, 40)


@cache
def first_of_learner(name: str, seed: int) -> FirstTuning:
    return FirstTuning(learner(name, 0), 100, seed, share_seeds=True)


def weekly(task: str, method: str, seed: int) -> Row:
    start, budget = method.split()
    earlier = first_of_learner(task, seed % N_FIRST_TUNINGS).result if start == "warm" else None
    now = learner(task, 1)
    result = tuned(now, int(budget), seed, share_seeds=True, warm_start_from=earlier)
    return {"value": now.truth(result.best_params)}


def _before_and_after(task: str) -> tuple[Task, Task]:
    name, change = task.split()
    pair = (holding(name, *HELD[name]), table(name))
    return pair if change == "added" else pair[::-1]


@cache
def first_in_former_space(task: str, seed: int) -> FirstTuning:
    return FirstTuning(_before_and_after(task)[0], 80, seed)


def spaces(task: str, method: str, seed: int) -> Row:
    now = _before_and_after(task)[1]
    if method == "cold":
        result = tuned(now, 40, seed)
    else:
        storage = first_in_former_space(task, seed % N_FIRST_TUNINGS).storage()
        result = tuned(now, 80 + 40, seed, storage=storage)
    name, change = task.split()
    best = best_of_table(name, HELD[name] if change == "dropped" else None)
    return {"value": now.truth(result.best_params), "best": best}


CHANGED_SPACES = [f"{name} {change}" for change in ("added", "dropped") for name in HELD]
# The function, its tasks, and its methods with the reference first.
EXPERIMENTS = {
    "sisters": (sisters, list(SISTER_OF), ["cold", "warm", "negated"]),
    "weekly": (weekly, list(LEARNERS), ["cold 100", "cold 25", "warm 25"]),
    "spaces": (spaces, CHANGED_SPACES, ["cold", "resumed"]),
}


def main() -> None:
    parser = command_line(__doc__, seeds=20, jobs=1)
    parser.add_argument("--best-three", action="store_true", help="for sisters: also as `initial`")
    parser.add_argument("experiments", nargs="*", metavar="EXPERIMENT")
    args = parse(parser)
    for name, (function, tasks, methods) in chosen(EXPERIMENTS, args.experiments).items():
        if name == "sisters" and args.best_three:
            methods = [*methods, "best three"]
        grid = itertools.product(tasks, args.seeds, methods)
        cases = [{"task": task, "method": method, "seed": seed} for task, seed, method in grid]
        rows = Store.of(f"reuse_{name}", args).measure(function, cases, jobs=args.jobs)
        print_ratios(name, rows, methods[0])


if __name__ == "__main__":
    main()
