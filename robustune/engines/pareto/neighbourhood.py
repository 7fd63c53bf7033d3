"""Estimating a configuration's mean and variance from the runs of its neighbours."""

from __future__ import annotations

import numpy as np
from scipy.spatial.distance import cdist

from robustune.engines.core.arrays import Array
from robustune.engines.core.domain import Domain
from robustune.engines.core.history import History
from robustune.engines.pareto.losses import run_moments


def neighbourhood_moments(history: History, runs: Array, radius: float) -> tuple[Array, Array]:
    """Weighted means and variances, (n, c), of the (r, c) run values around each configuration.

    A run's weight is 1 - distance / radius.
    Eq. 6-9 of Duro et al., "sParEGO". A repeat is a neighbour at no distance.
    """
    features = history.domain.features(history.x)
    weights = cdist(features, features)
    np.maximum(np.subtract(radius, weights, out=weights), 0, out=weights)
    means, squares = run_moments(history, runs)
    centre = np.median(means, axis=0)
    counts = history.n_finished[:, None]
    means = means - centre  # against cancellation
    size = weights @ counts.astype(float)
    mean = weights @ (counts * means) / size
    variance = weights @ (counts * means**2 + squares) / size - mean**2
    return centre + mean, np.maximum(variance, 0)


def points_near(x: Array, radius: float, n: int, domain: Domain, rng: np.random.Generator) -> Array:
    """n uniform points in the ball around x, with x's categories, reflected at the bounds."""
    free = ~domain.categorical
    steps = rng.standard_normal((n, len(x))) * free
    if free.any():
        lengths = radius * rng.random((n, 1)) ** (1 / free.sum())
        steps *= lengths / np.linalg.norm(steps, axis=1, keepdims=True)
    return domain.snap(1 - np.abs(1 - np.abs(x + steps)))
