"""Textbook heuristics that either work or fail: a local search, a robust fit and a tracker."""

from __future__ import annotations

from functools import cache

import numpy as np
from optuna.distributions import FloatDistribution as Float
from optuna.distributions import IntDistribution as Int

from benchmarks.harness.task import MEAN, Params, Task

_N_FLIPS = 50
_N_POINTS = 80
_N_CHECKS = 1600  # RANSAC's budget: how often it may hold a point against a line
_N_SCANS = 150


@cache
def _planted_formula(instance: int) -> tuple[list[list[int]], list[list[int]]]:
    """Satisfiable 3-SAT: each clause's literals, and each literal's clauses.

    Literal 2v says that variable v is false, and 2v + 1 that it is true. A solution and its
    opposite are both planted, so that the literals' counts do not give either away.
    """
    rng = np.random.default_rng([instance, 23])
    n_variables = int(rng.integers(12, 29))
    solution = rng.integers(2, size=n_variables)
    clauses = []
    while len(clauses) < 4 * n_variables:
        variables = rng.choice(n_variables, 3, replace=False)
        signs = rng.integers(2, size=3)
        if 0 < np.sum(signs == solution[variables]) < 3:
            clauses.append((2 * variables + signs).tolist())
    literals = range(2 * n_variables)
    return clauses, [[i for i, clause in enumerate(clauses) if one in clause] for one in literals]


def walksat_fails(params: Params, seed: int, instance: int) -> float:
    """1 if a local search in the manner of WalkSAT has not solved a formula within its flips."""
    clauses, clauses_with = _planted_formula(instance)
    rng = np.random.default_rng(seed)
    n_variables = len(clauses_with) // 2
    n_true = [0] * len(clauses)
    for literal in (2 * np.arange(n_variables) + rng.integers(2, size=n_variables)).tolist():
        for clause in clauses_with[literal]:
            n_true[clause] += 1
    broken = [clause for clause, count in enumerate(n_true) if count == 0]
    last_flipped = [-_N_FLIPS] * n_variables

    def cost(literal: int, flip: int) -> float:
        breaks = [n_true[clause] for clause in clauses_with[literal ^ 1]].count(1)
        makes = [n_true[clause] for clause in clauses_with[literal]].count(0)
        is_tabu = flip - last_flipped[literal // 2] <= params["tenure"]
        return breaks - params["make_weight"] * makes + params["tabu_penalty"] * is_tabu

    for flip, (pick, walk, *jitters) in enumerate(rng.random((_N_FLIPS, 5)).tolist()):
        if not broken:
            break
        literals = clauses[broken[int(pick * len(broken))]]
        costs = jitters
        if walk >= params["walk"]:
            pairs = zip(literals, jitters, strict=True)
            costs = [cost(one, flip) + params["jitter"] * jitter for one, jitter in pairs]
        literal = literals[costs.index(min(costs))]
        last_flipped[literal // 2] = flip
        for clause in clauses_with[literal]:
            n_true[clause] += 1
            if n_true[clause] == 1:
                broken.remove(clause)
        for clause in clauses_with[literal ^ 1]:
            n_true[clause] -= 1
            if n_true[clause] == 0:
                broken.append(clause)
    return float(bool(broken))


def ransac_misses(params: Params, seed: int) -> float:
    """1 if RANSAC, on a budget, misses the line through two in five of the points."""
    rng = np.random.default_rng(seed)
    line = rng.uniform(-1, 1, 2)
    x = rng.uniform(-1, 1, _N_POINTS)
    on_line = line[0] + line[1] * x + 0.08 * rng.normal(size=_N_POINTS)
    y = np.where(rng.random(_N_POINTS) < 0.4, on_line, rng.uniform(-2, 2, _N_POINTS))

    n_tested = params["n_tested"]
    n_guesses = (_N_CHECKS - _N_POINTS * params["n_refits"]) // n_tested
    first, second = rng.integers(_N_POINTS, size=(2, n_guesses))
    gaps = x[second] - x[first]
    is_usable = np.abs(gaps) > params["least_gap"]
    slopes = (y[second] - y[first]) / np.where(is_usable, gaps, 1)
    intercepts = y[first] - slopes * x[first]
    errors = y[:n_tested] - intercepts[:, None] - slopes[:, None] * x[:n_tested]
    support = np.maximum(1 - (errors / params["threshold"]) ** 2, 0).sum(axis=1)
    best = np.argmax(support * is_usable)

    fit = np.array([intercepts[best], slopes[best]])
    design = np.column_stack([np.ones(_N_POINTS), x])
    for _ in range(params["n_refits"]):
        inliers = design.T * (np.abs(y - design @ fit) < params["refit_threshold"])
        fit = np.linalg.solve(inliers @ design + 1e-9 * np.eye(2), inliers @ y)
    return float(np.abs(fit - line).max() > 0.07)


def tracker_error(params: Params, seed: int) -> float:
    """The mean error of a gated alpha-beta filter in clutter. Now and then it loses its target."""
    rng = np.random.default_rng(seed)
    positions = (0.05 * rng.standard_t(3, _N_SCANS)).cumsum().cumsum()
    is_clutter = rng.random(_N_SCANS) < 0.2
    readings = positions + np.where(is_clutter, 30, 1) * rng.normal(size=_N_SCANS)
    estimates = []
    estimate = 0.0
    speed = 0.0
    n_misses = 0
    for reading in readings.tolist():
        estimate += speed
        surprise = reading - estimate
        if abs(surprise) < params["gate"] * (1 + params["gate_growth"] * n_misses):
            estimate += params["alpha"] * surprise
            speed += params["beta"] * surprise
            n_misses = 0
        else:
            speed *= params["coasting"]
            n_misses += 1
        estimates.append(estimate)
    return float(np.abs(estimates - positions).mean())


_WALKSAT = {
    "walk": Float(0, 0.8),
    "jitter": Float(0.1, 20, log=True),
    "make_weight": Float(0, 3),
    "tenure": Int(0, 15),
    "tabu_penalty": Float(0.1, 20, log=True),
}
_RANSAC = {
    "threshold": Float(0.01, 2, log=True),
    "n_tested": Int(5, _N_POINTS, log=True),
    "least_gap": Float(0, 1.5),
    "n_refits": Int(0, 6),
    "refit_threshold": Float(0.02, 2, log=True),
}
_TRACKER = {
    "alpha": Float(0.05, 1),
    "beta": Float(0.003, 1, log=True),
    "gate": Float(1, 100, log=True),
    "gate_growth": Float(0.01, 3, log=True),
    "coasting": Float(0.5, 1),
}

TASKS = {
    "walksat_fails": Task(walksat_fails, _WALKSAT, MEAN, 800, range(20), traits=("0/1",)),
    "ransac_misses": Task(ransac_misses, _RANSAC, MEAN, 1500, traits=("0/1",)),
    "tracker_error": Task(tracker_error, _TRACKER, MEAN, 1500, traits=("outliers",)),
}
