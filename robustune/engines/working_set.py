"""The configurations that a global model is fitted to once a study has outgrown it."""

from __future__ import annotations

import moocore
import numpy as np
from scipy.spatial.distance import cdist

from robustune.engines.arrays import Array, Indices
from robustune.engines.history import History

MAX_CONFIGURATIONS = 300
_MAX_RANKED = 2000


def working_set(history: History, size: int = MAX_CONFIGURATIONS) -> Indices:
    """Sorted positions: the most repeated, the latest, the best, their neighbours, and a thin
    cover of the rest.

    Neighbours are taken whatever their values, since a model of the lucky alone would flatter.
    """
    n = len(history.x)
    if n <= size:
        return np.arange(n)
    repeated = np.argsort(-history.n_runs, kind="stable")[: size // 8]
    repeated = repeated[history.n_runs[repeated] > np.median(history.n_runs)]
    best = _best(history, size // 5)
    cover = np.linspace(0, n - 1, size // 5).astype(np.intp)
    chosen = np.unique(np.r_[repeated, np.arange(n - size // 8, n), best, cover])
    distance = cdist(history.x, history.x[np.r_[best[:8], repeated[:4]]]).min(axis=1)
    distance[chosen] = -1
    return np.sort(np.argsort(distance, kind="stable")[:size])


def _best(history: History, n_best: int) -> Indices:
    """By feasibility, then by the non-dominated rank of the mean run."""
    finished = ~history.failed
    owner, n = history.owner[finished], len(history.x)
    sums = np.column_stack([np.bincount(owner, y, n) for y in history.y[finished].T])
    rows = np.flatnonzero(history.n_finished)
    if history.feasible[rows].any():
        rows = rows[history.feasible[rows]]
    means: Array = sums[rows] / history.n_finished[rows, None]
    if means.shape[1] == 1 or len(rows) == 0:
        return rows[np.argsort(means[:, 0], kind="stable")[:n_best]]
    rows, means = rows[-_MAX_RANKED:], means[-_MAX_RANKED:]
    return rows[np.argsort(moocore.pareto_rank(means[::-1]), kind="stable")[:n_best] * -1 - 1]
