"""The monotone map under which runs are modelled as normal."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from robustune.engines.core.arrays import Array

_LARGEST_LEVEL, _LARGEST_SPREAD = 150.0, 6.0  # keep the exponentials finite
_WIDTH = 3.0  # a narrower warp folds the bad tail, which is what the criteria are about


@dataclass(frozen=True)
class Warp:
    """z = asinh((y - centre) / scale): linear among the good runs, logarithmic in both tails.

    The moments of y for a normal z are those of Johnson's SU family, in units of `scale`.
    """

    centre: float
    scale: float

    @classmethod
    def around_best(cls, runs: Array) -> Warp:
        centre, median = np.quantile(runs, [0.1, 0.5])
        return cls(float(centre), _WIDTH * float(median - centre) or _typical_size(runs - centre))

    @classmethod
    def around_zero(cls, runs: Array) -> Warp:
        return cls(0.0, 2 * _typical_size(runs))

    def __call__(self, y: Array | float) -> Array:
        return np.arcsinh((np.asarray(y) - self.centre) / self.scale)

    def inverse(self, z: Array) -> Array:
        return self.centre + self.scale * np.sinh(np.clip(z, -_LARGEST_LEVEL, _LARGEST_LEVEL))


def sinh_moments(level: Array, spread: Array) -> tuple[Array, Array]:
    """Mean and standard deviation of sinh(Z) for Z ~ N(level, spread^2)."""
    level, variance = _bounded(level, spread)
    squared_std = np.expm1(variance) * (np.exp(variance) * np.cosh(2 * level) + 1) / 2
    return np.sinh(level) * np.exp(variance / 2), np.sqrt(squared_std)


def sinh_tail_mean(level: Array, spread: Array, share: float | Array) -> Array:
    """Mean of sinh(Z) beyond its quantile at `share`."""
    level, variance = _bounded(level, spread)
    cut, spread = ndtri(share), np.sqrt(variance)
    both = np.exp(level) * ndtr(spread - cut) - np.exp(-level) * ndtr(-spread - cut)
    return np.exp(variance / 2) * both / (2 * (1 - share))


def _bounded(level: Array, spread: Array) -> tuple[Array, Array]:
    return np.clip(level, -_LARGEST_LEVEL, _LARGEST_LEVEL), np.minimum(spread, _LARGEST_SPREAD) ** 2


def _typical_size(values: Array) -> float:
    nonzero = np.abs(values[values != 0])
    return float(np.median(nonzero)) if len(nonzero) else 1.0
