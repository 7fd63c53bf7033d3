"""The instances and seeds that configurations share, and the offset that each gives its runs."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from robustune.engines.core.arrays import Array, Indices
from robustune.engines.core.history import History
from robustune.engines.core.transforms import Warp
from robustune.engines.models.gaussian_process import GaussianProcess, Prior

_FEWEST_SHARED = 0.2  # of the runs
_TOO_GOOD = 4.0  # times the gap between good and usual runs
_LEAST_SCALE = 1e-4  # of the warp, as a share of the offsets' spread


@dataclass(frozen=True)
class Factor:
    """The instances, or the seeds."""

    labels: Indices  # (k,) as the history has them; -1 is any run without one
    block: Indices  # (r,) a position in `labels`

    def same_block(self, runs: Indices, n_points: int) -> Array:
        """(p, p) centred over the blocks, where the first points are these runs, and no other
        point has a block."""
        block = self.block[runs]
        matrix = np.zeros((n_points, n_points))
        matrix[: len(runs), : len(runs)] = (block[:, None] == block) - 1 / len(np.unique(block))
        return matrix


def shared_factors(history: History, runs: Indices) -> tuple[Factor | None, ...]:
    """The instances and the seeds of these runs, each None unless its blocks come back."""
    factors: list[Factor | None] = []
    for column in (history.instance, history.seed):
        labels = np.empty(0, np.intp) if column is None else column[runs]
        distinct, block, counts = np.unique(labels, return_inverse=True, return_counts=True)
        n_shared = np.sum(counts[distinct >= 0] - 1)
        is_shared = len(distinct) > 1 and n_shared >= _FEWEST_SHARED * len(runs)
        factors.append(Factor(distinct, block) if is_shared else None)
    return tuple(factors)


class BlockOffsets:
    """Added to a run, or, if `proportional`, the logarithm of a factor on it.

    It keeps each block's offset as the starting point for the next fit.
    """

    def __init__(self) -> None:
        self.proportional = False
        self._kept: dict[tuple[int, ...], float] = {}

    def start(self, y: Array, factors: list[Factor]) -> None:
        """For (r,) runs: the offsets kept, and a rough one for each block that is new."""
        code = np.ravel_multi_index([f.block for f in factors], [len(f.labels) for f in factors])
        _, self._first, self._block = np.unique(code, return_index=True, return_inverse=True)
        labels = (factor.labels[factor.block[self._first]].tolist() for factor in factors)
        self._keys = list(zip(*labels, strict=True))
        coarsest = min(factors, key=lambda factor: len(factor.labels)).block
        proportional = _looks_proportional(y, coarsest)
        if proportional != self.proportional:
            self.proportional, self._kept = proportional, {}
        self._t = np.log(np.abs(y)) if proportional else y
        self._sign = np.sign(y[0]) if proportional else 1.0  # of an offset that makes runs worse
        rough = _rough_offsets(self._t, coarsest)[self._first]
        kept = np.array([self._kept.get(key, np.nan) for key in self._keys])
        new = np.isnan(kept)
        if not new.all():
            rough += np.median((kept - rough)[~new])
        self._set(np.where(new, rough, kept)[self._block])

    def refine(
        self,
        factors: tuple[Factor | None, ...],
        variances: Array,
        residuals: Array,
        weights: Array,
        unit: float,
    ) -> None:
        """Each factor's random effects on (r,) residuals, given its effects' variance. An offset
        of 1 is `unit` on their scale."""
        shifts = np.zeros(len(residuals))
        for factor, variance in zip(factors, variances, strict=True):
            if factor is not None:
                precision = np.bincount(factor.block, weights) + 1 / variance
                effects = np.bincount(factor.block, weights * (residuals - shifts)) / precision
                shifts += effects[factor.block]
        self._set(shifts / unit)
        self._kept = dict(zip(self._keys, self.of_blocks.tolist(), strict=True))

    @property
    def of_blocks(self) -> Array:
        return self.of_runs[self._first]

    def _set(self, of_runs: Array) -> None:
        """Runs go wrong upwards. A block is not hard, however many runs went wrong on it, if that
        would make another of its runs far better than any elsewhere."""
        cleared = self._sign * (self._t - of_runs)
        good, usual = np.quantile(cleared, [0.1, 0.5])
        best, median = np.quantile(self._sign * self._t, [0, 0.5])  # no wild offset moves these
        floor = max(good - _TOO_GOOD * (usual - good), best - _TOO_GOOD * (median - best))
        too_good = np.zeros(len(self._first))
        np.maximum.at(too_good, self._block, floor - cleared)
        hardness = np.maximum(self._sign * (of_runs - np.median(of_runs)), 0)
        self.of_runs: Array = of_runs - self._sign * np.minimum(too_good[self._block], hardness)


@dataclass(frozen=True)
class WarpedRuns:
    """(r,) runs on the scale on which they are modelled."""

    cleared: Array  # of their blocks' offsets, in their own units
    warp: Warp
    z: Array  # the cleared runs, warped
    slope: Array  # of z, by the run
    unit: float  # how far an offset of 1 moves a good run's z
    offsets: Array
    proportional: bool

    @classmethod
    def of(
        cls, y: Array, offsets: BlockOffsets | None, warp_of: Callable[[Array], Warp]
    ) -> WarpedRuns:
        b = offsets.of_runs if offsets else np.zeros(len(y))
        proportional = offsets is not None and offsets.proportional
        factor = np.exp(-b) if proportional else 1.0
        cleared = y * factor if proportional else y - b
        warp = warp_of(cleared)
        # Where the blocks explain everything, the cleared runs differ by rounding errors alone.
        least = _LEAST_SCALE * float(b.std()) * (abs(warp.centre) if proportional else 1)
        warp = replace(warp, scale=max(warp.scale, least))
        size = np.copysign(np.hypot(warp.centre, warp.scale), warp.centre) if proportional else 1.0
        z, unit = warp(cleared), float(size / warp.scale)
        return cls(cleared, warp, z, factor / (warp.scale * np.cosh(z)), unit, b, proportional)

    @property
    def shifts(self) -> Array:
        return self.offsets * self.unit

    def cleared_by(self, sensitivity: float) -> Array:
        more = (sensitivity - 1) * (self.offsets - self.offsets.mean())
        return self.cleared * np.exp(-more) if self.proportional else self.cleared - more


class Sensitivity:
    """How strongly a configuration follows the blocks: 1 for the usual one, and less for one that
    copes with hard instances. It is the slope of its runs on their offsets, smoothed."""

    def __init__(self, feature_axes: Indices) -> None:
        prior = Prior((0.4, 0.75), (0.1, 2.0), (1e-4, 1.0))
        self._excess = GaussianProcess(feature_axes, prior, standard=(0.0, 0.3))
        self._is_fitted = False
        self.unexplained = 1.0  # the share of the residuals' variance that it leaves

    def fit(
        self, features: Array, owner: Indices, runs: WarpedRuns, level: Array, weights: Array
    ) -> None:
        """From each run's level and precision. The slope is taken where offsets are linear, in the
        runs' own units, but with the weight that the warp leaves a run."""
        expected, scale = runs.warp.inverse(level), runs.warp.scale
        u = (runs.offsets - runs.offsets.mean()) * (expected if runs.proportional else 1) / scale
        residuals: Array = (runs.cleared - expected) / scale
        if runs.proportional:
            residuals = expected * np.log(np.abs(runs.cleared / expected) + 1e-300) / scale
        weights = weights / (np.cosh(level) * np.cosh(runs.z))
        precision = np.bincount(owner, weights * u * u)
        moment = np.bincount(owner, weights * u * residuals)
        rows = np.flatnonzero(precision > 1e-6)
        self._is_fitted, self.unexplained = len(rows) > 1, 1.0
        if self._is_fitted:
            self._excess.fit(features[rows], moment[rows] / precision[rows], 1 / precision[rows])
            left = residuals - self._excess.predict_mean(features)[owner] * u
            self.unexplained = min(weights @ left**2 / (weights @ residuals**2 + 1e-300), 1.0)

    def at(self, features: Array) -> Array | float:
        return 1 + self._excess.predict_mean(features) if self._is_fitted else 1.0


def _looks_proportional(y: Array, block: Indices) -> bool:
    """Whether runs scatter within their blocks by a common share, sooner than a common amount."""
    if not ((y > 0).all() or (y < 0).all()):
        return False
    median = _medians(y, block)[block]
    distance = np.abs(y - median)
    n = np.bincount(block)
    scatter = _medians(distance, block)
    usable = (n > 2) & (scatter > 1e-9 * np.abs(_medians(y, block)))
    if usable.sum() < 2:
        return True
    log_scatter, log_size = np.log(scatter[usable]), np.log(np.abs(_medians(y, block)[usable]))
    gain = np.log((np.var(log_scatter - log_size) + 1e-12) / (np.var(log_scatter) + 1e-12))
    return bool(gain * usable.sum() < 4)


def _rough_offsets(t: Array, block: Indices) -> Array:
    """(r,) the blocks' medians, shrunk as in a one-way analysis of variance."""
    medians, n = _medians(t, block), np.bincount(block)
    deviations = np.abs(t - medians[block])[n[block] > 1]
    error = 1.5 * (1.48 * np.median(deviations)) ** 2 / n  # a median's variance, from the MAD
    between = max(float(np.average((medians - np.median(t)) ** 2 - error, weights=n)), 0.0)
    return ((medians - np.median(medians)) * between / (between + error + 1e-300))[block]


def _medians(values: Array, block: Indices) -> Array:
    ordered, n = values[np.lexsort((values, block))], np.bincount(block)
    first = np.cumsum(n) - n
    return (ordered[first + (n - 1) // 2] + ordered[first + n // 2]) / 2
