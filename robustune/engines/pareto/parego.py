"""The engines of `ParEGOSampler`.

Each step draws new weights, and maximises the expected improvement of the weighted Chebyshev
distance. With one loss that is EGO. After Knowles, "ParEGO: A Hybrid Algorithm With On-Line
Landscape Approximation for Expensive Multiobjective Optimization Problems".
"""

from __future__ import annotations

import numpy as np

from robustune.engines.core.arrays import Array, Indices
from robustune.engines.core.normal import log_expected_improvement
from robustune.engines.core.outliers import compressed_to_unit
from robustune.engines.core.working_set import MAX_CONFIGURATIONS
from robustune.engines.fronts.dominance import front_frame
from robustune.engines.fronts.scalarisation import (
    chebyshev,
    log_chebyshev_improvement,
    random_weights,
)
from robustune.engines.models.gaussian_process import GaussianProcess
from robustune.engines.pareto.losses import observed_losses
from robustune.engines.pareto.models import LossModels, with_fantasies_at
from robustune.engines.pareto.search import Acquisition, AcquisitionEngine, Evidence

MODELS = ("objectives", "scalarised")
N_STARTS = 5  # the best configurations, around which the acquisition is searched
OVERSHOOT = 0.1  # of the front's extent; aiming beyond the ideal point lets the front's ends grow


class ParEGOEngine(AcquisitionEngine):
    """ParEGO with a model for each loss.

    Unlike their weighted maximum, the losses are smooth and stay the same from step to step.
    """

    def __init__(self, n_divisions: int | None = None) -> None:
        super().__init__()
        self._n_divisions = n_divisions
        self._models = LossModels()

    def _acquisition(self, evidence: Evidence, rng: np.random.Generator) -> Acquisition:
        models = self._models
        models.fit(evidence)
        ideal, extent = front_frame(models.known, evidence.allowed)
        origin = ideal - OVERSHOOT * extent
        weights = random_weights(len(ideal), self._n_divisions, rng) / extent
        costs = chebyshev(models.known - origin, weights)
        ranking = ranked(costs, evidence)
        best = chebyshev(models.expected - origin, weights).min(initial=costs[ranking[0]])

        def log_acquisition(x: Array) -> Array:
            mean, std = models.predict(x)
            return log_chebyshev_improvement(mean - origin, std, weights, best)

        return Acquisition(log_acquisition, evidence.history.x[ranking[:N_STARTS]])


class ScalarisedParEGOEngine(AcquisitionEngine):
    """ParEGO as published: one model of the Chebyshev distance, refitted at every step."""

    def __init__(self, n_divisions: int | None = None) -> None:
        super().__init__()
        self._n_divisions = n_divisions

    def _acquisition(self, evidence: Evidence, rng: np.random.Generator) -> Acquisition:
        history = evidence.history
        domain = evidence.history.domain
        losses, _ = observed_losses(history)
        losses, _ = compressed_to_unit(losses)
        # The paper asks for estimated limits. Those of all runs can aim weights past the front.
        ideal, extent = front_frame(losses, evidence.allowed)
        weights = random_weights(losses.shape[1], self._n_divisions, rng)
        costs = chebyshev((losses - ideal) / extent, weights)
        ranking = ranked(costs, evidence)
        half = min(11 * domain.n_axes + 24, MAX_CONFIGURATIONS) // 2
        rows = np.r_[ranking[:half], rng.permutation(ranking[half:])[:half]]
        process = GaussianProcess(domain.feature_axes)
        process.fit(domain.features(history.x[rows]), costs[rows])
        process = with_fantasies_at(process, domain.features(evidence.without_value))

        def log_acquisition(x: Array) -> Array:
            return log_expected_improvement(*process.predict(domain.features(x)), costs[ranking[0]])

        return Acquisition(log_acquisition, history.x[ranking[:N_STARTS]])


def ranked(costs: Array, evidence: Evidence) -> Indices:
    """Rows in order of cost, with the allowed configurations before all others."""
    return np.lexsort((costs, ~evidence.allowed))
