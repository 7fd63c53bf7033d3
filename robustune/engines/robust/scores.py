"""Criteria as functions of a warped normal run.

A *score* rises with a criterion's loss, on a scale where its posterior is close to normal.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from robustune.criteria import (
    Criterion,
    CVaR,
    MeanPlusStd,
    MeanStd,
    Quantile,
    ThresholdProbability,
)
from robustune.engines.arrays import Array
from robustune.engines.robust.run_model import Belief
from robustune.engines.robust.warp import Warp, sinh_moments, sinh_tail_mean

_STD_UNIT = 0.1  # of the warp's scale; below it the score of a standard deviation is linear
_LEAST_SPREAD = 1e-3  # without noise a threshold is a step, which would hide the way to it


@dataclass
class Forecast:
    """Each is (n, values): the scores' posterior, and the share of its variance a visit removes."""

    mean: Array
    std: Array
    learnable: Array

    @classmethod
    def side_by_side(cls, parts: list[Forecast]) -> Forecast:
        return cls(
            *(np.hstack(arrays) for arrays in zip(*(vars(p).values() for p in parts), strict=True))
        )


def scores(criterion: Criterion, warp: Warp, level: Array, log_variance: Array) -> Array:
    """(..., values) for arrays of one shape."""
    spread = np.exp(log_variance / 2)
    if isinstance(criterion, Quantile):
        return (level + ndtri(criterion.level) * spread)[..., None]
    if isinstance(criterion, ThresholdProbability):
        margin = (level - warp(criterion.threshold)) / np.maximum(spread, _LEAST_SPREAD)
        return np.arcsinh(margin)[..., None]
    if isinstance(criterion, CVaR):
        return np.arcsinh(sinh_tail_mean(level, spread, criterion.level))[..., None]
    mean, std = sinh_moments(level, spread)
    if isinstance(criterion, MeanStd):
        return np.arcsinh(np.stack([mean, std / _STD_UNIT], axis=-1))
    k = criterion.k if isinstance(criterion, MeanPlusStd) else 0.0
    return np.arcsinh(mean + k * std)[..., None]


def losses(criterion: Criterion, warp: Warp, score: Array) -> Array:
    """The losses that (n, values) scores stand for."""
    if isinstance(criterion, ThresholdProbability):
        return -ndtr(-np.sinh(np.clip(score, -10, 10)))
    loss = warp.inverse(score)
    if isinstance(criterion, MeanStd):
        loss[:, 1] = Warp(0.0, _STD_UNIT * warp.scale).inverse(np.maximum(score[:, 1], 0))
    return loss


def forecast(criterion: Criterion, warp: Warp, belief: Belief, n_runs: int) -> Forecast:
    """By central differences, one standard deviation either way in the level and the variance."""
    level_steps = np.outer([0, 1, -1, 0, 0], np.sqrt(belief.level_doubt))
    variance_steps = np.outer([0, 0, 0, 1, -1], np.sqrt(belief.log_variance_doubt))
    at = scores(criterion, warp, belief.level + level_steps, belief.log_variance + variance_steps)
    mean = at[1:].sum(axis=0) / 2 - at[0]
    from_level, from_variance = (at[1] - at[2]) ** 2 / 4, (at[3] - at[4]) ** 2 / 4
    variance = from_level + from_variance + 1e-24

    level_gain = belief.level_doubt / (belief.level_doubt + np.exp(belief.log_variance) / n_runs)
    information = belief.log_variance_doubt * (n_runs - 1) / 2
    variance_gain = information / (information + 1)
    learnt = from_level * level_gain[:, None] + from_variance * variance_gain[:, None]
    return Forecast(mean, np.sqrt(variance), learnt / variance)
