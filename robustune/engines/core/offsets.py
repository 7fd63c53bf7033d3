"""Runs without the luck of their instance and seed, for engines whose models know no blocks.

A run, or its logarithm, is a surface over the configurations, plus an offset for its instance and
one for its seed, plus noise. The surface is Brownian, which needs no length scale, and keeps the
search's progress from being taken for easier blocks. The four variances are found by restricted
maximum likelihood. Unless the offsets make the runs clearly likelier, the runs stay as they are.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import lapack
from scipy.spatial.distance import cdist
from scipy.special import ndtri

from robustune.engines.core.arrays import Array, Indices, Mask
from robustune.engines.core.history import History

WINDOW = 200  # runs that are fitted together; the offsets of earlier ones stay as they were
_FEWEST_RUNS = 8
_CLEAR_GAIN = 7.0  # twice a log likelihood ratio; chance gives as much about once in a hundred
_FIRST_STEPS = 12
_LATER_STEPS = 3  # of the variances' iteration
_LEAST_VARIANCE = 1e-7
_MOST_VARIANCE = 1e3  # of the runs' own
_FAR_OUT = 8.0  # median deviations
_HUGE = 1e100  # its square is still finite


class OffsetRemover:
    """Call it on each snapshot of a study. What it keeps is a cache, so that its cost stays flat.

    A configuration's runs come back as if made on the average block. They are then spread out
    again by the blocks' variance, which a quantile or a standard deviation must include. Until
    some block shows an effect, the history itself comes back.

    Attributes:
        revised: The configurations whose runs the last call may have changed.
    """

    def __init__(self) -> None:
        self._shift = self._variance = self._spreading = np.empty((0, 0))  # (r, m)
        self._starts: dict[tuple[int, bool], Array] = {}
        self._n_read = self._next_look = 0
        self.revised: Indices = np.empty(0, np.intp)

    def __call__(self, history: History) -> History:
        n_runs = len(history.owner)
        self.revised = self.revised[:0]
        if history.instance is None and history.seed is None:
            return history
        ends = [*range(max(self._n_read + WINDOW // 2, WINDOW), n_runs, WINDOW // 2), n_runs]
        for end in ends if n_runs >= self._next_look else ():
            found = self._read(history, np.arange(max(end - WINDOW, 0), end))
            self._n_read = end
            self._next_look = end + 1 + (0 if found else min(end // 8, WINDOW // 2))
        if self._shift.size == 0:
            return history
        self._grow(history)
        if len(self.revised):
            rows = np.flatnonzero(np.isin(history.owner, self.revised) & _informative(history))
            for j, cleared in enumerate((history.y[rows] + self._shift[rows]).T):
                variance = self._variance[rows, j]
                self._spreading[rows, j] = _spreading(history.owner[rows], cleared, variance)
        return replace(history, y=history.y + self._shift + self._spreading)

    def variance_left_out(self, history: History) -> Array:
        """(n, m) the blocks' variance where it could not be put back: at lone runs."""
        if self._shift.size == 0:
            return np.zeros((len(history.x), len(history.criteria)))
        return history.means_of(self._variance) * (history.n_finished == 1)[:, None]

    def _grow(self, history: History) -> None:
        if self._shift.size == 0:
            self._shift, self._variance, self._spreading = np.zeros((3, *history.y.shape))
        elif missing := len(history.y) - len(self._shift):
            self._shift, self._variance, self._spreading = (
                np.pad(table, [(0, missing), (0, 0)])
                for table in (self._shift, self._variance, self._spreading)
            )

    def _read(self, history: History, window: Indices) -> bool:
        """Whether these runs show any offsets."""
        rows = window[~history.failed[window] & ~history.pruned[window]]
        factors = _shared_factors(history, rows)
        if len(rows) < _FEWEST_RUNS or not factors:
            return False
        # Once the window moves on, "the average block" must stay what it was for earlier runs.
        anchors = (rows < self._n_read) & (window[0] > 0) & (self._shift.size > 0)
        features = history.domain.features(history.x[history.owner[rows]])
        distance = cdist(features, features)
        kernels = [-distance / (distance.mean() or 1.0), np.eye(len(rows))]
        kernels += [1.0 * (labels[:, None] == labels) for labels in factors]
        outputs = history.y[rows].T
        stacked = np.array(kernels)
        fits = [self._best_fit(j, y, factors, stacked) for j, y in enumerate(outputs)]
        if not any(fits) and self._shift.size == 0:
            return False
        self._grow(history)
        for j, (y, fit) in enumerate(zip(outputs, fits, strict=True)):
            if fit is None:
                self._shift[window, j] = self._variance[window, j] = 0.0
                continue
            cleared, variance = fit.cleared(y, y + self._shift[rows, j], anchors)
            self._shift[rows, j], self._variance[rows, j] = cleared - y, variance
            self._follow(history, window, rows, j, fit.is_proportional)
        self.revised = np.union1d(self.revised, history.owner[window])
        return any(fits)

    def _follow(
        self, history: History, window: Indices, fitted: Indices, j: int, is_proportional: bool
    ) -> None:
        """A pruned run's value is too rough to fit, so it moves as its blocks' other runs did."""
        pruned = window[history.pruned[window]]
        for row in pruned[_informative(history)[pruned]] if len(pruned) else ():
            columns = (c for c in (history.instance, history.seed) if c is not None)
            matches = sum((c[fitted] == c[row]) * (c[row] >= 0) for c in columns)
            if np.any(matches):
                twin = fitted[np.argmax(matches)]
                ratio = history.y[row, j] / history.y[twin, j] if is_proportional else 1.0
                self._shift[row, j] = ratio * self._shift[twin, j]
                self._variance[row, j] = self._variance[twin, j]

    def _best_fit(self, j: int, y: Array, factors: list[Indices], kernels: Array) -> _Fit | None:
        """Additive or in proportion, whichever is likelier; None if no offsets show clearly."""
        one_sign = bool((y > 0).all() or (y < 0).all())
        usual = _is_usual(np.log(np.abs(y)) if one_sign else y, factors)
        y = y[usual]
        kernels = np.ascontiguousarray(kernels[:, usual][:, :, usual])
        scales = {False: y, True: np.log(np.abs(y))} if one_sign else {False: y}
        fits = []
        for is_proportional, targets in scales.items():
            largest = np.abs(targets).max() or 1.0
            if (unit := (targets / largest).std()) < 1e-12:
                return None
            start = self._starts.get((j, is_proportional), np.empty(0))
            z = (targets - targets.mean()) / (unit * largest)
            unit = unit * largest
            variances, alpha, deviance = _restricted_fit(z, kernels, start)
            self._starts[j, is_proportional] = variances
            pairs = zip(variances[2:], factors, strict=True)
            offsets = [unit * v * np.bincount(of[usual], alpha, of.max() + 1) for v, of in pairs]
            log_jacobian = (len(y) - 1) * (np.log(unit) + is_proportional * targets.mean())
            fit = _Fit(factors, offsets, is_proportional)
            fits.append((deviance + 2 * log_jacobian, fit, z, variances, deviance))
        _, fit, z, variances, deviance = min(fits, key=lambda entry: entry[0])
        gain = _restricted_fit(z, kernels[:2], variances[:2])[2] - deviance
        return fit if gain > _CLEAR_GAIN else None


@dataclass(frozen=True)
class _Fit:
    factors: list[Indices]  # each (r,) the runs' blocks
    offsets: list[Array]  # each (blocks,)
    is_proportional: bool

    def cleared(self, y: Array, before: Array, anchors: Mask) -> tuple[Array, Array]:
        """(r,) the runs on the average block, and the variance that blocks would add to each."""
        of_runs = sum(o[labels] for o, labels in zip(self.offsets, self.factors, strict=True))
        if not self.is_proportional:
            cleared = y - of_runs + sum(o.mean() for o in self.offsets)
            cleared += np.median((before - cleared)[anchors]) if anchors.any() else 0.0
            return cleared, np.full(len(y), sum(_variance(o) for o in self.offsets))
        sizes = [np.exp(o) for o in self.offsets]
        cleared = y / np.exp(of_runs) * np.prod([size.mean() for size in sizes])
        cleared *= np.median((before / cleared)[anchors]) if anchors.any() else 1.0
        relative = np.prod([1 + _variance(size / size.mean()) for size in sizes]) - 1
        return cleared, relative * np.minimum(np.abs(cleared), _HUGE) ** 2


def _variance(offsets: Array) -> float:
    return float(np.clip(offsets, -_HUGE, _HUGE).var())


def _informative(history: History) -> Mask:
    """(r,) runs with a value that is more than a stand-in."""
    if history.y_error is None or history.failed.all():
        return ~history.failed
    extent = np.nanmax(history.y, axis=0) - np.nanmin(history.y, axis=0)
    return ~history.failed & ~(history.y_error > extent).any(axis=1)


def _shared_factors(history: History, rows: Indices) -> list[Indices]:
    """The runs' instances and their seeds, from 0, each only if rivals have met on one."""
    factors = []
    for column in (history.instance, history.seed):
        if column is not None:
            known = column[rows] >= 0
            labels, blocks = np.unique(column[rows], return_inverse=True)
            meetings = np.unique((blocks * len(history.x) + history.owner[rows])[known])
            if len(labels) > 1 and len(meetings) > np.sum(labels >= 0):
                factors.append(blocks)
    return factors


def _is_usual(values: Array, factors: list[Indices]) -> Mask:
    """(r,) all but outliers and penalties, which lie far from the median of their block.

    They are left out of the fit: drawn in towards that median, they would pass for offsets.
    """
    blocks = min(factors, key=np.max)
    n = np.bincount(blocks)

    def typical(column: Array, otherwise: float) -> Array:
        medians = column[np.lexsort((column, blocks))][np.cumsum(n) - n + (n - 1) // 2]
        return np.where(n > 2, medians, otherwise)[blocks]

    centre = float(np.median(values))
    deviations = np.abs(values - typical(values, centre))
    pooled = np.median(deviations[deviations > 0]) if deviations.any() else 0.0
    own = typical(deviations, float(np.median(np.abs(values - centre))))
    return deviations <= _FAR_OUT * np.maximum(own, pooled)


def _restricted_fit(z: Array, kernels: Array, start: Array) -> tuple[Array, Array, float]:
    """The (k,) variances of (k, r, r) kernels, P z, and -2 log of the restricted likelihood.

    P is the precision with the unknown mean projected out. At the optimum z'PKPz = tr(PK) for each
    kernel K, so each step scales its variance by the ratio of the two.
    """
    is_warm = len(start) == len(kernels)
    variances = start if is_warm else np.full(len(kernels), 1 / len(kernels))
    flat = kernels.reshape(len(kernels), -1)
    ratio = np.ones(len(kernels))
    for _ in range(_LATER_STEPS if is_warm else _FIRST_STEPS):
        variances = np.clip(variances * ratio, _LEAST_VARIANCE, _MOST_VARIANCE)
        covariance = (variances @ flat).reshape(kernels.shape[1:])
        # The Brownian kernel is positive only on contrasts, so centre it, as P does anyway.
        centre = covariance.mean(axis=0)
        covariance += 1 + centre.mean() - centre - centre[:, None]
        factor = lapack.dpotrf(covariance, lower=1, clean=1)[0]
        lower = lapack.dpotri(factor, lower=1)[0]
        projected = lower + lower.T - np.diag(lower.diagonal()) - 1 / len(z) ** 2
        alpha = projected @ z
        shown = kernels @ alpha @ alpha
        expected = flat @ projected.ravel()
        ratio = np.divide(shown, expected, out=np.ones(len(kernels)), where=expected > 1e-9)
    return variances, alpha, float(z @ alpha + 2 * np.log(factor.diagonal()).sum())


def _spreading(owner: Indices, runs: Array, variance: Array) -> Array:
    """(r,) what to add to each configuration's runs for the same mean and so much more variance.

    Normal scores are added in the order of the runs, so that no chance comes back in.
    """
    owner = np.unique(owner, return_inverse=True)[1]
    n = np.bincount(owner)
    rank = np.empty(len(runs))
    rank[np.lexsort((runs, owner))] = np.arange(len(runs))
    scores = ndtri((rank - (np.cumsum(n) - n)[owner] + 0.5) / n[owner])
    degrees = np.maximum(n - 1, 1)
    scores /= np.sqrt(np.maximum(np.bincount(owner, scores**2) / degrees, 1e-12))[owner]
    covariance = np.clip(np.bincount(owner, scores * runs) / degrees, 0, _HUGE)
    return (np.sqrt(covariance**2 + np.bincount(owner, variance) / n) - covariance)[owner] * scores
