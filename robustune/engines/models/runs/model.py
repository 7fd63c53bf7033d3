"""The model of one objective's or constraint's runs.

A run, cleared of its block's offset and warped, is normal, or now and then a disaster. One Gaussian
process gives its mean, the *level*, and another the logarithm of its own variance. The offsets, the
level and the variance are fitted in turn, each starting from the last fit.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import log_ndtr

from robustune.engines.core.arrays import Array
from robustune.engines.core.domain import Domain
from robustune.engines.core.history import History
from robustune.engines.core.normal import density
from robustune.engines.core.transforms import Warp
from robustune.engines.models.kernel import TuningClock
from robustune.engines.models.latent import LogVarianceProcess
from robustune.engines.models.runs.blocks import BlockOffsets, Sensitivity, WarpedRuns
from robustune.engines.models.runs.disaster_model import DisasterModel, DisasterPosterior
from robustune.engines.models.runs.level_process import LevelProcess, Points
from robustune.engines.models.runs.sample import Pooling, Sample

_NO_NOISE = -50.0  # as a log variance
_LOUD = 0.1  # the standard deviation of a warped run
_FIRST_NOISE = 0.3  # of the variance of all runs
_GROWTH_BETWEEN_SPREADS = 0.04
_N_COLD_ROUNDS, _N_SWEEPS = 3, 3
_LARGEST_ERROR, _CENSORED_ERROR = 10.0, 0.5  # in standard deviations of all runs
_HIDDEN_TAIL = 2.0  # a factor on variances that were fitted without the worst runs' true values
# Pruned runs' values are all regressed on the few runs that finished.
_SHARED_ERROR = 0.2  # of a prediction's error, which it has in common with its neighbours'
_SAY_ON_SPREAD = 0.2  # of a finished run's
_MOST_REFERENCES = 20  # the regression's form is a guess, so more would not make it surer


@dataclass(frozen=True)
class RunPosterior:
    """The posterior means of a level and a log variance, and the variance of each."""

    level: Array
    level_var: Array
    log_variance: Array
    log_variance_var: Array
    disasters: DisasterPosterior | None
    sensitivity: Array | float  # a factor on the blocks' offsets


class RunModel:
    """Refit it as the history grows. Without `disasters` it models a constraint, whose blocks'
    offsets stay in its variance."""

    def __init__(self, domain: Domain, disasters: DisasterModel | None = None) -> None:
        self._domain, self._disasters = domain, disasters
        self._level = LevelProcess(domain.feature_axes, expects_bowl=disasters is not None)
        self._log_variance = LogVarianceProcess(domain.feature_axes)
        self._offsets, self._sensitivity = BlockOffsets(), Sensitivity(domain.feature_axes)
        self._clock, self._spread_clock = TuningClock(), TuningClock(_GROWTH_BETWEEN_SPREADS)
        self._structure: object = None

    def fit(
        self,
        history: History,
        sample: Sample,
        failed_as: Callable[[Warp, Array], float] | None = None,
        *,
        local_sizes: bool = False,
    ) -> None:
        """`failed_as` gives failed runs a warped value, from the warp and the cleared runs."""
        self._history, self._sample = history, sample
        self._features = self._domain.features(history.x)
        self.offsets: BlockOffsets | None = None
        if sample.shared and self._disasters and len(np.unique(sample.y)) > 2:
            self.offsets = self._offsets
            self.offsets.start(sample.y, sample.shared)
        self._rewarp()
        disastrous = np.zeros(len(history.owner), bool)
        if self._disasters:
            z = self._by_history_row(self._warped.z)
            # A leap that is lost among the blocks' offsets is no disaster.
            least = float(np.arcsinh(2 * self._warped.shifts.std())) if self.offsets else -np.inf
            if failed_as:
                z[history.failed] = failed_as(self.warp, self._warped.cleared)
            disastrous = self._disasters.fit(
                history, self._features, z, least, local_sizes=local_sizes
            )
        self._pooling = Pooling(sample, ~disastrous[sample.rows])

        structure = (sample.noisy, [factor is None for factor in sample.factors])
        is_cold, self._structure = structure != self._structure, structure
        tune = self._clock.tick(len(sample.y), force=is_cold)
        refit_spread = self._spread_clock.tick(len(sample.y), force=tune)
        for turn in range(_N_COLD_ROUNDS if is_cold and sample.noisy else 1):
            if turn:
                self._rewarp()
            self._fit_level(tune=tune, refit_spread=refit_spread)
            if self.offsets or sample.censored.any():
                self._backfit()
        self._planning_level = self._level
        if self.offsets and refit_spread:
            level, weights = self._level.known_means()[sample.owner], self._weights()
            self._sensitivity.fit(self._features, sample.owner, self._warped, level, weights)

    @property
    def warp(self) -> Warp:
        return self._warped.warp

    def cleared(self, sensitivity: float) -> Array:
        """The history's runs without that many times their blocks' offsets, or NaN."""
        return self._by_history_row(self._warped.cleared_by(sensitivity))

    @property
    def has_disasters(self) -> bool:
        return bool(self._disasters and self._disasters.any)

    @property
    def is_loud(self) -> bool:
        """Whether the noise is large enough to muddle the order of the good configurations."""
        variance = np.exp(self._known_spread[0]) + self._level.variance_within_blocks
        return bool(np.sqrt(variance).mean() > _LOUD)

    def luck(self) -> Array:
        """(n,) what each level owes to a single run. One that beats its neighbours may be a narrow
        well, but in loud noise it is more likely luck."""
        return self._level.luck() if self.is_loud else np.zeros(len(self._features))

    @property
    def error_of_predictions(self) -> float:
        """What pruned runs' values share, warped: all were regressed on the few that finished."""
        predicted = self._sample.predicted
        if not predicted.any():
            return 0.0
        variance = np.median(self._error_var[predicted]) + np.exp(np.median(self._known_spread[0]))
        share = 1 / max(self._sample.exact.sum(), 1) + 1 / _MOST_REFERENCES
        return float(np.sqrt(predicted.mean() * variance * share))

    def expect(self, pending: Array) -> None:
        """Lower the uncertainty at points whose runs are under way, so that others are tried."""
        if len(pending):
            features = self._domain.features(pending)
            distance = cdist(pending, np.vstack([self._history.x, pending]), "chebyshev")
            owner, noise = np.argmax(distance < 1e-9, axis=1), np.exp(self._spread_at(features)[0])
            self._planning_level = self._level.with_fantasies(features, owner, noise)

    def at(self, x: Array) -> RunPosterior:
        features = self._domain.features(x)
        level, spread = self._planning_level.predict(features), self._spread_at(features)
        disasters = self._disasters.at(features) if self._disasters else None
        return self._posterior(features, level, spread, disasters)

    def at_known(self) -> RunPosterior:
        """At the history's configurations, where their own runs count for more."""
        level = self._planning_level.predict_known()
        disasters = self._disasters.at_known() if self._disasters else None
        return self._posterior(self._features, level, self._known_spread, disasters)

    def correlations(self, x: Array) -> Array:
        """(2, n, n) between the errors of `at`: in the level, and in the log variance."""
        features, noisy = self._domain.features(x), self._sample.noisy
        of_spread = self._log_variance.correlation(features) if noisy else np.eye(len(x))
        return np.stack([self._planning_level.correlation(features), of_spread])

    def distances(self, x: Array, others: Array) -> Array:
        """(len(x), len(others)) in the level's length scales."""
        return self._level.distances(self._domain.features(x), self._domain.features(others))

    def _rewarp(self) -> None:
        warp_of = Warp.around_best if self._disasters else Warp.around_zero
        y, unseen = self._sample.y, self._sample.unseen_scatter
        self._warped = WarpedRuns.of(y, self.offsets, lambda cleared: warp_of(cleared + unseen))

    def _fit_level(self, *, tune: bool, refit_spread: bool) -> None:
        sample, pooling, level, z = self._sample, self._pooling, self._level, self._warped.z
        self._scale = scale = float(z[pooling.included].std()) or 1.0
        error = np.minimum(sample.error * self._warped.slope, _LARGEST_ERROR * scale)
        self._error_var = error**2 + sample.censored * (_CENSORED_ERROR * scale) ** 2
        self._unseen_var = pooling.means(error**2 * sample.predicted)
        self._say_on_spread = pooling.means(
            np.where(error > 0, _SAY_ON_SPREAD * sample.predicted, 1)
        )
        errors = (
            pooling.means(self._error_var) / pooling.n_runs,
            _SHARED_ERROR * pooling.means(error),
        )
        history, by_point = self._history, (pooling.owner, pooling.n_runs, pooling.same_block)
        is_apart = (np.arange(len(history.x)) == history.baseline) & ~history.in_bounds
        points = Points(self._features, is_apart, *by_point, *errors)
        level.place(points, self._likeliest_place(), float(z[pooling.included].mean()), scale)

        targets, squares = self._targets(z), pooling.squares(z) * sample.noisy
        degrees = pooling.degrees_of_freedom * sample.noisy
        if sample.noisy and not self._log_variance.is_fitted:
            # From above: a level that passes through every run would leave no trace of the noise.
            level.condition(pooling.means(z), np.full(len(targets), _FIRST_NOISE * scale**2))
            self._fit_spread(squares, degrees)
        if refit_spread:
            shape = np.full(len(targets), float(sample.noisy))
            if sample.noisy:
                log_shape = self._log_variance.predict_mean(self._features)[pooling.owner]
                shape = np.exp(log_shape - np.average(log_shape, weights=pooling.n_runs))
            if tune:
                level.tune(targets, shape, squares @ (1 / (shape + 1e-300)), degrees.sum())
        if refit_spread and sample.noisy:
            level.condition(targets, level.typical_noise * shape)
            self._fit_spread(squares, degrees)
        else:
            self._known_spread = self._spread_at(self._features)
        level.condition(targets, np.exp(self._known_spread[0])[pooling.owner])

    def _fit_spread(self, squares: Array, degrees: Array) -> None:
        """From the scatter within each point, and its distance from the others' fit."""
        variance, more = self._level.noise_evidence()
        variance, more = variance + self._unseen_var, more * self._say_on_spread
        more, owner, n = np.maximum(more, 1e-3), self._pooling.owner, len(self._features)
        total: Array = np.bincount(owner, degrees + more, n).astype(float)
        sums = np.bincount(owner, squares + variance * more, n)
        rows = np.flatnonzero(total)
        self._log_variance.fit(self._features[rows], sums[rows] / total[rows] + 1e-30, total[rows])
        self._known_spread = self._log_variance.at_known(rows, self._features)

    def _backfit(self) -> None:
        """Refine the offsets, and the values of censored runs, against the level."""
        sample, level, weights = self._sample, self._level, self._weights()
        for _ in range(_N_SWEEPS):
            if self.offsets:
                expected = level.known_means()[sample.owner]
                variances = level.offset_variances + level.bend_variances
                residuals = self._warped.z + self._warped.shifts - expected
                self.offsets.refine(
                    sample.factors, variances, residuals, weights, self._warped.unit
                )
                self._warped = WarpedRuns.of(sample.y, self.offsets, lambda _: self.warp)
            level.retarget(self._targets(self._imputed()))

    def _imputed(self) -> Array:
        """(r,) the warped runs, a censored one at what the other runs expect beyond its bound."""
        sample, pooling, z = self._sample, self._pooling, self._warped.z
        if not sample.censored.any():
            return z
        mean, variance = map(pooling.of_runs, self._level.left_out())
        mean -= self._warped.shifts * pooling.keeps_block
        variance = np.maximum(variance, np.exp(self._known_spread[0])[sample.owner])
        std = np.sqrt(_HIDDEN_TAIL * variance + 1e-4 * self._scale**2)
        return np.where(sample.censored, _mean_above(z, mean, std), z)

    def _targets(self, z: Array) -> Array:
        """A point that keeps its block gets its offset back, since the process estimates that too,
        and so knows how unsure a comparison between blocks is."""
        return self._pooling.means(z + self._warped.shifts * self._pooling.keeps_block)

    def _weights(self) -> Array:
        """(r,) each run's precision, about its configuration's level and its block's offset."""
        own = np.exp(self._known_spread[0])[self._sample.owner]
        return self._pooling.included / (own + self._error_var + self._level.variance_within_blocks)

    def _likeliest_place(self) -> Array:
        """(f,) for the optimum: the baseline, or else the centre, with no category preferred."""
        if self._history.baseline is not None:
            return np.clip(self._features[self._history.baseline], 0, 1)
        return np.where(self._domain.categorical[self._domain.feature_axes], np.sqrt(0.125), 0.5)

    def _spread_at(self, features: Array) -> tuple[Array, Array]:
        if self._sample.noisy:
            return self._log_variance.predict(features)
        return np.full(len(features), _NO_NOISE), np.zeros(len(features))

    def _posterior(
        self,
        features: Array,
        level: tuple[Array, Array],
        spread: tuple[Array, Array],
        disasters: DisasterPosterior | None,
    ) -> RunPosterior:
        process, own = self._level, np.exp(spread[0])
        sensitivity = self._sensitivity.at(features) if self.offsets else 1.0
        if self.offsets:  # a configuration that feels the offsets less is taken to bend less, too
            bends = process.variance_within_blocks * self._sensitivity.unexplained
            total = own + bends * sensitivity**2
        else:
            total = own + (process.offset_variances + process.bend_variances).sum()
        spread_var = spread[1] * (own / total) ** 2
        return RunPosterior(*level, np.log(total), spread_var, disasters, sensitivity)

    def _by_history_row(self, values: Array) -> Array:
        padded = np.full(len(self._history.owner), np.nan)
        padded[self._sample.rows] = values
        return padded


def _mean_above(bound: Array, mean: Array, std: Array) -> Array:
    """Of a normal variable that is known to exceed the bound."""
    cut = np.clip((bound - mean) / std, -30, 30)
    return np.maximum(mean + std * density(cut) * np.exp(-log_ndtr(-cut)), bound)
