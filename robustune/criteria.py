"""Criteria turn the runs of a configuration into the number, or numbers, to optimise.

Each follows the direction of the runs: the bad tail is the upper one when minimising and the lower
one when maximising. A run that is not finite has failed.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import astuple, dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from robustune import _checks, _gains, _intervals
from robustune._intervals import UNBOUNDED, Array, Interval, Sample

__all__ = [
    "CVaR",
    "Criterion",
    "Estimate",
    "Mean",
    "MeanPlusStd",
    "MeanStd",
    "Quantile",
    "ThresholdProbability",
]

DIRECTIONS = ("minimize", "maximize")


@dataclass(frozen=True)
class Estimate:
    """A criterion's value with a 95% interval; a side that the runs cannot bound is infinite.

    It is `confirmed` when measured on `n_runs` runs that played no part in choosing the
    configuration. Otherwise it may flatter: as a rule it is then a model's prediction.
    """

    value: float
    low: float
    high: float
    n_runs: int
    confirmed: bool

    def __str__(self) -> str:
        source = "measured on {} fresh runs" if self.confirmed else "predicted; {} runs made"
        interval = f"95% interval {self.low:.5g} to {self.high:.5g}"
        return f"{self.value:.5g} ({interval}; {source.format(self.n_runs)})"


class Criterion(ABC):
    """The base of the six criteria, for annotations and `isinstance`. Not for subclassing."""

    # The private methods take minimised runs, with NaN for a failure, and return *losses*: the
    # criterion's values, signed so that each is minimised.
    _keyword: ClassVar[str]
    _is_probability: ClassVar[bool] = False  # its value is a chance, not in the runs' units
    _ranks_runs: ClassVar[bool] = False  # only their order matters, so a failure is the worst
    _one_run_estimates_it: ClassVar[bool] = False

    def values(self, runs: ArrayLike, direction: str = "minimize") -> tuple[float, ...]:
        """The criterion's values on a sample of runs: two for `MeanStd`, otherwise one."""
        losses = self._minimising(direction)._losses(_minimised(runs, direction))
        return tuple(s * loss + 0.0 for s, loss in zip(self._signs(direction), losses, strict=True))

    def estimates(self, runs: ArrayLike, direction: str = "minimize") -> tuple[Estimate, ...]:
        """The values with 95% intervals, from independent runs that no choice was based on."""
        sample = Sample(_minimised(runs, direction))
        return self._minimising(direction)._estimates(sample, self._signs(direction))

    @property
    def n_values(self) -> int:
        """How many numbers it gives: two for `MeanStd`, otherwise one."""
        return len(self._signs("minimize"))

    @property
    def n_runs_needed(self) -> int:
        """The fewest runs that give an interval that is finite on both sides."""
        return 2

    @property
    def _threshold(self) -> float | None:
        """The value of a run at which it counts a hit, if it counts hits."""
        return None

    def _claim(self, value: str, direction: str, *, finite: bool) -> str:
        """What its value says of the runs, as a clause."""
        return f"the runs' {self._labels(direction)[0]} is {value}"

    def _signs(self, direction: str) -> tuple[float, ...]:
        """For each value, 1 if it is minimised and -1 if it is maximised."""
        return (sign_of(direction),)

    def _minimising(self, direction: str) -> Criterion:
        """The same criterion for runs that have been multiplied by the direction's sign."""
        return self

    def _estimates(self, sample: Sample, signs: Sequence[float]) -> tuple[Estimate, ...]:
        rows = zip(signs, self._estimated_losses(sample), self._intervals(sample), strict=True)
        return tuple(signed_estimate(*row, len(sample), confirmed=True) for row in rows)

    def _gain(self, answer: Sample, baseline: Sample, *, paired: bool) -> Estimate:
        """The baseline's only loss less the answer's. `paired` samples match row by row."""
        value = self._estimated_losses(baseline)[0] - self._estimated_losses(answer)[0]
        fewest = min(len(s if self._ranks_runs else s.finished) for s in (answer, baseline))
        if paired and fewest >= self.n_runs_needed:
            low, high = self._gain_interval(answer, baseline)
        else:
            own = (self._intervals(sample)[0] for sample in (answer, baseline))
            low, high = _gains.from_own_intervals(*own)
        interval = (min(low, value), max(high, value))  # a NaN value leaves both as they are
        return signed_estimate(1, value, interval, len(answer) + len(baseline), confirmed=True)

    def _gain_interval(self, answer: Sample, baseline: Sample) -> Interval:
        raise TypeError(f"{self} has several values, and so no single gain.")

    @abstractmethod
    def _estimated_losses(self, sample: Sample) -> tuple[float, ...]: ...

    @abstractmethod
    def _labels(self, direction: str) -> tuple[str, ...]: ...

    @abstractmethod
    def _losses(self, runs: Array) -> tuple[float, ...]: ...

    @abstractmethod
    def _intervals(self, sample: Sample) -> tuple[Interval, ...]: ...


@dataclass(frozen=True)
class Mean(Criterion):
    """The expected finished run.

    The interval is a studentised bootstrap, never narrower than Student's. It allows for skew, but
    cannot know of a tail that the runs have not shown.
    """

    _keyword = "mean"
    _one_run_estimates_it = True

    def _labels(self, direction: str) -> tuple[str, ...]:
        return ("mean",)

    def _claim(self, value: str, direction: str, *, finite: bool) -> str:
        return f"a run gives {value} on average"

    def _losses(self, runs: Array) -> tuple[float, ...]:
        return (_moments(runs)[0],)

    def _estimated_losses(self, sample: Sample) -> tuple[float, ...]:
        return (_weighted_moments(sample)[0],)

    def _intervals(self, sample: Sample) -> tuple[Interval, ...]:
        finished = sample.finished
        within = _intervals.stratified_interval(finished, finished.runs) if len(finished) else None
        return (within or _moment_interval(sample, 1, 0, self.n_runs_needed),)

    def _gain_interval(self, answer: Sample, baseline: Sample) -> Interval:
        halves = answer.runs / 2, baseline.runs / 2  # whose sum and difference cannot overflow
        if not np.isnan(sizes := halves[0] + halves[1]).any():
            gains = Sample(halves[1] - halves[0], answer.instances)
            if within := _intervals.stratified_interval(gains, sizes):
                return 2 * within[0], 2 * within[1]
        return _gains.of_statistic(answer, baseline, _intervals.moment_sum(1, 0))


@dataclass(frozen=True)
class MeanStd(Criterion):
    """Two objectives, the mean and the standard deviation of the finished runs: a front.

    Each has its own interval, made as for `Mean`.
    """

    _keyword = "mean_std"

    @property
    def n_runs_needed(self) -> int:
        return 10

    def _signs(self, direction: str) -> tuple[float, ...]:
        return (sign_of(direction), 1.0)

    def _labels(self, direction: str) -> tuple[str, ...]:
        return ("mean", "standard deviation")

    def _losses(self, runs: Array) -> tuple[float, ...]:
        return _moments(runs)

    def _estimated_losses(self, sample: Sample) -> tuple[float, ...]:
        return _weighted_moments(sample)

    def _intervals(self, sample: Sample) -> tuple[Interval, ...]:
        low, high = _moment_interval(sample, 0, 1, self.n_runs_needed)
        return (*Mean()._intervals(sample), (max(low, 0.0), high))


@dataclass(frozen=True)
class MeanPlusStd(Criterion):
    """The mean of the finished runs, moved `k` standard deviations to the bad side.

    The interval is made as for `Mean`.
    """

    k: float = 1.0
    _keyword = "mean_plus_std"

    def __post_init__(self) -> None:
        object.__setattr__(self, "k", _checks.finite_number("k", self.k))
        if self.k < 0:
            raise ValueError(f"k must be at least 0 (the direction picks the side), got {self.k}.")

    @property
    def n_runs_needed(self) -> int:
        return 10

    def _labels(self, direction: str) -> tuple[str, ...]:
        return (f"mean {'+' if direction == 'minimize' else '-'} {self.k:g} sd",)

    def _losses(self, runs: Array) -> tuple[float, ...]:
        mean, std = _moments(runs)
        return (mean + self.k * std,)

    def _estimated_losses(self, sample: Sample) -> tuple[float, ...]:
        mean, std = _weighted_moments(sample)
        return (mean + self.k * std,)

    def _intervals(self, sample: Sample) -> tuple[Interval, ...]:
        return (_moment_interval(sample, 1, self.k, self.n_runs_needed),)

    def _gain_interval(self, answer: Sample, baseline: Sample) -> Interval:
        return _gains.of_statistic(answer, baseline, _intervals.moment_sum(1, self.k))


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

    def _labels(self, direction: str) -> tuple[str, ...]:
        if direction == "minimize":
            return (f"{100 * self.level:g}% quantile",)
        return (f"value that {100 * self.level:g}% of runs reach",)

    def _claim(self, value: str, direction: str, *, finite: bool) -> str:
        if not finite:
            return f"too many runs failed to name a value that {100 * self.level:g}% of them reach"
        return f"{100 * self.level:g}% of runs give {value} {_or_better(direction)}"

    def _losses(self, runs: Array) -> tuple[float, ...]:
        return (_intervals.quantile(np.where(np.isnan(runs), np.inf, runs), self.level),)

    def _estimated_losses(self, sample: Sample) -> tuple[float, ...]:
        if (ranked := sample.ranked).is_even:
            return self._losses(sample.runs)
        return (float(_intervals.weighted_quantiles(ranked.runs, ranked.weights, self.level)),)

    def _intervals(self, sample: Sample) -> tuple[Interval, ...]:
        return (_intervals.quantile_interval(sample.ranked, self.level),)

    def _gain_interval(self, answer: Sample, baseline: Sample) -> Interval:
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

    def _labels(self, direction: str) -> tuple[str, ...]:
        return (f"mean of the worst {100 * (1 - self.level):.6g}%",)

    def _claim(self, value: str, direction: str, *, finite: bool) -> str:
        return f"the worst {100 * (1 - self.level):.6g}% of runs give {value} on average"

    def _losses(self, runs: Array) -> tuple[float, ...]:
        return self._estimated_losses(Sample(runs), unbiased=False)

    def _estimated_losses(self, sample: Sample, *, unbiased: bool = True) -> tuple[float, ...]:
        if len(finished := sample.finished) < 2 or finished.runs.min() == finished.runs.max():
            return (_moments(sample.runs)[0],)
        return (_intervals.value_of(finished, _intervals.tail_mean(self.level), unbiased=unbiased),)

    def _intervals(self, sample: Sample) -> tuple[Interval, ...]:
        if len(finished := sample.finished) == 0:
            return (UNBOUNDED,)
        if len(finished) < self.n_runs_needed:
            return ((_intervals.quantile_interval(finished, self.level)[0], math.inf),)
        if finished.runs.min() == finished.runs.max():
            return ((float(finished.runs[0]),) * 2,)
        return (_intervals.bootstrap_t_interval(finished, _intervals.tail_mean(self.level)),)

    def _gain_interval(self, answer: Sample, baseline: Sample) -> Interval:
        return _gains.of_statistic(answer, baseline, _intervals.tail_mean(self.level))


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

    def _losses(self, runs: Array) -> tuple[float, ...]:
        return (-float(np.mean(runs <= self.threshold)),)

    def _estimated_losses(self, sample: Sample) -> tuple[float, ...]:
        weights = None if sample.ranked.is_even else sample.ranked.weights
        return (-float(np.average(sample.runs <= self.threshold, weights=weights)),)

    def _intervals(self, sample: Sample) -> tuple[Interval, ...]:
        chance, n = -self._estimated_losses(sample)[0], sample.ranked.effective_size
        low, high = _intervals.binomial_interval(chance * n, n)
        return ((-high, -low),)

    def _gain_interval(self, answer: Sample, baseline: Sample) -> Interval:
        ours, theirs = (1.0 * (sample.runs <= self.threshold) for sample in (answer, baseline))
        return _gains.of_chance(ours, theirs, answer.ranked)


DEFAULT_CRITERION = Quantile(0.9)
CriterionArgument = Criterion | Sequence[Criterion] | None
_KINDS = {
    kind._keyword: kind
    for kind in (Mean, MeanStd, MeanPlusStd, Quantile, CVaR, ThresholdProbability)
}


def sign_of(direction: str) -> float:
    _checks.one_of("direction", direction, DIRECTIONS)
    return 1.0 if direction == "minimize" else -1.0


def signed_estimate(
    sign: float, loss: float, interval: Interval, n_runs: int, *, confirmed: bool
) -> Estimate:
    """The estimate of a value from that of its loss."""
    low, high = sorted(float(sign * bound) + 0.0 for bound in interval)
    return Estimate(float(sign * loss) + 0.0, low, high, int(n_runs), confirmed)


def as_criteria(criterion: CriterionArgument) -> tuple[Criterion, ...] | None:
    """Check a `criterion` argument: one criterion, one an objective, or None."""
    if criterion is None:
        return None
    criteria = tuple(criterion) if isinstance(criterion, list | tuple) else (criterion,)
    if not criteria or not all(isinstance(one, Criterion) for one in criteria):
        raise TypeError(
            "criterion must be an instance such as robustune.Quantile(0.9) or robustune.Mean(), "
            f"or a list with one for each objective; got {criterion!r}."
        )
    return tuple(one for one in criteria if isinstance(one, Criterion))


def criterion_to_text(criterion: Criterion) -> str:
    """The form in stored studies and tuning files, such as "quantile:0.9"."""
    arguments = astuple(criterion)  # type: ignore[call-overload]
    return ":".join([criterion._keyword, *map(repr, arguments)])


def criterion_from_text(text: str) -> Criterion:
    keyword, *arguments = (part.strip() for part in text.lower().split(":"))
    _checks.one_of("criterion", keyword, _KINDS)
    try:
        return _KINDS[keyword](*map(float, arguments))
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"criterion {text!r} is not valid ({str(error).rstrip('.')}). Write it like 'mean', "
            "'quantile:0.9' or 'threshold_probability:1.5'."
        ) from None


def _or_better(direction: str) -> str:
    return "or less" if direction == "minimize" else "or more"


def _minimised(runs: ArrayLike, direction: str) -> Array:
    sample = np.asarray(runs, dtype=float)
    if sample.ndim != 1 or len(sample) == 0:
        raise ValueError(f"runs must be a flat list of one or more numbers, got {sample.shape}.")
    return np.where(np.isfinite(sample), sign_of(direction) * sample, np.nan)


def _finished(runs: Array) -> Array:
    return runs[~np.isnan(runs)]


def _moments(runs: Array) -> tuple[float, float]:
    finished = _finished(runs)
    if len(finished) == 0:
        return math.nan, math.nan
    if finished.min() == finished.max():
        return float(finished[0]), 0.0
    unit = _intervals.unit_of(finished)
    return unit * float((finished / unit).mean()), unit * float((finished / unit).std(ddof=1))


def _weighted_moments(sample: Sample) -> tuple[float, float]:
    mean, std = _moments(sample.runs)
    if std > 0 and not sample.finished.is_even:
        statistics = _intervals.moment_sum(1, 0), _intervals.moment_sum(0, 1)
        mean, std = (_intervals.value_of(sample.finished, one) for one in statistics)
    return mean, std


def _moment_interval(
    sample: Sample, mean_weight: float, std_weight: float, needed: int
) -> Interval:
    if len(finished := sample.finished) < needed:
        return UNBOUNDED
    if finished.runs.min() == finished.runs.max():
        return (mean_weight * float(finished.runs[0]),) * 2
    return _intervals.bootstrap_t_interval(finished, _intervals.moment_sum(mean_weight, std_weight))
