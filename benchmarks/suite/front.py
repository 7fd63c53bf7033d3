"""The `MeanStd` front beside the peers', by the true hypervolume of what each recommends.

OMP_NUM_THREADS=1 python -m benchmarks.suite.front [--seeds 10]
"""

from __future__ import annotations

import argparse
import warnings

import moocore
import numpy as np
import optuna
from scipy.stats import mannwhitneyu

import robustune
from benchmarks.suite.development import cube, vector
from benchmarks.suite.problem import unshared_rng

N_RUNS, N_REPEATS = 300, 10


def convex(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    off = ((x[:, 1:] - 0.35) ** 2).sum(axis=1)
    return (1 - x[:, 0]) ** 2 + 2 * off, 0.05 + 0.5 * x[:, 0] ** 2 + 0.2 * off


def two_islands(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    loud, quiet = (np.exp(-8 * ((x - centre) ** 2).sum(axis=1)) for centre in (0.75, 0.25))
    return 1.2 - 1.1 * loud - 0.6 * quiet, 0.05 + 0.45 * x[:, 0] ** 2


# The true mean and standard deviation, the number of inputs, and the reference point.
PROBLEMS = {"convex": (convex, 4, (1.5, 0.7)), "two_islands": (two_islands, 3, (1.3, 0.6))}


def hypervolume(tuner: str, problem: str, seed: int) -> float:
    moments, n_inputs, reference = PROBLEMS[problem]

    def run(params: dict, seed: int) -> float:
        mean, std = moments(vector(params)[None])
        return float(mean[0] + std[0] * unshared_rng(params, seed).normal())

    if tuner == "robustune":
        criterion = robustune.MeanStd()
        result = robustune.tune(run, cube(n_inputs), n_runs=N_RUNS, criterion=criterion, seed=seed)
        front = [member.params for member in result.front]
    else:
        sampler = getattr(optuna.samplers, tuner)(seed=seed)
        study = optuna.create_study(directions=["minimize"] * 2, sampler=sampler)
        for seeds in np.random.default_rng(seed).integers(
            2**31, size=(N_RUNS // N_REPEATS, N_REPEATS)
        ):
            trial = study.ask(cube(n_inputs))
            runs = [run(trial.params, s) for s in seeds.tolist()]
            study.tell(trial, (np.mean(runs), np.std(runs, ddof=1)))
        front = [trial.params for trial in study.best_trials]
    truth = np.column_stack(moments(np.array([vector(params) for params in front])))
    return moocore.hypervolume(truth, ref=reference)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=10)
    seeds = range(parser.parse_args().seeds)
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    warnings.simplefilter("ignore")
    for problem in PROBLEMS:
        found = {}
        for tuner in ("robustune", "GPSampler", "TPESampler"):
            found[tuner] = [hypervolume(tuner, problem, seed) for seed in seeds]
            low, median, high = np.quantile(found[tuner], [0.25, 0.5, 0.75])
            p_value = mannwhitneyu(found["robustune"], found[tuner]).pvalue
            print(
                f"{problem:12} {tuner:11} {median:.3f} ({low:.3f} to {high:.3f}) p = {p_value:.1g}"
            )


if __name__ == "__main__":
    main()
