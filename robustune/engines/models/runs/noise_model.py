"""The variance of a warped run about its configuration's mean, from place to place."""

from __future__ import annotations

import numpy as np

from robustune.engines.core.arrays import Array, Indices
from robustune.engines.models.latent import LogVarianceProcess
from robustune.engines.models.runs.mean_process import MeanProcess
from robustune.engines.models.runs.observations import Pooling
from robustune.engines.models.runs.settings import ModelSettings

_TINY = 1e-30
_FEWEST_DEGREES = 1e-3  # keeps the likelihood's curvature positive


class NoiseModel:
    """A Gaussian process for the log variance, fitted in turn with the mean's hyperparameters."""

    def __init__(self, feature_axes: Indices, settings: ModelSettings) -> None:
        self._settings = settings
        self.log_variance = LogVarianceProcess(feature_axes, settings.noise_variation)

    def fit(
        self,
        process: MeanProcess,
        features: Array,
        pooling: Pooling,
        z: Array,
        shifts: Array,
        error: Array,
        weights: Array,
    ) -> None:
        """Fit the hyperparameters of `process` under the last fit of the noise, then the noise.

        Args:
            features: (n, f) of the configurations.
            z: (r,) the warped runs.
            shifts: (p,) the blocks' offsets, which the process's targets include.
            error: (r,) the standard error of a run that is only a prediction.
            weights: (r,) how far each run counts as evidence of the noise.
        """
        means = pooling.means(z)
        squares = pooling.squares(z)

        def fit_log_variance() -> None:
            """From the scatter within each point, and its distance from the others' fit."""
            variance, degrees = process.noise_evidence()
            # A prediction is a mean, and lacks the scatter that a whole run would show.
            variance = variance + pooling.means(error**2)
            degrees = np.maximum(degrees * pooling.means(weights), _FEWEST_DEGREES)
            totals = np.bincount(pooling.owner, pooling.degrees_of_freedom + degrees).astype(float)
            sums = np.bincount(pooling.owner, squares + variance * degrees)
            rows = np.flatnonzero(totals)
            self.log_variance.fit(features[rows], sums[rows] / totals[rows] + _TINY, totals[rows])

        if not self.log_variance.is_fitted:
            # From above: a mean that passes through every run would leave no trace of the noise.
            first = self._settings.noise * process.unit**2
            process.condition(means, np.full(len(means), first))
            fit_log_variance()
        log_shape = self.log_variance.predict_mean(features)[pooling.owner]
        shape = np.exp(log_shape - np.average(log_shape, weights=pooling.n_runs))
        degrees = pooling.degrees_of_freedom.sum()
        process.fit_hyperparameters(means + shifts, shape, float(squares @ (1 / shape)), degrees)
        process.condition(means + shifts, process.variance_of("noise") * shape)
        fit_log_variance()
