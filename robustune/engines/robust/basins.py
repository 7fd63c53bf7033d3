"""Where to descend next, once a search without noise has reached the floor of its basin.

Expected improvement goes on polishing that floor: a model that has learnt one basin expects no
deeper one. So the best point that lies far from every better point gets a descent of its own
(Rinnooy Kan and Timmer, "Stochastic Global Optimization Methods, Part II: Multi Level Methods").
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from robustune.engines.core.arrays import Array, Indices
from robustune.engines.core.history import History
from robustune.engines.core.maximise import maximise
from robustune.engines.core.visited import is_unvisited
from robustune.engines.robust.acquisition import log_acquisition
from robustune.engines.robust.posterior import Posterior
from robustune.engines.robust.settings import SearchSettings


@dataclass(frozen=True)
class Basin:
    lowest: int  # the rank of its best point so far
    radius: float  # half the way to the nearest better point


def step(
    posterior: Posterior,
    history: History,
    ranking: Indices,
    settings: SearchSettings,
    rng: np.random.Generator,
) -> Array | None:
    """The best point by which to improve on another basin's own best, if it is that one's turn."""
    ranking = ranking[history.in_bounds[ranking]]
    if not len(ranking) or rng.random() >= settings.other_basins_share:
        return None
    known = history.x[ranking]
    scores = posterior.known.mean[ranking, 0]
    distances = posterior.objectives[0].runs.distances
    basin = next_basin(distances(known, known), scores, settings)
    if basin is None:
        return None
    start = known[[basin.lowest]]

    def value_at(x: Array) -> Array:
        gain = log_acquisition(posterior.forecast(x), float(scores[basin.lowest]), 1.0)
        gain += posterior.feasibility.log_probability(x)
        return np.where(distances(x, start)[:, 0] < basin.radius, gain, -np.inf)

    x, values = maximise(value_at, history.domain, rng, start)
    return next(iter(x[np.isfinite(values) & is_unvisited(x, history)]), None)


def next_basin(distances: Array, scores: Array, settings: SearchSettings) -> Basin | None:
    """None while the leader is still descending, or if no basin is open. Points are best first."""
    tolerance = settings.floor_height * (np.quantile(scores, 0.75) - scores[0])
    level_with = (distances < settings.basin_distance) & (scores <= scores[:, None] + tolerance)
    settled = level_with.sum(axis=1) >= settings.floor_points
    to_better = np.where(np.tri(len(scores), k=-1, dtype=bool), distances, np.inf).min(axis=1)
    still_open = np.flatnonzero((to_better > settings.basin_distance) & ~settled)
    if not settled[0] or not len(still_open):
        return None
    return Basin(int(still_open[0]), float(to_better[still_open[0]]) / 2)
