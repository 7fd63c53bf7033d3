"""The runs of one output, and their pooling into the points of a Gaussian process."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from robustune.engines.core.arrays import Array, Indices, Mask
from robustune.engines.core.history import History
from robustune.engines.core.noise import repeats_differ
from robustune.engines.models.runs.blocks import Factor, shared_factors

_MAX_POINTS, _FEWEST_ALONE = 400, 100


@dataclass(frozen=True)
class Sample:
    """The (r,) runs that have a value."""

    rows: Indices  # in the history
    owner: Indices
    y: Array
    exact: Mask  # false where y is a prediction or a lower bound
    error: Array  # of a prediction
    censored: Mask
    noisy: bool  # presumed until some configuration has been repeated
    factors: tuple[Factor | None, ...]

    @classmethod
    def of_objective(cls, history: History, j: int) -> Sample:
        error = None if history.y_error is None else np.nan_to_num(history.y_error[:, j])
        return cls._of(history, history.y[:, j], ~history.pruned, error, history.censored)

    @classmethod
    def of_constraint(cls, history: History, g: Array) -> Sample:
        return cls._of(history, g, np.ones(len(g), bool), None, None)

    @classmethod
    def _of(
        cls, history: History, y: Array, exact: Mask, error: Array | None, censored: Mask | None
    ) -> Sample:
        rows = np.flatnonzero(~np.isnan(y))
        owner, y, exact = history.owner[rows], y[rows], exact[rows]
        has_repeats = exact.sum() > len(np.unique(owner[exact]))
        noisy = repeats_differ(owner[exact], y[exact]) if has_repeats else bool(np.ptp(y) > 0)
        return cls(
            rows,
            owner,
            y,
            exact,
            np.zeros(len(y)) if error is None else error[rows],
            np.zeros(len(y), bool) if censored is None else censored[rows],
            noisy,
            shared_factors(history, rows) if noisy else (None, None),
        )

    @cached_property
    def predicted(self) -> Mask:
        """An error beyond the range of all values marks a mere stand-in."""
        return (self.error > 0) & (self.error <= np.ptp(self.y))

    @property
    def unseen_scatter(self) -> Array:
        """A prediction is a mean: it lacks about this much, which a whole run would show."""
        return self.error * self.predicted * (-1) ** np.arange(len(self.y))

    @property
    def shared(self) -> list[Factor]:
        return [factor for factor in self.factors if factor is not None]


class Pooling:
    """Where blocks are shared the latest runs are each a point, so that they keep their blocks.
    All others are averaged by configuration, the exact apart from the predicted."""

    def __init__(self, sample: Sample, included: Mask) -> None:
        self.included = included
        self._runs = runs = np.flatnonzero(included)
        n_alone = len(runs) if sample.shared else 0
        if n_alone > _MAX_POINTS:
            n_alone = max(_MAX_POINTS - len(np.unique(sample.owner)), _FEWEST_ALONE)
        pooled, alone = np.split(runs, [len(runs) - n_alone])
        keys = 2 * sample.owner[pooled] + ~sample.exact[pooled]
        groups, group = np.unique(keys, return_inverse=True)
        self._point = np.r_[n_alone + group, np.arange(n_alone)].astype(np.intp)
        self._exact = np.r_[sample.exact[alone], groups % 2 == 0]
        self.owner: Indices = np.r_[sample.owner[alone], groups // 2].astype(np.intp)
        self.n_runs: Array = np.bincount(self._point).astype(float)
        self.degrees_of_freedom: Array = (self.n_runs - 1) * self._exact
        self.keeps_block: Mask = np.zeros(len(included), bool)
        self.keeps_block[alone] = True
        self.same_block = tuple(
            factor.same_block(alone, len(self.owner)) if factor else None
            for factor in sample.factors
        )

    def means(self, of_runs: Array) -> Array:
        return np.bincount(self._point, of_runs[self._runs]) / self.n_runs

    def of_runs(self, of_points: Array) -> Array:
        """(r,) the value of each run's point, or zero."""
        values = np.zeros(len(self.included))
        values[self._runs] = of_points[self._point]
        return values

    def squares(self, of_runs: Array) -> Array:
        """(p,) the sums of squared deviations within the exact points."""
        deviations = of_runs[self._runs] - self.means(of_runs)[self._point]
        return np.bincount(self._point, deviations**2) * self._exact
