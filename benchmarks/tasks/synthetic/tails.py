"""Five tasks whose 90% quantile counts: two functions, two optimisers and a linear model."""

from __future__ import annotations

import warnings
from functools import cache

import numpy as np
from optuna.distributions import CategoricalDistribution as Choice
from optuna.distributions import FloatDistribution as Float
from optuna.distributions import IntDistribution as Int

from benchmarks.harness.task import Params
from benchmarks.tasks.synthetic.noise import synthetic, unshared_rng


def branin_noise(params: Params, seed: int) -> float:
    """Three equally good optima, of which only the leftmost is quiet."""
    x, y = params["x"], params["y"]
    mean = (y - 5.1 * x**2 / (4 * np.pi**2) + 5 * x / np.pi - 6) ** 2
    mean += 10 * (1 - 1 / (8 * np.pi)) * np.cos(x) + 10
    std = 1 + 7 / (1 + np.exp(-(x - 1) / 1.5))
    return float(mean + std * unshared_rng(params, seed).normal())


HARTMANN_DEPTH = np.array([1.0, 1.2, 3.0, 3.2])
HARTMANN_WIDTH = np.array(
    [
        [10, 3, 17, 3.5, 1.7, 8],
        [0.05, 10, 17, 0.1, 8, 14],
        [3, 3.5, 1.7, 10, 17, 8],
        [17, 8, 0.05, 10, 0.1, 14],
    ]
)
HARTMANN_CENTRE = 1e-4 * np.array(
    [
        [1312, 1696, 5569, 124, 8283, 5886],
        [2329, 4135, 8307, 3736, 1004, 9991],
        [2348, 1451, 3522, 2883, 3047, 6650],
        [4047, 8828, 8732, 5743, 1091, 381],
    ]
)


def hartmann_noise(params: Params, seed: int) -> float:
    """Six dimensions; the deepest basin is loud and the second deepest is quiet."""
    x = np.array([params[f"x{i}"] for i in range(6)])
    mean = -HARTMANN_DEPTH @ np.exp(-(HARTMANN_WIDTH * (x - HARTMANN_CENTRE) ** 2).sum(axis=1))
    return float(mean + (0.1 + 0.8 * x[5]) * unshared_rng(params, seed).normal())


def sann_branin(params: Params, seed: int) -> float:
    """Simulated annealing with a logarithmic schedule: 100 evaluations of Branin from (6, 10)."""

    def f(x: float, y: float) -> float:
        return (
            (y - 5.1 * x * x / 39.4784176 + 1.59154943 * x - 6) ** 2 + 9.60211264 * np.cos(x) + 10
        )

    rng = np.random.default_rng(seed)
    steps, draws = rng.normal(size=(99, 2)).tolist(), np.log(rng.random(99)).tolist()
    x, y = 6.0, 10.0
    best = value = f(x, y)
    for i, ((dx, dy), draw) in enumerate(zip(steps, draws, strict=True)):
        cooling = 1 / np.log(i // params["tmax"] * params["tmax"] + np.e)
        trial = f(x + cooling * dx, y + cooling * dy)
        if draw < (value - trial) / (params["temp"] * cooling):
            x, y, value = x + cooling * dx, y + cooling * dy, trial
            best = min(best, value)
    return float(best)


def es_rosenbrock(params: Params, seed: int) -> float:
    """A self-adaptive (mu + lambda) evolution strategy: 100 evaluations of Rosenbrock."""

    def f(x: np.ndarray) -> np.ndarray:
        return 100 * (x[:, 1] - x[:, 0] ** 2) ** 2 + (1 - x[:, 0]) ** 2

    rng, mu = np.random.default_rng(seed), params["mu"]
    x, sigma = rng.uniform(-2, 2, (mu, 2)), np.full(mu, params["sigma"])
    y, left = f(x), 100 - mu
    while left:
        n = min(left, round(mu * params["nu"]))
        left -= n
        a, b = rng.integers(mu, size=(2, n))
        child_sigma = (sigma[a] + sigma[b]) / 2 * np.exp(params["tau"] * rng.normal(size=n))
        child = np.where(rng.random((n, 2)) < 0.5, x[a], x[b]) + child_sigma[:, None] * rng.normal(
            size=(n, 2)
        )
        x, sigma, y = np.vstack([x, child]), np.r_[sigma, child_sigma], np.r_[y, f(child)]
        keep = np.argsort(y)[:mu]
        x, sigma, y = x[keep], sigma[keep], y[keep]
    return float(y[0])


@cache
def _cancer() -> tuple[np.ndarray, np.ndarray]:
    from sklearn.datasets import load_breast_cancer

    X, y = load_breast_cancer(return_X_y=True)
    return (X - X.mean(axis=0)) / X.std(axis=0), y


def sgd_cancer(params: Params, seed: int) -> float:
    """Brier score of a briefly trained linear model; the seed draws the split and the order."""
    from sklearn.linear_model import SGDClassifier

    X, y = _cancer()
    order = np.random.default_rng(seed).permutation(len(y))
    train, test = order[:200], order[200:]
    model = SGDClassifier(loss="log_loss", max_iter=5, tol=None, random_state=seed, **params)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        model.fit(X[train], y[train])
    return float(np.mean((model.predict_proba(X[test])[:, 1] - y[test]) ** 2))


TASKS = {
    "branin_noise": synthetic(branin_noise, {"x": Float(-5, 10), "y": Float(0, 15)}, 4000),
    "hartmann_noise": synthetic(hartmann_noise, {f"x{i}": Float(0, 1) for i in range(6)}, 4000),
    "sann_branin": synthetic(sann_branin, {"temp": Float(1, 100), "tmax": Int(1, 100)}, 1000),
    "es_rosenbrock": synthetic(
        es_rosenbrock,
        {
            "mu": Int(2, 10),
            "nu": Float(2, 10),
            "tau": Float(0.1, 1.5),
            "sigma": Float(0.01, 3, log=True),
        },
        1000,
    ),
    "sgd_cancer": synthetic(
        sgd_cancer,
        {
            "alpha": Float(1e-6, 1, log=True),
            "eta0": Float(1e-4, 10, log=True),
            "learning_rate": Choice(["constant", "invscaling", "optimal"]),
            "penalty": Choice(["l2", "l1", "elasticnet"]),
        },
        300,
    ),
}
