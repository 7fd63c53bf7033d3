"""The runs of one output, and their pooling into the points of a Gaussian process."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from robustune.engines.core.arrays import Array, Indices, Mask
from robustune.engines.core.history import History
from robustune.engines.core.noise import are_hits_and_misses, repeats_differ


@dataclass(frozen=True)
class Observations:
    """The (r,) runs of an objective or a constraint that have a value."""

    rows: Indices  # in the history
    owner: Indices  # each run's configuration
    y: Array
    exact: Mask  # false where y is a prediction or a lower bound
    error: Array  # the standard error of a prediction
    censored: Mask  # true where y is a lower bound
    noisy: bool  # presumed until some configuration has been repeated
    objective: int | None = None  # which one; None for a constraint

    @classmethod
    def of_objective(cls, history: History, j: int) -> Observations:
        error = None if history.y_error is None else np.nan_to_num(history.y_error[:, j])
        runs = cls._of(history, history.y[:, j], ~history.pruned, error, history.censored)
        return replace(runs, objective=j)

    @classmethod
    def of_constraint(cls, history: History, g: Array) -> Observations:
        return cls._of(history, g, np.ones(len(g), bool), None, None)

    @classmethod
    def _of(
        cls, history: History, y: Array, exact: Mask, error: Array | None, censored: Mask | None
    ) -> Observations:
        rows = np.flatnonzero(~np.isnan(y))
        owner = history.owner[rows]
        y = y[rows]
        exact = exact[rows]
        has_repeats = exact.sum() > len(np.unique(owner[exact]))
        noisy = repeats_differ(owner[exact], y[exact]) if has_repeats else bool(np.ptp(y) > 0)
        noisy = noisy or are_hits_and_misses(owner, y)
        return cls(
            rows,
            owner,
            y,
            exact,
            np.zeros(len(y)) if error is None else error[rows],
            np.zeros(len(y), bool) if censored is None else censored[rows],
            noisy,
        )

    @cached_property
    def predicted(self) -> Mask:
        """Pruned runs with a prediction. An error beyond the range of all marks a mere stand-in."""
        return (self.error > 0) & (self.error <= np.ptp(self.y))

    @cached_property
    def is_binary(self) -> bool:
        """Whether the runs take at most two values, as successes and misses do."""
        return len(np.unique(self.y)) <= 2

    @property
    def scattered(self) -> Array:
        """The values, with each prediction moved by its error, as a whole run would scatter."""
        return self.y + self.error * self.predicted * (-1) ** np.arange(len(self.y))


class Pooling:
    """Groups runs into points, so that the cost of a fit stays flat.

    The latest `n_single` runs are a point each, and so keep their blocks. All others are averaged
    by configuration, the exact apart from the predicted.

    Args:
        included: (r,) the runs to use.

    Attributes:
        single: The runs that are a point each. Their points come first.
        owner: (p,) each point's configuration.
    """

    def __init__(self, runs: Observations, included: Mask, n_single: int) -> None:
        self._n_runs = len(included)
        self._rows = np.flatnonzero(included)
        n_single = min(n_single, len(self._rows))
        pooled, self.single = np.split(self._rows, [len(self._rows) - n_single])
        keys = 2 * runs.owner[pooled] + ~runs.exact[pooled]
        groups, group = np.unique(keys, return_inverse=True)
        self._point = np.concatenate([n_single + group, np.arange(n_single)])
        self._exact = np.concatenate([runs.exact[self.single], groups % 2 == 0])
        self.owner: Indices = np.concatenate([runs.owner[self.single], groups // 2])
        self.n_runs: Array = np.bincount(self._point).astype(float)
        self.degrees_of_freedom: Array = (self.n_runs - 1) * self._exact

    def means(self, of_runs: Array) -> Array:
        """(p,)"""
        return np.bincount(self._point, of_runs[self._rows]) / self.n_runs

    def of_singles(self, of_runs: Array) -> Array:
        """(p, ...) the value of each point that is a single run, and zero for the others."""
        values = np.zeros((len(self.owner), *of_runs.shape[1:]))
        values[: len(self.single)] = of_runs[self.single]
        return values

    def of_runs(self, of_points: Array) -> Array:
        """(r,) the value of each run's point, or zero."""
        values = np.zeros(self._n_runs)
        values[self._rows] = of_points[self._point]
        return values

    def squares(self, of_runs: Array) -> Array:
        """(p,) the sums of squared deviations within the exact points."""
        deviations = of_runs[self._rows] - self.means(of_runs)[self._point]
        return np.bincount(self._point, deviations**2) * self._exact
