"""A solver's kind of space: many parameters, most of them categorical, a third conditional.

    OMP_NUM_THREADS=1 python -m benchmarks.large_space

A run is an instance's scale times the exponential of a sum of effects, with 20% noise. A few
parameters matter much, and the defaults are right for two in three. The effects are either weak
beside the noise, or three times as strong. The figures are the answer's cost over the defaults',
as the mean and standard error over the seeds, and our processor time for each run.
"""

from __future__ import annotations

import argparse
import itertools
import time
from typing import Any

import numpy as np
import optuna

import robustune

SCALES, N_CHOICES = np.geomspace(1, 100, 20), 4
STRENGTHS = {"weak": 0.8, "strong": 2.4}


class Solver:
    def __init__(self, n_parameters: int, strength: float, seed: int) -> None:
        rng, self.n = np.random.default_rng([n_parameters, seed]), n_parameters
        self.weights = rng.permutation(strength / (1 + np.arange(self.n)))
        self.effects = rng.random((self.n, N_CHOICES))
        self.centres = rng.uniform(0.1, 0.9, self.n)
        right = rng.random(self.n) < 2 / 3
        choices = np.where(right, self.effects.argmin(axis=1), rng.integers(N_CHOICES, size=self.n))
        reals = np.where(right, self.centres, rng.random(self.n))
        values = {
            f"p{j}": float(reals[j]) if j % 4 == 1 else int(choices[j]) for j in range(self.n)
        }
        self.default = self.space(optuna.trial.FixedTrial(values))

    def space(self, trial: Any) -> dict[str, Any]:
        params = {}
        for j in range(self.n):
            switch = 4 * (j % 5)
            if j >= 2 * self.n // 3 and params[f"p{switch}"] >= N_CHOICES // 2:
                continue
            if j % 4 == 1:
                params[f"p{j}"] = trial.suggest_float(f"p{j}", 0, 1)
            else:
                params[f"p{j}"] = trial.suggest_categorical(f"p{j}", range(N_CHOICES))
        return params

    def cost(self, params: dict[str, Any]) -> float:
        effects = np.full(self.n, 0.3)  # of a parameter that is switched off
        for name, value in params.items():
            j = int(name[1:])
            effects[j] = (
                3 * (value - self.centres[j]) ** 2 if j % 4 == 1 else self.effects[j, value]
            )
        return float(np.exp(self.weights @ effects))

    def run(self, params: dict[str, Any], seed: int, instance: int) -> float:
        rng = np.random.default_rng([seed, hash(tuple(params.values())) % 2**32])
        return SCALES[instance] * self.cost(params) * rng.lognormal(0, 0.2)


def peers_answer(sampler: optuna.samplers.BaseSampler, solver: Solver, n_runs: int) -> dict:
    """From the defaults, on the mean logarithm over three fixed instances."""

    def objective(trial: optuna.Trial) -> float:
        params = solver.space(trial)
        return np.mean([np.log(solver.run(params, i, i)) for i in range(3)])

    study = optuna.create_study(sampler=sampler)
    study.enqueue_trial(solver.default)
    study.optimize(objective, n_trials=n_runs // 3)
    return study.best_params


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sizes", type=int, nargs="+", default=[30, 100])
    parser.add_argument("--runs", type=int, default=300)
    parser.add_argument("--seeds", type=int, default=8)
    args = parser.parse_args()
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    print("| Parameters | Effects | robustune | TPESampler | Random search | Our time a run, ms |")
    for size, effects in itertools.product(args.sizes, STRENGTHS):
        costs, seconds = [], []
        for seed in range(args.seeds):
            solver, start = Solver(size, STRENGTHS[effects], seed), time.process_time()
            result = robustune.tune(
                solver.run,
                solver.space,
                n_runs=args.runs,
                criterion=robustune.Mean(),
                instances=range(len(SCALES)),
                baseline=solver.default,
                seed=seed,
            )
            seconds.append((time.process_time() - start) / args.runs)
            peers = optuna.samplers.TPESampler(seed=seed), optuna.samplers.RandomSampler(seed)
            answers = [result.best_params, *(peers_answer(p, solver, args.runs) for p in peers)]
            costs.append([solver.cost(answer) / solver.cost(solver.default) for answer in answers])
        errors = np.std(costs, axis=0, ddof=1) / np.sqrt(args.seeds)
        cells = (f"{m:.2f} ± {e:.2f}" for m, e in zip(np.mean(costs, axis=0), errors, strict=True))
        print(f"| {size} | {effects} |", " | ".join(cells), f"| {1e3 * np.mean(seconds):.0f} |")


if __name__ == "__main__":
    main()
