"""Survival by feasibility, non-dominated rank, and crowding or hypervolume contribution."""

from __future__ import annotations

from functools import cache
from typing import Literal

import moocore
import numpy as np
import scipy

from robustune.engines.core.arrays import Array, Indices

Diversity = Literal["crowding", "hypervolume"]

_MAX_EXACT_OBJECTIVES = 3  # moocore's contributions cost O(n log n) up to here
_N_SAMPLES = 128
_MAX_SAMPLED = 200  # points; a larger front is first thinned by crowding


def survivors(
    values: Array,
    n_survivors: int,
    diversity: Diversity = "hypervolume",
    violation: Array | None = None,
    margin: float = 0.1,
) -> Indices:
    """Sorted positions of the best rows of (n, m) minimised values. Earlier rows win ties.

    Whole ranks survive while they fit. The next is cut by crowding distance, or loses its least
    hypervolume contributor again and again, with a reference point that lies `margin` times its
    range beyond its worst values. Contributions are estimated above three objectives.
    """
    if len(values) <= n_survivors:
        return np.arange(len(values))
    rank = ranks(values, violation)
    cut = np.partition(rank, n_survivors)[n_survivors]
    safe = np.flatnonzero(rank < cut)
    contested = np.flatnonzero(rank == cut)
    room = n_survivors - len(safe)
    front = values[contested]
    if room == 0 or values.shape[1] == 1 or not np.isfinite(front).all():
        kept = np.arange(room)
    elif diversity == "crowding":
        kept = _least_crowded(front, room)
    else:
        kept = _largest_contributors(_normalised(front), room, 1 + margin)
    return np.sort(np.concatenate([safe, contested[kept]]))


def reference_margin(n_objectives: int) -> float:
    """How far SMS-EMOA's reference point lies beyond the front, in units of the front's range.

    A far point keeps the two ends of a curve, but would drive a population of more objectives onto
    the rim of its front.
    """
    return 1.0 if n_objectives == 2 else 0.2


def ranks(values: Array, violation: Array | None = None) -> Indices:
    """Each row's non-dominated rank, from 0. Infeasible rows come last, in order of violation."""
    if violation is None or not violation.any():
        if values.shape[1] == 1:
            return np.unique(values[:, 0], return_inverse=True)[1]
        return moocore.pareto_rank(values).astype(np.intp)
    feasible = violation == 0
    rank = np.zeros(len(values), np.intp)
    if feasible.any():
        rank[feasible] = ranks(values[feasible])
    first = rank.max() + feasible.any()
    rank[~feasible] = first + np.unique(violation[~feasible], return_inverse=True)[1]
    return rank


def total_violation(g: Array) -> Array:
    """Each row's sum of (n, k) constraint breaches, each in units of its median breach."""
    broken = g > 0
    total = np.zeros(len(g))
    for j in np.flatnonzero(broken.any(axis=0)):
        logs = np.log(g[broken[:, j], j])  # ratios of breaches can overflow
        total[broken[:, j]] += np.logaddexp(0, np.maximum(logs - np.median(logs), -700))
    return total


def crowding(front: Array) -> Array:
    """NSGA-II's crowding distance: the gap between a point's neighbours; infinite at the ends."""
    distance = np.zeros(len(front))
    for column in _normalised(front).T:
        if column.any():
            order = np.argsort(column, kind="stable")
            distance[order[1:-1]] += column[order[2:]] - column[order[:-2]]
            distance[order[[0, -1]]] = np.inf
    return distance


def standing(values: Array, violation: Array | None = None) -> Array:
    """Rank and crowding as one number for each row, the lower the better: NSGA-II's order."""
    rank = ranks(values, violation)
    place = rank.astype(float)
    for shared in np.flatnonzero(np.bincount(rank) > 2):
        rows = np.flatnonzero(rank == shared)
        if np.isfinite(values[rows]).all():
            place[rows] += 0.5 / (1 + crowding(values[rows]))
    return place


def tournament(place: Array, n_winners: int, rng: np.random.Generator) -> Indices:
    """Positions of the winners of binary tournaments on `standing`."""
    first, second = rng.integers(len(place), size=(2, n_winners))
    return np.where(place[first] <= place[second], first, second)


def _normalised(front: Array) -> Array:
    low = front.min(axis=0)
    span = front.max(axis=0) - low
    return (front - low) / np.where(span > 0, span, 1.0)


def _least_crowded(front: Array, room: int) -> Indices:
    return np.sort(np.argsort(-crowding(front), kind="stable")[:room])


def _largest_contributors(front: Array, room: int, reference: float) -> Indices:
    if front.shape[1] > _MAX_EXACT_OBJECTIVES:
        kept = _least_crowded(front, max(room, _MAX_SAMPLED))
        if len(kept) == room:
            return kept
        return kept[_thinned_by_sampling(front[kept], room, reference)]
    kept = np.arange(len(front))
    while len(kept) > room:
        kept = np.delete(kept, _last_minimum(moocore.hv_contributions(front[kept], reference)))
    return kept


def _thinned_by_sampling(front: Array, room: int, reference: float) -> Indices:
    """Drop the least hypervolume contributor until `room` are left, estimating by Monte Carlo.

    A point's contribution is the part of its box in which no other point covers the samples.
    """
    n, m = front.shape
    shares, weights = _box_samples(m)
    sides = reference - front
    covers = np.ones((n, n, _N_SAMPLES), dtype=bool)  # point, box, sample
    for column, side, share in zip(front.T, sides.T, shares.T, strict=True):
        samples = (column[:, None] + side[:, None] * share).astype(np.float32)
        covers &= column.astype(np.float32)[:, None, None] <= samples
    n_covering = covers.sum(axis=0, dtype=np.int16)
    volumes = sides.prod(axis=1)
    alive = np.ones(n, dtype=bool)
    for _ in range(n - room):
        least = _last_minimum(np.where(alive, volumes * ((n_covering == 1) @ weights), np.inf))
        alive[least] = False
        n_covering -= covers[least]
    return np.flatnonzero(alive)


@cache
def _box_samples(n_objectives: int) -> tuple[Array, Array]:
    """Weighted points of the unit box, dense at the corner where a point's own volume lies.

    They are fixed, so that survival depends on the values alone.
    """
    u = scipy.stats.qmc.Sobol(n_objectives, rng=np.random.default_rng(0)).random(_N_SAMPLES)
    return u**2, (2 * u).prod(axis=1)


def _last_minimum(scores: Array) -> int:
    return len(scores) - 1 - int(np.argmin(scores[::-1]))
