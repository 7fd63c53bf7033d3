"""Sample statistics of runs that are minimised, and their 95% intervals."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import stats

Array = NDArray[np.floating[Any]]
Interval = tuple[float, float]
# Samples along the last axis -> the statistic and its standard error.
Studentised = Callable[[Array], tuple[Array, Array]]

TAIL = 0.025
UNBOUNDED = (-math.inf, math.inf)
_N_RESAMPLES = 1999
_MAX_RESAMPLED_RUNS = 2000  # beyond this the t interval is as good, and needs no memory


def quantile(runs: Array, level: float) -> float:
    """Hyndman and Fan's median-unbiased quantile; unlike numpy's it accepts infinite runs."""
    ordered = np.sort(runs)
    position = min(max((len(runs) + 1 / 3) * level - 2 / 3, 0), len(runs) - 1)
    below, above = float(ordered[math.floor(position)]), float(ordered[math.ceil(position)])
    if below == above or math.isinf(above):
        return above
    return below + (position % 1) * (above - below)


def quantile_interval(runs: Array, level: float) -> Interval:
    """Two order statistics; a side for which the runs are too few is infinite."""
    ordered = np.sort(runs)
    low, high = stats.quantile_test(np.arange(len(runs)), p=level).confidence_interval(1 - 2 * TAIL)
    return (
        -math.inf if np.isnan(low) else float(ordered[int(low)]),
        math.inf if np.isnan(high) else float(ordered[int(high)]),
    )


def binomial_interval(n_hits: int, n_runs: int) -> Interval:
    """Clopper and Pearson's exact interval."""
    low, high = stats.binomtest(n_hits, n_runs).proportion_ci(1 - 2 * TAIL)
    return float(low), float(high)


def moment_sum(mean_weight: float, std_weight: float) -> Studentised:
    """The statistic `mean_weight * mean + std_weight * std`."""

    def statistic(runs: Array) -> tuple[Array, Array]:
        mean = runs.mean(axis=-1, keepdims=True)
        std = runs.std(axis=-1, ddof=1, keepdims=True)
        squares = (runs - mean) ** 2 / (2 * np.where(std > 0, std, 1))
        influence = mean_weight * runs + std_weight * squares
        return (mean_weight * mean + std_weight * std)[..., 0], _standard_error(influence)

    return statistic


def tail_mean(level: float) -> Studentised:
    """The mean of the largest `1 - level` of the runs, in Rockafellar and Uryasev's form."""

    def statistic(runs: Array) -> tuple[Array, Array]:
        cut = np.quantile(runs, level, axis=-1, method="inverted_cdf", keepdims=True)
        influence = cut + np.maximum(runs - cut, 0) / (1 - level)
        return influence.mean(axis=-1), _standard_error(influence)

    return statistic


def bootstrap_t_interval(runs: Array, statistic: Studentised) -> Interval:
    """The studentised bootstrap, which allows for skew, widened to hold Student's interval."""
    unit = unit_of(runs)
    runs = runs / unit
    value, error = map(float, statistic(runs))
    student = float(stats.t.ppf(1 - TAIL, len(runs) - 1))
    low, high = -student, student
    if np.ptp(runs) > 0 and len(runs) <= _MAX_RESAMPLED_RUNS:
        values, errors = statistic(_resample(runs))
        # Ties can leave a sample without spread; the floors keep the pivots finite.
        error = error or float(values.std())
        pivots = (values - value) / np.maximum(errors, error / 8 or 1.0)
        low = min(low, float(np.quantile(pivots, TAIL)))
        high = max(high, float(np.quantile(pivots, 1 - TAIL)))
    return unit * (value - high * error), unit * (value - low * error)


def value_of(runs: Array, statistic: Studentised, *, unbiased: bool = False) -> float:
    """The statistic of two runs or more, with its bootstrap bias removed if asked."""
    unit = unit_of(runs)
    runs = runs / unit
    value = float(statistic(runs)[0])
    if unbiased and np.ptp(runs) > 0 and len(runs) <= _MAX_RESAMPLED_RUNS:
        value = 2 * value - float(statistic(_resample(runs))[0].mean())
    return unit * value


def unit_of(runs: Array) -> float:
    """A power of two to divide by, so that the square of a diverged run does not overflow."""
    return math.ldexp(1.0, math.frexp(np.abs(runs).max())[1] - 1)


def _resample(runs: Array) -> Array:
    """Sorted and seeded, so that the same runs in any order give the same interval."""
    return np.random.default_rng(0).choice(np.sort(runs), (_N_RESAMPLES, len(runs)))


def _standard_error(influence: Array) -> Array:
    return influence.std(axis=-1, ddof=1) / math.sqrt(influence.shape[-1])
