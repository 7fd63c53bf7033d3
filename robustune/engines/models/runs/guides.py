"""Earlier sources as basis functions of the mean.

Each source's own prediction enters the mean with a coefficient whose prior is positive and wide.
So the new runs decide how much a source counts, whatever its scale, and may turn its sign.
"""

from __future__ import annotations

import math

import numpy as np

from robustune.engines.core.arrays import Array
from robustune.engines.core.history import History
from robustune.engines.models.earlier import source_model
from robustune.engines.models.runs.settings import ModelSettings


class Guides:
    """The predictions of a history's sources for one objective. None stands for no objective."""

    def __init__(self, history: History, objective: int | None, settings: ModelSettings) -> None:
        sources = () if objective is None else history.earlier
        self._models = [source_model(source, history.domain.axes) for source in sources]
        self._objective = objective or 0
        # The sources share one prior, so that several that agree count as much as one.
        n_sources = max(len(sources), 1)
        self._deviation = settings.source_weight_spread / math.sqrt(n_sources)
        self._mean = settings.source_weight / n_sources
        self._centres: Array | float = 0.0
        if sources:
            self._centres = self._predictions(history.domain.features(history.x)).mean(axis=0)

    def basis(self, features: Array) -> Array:
        """(m, sources) each weighted by its coefficient's prior standard deviation."""
        return self._deviation * (self._predictions(features) - self._centres)

    def prior_mean(self, basis: Array) -> Array:
        """(m,) from what `basis` gave."""
        return self._mean / self._deviation * basis.sum(axis=1)

    def _predictions(self, features: Array) -> Array:
        predictions = np.empty((len(features), len(self._models)))
        for column, model in enumerate(self._models):
            predictions[:, column] = model.predict(features, self._objective)
        return predictions
