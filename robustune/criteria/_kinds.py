"""The criteria that are statistics of the runs as they are."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy
from scipy import special

from robustune import _checks
from robustune.criteria import _extremes, _gains, _intervals, _moments, _within
from robustune.criteria._base import Criterion, Estimate, sign_of, signed_estimate
from robustune.criteria._distribution import PredictedRuns
from robustune.criteria._intervals import UNBOUNDED, Array, Interval, Sample, Statistic


@dataclass(frozen=True)
class Mean(Criterion):
    """The expected finished run.

    The interval is a studentised bootstrap, never narrower than Student's. It allows for skew, and
    for the rare runs that the study has seen, but cannot know of a tail that no run has shown.
    """

    _keyword = "mean"
    _one_run_estimates_it = True

    @property
    def _spreads_from_mean(self) -> float:
        return 0.0

    @property
    def _statistics(self) -> tuple[Statistic, ...]:
        return (_intervals.moment_sum(1, 0),)

    def _labels(self, direction: str) -> tuple[str, ...]:
        return ("mean",)

    def _claim(self, value: str, direction: str, *, finite: bool) -> str:
        return f"a run gives {value} on average"

    def _of_distribution(self, runs: PredictedRuns) -> tuple[Array, ...]:
        return (runs.mean(),)

    def _losses(self, runs: Array) -> tuple[float, ...]:
        return (_moments.of_runs(runs)[0],)

    def _estimated_losses(self, sample: Sample) -> tuple[float, ...]:
        return (_moments.weighted(sample)[0],)

    def _intervals(self, sample: Sample) -> tuple[Interval, ...]:
        finished = sample.finished
        within = _intervals.stratified_interval(finished, finished.runs) if len(finished) else None
        if within:
            return (within,)
        if span := _two_outcomes(finished.runs):
            n = finished.effective_size
            share = min(max(self._estimated_losses(finished)[0] - span[0], 0.0), 1.0)
            low, high = _intervals.binomial_interval(share * n, n, sample.tail)
            return ((span[0] + low, span[0] + high),)
        return super()._intervals(sample)

    def _gain_interval(self, answer: Sample, baseline: Sample) -> Interval:
        halves = answer.runs / 2, baseline.runs / 2  # whose sum and difference cannot overflow
        sizes = halves[0] + halves[1]
        if not np.isnan(sizes).any():
            gains = replace(answer, runs=halves[1] - halves[0])
            if within := _intervals.stratified_interval(gains, sizes):
                return 2 * within[0], 2 * within[1]
            if _two_outcomes(np.r_[answer.runs, baseline.runs]):
                return _gains.of_chance(baseline.runs, answer.runs, answer)
        return super()._gain_interval(answer, baseline)


@dataclass(frozen=True, repr=False)
class MeanStd(Criterion):
    """Two objectives, the mean and the standard deviation of the finished runs: a front.

    Each has its own interval, made as for `Mean`.

    Args:
        within_instances: Take the spread between runs on one instance, pooled over the instances,
            so that their different levels do not count. To measure it takes two runs on each.
    """

    within_instances: bool = False
    _keyword = "mean_std"

    def __post_init__(self) -> None:
        _check_flag(self.within_instances)

    @property
    def _within_instances(self) -> bool:
        return self.within_instances

    @property
    def n_runs_needed(self) -> int:
        return 10

    @property
    def _statistics(self) -> tuple[Statistic, ...]:
        return (_intervals.moment_sum(1, 0), _intervals.moment_sum(0, 1))

    def _signs(self, direction: str) -> tuple[float, ...]:
        return (sign_of(direction), 1.0)

    def _labels(self, direction: str) -> tuple[str, ...]:
        return ("mean", "standard deviation" + " within instances" * self.within_instances)

    def _of_distribution(self, runs: PredictedRuns) -> tuple[Array, ...]:
        return runs.mean(), runs.std(within_instances=self.within_instances)

    def _losses(self, runs: Array) -> tuple[float, ...]:
        return _moments.of_runs(runs)

    def _estimated_losses(self, sample: Sample) -> tuple[float, ...]:
        mean, std = _moments.weighted(sample)
        return mean, _within.std(sample) if _is_pooled(self, sample) else std

    def _estimates(self, sample: Sample, signs: Sequence[float]) -> tuple[Estimate, ...]:
        if not _is_pooled(self, sample):
            return super()._estimates(sample, signs)
        interval = _within.std_interval(sample)
        std = signed_estimate(1, _within.std(sample), interval, len(sample), confirmed=True)
        return *Mean()._estimates(sample, signs[:1]), std

    def _intervals(self, sample: Sample) -> tuple[Interval, ...]:
        low, high = super()._intervals(sample)[1]
        return (*Mean()._intervals(sample), (max(low, 0.0), high))


@dataclass(frozen=True, repr=False)
class MeanPlusStd(Criterion):
    """The mean of the finished runs, moved `k` standard deviations to the bad side.

    The interval is made as for `Mean`.

    Args:
        k: How many standard deviations.
        within_instances: As for `MeanStd`. The ends of its two intervals are then added.
    """

    k: float = 1.0
    within_instances: bool = False
    _keyword = "mean_plus_std"

    def __post_init__(self) -> None:
        object.__setattr__(self, "k", _checks.finite_number("k", self.k))
        if self.k < 0:
            raise ValueError(f"k must be at least 0 (the direction picks the side), got {self.k}.")
        _check_flag(self.within_instances)

    @property
    def _within_instances(self) -> bool:
        return self.within_instances and self.k > 0

    @property
    def n_runs_needed(self) -> int:
        return 10

    @property
    def _spreads_from_mean(self) -> float:
        return self.k

    @property
    def _statistics(self) -> tuple[Statistic, ...]:
        return (_intervals.moment_sum(1, self.k),)

    def _labels(self, direction: str) -> tuple[str, ...]:
        label = f"mean {'+' if direction == 'minimize' else '-'} {self.k:g} sd"
        return (label + " within instances" * self.within_instances,)

    def _of_distribution(self, runs: PredictedRuns) -> tuple[Array, ...]:
        return (runs.mean() + self.k * runs.std(within_instances=self.within_instances),)

    def _losses(self, runs: Array) -> tuple[float, ...]:
        mean, std = _moments.of_runs(runs)
        return (mean + self.k * std,)

    def _estimated_losses(self, sample: Sample) -> tuple[float, ...]:
        mean, std = MeanStd(self._within_instances)._estimated_losses(sample)
        return (mean + self.k * std,)

    def _estimates(self, sample: Sample, signs: Sequence[float]) -> tuple[Estimate, ...]:
        if not _is_pooled(self, sample):
            return super()._estimates(sample, signs)
        mean, std = MeanStd(within_instances=True)._estimates(sample, [1, 1])
        return (self._added(signs[0], mean, std.value, (std.low, std.high)),)

    def _gain(self, answer: Sample, baseline: Sample, *, paired: bool) -> Estimate:
        if not (_is_pooled(self, answer) and _is_pooled(self, baseline)):
            return super()._gain(answer, baseline, paired=paired)
        ours = _within.std(answer)
        theirs = _within.std(baseline)
        interval = _gains.as_independent(
            ours, _within.std_interval(answer), theirs, _within.std_interval(baseline)
        )
        of_mean = Mean()._gain(answer, baseline, paired=paired)
        return self._added(1, of_mean, theirs - ours, interval)

    def _added(self, sign: float, mean: Estimate, std: float, std_interval: Interval) -> Estimate:
        """Skewed runs err the same way in both parts, so the errors add in full."""
        interval = mean.low + self.k * std_interval[0], mean.high + self.k * std_interval[1]
        loss = mean.value + self.k * std
        return signed_estimate(sign, loss, interval, mean.n_runs, confirmed=True)


@dataclass(frozen=True)
class Quantile(Criterion):
    """The value that a share `level` of the runs match or beat. A failed run beats nothing.

    The interval is a pair of order statistics. It holds for any distribution of the runs.
    """

    level: float = 0.9
    _keyword = "quantile"
    _ranks_runs = _one_run_estimates_it = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "level", _checks.share("The quantile's level", self.level))

    @property
    def n_runs_needed(self) -> int:
        return _intervals.runs_to_bound(self.level)

    def _n_runs_to_bound(self, tail: float) -> int:
        return _intervals.runs_to_bound(self.level, tail)

    @property
    def _spreads_from_mean(self) -> float:
        return float(special.ndtri(self.level))

    def _labels(self, direction: str) -> tuple[str, ...]:
        if direction == "minimize":
            return (f"{100 * self.level:g}% quantile",)
        return (f"value that {100 * self.level:g}% of runs reach",)

    def _claim(self, value: str, direction: str, *, finite: bool) -> str:
        if not finite:
            return f"too many runs failed to name a value that {100 * self.level:g}% of them reach"
        return f"{100 * self.level:g}% of runs give {value} {_or_better(direction)}"

    def _of_distribution(self, runs: PredictedRuns) -> tuple[Array, ...]:
        return (runs.quantile(self.level),)

    def _losses(self, runs: Array) -> tuple[float, ...]:
        return (_intervals.quantile(np.where(np.isnan(runs), np.inf, runs), self.level),)

    def _estimated_losses(self, sample: Sample) -> tuple[float, ...]:
        ranked = sample.ranked
        if ranked.is_even:
            return self._losses(sample.runs)
        return (float(_intervals.weighted_quantiles(ranked.runs, ranked.weights, self.level)),)

    def _intervals(self, sample: Sample) -> tuple[Interval, ...]:
        return (_intervals.quantile_interval(sample.ranked, self.level),)

    def _gain_interval(self, answer: Sample, baseline: Sample) -> Interval:
        if _extremes.has_few_values(answer.runs) or _extremes.has_few_values(baseline.runs):
            # Resampled quantiles then all but stand still, though the true one may be a step away.
            return _gains.as_independent(
                self._estimated_losses(answer)[0],
                self._intervals(answer)[0],
                self._estimated_losses(baseline)[0],
                self._intervals(baseline)[0],
            )
        return _gains.of_quantile(answer.ranked, baseline.ranked, self.level)


@dataclass(frozen=True)
class CVaR(Criterion):
    """The mean of the finished runs beyond the `level` quantile.

    The estimate has its bootstrap bias removed, and the interval is a studentised bootstrap. With
    fewer than about seven runs in the tail only the good side is bounded, by the quantile's bound.
    """

    level: float = 0.9
    _keyword = "cvar"

    def __post_init__(self) -> None:
        object.__setattr__(self, "level", _checks.share("CVaR's level", self.level))

    @property
    def n_runs_needed(self) -> int:
        return 2 * Quantile(max(self.level, 0.5)).n_runs_needed

    @property
    def _spreads_from_mean(self) -> float:
        return float(scipy.stats.norm.pdf(special.ndtri(self.level))) / (1 - self.level)

    @property
    def _statistics(self) -> tuple[Statistic, ...]:
        return (_intervals.tail_mean(self.level),)

    def _labels(self, direction: str) -> tuple[str, ...]:
        return (f"mean of the worst {100 * (1 - self.level):.6g}%",)

    def _claim(self, value: str, direction: str, *, finite: bool) -> str:
        return f"the worst {100 * (1 - self.level):.6g}% of runs give {value} on average"

    def _of_distribution(self, runs: PredictedRuns) -> tuple[Array, ...]:
        return (runs.tail_mean(self.level),)

    def _losses(self, runs: Array) -> tuple[float, ...]:
        return self._estimated_losses(Sample(runs), unbiased=False)

    def _estimated_losses(self, sample: Sample, *, unbiased: bool = True) -> tuple[float, ...]:
        finished = sample.finished
        if len(finished) < 2 or finished.runs.min() == finished.runs.max():
            return (_moments.of_runs(sample.runs)[0],)
        return (_intervals.value_of(finished, _intervals.tail_mean(self.level), unbiased=unbiased),)

    def _intervals(self, sample: Sample) -> tuple[Interval, ...]:
        finished = sample.finished
        if len(finished) == 0:
            return (UNBOUNDED,)
        if len(finished) < self.n_runs_needed:
            return ((_intervals.quantile_interval(finished, self.level)[0], math.inf),)
        return super()._intervals(sample)


@dataclass(frozen=True)
class ThresholdProbability(Criterion):
    """The chance that a run is at least as good as `threshold`; always maximised.

    A failed run misses. The interval is Clopper and Pearson's, exact for any distribution.
    """

    threshold: float
    _keyword = "threshold_probability"
    _is_probability = _ranks_runs = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "threshold", _checks.finite_number("threshold", self.threshold))

    @property
    def n_runs_needed(self) -> int:
        return 1

    def _signs(self, direction: str) -> tuple[float, ...]:
        return (-1.0,)

    def _minimising(self, direction: str) -> Criterion:
        return ThresholdProbability(sign_of(direction) * self.threshold)

    def _labels(self, direction: str) -> tuple[str, ...]:
        return (f"chance of a run {'<=' if direction == 'minimize' else '>='} {self.threshold:g}",)

    @property
    def _threshold(self) -> float:
        return self.threshold

    def _claim(self, value: str, direction: str, *, finite: bool) -> str:
        return f"about {value} of runs give {self.threshold:g} {_or_better(direction)}"

    def _of_distribution(self, runs: PredictedRuns) -> tuple[Array, ...]:
        return (runs.probit_above(self.threshold),)

    def _losses(self, runs: Array) -> tuple[float, ...]:
        return (-float(np.mean(runs <= self.threshold)),)

    def _estimated_losses(self, sample: Sample) -> tuple[float, ...]:
        weights = None if sample.ranked.is_even else sample.ranked.weights
        return (-float(np.average(sample.runs <= self.threshold, weights=weights)),)

    def _intervals(self, sample: Sample) -> tuple[Interval, ...]:
        chance = -self._estimated_losses(sample)[0]
        n = sample.ranked.effective_size
        low, high = _intervals.binomial_interval(chance * n, n, sample.tail)
        return ((-high, -low),)

    def _gain_interval(self, answer: Sample, baseline: Sample) -> Interval:
        ours, theirs = (1.0 * (sample.runs <= self.threshold) for sample in (answer, baseline))
        return _gains.of_chance(ours, theirs, answer.ranked)


def _is_pooled(criterion: Criterion, sample: Sample) -> bool:
    """Whether the spread is to be pooled over instances: runs without any have only the one."""
    return criterion._within_instances and sample.instances is not None


def _check_flag(within_instances: object) -> None:
    if not isinstance(within_instances, bool):
        raise TypeError(f"within_instances must be True or False, got {within_instances!r}.")


def _two_outcomes(runs: Array) -> Interval | None:
    """The outcomes, if both 0 and 1 occur and nothing else. A bootstrap of these is far too wide
    where one is rare, since many resamples then have no spread.
    """
    return _extremes.binary_span(runs) if len(np.unique(runs)) == 2 else None


def _or_better(direction: str) -> str:
    return "or less" if direction == "minimize" else "or more"
