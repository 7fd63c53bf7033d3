"""The processor time of a suggestion beside GPSampler's, and of a whole tuning, in 6 dimensions.

    OMP_NUM_THREADS=1 python -m benchmarks.overhead

Our sampler fills a study, and is timed over the last trials. GPSampler then continues that study
for a few trials, the first of which warms it up and is not timed.
"""

from __future__ import annotations

import time
import warnings

import numpy as np
import optuna

import robustune
from benchmarks.tasks.synthetic.noise import cube, vector
from robustune import samplers

SPACE = cube(6)
N_TIMED_OURS, N_TIMED_THEIRS = 60, 4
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


def main() -> None:
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    warnings.simplefilter("ignore")
    print("| Sampler | Objectives | Noise | Trials | Ours, ms | GPSampler, ms | Ratio |")
    for name, n_objectives, n_trials, noise in CASES:
        sampler = getattr(samplers, name)(seed=0)
        study = optuna.create_study(directions=["minimize"] * n_objectives, sampler=sampler)
        n_timed = min(N_TIMED_OURS, n_trials // 4)
        ours = 1e3 * np.mean(seconds_to_ask(study, n_trials, noise)[-n_timed:])
        study.sampler = optuna.samplers.GPSampler(seed=0)
        theirs = 1e3 * np.mean(seconds_to_ask(study, 1 + N_TIMED_THEIRS, noise)[1:])
        case = f"{name} | {n_objectives} | {'yes' if noise else 'no'} | {n_trials}"
        print(f"| {case} | {ours:.1f} | {theirs:.0f} | {ours / theirs:.3f} |", flush=True)

    seconds = []
    for seed in range(5):
        start = time.process_time()
        robustune.tune(run, SPACE, n_runs=300, seed=seed)
        seconds.append(time.process_time() - start)
    print(f"tune, 300 runs: median {np.median(seconds):.1f} s, at most {max(seconds):.1f} s")


if __name__ == "__main__":
    main()
