"""Criteria as functions of a run that is warped normal, or now and then a disaster.

A *score* rises with a criterion's loss, on a scale where its posterior is close to normal.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, log_ndtr, logit, ndtr, ndtri, ndtri_exp

from robustune.criteria import Criterion, CVaR, Quantile
from robustune.engines.core.arrays import Array
from robustune.engines.core.transforms import Warp, sinh_moments, sinh_tail_mean
from robustune.engines.robust.block_spread import BlockSpread

_STD_UNIT = 0.1  # of the warp's scale; below it the score of a standard deviation is linear
_LEAST_SPREAD = 1e-3  # without noise a threshold is a step, which would hide the way to it
_TOP_OF_BULK = 0.99
_STEP_WIDTH = 0.1  # in log odds; a quantile's leap is softened, as only a few rates are tried


@dataclass(frozen=True)
class RunDistribution:
    """`disasters` is a sorted sample of them, warped; the other arrays broadcast to one shape."""

    level: Array
    spread: Array
    blocks: BlockSpread | None = None
    sensitivity: Array | float = 1.0  # a factor on the blocks' offsets
    disaster_rate: Array | None = None
    disasters: Array | None = None
    disaster_shift: Array | float = 0.0  # added to each of the sample


def scores(criterion: Criterion, warp: Warp, runs: RunDistribution) -> Array:
    """(..., values)"""
    blocks = runs.blocks
    if criterion._threshold is not None:
        return np.arcsinh(_margin(runs, float(warp(criterion._threshold))))[..., None]
    if isinstance(criterion, Quantile):
        quantile = _quantile(runs, criterion.level)
        if blocks is None:
            return quantile[..., None]
        loss, typical = _unwarped(quantile), _unwarped(runs.level)
    else:
        typical, std = _moments(runs)
        if isinstance(criterion, CVaR):
            loss = _tail_mean(runs, criterion.level)
        else:
            loss = typical + (criterion._spreads_from_mean or 0) * std
    if blocks is not None:
        loss = blocks.widen(loss, typical, runs.sensitivity)
    if criterion.n_values == 1:
        return np.arcsinh(loss)[..., None]
    std = std if blocks is None else blocks.widen_std(typical, std, runs.sensitivity)
    return np.arcsinh(np.stack([loss, std / _STD_UNIT], axis=-1))


def losses(
    criterion: Criterion, warp: Warp, score: Array, blocks: BlockSpread | None = None
) -> Array:
    """The losses that (n, values) scores stand for."""
    if criterion._is_probability:
        return -ndtr(-np.sinh(np.clip(score, -10, 10)))
    loss = warp.inverse(score)
    if blocks is not None:
        loss = loss * blocks.factor + blocks.addend
    if criterion.n_values > 1:
        std = _std_warp(warp).inverse(np.maximum(score[:, 1], 0))
        loss[:, 1] = std if blocks is None else std * blocks.factor
    return loss


def of_sample(
    criterion: Criterion, warp: Warp, runs: Array, blocks: BlockSpread | None, sensitivity: float
) -> list[float]:
    """The scores of one configuration's cleared runs, with no distribution assumed; NaN where
    they do not tell."""
    loss = criterion._losses(runs)
    if criterion._is_probability:
        miss = (len(runs) * (1 + loss[0]) + 0.5) / (len(runs) + 1)
        tells = 0 < -loss[0] < 1 and blocks is None
        return [float(np.arcsinh(ndtri(miss)))] if tells else [np.nan]
    if blocks is None:
        return [float(warp(loss[0])), *(float(_std_warp(warp)(std)) for std in loss[1:])]
    typical = np.nanmedian(runs) if criterion._ranks_runs else np.nanmean(runs)
    own, typical = (np.array([loss[0], typical]) - warp.centre) / warp.scale
    return [float(np.arcsinh(blocks.widen(own, typical, sensitivity))), *[np.nan] * len(loss[1:])]


def _std_warp(warp: Warp) -> Warp:
    return Warp(0.0, _STD_UNIT * warp.scale)


def _quantile(distribution: RunDistribution, share: float) -> Array:
    rate, disasters = distribution.disaster_rate, distribution.disasters
    if rate is None or disasters is None:
        return distribution.level + ndtri(share) * distribution.spread
    in_bulk = distribution.level + ndtri(_share_of_bulk(share, rate)) * distribution.spread
    in_disasters = _at_share(disasters, 1 - (1 - share) / rate) + 0.01 * rate  # breaks the plateau
    in_disasters = in_disasters + distribution.disaster_shift
    too_many = expit((logit(rate) - logit(1 - share)) / _STEP_WIDTH)
    return in_bulk + too_many * np.maximum(in_disasters - in_bulk, 0)


def _margin(distribution: RunDistribution, threshold: float) -> Array:
    """The probit of the chance to miss the threshold."""
    margin = (distribution.level - threshold) / np.maximum(distribution.spread, _LEAST_SPREAD)
    if distribution.blocks is not None:
        gap = _unwarped(distribution.level) - np.sinh(threshold)
        margin = distribution.blocks.narrow_margin(margin, gap, distribution.sensitivity)
    rate, disasters = distribution.disaster_rate, distribution.disasters
    if rate is None or disasters is None:
        return margin
    log_hit = np.log1p(-rate) + log_ndtr(-margin)
    harmless = disasters.searchsorted(threshold - distribution.disaster_shift, "right") / len(
        disasters
    )
    with np.errstate(divide="ignore"):
        log_hit = np.logaddexp(log_hit, np.log(rate * np.minimum(harmless, _TOP_OF_BULK)))
    return -ndtri_exp(log_hit)


def _tail_mean(distribution: RunDistribution, share: float) -> Array:
    rate, disasters = distribution.disaster_rate, distribution.disasters
    if rate is None or disasters is None:
        return sinh_tail_mean(distribution.level, distribution.spread, share)
    of_bulk = sinh_tail_mean(distribution.level, distribution.spread, _share_of_bulk(share, rate))
    cut, sinh = 1 - (1 - share) / rate, _unwarped(disasters)
    of_disasters = 0.01 * rate + (  # sinh(a + b) = sinh a cosh b + cosh a sinh b
        _mean_beyond(sinh, cut) * np.cosh(distribution.disaster_shift)
        + _mean_beyond(np.hypot(1, sinh), cut) * np.sinh(distribution.disaster_shift)
    )
    return of_bulk + np.minimum(rate / (1 - share), 1) * np.maximum(of_disasters - of_bulk, 0)


def _moments(distribution: RunDistribution) -> tuple[Array, Array]:
    mean, std = sinh_moments(distribution.level, distribution.spread)
    rate, disasters = distribution.disaster_rate, distribution.disasters
    if rate is None or disasters is None:
        return mean, std
    sizes = _unwarped(np.add.outer(distribution.disaster_shift, disasters))
    excess = np.maximum(sizes.mean(axis=-1) - mean, 0)
    variance = (1 - rate) * (std**2 + rate * excess**2) + rate * sizes.var(axis=-1)
    return mean + rate * excess, np.sqrt(variance)


def _share_of_bulk(share: float, rate: Array) -> Array:
    return np.minimum(share / (1 - rate), max(_TOP_OF_BULK, (1 + share) / 2))


def _at_share(ordered: Array, share: Array) -> Array:
    return np.interp(share, np.linspace(0, 1, len(ordered)), ordered)


def _mean_beyond(values: Array, share: Array) -> Array:
    return _at_share((np.cumsum(values[::-1]) / np.arange(1, len(values) + 1))[::-1], share)


def _unwarped(z: Array) -> Array:
    return Warp(0.0, 1.0).inverse(z)
