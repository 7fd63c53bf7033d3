"""How often a run is an outlier, and how bad it is then, anywhere in the domain."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from robustune.engines.core.arrays import Array, Indices, Mask
from robustune.engines.core.history import History
from robustune.engines.core.noise import repeats_differ
from robustune.engines.models.gaussian_process import GaussianProcess, Prior
from robustune.engines.models.latent import LogitProcess
from robustune.engines.models.runs.outliers import find_outliers
from robustune.engines.models.runs.settings import ModelSettings


@dataclass(frozen=True)
class OutlierPosterior:
    """What is believed of the outliers at m points."""

    log_odds: Array  # (m,) of a run being one
    log_odds_var: Array
    sizes: Array  # one sorted sample for all places, warped
    shift: Array | float  # added to each of them


class OutlierModel:
    """A classifier for the rate of outliers, and a sample of their sizes.

    Args:
        local_sizes: Whether a regression shifts the sizes from place to place. The worst outliers
            come from poor regions. Pooled, they would make every small risk near the optimum look
            ruinous to a criterion that averages the tail.
    """

    def __init__(
        self, feature_axes: Indices, settings: ModelSettings, *, local_sizes: bool
    ) -> None:
        self._settings = settings
        self._local_sizes = local_sizes
        self._odds = LogitProcess(feature_axes)
        self._size = GaussianProcess(feature_axes, Prior(nugget=(1.0, 1.0)))
        self.known: OutlierPosterior | None = None  # at the history's configurations

    def fit(self, history: History, features: Array, z: Array, least: float) -> Mask:
        """Which of the history's runs leave the bulk.

        `z` has them warped, or NaN. A failed run that is given a value is an outlier, and a
        finished one must exceed `least`.
        """
        seen = ~np.isnan(z) & ~history.pruned
        found = seen & history.failed
        finished = seen & ~history.failed
        if repeats_differ(history.owner[finished], z[finished]):
            rows, owner = np.unique(history.owner[finished], return_inverse=True)
            found[finished] = find_outliers(features[rows], owner, z[finished], self._settings)
            found[finished] &= z[finished] > least
        self.known = None
        if not found.any():
            return found
        rows, owner = np.unique(history.owner[seen], return_inverse=True)
        n_outliers = np.bincount(owner, found[seen])
        n_runs = np.bincount(owner)
        self._odds.fit(features[rows], 1.0 * n_outliers, 1.0 * n_runs)
        beside_bulk = found[seen] & (n_outliers < n_runs)[owner]
        typical = np.flatnonzero(seen)[beside_bulk if beside_bulk.any() else found[seen]]
        self._fit_sizes(features[history.owner[typical]], z[typical])
        self.known = self._posterior(features, self._odds.at_known(rows, features))
        # Runs far worse than those that strike good configurations tell of a poor mean.
        return found & (history.failed | (z <= z[typical].max() + 1))

    def at(self, features: Array) -> OutlierPosterior | None:
        """None while there are no outliers."""
        return self.known and self._posterior(features, self._odds.predict(features))

    def _fit_sizes(self, x: Array, z: Array) -> None:
        self._mean_size: float | None = None
        if self._local_sizes and len(z) > self._settings.fewest_outliers and np.ptp(z) > 0:
            stride = math.ceil(len(z) / self._settings.most_points)
            expected = self._size.fit(x[::stride], z[::stride]).predict_mean(x)
            self._mean_size = float(expected.mean())
            z = z - expected + self._mean_size
        self._sizes = np.sort(z)

    def _posterior(self, features: Array, odds: tuple[Array, Array]) -> OutlierPosterior:
        mean = self._mean_size
        shift = 0.0 if mean is None else self._size.predict_mean(features) - mean
        return OutlierPosterior(*odds, self._sizes, shift)
