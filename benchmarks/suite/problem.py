"""What a benchmark problem is, and how a configuration of it is judged."""

from __future__ import annotations

import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from optuna import Study, Trial
from optuna.distributions import BaseDistribution

Params = dict[str, Any]
FIRST_JUDGING_SEED = 4_000_000_000  # above every seed that a tuner hands out


@dataclass(frozen=True)
class Problem:
    """A noisy function to minimise. `goal` is "quantile", "mean", "cvar" or "miss"."""

    run: Callable[..., float]
    space: dict[str, BaseDistribution] | Callable[[Trial], Params]
    n_judging_runs: int = 2000
    goal: str = "quantile"
    threshold: float = 0.0
    instances: Sequence[Any] | None = None

    def ask(self, study: Study) -> Trial:
        if not callable(self.space):
            return study.ask(self.space)
        self.space(trial := study.ask())
        return trial

    def draw(self, params: Params, seed: int) -> float:
        """One run, on the instance that the seed picks."""
        if self.instances is None:
            return self.run(params, seed)
        return self.run(params, seed, self.instances[seed % len(self.instances)])

    def judging_runs(self, params: Params) -> np.ndarray:
        seeds = range(FIRST_JUDGING_SEED, FIRST_JUDGING_SEED + self.n_judging_runs)
        return np.array([self.draw(params, seed) for seed in seeds])

    def truth(self, params: Params) -> float:
        """The goal's value over a block of seeds that is kept for judging; lower is better."""
        runs = self.judging_runs(params)
        if self.goal == "mean":
            return float(runs.mean())
        if self.goal == "miss":
            return float(np.mean(runs > self.threshold))
        if self.goal == "cvar":
            return float(np.sort(runs)[-max(1, len(runs) // 10) :].mean())
        return float(np.quantile(runs, 0.9))


def unshared_rng(params: Params, seed: int) -> np.random.Generator:
    """Noise that one seed does not share between configurations, so it cannot be cancelled."""
    if seed >= FIRST_JUDGING_SEED:  # shared when judging, so that regrets are not blurred
        return np.random.default_rng(seed)
    return np.random.default_rng([seed, zlib.crc32(repr(sorted(params.items())).encode())])
