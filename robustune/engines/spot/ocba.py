"""Optimal computing budget allocation.

After Chen, Lin, Yücesan and Chick, "Simulation Budget Allocation for Further Enhancing the
Efficiency of Ordinal Optimization".
"""

from __future__ import annotations

import numpy as np

from robustune.engines.core.arrays import Array, Indices

_FLOOR = 1e-3  # of the largest gap or spread, so that ties and constants keep finite shares


def shares(losses: Array, stds: Array) -> Array:
    """The share of all runs that each configuration should get, to find the least loss."""
    if len(losses) == 1:
        return np.ones(1)
    best = np.argmin(losses)
    gaps = _floored(losses - losses[best])
    stds = _floored(stds)
    weights = (stds / gaps) ** 2
    weights[best] = 0
    weights[best] = stds[best] * np.linalg.norm(weights / stds)
    return weights / weights.sum()


def allocate(
    losses: Array, stds: Array, n_made: Indices, n_visits: int, runs_per_visit: int = 1
) -> Indices:
    """How many of `n_visits` each configuration gets, given the runs that it has had.

    Each visit goes to whichever configuration is furthest below its share.
    """
    shortfall = shares(losses, stds) * (n_made.sum() + n_visits * runs_per_visit) - n_made
    visits = np.zeros(len(losses), dtype=np.intp)
    for _ in range(n_visits):
        visits[np.argmax(shortfall - visits * runs_per_visit)] += 1
    return visits


def _floored(sizes: Array) -> Array:
    return np.maximum(sizes / (sizes.max() or 1.0), _FLOOR)
