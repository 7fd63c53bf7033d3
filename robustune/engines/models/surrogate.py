"""The protocol of a regression model."""

from __future__ import annotations

from typing import Protocol, Self

from robustune.engines.core.arrays import Array


class Surrogate(Protocol):
    """Inputs are `Domain.features`."""

    def fit(self, x: Array, y: Array) -> Self: ...

    def predict_mean(self, x: Array) -> Array: ...
