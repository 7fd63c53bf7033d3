"""Scores: a criterion's losses, on a scale where their posterior is close to normal."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
from scipy.special import ndtr, ndtri

from robustune.criteria import Criterion, Mean
from robustune.engines.core.arrays import Array
from robustune.engines.models.runs.distribution import LEAST_SPREAD, RunDistribution, TwoValues
from robustune.engines.models.runs.model import RunModel
from robustune.engines.models.runs.scale import Stretch, bounded_sinh


class Scores(Protocol):
    """The map between one criterion's losses and their scores. A lower score is better."""

    def of(self, runs: RunDistribution) -> Array:
        """(..., values)"""
        ...

    def of_sample(self, runs: Array) -> float:
        """A lower bound of the first score that a sample of runs shows, or that score itself."""
        ...

    def losses(self, scores: Array) -> Array:
        """The losses that (n, values) scores stand for."""
        ...


def scores_for(criterion: Criterion, model: RunModel) -> Scores:
    """The map that suits a fitted model."""
    if model.two_values:
        low, high = model.two_values
        return ChanceScores(criterion, low, high)
    if criterion._is_probability:
        return LossScores(criterion, Stretch(), np.zeros(1), np.ones(1))
    stretch = model.scale.stretch
    # Three cases: the typical runs, those half a unit worse, and those with twice the spread.
    spread = np.maximum(model.typical.spread, LEAST_SPREAD) * np.array([1, 1, 2])
    moved = replace(model.typical, level=np.array([0, 0.5, 0]), spread=spread)
    origin, by_level, by_spread = stretch(np.column_stack(criterion._of_distribution(moved)))
    unit = 2 * (by_level - origin)
    unit[1:] += by_spread[1:] - origin[1:]  # a standard deviation hardly moves with the level
    # Beside a huge origin, such small moves can round to nothing.
    least = LEAST_SPREAD**2 * model.scale.warp.width
    return LossScores(criterion, stretch, origin, np.maximum(np.abs(unit), least))


@dataclass(frozen=True)
class LossScores:
    """asinh((stretched loss - origin) / unit), which mirrors the way that runs are warped.

    A score is 0 for a good configuration, and moves by about 1 when its warped runs do.
    """

    criterion: Criterion
    stretch: Stretch
    origin: Array  # (values,)
    unit: Array

    def of(self, runs: RunDistribution) -> Array:
        return self._of_losses(np.stack(self.criterion._of_distribution(runs), axis=-1))

    def of_sample(self, runs: Array) -> float:
        # The sample does not say which runs share an instance, but no spread is negative.
        criterion = Mean() if self.criterion._within_instances else self.criterion
        loss = criterion._losses(runs)[0]
        if criterion._is_probability:
            loss = ndtri(np.clip(1 + loss, 0, 1 - 0.5 / len(runs)))
        return float(self._of_losses(np.asarray(loss))[0])

    def losses(self, scores: Array) -> Array:
        losses = self.stretch.inverse(self.origin + self.unit * bounded_sinh(scores))
        if self.criterion._is_probability:
            return -ndtr(-losses)
        losses[:, 1:] = np.maximum(losses[:, 1:], 0)  # a standard deviation
        return losses

    def _of_losses(self, losses: Array) -> Array:
        return np.arcsinh((self.stretch(losses) - self.origin) / self.unit)


@dataclass(frozen=True)
class ChanceScores:
    """For runs that take two values: the chance of the worse one, not held between 0 and 1.

    It decides every criterion, and still ranks configurations where a quantile ties.
    """

    criterion: Criterion
    low: float
    high: float

    def of(self, runs: RunDistribution) -> Array:
        low, high = runs.scale.warp(np.array([self.low, self.high]))
        return ((runs.level - low) / (high - low))[..., None]

    def of_sample(self, runs: Array) -> float:
        return float((runs.mean() - self.low) / (self.high - self.low))

    def losses(self, scores: Array) -> Array:
        runs = TwoValues(self.low, self.high, np.clip(scores, 0, 1))
        (losses,) = self.criterion._of_distribution(runs)
        return -ndtr(-losses) if self.criterion._is_probability else losses
