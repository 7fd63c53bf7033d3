"""Tasks that are set aside: run them to confirm a change, never to choose one."""

from __future__ import annotations

import math

import numpy as np
from optuna.distributions import FloatDistribution as Float

from benchmarks.harness.task import Params
from benchmarks.tasks.synthetic.noise import cube, synthetic, unshared_rng, vector
from benchmarks.tasks.synthetic.tails import HARTMANN_CENTRE, HARTMANN_DEPTH, HARTMANN_WIDTH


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


def counts(params: Params, seed: int) -> float:
    """Fifteen parameters, four that matter, and a whole number of faults: many runs tie."""
    x = vector(params)[[1, 6, 9, 13]] - np.array([0.8, 0.35, 0.15, 0.6])
    return float(unshared_rng(params, seed).poisson(4 + 40 * x @ x))


def silent_hartmann(params: Params, seed: int) -> float:
    """Hartmann's function in six dimensions, with no noise at all."""
    distance = (HARTMANN_WIDTH * (vector(params) - HARTMANN_CENTRE) ** 2).sum(axis=1)
    return float(-HARTMANN_DEPTH @ np.exp(-distance))


TASKS = {
    "momentum": synthetic(
        momentum,
        {
            "rate": Float(0.01, 10, log=True),
            "momentum": Float(0, 0.99),
            "decay": Float(1e-3, 1, log=True),
        },
        1000,
    ),
    "counts": synthetic(counts, cube(15)),
    "silent_hartmann": synthetic(silent_hartmann, cube(6), 1, traits=("no noise",)),
}
