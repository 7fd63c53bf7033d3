"""One number to search on when the criteria have several values."""

from __future__ import annotations

from collections.abc import Callable

import moocore
import numpy as np

from robustune.engines.core.arrays import Array
from robustune.engines.fronts.scalarisation import chebyshev
from robustune.engines.robust.forecast import N_SCENARIOS, Forecast

_MARGIN = 0.1  # of the front's extent, beyond its ideal point


def random_scalarisation(scores: Array, rng: np.random.Generator) -> Callable[[Forecast], Forecast]:
    """A Chebyshev distance in a random direction, scaled to the front of (n, values) scores."""
    if scores.shape[1] == 1:
        return lambda forecast: forecast
    front = scores[moocore.is_nondominated(scores)]
    extent = np.maximum(np.ptp(front, axis=0), _MARGIN * np.ptp(scores, axis=0) + 1e-9)
    origin = front.min(axis=0) - _MARGIN * extent
    weights = rng.dirichlet(np.ones(len(extent))) / extent
    half = rng.standard_normal((N_SCENARIOS // 2, 1, len(extent)))
    draws = np.vstack([half, -half]) / np.sqrt((half**2).mean(axis=0))

    def scalarise(forecast: Forecast) -> Forecast:
        distance = chebyshev(forecast.means - origin + draws * forecast.stds, weights)[..., None]
        variance = (forecast.std * weights) ** 2
        learnable = (variance * forecast.learnable).sum(axis=1) / variance.sum(axis=1)
        return Forecast(distance.mean(axis=0)[None], distance.std(axis=0), learnable[:, None])

    return scalarise
