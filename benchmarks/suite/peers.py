"""What a user would do today: an Optuna sampler on a summary of a fixed number of repeats."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import optuna
from scipy.stats import norm

from benchmarks.suite.problem import Params, Problem

SAMPLERS = {"gp": "GPSampler", "tpe": "TPESampler", "random": "RandomSampler"}
_SPREADS = {"mean": 0.0, "quantile": norm.ppf(0.9), "cvar": norm.pdf(norm.ppf(0.9)) / 0.1}


def summarise(problem: Problem, runs: np.ndarray) -> float:
    """The goal if runs are normal, which from a few runs is steadier than the sample's own."""
    spread = runs.std(ddof=1) if len(runs) > 1 else 0.0
    if problem.goal != "miss":
        return float(runs.mean() + _SPREADS[problem.goal] * spread)
    return float(np.mean(runs > problem.threshold))


def run_peer(
    peer: str, problem: Problem, seed: int, budgets: list[int]
) -> Iterator[tuple[int, Params]]:
    """The best trial of a peer such as "gp_x10" (ten repeats) as each budget runs out."""
    kind, repeats = peer.split("_x")
    study = optuna.create_study(sampler=getattr(optuna.samplers, SAMPLERS[kind])(seed=seed))
    rng = np.random.default_rng(seed)
    for budget in sorted(budgets):
        for _ in range(budget // int(repeats) - len(study.get_trials(deepcopy=False))):
            trial = problem.ask(study)
            seeds = rng.integers(2**31, size=int(repeats)).tolist()
            runs = np.array([problem.draw(trial.params, s) for s in seeds])
            study.tell(trial, summarise(problem, runs))
        yield budget, study.best_params
