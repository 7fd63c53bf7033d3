"""The distribution of a run, as the model predicts it, in the objective's own units."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from scipy.special import expit, log_ndtr, logit, ndtri, ndtri_exp

from robustune.engines.core.arrays import Array
from robustune.engines.models.runs.scale import Scale

_NODES, _NODE_WEIGHTS = hermegauss(7)
_NODE_WEIGHTS /= _NODE_WEIGHTS.sum()
_SHARES = (np.arange(8) + 0.5) / 8  # for the midpoint rule
LEAST_SPREAD = 1e-3  # without noise a threshold is a step, which would hide the way to it
_TOP_OF_BULK = 0.99
_STEP_WIDTH = 0.1  # in log odds; a quantile's leap is softened, as only a few rates are tried
_TIE_BREAK = 0.01


@dataclass(frozen=True)
class TwoValues:
    """The `PredictedRuns` that are either `low` or, with a `chance`, `high`."""

    low: float
    high: float
    chance: Array

    def mean(self) -> Array:
        return self._towards_high(self.chance)

    def std(self, *, within_instances: bool) -> Array:
        return (self.high - self.low) * np.sqrt(self.chance * (1 - self.chance))

    def quantile(self, level: float) -> Array:
        return np.where(self.chance > 1 - level, self.high, self.low)

    def tail_mean(self, level: float) -> Array:
        return self._towards_high(np.minimum(self.chance / (1 - level), 1))

    def probit_above(self, threshold: float) -> Array:
        by_high = self.chance * (self.high > threshold)
        return ndtri(np.where(self.low > threshold, 1, by_high))

    def _towards_high(self, share: Array) -> Array:
        return self.low + share * (self.high - self.low)


@dataclass(frozen=True)
class Outliers:
    """The runs that leave the bulk."""

    rate: Array
    sizes: Array  # a sorted sample of them, warped
    shift: Array | float = 0.0  # added to each of the sample

    def size_at(self, share: Array) -> Array:
        """Their quantile, warped."""
        return np.interp(share, np.linspace(0, 1, len(self.sizes)), self.sizes) + self.shift


@dataclass(frozen=True)
class RunDistribution:
    """A warped run is normal, or now and then an outlier. Its block's offset is then added.

    It is the `PredictedRuns` that a criterion reads. `level`, `spread`, the outliers' rate and all
    but the last axis of `offsets` broadcast to the shape of each answer.

    Attributes:
        level: The mean of the warped runs, outliers aside.
        spread: Their standard deviation.
        offsets: Those of equally likely blocks, sorted along the last axis.
        are_instances: Whether those blocks are instances, and not seeds.
    """

    scale: Scale
    level: Array
    spread: Array
    offsets: Array = field(default_factory=lambda: np.zeros(1))
    are_instances: bool = False
    outliers: Outliers | None = None

    def mean(self) -> Array:
        return self._block_means(lambda runs: runs).mean(axis=-1)

    def std(self, *, within_instances: bool) -> Array:
        mean = self._block_means(lambda runs: runs)[..., None]
        if not (within_instances and self.are_instances):
            mean = mean.mean(axis=-2, keepdims=True)
        return np.sqrt(self._block_means(lambda runs: (runs - mean) ** 2).mean(axis=-1))

    def _block_means(self, function: Callable[[Array], Array]) -> Array:
        bulk = function(self._bulk_nodes) @ _NODE_WEIGHTS
        if self.outliers is None:
            return bulk
        rate = self.outliers.rate[..., None]
        return (1 - rate) * bulk + rate * function(self._outlier_nodes).mean(axis=-1)

    def quantile(self, level: float) -> Array:
        if self.outliers is None:
            return self._with_blocks(self.level + ndtri(level) * self.spread, level)
        rate = self.outliers.rate
        share_of_bulk = np.minimum(level / (1 - rate), max(_TOP_OF_BULK, (1 + level) / 2))
        in_bulk = self.level + ndtri(share_of_bulk) * self.spread
        # Where the outliers are all alike, as time-outs are, the lower rate is still the better.
        in_outliers = self.outliers.size_at(1 - (1 - level) / rate) + _TIE_BREAK * rate
        too_many = expit((logit(rate) - logit(1 - level)) / _STEP_WIDTH)
        return self._with_blocks(in_bulk + too_many * np.maximum(in_outliers - in_bulk, 0), level)

    def tail_mean(self, level: float) -> Array:
        bulk = RunDistribution(self.scale, self.level, self.spread, self.offsets)
        of_bulk = np.mean([bulk.quantile(p) for p in level + (1 - level) * _SHARES], axis=0)
        if self.outliers is None:
            return of_bulk
        rate = self.outliers.rate
        of_tail = np.minimum(rate / (1 - level), 1)  # the share of it that outliers take
        in_tail = np.minimum((1 - level) / rate, 1)  # the share of outliers that lie in it
        sizes = self.outliers.size_at(1 - np.multiply.outer(_SHARES, in_tail))
        of_outliers = self._on_each_block(np.moveaxis(sizes, 0, -1)).mean(axis=(-2, -1))
        return of_bulk + np.maximum(of_outliers - of_bulk, 0) * (of_tail + _TIE_BREAK * rate)

    def probit_above(self, threshold: float) -> Array:
        scale = self.scale
        cleared = scale.stretch(np.asarray(threshold)) - self.offsets.mean(axis=-1)
        warped = scale.warp(cleared)
        probit = (self.level - warped) / np.maximum(self.spread, LEAST_SPREAD)
        # The gap is crossed by a run's own noise or by its block's, which add in quadrature.
        gap = np.abs(scale.unwarped(self.level) - cleared) + 1e-300
        probit = probit / np.hypot(1, probit * self.offsets.std(axis=-1) / gap)
        if self.outliers is None:
            return probit
        rate = self.outliers.rate
        sizes = self.outliers.sizes
        harmless = sizes.searchsorted(warped - self.outliers.shift, "right") / len(sizes)
        with np.errstate(divide="ignore"):
            by_outlier = np.log(rate * np.minimum(harmless, _TOP_OF_BULK))
        return -ndtri_exp(np.logaddexp(np.log1p(-rate) + log_ndtr(-probit), by_outlier))

    @cached_property
    def _bulk_nodes(self) -> Array:
        """(..., blocks, nodes) runs for Gauss-Hermite quadrature."""
        return self._on_each_block(self.level[..., None] + self.spread[..., None] * _NODES)

    @cached_property
    def _outlier_nodes(self) -> Array:
        """(..., blocks, nodes) equally likely outliers."""
        assert self.outliers is not None
        sizes = self.outliers.sizes
        if len(sizes) > len(_SHARES):
            sizes = np.quantile(sizes, _SHARES)
        return self._on_each_block(np.add.outer(self.outliers.shift, sizes))

    def _on_each_block(self, z: Array) -> Array:
        cleared = self.scale.unwarped(z)
        return self.scale.stretch.inverse(cleared[..., None, :] + self.offsets[..., None])

    def _with_blocks(self, z: Array, level: float) -> Array:
        """The quantile of all runs, from that of the warped ones.

        A run's own excess over the median and its block's are independent, so they add in
        quadrature. That is exact where both are normal.
        """
        cleared = self.scale.unwarped(z)
        offsets = self.offsets
        if offsets.shape[-1] == 1:
            return self.scale.stretch.inverse(cleared + offsets[..., 0])
        median = self.scale.unwarped(self.level)
        centre = offsets.mean(axis=-1)
        n_blocks = offsets.shape[-1]
        nearness = 1 - np.abs(
            np.arange(n_blocks) - np.clip(level * n_blocks - 0.5, 0, n_blocks - 1)
        )
        seen = offsets @ np.maximum(nearness, 0) - centre
        # A few blocks show a tail poorly, so a normal distribution has an equal say.
        of_blocks = (seen + ndtri(level) * offsets.std(axis=-1)) / 2
        own = cleared - median
        both = np.copysign(np.hypot(own, of_blocks), own + of_blocks)
        return self.scale.stretch.inverse(median + centre + both)
