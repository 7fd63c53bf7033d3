"""Kriging about a trend.

Away from its data a Gaussian process returns to a constant, and on a rugged loss "away" is a short
step. A trend carries the overall slope of each input into the regions that have not been tried.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Self

import numpy as np

from robustune.engines.core.arrays import Array, Indices
from robustune.engines.models.gaussian_process import GaussianProcess

_PENALTIES = np.geomspace(1e-3, 1e3, 13)[:, None]  # the largest leaves all but a constant


@dataclass(frozen=True)
class Trend:
    """A ridge regression on the inputs, and on their squares if `degree` is 2."""

    degree: int
    offset: float
    weights: Array
    error: float  # mean square, of each target given the others

    @classmethod
    def of(cls, x: Array, y: Array) -> Trend:
        """The degree and the penalty are those with the least leave-one-out error."""
        return min((cls._of_degree(x, y, degree) for degree in (1, 2)), key=lambda t: t.error)

    @classmethod
    def _of_degree(cls, x: Array, y: Array, degree: int) -> Trend:
        terms = _terms(x, degree)
        centred = y - y.mean()
        u, singular, vt = np.linalg.svd(terms - terms.mean(axis=0), full_matrices=False)
        gain = singular / (singular**2 + _PENALTIES)
        along = u.T @ centred
        residuals = centred - (gain * singular * along) @ u.T
        leverage = 1 / len(y) + (gain * singular) @ (u**2).T
        errors = np.mean((residuals / np.maximum(1 - leverage, 1e-9)) ** 2, axis=1)
        weights = vt.T @ (gain[errors.argmin()] * along)
        offset = float(y.mean() - terms.mean(axis=0) @ weights)
        return cls(degree, offset, weights, float(errors.min()))

    def __call__(self, x: Array) -> Array:
        return self.offset + _terms(x, self.degree) @ self.weights


class Kriging:
    """A trend, and a Gaussian process of what it leaves. Refit it as the data grow."""

    def __init__(self, feature_axes: Indices) -> None:
        self._process = GaussianProcess(feature_axes)

    def fit(self, x: Array, y: Array) -> Self:
        self._trend = Trend.of(x, y)
        self._process.fit(x, y - self._trend(x))
        return self

    def predict_mean(self, x: Array) -> Array:
        return self._trend(x) + self._process.predict_mean(x)


def _terms(x: Array, degree: int) -> Array:
    return x if degree == 1 else np.hstack([x, (x - 0.5) ** 2])
