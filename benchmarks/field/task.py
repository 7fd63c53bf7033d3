"""What a real task is, and how a configuration of it is judged. All are minimised."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.stats.mstats import hdquantiles

Params = dict[str, Any]


@dataclass(frozen=True)
class Task:
    run: Callable[..., float]  # (params, seed), or (params, seed, instance)
    space: dict[str, Any]
    goal: str  # "mean", or "quantile" for the 90% quantile
    n_judging_runs: int
    instances: Sequence[Any] | None = None
    default: Params | None = None  # what its users run untuned

    def truth(self, params: Params) -> float:
        """The goal's value over a fixed block of seeds that is kept for judging."""
        runs = []
        for i in range(self.n_judging_runs):
            instance = [self.instances[i % len(self.instances)]] if self.instances else []
            runs.append(self.run(params, 2_100_000_000 + i, *instance))
        return float(np.mean(runs) if self.goal == "mean" else hdquantiles(runs, [0.9])[0])


def with_defaults(
    run: Callable[..., float],
    goal: str,
    n: int,
    table: dict[str, tuple[Any, Any]],
    instances: Any = None,
) -> Task:
    return Task(
        run,
        {k: d for k, (d, _) in table.items()},
        goal,
        n,
        instances,
        {k: v for k, (_, v) in table.items()},
    )


def numbered_runs(task: Task, seed: int) -> Callable[[Params, int], float]:
    """Runs on the k-th of a fixed sequence of seeds and instances."""
    rng = np.random.default_rng([seed, 7])
    seeds = rng.integers(2_000_000_000, size=2000).tolist()
    if not task.instances:
        return lambda params, k: task.run(params, seeds[k])
    n = len(task.instances)
    order = np.concatenate([rng.permutation(n) for _ in range(2000 // n + 1)])
    return lambda params, k: task.run(params, seeds[k], task.instances[order[k]])
