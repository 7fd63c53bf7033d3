"""What the repeats so far say about whether the objective is noisy at all."""

from __future__ import annotations

import numpy as np
from scipy.spatial import distance

from robustune.criteria._extremes import binary_span
from robustune.engines.core.arrays import Array, Indices
from robustune.engines.core.history import History

_REPEATS_TO_SEEM_QUIET = 3
_REPEATS_TO_BE_SURE = 5
_RUNS_BETWEEN_RECHECKS = 16
_N_NEIGHBOURS = 10
_N_USUAL_NEIGHBOURS = 8  # the others may be outliers themselves
_OUTLIER_RANGES = 5  # of the usual neighbours; some ten standard deviations of normal noise
_MOST_RUNS_SCREENED = 1000  # the latest, on each instance


def n_repeats_made(history: History) -> int:
    counts = np.bincount(history.owner[~history.failed & ~history.pruned])
    return int(np.maximum(counts - 1, 0).sum())


def _n_repeats_tried(history: History) -> int:
    """Pruned and capped ones too: a pruner may never let the same configuration finish again."""
    finished = history.owner[~history.failed & ~history.pruned]
    return int((history.n_runs[np.unique(finished)] - 1).sum())


def repeats_differ(owner: Indices, values: Array) -> bool:
    """Whether two runs of one configuration gave different values, rounding errors aside."""
    owner = owner[~np.isnan(values)]
    values = values[~np.isnan(values)]
    if len(values) == 0:
        return False
    last = np.empty(owner.max() + 1)
    last[owner] = values
    return bool((np.abs(values - last[owner]) > 1e-14 * np.abs(values)).any())


def shows_noise(history: History) -> bool:
    """Whether two runs of a configuration have differed in a value, a constraint or in failing."""
    kept = ~history.pruned
    outputs = np.column_stack([history.y, history.g, history.failed])[kept]
    return any(repeats_differ(history.owner[kept], output) for output in outputs.T)


def seems_quiet(history: History) -> bool:
    """Whether enough repeats have agreed to stop making them, though not to rule noise out."""
    if n_repeats_made(history) < _REPEATS_TO_SEEM_QUIET or shows_noise(history):
        return False
    return not any(are_hits_and_misses(history.owner, y) for y in history.y.T)


def are_hits_and_misses(owner: Indices, values: Array) -> bool:
    """Whether many configurations share just two values, so that repeats agree by chance too."""
    finished = ~np.isnan(values)
    n_configurations = len(np.unique(owner[finished]))
    return n_configurations >= _N_NEIGHBOURS and len(np.unique(values[finished])) == 2


def recheck_is_due(n_checks_made: int, progress: int, interval: int) -> bool:
    """Noise may show only near the optimum, so a leader is repeated once in each interval."""
    return 0 <= n_checks_made * interval <= progress


def quiet_needs_recheck(history: History) -> bool:
    """The same for an objective that seems quiet, counting from when it first did."""
    n_checks = _n_repeats_tried(history) - _REPEATS_TO_SEEM_QUIET
    progress = len(history.owner) - _RUNS_BETWEEN_RECHECKS
    return recheck_is_due(n_checks, progress, _RUNS_BETWEEN_RECHECKS)


def check_is_due(history: History) -> bool:
    """Whether to repeat a leader just to see if there is noise: at first, and then now and then."""
    is_early = _n_repeats_tried(history) < _REPEATS_TO_SEEM_QUIET
    return (is_early or quiet_needs_recheck(history)) and not shows_noise(history)


def is_noise_free(history: History) -> bool:
    """Repeats have always agreed, and not merely because the runs take few values."""
    if n_repeats_made(history) < _REPEATS_TO_BE_SURE or shows_noise(history):
        return False
    n_values = len(np.unique(history.y[~history.failed], axis=0))
    if n_values == 1:
        return not any(c._is_probability for c in history.criteria)
    return n_values > len(history.x) / 2 or n_repeats_made(history) >= 6 * _REPEATS_TO_BE_SURE


def is_deterministic(history: History) -> bool:
    """Whether the whole study shows no noise, so that a run's value may be reported as exact.

    A few repeats easily miss a rare stall, or the rare miss among successes. So this also asks that
    no single run is an outlier, and never takes outcomes of 0 and 1 for exact.
    """
    if not is_noise_free(history):
        return False
    if any(binary_span(y) for y in history.y.T):
        return False
    return not any(outliers(history))


def outliers(history: History) -> list[list[tuple[float, float]]]:
    """For each objective, the runs that lie far from their like: the usual value, and theirs."""
    features = history.domain.features(history.x)
    kept = ~history.pruned & ~history.failed
    instances = np.zeros(len(kept), int) if history.instance is None else history.instance
    found: list[list[tuple[float, float]]] = [[] for _ in history.criteria]
    for instance in np.unique(instances[kept]):
        rows = np.flatnonzero(kept & (instances == instance))[-_MOST_RUNS_SCREENED:]
        if len(rows) <= _N_NEIGHBOURS:
            continue
        owner = history.owner[rows]
        points = features[owner]
        distances = distance.cdist(points, points, "sqeuclidean")
        np.fill_diagonal(distances, np.inf)
        neighbours = np.argsort(distances, axis=1, kind="stable")[:, :_N_NEIGHBOURS]
        for own, y in zip(found, history.y[rows].T, strict=True):
            for sign in (1, -1):
                high = _high_outliers(points, owner, sign * y, neighbours)
                own += [(sign * usual, sign * value) for usual, value in high]
    return found


def _high_outliers(
    points: Array, owner: Indices, y: Array, neighbours: Indices
) -> list[tuple[float, float]]:
    """Runs far above neighbours that enclose them in every parameter, which rules out a slope."""
    order = np.argsort(y[neighbours], axis=1)[:, :_N_USUAL_NEIGHBOURS]
    usual = np.take_along_axis(neighbours, order, axis=1)
    greatest = y[usual[:, -1]]
    limit = greatest + _OUTLIER_RANGES * (greatest - y[usual[:, 0]]) + 1e-12 * np.abs(greatest)
    found = []
    for row in np.flatnonzero(y > limit):
        around = points[usual[row]]
        is_enclosed = (around.min(axis=0) <= points[row]) & (points[row] <= around.max(axis=0))
        repeats = y[owner == owner[row]]
        is_typical = len(repeats) > 1 and repeats.min() > limit[row]  # of its configuration
        if is_enclosed.all() and not is_typical:
            found.append((float(np.median(y[usual[row]])), float(y[row])))
    return found
