"""A solver's kind of space: many parameters, most of them categorical, a third conditional.

    python -m benchmarks.large_space

A run is an instance's scale times the exponential of a sum of effects, with 20% noise. A few
parameters matter much, and the defaults are right for two in three. The effects are either weak
beside the noise, or three times as strong. The figures are the answer's cost over the defaults',
as the mean and standard error over the seeds, and the processor time for each run.
"""

from __future__ import annotations

import itertools
import time
from functools import partial
from typing import Any

import numpy as np
import optuna

import robustune
from benchmarks.harness.arguments import chosen, command_line, parse, positive
from benchmarks.harness.store import Row, Store, grouped
from benchmarks.harness.table import (
    mean_and_error,
    print_table,
)

SCALES = np.geomspace(1, 100, 20)
N_CHOICES = 4
STRENGTHS = {"weak": 0.8, "strong": 2.4}


class Solver:
    def __init__(self, n_parameters: int, strength: float, seed: int) -> None:
        rng = np.random.default_rng([n_parameters, seed])
        self.n = n_parameters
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


def our_answer(solver: Solver, budget: int, seed: int) -> dict:
    return robustune.tune(
        solver.run,
        solver.space,
        n_runs=budget,
        criterion=robustune.Mean(),
        instances=range(len(SCALES)),
        baseline=solver.default,
        seed=seed,
    ).best_params


def peers_answer(sampler: type, solver: Solver, budget: int, seed: int) -> dict:
    """The best trial by the mean logarithm over three fixed instances, from the defaults."""

    def objective(trial: optuna.Trial) -> float:
        params = solver.space(trial)
        return np.mean([np.log(solver.run(params, i, i)) for i in range(3)])

    study = optuna.create_study(sampler=sampler(seed=seed))
    study.enqueue_trial(solver.default)
    study.optimize(objective, n_trials=budget // 3)
    return study.best_params


TUNERS = {
    "baseline": our_answer,
    "tpe_k3": partial(peers_answer, optuna.samplers.TPESampler),
    "random_k3": partial(peers_answer, optuna.samplers.RandomSampler),
}


def tuning(tuner: str, size: int, effects: str, budget: int, seed: int) -> Row:
    solver = Solver(size, STRENGTHS[effects], seed)
    start = time.process_time()
    answer = TUNERS[tuner](solver, budget, seed)
    milliseconds = 1e3 * (time.process_time() - start) / budget
    return {"value": solver.cost(answer) / solver.cost(solver.default), "ms": milliseconds}


def main() -> None:
    parser = command_line(__doc__, tuners=None, budget=200, seeds=8, jobs=1)
    parser.add_argument("--sizes", type=positive, nargs="+", default=[30, 100])
    args = parse(parser)
    grid = itertools.product(args.seeds, args.sizes, STRENGTHS, chosen(TUNERS, args.tuners))
    cases = [
        {"tuner": tuner, "size": size, "effects": effects, "budget": args.budget, "seed": seed}
        for seed, size, effects, tuner in grid
    ]
    rows = Store.of("large_space", args).measure(
        tuning, cases, jobs=args.jobs, is_peer=lambda case: case["tuner"] != "baseline"
    )
    print_table(
        ["Parameters", "Effects", "Tuner", "Cost over the defaults'", "Time a run, ms"],
        (
            [
                *key,
                mean_and_error([row["value"] for row in own], 3),
                f"{np.mean([row['ms'] for row in own]):.0f}",
            ]
            for key, own in grouped(rows, "size", "effects", "tuner").items()
        ),
    )


if __name__ == "__main__":
    main()
