"""Intervals that allow for runs which a sample may have missed.

Twelve successes in a row, or twelve runs without a time-out, have no spread to resample. So where
a more extreme run is known to be possible, one such run is added to the sample, and all get random
weights that are uniform on the simplex. For the mean this is the bound of Gaffke (2005) and of
Learned-Miller and Thomas (2019), and on 0/1 runs it is Clopper and Pearson's interval.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from robustune.criteria._intervals import Array, Interval, Sample, Statistic, unit_of

_FEW_VALUES = 3  # as in win, draw and loss
_DRAWS_IN_A_TAIL = 50
_FEWEST_DRAWS = 400
_MOST_WEIGHTS = 2_000_000  # draws times runs, which bounds the memory


@dataclass(frozen=True)
class Experience:
    """What all the runs of a study show that one run can do. Values are minimised.

    Attributes:
        span: The least and the greatest value.
        scatter: How far two runs of one configuration are known to differ.
        outliers: For each run that was far from its like, their median and its value.
        price: What a failed run counts as, if one has failed.
    """

    span: Interval = (-math.inf, math.inf)
    scatter: float = 0.0
    outliers: Sequence[tuple[float, float]] = ()
    price: float | None = None

    @classmethod
    def of_sample(cls, runs: Array) -> Experience:
        """For runs that belong to no study: only values of 0 and 1 tell of more than themselves."""
        span = binary_span(runs)
        return cls() if span is None else cls(span, scatter=1.0)

    def extremes(self, runs: Array) -> tuple[float, ...]:
        """The least and the greatest run to allow for; none if the sample speaks for itself."""
        finished = runs[~np.isnan(runs)]
        if len(finished) == 0:
            return ()
        least = float(finished.min())
        greatest = float(finished.max())
        possible = [] if self.price is None else [self.price]
        if self.scatter and has_few_values(finished):
            possible.append(max(least - self.scatter, self.span[0]))
            possible.append(min(greatest + self.scatter, self.span[1]))
        median = float(np.median(finished))
        for usual, outlier in self.outliers:
            moved = _moved_to(median, usual, outlier)
            if abs(moved - median) > (greatest - least) / 2:
                possible.append(moved)
        return (min(least, *possible), max(greatest, *possible)) if possible else ()


def has_few_values(runs: Array) -> bool:
    """Whether the finished runs repeat at most three values."""
    finished = runs[~np.isnan(runs)]
    return len(np.unique(finished)) <= min(_FEW_VALUES, len(finished) - 1)


def binary_span(runs: Array) -> Interval | None:
    """The two outcomes, if every finished run is 0 or 1, or else 0 or -1 as when maximising."""
    values = set(np.unique(runs[~np.isnan(runs)]).tolist())
    spans = [span for span in ((-1.0, 0.0), (0.0, 1.0)) if values <= set(span)]
    return (spans[0][0], spans[-1][1]) if spans and values else None


def allowed_for(interval: Interval, sample: Sample, statistic: Statistic) -> Interval:
    """A statistic's interval, widened for the sample's extremes."""
    if not sample.extremes or math.isinf(interval[1] - interval[0]):
        return interval
    sample = sample[np.lexsort((sample.weights, sample.runs))]
    weights = _random_weights(sample)
    draws = _draws(sample, sample.extremes, weights, statistic)
    return _holding(interval, draws, sample.tail)


def allowed_for_in_gain(
    interval: Interval, answer: Sample, baseline: Sample, statistic: Statistic
) -> Interval:
    """The same for paired samples. The added pair sets one's best against the other's worst."""
    if not (answer.extremes or baseline.extremes) or math.isinf(interval[1] - interval[0]):
        return interval
    order = np.lexsort((answer.weights, baseline.runs, answer.runs))
    answer = answer[order]
    baseline = baseline[order]
    weights = _random_weights(answer)
    ours = _draws(answer, _or_own(answer), weights, statistic)
    theirs = _draws(baseline, _or_own(baseline)[::-1], weights, statistic)
    return _holding(interval, theirs - ours, answer.tail)


def _moved_to(level: float, usual: float, outlier: float) -> float:
    """An outlier of another configuration, at this level: by difference or ratio, the milder."""
    shift = outlier - usual
    if level * usual > 0:
        shift *= min(level / usual, 1.0)
    return level + shift


def _or_own(sample: Sample) -> tuple[float, ...]:
    return sample.extremes or (float(np.nanmin(sample.runs)), float(np.nanmax(sample.runs)))


def _random_weights(sample: Sample) -> Array:
    """(draws, runs + 1), not yet normalised. Seeded, so the same runs give the same interval."""
    n_columns = len(sample) + 1
    affordable = max(_MOST_WEIGHTS // n_columns, _FEWEST_DRAWS)
    n_draws = min(math.ceil(_DRAWS_IN_A_TAIL / sample.tail), affordable)
    return np.random.default_rng(0).standard_exponential((n_draws, n_columns))


def _draws(
    sample: Sample, added: Sequence[float], random_weights: Array, statistic: Statistic
) -> Array:
    """(added, draws): the statistic of the sample with each of the `added` runs in turn."""
    weights = random_weights * np.r_[sample.weights, sample.weights.max()]
    weights /= weights.sum(axis=1, keepdims=True)
    draws = []
    for run in added:
        runs = np.r_[sample.runs, run]
        unit = unit_of(runs)
        scaled = np.broadcast_to(np.nan_to_num(runs) / unit, weights.shape)
        draws.append(unit * statistic(scaled, weights)[0])
    return np.array(draws)


def _holding(interval: Interval, draws: Array, tail: float) -> Interval:
    bounds = np.quantile(draws, [tail, 1 - tail], axis=1)
    rounding = 1e-14 * float(np.abs(bounds).max())  # weights do not sum to exactly one
    low = float(bounds.min()) if bounds.min() < interval[0] - rounding else interval[0]
    high = float(bounds.max()) if bounds.max() > interval[1] + rounding else interval[1]
    return low, high
