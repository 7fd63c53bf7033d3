"""How often a run is a disaster, and how bad it is then, anywhere in the domain."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from robustune.engines.core.arrays import Array, Indices, Mask
from robustune.engines.core.history import History
from robustune.engines.core.noise import repeats_differ
from robustune.engines.models.gaussian_process import GaussianProcess, Prior
from robustune.engines.models.latent import LogitProcess
from robustune.engines.models.runs.disasters import find_disasters

_FEWEST, _MOST = 5, 150  # disasters for the regression of their sizes


@dataclass(frozen=True)
class DisasterPosterior:
    log_odds: Array
    log_odds_var: Array
    sizes: Array  # one sorted sample for all places, warped
    shift: Array | float  # added to each of them


class DisasterModel:
    """The worst disasters come from poor regions. Pooled, they would make every small risk near the
    optimum look ruinous to a criterion that averages the tail, so for those the sizes are local."""

    def __init__(self, feature_axes: Indices) -> None:
        self._odds = LogitProcess(feature_axes)
        self._size = GaussianProcess(feature_axes, Prior(amplitude=(0.5, 1), nugget=(0.5, 1)))
        self.any = False

    def fit(
        self, history: History, features: Array, z: Array, least: float, *, local_sizes: bool
    ) -> Mask:
        """Which of the history's runs leave the bulk. `z` has them warped, or NaN; a failed run
        that is given a value is a disaster, and a finished one must exceed `least`."""
        seen = ~np.isnan(z) & ~history.pruned
        found, finished = seen & history.failed, seen & ~history.failed
        if repeats_differ(history.owner[finished], z[finished]):
            rows, owner = np.unique(history.owner[finished], return_inverse=True)
            found[finished] = find_disasters(features[rows], owner, z[finished])
            found[finished] &= z[finished] > least
        self.any = bool(found.any())
        if self.any:
            rows, owner = np.unique(history.owner[seen], return_inverse=True)
            n_disasters, n_runs = np.bincount(owner, found[seen]), np.bincount(owner)
            self._odds.fit(features[rows], 1.0 * n_disasters, 1.0 * n_runs)
            beside_bulk = found[seen] & (n_disasters < n_runs)[owner]
            typical = np.flatnonzero(seen)[beside_bulk if beside_bulk.any() else found[seen]]
            self._fit_sizes(features[history.owner[typical]], z[typical], local_sizes)
            self._known = self._posterior(features, self._odds.at_known(rows, features))
            # Runs far worse than those that strike good configurations tell of a poor level.
            found &= history.failed | (z <= z[typical].max() + 1)
        return found

    def at(self, features: Array) -> DisasterPosterior | None:
        return self._posterior(features, self._odds.predict(features)) if self.any else None

    def at_known(self) -> DisasterPosterior | None:
        return self._known if self.any else None

    def _fit_sizes(self, x: Array, z: Array, local: bool) -> None:
        self._mean_size: float | None = None
        if local and len(z) >= _FEWEST and np.ptp(z) > 0:
            stride = math.ceil(len(z) / _MOST)
            expected = self._size.fit(x[::stride], z[::stride]).predict_mean(x)
            self._mean_size = float(expected.mean())
            z = z - expected + self._mean_size
        self._sizes = np.sort(z)

    def _posterior(self, features: Array, odds: tuple[Array, Array]) -> DisasterPosterior:
        mean = self._mean_size
        shift = 0.0 if mean is None else self._size.predict_mean(features) - mean
        return DisasterPosterior(*odds, self._sizes, shift)
