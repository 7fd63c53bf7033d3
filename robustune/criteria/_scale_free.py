"""The criteria under which instances of unlike scale count alike.

Each is a mean on a scale of its own, so the engines get `Mean` and runs on that scale.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from robustune import _checks
from robustune.criteria import _extremes, _intervals, _moments
from robustune.criteria._base import Criterion, Estimate, sign_of, signed_estimate
from robustune.criteria._intervals import Array, Interval, Rows, Sample
from robustune.criteria._kinds import Mean


@dataclass(frozen=True)
class GeometricMean(Criterion):
    """`exp(mean(log(run + shift))) - shift` of the finished runs: halving counts alike everywhere.

    The interval is `Mean`'s for the logarithms. A gain is a difference in the runs' units, and the
    print adds the ratio.

    Args:
        shift: Added to each run, so that differences far below it hardly count. Every run must
            lie above `-shift`.

    Example:
        >>> import robustune
        >>> [round(value, 9) for value in robustune.GeometricMean().values([1, 10, 100])]
        [10.0]
    """

    shift: float = 0.0
    _keyword = "geometric_mean"
    _one_run_estimates_it = True
    _sign: ClassVar[float] = 1.0  # that the runs have been multiplied by

    def __post_init__(self) -> None:
        object.__setattr__(self, "shift", _checks.finite_number("shift", self.shift))

    def _minimising(self, direction: str) -> Criterion:
        return self if sign_of(direction) > 0 else _NegatedGeometricMean(self.shift)

    def _labels(self, direction: str) -> tuple[str, ...]:
        return ("shifted geometric mean" if self.shift else "geometric mean",)

    @property
    def _searched_as(self) -> Criterion:
        return Mean()

    def _on_search_scale(self, values: Array, search: Sample) -> Array:
        shifted = self._sign * values + self.shift
        # A pruned run's value is a prediction, which may lie where no run can.
        seen = self._sign * search.runs + self.shift
        return self._sign * np.log(np.maximum(shifted, seen.min(where=seen > 0, initial=1e300)))

    def _from_search_scale(self, losses: Array) -> Array:
        with np.errstate(over="ignore"):
            return self._sign * (np.exp(self._sign * losses) - self.shift)

    def _transformed(self, runs: Array) -> Array:
        shifted = self._sign * runs + self.shift
        if (shifted <= 0).any():
            raise ValueError(
                f"GeometricMean takes the logarithm of run + shift, but with shift={self.shift:g} "
                f"a run counts as {np.nanmin(self._sign * runs) + 0.0:g}. Raise shift so that "
                "every run lies above -shift, or use MeanRank(), which takes any values."
            )
        return self._sign * np.log(shifted)

    def _losses(self, runs: Array) -> tuple[float, ...]:
        return self._restored(_moments.of_runs(runs)[0])

    def _estimated_losses(self, sample: Sample) -> tuple[float, ...]:
        return self._restored(_moments.weighted(sample)[0])

    def _estimates(self, sample: Sample, signs: Sequence[float]) -> tuple[Estimate, ...]:
        loss, low, high = self._restored(*_mean_log(sample))
        return (signed_estimate(signs[0], loss, (low, high), len(sample), confirmed=True),)

    def _gain(self, answer: Sample, baseline: Sample, *, paired: bool) -> Estimate:
        """The larger of the two, times the share by which the other falls short of it.

        Each factor is taken at both ends of its interval, so the gain is shown to be positive
        exactly when the ratio is.
        """
        ratio = self._ratio(answer, baseline, paired=paired)
        is_answer_larger = ratio.value > 1
        sizes = self._sign * np.array(_mean_log(answer if is_answer_larger else baseline))
        ratios = np.array([ratio.value, ratio.low, ratio.high])
        with np.errstate(all="ignore"):
            shares = 1 / ratios - 1 if is_answer_larger else 1 - ratios
            gains = self._sign * np.outer(np.exp(sizes), shares)
        ends = gains[1:, 1:]
        interval = _intervals.UNBOUNDED if np.isnan(ends).any() else (ends.min(), ends.max())
        return signed_estimate(1, gains[0, 0], interval, ratio.n_runs, confirmed=True)

    def _ratio(self, answer: Sample, baseline: Sample, *, paired: bool) -> Estimate:
        """The answer's value over the baseline's, each with the shift added."""
        centre = _centre(np.r_[answer.runs, baseline.runs])
        ours = _less(answer, centre)
        theirs = _less(baseline, centre)
        if paired and answer.instances is not None and not np.isnan(ours.runs + theirs.runs).any():
            gain = replace(
                Mean()._estimates(_differences(ours, theirs), [1])[0], n_runs=2 * len(ours)
            )
        else:
            gain = Mean()._gain(ours, theirs, paired=paired)
        with np.errstate(over="ignore"):
            value, *ends = np.exp(-self._sign * np.array([gain.value, gain.low, gain.high]))
        return signed_estimate(1, value, (ends[0], ends[1]), gain.n_runs, confirmed=True)

    def _restored(self, *logs: float) -> tuple[float, ...]:
        return tuple(self._from_search_scale(np.array(logs)).tolist())


class _NegatedGeometricMean(GeometricMean):
    """For runs that were negated, since the user maximises."""

    _sign = -1.0


@dataclass(frozen=True)
class MeanRank(Criterion):
    """A run's mean rank among the search's runs on its instance, from 0 (best) to 1.

    Only the order of the runs on one instance counts, as in irace's default test, so any scale and
    sign will do. A failed run comes last. A gain is the share of fresh pairs won less the share
    lost. Where there is no search to rank against, as on test instances or in `confirm`, the value
    is NaN and there is the gain alone. The intervals hold for any distribution of the runs.
    """

    _keyword = "mean_rank"
    _ranks_runs = _needs_rivals = _one_run_estimates_it = True

    @property
    def n_runs_needed(self) -> int:
        return 1

    def _n_runs_wanted(self, n_instances: int) -> int:
        return 6  # fewer pairs show no gain even if all are won

    def _signs(self, direction: str) -> tuple[float, ...]:
        return (1.0,)

    def _labels(self, direction: str) -> tuple[str, ...]:
        return ("mean rank",)

    def _claim(self, value: str, direction: str, *, finite: bool) -> str:
        return f"a run's mean rank on its instance is {value}, where 0 is the best and 1 the worst"

    @property
    def _searched_as(self) -> Criterion:
        return Mean()

    def _on_search_scale(self, values: Array, search: Sample) -> Array:
        return np.where(np.isnan(values), np.nan, _ranks(replace(search, runs=values), search))

    def _from_search_scale(self, losses: Array) -> Array:
        return np.clip(losses, 0, 1)

    def _losses(self, runs: Array) -> tuple[float, ...]:
        return (math.nan,)

    def _estimated_losses(self, sample: Sample) -> tuple[float, ...]:
        return (_moments.weighted(_rank_sample(sample))[0],)

    def _estimates(self, sample: Sample, signs: Sequence[float]) -> tuple[Estimate, ...]:
        ranks = _rank_sample(sample)
        return (_bounded_mean(ranks, (0.0, 1.0), len(sample)),)

    def _gain(self, answer: Sample, baseline: Sample, *, paired: bool) -> Estimate:
        n_runs = len(answer) + len(baseline)
        if not paired:
            return Estimate(math.nan, -1.0, 1.0, n_runs, confirmed=True)
        ours = answer.ranked.runs
        theirs = baseline.ranked.runs
        outcomes = 1.0 * (ours < theirs) - 1.0 * (ours > theirs)
        return _bounded_mean(replace(answer, runs=outcomes), (-1.0, 1.0), n_runs)


def _mean_log(sample: Sample) -> tuple[float, float, float]:
    """The mean of a sample of logarithms, and its interval's ends."""
    centre = _centre(sample.runs)
    sample = _less(sample, centre)
    finished = sample.finished
    if not (sample.extremes and _repeats_every_instance(finished)):
        (mean,) = Mean()._estimates(sample, [1])
        return mean.value + centre, mean.low + centre, mean.high + centre
    # The instances' levels are known, so only what is left of the runs is set beside a missed one.
    (mean,) = Mean()._estimates(replace(sample, extremes=()), [1])
    levelled = finished.runs.copy()
    for rows in _rows_by_instance(finished).values():
        levelled[rows] += mean.value - levelled[rows].mean()
    low, high = _extremes.allowed_for(
        (mean.low, mean.high),
        _with_leaps(replace(finished, runs=levelled), _leaps(finished)),
        _intervals.moment_sum(1, 0),
    )
    return mean.value + centre, low + centre, high + centre


def _repeats_every_instance(sample: Sample) -> bool:
    sizes = [len(rows) for rows in _rows_by_instance(sample).values()]
    return len(sizes) > 1 and min(sizes) > 1


def _leaps(sample: Sample) -> list[float]:
    """How far from a usual run the runs lie that the sample may have missed."""
    beyond = (one for one in sample.extremes if not sample.runs.min() <= one <= sample.runs.max())
    return [extreme - float(np.median(sample.runs)) for extreme in beyond]


def _with_leaps(sample: Sample, leaps: Sequence[float]) -> Sample:
    possible = np.r_[sample.runs, np.median(sample.runs) + np.array(leaps)]
    return replace(sample, extremes=(float(possible.min()), float(possible.max())))


def _centre(logs: Array) -> float:
    """`Mean` treats runs of one sign specially. Centred, an interval is the same in any unit."""
    return float(np.nan_to_num(_moments.of_runs(logs)[0]))


def _less(sample: Sample, centre: float) -> Sample:
    extremes = tuple(extreme - centre for extreme in sample.extremes)
    return replace(sample, runs=sample.runs - centre, extremes=extremes)


def _differences(answer: Sample, baseline: Sample) -> Sample:
    """The pairs' gains. A run that the samples may have missed moves a usual pair's gain.

    One side's least run against the other's greatest would be a pair across two instances.
    """
    gains = replace(answer, runs=baseline.runs - answer.runs)
    if not (answer.extremes or baseline.extremes):
        return gains
    return _with_leaps(gains, [*_leaps(baseline), *(-leap for leap in _leaps(answer))])


def _rank_sample(sample: Sample) -> Sample:
    """The ranks of the runs that have rivals."""
    if sample.rivals is None:
        return sample[:0]
    return replace(sample, runs=_ranks(sample, sample.rivals)).finished


def _ranks(sample: Sample, rivals: Sample) -> Array:
    """The share of its instance's rivals that beat each run, a tie as half; NaN without any."""
    ranks = np.full(len(sample), np.nan)
    rivals_on = _rows_by_instance(rivals)
    for instance, rows in _rows_by_instance(sample).items():
        if instance in rivals_on:
            ordered = np.sort(rivals.ranked.runs[rivals_on[instance]])
            runs = sample.ranked.runs[rows]
            places = np.searchsorted(ordered, runs) + np.searchsorted(ordered, runs, "right")
            ranks[rows] = places / (2 * len(ordered))
    return ranks


def _rows_by_instance(sample: Sample) -> dict[int, Rows]:
    labels = np.zeros(len(sample), np.intp) if sample.instances is None else sample.instances
    order = np.argsort(labels, kind="stable")
    instances, starts = np.unique(labels[order], return_index=True)
    return dict(zip(instances.tolist(), np.split(order, starts[1:]), strict=False))


def _bounded_mean(sample: Sample, span: Interval, n_runs: int) -> Estimate:
    """Gaffke's interval for numbers within a known span; on two values, Clopper and Pearson's."""
    if not len(sample):
        return Estimate(math.nan, *span, n_runs, confirmed=True)
    mean = _moments.weighted(sample)[0]
    bounded = replace(sample, extremes=span)
    low, high = _extremes.allowed_for((mean, mean), bounded, _intervals.moment_sum(1, 0))
    return signed_estimate(1, mean, (max(low, span[0]), min(high, span[1])), n_runs, confirmed=True)
