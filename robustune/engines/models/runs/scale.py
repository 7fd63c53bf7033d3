"""The monotone maps under which runs are modelled as normal.

A run y is first *stretched* to t, on which the offsets of instances and seeds add up: t is y
itself, or a logarithm. With its offset taken away it is then *warped* to z, which is linear among
ordinary runs and logarithmic in both tails. So the model is blind to the objective's units.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from robustune.engines.core.arrays import Array
from robustune.engines.models.runs.factors import Factor, Offsets
from robustune.engines.models.runs.settings import ModelSettings

_LARGEST_EXPONENT = 150.0  # keeps a run's square finite
_ROUNDING = 1e-4  # of the offsets' spread: cleared runs that differ by less are taken as equal


@dataclass(frozen=True)
class Stretch:
    """t = asinh(y / knee), a logarithm that is linear near zero; without a knee, t = y."""

    knee: float | None = None

    @property
    def is_linear(self) -> bool:
        return self.knee is None

    def __call__(self, y: Array) -> Array:
        return y if self.knee is None else np.arcsinh(y / self.knee)

    def inverse(self, t: Array) -> Array:
        return t if self.knee is None else self.knee * bounded_sinh(t)

    def slope(self, y: Array) -> Array:
        return np.ones_like(y) if self.knee is None else 1 / np.hypot(self.knee, y)


@dataclass(frozen=True)
class Warp:
    """z = asinh((u - centre) / width) for a stretched run u that is cleared of its offset."""

    centre: float
    width: float

    @classmethod
    def around_best(cls, cleared: Array, offsets: Array, settings: ModelSettings) -> Warp:
        """For an objective: centred on its good runs."""
        centre, median = np.quantile(cleared, [settings.warp_centre, 0.5]).tolist()
        width = settings.warp_width * (median - centre) or typical_size(cleared - centre)
        return cls(centre, max(width, _ROUNDING * float(offsets.std())))

    @classmethod
    def around_zero(cls, runs: Array, settings: ModelSettings) -> Warp:
        """For a constraint, whose sign must be kept."""
        return cls(0.0, settings.warp_width * typical_size(runs))

    def __call__(self, cleared: Array) -> Array:
        return np.arcsinh((cleared - self.centre) / self.width)

    def slope(self, cleared: Array) -> Array:
        return 1 / np.hypot(self.width, cleared - self.centre)


@dataclass(frozen=True)
class Scale:
    """Both maps, and the range of the warped runs that have been seen."""

    stretch: Stretch
    warp: Warp
    lowest: float = -np.inf
    highest: float = np.inf

    def unwarped(self, z: Array) -> Array:
        """The cleared run. Beyond the runs seen it is linear in z, so no tail is made up."""
        seen = np.clip(z, self.lowest, self.highest)
        return self.warp.centre + self.warp.width * (bounded_sinh(seen) + (z - seen))


def likeliest_stretch(y: Array, factors: list[Factor], settings: ModelSettings) -> Stretch:
    """The logarithm, if the runs have one sign and are nearer to normal under it."""
    if y.min() < 0 < y.max() or settings.log_knee is None:
        return Stretch()

    def log_likelihood(stretch: Stretch) -> float:
        """Of one normal distribution for the warped runs, as in Box and Cox's transformation."""
        stretched = stretch(y)
        offsets = Offsets().start(stretched, factors)
        cleared = stretched - offsets
        warp = Warp.around_best(cleared, offsets, settings)
        log_slopes = np.log(stretch.slope(y)) + np.log(warp.slope(cleared))
        return float(log_slopes.mean() - np.log(warp(cleared).std() + 1e-300))

    return max(Stretch(), Stretch(settings.log_knee * typical_size(y)), key=log_likelihood)


def bounded_sinh(values: Array) -> Array:
    return np.sinh(np.clip(values, -_LARGEST_EXPONENT, _LARGEST_EXPONENT))


def typical_size(values: Array) -> float:
    nonzero = np.abs(values[values != 0])
    return float(np.median(nonzero)) if len(nonzero) else 1.0
