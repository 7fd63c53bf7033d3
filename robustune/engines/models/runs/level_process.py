"""The Gaussian process for the level of runs that may share instances and seeds.

A *point* is a run, or the average of several runs of one configuration. In standard units the
covariance of two points is

    1 + bowl r(x) r(x') + trend q(x).q(x')                  a constant, and smooth trends
    + amplitude M(x, x')                                    the surface
    + sum over factors [same block] (offset + bend M(x, x'))
    + e e' M(x, x')                                         the shared error of predicted runs
    + nugget [same configuration] + noise [same point]

M is the Matern 5/2 kernel, r the squared distance from the likeliest place for the optimum, and q
each feature and its square. A *factor* is the instances or the seeds. After Pearce, Poloczek and
Branke, "Bayesian Optimization Allowing for Common Random Numbers". Blocks are centred, so that the
level is the average over those seen. Symbols and shapes are those of `gaussian_process`, with p
points.
"""

from __future__ import annotations

import copy
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.linalg import blas, lapack

from robustune.engines.core.arrays import Array, Indices, Mask
from robustune.engines.models import kernel

# Log-normal priors: the median, the standard deviation of the logarithm, and bounds.
_LENGTH_SCALE_PRIOR = (0.3, 1.0, 5e-3, 1e2)  # the median is multiplied by sqrt(d)
_VARIANCE_PRIORS = [
    (1.0, 1.0, 1e-4, 1e3),  # amplitude
    (0.1, 1.5, 1e-9, 1e2),  # trend
    (1e-3, 3.0, 1e-9, 1e1),  # nugget
    (0.03, 3.0, 1e-12, 1e1),  # noise
    *[(0.2, 3.0, 1e-9, 1e12)] * 2,  # each factor's offsets
    *[(0.02, 2.0, 1e-9, 1e2)] * 2,  # and bends
]
_AMPLITUDE, _TREND, _NUGGET, _NOISE = range(4)
_OFFSETS, _BENDS = slice(4, 6), slice(6, 8)
_BOWL_MEAN, _BOWL_STD = 0.5, 0.25  # of the coefficient of r
_AXES_OF_A_BOWL = 12  # with more, designs are local and the bowl is steeper in their units
_APART = 4.0  # the variance of a configuration that `is_apart` about the surface


@dataclass(frozen=True)
class Points:
    x: Array  # (n, f) every configuration's features
    is_apart: Mask  # (n,) where they say little of it, as for a baseline outside the space
    owner: Indices  # (p,) the configuration of each point
    n_runs: Array  # (p,) how many runs it averages
    same_block: tuple[Array | None, ...]  # for each factor, (p, p) and centred
    extra_noise: Array  # (p,) the variance of a value that is only a prediction or a bound
    shared_error: Array  # (p,) the standard error that a prediction shares with its neighbours


class LevelProcess:
    """Refit it as the data grow: it keeps its hyperparameters as the next starting point."""

    def __init__(self, feature_axes: Indices, *, expects_bowl: bool) -> None:
        self._feature_axes = feature_axes
        self._bowl_mean = _BOWL_MEAN * expects_bowl
        self._d = d = int(feature_axes.max()) + 1
        priors = np.array([_LENGTH_SCALE_PRIOR] * d + _VARIANCE_PRIORS)
        priors[:d, 0] *= math.sqrt(d)
        self._prior_mean, self._prior_std = np.log(priors[:, 0]), priors[:, 1]
        self._bounds = np.log(priors[:, 2:])
        self.theta: Array = self._prior_mean.copy()

    def place(self, points: Points, bowl_centre: Array, centre: float, scale: float) -> None:
        """Take new points, whose targets have about this mean and standard deviation."""
        self._points, self._bowl_centre = points, bowl_centre
        self._centre, self._scale = centre, scale
        self._x, self._owner = points.x[points.owner], points.owner
        self._factors = [(j, same) for j, same in enumerate(points.same_block) if same is not None]
        self._known_bowl = self._bowl(points.x)
        error = points.shared_error / scale
        self._shared_error: Array | float = np.outer(error, error) if error.any() else 0.0
        self._set_kernel()

    def tune(self, y: Array, noise_shape: Array, squares: float, degrees: float) -> None:
        """The noise is a multiple of the (p,) shape. `squares` sums the squared deviations within
        points, each over its shape, and has so many degrees of freedom."""
        fresh = self._prior_mean.copy()
        beyond_surface = max(float(self._standardised(y).var()) - 1, 0.05)
        for j, _ in self._factors:
            fresh[self._d :][_OFFSETS][j] = math.log(beyond_surface / len(self._factors))
        objective = self.negative_log_posterior(y, noise_shape, squares, degrees)
        self.theta = kernel.most_probable(objective, [self.theta, fresh], self._bounds)
        self._set_kernel()

    def negative_log_posterior(
        self, y: Array, noise_shape: Array, squares: float, degrees: float
    ) -> Callable[[Array], tuple[float, Array]]:
        """As a function of `theta`, up to a constant, with its gradient."""
        y, bowl, q = self._standardised(y), self._bowl(self._x), self._trend(self._x)
        same = self._owner[:, None] == self._owner
        fixed, trend = 1 + _BOWL_STD**2 * np.outer(bowl, bowl), q @ q.T
        fixed += _APART * same * self._points.is_apart[self._owner]
        shape, squares = noise_shape / self._points.n_runs, squares / self._scale**2
        extra = self._points.extra_noise / self._scale**2

        def objective(theta: Array) -> tuple[float, Array]:
            v, scaled = np.exp(theta[self._d :]), self._scaled(self._x, theta)
            smooth, slope = kernel.matern_and_slope(scaled)
            gain = v[_AMPLITUDE] + self._by_block(v[_BENDS]) + self._shared_error
            covariance = smooth * gain + fixed + v[_TREND] * trend + v[_NUGGET] * same
            covariance += self._by_block(v[_OFFSETS])
            noise = v[_NOISE] * shape + extra
            value, weights = kernel.negative_log_likelihood(covariance, noise, y)
            smooth *= weights
            slope *= weights * gain
            by = np.zeros(len(v))
            by[_AMPLITUDE], by[_TREND] = smooth.sum(), np.vdot(weights, trend)
            by[_NUGGET], by[_NOISE] = weights[same].sum(), weights.diagonal() @ shape
            by[_NOISE] += (degrees - squares / v[_NOISE]) / v[_NOISE]
            for j, block in self._factors:
                by[_OFFSETS][j], by[_BENDS][j] = np.vdot(weights, block), np.vdot(smooth, block)
            by_length = kernel.length_scale_gradient(slope, scaled, self._feature_axes)
            surprise = (theta - self._prior_mean) / self._prior_std
            value += (degrees * math.log(v[_NOISE]) + squares / v[_NOISE] + surprise @ surprise) / 2
            return value, np.r_[by_length, by * v / 2] + surprise / self._prior_std

        return objective

    def condition(self, y: Array, run_variance: Array) -> None:
        """(p,) targets, and the variance of one run of each point apart from its blocks."""
        self._own_noise = run_variance / self._points.n_runs / self._scale**2
        self._noise = self._own_noise + self._points.extra_noise / self._scale**2
        self._factor = kernel.cholesky(self._covariance, self._noise)
        self._inverse: Array | None = None
        self.retarget(y)

    def retarget(self, y: Array) -> None:
        self._y = y
        self._alpha: Array = lapack.dpotrs(self._factor, self._standardised(y), lower=1)[0]

    @property
    def typical_noise(self) -> float:
        return float(self._v[_NOISE] * self._scale**2)

    @property
    def offset_variances(self) -> Array:
        """(factors,)"""
        return self._of_factors(_OFFSETS)

    @property
    def bend_variances(self) -> Array:
        return self._of_factors(_BENDS)

    def known_means(self) -> Array:
        """(n,) the level of each configuration."""
        return self._mean(self._known_cross, self._known_bowl)

    def noise_evidence(self) -> tuple[Array, Array]:
        """(p,) what each point's distance from the others' fit says of a run's variance.

        A sample variance and its degrees of freedom, whose gamma likelihood has the slope of the
        marginal likelihood itself.
        """
        precision = self._precision()
        run_variance = self._own_noise * self._points.n_runs * self._scale**2
        return run_variance * self._alpha**2 / precision, self._own_noise * precision

    def left_out(self) -> tuple[Array, Array]:
        """(p,) the mean and variance of each point's true value, by the other points alone."""
        precision = self._precision()
        variance = self._scale**2 / precision - self._points.extra_noise
        return self._y - self._scale * self._alpha / precision, np.maximum(variance, 0)

    def predict(self, x: Array) -> tuple[Array, Array]:
        """The mean and variance of the level at new configurations."""
        basis = self._basis(x)
        return self._predict(basis, self._cross(basis, self._smooth(x)))

    def predict_known(self) -> tuple[Array, Array]:
        return self._predict(self._known_basis, self._known_cross, _APART * self._points.is_apart)

    def luck(self) -> Array:
        """(n,) how much worse each configuration's level would be without its luckiest lone run."""
        inverse, owner = self._inverse_factor(), self._owner
        whitened = blas.dtrmm(1.0, inverse, self._known_cross.T, lower=1)
        weights = np.einsum("ij,ij->j", inverse, whitened[:, owner])
        owed = -weights * self._alpha / self._precision()
        luck = np.zeros(len(self._points.x))
        np.maximum.at(luck, owner, owed * (self._points.n_runs == 1))
        return self._scale * luck

    def correlation(self, x: Array) -> Array:
        """(len(x), len(x)) between the errors of `predict`."""
        whitened = self._inverse_factor() @ self._cross(self._basis(x), self._smooth(x)).T
        covariance = self._prior(x) - whitened.T @ whitened
        return kernel.correlation(covariance)

    def distances(self, x: Array, others: Array) -> Array:
        """(len(x), len(others)) in length scales, so that inputs which do not matter drop out."""
        scaled = self._scaled(x, self.theta), self._scaled(others, self.theta)
        return kernel.root_five_distance(*scaled) / math.sqrt(5)

    def with_fantasies(self, x: Array, owner: Indices, noise: Array) -> Self:
        """A copy that has seen its own predictions at `x`: the same mean, less variance there.

        `owner` is a row's configuration, and any other number if it is new.
        """
        other, nugget = copy.copy(self), self._v[_NUGGET]
        cross = self._cross(self._basis(x), self._smooth(x))
        cross += nugget * (owner[:, None] == self._owner)
        among = self._prior(x) + nugget * (owner[:, None] == owner)
        other._x, other._owner = np.vstack([self._x, x]), np.r_[self._owner, owner]
        other._alpha = np.r_[self._alpha, np.zeros(len(x))]
        covariance = np.block([[self._covariance, cross.T], [cross, among]])
        other._factor = kernel.cholesky(covariance, np.r_[self._noise, noise / self._scale**2])
        other._inverse = None
        other._set_known()
        return other

    def _predict(
        self, basis: Array, cross: Array, more: Array | float = 0.0
    ) -> tuple[Array, Array]:
        whitened = blas.dtrmm(1.0, self._inverse_factor(), cross.T, lower=1)
        variance = self._v[_AMPLITUDE] + self._v[_NUGGET] + np.einsum("ij,ij->i", basis, basis)
        variance += more - np.einsum("ij,ij->j", whitened, whitened)
        mean = self._mean(cross, basis[:, 0] / _BOWL_STD)
        return mean, self._scale**2 * np.maximum(variance, 1e-14)

    def _mean(self, cross: Array, bowl: Array) -> Array:
        return self._centre + self._scale * (cross @ self._alpha + self._bowl_mean * bowl)

    def _set_kernel(self) -> None:
        self._v = v = np.exp(self.theta[self._d :])
        smooth = self._set_known()
        self._covariance = self._known_cross[self._owner]
        self.variance_within_blocks = 0.0  # of the bends, whose remainder is one with the offsets
        if self._factors or self._points.shared_error.any():
            smooth, gain = smooth[self._owner], self._by_block(v[_BENDS]) + self._shared_error
            self._covariance += smooth * gain + self._by_block(v[_OFFSETS])
        for j, same in self._factors:
            alike = smooth[same > 0].mean() if (same > 0).any() else 1.0
            self.variance_within_blocks += float(self.bend_variances[j] * (1 - alike))

    def _set_known(self) -> Array:
        """Returns M between the configurations and the points."""
        x = self._points.x
        self._scaled_x, self._basis_x = self._scaled(self._x, self.theta), self._basis(self._x)
        self._known_basis, smooth = self._basis(x), self._smooth(x)
        self._known_cross = self._cross(self._known_basis, smooth)
        known = np.flatnonzero(self._owner < len(x))
        nuggets = self._v[_NUGGET] + _APART * self._points.is_apart
        self._known_cross[self._owner[known], known] += nuggets[self._owner[known]]
        return smooth

    def _of_factors(self, which: slice) -> Array:
        shared = [same is not None for same in self._points.same_block]
        return self._v[which] * self._scale**2 * shared

    def _by_block(self, variances: Array) -> Array | float:
        return sum(variances[j] * same for j, same in self._factors)

    def _smooth(self, x: Array) -> Array:
        return kernel.matern(self._scaled(x, self.theta), self._scaled_x)

    def _cross(self, basis: Array, smooth: Array) -> Array:
        cross = basis @ self._basis_x.T
        cross += self._v[_AMPLITUDE] * smooth
        return cross

    def _prior(self, x: Array) -> Array:
        scaled, basis = self._scaled(x, self.theta), self._basis(x)
        return self._v[_AMPLITUDE] * kernel.matern(scaled, scaled) + basis @ basis.T

    def _basis(self, x: Array) -> Array:
        """The bowl, the constant and the trends, each weighted by its prior standard deviation."""
        trend = math.sqrt(self._v[_TREND]) * self._trend(x)
        return np.column_stack([_BOWL_STD * self._bowl(x), np.ones(len(x)), trend])

    def _trend(self, x: Array) -> Array:
        centred = (x - 0.5) * math.sqrt(12)
        return np.hstack([centred, centred**2 - 1]) / math.sqrt(2 * x.shape[1])

    def _bowl(self, x: Array) -> Array:
        """-1 at its centre, and with few axes 0 on average over the cube."""
        centre, steepness = self._bowl_centre, max(1, self._d / _AXES_OF_A_BOWL)
        usual = np.sum(1 / 12 + (centre - 0.5) ** 2)
        return steepness * ((x - centre) ** 2).sum(axis=1) / usual - 1

    def _standardised(self, y: Array) -> Array:
        return (y - self._centre) / self._scale - self._bowl_mean * self._known_bowl[self._owner]

    def _precision(self) -> Array:
        return np.einsum("ij,ij->j", self._inverse_factor(), self._inverse_factor())

    def _inverse_factor(self) -> Array:
        if self._inverse is None:
            self._inverse = lapack.dtrtri(self._factor, lower=1)[0]
        return self._inverse

    def _scaled(self, x: Array, theta: Array) -> Array:
        return (x - 0.5) * np.exp(-theta[self._feature_axes])
