"""The figures that compare tuners over many tasks."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.stats import gmean

from benchmarks.harness.store import Row

LIMIT = 10  # a task counts as at most ten times better or worse, so that none carries the mean
BLUNDER = 5  # times the mean regret of random search
_N_RESAMPLES = 2000
_LEAST_REGRET = 1e-12  # a tuner may match or beat the best known value


@dataclass(frozen=True)
class Regrets:
    """One tuner's regrets on one task at one budget.

    Attributes:
        by_seed: Empty if only the mean was kept.
        kept_mean: The mean of more seeds than `by_seed` holds, if one was kept.
    """

    by_seed: np.ndarray
    kept_mean: float | None = None

    @classmethod
    def of(cls, rows: Sequence[Row], best_known: float) -> Regrets:
        by_seed = np.array([row["value"] for row in rows if "n_seeds" not in row]) - best_known
        means = [row["value"] for row in rows if row.get("n_seeds", 0) > len(by_seed)]
        return cls(by_seed, means[-1] - best_known if means else None)

    @property
    def mean(self) -> float:
        mean = self.by_seed.mean() if self.kept_mean is None else self.kept_mean
        return max(float(mean), _LEAST_REGRET)

    def resampled_means(self, rng: np.random.Generator) -> np.ndarray:
        """Bootstrap means over the seeds. A kept mean counts as exact."""
        if self.kept_mean is not None:
            return np.full(_N_RESAMPLES, self.mean)
        draws = rng.choice(self.by_seed, (_N_RESAMPLES, len(self.by_seed)))
        return np.maximum(draws.mean(axis=1), _LEAST_REGRET)


ByTask = Mapping[str, Regrets]


def ratios(own: ByTask, other: ByTask) -> dict[str, float]:
    """Mean regret over the other's, within the limit, on each task that both have."""
    return {
        task: float(np.clip(own[task].mean / other[task].mean, 1 / LIMIT, LIMIT))
        for task in own
        if task in other
    }


def overall_ratio(own: ByTask, other: ByTask) -> tuple[float, float, float]:
    """The geometric mean of `ratios`, and the ends of its 95% bootstrap interval over seeds.

    The interval is a single point if some of the tuner's own seeds were not kept.
    """
    rng = np.random.default_rng(0)
    by_task = ratios(own, other)
    figure = float(gmean(list(by_task.values())))
    if any(own[task].kept_mean is not None for task in by_task):
        return figure, figure, figure
    resampled = np.ones((len(by_task), _N_RESAMPLES))
    for row, task in zip(resampled, by_task, strict=True):
        if own[task] is not other[task]:
            row[:] = own[task].resampled_means(rng) / other[task].resampled_means(rng)
    low, high = np.quantile(gmean(np.clip(resampled, 1 / LIMIT, LIMIT)), [0.025, 0.975])
    return figure, float(low), float(high)


def duels_won(own: ByTask, other: ByTask) -> dict[str, float]:
    """On each task, the chance that one tuning beats one of the other's. A tie counts half."""
    shares = {}
    for task in own:
        if task in other and own[task].by_seed.size and other[task].by_seed.size:
            leads = np.subtract.outer(other[task].by_seed, own[task].by_seed)
            # Some stored values were rounded to eight digits.
            ties = np.isclose(other[task].by_seed[:, None], own[task].by_seed, 1e-5, 0)
            shares[task] = float(np.where(ties, 0.5, leads > 0).mean())
    return shares


def blunders(own: ByTask, random_search: ByTask) -> tuple[int, int]:
    """The number of tunings whose regret is over `BLUNDER` times random search's, and of all."""
    tasks = [task for task in own if task in random_search]
    counts = [np.sum(own[task].by_seed > BLUNDER * random_search[task].mean) for task in tasks]
    return int(sum(counts)), sum(len(own[task].by_seed) for task in tasks)
