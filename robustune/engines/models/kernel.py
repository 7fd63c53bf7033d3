"""The Matern 5/2 kernel and the linear algebra that the Gaussian processes share."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy
from scipy.linalg import blas, lapack

from robustune.engines.core.arrays import Array, Indices

_JITTERS = (0.0, 1e-8, 1e-6, 1e-4, 1e-2, 1.0)
_GROWTH_BETWEEN_TUNINGS = 0.15


@dataclass(frozen=True)
class Latent:
    """(m,) a process's posterior at some points."""

    mean: Array
    variance: Array
    correlation: Array  # with its value at one other point, the *anchor*; 0 if none was named


class TuningClock:
    """Says when the data have changed enough for the hyperparameters to be fitted again."""

    def __init__(self) -> None:
        self._n_tuned = self._n_fits_since = 0

    def is_due(self, n_points: int) -> bool:
        change = max(n_points - self._n_tuned, self._n_fits_since)
        return change >= _GROWTH_BETWEEN_TUNINGS * self._n_tuned

    def tick(self, n_points: int, *, force: bool = False) -> bool:
        """Note a fit, and say whether it should tune."""
        tune = force or self.is_due(n_points)
        self.note_fit(n_points, tuned=tune)
        return tune

    def note_fit(self, n_points: int, *, tuned: bool) -> None:
        self._n_tuned = n_points if tuned else self._n_tuned
        self._n_fits_since = 0 if tuned else self._n_fits_since + 1


def root_five_distance(a: Array, b: Array) -> Array:
    squared = a @ (-10 * b).T
    squared += 5 * np.einsum("ij,ij->i", a, a)[:, None]
    squared += 5 * np.einsum("ij,ij->i", b, b)
    return np.sqrt(np.abs(squared, out=squared), out=squared)


def matern(a: Array, b: Array, log_amplitude: float = 0.0) -> Array:
    """Between scaled inputs; in place, since it is most of a suggestion's time."""
    distance = root_five_distance(a, b)
    kernel = distance / 3
    kernel += 1
    kernel *= distance
    kernel += 1
    kernel *= np.exp(np.subtract(log_amplitude, distance, out=distance), out=distance)
    return kernel


def matern_and_slope(scaled: Array, amplitude: float = 1.0) -> tuple[Array, Array]:
    """The kernel matrix, and the factor that `length_scale_gradient` needs."""
    distance = root_five_distance(scaled, scaled)
    decay = amplitude * np.exp(-distance)
    slope = (1 + distance) * decay
    return slope + distance * distance / 3 * decay, slope


def length_scale_gradient(weighted_slope: Array, scaled: Array, feature_axes: Indices) -> Array:
    """(d,) of half the sum of the kernel's entries times some weights, by the log length scales."""
    by_column = weighted_slope.sum(axis=1) @ scaled**2
    by_column -= np.einsum("ij,ij->j", scaled, weighted_slope @ scaled)
    return 5 / 3 * np.bincount(feature_axes, by_column)


def correlation(covariance: Array, variance: Array, other_variance: float) -> Array:
    return np.clip(covariance / np.sqrt(variance * other_variance), -1, 1)


def cholesky(covariance: Array, diagonal: Array) -> Array:
    # Beside a huge variance, rounding errors outgrow any fixed jitter.
    for jitter in (*_JITTERS, 1e-10 * covariance.diagonal().max()):
        matrix = covariance.copy()
        matrix.flat[:: len(matrix) + 1] += diagonal + jitter
        factor, info = lapack.dpotrf(matrix.T, lower=1, clean=1, overwrite_a=1)
        if info == 0:
            return factor
    raise np.linalg.LinAlgError("The covariance matrix holds values that are not finite.")


class Factorised:
    """The covariance K of some targets, ready for conditioning on them.

    Equations are those of Rasmussen and Williams, "Gaussian Processes for Machine Learning".

    Args:
        covariance: (n, n) of the targets' true values.
        noise: (n,) the variances of their errors.
    """

    def __init__(self, covariance: Array, noise: Array) -> None:
        self._factor = cholesky(covariance, noise)

    def solve(self, y: Array) -> Array:
        """K^-1 y, whose product with a point's covariances is its posterior mean (eq. 2.25)."""
        return lapack.dpotrs(self._factor, y, lower=1)[0]

    def explained_variance(self, cross: Array) -> Array:
        """(m,) the prior variance that the targets remove, by (m, n) covariances (eq. 2.26)."""
        whitened = blas.dtrmm(1.0, self._inverse_factor, cross.T, lower=1)
        return np.einsum("ij,ij->j", whitened, whitened)

    @cached_property
    def precision(self) -> Array:
        """(n,) the diagonal of K^-1: one over a target's variance given the others (eq. 5.12)."""
        return np.einsum("ij,ij->j", self._inverse_factor, self._inverse_factor)

    @cached_property
    def _inverse_factor(self) -> Array:
        return lapack.dtrtri(self._factor, lower=1)[0]


def negative_log_likelihood(covariance: Array, diagonal: Array, y: Array) -> tuple[float, Array]:
    """Up to a constant, with twice its gradient by the covariance's entries.

    Equations 5.8-9 of Rasmussen and Williams, "Gaussian Processes for Machine Learning".
    """
    factor = cholesky(covariance, diagonal)
    alpha = lapack.dpotrs(factor, y, lower=1)[0]
    value = 0.5 * y @ alpha + np.log(factor.diagonal()).sum()
    lower = lapack.dpotri(factor, lower=1)[0]
    return float(value), lower + lower.T - np.diag(lower.diagonal()) - np.outer(alpha, alpha)


def most_probable(
    objective: Callable[[Array], tuple[float, Array]], starts: list[Array], bounds: Array
) -> Array:
    """From the best of the starts: a warm one can cling to a mode that a few points favoured."""
    start = min(np.clip(starts, *bounds.T), key=lambda theta: objective(theta)[0])
    options = {"maxiter": 30, "ftol": 1e-4, "gtol": 0.05}
    return scipy.optimize.minimize(
        objective, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options
    ).x
