"""The criteria's losses in the form that the engines model."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from robustune.criteria import Criterion
from robustune.engines.core.arrays import Array
from robustune.engines.core.history import History

RUNS_FOR_A_SPREAD = 5


def needs_repeats(criteria: Iterable[Criterion]) -> bool:
    """Whether one run is no stand-in for the criteria's values."""
    return not all(criterion._one_run_estimates_it for criterion in criteria)


def run_moments(history: History, runs: Array) -> tuple[Array, Array]:
    """For (r, c) values, each configuration's (n, c) mean and sum of squared deviations."""
    means = history.means_of(runs)
    owner, runs, n = history.owner[~history.failed], runs[~history.failed], len(history.x)
    squares = [np.bincount(owner, column**2, n) for column in (runs - means[owner]).T]
    return means, np.column_stack(squares)


def threshold_score(threshold: float, mean: Array, variance: Array) -> Array:
    """Falls as a normal run's chance rises, and still slopes where that is 0 or 1."""
    floor = 0.1 * float(np.median(variance)) or 1e-6 * float(mean.var()) or 1.0
    return np.arcsinh((mean - threshold) / np.sqrt(variance + floor))


def observed_losses(history: History) -> tuple[Array, Array]:
    """(n, values) losses and rough variances of their errors. Each configuration needs a value."""
    losses, counts = history.losses.copy(), history.n_finished[:, None]
    means, squares = run_moments(history, history.y)
    variances = squares / np.maximum(counts - 1, 1)
    pooled = squares.sum(axis=0) / max(int((counts - 1).sum()), 1)
    errors = (squares + pooled) / counts**2  # the pooled variance counts as one more run
    objectives = [j for j, c in enumerate(history.criteria) for _ in range(c.n_values)]
    errors = errors[:, objectives]
    for column, j in enumerate(objectives):
        if (threshold := history.criteria[j]._threshold) is not None:
            losses[:, column] = threshold_score(threshold, means[:, j], variances[:, j])
            errors[:, column] = (pooled[j] > 0) / (2 * counts[:, 0])
    return losses, errors
