"""Optimal computing budget allocation.

After Chen, Lin, Yücesan and Chick, "Simulation Budget Allocation for Further Enhancing the
Efficiency of Ordinal Optimization".
"""

from __future__ import annotations

import numpy as np

from robustune.engines.core.arrays import Array, Indices

_FLOOR = 1e-3  # of the largest gap or spread, so that ties and constants keep finite shares


def shares(losses: Array, stds: Array) -> Array:
    """(n,) the shares of all runs that make picking the least loss most likely to be right."""
    if len(losses) == 1:
        return np.ones(1)
    best = np.argmin(losses)
    gaps, stds = _floored(losses - losses[best]), _floored(stds)
    weights = (stds / gaps) ** 2
    weights[best] = 0
    weights[best] = stds[best] * np.linalg.norm(weights / stds)
    return weights / weights.sum()


def allocate(
    losses: Array, stds: Array, n_made: Indices, n_visits: int, runs_a_visit: int = 1
) -> Indices:
    """(n,) visits, each to whichever is furthest below its share. No run is taken back."""
    shortfall = shares(losses, stds) * (n_made.sum() + n_visits * runs_a_visit) - n_made
    visits = np.zeros(len(losses), dtype=np.intp)
    for _ in range(n_visits):
        visits[np.argmax(shortfall - visits * runs_a_visit)] += 1
    return visits


def _floored(sizes: Array) -> Array:
    return np.maximum(sizes / (sizes.max() or 1.0), _FLOOR)
