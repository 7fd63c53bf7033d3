"""Randomised optimisers: an annealer for tours, two of SciPy's, and the modular CMA-ES.

The modular CMA-ES is by de Nobel et al. The BBOB functions (Hansen et al.) come from
IOHexperimenter.
"""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np
from optuna.distributions import CategoricalDistribution as Choice
from optuna.distributions import FloatDistribution as Float
from optuna.distributions import IntDistribution as Int
from scipy.optimize import differential_evolution, dual_annealing

from benchmarks.harness.task import MEAN, QUANTILE, Params, Task, with_defaults


@cache
def _distances(instance: int) -> tuple[list[list[float]], float]:
    rng = np.random.default_rng(instance)
    cities = rng.random((int(rng.integers(15, 46)), 2)) * 10 ** rng.uniform(2, 3.5)
    distances = np.hypot(*(cities[:, None] - cities).T)
    return distances.tolist(), float(distances.mean())


def anneal_tours(params: Params, seed: int, instance: int) -> float:
    """The shortest tour found in 2,500 moves, on maps whose sizes vary thirtyfold."""
    (d, scale), rng, n_moves = _distances(instance), np.random.default_rng(seed), 2500
    n = len(d)
    tour = rng.permutation(n).tolist()
    length = best = sum(d[tour[i - 1]][tour[i]] for i in range(n))
    phase, ratio = np.arange(n_moves) * params["cycles"] / n_moves % 1, params["ratio"]
    heat = (
        scale
        * params["start"]
        * (ratio**phase if params["schedule"] == "geometric" else 1 - (1 - ratio) * phase)
    )
    starts = rng.integers(n, size=n_moves)
    ends = (starts + 1 + (rng.random(n_moves) * params["reach"] * (n - 2)).astype(int)) % n
    slacks, shifts = -heat * np.log(rng.random(n_moves)), rng.random(n_moves) < params["shift"]
    for i, j, slack, shift in zip(
        starts.tolist(), ends.tolist(), slacks.tolist(), shifts.tolist(), strict=True
    ):
        if i > j:
            i, j = j, i
        if j - i >= n - 2:
            continue
        a, b, c, e, f = tour[i - 1], tour[i], tour[j], tour[(j + 1) % n], tour[i + 1]
        change = d[a][f] + d[c][b] + d[b][e] - d[b][f] if shift else d[a][c] + d[b][e]
        change -= d[a][b] + d[c][e]
        if change < slack:
            tour[i : j + 1] = [*tour[i + 1 : j + 1], b] if shift else tour[i : j + 1][::-1]
            length += change
            best = min(best, length)
    return best


def modcma(params: Params, seed: int, function: int) -> float:
    """log10 of the error of the modular CMA-ES after 1,000 evaluations of a 5-d BBOB function."""
    import ioh
    from modcma import c_maes

    target, modules = ioh.get_problem(function, instance=1, dimension=5), dict(params)
    modules["mu0"] = max(1, int(modules.pop("parents") * modules["lambda0"]))
    c_maes.utils.set_seed(int(np.random.default_rng(seed).integers(2**31)))
    settings = c_maes.settings_from_dict(
        5, budget=1000, lb=target.bounds.lb, ub=target.bounds.ub, **modules
    )
    c_maes.ModularCMAES(settings).run(target)
    return float(np.log10(max(target.state.current_best.y - target.optimum.y, 1e-8)))


def evolution(params: Params, seed: int, instance: str) -> float:
    """scipy's differential evolution, 160 evaluations, on one of three 2-d functions."""

    def landscape(x: np.ndarray) -> np.ndarray:
        a, b = x[0] - 1, x[1] + 0.5
        if instance == "valley":
            return 10 * (b - a**2) ** 2 + a**2
        if instance == "ripples":
            return a**2 + b**2 + 2 - np.cos(4 * a) - np.cos(4 * b)
        return np.abs(a + b) + 3 * np.abs(a - b)

    found = differential_evolution(
        landscape,
        [(-5, 5)] * 2,
        maxiter=80 // params["popsize"] - 1,
        tol=0,
        polish=False,
        init="random",
        vectorized=True,
        updating="deferred",
        rng=seed,
        **params,
    )
    return float(found.fun)


class _OutOfEvaluations(Exception):
    """Stops an optimiser that has no exact limit of its own."""


@cache
def _bbob(function: int, dimension: int) -> Any:
    import ioh

    return ioh.get_problem(function, 1, dimension, ioh.ProblemClass.BBOB)


def _least_error(
    minimise: Callable[..., Any], function: int, dimension: int, n_evaluations: int
) -> float:
    """How far above a BBOB function's minimum `minimise(objective, bounds)` gets to in time."""
    problem = _bbob(function, dimension)
    seen = []

    def objective(point: np.ndarray) -> float:
        if len(seen) == n_evaluations:
            raise _OutOfEvaluations
        value = problem(point.tolist())
        seen.append(value)
        return value

    with contextlib.suppress(_OutOfEvaluations), np.errstate(all="ignore"):
        minimise(objective, [(-5, 5)] * dimension)
    return float(max(np.nanmin(seen) - problem.optimum.y, 1e-8))


def de_suite(params: Params, seed: int, function: int) -> float:
    """The error of SciPy's differential evolution on 3-d functions of unlike scale."""
    minimise = partial(
        differential_evolution,
        strategy=params["strategy"],
        popsize=params["popsize"],
        mutation=(params["mutation"], params["mutation"] + params["dither"]),
        recombination=params["recombination"],
        init=params["init"],
        polish=False,
        tol=0,
        rng=seed,
    )
    return _least_error(minimise, function, dimension=3, n_evaluations=200)


def annealing_suite(params: Params, seed: int, function: int) -> float:
    """The error of SciPy's dual annealing on 5-d functions of unlike scale."""
    minimise = partial(dual_annealing, rng=seed, **params)
    return _least_error(minimise, function, dimension=5, n_evaluations=150)


ANNEAL = {
    "start": (Float(1e-3, 10, log=True), 1.0),
    "ratio": (Float(1e-3, 1, log=True), 0.01),
    "cycles": (Int(1, 8), 1),
    "schedule": (Choice(["geometric", "linear"]), "geometric"),
    "reach": (Float(0.05, 1), 1.0),
    "shift": (Float(0, 1), 0.0),
}
MODCMA = {
    "lambda0": Int(4, 64, log=True),
    "parents": Float(0.1, 0.9),
    "sigma0": Float(0.1, 5, log=True),
    "active": Choice([False, True]),
    "elitist": Choice([False, True]),
    "mirrored": Choice(["NONE", "MIRRORED"]),
    "ssa": Choice(["CSA", "TPA", "MSR"]),
    "restart_strategy": Choice(["NONE", "RESTART", "IPOP", "BIPOP"]),
}
EVOLUTION = {
    "popsize": Int(3, 20),
    "mutation": Float(0.1, 1.5),
    "recombination": Float(0, 1),
    "strategy": Choice(["best1bin", "rand1bin", "currenttobest1bin"]),
}
_STRATEGIES = [
    "best1bin",
    "best1exp",
    "rand1bin",
    "randtobest1bin",
    "currenttobest1bin",
    "best2bin",
]
DIFFERENTIAL_EVOLUTION = {
    "strategy": (Choice(_STRATEGIES), "best1bin"),
    "popsize": (Int(2, 30, log=True), 15),
    "mutation": (Float(0.1, 1.2), 0.5),
    "dither": (Float(0, 0.7), 0.5),
    "recombination": (Float(0, 1), 0.7),
    "init": (Choice(["latinhypercube", "random"]), "latinhypercube"),
}
DUAL_ANNEALING = {
    "initial_temp": (Float(0.1, 5e4, log=True), 5230.0),
    "restart_temp_ratio": (Float(1e-6, 0.5, log=True), 2e-5),
    "visit": (Float(1.1, 2.95), 2.62),
    "accept": (Float(-100, -5), -5.0),
    "no_local_search": (Choice([False, True]), False),
}

TASKS = {
    "anneal_tours": with_defaults(anneal_tours, ANNEAL, MEAN, 120, range(30)),
    "modcma_rosenbrock": Task(partial(modcma, function=8), MODCMA, QUANTILE, 150),
    "evolution": Task(evolution, EVOLUTION, MEAN, 150, ["valley", "ripples", "creases"]),
    "de_suite": with_defaults(
        de_suite, DIFFERENTIAL_EVOLUTION, MEAN, 180, [1, 3, 7, 8, 14, 15], ("outliers",)
    ),
    "annealing_suite": with_defaults(
        annealing_suite,
        DUAL_ANNEALING,
        MEAN,
        200,
        [1, 3, 4, 7, 14, 15, 17, 19, 21, 24],
        ("outliers",),
    ),
}
