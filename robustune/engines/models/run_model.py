"""How one output of the runs is distributed anywhere in the domain.

A warped run is normal. One Gaussian process gives its mean, the *level*, and another its log
variance. Both see a configuration as one point, so repeats cost them nothing.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from robustune.engines.core.arrays import Array, Indices, Mask
from robustune.engines.core.domain import Domain
from robustune.engines.core.history import History
from robustune.engines.core.noise import repeats_differ
from robustune.engines.core.transforms import Warp
from robustune.engines.models.disaster_sizes import DisasterSizes
from robustune.engines.models.disasters import find_disasters
from robustune.engines.models.gaussian_process import GaussianProcess, Prior
from robustune.engines.models.latent import LogitProcess, LogVarianceProcess

_NO_NOISE = -50.0  # as a log variance
_LOUD = 0.1  # the standard deviation of a warped run
_MANY_LONE_RUNS = 0.2  # of the configurations; a loud region may have nothing else
_ENOUGH_REPEATS = 4  # degrees of freedom


@dataclass
class RunPosterior:
    """The posterior means of a level and a log variance, and the variance of each."""

    level: Array
    level_var: Array
    log_variance: Array
    log_variance_var: Array
    disaster_odds: tuple[Array, Array] | None = None  # mean and variance of the log odds
    disaster_shift: Array | float = 0.0  # of the model's sample of disasters


class RunModel:
    def __init__(self, domain: Domain, *, with_disasters: bool = False) -> None:
        self._disaster_odds = LogitProcess(domain.feature_axes) if with_disasters else None
        self.disasters: Array | None = None  # a sorted sample, warped
        self._sizes = DisasterSizes(domain.feature_axes)
        self._domain = domain
        self._level = GaussianProcess(domain.feature_axes)
        self._unreplicated = GaussianProcess(domain.feature_axes, Prior(nugget=(1e-2, 4.0)))
        self._log_variance = LogVarianceProcess(domain.feature_axes)

    def fit(
        self,
        history: History,
        values: Array,
        warp: Warp,
        failed_as: float | None = None,
        *,
        pooled_sizes: bool = True,
    ) -> None:
        """`values` has one entry for each run of the history, NaN where there is none.

        With `failed_as`, a warped value, failed runs count as disasters of that size. With
        `pooled_sizes`, disasters are taken to be as bad in one place as in another.
        """
        self.warp = warp
        self._features = self._domain.features(history.x)
        apart = self._set_disasters_apart(history, warp(values), failed_as, pooled_sizes)
        values = np.where(apart, np.nan, values)
        seen = ~np.isnan(values)
        rows, owner, counts = np.unique(
            history.owner[seen], return_inverse=True, return_counts=True
        )
        x, z = self._features[rows], warp(values[seen])
        means = np.bincount(owner, z) / counts
        squares = np.bincount(owner, (z - means[owner]) ** 2)
        self._rows, self._lone = rows, counts == 1

        self._noisy = repeats_differ(history.owner, values)
        n_repeats = len(z) - len(rows)
        degrees = counts - 1.0
        variance = squares / np.maximum(degrees, 1)
        few_repeats = n_repeats < max(_ENOUGH_REPEATS, len(rows) // 4)
        many_lone_runs = np.mean(history.n_finished[rows] == 1) > _MANY_LONE_RUNS
        if n_repeats == 0 or (self._noisy and (few_repeats or many_lone_runs)):
            self._noisy = len(rows) > 1 or self._noisy
            self._borrow_from_neighbours(x, means, self._lone, variance, degrees)
        self._noisy &= bool(variance.any())

        noise = np.zeros(len(rows))
        if self._noisy:
            informative = degrees > 0
            self._log_variance.fit(x[informative], variance[informative], degrees[informative])
            self._known_log_variance = _at_known(
                self._log_variance, rows[informative], self._features
            )
            noise = np.exp(self._known_log_variance[0][rows]) / counts
        self._level.fit(x, means, noise)
        self._planning_level = self._level

    @property
    def is_loud(self) -> bool:
        """Whether the noise is large enough to muddle the order of the good configurations."""
        return self._noisy and bool(np.exp(self._known_log_variance[0] / 2).mean() > _LOUD)

    def expect(self, pending: Array) -> None:
        """Lower the uncertainty at points whose runs are under way, so that others are tried."""
        if len(pending):
            features = self._domain.features(pending)
            noise = np.exp(self._log_variance_at(features)[0])
            self._planning_level = self._level.with_fantasies(features, noise)

    def at(self, x: Array) -> RunPosterior:
        features = self._domain.features(x)
        level, std = self._planning_level.predict(features)
        spread, odds = self._log_variance_at(features), self._odds_at(features)
        return RunPosterior(
            level, std**2 + self._level.nugget, *spread, odds, self._shift_at(features)
        )

    def correlations(self, x: Array) -> Array:
        """(2, n, n) between the errors of `at`: in the level, and in the log variance."""
        features = self._domain.features(x)
        of_spread = self._log_variance.correlation(features) if self._noisy else np.eye(len(x))
        return np.stack([self._planning_level.correlation(features), of_spread])

    def distances(self, x: Array, others: Array) -> Array:
        """(len(x), len(others)) in the level's length scales."""
        return self._level.distances(self._domain.features(x), self._domain.features(others))

    def at_known(self) -> RunPosterior:
        """At the history's configurations, where their own runs count for more."""
        level, std = np.empty((2, len(self._features)))
        level[self._rows], std[self._rows] = self._level.fitted_mean(), self._level.fitted_std()
        if self._lone.any() and self.is_loud:
            # A lone run that beats its neighbours may be a narrow well, but is more likely luck.
            lone = self._rows[self._lone]
            level[lone] = np.maximum(level[lone], self._level.leave_one_out()[0][self._lone])
        unseen = _complement(self._rows, len(level))
        if unseen.any():
            level[unseen], std[unseen] = self._level.predict(self._features[unseen])
        if self._planning_level is not self._level:
            std *= self._planning_level.predict(self._features)[1]
            std /= self._level.predict(self._features)[1]
        spread = self._known_log_variance if self._noisy else self._log_variance_at(self._features)
        return RunPosterior(
            level, std**2, *spread, self._known_odds, self._shift_at(self._features)
        )

    def _set_disasters_apart(
        self, history: History, z: Array, failed_as: float | None, pooled_sizes: bool
    ) -> Mask:
        self.disasters, self._known_odds = None, None
        found, seen = np.zeros(len(z), dtype=bool), ~np.isnan(z)
        if self._disaster_odds is None:
            return found
        if repeats_differ(history.owner, z):
            rows, owner = np.unique(history.owner[seen], return_inverse=True)
            found[seen] = find_disasters(self._features[rows], owner, z[seen])
        if failed_as is not None:
            z = np.where(history.failed, failed_as, z)
            found, seen = found | history.failed, seen | history.failed
        if found.any():
            rows, owner = np.unique(history.owner[seen], return_inverse=True)
            n_disasters, n_runs = np.bincount(owner, found[seen]), np.bincount(owner)
            self._disaster_odds.fit(self._features[rows], 1.0 * n_disasters, 1.0 * n_runs)
            self._known_odds = _at_known(self._disaster_odds, rows, self._features)
            beside_bulk = found[seen] & (n_disasters < n_runs)[owner]
            typical = np.flatnonzero(seen)[beside_bulk if beside_bulk.any() else found[seen]]
            self._sizes.fit(self._features[history.owner[typical]], z[typical], pooled=pooled_sizes)
            self.disasters = self._sizes.sample
        return found

    def _shift_at(self, features: Array) -> Array | float:
        return 0.0 if self.disasters is None else self._sizes.shift(features)

    def _odds_at(self, features: Array) -> tuple[Array, Array] | None:
        if self._disaster_odds is None or self.disasters is None:
            return None
        return self._disaster_odds.predict(features)

    def _borrow_from_neighbours(
        self, x: Array, means: Array, single: Mask, variance: Array, degrees: Array
    ) -> None:
        """Give lone runs a sample variance, in place, from their distance to a smooth fit."""
        smooth = self._unreplicated.fit(x, means)
        predicted, std = smooth.leave_one_out()
        noise_share = smooth.nugget / std**2
        variance[single] = (noise_share * (means - predicted) ** 2)[single]
        degrees[single] = np.maximum(noise_share, 1e-3)[single]

    def _log_variance_at(self, features: Array) -> tuple[Array, Array]:
        if self._noisy:
            return self._log_variance.predict(features)
        return np.full(len(features), _NO_NOISE), np.zeros(len(features))


def _at_known(
    process: LogitProcess | LogVarianceProcess, rows: Indices, features: Array
) -> tuple[Array, Array]:
    """The fit at the rows that the process was given, and its prediction at the others."""
    mean, variance = np.empty((2, len(features)))
    mean[rows], variance[rows] = process.fitted()
    others = _complement(rows, len(features))
    if others.any():
        mean[others], variance[others] = process.predict(features[others])
    return mean, variance


def _complement(rows: Indices, n: int) -> Mask:
    mask = np.ones(n, dtype=bool)
    mask[rows] = False
    return mask
