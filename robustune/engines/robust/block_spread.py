"""Putting the blocks' offsets back into a criterion, for a model of runs that are cleared of them.

A run's own excess over its typical value and its block's are independent, so they add in
quadrature. That is exact for a mean and a standard deviation, and for any criterion of normal runs.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from robustune.criteria import Criterion, Mean
from robustune.engines.core.arrays import Array
from robustune.engines.core.transforms import Warp
from robustune.engines.models.runs.blocks import BlockOffsets

_BLOCKS_FOR_A_TAIL = 30


@dataclass(frozen=True)
class BlockSpread:
    """How far the blocks move a good configuration's runs, in units of the warp's scale."""

    excess: float  # of the criterion over the typical block
    std: float
    n_blocks: int
    addend: float = 0.0  # with `factor`, from a cleared loss to the real one
    factor: float = 1.0
    # For proportional offsets:
    averaged: Array | None = None  # the centred offsets, if the criterion takes a mean over them
    growth: float = 0.0  # of the above, relative, for each unit by which the loss is higher
    log_std: float = 0.0  # of the factors on the runs

    @classmethod
    def of(cls, criterion: Criterion, offsets: BlockOffsets, warp: Warp) -> BlockSpread:
        b, centre, scale = offsets.of_blocks, warp.centre, warp.scale
        sample = np.sign(centre) * np.exp(b) if offsets.proportional else b
        value = (Mean() if criterion._is_probability else criterion)._losses(sample)[0]
        if not offsets.proportional:
            if (k := criterion._spreads_from_mean) is not None:  # few blocks show a tail poorly
                value += (b.mean() + k * b.std() - value) / (1 + len(b) / _BLOCKS_FOR_A_TAIL)
            return cls((value - b.mean()) / scale, b.std() / scale, len(b), addend=value)
        is_quantile = criterion._ranks_runs and not criterion._is_probability
        typical = float(np.median(sample) if is_quantile else sample.mean())
        unit = abs(centre / typical) / scale
        return cls(
            (value - typical) * unit,
            sample.std() * unit,
            len(b),
            factor=value * np.sign(centre),
            averaged=None if criterion._ranks_runs else b - b.mean(),
            growth=scale / centre,
            log_std=float(b.std()),
        )

    @property
    def error(self) -> float:
        """The standard error that all configurations share, since the blocks are only a sample."""
        return float(np.sqrt((self.std**2 + self.excess**2 / 2) / max(self.n_blocks - 1, 1)))

    def widen(self, loss: Array, typical: Array, sensitivity: Array | float) -> Array:
        """The loss with the blocks, less the `excess` that every configuration has alike."""
        own = loss - typical
        both = np.copysign(np.hypot(own, sensitivity * self.excess), own + self.excess)
        loss = typical + both - self.excess
        if self.averaged is None:
            return loss
        # A mean is mostly its large blocks, where a sensitive configuration is worse.
        own_sizes = np.exp(np.multiply.outer(np.clip(sensitivity, 0, 3), self.averaged))
        ratio = own_sizes.mean(axis=-1) / np.exp(self.averaged).mean()
        return loss + (ratio - 1) * (typical + 1 / self.growth)

    def widen_std(self, mean: Array, std: Array, sensitivity: Array | float) -> Array:
        own = std * np.hypot(1, self.std * self.growth)
        return np.hypot(own, sensitivity * self.std * (1 + self.growth * mean))

    def narrow_margin(self, margin: Array, gap: Array, sensitivity: Array | float) -> Array:
        """A margin is the `gap` from the threshold to the typical run, in standard deviations."""
        std = self.std
        if self.growth:  # the blocks are taken as log-normal, and the gap is a share of the centre
            share = np.maximum(np.abs(gap * self.growth), 1e-9)
            std = self.log_std / abs(self.growth) * share / np.log1p(share)
        return margin / np.hypot(1, margin * sensitivity * std / (np.abs(gap) + 1e-300))
