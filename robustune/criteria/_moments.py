"""The mean and the standard deviation of the finished runs."""

from __future__ import annotations

import math

import numpy as np

from robustune.criteria import _intervals
from robustune.criteria._intervals import UNBOUNDED, Array, Interval, Sample


def of_runs(runs: Array) -> tuple[float, float]:
    finished = runs[~np.isnan(runs)]
    if len(finished) == 0:
        return math.nan, math.nan
    if finished.min() == finished.max():
        return float(finished[0]), 0.0
    unit = _intervals.unit_of(finished)
    return unit * float((finished / unit).mean()), unit * float((finished / unit).std(ddof=1))


def weighted(sample: Sample) -> tuple[float, float]:
    mean, std = of_runs(sample.runs)
    if std > 0 and not sample.finished.is_even:
        statistics = _intervals.moment_sum(1, 0), _intervals.moment_sum(0, 1)
        mean, std = (_intervals.value_of(sample.finished, one) for one in statistics)
    return mean, std


def interval(sample: Sample, mean_weight: float, std_weight: float, needed: int) -> Interval:
    if len(finished := sample.finished) < needed:
        return UNBOUNDED
    if finished.runs.min() == finished.runs.max():
        return (mean_weight * float(finished.runs[0]),) * 2
    return _intervals.bootstrap_t_interval(finished, _intervals.moment_sum(mean_weight, std_weight))
