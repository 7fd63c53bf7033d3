"""The chance that each parameter has an effect at all, by Bayesian variable selection.

The search's model gives every parameter some effect, for fear of missing one, so it cannot say.
Here the runs are a sum of polynomials, one for each axis that is switched on, and Gibbs sampling
goes through the sets of axes, as in George and McCulloch, "Variable Selection via Gibbs Sampling".
"""

from __future__ import annotations

import math
from functools import cache

import numpy as np
import scipy

from robustune.engines.core.arrays import Array, Indices
from robustune.engines.core.history import History

# Prior standard deviations, in those of the noise: of Legendre's coefficients, of a category,
# and of a shared seed's effect, weak or strong.
_COEFFICIENTS = (2.0, 1.5, 0.4, 0.3, 0.2, 0.2)
_CATEGORY = 2.0
_SEEDS = (1.0, 5.0)
_EFFECT_SIZES = (1.0, 0.25)  # factors on the axes' priors, for effects above and below the noise
_N_EXPECTED = 2  # axes with an effect
_STANDS_OUT = math.log(20)  # the odds of some set of axes against none
_N_DRAWS = 400
_FEWEST_SWEEPS = 4
_MOST_AXES = 24  # that are on at once, which bounds the time
_SMALLEST_BLOCK = 3  # runs on an instance or a seed, for it to get a level of its own
_MOST_RUNS = 1000
_LINEAR_WITHIN = 5.0  # median absolute deviations; wilder runs are drawn in


def relevance(history: History) -> Array:
    """(d,) the chance that an axis moves some objective's runs, or a spread that counts.

    All are 0 unless some effect stands out from the noise. That is judged by ranks, which neither
    a wild run nor a skewed noise can sway.
    """
    rows = np.flatnonzero(~history.failed)
    rows = rows[:: math.ceil(len(rows) / _MOST_RUNS)]
    instances, seeds = (_blocks(labels, rows) for labels in (history.instance, history.seed))
    regression = _SparseRegression(history, rows, instances, seeds)
    chances = np.zeros(history.domain.n_axes)
    for criterion, runs in zip(history.criteria, history.y[rows].T, strict=True):
        scores = _normal_scores(runs, instances)
        values = _standardised(runs, instances)
        by_ranks, log_odds, residuals = regression.select(scores)
        if log_odds > _STANDS_OUT:
            of_level, _, residuals = regression.select(values)
            chances = np.maximum(chances, of_level if of_level.max() > 0.5 else by_ranks)
        if criterion._spreads_from_mean != 0:
            sizes = _normal_scores(np.abs(residuals).round(9), instances)
            of_spread, log_odds, _ = regression.select(sizes)
            chances = np.maximum(chances, of_spread * (log_odds > _STANDS_OUT))
    return chances


class _SparseRegression:
    """Of runs on their axes, apart from their instances' levels.

    The shared seeds' effects are terms that can be switched on, like the axes. Taken for granted,
    they would absorb all that the search has changed from one seed to the next.
    """

    def __init__(self, history: History, rows: Indices, instances: Indices, seeds: Indices) -> None:
        domain = history.domain
        features = domain.features(np.clip(history.x[history.owner[rows]], 0, 1))
        parts = []
        for axis, is_categorical in enumerate(domain.categorical):
            own = features[:, domain.feature_axes == axis]
            if is_categorical:
                parts.append(_CATEGORY * own)
            else:
                powers = np.polynomial.legendre.legvander(2 * own[:, 0] - 1, len(_COEFFICIENTS))
                parts.append(powers[:, 1:] * _COEFFICIENTS)
        shared = seeds[:, None] == np.unique(seeds[seeds >= 0])
        parts += [size * shared for size in _SEEDS if shared.size]
        self._of_seeds = frozenset(range(domain.n_axes, len(parts)))
        self._levels = scipy.linalg.orth(1.0 * (instances[:, None] == np.unique(instances)))
        self._columns = self._cleared(np.hstack(parts))
        self._axis_of = np.repeat(np.arange(len(parts)), [part.shape[1] for part in parts])
        self._varied = np.flatnonzero(np.ptp(history.x[history.owner[rows]], axis=0) > 0)
        self._n_axes = domain.n_axes

    def select(self, y: Array) -> tuple[Array, float, Array]:
        """Each axis's chance; the likeliest set's log odds against none; and its residuals."""
        found = (self._select(self._cleared(y), size) for size in _EFFECT_SIZES)
        return max(found, key=lambda one: one[1])

    def _select(self, y: Array, size: float) -> tuple[Array, float, Array]:
        chances = np.zeros(self._n_axes)
        if y @ y < 1e-12 or not len(self._varied):
            return chances, 0.0, y
        log_odds = cache(lambda axes: self._fit(y, axes, size)[0])
        rng = np.random.default_rng(0)
        without_axes = [frozenset[int](), *(frozenset([term]) for term in self._of_seeds)]
        on = best = null = max(without_axes, key=log_odds)
        n_sweeps = max(_N_DRAWS // len(self._varied), _FEWEST_SWEEPS)
        for _ in range(n_sweeps):
            for term in rng.permutation([*self._varied, *self._of_seeds]).tolist():
                sets = (on - {term}, on | {term})
                chance = scipy.special.expit(log_odds(sets[1]) - log_odds(sets[0]))
                if term not in self._of_seeds:
                    chances[term] += chance / n_sweeps
                on = sets[int(rng.random() < chance and len(sets[1]) <= _MOST_AXES)]
                best = max(best, *sets, key=log_odds)
        return chances, log_odds(best) - log_odds(null), self._fit(y, best, size)[1]

    def _fit(self, y: Array, axes: frozenset[int], size: float) -> tuple[float, Array]:
        """A set's log odds against no term, with the coefficients and the noise integrated out."""
        if not axes:
            return 0.0, y
        on = np.isin(self._axis_of, list(axes))
        columns = self._columns[:, on] * np.where(self._axis_of[on] < self._n_axes, size, 1)
        factor = np.linalg.cholesky(columns.T @ columns + np.eye(columns.shape[1]))
        residuals = y - columns @ scipy.linalg.cho_solve((factor, True), columns.T @ y)
        freedom = len(y) - self._levels.shape[1]
        fit = -freedom / 2 * math.log(y @ residuals / (y @ y)) - np.log(factor.diagonal()).sum()
        prior_odds = _N_EXPECTED / max(len(self._varied) - _N_EXPECTED, _N_EXPECTED)
        return fit + len(axes - self._of_seeds) * math.log(prior_odds), residuals

    def _cleared(self, values: Array) -> Array:
        return values - self._levels @ (self._levels.T @ values)


def _blocks(labels: Indices | None, rows: Indices) -> Indices:
    """The runs' instances or seeds, with -1 for all that few runs share."""
    if labels is None:
        return np.full(len(rows), -1)
    _, block, sizes = np.unique(labels[rows], return_inverse=True, return_counts=True)
    return np.where(sizes[block] >= _SMALLEST_BLOCK, labels[rows], -1)


def _normal_scores(values: Array, instances: Indices) -> Array:
    scores = np.empty(len(values))
    for instance in np.unique(instances):
        own = instances == instance
        scores[own] = scipy.special.ndtri(scipy.stats.rankdata(values[own]) / (own.sum() + 1))
    return scores


def _standardised(values: Array, instances: Indices) -> Array:
    """On each instance's own scale. Unlike ranks, these keep how bad the few bad runs are."""
    scaled = np.empty(len(values))
    for instance in np.unique(instances):
        own = instances == instance
        deviations = values[own] - np.median(values[own])
        unit = np.median(np.abs(deviations)) or np.abs(deviations).mean() or 1.0
        scaled[own] = np.arcsinh(deviations / (_LINEAR_WITHIN * unit))
    return scaled
