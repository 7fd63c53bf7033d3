"""The criteria's losses in the form that the engines model."""

from __future__ import annotations

from collections.abc import Iterable

import moocore
import numpy as np

from robustune.criteria import Criterion, Mean, MeanStd, Quantile, ThresholdProbability
from robustune.engines.core.arrays import Array, Indices, Mask
from robustune.engines.core.history import History

RUNS_FOR_A_SPREAD = 5
_FENCE = 3.0  # interquartile ranges above the upper quartile, as in Tukey's "far out"


def needs_repeats(criteria: Iterable[Criterion]) -> bool:
    """Whether one run is no stand-in for the criteria's values."""
    return not all(isinstance(criterion, Mean | Quantile) for criterion in criteria)


def run_moments(history: History, runs: Array) -> tuple[Array, Array]:
    """For (r, c) values, each configuration's (n, c) mean and sum of squared deviations."""
    means = history.means_of(runs)
    owner, runs, n = history.owner[~history.failed], runs[~history.failed], len(history.x)
    squares = [np.bincount(owner, column**2, n) for column in (runs - means[owner]).T]
    return means, np.column_stack(squares)


def threshold_score(criterion: ThresholdProbability, mean: Array, variance: Array) -> Array:
    """Falls as the chance under a normal law rises, and still slopes where that is 0 or 1."""
    floor = 0.1 * float(np.median(variance)) or 1e-6 * float(mean.var()) or 1.0
    return np.arcsinh((mean - criterion.threshold) / np.sqrt(variance + floor))


def observed_losses(history: History) -> tuple[Array, Array]:
    """(n, values) losses and rough variances of their errors. Each configuration needs a value."""
    losses, counts = history.losses.copy(), history.n_finished[:, None]
    means, squares = run_moments(history, history.y)
    variances = squares / np.maximum(counts - 1, 1)
    pooled = squares.sum(axis=0) / max(int((counts - 1).sum()), 1)
    errors = (squares + pooled) / counts**2  # the pooled variance counts as one more run
    objectives = [
        j for j, c in enumerate(history.criteria) for _ in range(1 + isinstance(c, MeanStd))
    ]
    errors = errors[:, objectives]
    for column, j in enumerate(objectives):
        if isinstance(criterion := history.criteria[j], ThresholdProbability):
            losses[:, column] = threshold_score(criterion, means[:, j], variances[:, j])
            errors[:, column] = (pooled[j] > 0) / (2 * counts[:, 0])
    return losses, errors


def tamed(losses: Array) -> tuple[Array, Array]:
    """Each column mapped to [0, 1], and the map's slope at each entry.

    The map is linear but for far outliers on the bad side, which would flatten a model.
    """
    best, low, high = np.quantile(losses, [0, 0.25, 0.75], axis=0)
    fence = high + _FENCE * (high - low) - best
    fence = np.where(fence > 0, fence, spans(losses))
    scaled = (losses - best) / fence
    beyond = np.maximum(scaled, 1)
    logged = 1 + np.log(beyond)
    scaled = np.minimum(scaled, 1) + np.log(logged)
    span = spans(scaled)
    return scaled / span, 1 / fence / beyond / logged / span


def spans(values: Array) -> Array:
    """Each column's range, or 1 if it has none."""
    span = np.ptp(values, axis=0)
    return np.where(span > 0, span, 1.0)


def front_rows(losses: Array, allowed: Mask) -> Indices:
    rows = np.flatnonzero(allowed)
    if losses.shape[1] == 1 or len(rows) < 2:
        return rows[np.argsort(losses[rows, 0], kind="stable")[:1]]
    return rows[moocore.is_nondominated(losses[rows])]


def front_frame(losses: Array, allowed: Mask) -> tuple[Array, Array]:
    """The front's ideal point and extent. A front that is still one point gets some room."""
    front = losses[front_rows(losses, allowed)]
    typical = np.median(losses, axis=0) - front.min(axis=0)
    extent = np.maximum(np.ptp(front, axis=0), 0.25 * typical)
    return front.min(axis=0), np.where(extent > 1e-9 * spans(losses), extent, spans(losses))
