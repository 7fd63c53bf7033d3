"""The two ways into robustune, with its defaults."""

from __future__ import annotations

import numpy as np
import optuna

import robustune
from benchmarks.suite.problem import Params, Problem


def criterion_of(problem: Problem) -> robustune.Criterion:
    return {
        "quantile": robustune.Quantile(0.9),
        "mean": robustune.Mean(),
        "cvar": robustune.CVaR(0.9),
        "miss": robustune.ThresholdProbability(problem.threshold),
    }[problem.goal]


def through_tune(problem: Problem, seed: int, budget: int) -> Params:
    """The confirmation runs come out of the budget."""
    return robustune.tune(
        problem.run,
        problem.space,
        n_runs=budget,
        criterion=criterion_of(problem),
        instances=problem.instances,
        seed=seed,
    ).best_params


def dropped_in(problem: Problem, seed: int, budget: int) -> Params:
    """A plain study, in which the sampler does not know the budget."""
    sampler = robustune.samplers.RobustSampler(criterion=criterion_of(problem), seed=seed)
    study, rng = optuna.create_study(sampler=sampler), np.random.default_rng(seed)
    for _ in range(budget):
        trial = problem.ask(study)
        study.tell(trial, problem.draw(trial.params, int(rng.integers(2**31))))
    return robustune.recommend(study).best_params


OURS = {"tune": through_tune, "drop_in": dropped_in}
