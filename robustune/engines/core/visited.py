"""Whether points are ones that a study has run, or is running."""

from __future__ import annotations

import numpy as np
from scipy.spatial.distance import cdist

from robustune.engines.core.arrays import Array, Indices, Mask
from robustune.engines.core.history import History

_SAME_DIGITS = 9  # a trip to parameter values and back changes only later ones


def n_matches(x: Array, others: Array) -> Indices:
    """(len(x),) how many of the others are the same point."""
    return np.sum(cdist(x, others, "chebyshev") < 10.0**-_SAME_DIGITS, axis=1)


def is_unvisited(x: Array, history: History) -> Mask:
    return n_matches(x, np.vstack([history.x, history.pending])) == 0


def first_unvisited(x: Array, history: History) -> Array:
    """The first row that is neither known nor running; in an exhausted space, the first row."""
    rows = np.sort(np.unique(x, axis=0, return_index=True)[1])
    return next((x[row] for row in rows if is_unvisited(x[[row]], history)[0]), x[0])


def n_started(history: History) -> Indices:
    """(n,) each configuration's runs, with those under way."""
    return history.n_runs + n_matches(history.x, history.pending)


def keys_of(x: Array, digits: int = 12) -> list[bytes]:
    """For asking of many points at once: equal for points that agree to so many digits."""
    return [row.tobytes() for row in np.round(x, digits) + 0.0]


def distinct_new_rows(x: Array, visited: Array) -> Indices:
    """The first row of each point in `x`, unless it is among the visited."""
    first: dict[bytes, int] = {}
    for row, key in enumerate(keys_of(np.vstack([visited, x]), _SAME_DIGITS), -len(visited)):
        first.setdefault(key, row)
    return np.array([row for row in first.values() if row >= 0], dtype=np.intp)
