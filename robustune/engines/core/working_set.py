"""The configurations that a global model is fitted to once a study has outgrown it."""

from __future__ import annotations

import moocore
import numpy as np
from scipy.spatial.distance import cdist

from robustune.engines.core.arrays import Array, Indices
from robustune.engines.core.history import History

MAX_CONFIGURATIONS = 300
_MAX_RANKED = 2000
_N_CENTRES = 16


def working_set(
    history: History, size: int = MAX_CONFIGURATIONS, merit: Array | None = None
) -> Indices:
    """Sorted positions: the most repeated, the latest, the best, their neighbours, and a thin
    cover of the rest.

    The best are those with the lowest mean run, or the lowest (n, values) `merit` if it is given.
    Neighbours are taken whatever their values, since a model of the lucky alone would flatter.
    """
    n = len(history.x)
    if n <= size:
        return np.arange(n)
    repeated = np.argsort(-history.n_runs, kind="stable")[: size // 8]
    repeated = repeated[history.n_runs[repeated] > np.median(history.n_runs)]
    best = _best(history, history.means_of(history.y) if merit is None else merit)[: size // 5]
    cover = np.linspace(0, n - 1, size // 5).astype(np.intp)
    chosen = np.unique(np.r_[repeated, np.arange(n - size // 8, n), best, cover])
    centres = np.r_[best[:_N_CENTRES], repeated[: _N_CENTRES // 4], n - 1]
    distance = cdist(history.x, history.x[centres]).min(axis=1)
    distance[chosen] = -1
    return np.sort(np.argsort(distance, kind="stable")[:size])


def _best(history: History, merit: Array) -> Indices:
    """The feasible configurations, if there are any, by non-dominated rank; the latest first."""
    rows = np.flatnonzero(history.n_finished)[::-1]
    if history.feasible[rows].any():
        rows = rows[history.feasible[rows]]
    if merit.shape[1] == 1 or len(rows) < 2:
        return rows[np.argsort(merit[rows, 0], kind="stable")]
    rows = rows[:_MAX_RANKED]
    return rows[np.argsort(moocore.pareto_rank(merit[rows]), kind="stable")]
