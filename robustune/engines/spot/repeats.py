"""How many runs a new configuration gets, and which known ones get more."""

from __future__ import annotations

import math

import numpy as np

from robustune.engines.core import noise, visited
from robustune.engines.core.arrays import Array, Indices
from robustune.engines.core.engine import Proposal
from robustune.engines.core.history import History
from robustune.engines.fronts.selection import ranks
from robustune.engines.spot import ocba

_NOISY_RUNS = 5  # the paper's k


def runs_per_visit(history: History) -> int:
    """The runs for a new configuration: five if noisy, one if not, and two until that is known."""
    if history.n_repeats or noise.shows_noise(history):
        return history.n_repeats or _NOISY_RUNS
    only_failures = len(history.owner) > 1 and history.failed.all()
    return 1 if only_failures or noise.seems_quiet(history) else 2


def for_incumbents(history: History, most: int) -> list[Proposal]:
    """More runs for the non-dominated configurations, at most `most` of them.

    If there is noise, those with fewer than five runs catch up. Otherwise one is repeated now and
    then, to see whether noise shows.
    """
    if history.n_repeats:
        return []
    rows, rank = _ranked(history)
    incumbents = rows[rank == 0]
    n_started = visited.n_started(history)
    if noise.shows_noise(history):
        short = incumbents[n_started[incumbents] < _NOISY_RUNS][:most]
        return [Proposal(history.x[i], _NOISY_RUNS - int(n_started[i])) for i in short]
    if noise.quiet_needs_recheck(history) and not noise.is_noise_free(history):
        idle = incumbents[n_started[incumbents] == history.n_runs[incumbents]]
        return [Proposal(history.x[i]) for i in idle[-1:]]
    return []


def by_ocba(history: History, n_runs: int, n_rivals: int | None = None) -> list[Proposal]:
    """About `n_runs` more for the best configurations. The criterion must have one value."""
    rows, _ = _ranked(history)
    rows = rows[:n_rivals]
    if len(rows) == 0:
        return []
    each = history.n_repeats or 1
    losses = history.losses[rows, 0]
    stds = _stds(history)[rows]
    n_made = visited.n_started(history)[rows]
    visits = ocba.allocate(losses, stds, n_made, math.ceil(n_runs / each), each)
    return [Proposal(history.x[i]) for i in np.repeat(rows, visits)]


def for_an_exhausted_space(history: History, size: int) -> list[Proposal]:
    """Repeats for when no new configuration is left: by OCBA, or to the good but little-run."""
    n_runs = runs_per_visit(history)
    if history.losses.shape[1] == 1:
        return by_ocba(history, n_runs)
    rows, rank = _ranked(history)
    neediest = rows[np.argsort(visited.n_started(history)[rows] * (1 + rank), kind="stable")]
    return [Proposal(history.x[i], n_runs) for i in neediest[:size]]


def _ranked(history: History) -> tuple[Indices, Indices]:
    """The configurations that can be run again and have a value, best first, and their ranks."""
    rows = np.flatnonzero(history.in_bounds & (history.n_finished > 0))
    if history.feasible[rows].any():
        rows = rows[history.feasible[rows]]
    if len(rows) == 0:
        return rows, rows
    shortfall = np.maximum(history.reliability - history.acceptable_share[rows] - 1e-12, 0)
    rank = ranks(history.losses[rows], shortfall)
    order = np.argsort(rank, kind="stable")
    return rows[order], rank[order]


def _stds(history: History) -> Array:
    """Each configuration's standard deviation. One with a single run takes the largest."""
    owner = history.owner[~history.failed]
    y = history.y[~history.failed, 0]
    n = len(history.x)
    counts = history.n_finished
    means = np.bincount(owner, y, n) / np.maximum(counts, 1)
    stds = np.sqrt(np.bincount(owner, (y - means[owner]) ** 2, n) / np.maximum(counts - 1, 1))
    return np.where(counts > 1, stds, stds.max())
