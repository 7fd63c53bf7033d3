"""The mean and the standard deviation of the finished runs."""

from __future__ import annotations

import math

import numpy as np

from robustune.criteria import _intervals
from robustune.criteria._intervals import Array, Sample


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
