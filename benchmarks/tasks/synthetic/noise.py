"""What the synthetic tasks share: the unit cube, and noise that no seed cancels."""

from __future__ import annotations

import zlib
from collections.abc import Callable
from typing import Any

import numpy as np
from optuna.distributions import FloatDistribution as Float

from benchmarks.harness.task import SAMPLE_QUANTILE, Goal, Params, Task

_FIRST_JUDGING_SEED = 4_000_000_000  # above every seed that a tuner hands out


def synthetic(
    run: Callable[[Params, int], float],
    space: Any,
    n_judging_runs: int = 2000,
    goal: Goal = SAMPLE_QUANTILE,
    traits: tuple[str, ...] = (),
) -> Task:
    """A task whose judge gives every configuration the same draws of `unshared_rng`."""
    return Task(
        run, space, goal, n_judging_runs, traits=traits, first_judging_seed=_FIRST_JUDGING_SEED
    )


def unshared_rng(params: Params, seed: int) -> np.random.Generator:
    """Noise that one seed does not share between configurations, so it cannot be cancelled."""
    if seed >= _FIRST_JUDGING_SEED:  # shared when judging, so that regrets are not blurred
        return np.random.default_rng(seed)
    return np.random.default_rng([seed, zlib.crc32(repr(sorted(params.items())).encode())])


def cube(n: int) -> dict[str, Float]:
    return {f"x{i}": Float(0, 1) for i in range(n)}


def vector(params: Params) -> np.ndarray:
    return np.array([params[f"x{i}"] for i in range(len(params))])
