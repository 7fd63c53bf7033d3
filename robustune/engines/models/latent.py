"""Gaussian processes for variances and rates, by Laplace's approximation.

Each Newton step is a regression on working targets, as in a generalised linear model.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.special import expit, log_expit

from robustune.engines.core.arrays import Array, Indices
from robustune.engines.models.gaussian_process import GaussianProcess, Prior
from robustune.engines.models.kernel import Latent

# Latent values -> the log likelihood's slope, its expected curvature, and a curvature that is safe
# to step with.
_Likelihood = Callable[[Array], tuple[Array, Array, Array]]

_MAX_STEPS = 8
_TOLERANCE = 0.1
_LARGEST_RESIDUAL = 6.0


class _LatentProcess:
    def __init__(self, feature_axes: Indices, prior: Prior, scale: float) -> None:
        self._scale = scale
        self._gp = GaussianProcess(feature_axes, prior, standard=(0.0, scale))
        self._centre = 0.0
        self.is_fitted = False

    def predict(self, x: Array) -> tuple[Array, Array]:
        """Mean and variance of the latent value at new points."""
        mean, std = self._gp.predict(x)
        return self._centre + mean, std**2 + self._gp.nugget

    def predict_mean(self, x: Array) -> Array:
        return self._centre + self._gp.predict_mean(x)

    def posterior(self, x: Array, anchor: Array | None) -> Latent:
        """That of the smooth part, with its correlation to that at a (1, f) point."""
        found = self._gp.posterior(x, anchor)
        return replace(found, mean=self._centre + found.mean)

    def fitted(self) -> tuple[Array, Array]:
        """The same at the inputs, where each point's own data count for more."""
        return self._centre + self._gp.fitted_mean(), self._gp.fitted_std() ** 2

    def at_known(self, rows: Indices, x: Array) -> tuple[Array, Array]:
        """The fit at the rows of `x` that were the inputs, and the prediction at the others."""
        mean, variance = np.empty((2, len(x)))
        mean[rows], variance[rows] = self.fitted()
        others = np.ones(len(x), dtype=bool)
        others[rows] = False
        if others.any():
            mean[others], variance[others] = self.predict(x[others])
        return mean, variance

    def _fit(self, x: Array, likelihood: _Likelihood, centre: float) -> None:
        warm = self.is_fitted
        self.is_fitted = True
        latent = self._centre + self._gp.predict_mean(x) if warm else np.full(len(x), centre)
        self._centre = centre
        latent = self._find_mode(x, likelihood, latent)
        for _ in range((1 if warm else 3) if self._gp.is_due(len(x)) else 0):
            slope, curvature, _ = likelihood(latent)
            residual = np.clip(slope / curvature, -_LARGEST_RESIDUAL, _LARGEST_RESIDUAL)
            self._gp.fit(x, latent - centre + residual, 1 / curvature, tune=True)
            latent = self._find_mode(x, likelihood, latent)

    def _find_mode(self, x: Array, likelihood: _Likelihood, latent: Array) -> Array:
        for step in range(_MAX_STEPS):
            slope, _, curvature = likelihood(latent)
            targets = latent - self._centre + slope / curvature
            if step == 0:
                self._gp.fit(x, targets, 1 / curvature, tune=False)
            else:
                self._gp.retarget(targets, 1 / curvature)
            previous = latent
            latent = self._centre + self._gp.fitted_mean()
            if np.abs(latent - previous).max() < _TOLERANCE:
                break
        return latent


class LogVarianceProcess(_LatentProcess):
    """The logarithm of a variance, from sample variances, which follow a gamma distribution.

    A regression on their logarithms would follow the typical sample, and overlook the rare one
    that holds an outlier. This follows their mean.
    """

    def __init__(self, feature_axes: Indices, scale: float = 1.5) -> None:
        super().__init__(feature_axes, Prior((0.4, 0.75), (1.0, 1.0), (0.03, 1.0)), scale)

    def fit(self, x: Array, variance: Array, degrees_of_freedom: Array) -> None:
        half = degrees_of_freedom / 2
        pooled = float(half @ variance / half.sum())
        variance = np.maximum(variance, 1e-6 * pooled)

        def likelihood(latent: Array) -> tuple[Array, Array, Array]:
            ratio = variance * np.exp(-latent)
            return half * (ratio - 1), half, half * np.maximum(ratio, 1)

        self._fit(x, likelihood, np.log(pooled))


class LogitProcess(_LatentProcess):
    """The log odds of an event, from counts."""

    def __init__(self, feature_axes: Indices) -> None:
        super().__init__(feature_axes, Prior((0.3, 0.75), (1.5, 1.0), (0.01, 1.0)), scale=2.0)

    def fit(self, x: Array, n_events: Array, n_runs: Array) -> None:
        def likelihood(latent: Array) -> tuple[Array, Array, Array]:
            slope, curvature = _binomial_derivatives(latent, n_events, n_runs)
            return slope, curvature, np.maximum(curvature, np.abs(slope) / 2)

        self._fit(x, likelihood, np.log((n_events.sum() + 0.5) / ((n_runs - n_events).sum() + 0.5)))


class FailureProcess(LogitProcess):
    """For asking how sure it is that a rate is low.

    Where every run has failed the likelihood is flat at its mode, so Laplace's approximation
    leaves the low rates a chance that those runs have ruled out. There the curvature is taken from
    the bound of Jaakkola and Jordan, "Bayesian Parameter Estimation via Variational Methods".

    Attributes:
        gain_from_place: The log likelihood by which it beats one rate for all places, when each
            point is predicted from the others.
    """

    def fit(self, x: Array, n_events: Array, n_runs: Array) -> None:
        super().fit(x, n_events, n_runs)

        def log_likelihood(log_odds: Array) -> float:
            return float(
                n_events @ log_expit(log_odds) + (n_runs - n_events) @ log_expit(-log_odds)
            )

        n_other = n_runs - n_events
        anywhere = np.log((n_events.sum() - n_events + 0.5) / (n_other.sum() - n_other + 0.5))
        by_place = self._centre + self._gp.leave_one_out()[0]
        self.gain_from_place = log_likelihood(by_place) - log_likelihood(anywhere)

        latent = self._centre + self._gp.fitted_mean()
        slope, curvature = _binomial_derivatives(latent, n_events, n_runs)
        bound = (expit(latent) - 0.5) / np.maximum(latent, 1e-6)  # negative where most runs finish
        curvature = np.maximum(curvature, n_runs * bound)
        self._gp.retarget(latent - self._centre + slope / curvature, 1 / curvature)


def _binomial_derivatives(log_odds: Array, n_events: Array, n_runs: Array) -> tuple[Array, Array]:
    """The log likelihood's slope, and its curvature kept away from zero."""
    rate = expit(log_odds)
    return n_events - n_runs * rate, n_runs * np.maximum(rate * (1 - rate), 1e-3)
