"""Choosing a batch for what it adds to the configurations that have been tried."""

from __future__ import annotations

import math

import moocore
import numpy as np
from scipy.spatial.distance import cdist

from robustune.engines.core.arrays import Array
from robustune.engines.fronts.selection import ranks
from robustune.engines.spot.candidates import Candidates

_MAX_EXACT_OBJECTIVES = 3
_MAX_CONTENDERS = 150  # candidates whose gain is computed for one pick
_MARGIN = 0.1  # of the front's range, from its worst values to the reference point
_WIDEST_CLEARANCE = 0.8  # the bound of `_clearances`


def select_batch(
    archive: Candidates, candidates: Candidates, size: int, rng: np.random.Generator
) -> Array:
    """Pick points one by one, each adding the most hypervolume to the predicted archive.

    The surrogates give no uncertainty to explore by, so each pick must instead keep a random
    distance from all that is known, as in Regis and Shoemaker's CORS.
    """
    front = archive.values[archive.violation == 0]
    distance = cdist(candidates.x, archive.x).min(axis=1)
    chosen: list[int] = []
    for clearance in _clearances(min(size, len(candidates)), rng):
        distance[chosen] = -1
        widest = distance[candidates.violation == 0].max(initial=0) or distance.max()
        rows = np.flatnonzero(distance >= clearance * widest)
        rows = rows[ranks(candidates.values[rows], candidates.violation[rows]) == 0]
        rows = rows[np.argsort(-distance[rows], kind="stable")]  # the remotest wins a tie
        rows = rows[:: math.ceil(len(rows) / _MAX_CONTENDERS)]
        chosen.append(int(rows[np.argmax(_gains(front, candidates.values[rows]))]))
        pick = candidates[np.array(chosen[-1:])]
        front = np.vstack([front, pick.values[pick.violation == 0]])
        distance = np.minimum(distance, cdist(candidates.x, pick.x)[:, 0])
    return candidates.x[chosen]


def _clearances(n: int, rng: np.random.Generator) -> Array:
    """For each pick, how far it must keep from the known points, in rising order.

    Each is a share of the distance of the remotest feasible candidate, drawn from its own stratum.
    """
    return _WIDEST_CLEARANCE * ((np.arange(n) + rng.random(n)) / n) ** 3


def _gains(front: Array, values: Array) -> Array:
    """The hypervolume that each row of `values` would add to the front.

    Above three objectives that is too slow, so the distance beyond the front stands in for it.
    """
    if len(front) == 0:
        return np.ones(len(values))
    if values.shape[1] == 1:
        return front.min() - values[:, 0]
    both = moocore.filter_dominated(np.vstack([front, values]))
    low = both.min(axis=0)
    span = np.maximum(np.ptp(both, axis=0), 1e-3)
    front = (moocore.filter_dominated(front) - low) / span
    values = (values - low) / span
    escape = (front - values[:, None]).max(axis=2).min(axis=1)
    if values.shape[1] > _MAX_EXACT_OBJECTIVES:
        return escape
    volume = moocore.Hypervolume(ref=np.full(values.shape[1], 1 + _MARGIN))
    gains = np.zeros(len(values))
    before = volume(front)
    for row in np.flatnonzero(escape > 0):
        gains[row] = volume(np.vstack([front, values[row]])) - before
    return gains
