"""Where to descend next, once a search without noise has reached the floor of its basin.

Expected improvement goes on polishing that floor: a model that has learnt one basin expects no
deeper one. So the best point that lies far from every better point gets a descent of its own
(Rinnooy Kan and Timmer, "Stochastic Global Optimization Methods, Part II: Multi Level Methods").
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from robustune.engines.core.arrays import Array

_APART = 0.6  # length scales
_FLAT = 0.002  # of the distance from the best score to the upper quartile
_N_ON_A_FLOOR = 4


@dataclass(frozen=True)
class Basin:
    lowest: int  # the rank of its best point so far
    radius: float  # half the way to the nearest better point


def next_basin(distances: Array, scores: Array) -> Basin | None:
    """None while the leader is still descending, or if no basin is open. Points are best first."""
    tolerance = _FLAT * (np.quantile(scores, 0.75) - scores[0])
    level_with = (distances < _APART) & (scores <= scores[:, None] + tolerance)
    settled = level_with.sum(axis=1) >= _N_ON_A_FLOOR
    to_better = np.where(np.tri(len(scores), k=-1, dtype=bool), distances, np.inf).min(axis=1)
    still_open = np.flatnonzero((to_better > _APART) & ~settled)
    if not settled[0] or not len(still_open):
        return None
    return Basin(int(still_open[0]), float(to_better[still_open[0]]) / 2)
