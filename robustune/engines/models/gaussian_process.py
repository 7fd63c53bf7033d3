"""Gaussian process regression with a noise level for each point.

The targets are standardised, and then modelled as

    offset + amplitude * Matern 5/2(r) + nugget + noise,   r = |(x - x') / length scales|

The offset is a constant of unit prior variance. The nugget is variation from point to point that
the kernel cannot follow; the noise is what the caller knows about each target's error.
Equations are those of Rasmussen and Williams, "Gaussian Processes for Machine Learning".

    n, d, f     points, axes of the domain, feature columns (a category has one for each choice)
    x           (n, f) inputs
    scaled      (n, f) the inputs, centred and divided by their length scales
    y, noise    (n,) targets, and the variances of their errors
    theta       (d + 2,) logarithms of the length scales, the amplitude and the nugget (variances)
    alpha       (n,) K^-1 y, where K is the targets' covariance
"""

from __future__ import annotations

import copy
import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from robustune.engines.core.arrays import Array, Indices
from robustune.engines.models import kernel


@dataclass(frozen=True)
class Prior:
    """Log-normal priors, each a median and the standard deviation of the logarithm."""

    length_scale: tuple[float, float] = (0.3, 1.0)  # the median is multiplied by sqrt(d)
    amplitude: tuple[float, float] = (1.0, 1.0)
    nugget: tuple[float, float] = (1e-4, 3.0)


class GaussianProcess:
    """Refit it as the data grow: it keeps its hyperparameters as the next starting point.

    Args:
        feature_axes: For each input column, the length scale it uses (`Domain.feature_axes`).
        standard: A fixed (centre, scale) of the targets, in place of their own.
    """

    def __init__(
        self,
        feature_axes: Indices,
        prior: Prior | None = None,
        standard: tuple[float, float] | None = None,
    ) -> None:
        prior = prior or Prior()
        self._feature_axes = feature_axes
        self._standard = standard
        d = int(feature_axes.max()) + 1
        length_scale = (prior.length_scale[0] * math.sqrt(d), prior.length_scale[1])
        medians, self._prior_std = np.array([length_scale] * d + [prior.amplitude, prior.nugget]).T
        self._prior_mean = np.log(medians)
        self._bounds = np.log([(5e-3, 1e2)] * d + [(1e-4, 1e3), (1e-9, 1e1)])
        self.theta: Array = self._prior_mean.copy()
        self._clock = kernel.TuningClock()

    @property
    def length_scales(self) -> Array:
        return np.exp(self.theta[:-2])

    @property
    def nugget(self) -> float:
        """In the targets' squared units."""
        return math.exp(self.theta[-1]) * self._scale**2

    def is_due(self, n_points: int) -> bool:
        """Whether the data have changed enough for the hyperparameters to be fitted again."""
        return self._clock.is_due(n_points)

    def fit(
        self, x: Array, y: Array, noise: Array | None = None, *, tune: bool | None = None
    ) -> Self:
        """Condition on `y` with error variances `noise`; `tune=None` tunes when it is due."""
        self._x = x
        self._centre, self._scale = self._standard or (float(y.mean()), float(y.std()) or 1.0)
        self._set_targets(y, noise)
        tune = self.is_due(len(x)) if tune is None else tune
        self._clock.note_fit(len(x), tuned=tune)
        if tune:
            starts = [self.theta, self._prior_mean]
            self.theta = kernel.most_probable(self.negative_log_posterior, starts, self._bounds)
        self._scaled_x = self._scaled(x, self.theta)
        self._covariance = self._kernel(self._scaled_x)
        self._solve()
        return self

    def retarget(self, y: Array, noise: Array | None = None) -> Self:
        """Condition on other targets at the same inputs, reusing the kernel matrix."""
        self._set_targets(y, noise)
        self._solve()
        return self

    def with_fantasies(self, x: Array, noise: Array | None = None) -> Self:
        """A copy that has seen its own predictions at `x`: the same mean, less variance there."""
        other = copy.copy(self)
        other._clock = copy.copy(self._clock)
        other._standard = (self._centre, self._scale)
        y = np.r_[self._centre + self._scale * self._y, self.predict_mean(x)]
        noises = np.r_[self._noise * self._scale**2, np.zeros(len(x)) if noise is None else noise]
        return other.fit(np.vstack([self._x, x]), y, noises, tune=False)

    def predict_mean(self, x: Array) -> Array:
        return self._centre + self._scale * (
            self._kernel(self._scaled(x, self.theta)) @ self._alpha
        )

    def predict(self, x: Array) -> tuple[Array, Array]:
        """Mean and standard deviation of the smooth part, without nugget or noise (eq. 2.25-26)."""
        found = self.posterior(x)
        return found.mean, np.sqrt(found.variance)

    def posterior(self, x: Array, anchor: Array | None = None) -> kernel.Latent:
        """That of the smooth part, with its correlation to that at a (1, f) point (eq. 2.24)."""
        scaled = self._scaled(x, self.theta)
        cross = self._kernel(scaled)
        prior = 1 + math.exp(self.theta[-2])
        variance = np.maximum(prior - self._factorised.explained_variance(cross), 1e-14)
        correlation: Array = np.zeros(len(x))
        if anchor is not None:
            scaled_anchor = self._scaled(anchor, self.theta)
            its_cross = self._kernel(scaled_anchor)[0]
            weights = self._factorised.solve(its_cross)
            covariance = self._kernel(scaled, scaled_anchor)[:, 0] - cross @ weights
            its_variance = max(prior - its_cross @ weights, 1e-14)
            correlation = kernel.correlation(covariance, variance, its_variance)
        mean = self._centre + self._scale * (cross @ self._alpha)
        return kernel.Latent(mean, self._scale**2 * variance, correlation)

    def fitted_mean(self) -> Array:
        """At the inputs: the targets cleared of their noise, each keeping its share of nugget."""
        return self._centre + self._scale * (self._y - self._noise * self._alpha)

    def fitted_std(self) -> Array:
        variance = self._noise - self._noise**2 * self._factorised.precision
        return self._scale * np.sqrt(np.maximum(variance, 0))

    def leave_one_out(self) -> tuple[Array, Array]:
        """Mean and standard deviation of each target given the others (eq. 5.12)."""
        precision = self._factorised.precision
        mean = self._y - self._alpha / precision
        return self._centre + self._scale * mean, self._scale / np.sqrt(precision)

    def negative_log_posterior(self, theta: Array) -> tuple[float, Array]:
        """Up to a constant, with its gradient (eq. 5.8-9)."""
        scaled = self._scaled(self._x, theta)
        amplitude, nugget = np.exp(theta[-2:])
        smooth, slope = kernel.matern_and_slope(scaled, amplitude)
        value, weights = kernel.negative_log_likelihood(smooth + 1, self._noise + nugget, self._y)
        gradient = np.r_[
            kernel.length_scale_gradient(slope * weights, scaled, self._feature_axes),
            0.5 * np.einsum("ij,ij->", weights, smooth),
            0.5 * nugget * np.trace(weights),
        ]
        surprise = (theta - self._prior_mean) / self._prior_std
        return float(value + 0.5 * surprise @ surprise), gradient + surprise / self._prior_std

    def _set_targets(self, y: Array, noise: Array | None) -> None:
        self._y = (y - self._centre) / self._scale
        self._noise = np.zeros(len(y)) if noise is None else noise / self._scale**2

    def _solve(self) -> None:
        noise = self._noise + math.exp(self.theta[-1])
        self._factorised = kernel.Factorised(self._covariance, noise)
        self._alpha = self._factorised.solve(self._y)

    def _scaled(self, x: Array, theta: Array) -> Array:
        return (x - 0.5) * np.exp(-theta[self._feature_axes])

    def _kernel(self, scaled: Array, others: Array | None = None) -> Array:
        """By default against the inputs."""
        smooth = kernel.matern(scaled, self._scaled_x if others is None else others, self.theta[-2])
        smooth += 1
        return smooth
