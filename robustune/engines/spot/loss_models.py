"""A surrogate for each of the criteria's values."""

from __future__ import annotations

from typing import Any

import numpy as np

from robustune.engines.core.arrays import Array
from robustune.engines.core.domain import Domain
from robustune.engines.core.history import History
from robustune.engines.core.outliers import compressed_to_standard
from robustune.engines.models.mars import MARS
from robustune.engines.models.regressors import Forest, Regressor
from robustune.engines.models.surrogate import Surrogate
from robustune.engines.models.trend_kriging import Kriging

SURROGATES = ("kriging", "forest", "mars")
_FEWEST_POINTS = 5


class LossSurrogates:
    """A surrogate for each loss. Refit it as the history grows.

    `surrogate` is one of `SURROGATES`, or a scikit-learn regressor.
    """

    def __init__(self, domain: Domain, surrogate: Any) -> None:
        self._domain = domain
        self._surrogate = surrogate
        self._models: dict[int, Surrogate] = {}

    def fit(self, history: History, rng: np.random.Generator) -> None:
        features = self._domain.features(history.x)
        is_spread = [i > 0 for criterion in history.criteria for i in range(criterion.n_values)]
        for j, losses in enumerate(history.losses.T):
            rows = history.n_finished > 0
            if is_spread[j] and (history.n_finished > 1).any():
                rows = history.n_finished > 1  # a lone run is no evidence of a small spread
            self._models[j] = self._model(j, int(rng.integers(2**31)), int(rows.sum()))
            self._models[j].fit(features[rows], compressed_to_standard(losses[rows]))

    def predict(self, x: Array) -> Array:
        """Predictions, (n, values), on a standardised scale that keeps the order of the losses."""
        features = self._domain.features(x)
        predictions = np.column_stack([m.predict_mean(features) for m in self._models.values()])
        return np.nan_to_num(predictions, nan=1e6, posinf=1e6, neginf=-1e6)

    def _model(self, column: int, seed: int, n_points: int) -> Surrogate:
        if not isinstance(self._surrogate, str):
            # Failures can leave fewer points than a regressor needs for neighbours or folds.
            return Regressor(self._surrogate, seed) if n_points >= _FEWEST_POINTS else Forest(seed)
        if self._surrogate == "kriging":  # kept, for its warm start
            return self._models.get(column) or Kriging(self._domain.feature_axes)
        return Forest(seed) if self._surrogate == "forest" else MARS()
