"""The search for fronts: the share of the true hypervolume that the recommended front misses.

    python -m benchmarks.suite.front [--methods robust sparego-tune ...] [--problems ...] [--store]

A method is a sampler's name, for a plain study read by `recommend`, or that name with "-tune".
Each gets 300 runs. The table also shows the stored results of the methods that were not run.
The floor, "random", is stored as the package at commit a65f5f1 reads it, so that a better
`recommend` does not move it. `--best` finds each problem's true hypervolume anew.
"""

from __future__ import annotations

import argparse
import json
import warnings
from pathlib import Path

import moocore
import numpy as np
import optuna
from optuna.distributions import CategoricalDistribution, FloatDistribution
from scipy.stats import gmean

import robustune
from benchmarks.suite.front_problems import PROBLEMS, FrontProblem
from robustune import samplers

N_RUNS, FIRST_SEED = 300, 1000
STORE = Path(__file__).parent / "results" / "front.json"
SAMPLERS = {
    "robust": samplers.RobustSampler,
    "sparego": samplers.SParEGOSampler,
    "mspot": samplers.MSPOTSampler,
    "parego": samplers.ParEGOSampler,
    "random": lambda criterion, seed: optuna.samplers.RandomSampler(seed),
    "tpe": lambda criterion, seed: optuna.samplers.TPESampler(seed=seed),
}


def space_of(problem: FrontProblem) -> dict:
    space = {f"x{j}": FloatDistribution(0, 1) for j in range(problem.n_inputs)}
    for j, n in problem.n_choices.items():
        space[f"x{j}"] = CategoricalDistribution([(i + 0.5) / n for i in range(n)])
    return space


def recommended(method: str, problem: FrontProblem, seed: int) -> np.ndarray:
    """(members, inputs)"""
    space, criteria = space_of(problem), list(problem.criteria)
    directions = ["minimize"] * len(criteria)
    sampler = SAMPLERS[method.removesuffix("-tune")](criterion=criteria, seed=seed)
    rng = np.random.default_rng([seed, 1])

    def run(params: dict, seed: int | None = None) -> list[float]:
        return problem.run(np.array([params[name] for name in space]), rng).tolist()

    if method.endswith("-tune"):
        settings = {"criterion": criteria, "direction": directions, "sampler": sampler}
        result = robustune.tune(run, space, n_runs=N_RUNS, seed=seed, **settings)
    else:
        study = optuna.create_study(directions=directions, sampler=sampler)
        for _ in range(N_RUNS):
            trial = study.ask(space)
            study.tell(trial, run(trial.params))
        result = robustune.recommend(study, criteria)
    return np.array([[member.params[name] for name in space] for member in result.front])


def hypervolume(problem: FrontProblem, x: np.ndarray) -> float:
    return float(moocore.hypervolume(problem.truth(x), ref=problem.reference))


def best_hypervolume(problem: FrontProblem) -> float:
    """By mutating the true front found so far, in ever smaller steps."""
    rng, size = np.random.default_rng(0), 60 if problem.is_simulated else 3000
    x = rng.random((2 * size, problem.n_inputs))
    y = problem.truth(x)
    for step in np.geomspace(0.3, 0.01, 15):
        kept = moocore.is_nondominated(y)
        x, y = x[kept], y[kept]
        children = rng.normal(x[rng.integers(len(x), size=size)], step).clip(0, 1)
        x, y = np.vstack([x, children]), np.vstack([y, problem.truth(children)])
    return float(moocore.hypervolume(y, ref=problem.reference))


def print_table(results: dict) -> None:
    """Means over the seeds, with their standard errors."""
    missed = {
        method: {name: 1 - np.array(seeds) / results["best"][name] for name, seeds in row.items()}
        for method, row in results.items()
        if method != "best"
    }
    print("| Problem | " + " | ".join(missed) + " |\n" + "|---" * (len(missed) + 1) + "|")
    for name in PROBLEMS:
        cells = [_cell(row[name]) if name in row else "" for row in missed.values()]
        print(f"| {name} | " + " | ".join(cells) + " |")
    floor = missed["random"]
    ratios = [gmean([row[n].mean() / floor[n].mean() for n in row]) for row in missed.values()]
    print("| Against random, geometric mean | " + " | ".join(f"{r:.2f}" for r in ratios) + " |")


def _cell(missed: np.ndarray) -> str:
    return f"{missed.mean():.3f} ± {missed.std() / max(len(missed) - 1, 1) ** 0.5:.3f}"


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    methods = [name + way for name in SAMPLERS for way in ("", "-tune")]
    parser.add_argument("--methods", nargs="*", default=[], choices=methods)
    parser.add_argument("--problems", nargs="+", default=list(PROBLEMS), choices=list(PROBLEMS))
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--best", action="store_true")
    parser.add_argument("--store", action="store_true", help=f"keep the results in {STORE.name}")
    args = parser.parse_args()
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    warnings.simplefilter("ignore", optuna.exceptions.ExperimentalWarning)
    results, seeds = json.loads(STORE.read_text()), range(FIRST_SEED, FIRST_SEED + args.seeds)
    for name in args.problems:
        problem = PROBLEMS[name]
        if args.best:
            results["best"][name] = round(best_hypervolume(problem), 5)
        for method in args.methods:
            found = [hypervolume(problem, recommended(method, problem, seed)) for seed in seeds]
            results.setdefault(method, {})[name] = np.round(found, 5).tolist()
        if args.store:
            STORE.write_text(
                json.dumps(results).replace("], ", "],\n").replace("}, ", "},\n") + "\n"
            )
    print_table(results)


if __name__ == "__main__":
    main()
