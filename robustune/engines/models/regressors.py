"""scikit-learn's regressors as surrogates. It is imported only when one is fitted."""

from __future__ import annotations

from typing import Any, Self

import numpy as np

from robustune.engines.core.arrays import Array

_N_TREES = 50


class Regressor:
    """Fits a clone of any regressor, with `seed` as every `random_state` that was left open."""

    def __init__(self, template: Any, seed: int) -> None:
        self._template = template
        self._seed = seed

    def fit(self, x: Array, y: Array) -> Self:
        from sklearn.base import clone

        model = clone(self._template)
        seeds = {
            name: self._seed
            for name, value in model.get_params().items()
            if name.rpartition("__")[2] == "random_state" and value is None
        }
        model.set_params(**seeds).fit(x, y)
        self._model = model
        return self

    def predict_mean(self, x: Array) -> Array:
        return np.reshape(self._model.predict(x), len(x)).astype(float)


class Forest:
    """Breiman's random forest."""

    def __init__(self, seed: int) -> None:
        self._seed = seed

    def fit(self, x: Array, y: Array) -> Self:
        from sklearn.ensemble import RandomForestRegressor

        forest = RandomForestRegressor(_N_TREES, max_features=1 / 3, random_state=self._seed)
        self._trees = [member.tree_ for member in forest.fit(x, y).estimators_]
        return self

    def predict_mean(self, x: Array) -> Array:
        # The forest's own `predict` spends far longer on checks than a small batch takes.
        inputs = np.ascontiguousarray(x, dtype=np.float32)
        return np.mean([tree.predict(inputs).ravel() for tree in self._trees], axis=0)
