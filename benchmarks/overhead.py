"""The processor time of a suggestion beside GPSampler's, and of a whole tuning, in 6 dimensions.

    python -m benchmarks.overhead

Our sampler fills a study, and is timed over the last trials. GPSampler then continues that study
for a few trials, the first of which warms it up and is not timed.
"""

from __future__ import annotations

import time

import numpy as np
import optuna

import robustune
from benchmarks.harness.arguments import command_line, parse
from benchmarks.harness.store import Row, Store
from benchmarks.harness.table import (
    print_table,
)
from benchmarks.tasks.synthetic.noise import cube, vector
from robustune import samplers

SPACE = cube(6)
N_TIMED_OURS = 60
N_TIMED_THEIRS = 4
CASES = [  # sampler, objectives, trials, noise
    ("RobustSampler", 1, 100, 0.1),
    ("RobustSampler", 1, 300, 0.1),
    ("RobustSampler", 1, 1000, 0.1),
    ("RobustSampler", 2, 300, 0.1),
    ("RobustSampler", 1, 100, 0.0),
    ("RobustSampler", 1, 300, 0.0),
    ("EMOSampler", 3, 100, 0.0),
]


def run(params: dict, seed: int, n_objectives: int = 1, noise: float = 0.1) -> list[float]:
    shifted = vector(params) - np.linspace(0.3, 0.7, n_objectives)[:, None]
    levels = (shifted**2 + 0.1 * np.sin(9 * shifted) ** 2).sum(axis=1)
    return (levels + noise * np.random.default_rng(seed).normal(size=n_objectives)).tolist()


def seconds_to_ask(study: optuna.Study, n_trials: int, noise: float) -> list[float]:
    seconds = []
    for _ in range(n_trials):
        start = time.process_time()
        trial = study.ask(SPACE)
        seconds.append(time.process_time() - start)
        study.tell(trial, run(trial.params, trial.number, len(study.directions), noise))
    return seconds


def suggestions(sampler: str, n_objectives: int, n_trials: int, noise: float) -> Row:
    """The mean milliseconds of our suggestions and of GPSampler's, on one study."""
    directions = ["minimize"] * n_objectives
    study = optuna.create_study(directions=directions, sampler=getattr(samplers, sampler)(seed=0))
    n_timed = min(N_TIMED_OURS, n_trials // 4)
    ours = np.mean(seconds_to_ask(study, n_trials, noise)[-n_timed:])
    study.sampler = optuna.samplers.GPSampler(seed=0)
    theirs = np.mean(seconds_to_ask(study, 1 + N_TIMED_THEIRS, noise)[1:])
    return {"ours": 1e3 * ours, "theirs": 1e3 * theirs}


def whole_tuning(budget: int, seed: int) -> Row:
    start = time.process_time()
    robustune.tune(run, SPACE, n_runs=budget, seed=seed)
    return {"seconds": time.process_time() - start}


def main() -> None:
    args = parse(command_line(__doc__, seeds=5, quick=False))
    store = Store.of("overhead", args)
    fields = ("sampler", "n_objectives", "n_trials", "noise")
    sizes = [("RobustSampler", 1, 20, 0.1)] if args.quick else CASES
    rows = store.measure(suggestions, [dict(zip(fields, size, strict=True)) for size in sizes])
    print_table(
        ["Sampler", "Objectives", "Trials", "Noise", "Ours, ms", "GPSampler, ms", "Ratio"],
        (
            [
                *row["case"].values(),
                f"{row['ours']:.1f}",
                f"{row['theirs']:.0f}",
                f"{row['ours'] / row['theirs']:.3f}",
            ]
            for row in rows
        ),
    )
    budget = 20 if args.quick else 300
    rows = store.measure(whole_tuning, [{"budget": budget, "seed": seed} for seed in args.seeds])
    seconds = [row["seconds"] for row in rows]
    print(f"tune, {budget} runs: median {np.median(seconds):.1f} s, at most {max(seconds):.1f} s")


if __name__ == "__main__":
    main()
