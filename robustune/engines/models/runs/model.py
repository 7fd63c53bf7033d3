"""The model of one objective's or constraint's runs.

A run, cleared of its blocks' offsets and warped, is normal, or now and then an outlier. One
Gaussian process gives its mean, and another the logarithm of its variance. The offsets, the mean
and the variance are fitted in turn, each starting from the last fit.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.distance import cdist

from robustune.criteria import Criterion, Quantile
from robustune.engines.core.arrays import Array, Mask
from robustune.engines.core.domain import Domain
from robustune.engines.core.history import History
from robustune.engines.core.normal import mean_above
from robustune.engines.models.drift import DriftWatch
from robustune.engines.models.kernel import Latent, TuningClock
from robustune.engines.models.runs.blocks import BlockEffects
from robustune.engines.models.runs.distribution import RunDistribution
from robustune.engines.models.runs.factors import Offsets, shared_factors, time_factor
from robustune.engines.models.runs.guides import Guides
from robustune.engines.models.runs.mean_process import Blocks, MeanProcess, Points
from robustune.engines.models.runs.noise_model import NoiseModel
from robustune.engines.models.runs.observations import Observations, Pooling
from robustune.engines.models.runs.outlier_model import OutlierModel, OutlierPosterior
from robustune.engines.models.runs.scale import Scale, Stretch, Warp, likeliest_stretch
from robustune.engines.models.runs.settings import ModelSettings

_NO_NOISE = -50.0  # as a log variance
_ROUNDING = 1e-3  # in warped units
_USELESS_ERROR = 10.0  # standard deviations of all runs; a larger one could overflow


@dataclass(frozen=True)
class RunPosterior:
    """What is believed of the warped runs at m points."""

    level: Latent  # their mean, outliers aside
    log_variance: Latent
    offsets: Array  # (m, blocks) or (1,): what equally likely blocks add to a stretched run
    outliers: OutlierPosterior | None


class RunModel:
    """Refit it as the history grows.

    Args:
        criterion: The objective's. Without one it models a constraint, which has no outliers, and
            whose blocks' offsets stay in its variance.

    Attributes:
        blocks: Those of the first factor, if the runs are cleared of their offsets.
    """

    def __init__(
        self, domain: Domain, settings: ModelSettings, criterion: Criterion | None = None
    ) -> None:
        axes = domain.feature_axes
        self._domain = domain
        self._settings = settings
        self._criterion = criterion
        self._mean = MeanProcess(axes, settings, 0.0 if criterion is None else settings.bowl)
        self._noise = NoiseModel(axes, settings)
        weighs_sizes = criterion is not None and not criterion._ranks_runs
        self._outliers = OutlierModel(axes, settings, local_sizes=weighs_sizes)
        self._drift_watch = DriftWatch()
        self._kept_offsets = Offsets()
        self._clock = TuningClock()
        self._structure: object = None
        self.scale = Scale(Stretch(), Warp(0.0, 1.0))
        self.blocks: BlockEffects | None = None

    def fit(self, history: History, runs: Observations) -> None:
        """Condition on the runs. The scale and the hyperparameters follow as the runs grow."""
        self._history = history
        self._runs = runs
        self._features = self._domain.features(history.x)
        self._factors = shared_factors(history, runs.rows) if runs.noisy else []
        drift = None if runs.objective is None else self._drift_watch.look(history, runs.objective)
        if drift:
            self._factors.append(time_factor(history.time[runs.rows], drift))
        self._guides = Guides(history, runs.objective, self._settings)
        has_own_scale = self._criterion is not None and runs.noisy and not runs.is_binary
        self._clearing = self._factors if has_own_scale else []

        structure = (
            runs.noisy,
            has_own_scale,
            [factor.name for factor in self._factors],
            history.earlier,
        )
        is_cold = structure != self._structure
        self._structure = structure
        is_due = self._clock.tick(len(runs.y), force=is_cold)
        if is_due:
            stretch = Stretch()
            if has_own_scale:
                stretch = likeliest_stretch(runs.scattered, self._factors[:1], self._settings)
            if stretch.is_linear != self.scale.stretch.is_linear:
                is_cold = True
                self._kept_offsets = Offsets()
            self.scale = replace(self.scale, stretch=stretch)
        self._stretched = self.scale.stretch(runs.y)
        self._offsets = self._kept_offsets.start(self._stretched, self._clearing)

        # New blocks have only rough offsets, which would mislead the hyperparameters.
        if not is_due or (self._clearing and not is_cold):
            self._place(rescale=False)
            self._condition()
        n_rounds = self._settings.rounds if is_cold and runs.noisy else int(is_due)
        for _ in range(n_rounds):
            self._place(rescale=True)
            self._fit_hyperparameters()
            self._condition()
        self._finish()

    @property
    def two_values(self) -> tuple[float, float] | None:
        """The better and the worse value, if the chance of the worse one decides the criterion."""
        runs = self._runs
        has_one_value = self._criterion is not None and self._criterion.n_values == 1
        if not (has_one_value and runs.noisy and runs.is_binary) or self._outliers.known:
            return None
        return float(runs.y.min()), float(runs.y.max())

    def expect(self, pending: Array) -> None:
        """Lower the uncertainty at points whose runs are under way, so that others are tried."""
        if len(pending):
            features = self._domain.features(pending)
            distance = cdist(pending, np.vstack([self._history.x, pending]), "chebyshev")
            owner = np.argmax(distance < 1e-9, axis=1)
            self._planning = self._mean.with_fantasies(
                features, owner, self._noise_at(features) + self._rounding
            )

    def at(self, x: Array | None = None, anchor: int | None = None) -> RunPosterior:
        """At new points, or by default at the history's configurations.

        `anchor` is one of those, with which the posteriors' correlations are given.
        """
        features = self._features if x is None else self._domain.features(x)
        level, excess_sensitivity = self._planning.predict(None if x is None else features, anchor)
        zeros = np.zeros(len(features))
        own = Latent(zeros + _NO_NOISE, zeros, zeros)
        if self._runs.noisy:
            point = None if anchor is None else self._features[[anchor]]
            own = self._noise.log_variance.posterior(features, point)

        offsets: Array = np.zeros(1)
        of_blocks: Array = zeros + self._block_variance
        if self.blocks:
            sensitivity = np.clip(1 + excess_sensitivity, 0, self._settings.most_sensitivity)
            offsets = self.blocks.nodes_for(sensitivity)
            of_blocks = of_blocks * sensitivity**2
        total = np.exp(own.mean) + of_blocks
        share = np.exp(own.mean) / total
        log_variance = Latent(np.log(total), share**2 * own.variance, own.correlation)
        outliers = self._outliers.known if x is None else self._outliers.at(features)
        return RunPosterior(level, log_variance, offsets, outliers)

    def measured(self, row: int, slack: float) -> Array:
        """A sample that stands for a known configuration by its own runs alone; it may be empty.

        Each instance has an equal part in it: the runs made there, or else the others, moved by
        its offset. All are made better by `slack` standard errors of their mean.
        """
        runs = self._runs
        own = np.flatnonzero((runs.owner == row) & (runs.exact | runs.censored))
        own = own[-self._settings.most_points :]
        if not len(own):
            return np.empty(0)
        z = self._warped()[own]
        error = max(float(self.typical.spread), z.std()) / np.sqrt(len(own))
        cleared = self.scale.unwarped(z - slack * error)
        blocks = self.blocks
        if blocks is None or not blocks.factor.share_seen:
            return self.scale.stretch.inverse(np.add.outer(self.typical.offsets, cleared)).ravel()
        stretched = np.add.outer(blocks.offsets, cleared)
        met = blocks.factor.block[own]
        for block in np.unique(met):
            there = (cleared + self._offsets[own])[met == block]
            stretched[block] = np.resize(there, len(own))
        return self.scale.stretch.inverse(stretched).ravel()

    def shared_error(self) -> float:
        """The standard error, in warped units, that all configurations' predictions share.

        It comes from having seen only some of the blocks, and only some runs to their end.
        """
        variance = 0.0
        for factor, offsets in zip(self._factors, self._mean.offsets(), strict=True):
            # Once for the blocks' mean, and about as much again for their spread.
            variance += 2 * offsets.var() * (1 - factor.share_seen) / (len(offsets) - 1)
        predicted = self._runs.predicted
        if predicted.any():
            of_one = np.median(self._error[predicted] ** 2) + np.median(self._known_noise)
            share = 1 / max(self._runs.exact.sum(), 1) + self._settings.shared_error**2
            variance += predicted.mean() * of_one * share
        return float(np.sqrt(variance))

    def distances(self, x: Array, others: Array) -> Array:
        """(len(x), len(others)) in the length scales of the mean."""
        return self._mean.distances(self._domain.features(x), self._domain.features(others))

    def _place(self, *, rescale: bool) -> None:
        """Set the outliers apart, and give the mean's process its points."""
        runs = self._runs
        settings = self._settings
        process = self._mean
        if rescale:
            self._rewarp()
        z = self._warped()
        included = ~self._fit_outliers(z)
        if rescale:
            process.centre = float(z[included].mean())
            process.unit = float(z[included].std())
            if process.unit < _ROUNDING:  # as where the blocks explain everything
                process.unit = 1.0
        n_single = len(z) if self._factors else 0
        if n_single > settings.most_points:
            n_single = max(settings.most_points - len(self._features), settings.most_points // 4)
        pooling = self._pooling = Pooling(runs, included, n_single)

        slope = self.scale.stretch.slope(runs.y) / (self.scale.warp.width * np.cosh(z))
        self._error = np.minimum(runs.error * slope, _USELESS_ERROR * process.unit)
        extra_noise = self._error**2 + runs.censored * (settings.censored_error * process.unit) ** 2
        # A hit or a miss is a chance, rounded. Without that error's variance, Sheppard's twelfth,
        # a streak of hits would pass for an exact value.
        self._rounding = np.ptp(z) ** 2 / 12 if self.two_values else 0.0
        extra_noise += self._rounding
        blocks = self._block_effects()
        factors = []
        for factor in self._factors:
            weights = np.full(len(factor.labels), 1 / len(factor.labels))
            if blocks and factor is blocks.factor:
                weights = blocks.influence
            members = pooling.of_singles(np.eye(len(factor.labels))[factor.block])
            factors.append(
                Blocks(factor.name, members, factor.share_seen * weights, factor.correlation)
            )
        history = self._history
        from_pivot = self._offsets - (blocks.pivot if blocks else 0.0)
        points = Points(
            x=self._features,
            is_apart=(np.arange(len(history.x)) == history.baseline) & ~history.in_bounds,
            owner=pooling.owner,
            n_runs=pooling.n_runs,
            factors=factors,
            guides=self._guides,
            offsets=pooling.of_singles(from_pivot) / self.scale.warp.width,
            extra_noise=pooling.means(extra_noise) / pooling.n_runs,
            shared_error=settings.shared_error * pooling.means(self._error),
            fits_nugget=not self.two_values,
        )
        process.place(points, self._likeliest_place())

    def _rewarp(self) -> None:
        stretch = self.scale.stretch
        cleared = stretch(self._runs.scattered) - self._offsets
        if self._criterion is None:
            self.scale = Scale(stretch, Warp.around_zero(cleared, self._settings))
        else:
            self.scale = Scale(stretch, Warp.around_best(cleared, self._offsets, self._settings))

    def _fit_outliers(self, z: Array) -> Mask:
        """(r,) which of the warped runs leave the bulk."""
        history = self._history
        criterion = self._criterion
        if criterion is None:
            return np.zeros(len(z), bool)
        by_row = np.full(len(history.owner), np.nan)
        by_row[self._runs.rows] = z
        if _ranks_failures(criterion, history):
            worst = z.max()
            if criterion._threshold is not None:
                stretched = self.scale.stretch(np.asarray(criterion._threshold))
                worst = max(worst, self.scale.warp(stretched))
            by_row[history.failed] = worst + 1
        least = -np.inf
        if self._clearing:  # a leap that is lost among the blocks' offsets makes no outlier
            least = float(np.arcsinh(2 * self._offsets.std() / self.scale.warp.width))
        return self._outliers.fit(history, self._features, by_row, least)[self._runs.rows]

    def _fit_hyperparameters(self) -> None:
        runs = self._runs
        z = self._warped()
        if not runs.noisy:
            targets = self._targets(z)
            self._mean.fit_hyperparameters(targets, np.zeros(len(targets)), 0.0, 0.0)
            return
        weights = np.where(self._error > 0, self._settings.shared_error * runs.predicted, 1)
        error = self._error * runs.predicted
        self._noise.fit(
            self._mean, self._features, self._pooling, z, self._shifts(), error, weights
        )

    def _condition(self) -> None:
        """On the runs. Then refine the offsets and the censored runs against the mean."""
        process = self._mean
        self._known_noise = self._noise_at(self._features)
        process.condition(self._targets(self._warped()), self._known_noise[self._pooling.owner])
        if not self._clearing and not self._runs.censored.any():
            return
        for _ in range(self._settings.rounds):
            if self._clearing:
                of_blocks = [own * self.scale.warp.width for own in process.offsets()]
                self._offsets = self._kept_offsets.keep(self._clearing, of_blocks)
            process.retarget(self._targets(self._imputed()))

    def _finish(self) -> None:
        """Set what predictions need, once the offsets are final."""
        runs = self._runs
        z = self._warped()[runs.exact | runs.predicted | runs.censored]
        self.scale = replace(self.scale, lowest=z.min(initial=0.0), highest=z.max(initial=0.0))
        self._planning = self._mean
        self.blocks = blocks = self._block_effects()
        self._block_variance = self._mean.unmodelled_interaction() + self._rounding
        if blocks:
            self._block_variance += blocks.variance_left / self.scale.warp.width**2
        else:
            self._block_variance += sum(float(own.var()) for own in self._mean.offsets())
        # The runs of a good configuration with the usual noise.
        self.typical = RunDistribution(
            self.scale,
            level=np.zeros(()),
            spread=np.sqrt(np.median(self._known_noise) + self._block_variance),
            offsets=blocks.nodes if blocks else np.zeros(1),
            are_instances=blocks is not None and blocks.factor.name == "instance",
        )

    def _block_effects(self) -> BlockEffects | None:
        if not self._clearing:
            return None
        assert self._criterion is not None
        spread = self._mean.unit / 2
        return BlockEffects.of(
            self._clearing[0], self._offsets, self._criterion, self.scale, spread
        )

    def _warped(self) -> Array:
        """(r,) the runs, cleared of their offsets."""
        return self.scale.warp(self._stretched - self._offsets)

    def _imputed(self) -> Array:
        """(r,) the warped runs, a censored one at what the other runs expect beyond its bound.

        After Hutter, Hoos and Leyton-Brown, "Bayesian Optimization With Censored Response Data".
        """
        runs = self._runs
        z = self._warped()
        if not runs.censored.any():
            return z
        mean, variance = self._mean.left_out()
        mean = self._pooling.of_runs(mean - self._shifts())
        variance = np.maximum(self._pooling.of_runs(variance), self._known_noise[runs.owner])
        # The variances were fitted without the true values of the worst runs.
        std = np.sqrt(variance + (self._settings.censored_error * self._mean.unit) ** 2)
        return np.where(runs.censored, mean_above(z, mean, std), z)

    def _targets(self, z: Array) -> Array:
        """(p,) a single run gets its offset back, since the process estimates the offsets."""
        return self._pooling.means(z) + self._shifts()

    def _shifts(self) -> Array:
        return self._pooling.of_singles(self._offsets) / self.scale.warp.width

    def _noise_at(self, features: Array) -> Array:
        if self._runs.noisy:
            return np.exp(self._noise.log_variance.predict_mean(features))
        return np.full(len(features), np.exp(_NO_NOISE))

    def _likeliest_place(self) -> Array:
        """(f,) for the optimum: the baseline, or else the centre, with no category preferred."""
        if self._history.baseline is not None:
            return np.clip(self._features[self._history.baseline], 0, 1)
        midway = np.sqrt(0.5) / 2  # between the two values of a category's indicator
        return np.where(self._domain.categorical[self._domain.feature_axes], midway, 0.5)


def _ranks_failures(criterion: Criterion, history: History) -> bool:
    """Whether failed runs must enter the objective's model, and not feasibility's alone."""
    if isinstance(criterion, Quantile) and history.reliability >= criterion.level:
        return False  # a reliable configuration has too few to reach the quantile
    now_and_then = (history.n_finished > 0) & (history.n_finished < history.n_runs)
    return criterion._ranks_runs and bool(now_and_then.any())
