"""Tasks on which the defaults were chosen, each a different kind of trouble."""

from __future__ import annotations

import math

import numpy as np
from optuna import Trial
from optuna.distributions import CategoricalDistribution as Choice
from optuna.distributions import FloatDistribution as Float
from scipy.optimize import minimize

from benchmarks.harness.task import Params, share_above
from benchmarks.tasks.synthetic.noise import cube, synthetic, unshared_rng, vector


def cliff(params: Params, seed: int) -> float:
    """The typical run improves towards x0 = 0.85, where one run in three is a disaster."""
    x, rng = vector(params), unshared_rng(params, seed)
    typical = 1 + 2 * (x[0] - 0.85) ** 2 + 2 * (x[1] - 0.3) ** 2 + (x[2] - 0.6) ** 2
    noise, disaster = rng.normal(), rng.random() < 0.4 / (1 + math.exp(-(x[0] - 0.65) / 0.07))
    return float(4 + 0.3 * noise if disaster else typical + 0.03 * noise)


def heavy_tails(params: Params, seed: int) -> float:
    """A rippled bowl under Student's t noise with two degrees of freedom."""
    x = vector(params) - np.array([0.3, 0.7, 0.55, 0.2])
    level = 4 * x @ x + 0.15 * np.sum(1 - np.cos(9 * x))
    return float(
        level + (0.05 + 0.3 * params["x1"] ** 2) * unshared_rng(params, seed).standard_t(2)
    )


def tolerances(params: Params, seed: int) -> float:
    """A deep narrow well and a wide one; all the noise comes from jitter on the inputs."""
    x = vector(params) + 0.05 * unshared_rng(params, seed).normal(size=3)
    narrow = np.sum((x - [0.7, 0.65, 0.3]) ** 2) / (2 * 0.09**2)
    wide = np.sum((x - [0.3, 0.3, 0.6]) ** 2) / (2 * 0.22**2)
    return float(-1.6 * math.exp(-narrow) - math.exp(-wide))


def branches_space(trial: Trial) -> Params:
    kind = trial.suggest_categorical("kind", ["plain", "bold", "careful"])
    trial.suggest_float("shared", 0, 1)
    if kind == "bold":
        trial.suggest_float("step", 1e-3, 10, log=True)
    elif kind == "careful":
        trial.suggest_int("depth", 1, 20)
        trial.suggest_float("damping", 0, 1)
    return trial.params


def branches(params: Params, seed: int) -> float:
    """A conditional space: the branch with the best mean is loud, the best one hard to tune."""
    level, spread = 2 * (params["shared"] - 0.35) ** 2, 0.1
    if params["kind"] == "plain":
        level += 1.0
    elif params["kind"] == "bold":
        level, spread = level + 0.3 + 0.3 * (math.log10(params["step"]) + 1) ** 2, 0.6
    else:
        level += 0.5 + ((params["depth"] - 14) / 8) ** 2 + 3 * (params["damping"] - 0.75) ** 2
    return float(level + spread * unshared_rng(params, seed).normal())


def few_of_twenty(params: Params, seed: int) -> float:
    """Twenty parameters: three set the level and one more sets the spread."""
    x = vector(params)
    level = 3 * (x[3] - 0.2) ** 2 + 2 * (x[11] - 0.75) ** 2 + 2 * (x[16] - x[3] - 0.3) ** 2
    return float(level + (0.05 + 0.4 * abs(x[7] - 0.8)) * unshared_rng(params, seed).normal())


def simplex(params: Params, seed: int) -> float:
    """scipy's Nelder-Mead on an ill-scaled bowl: 60 evaluations from a random start."""
    start = np.random.default_rng(seed).uniform(-2, 2, 3)
    edges = np.diag([params["edge0"], params["edge1"], params["edge2"]])
    options = {"maxfev": 60, "adaptive": params["adaptive"]}
    options["initial_simplex"] = start + np.vstack([np.zeros(3), edges])

    def bowl(x: np.ndarray) -> float:
        return (x[0] / 4 - 2) ** 2 + (x[1] - x[2]) ** 2 + 30 * x[2] ** 2

    return float(minimize(bowl, start, method="Nelder-Mead", options=options).fun)


def coin(params: Params, seed: int) -> float:
    """Nothing but a hit (0) or a miss (1); the best configuration hits 92% of the time."""
    x = vector(params) - np.array([0.7, 0.25, 0.5])
    chance = 0.1 + 0.82 * math.exp(-(6 * x[0] ** 2 + 9 * x[1] ** 2 + 2 * x[2] ** 2))
    return float(unshared_rng(params, seed).random() > chance)


def silent_levy(params: Params, seed: int) -> float:
    """Levy's function in four dimensions, with no noise at all."""
    w = 1 + (15 * vector(params) - 6) / 4
    middle = (w[:-1] - 1) ** 2 * (1 + 10 * np.sin(np.pi * w[:-1] + 1) ** 2)
    last = (w[-1] - 1) ** 2 * (1 + np.sin(2 * np.pi * w[-1]) ** 2)
    return float(np.sin(np.pi * w[0]) ** 2 + middle.sum() + last)


TASKS = {
    "cliff": synthetic(cliff, cube(3), traits=("outliers",)),
    "heavy_tails": synthetic(heavy_tails, cube(4), traits=("outliers",)),
    "tolerances": synthetic(tolerances, cube(3)),
    "branches": synthetic(branches, branches_space),
    "few_of_twenty": synthetic(few_of_twenty, cube(20)),
    "simplex": synthetic(
        simplex,
        {f"edge{i}": Float(0.01, 100, log=True) for i in range(3)}
        | {"adaptive": Choice([False, True])},
        300,
    ),
    "coin": synthetic(coin, cube(3), 4000, share_above(0.5), ("0/1",)),
    "silent_levy": synthetic(silent_levy, cube(4), 1, traits=("no noise",)),
}
