"""Intervals for a gain: a baseline's loss less an answer's, from runs paired row by row.

What a pair has in common cancels. Pairs that share nothing do no harm.
"""

from __future__ import annotations

import math

import numpy as np
from scipy import special

from robustune.criteria import _intervals
from robustune.criteria._intervals import Array, Interval, Rows, Sample, Statistic


def from_own_intervals(answer: Interval, baseline: Interval) -> Interval:
    """For runs too few to resample. One side is then open, so the other may spend both tails."""
    low = baseline[0] - answer[1]
    high = baseline[1] - answer[0]
    return -math.inf if math.isnan(low) else low, math.inf if math.isnan(high) else high


def as_independent(
    answer: float, answer_bounds: Interval, baseline: float, baseline_bounds: Interval
) -> Interval:
    """From each side's loss and interval: Zou and Donner's (2008) recovery of variances."""
    gain = baseline - answer
    low = gain - math.hypot(baseline - baseline_bounds[0], answer_bounds[1] - answer)
    high = gain + math.hypot(baseline_bounds[1] - baseline, answer - answer_bounds[0])
    return -math.inf if math.isnan(low) else low, math.inf if math.isnan(high) else high


def of_statistic(answer: Sample, baseline: Sample, statistic: Statistic) -> Interval:
    """The studentised bootstrap of the pairs. A failed run leaves its partner in."""
    answer, baseline = _sorted(answer, baseline)
    unit = _intervals.unit_of(np.r_[answer.runs, baseline.runs])
    of_answer, of_baseline = (sample.of_rows(statistic, unit) for sample in (answer, baseline))

    def difference(rows: Rows) -> tuple[Array, Array]:
        (ours, our_terms) = of_answer(rows)
        (theirs, their_terms) = of_baseline(rows)
        return theirs - ours, their_terms - our_terms

    low, high = _intervals.studentised(difference, len(answer), answer.tail)
    return unit * low, unit * high


def of_quantile(answer: Sample, baseline: Sample, level: float) -> Interval:
    """The percentile bootstrap of the pairs, which needs no density. Runs may be infinite."""
    answer, baseline = _sorted(answer, baseline)
    resamples = _intervals.resampled_rows(len(answer))
    n_chunks = math.ceil(len(answer) / _intervals.MAX_RESAMPLED_RUNS)
    ours, theirs = (
        np.concatenate(
            [
                _intervals.weighted_quantiles(sample.runs[rows], sample.weights[rows], level)
                for rows in np.array_split(resamples, n_chunks)
            ]
        )
        for sample in (answer, baseline)
    )
    with np.errstate(invalid="ignore"):
        gains = theirs - ours  # NaN where both are failures, which could be either way
    low = np.quantile(np.where(np.isnan(gains), -np.inf, gains), answer.tail, method="lower")
    high = np.quantile(np.where(np.isnan(gains), np.inf, gains), 1 - answer.tail, method="higher")
    return float(low), float(high)


def of_chance(answer_hits: Array, baseline_hits: Array, pairs: Sample) -> Interval:
    """Bonett and Price's (2012) adjusted Wald interval: one more pair is counted each way."""
    n = pairs.effective_size
    won, lost = (
        (n * float(pairs.weights @ (first > second)) + 1) / (n + 2)
        for first, second in ((answer_hits, baseline_hits), (baseline_hits, answer_hits))
    )
    z = float(special.ndtri(1 - pairs.tail))
    reach = z * math.sqrt((won + lost - (won - lost) ** 2) / (n + 2))
    return max(won - lost - reach, -1.0), min(won - lost + reach, 1.0)


def _sorted(answer: Sample, baseline: Sample) -> tuple[Sample, Sample]:
    order = np.lexsort((answer.weights, baseline.runs, answer.runs))
    return answer[order], baseline[order]
