"""Sample statistics of runs that are minimised, and their confidence intervals."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy
from numpy.typing import NDArray
from scipy import special

Array = NDArray[np.floating[Any]]
Rows = NDArray[np.intp]
Interval = tuple[float, float]
# Runs along the last axis, and weights that sum to one -> the statistic, and each run's influence.
Statistic = Callable[[Array, Array], tuple[Array, Array]]
# Rows of a sample, along the last axis -> the same, with the influences weighted and centred.
OfRows = Callable[[Rows], tuple[Array, Array]]

TAIL = 0.025
UNBOUNDED = (-math.inf, math.inf)
_N_RESAMPLES = 1999
MAX_RESAMPLED_RUNS = 2000  # beyond this the t interval is as good, and needs no memory
_FEWEST_POOLED_REPEATS = 5


@dataclass(frozen=True, eq=False)
class Sample:
    """Independent runs, NaN where one failed. Each instance weighs the same, however often run.

    Attributes:
        instances: Equal for the runs on one instance.
        extremes: The least and the greatest run to allow for, if the sample may have missed some.
        tail: The chance that an interval made from it may miss on each side.
        rivals: The runs to rank these among, for a criterion that needs them.
    """

    runs: Array
    instances: Rows | None = None
    extremes: tuple[float, ...] = ()
    tail: float = TAIL
    rivals: Sample | None = None

    def __len__(self) -> int:
        return len(self.runs)

    def __getitem__(self, rows: Any) -> Sample:
        instances = None if self.instances is None else self.instances[rows]
        return replace(self, runs=self.runs[rows], instances=instances)

    @cached_property
    def finished(self) -> Sample:
        return self[~np.isnan(self.runs)]

    @cached_property
    def ranked(self) -> Sample:
        """The sample with each failed run as the worst possible."""
        return replace(self, runs=np.where(np.isnan(self.runs), np.inf, self.runs))

    @cached_property
    def weights(self) -> Array:
        """Each run's weight. They sum to one over the finished runs."""
        weights = 1.0 - np.isnan(self.runs)
        if self.instances is not None:
            weights /= np.maximum(np.bincount(self.instances, weights), 1)[self.instances]
        return weights / (weights.sum() or 1)

    @property
    def is_even(self) -> bool:
        return self.instances is None or np.ptp(self.weights) == 0

    @property
    def effective_size(self) -> float:
        """The number of equally weighted runs that would tell as much (Kish's)."""
        return len(self) if self.is_even else 1 / float(np.sum(self.weights**2))

    def of_rows(self, statistic: Statistic, unit: float) -> OfRows:
        runs = np.nan_to_num(self.runs) / unit

        def evaluate(rows: Rows) -> tuple[Array, Array]:
            weights = self.weights[rows]
            weights = weights / np.maximum(weights.sum(axis=-1, keepdims=True), 1e-300)
            value, influence = statistic(runs[rows], weights)
            return value, weights * (influence - _average(influence, weights))

        return evaluate


def quantile(runs: Array, level: float) -> float:
    """Hyndman and Fan's median-unbiased quantile; unlike numpy's it accepts infinite runs."""
    ordered = np.sort(runs)
    position = min(max((len(runs) + 1 / 3) * level - 2 / 3, 0), len(runs) - 1)
    below = float(ordered[math.floor(position)])
    above = float(ordered[math.ceil(position)])
    if below == above or math.isinf(above):
        return above
    return below + (position % 1) * (above - below)


def weighted_quantiles(runs: Array, weights: Array, level: float) -> Array:
    """The same along the last axis, for two runs or more of any weights."""
    (runs, weights), n = _ordered(runs, weights), runs.shape[-1]
    levels = (weights.cumsum(axis=-1) - weights / 2 + 1 / (6 * n)) / (1 + 1 / (3 * n))
    upper = np.clip((levels < level).sum(axis=-1, keepdims=True), 1, n - 1)
    below, above, start, end = (
        np.take_along_axis(column, upper - shift, axis=-1)[..., 0]
        for column in (runs, levels)
        for shift in (1, 0)
    )
    share = np.clip((level - start) / (end - start), 0, 1)
    with np.errstate(invalid="ignore"):
        return np.where((share == 0) | (below == above), below, below + share * (above - below))


def quantile_interval(sample: Sample, level: float) -> Interval:
    """Two order statistics; a side for which the runs are too few is infinite."""
    runs, weights = _ordered(sample.runs, sample.weights)
    # Instances are dealt at random, so the extreme runs bound what they would with equal weights.
    n = max(round(sample.effective_size), min(len(runs), runs_to_bound(level, sample.tail)))
    test = scipy.stats.quantile_test(np.arange(n), p=level)
    low, high = test.confidence_interval(1 - 2 * sample.tail)

    def ranked(rank: float) -> float:
        return float(runs[np.searchsorted(weights.cumsum(), (rank + 0.5) / n)])

    return -math.inf if np.isnan(low) else ranked(low), math.inf if np.isnan(high) else ranked(high)


def runs_to_bound(level: float, tail: float = TAIL) -> int:
    """The fewest runs whose least and greatest enclose a quantile."""
    return math.ceil(math.log(tail) / math.log(max(level, 1 - level)))


def binomial_interval(n_hits: float, n_runs: float, tail: float = TAIL) -> Interval:
    """Clopper and Pearson's exact interval; with effective counts, Korn and Graubard's."""
    n_misses = n_runs - n_hits
    return (
        float(special.betaincinv(n_hits, n_misses + 1, tail)) if n_hits > 0 else 0.0,
        float(special.betaincinv(n_hits + 1, n_misses, 1 - tail)) if n_misses > 0 else 1.0,
    )


def moment_sum(mean_weight: float, std_weight: float) -> Statistic:
    """The statistic `mean_weight * mean + std_weight * std`."""

    def statistic(runs: Array, weights: Array) -> tuple[Array, Array]:
        mean = _average(runs, weights)
        if (mean_weight, std_weight) == (1, 0):  # the spread is most of the work
            return mean[..., 0], runs
        squares = (runs - mean) ** 2
        bessel = np.maximum(1 - _average(weights, weights), 1e-12)
        std = np.sqrt(_average(squares, weights) / bessel)
        influence = mean_weight * runs + std_weight * squares / (2 * np.where(std > 0, std, 1))
        return (mean_weight * mean + std_weight * std)[..., 0], influence

    return statistic


def tail_mean(level: float) -> Statistic:
    """The mean of the largest `1 - level` of the runs, in Rockafellar and Uryasev's form."""

    def statistic(runs: Array, weights: Array) -> tuple[Array, Array]:
        ordered, shares = _ordered(runs, weights)
        rank = (shares.cumsum(axis=-1)[..., :-1] < level - 1e-12).sum(axis=-1, keepdims=True)
        cut = np.take_along_axis(ordered, rank, axis=-1)
        influence = cut + np.maximum(runs - cut, 0) / (1 - level)
        return _average(influence, weights)[..., 0], influence

    return statistic


def value_of(sample: Sample, statistic: Statistic, *, unbiased: bool = False) -> float:
    """The statistic of two finished runs or more, with its bootstrap bias removed if asked."""
    sample, unit = _sorted(sample), unit_of(sample.runs)
    evaluate = sample.of_rows(statistic, unit)
    value = float(evaluate(np.arange(len(sample)))[0])
    if unbiased and np.ptp(sample.runs) > 0 and len(sample) <= MAX_RESAMPLED_RUNS:
        value = 2 * value - float(evaluate(resampled_rows(len(sample)))[0].mean())
    return unit * value


def bootstrap_t_interval(sample: Sample, statistic: Statistic) -> Interval:
    """The studentised bootstrap interval of a statistic of finished runs."""
    unit = unit_of(sample.runs)
    low, high = studentised(_sorted(sample).of_rows(statistic, unit), len(sample), sample.tail)
    return unit * low, unit * high


def studentised(evaluate: OfRows, n: int, tail: float) -> Interval:
    """The studentised bootstrap, which allows for skew, widened to hold Student's interval.

    Resamples cannot resolve a far tail, so the 95% interval is stretched as Student's would be.
    """

    def with_error(rows: Rows) -> tuple[Array, Array]:
        value, terms = evaluate(rows)
        return value, np.sqrt((terms**2).sum(axis=-1) * n / (n - 1))

    value, error = map(float, with_error(np.arange(n)))
    high = _student(n - 1, TAIL)
    low = -high
    if n <= MAX_RESAMPLED_RUNS:
        values, errors = with_error(resampled_rows(n))
        # Ties can leave a sample without spread; the floors keep the pivots finite.
        error = error if error > 1e-15 else float(values.std())
        pivots = (values - value) / np.maximum(errors, error / 8 or 1.0)
        low = min(low, float(np.quantile(pivots, TAIL)))
        high = max(high, float(np.quantile(pivots, 1 - TAIL)))
    error *= _student(n - 1, tail) / _student(n - 1, TAIL)
    return value - high * error, value - low * error


def stratified_interval(sample: Sample, sizes: Array) -> Interval | None:
    """For the mean over these very instances, from the spread of the repeats on each.

    The spread on an instance that was run once is taken from the others: as it is, or in proportion
    to the `sizes` of the runs, whichever is wider. None unless the repeats are enough, and are
    clearly closer than runs on different instances.
    """
    if sample.instances is None:
        return None
    unit = unit_of(np.r_[sample.runs, sizes])
    runs = sample.runs / unit
    instances = np.unique(sample.instances, return_inverse=True)[1]
    counts = np.bincount(instances)
    means, sizes = (np.bincount(instances, column) / counts for column in (runs, sizes / unit))
    squares = np.bincount(instances, (runs - means[instances]) ** 2)
    repeated = counts > 1
    freedom = len(runs) - len(counts)
    if freedom < (1 if repeated.all() else _FEWEST_POOLED_REPEATS):
        return None
    scales = [np.ones(len(counts))]
    if (sizes > 0).all() or (sizes < 0).all():
        scales.append(np.maximum(sizes**2, 1e-300))
    own = squares / np.maximum(counts - 1, 1) / counts
    pooled = max(np.sum(squares / scale) / freedom * scale[~repeated].sum() for scale in scales)
    variance = (own.sum() + pooled) / len(counts) ** 2
    mean = float(means.mean())
    if variance * freedom / scipy.stats.chi2.ppf(TAIL, freedom) >= runs.var(ddof=1) / len(runs):
        return None
    if variance > 0:  # Welch and Satterthwaite's, since a few loud instances may make up most of it
        shares = np.r_[own[repeated], pooled] / (own.sum() + pooled)
        freedom = min(freedom, 1 / np.sum(shares**2 / np.r_[counts[repeated] - 1, freedom]))
    reach = _student(freedom, sample.tail) * math.sqrt(variance)
    # Positive runs are skewed upwards, so that side is taken on a log scale.
    upwards = mean * math.expm1(min(reach / mean, 1)) if (runs > 0).all() else 0
    return unit * (mean - reach), unit * (mean + max(reach, upwards))


def unit_of(runs: Array) -> float:
    """A power of two to divide by, so that the square of a diverged run does not overflow."""
    return math.ldexp(1.0, math.frexp(np.nanmax(np.abs(runs)))[1] - 1)


def resampled_rows(n: int) -> Rows:
    """The rows of each bootstrap resample. Seeded, so that the same runs give the same interval."""
    return np.random.default_rng(0).integers(n, size=(_N_RESAMPLES, n))


def _sorted(sample: Sample) -> Sample:
    """The sample in a fixed order, so that the order of the runs does not change a resample."""
    return sample[np.lexsort((sample.weights, sample.runs))]


def _ordered(runs: Array, weights: Array) -> tuple[Array, Array]:
    order = np.argsort(runs, axis=-1)
    weights = np.take_along_axis(weights, order, axis=-1)
    total = np.maximum(weights.sum(axis=-1, keepdims=True), 1e-300)
    return np.take_along_axis(runs, order, axis=-1), weights / total


def _average(values: Array, weights: Array) -> Array:
    return (values * weights).sum(axis=-1, keepdims=True)


def _student(freedom: float, tail: float) -> float:
    return float(special.stdtrit(freedom, 1 - tail))
