"""What a model predicts of a configuration's runs, as far as a criterion may ask."""

from __future__ import annotations

from typing import Protocol

from robustune.criteria._intervals import Array


class PredictedRuns(Protocol):
    """The distributions of minimised runs at many points. Each answer has one entry a point."""

    def mean(self) -> Array: ...

    def std(self, *, within_instances: bool) -> Array:
        """That of all runs, or that between the runs on one instance, pooled."""
        ...

    def quantile(self, level: float) -> Array: ...

    def tail_mean(self, level: float) -> Array:
        """The mean of the runs beyond that quantile."""
        ...

    def probit_above(self, threshold: float) -> Array:
        """The chance that a run exceeds the threshold, as a standard normal quantile."""
        ...
