"""Kriging models of the losses."""

from __future__ import annotations

import numpy as np

from robustune.engines.core.arrays import Array
from robustune.engines.core.outliers import compressed_to_unit
from robustune.engines.core.working_set import working_set
from robustune.engines.models.gaussian_process import GaussianProcess
from robustune.engines.pareto.losses import observed_losses
from robustune.engines.pareto.search import Evidence

_TIE = 1e-12  # losses this close to the least count as equal to it
_LARGEST_ERROR = 1e3  # a bound on a loss's standard error, so that its square stays finite


class LossModels:
    """A Gaussian process for each loss, on a scale from 0 to 1. Refit it as the history grows.

    Attributes:
        known: (n, values) the models' means at the configurations. They are less noisy than the
            observed losses.
        expected: The same at the points that are still running.
        floor: (values,) a least value that several configurations share exactly, as they do where
            a cost or an error reaches zero; otherwise -inf.
        units: (values,) roughly what 1 is in each loss's own units.
    """

    def __init__(self) -> None:
        self._processes: list[GaussianProcess] = []

    def fit(self, evidence: Evidence) -> None:
        history = evidence.history
        self._features = history.domain.features
        losses, errors = observed_losses(history)
        losses, slopes = compressed_to_unit(losses)
        self.units = 1 / slopes.max(axis=0)
        x = self._features(history.x)
        rows = working_set(history)
        self._processes = self._processes or [
            GaussianProcess(history.domain.feature_axes) for _ in losses.T
        ]
        noises = np.minimum(np.sqrt(errors) * slopes, _LARGEST_ERROR) ** 2
        for process, y, noise in zip(self._processes, losses.T, noises.T, strict=True):
            process.fit(x[rows], y[rows], noise[rows])
        self.known = self._means(x)
        self.expected = self._means(self._features(history.pending))
        lowest = losses <= _TIE
        lowest &= lowest.sum(axis=0) > 1
        self.floor = np.where(lowest.any(axis=0), _TIE, -np.inf)
        self.known[lowest] = 0.0
        self._planning = [
            with_fantasies_at(process, self._features(evidence.without_value))
            for process in self._processes
        ]

    def predict(self, x: Array) -> tuple[Array, Array]:
        """Means and standard deviations at new points, each (n, values)."""
        return predictions(self._planning, self._features(x))

    def _means(self, features: Array) -> Array:
        return np.column_stack([process.predict_mean(features) for process in self._processes])


def predictions(processes: list[GaussianProcess], features: Array) -> tuple[Array, Array]:
    """Means and standard deviations, with a column for each process."""
    mean, std = np.stack([process.predict(features) for process in processes], axis=2)
    return mean, std


def with_fantasies_at(process: GaussianProcess, features: Array) -> GaussianProcess:
    """The process as if it had observed its own mean at these points, so that others are tried."""
    return process.with_fantasies(features) if len(features) else process
