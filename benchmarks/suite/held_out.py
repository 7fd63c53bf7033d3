"""Problems that are set aside: run them to confirm a change, never to choose one."""

from __future__ import annotations

import math
from functools import cache

import numpy as np
from optuna.distributions import CategoricalDistribution as Choice
from optuna.distributions import FloatDistribution as Float
from optuna.distributions import IntDistribution as Int
from scipy.optimize import differential_evolution

from benchmarks.suite.arena import _HARTMANN_CENTRE, _HARTMANN_DEPTH, _HARTMANN_WIDTH
from benchmarks.suite.development import cube, vector
from benchmarks.suite.problem import Params, Problem, unshared_rng


def momentum(params: Params, seed: int) -> float:
    """Heavy-ball descent on a quadratic of random curvature: bold steps now and then diverge."""
    rng = np.random.default_rng(seed)
    curvature = np.array([0.01, 0.1, math.exp(0.5 * rng.normal())])
    x, velocity = np.array([10.0, 3.0, 1.0]), np.zeros(3)
    for step, noise in enumerate(0.02 * rng.normal(size=(40, 3))):
        rate = params["rate"] / (1 + params["decay"] * step)
        velocity = params["momentum"] * velocity - rate * (curvature * x + noise)
        x = np.clip(x + velocity, -1e3, 1e3)
    return float(min(curvature @ x**2, 10.0))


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


@cache
def _diabetes() -> tuple[np.ndarray, np.ndarray]:
    from sklearn.datasets import load_diabetes

    X, y = load_diabetes(return_X_y=True)
    return X, (y - y.mean()) / y.std()


def tree(params: Params, seed: int) -> float:
    """Squared error of a regression tree; the seed draws the split and the features."""
    from sklearn.tree import DecisionTreeRegressor

    X, y = _diabetes()
    order = np.random.default_rng(seed).permutation(len(y))
    train, test = order[:250], order[250:]
    model = DecisionTreeRegressor(random_state=seed, **params).fit(X[train], y[train])
    return float(np.mean((model.predict(X[test]) - y[test]) ** 2))


def counts(params: Params, seed: int) -> float:
    """Fifteen parameters, four that matter, and a whole number of faults: many runs tie."""
    x = vector(params)[[1, 6, 9, 13]] - np.array([0.8, 0.35, 0.15, 0.6])
    return float(unshared_rng(params, seed).poisson(4 + 40 * x @ x))


def silent_hartmann(params: Params, seed: int) -> float:
    """Hartmann's function in six dimensions, with no noise at all."""
    distance = (_HARTMANN_WIDTH * (vector(params) - _HARTMANN_CENTRE) ** 2).sum(axis=1)
    return float(-_HARTMANN_DEPTH @ np.exp(-distance))


HELD_OUT = {
    "momentum": Problem(
        momentum,
        {
            "rate": Float(0.01, 10, log=True),
            "momentum": Float(0, 0.99),
            "decay": Float(1e-3, 1, log=True),
        },
        1000,
    ),
    "evolution": Problem(
        evolution,
        {
            "popsize": Int(3, 20),
            "mutation": Float(0.1, 1.5),
            "recombination": Float(0, 1),
            "strategy": Choice(["best1bin", "rand1bin", "currenttobest1bin"]),
        },
        240,
        instances=["valley", "ripples", "creases"],
    ),
    "tree": Problem(
        tree,
        {
            "max_depth": Int(1, 12),
            "min_samples_leaf": Int(1, 100, log=True),
            "max_features": Float(0.1, 1),
            "ccp_alpha": Float(1e-4, 0.3, log=True),
            "splitter": Choice(["best", "random"]),
        },
        300,
    ),
    "counts": Problem(counts, cube(15)),
    "silent_hartmann": Problem(silent_hartmann, cube(6), 1),
}
