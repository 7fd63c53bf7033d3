"""The standard deviation between runs on one instance, pooled over the instances."""

from __future__ import annotations

import math

import numpy as np
from scipy import special

from robustune.criteria import _extremes, _intervals
from robustune.criteria._intervals import Interval, Sample

_FEWEST_REPEATS = 4  # for an upper bound


def std(sample: Sample) -> float:
    """The root of the instances' mean variance; NaN if none has two finished runs."""
    contrasts = _contrasts(sample)
    if not len(contrasts):
        return math.nan
    unit = _intervals.unit_of(contrasts.runs)
    return unit * math.sqrt(contrasts.weights @ (contrasts.runs / unit) ** 2)


def std_interval(sample: Sample) -> Interval:
    """A chi-squared interval with as many degrees of freedom as there are squares that count.

    That is Kish's effective number, so a noisy instance or a rare run that makes up most of the sum
    widens it. Satterthwaite's larger number holds for normal runs alone.
    """
    contrasts = _contrasts(sample)
    if len(contrasts) < _FEWEST_REPEATS:
        return 0.0, math.inf
    unit = _intervals.unit_of(contrasts.runs)
    terms = contrasts.weights * (contrasts.runs / unit) ** 2
    low = high = variance = float(terms.sum())
    if variance > 0:
        freedom = 1 / np.sum((terms / variance) ** 2)
        low, high = variance * freedom / special.chdtri(freedom, [sample.tail, 1 - sample.tail])
    interval = unit * math.sqrt(low), unit * math.sqrt(high)
    return _extremes.allowed_for(interval, contrasts, _intervals.moment_sum(0, 1))


def _contrasts(sample: Sample) -> Sample:
    """Helmert's: n - 1 numbers from an instance's n runs, whose mean square is their variance.

    The runs are taken from the middle outwards, so that an outlier stays one large number.
    """
    finished = sample.finished
    assert finished.instances is not None
    contrasts: list[float] = []
    instances: list[int] = []
    for instance in np.unique(finished.instances):
        runs = np.sort(finished.runs[finished.instances == instance])
        runs = runs - np.median(runs)
        runs = runs[np.argsort(np.abs(runs), kind="stable")]
        n_earlier = np.arange(1, len(runs))
        surprises = runs[1:] - runs.cumsum()[:-1] / n_earlier
        contrasts.extend(surprises * np.sqrt(n_earlier / (n_earlier + 1)))
        instances.extend([instance] * len(surprises))
    beyond: tuple[float, ...] = ()
    if contrasts and sample.extremes:  # a missed run lies as far beyond these as beyond the runs
        least, greatest = sample.extremes
        beyond = (
            min(contrasts) + least - finished.runs.min(),
            max(contrasts) + greatest - finished.runs.max(),
        )
    return Sample(np.array(contrasts), np.array(instances, np.intp), beyond, sample.tail)
