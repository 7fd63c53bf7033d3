"""A table of every configuration's losses and constraints, updated from the new runs alone."""

from __future__ import annotations

import numpy as np
from scipy.special import ndtri

from robustune.criteria import _intervals
from robustune.engines.core.arrays import Array, Indices, Mask
from robustune.engines.core.history import History
from robustune.engines.core.noise import shows_noise
from robustune.engines.core.offsets import OffsetRemover
from robustune.engines.core.visited import keys_of
from robustune.engines.fronts.selection import total_violation

_TILT = 0.1  # the weight of the mean run in a threshold's loss
_N_FOR_SCALE = 5  # the study's first runs, which set the scale of that tilt
_N_RECENT = 500  # the latest runs, from which a constraint's noise is estimated


class Archive:
    """A summary of each configuration's runs, a row each. Pruned runs only add to `n_runs`."""

    x: Array  # (n, d)
    values: Array  # (n, values) the criteria, minimised; NaN if no run has finished
    g: Array  # (n, k) a cautious `reliability` quantile of each constraint
    shortfall: Array  # (n,) by how much the share of acceptable runs misses `reliability`
    lost: Array  # (n,) the share of runs that gave no value
    n_runs: Array  # (n,)

    def __init__(self, *, smooth_thresholds: bool = True) -> None:
        self._smooth_thresholds = smooth_thresholds
        self.is_noisy = False
        self.n_repeats = 0  # runs beyond each configuration's first
        self.n_outside = 0  # configurations that the present bounds leave out
        self._n_read = self._n_known = 0
        self._table: Array = np.empty((0, 0))
        self._keys: set[bytes] = set()
        self._without_offsets = OffsetRemover()

    def __len__(self) -> int:
        return self._n_known

    def update(self, history: History) -> Indices:
        """Read the runs since the last call, and return the configurations that had them."""
        n_values = sum(criterion.n_values for criterion in history.criteria)
        width = n_values + history.g.shape[1] + 3
        if self._table.shape[1] != width:  # at first, and when a new constraint appears
            self._table = np.empty((0, width))
            self._n_read = 0
            self._n_known = 0
            self.n_outside = 0
        n = len(history.x)
        if n > len(self._table):
            self._table = np.pad(self._table, [(0, n), (0, 0)])

        adjusted = self._without_offsets(history)
        touched = np.unique(history.owner[self._n_read :])
        stale = np.union1d(touched, self._without_offsets.revised)
        if len(stale):
            rows = np.arange(self._n_read, len(history.owner))
            if stale[0] < self._n_known:
                rows = np.flatnonzero(np.isin(history.owner, stale))
            self._table[stale] = self._summary(adjusted, stale, rows)
        new = history.x[self._n_known :]
        self._keys.update(keys_of(new))
        self.n_outside += int(np.sum(~history.domain.in_bounds(new)))
        self._n_read = len(history.owner)
        self._n_known = n
        self.n_repeats = self._n_read - n

        self.x = history.x
        self._domain = history.domain
        self.values = self._table[:n, :n_values]
        self.g = self._table[:n, n_values:-3]
        self.shortfall, self.lost, self.n_runs = self._table[:n, -3:].T
        return touched

    def is_new(self, key: bytes) -> bool:
        return key not in self._keys

    def violation(self, rows: Indices) -> Array:
        return total_violation(np.column_stack([self.g[rows], self.shortfall[rows]]))

    def can_breed(self, rows: Indices) -> Mask:
        """Which of these configurations lie in the present space and have a value."""
        return self._domain.contains(self.x[rows]) & ~np.isnan(self.values[rows, 0])

    def _summary(self, history: History, touched: Indices, rows: Indices) -> Array:
        """The table's rows for the `touched` configurations, from the runs at `rows`."""
        owner = np.searchsorted(touched, history.owner[rows])
        pruned = history.pruned[rows]
        y = np.where(pruned[:, None], np.nan, history.y[rows])
        g = history.g[rows]
        x = history.x[touched]
        part = History(history.domain, history.criteria, x, owner, y, g, pruned, x[:0])
        quantiles = np.empty((len(x), g.shape[1]))
        quantiles[owner] = g
        if len(rows) > len(x):
            self.is_noisy = self.is_noisy or shows_noise(part)
            groups = np.split(np.argsort(owner, kind="stable"), np.cumsum(part.n_runs)[:-1])
            for j in range(g.shape[1]):
                noise = _recent_noise(history.owner, history.g[:, j])
                for i in np.flatnonzero(part.n_runs > 1):
                    quantiles[i, j] = _cautious_quantile(
                        g[groups[i], j], history.reliability, noise
                    )
        values = _with_slopes(part, history.y) if self._smooth_thresholds else part.losses
        n_judged = np.maximum(np.bincount(owner, ~pruned), 1)
        shortfall = history.reliability - 1e-12 - np.bincount(owner, part.acceptable) / n_judged
        lost = 1 - part.n_finished / part.n_runs
        return np.column_stack([values, quantiles, shortfall, lost, part.n_runs])


def _with_slopes(part: History, all_runs: Array) -> Array:
    """The losses, with a little of the mean run added to that of a threshold.

    The share of a few runs that meet a threshold is flat nearly everywhere, and gives selection
    nothing to follow.
    """
    losses = part.losses.copy()
    column = 0
    for j, criterion in enumerate(part.criteria):
        threshold = criterion._threshold
        if threshold is not None:
            first_misses = np.abs(all_runs[:_N_FOR_SCALE, j] - threshold)
            first_misses = first_misses[first_misses > 0]
            scale = np.median(first_misses) if len(first_misses) else 1.0
            tilts = np.nan_to_num(np.arcsinh((part.y[:, j] - threshold) / scale))
            losses[:, column] += _TILT * np.bincount(part.owner, tilts) / part.n_runs
        column += criterion.n_values
    return losses


def _cautious_quantile(runs: Array, reliability: float, noise: float) -> float:
    """A constraint's quantile, but no less than the usual noise implies, plus a standard error.

    Selection would otherwise fill the population with those whose few runs were lucky.
    """
    reported = runs[~np.isnan(runs)]
    if len(reported) == 0:
        return np.nan
    margin = noise * (ndtri(min(reliability, 0.99)) + len(reported) ** -0.5)
    return max(_intervals.quantile(reported, reliability), np.median(reported) + margin)


def _recent_noise(owner: Indices, g: Array) -> float:
    """A constraint's standard deviation, from the median difference between repeated runs."""
    owner = owner[-_N_RECENT:]
    g = g[-_N_RECENT:]
    order = np.argsort(owner, kind="stable")
    differences = np.abs(np.diff(g[order]))[np.diff(owner[order]) == 0]
    differences = differences[~np.isnan(differences)]
    return float(np.median(differences) / (2**0.5 * ndtri(0.75))) if len(differences) else 0.0
