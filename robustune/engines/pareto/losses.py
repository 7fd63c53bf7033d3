"""The losses that the Pareto engines model: the criteria's values, signed to be minimised."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from robustune.criteria import Criterion
from robustune.engines.core.arrays import Array
from robustune.engines.core.history import History

RUNS_FOR_A_SPREAD = 5


def needs_repeats(criteria: Iterable[Criterion]) -> bool:
    """Whether some criterion cannot be estimated from a single run."""
    return not all(criterion._one_run_estimates_it for criterion in criteria)


def run_moments(history: History, runs: Array) -> tuple[Array, Array]:
    """Each configuration's mean and sum of squared deviations, (n, c), of (r, c) run values."""
    means = history.means_of(runs)
    owner = history.owner[~history.failed]
    runs = runs[~history.failed]
    n = len(history.x)
    squares = [np.bincount(owner, column**2, n) for column in (runs - means[owner]).T]
    return means, np.column_stack(squares)


def threshold_score(threshold: float, mean: Array, variance: Array) -> Array:
    """A smooth loss for the chance of meeting a threshold.

    It falls as that chance rises for a normal run, and keeps a slope where the chance is 0 or 1.
    """
    floor = 0.1 * float(np.median(variance)) or 1e-6 * float(mean.var()) or 1.0
    return np.arcsinh((mean - threshold) / np.sqrt(variance + floor))


def observed_losses(history: History) -> tuple[Array, Array]:
    """Each configuration's losses, (n, values), and rough variances of their errors.

    Every configuration must have a finished run.
    """
    losses = history.losses.copy()
    counts = history.n_finished[:, None]
    means, squares = run_moments(history, history.y)
    variances = squares / np.maximum(counts - 1, 1)
    pooled = squares.sum(axis=0) / max(int((counts - 1).sum()), 1)
    errors = (squares + pooled) / counts**2  # the pooled variance counts as one more run
    objectives = [j for j, c in enumerate(history.criteria) for _ in range(c.n_values)]
    errors = errors[:, objectives]
    for column, j in enumerate(objectives):
        threshold = history.criteria[j]._threshold
        if threshold is not None:
            losses[:, column] = threshold_score(threshold, means[:, j], variances[:, j])
            errors[:, column] = (pooled[j] > 0) / (2 * counts[:, 0])
    return losses, errors
