"""Whether runs depend on when they were made, once configuration, instance and seed are known.

A search moves as it goes, so late runs differ from early ones under a steady objective too. Two
things must therefore both speak for an effect of time. One is the gain in likelihood of a Gaussian
process that has a term for it, which is keen but assumes normal noise. The other is the correlation
between what the process leaves unexplained of the values and of the time, which allows any noise:
Shah and Peters, "The Hardness of Conditional Independence Testing and the Generalised Covariance
Measure". `benchmarks.reuse.changes` measures the rate of false alarms.
"""

from __future__ import annotations

from typing import Self

import numpy as np
import scipy
from scipy.spatial.distance import cdist

from robustune.engines.core.arrays import Array, Indices
from robustune.engines.core.history import History
from robustune.engines.models import kernel
from robustune.engines.models.earlier import comparable_scores
from robustune.engines.models.gaussian_process import GaussianProcess, Prior

LEAST_GAIN = 6.0  # in log likelihood
LEAST_Z = 2.5
_FALSE_ALARMS_OF_REPEATS = 0.01
_FEWEST_RUNS = 3  # on either side of a step
_MOST_OLD_RUNS = 100  # the nearest to the new ones
_PRIOR = Prior(nugget=(0.05, 2.0))
_FIRST_VARIANCE = 0.2  # of normal scores
_VARIANCE_BOUNDS = (1e-3, 1e2)


class TimelessModel:
    """A Gaussian process of one objective's normal scores, to which terms for time can be added.

    Until it is fitted, its hyperparameters are a first guess.

    Args:
        rows: Those of the history's runs to model. Each must have a value.
    """

    def __init__(self, history: History, objective: int, rows: Indices) -> None:
        self._owner = history.owner[rows]
        self._instance = _labels(history.instance, rows)
        self._seed = _labels(history.seed, rows)
        self._scores = comparable_scores(history.y[rows, objective], self._owner, self._instance)
        self._features = history.domain.features(history.x[self._owner])
        axes = history.domain.feature_axes
        self._axes = np.r_[axes, axes.max() + 1]
        self._process = GaussianProcess(self._axes, _PRIOR, standard=(0.0, 1.0))
        self._set_terms()
        self._covariance = 1 + self.surface + _FIRST_VARIANCE * sum(self._terms)

    def fit(self, time: Array) -> Self:
        """The (r,) times, from 0 to 1, are a further input, or they could distort the others."""
        self._process.fit(np.column_stack([self._features, time]), self._scores)
        self._set_terms()
        self._misfit, self._covariance = self._fit_variances(self._terms)
        return self

    def gain(self, *terms: Array) -> float:
        """In log likelihood, from adding (r, r) covariances, each with a variance of its own."""
        return self._misfit - self._fit_variances([*self._terms, *terms])[0]

    def z(self, patterns: Array) -> Array:
        """(k,) the standardised covariances of the scores with (r, k) patterns, by residuals."""
        precision = np.linalg.inv(self._covariance)
        residuals = precision / precision.diagonal()[:, None]  # each by the other runs alone
        products = (residuals @ self._scores)[:, None] * (residuals @ patterns)
        return products.sum(axis=0) / (np.sqrt(len(products)) * products.std(axis=0) + 1e-12)

    def _set_terms(self) -> None:
        scaled = self._features / self._process.length_scales[self._axes[:-1]]
        self.surface = kernel.matern(scaled, scaled)
        self._terms = [np.eye(len(scaled)), self.surface, _same(self._owner), _same(self._seed)]
        if np.ptp(self._instance):
            self._terms += [_same(self._instance), _same(self._instance) * self.surface]

    def _fit_variances(self, terms: list[Array]) -> tuple[float, Array]:
        """The least negative log likelihood of a sum of the terms, and that sum."""
        stack = np.array(terms)
        scores = self._scores

        def covariance(theta: Array) -> Array:
            return 1 + np.tensordot(np.exp(theta), stack, 1)

        def objective(theta: Array) -> tuple[float, Array]:
            value, weights = kernel.negative_log_likelihood(covariance(theta), 0 * scores, scores)
            return value, np.exp(theta) * np.tensordot(stack, weights) / 2

        start = np.log([_FIRST_VARIANCE] * len(terms))
        theta = kernel.most_probable(objective, [start], np.log([_VARIANCE_BOUNDS] * len(terms)))
        return objective(theta)[0], covariance(theta)


def shows_a_step(history: History, old: Indices, new: Indices) -> bool:
    """Whether the new runs contradict the old, in level or in what the parameters do."""
    old = with_values(history, old)
    new = with_values(history, new)
    if min(len(old), len(new)) < _FEWEST_RUNS or not history.domain.axes:
        return False
    features = history.domain.features(history.x)
    distances = cdist(features[history.owner[old]], features[history.owner[new]]).min(axis=1)
    old = old[np.lexsort((-old, distances))[:_MOST_OLD_RUNS]]
    is_new = np.r_[np.zeros(len(old)), np.ones(len(new))]
    step = np.outer(is_new, is_new)
    for objective in range(len(history.criteria)):
        model = TimelessModel(history, objective, np.r_[old, new]).fit(is_new)
        z = model.z(is_new[:, None])[0]
        if abs(z) > LEAST_Z and model.gain(step, step * model.surface) > LEAST_GAIN:
            return True
    return False


def repeats_disagree(history: History, old: Indices, new: Indices) -> bool:
    """The same by an exact rank test, for fresh runs of the same few configurations.

    Runs that share a seed count as one.
    """
    old = with_values(history, old)
    new = with_values(history, new)
    repeated = np.intersect1d(history.owner[old], history.owner[new])
    old = old[np.isin(history.owner[old], repeated)]
    new = new[np.isin(history.owner[new], repeated)]
    if min(len(old), len(new)) < _FEWEST_RUNS:
        return False
    instance = _labels(history.instance, np.arange(len(history.owner)))
    for y in history.y.T:
        scores = comparable_scores(y, history.owner, instance)
        for configuration in repeated:
            rows = np.r_[old, new][history.owner[np.r_[old, new]] == configuration]
            scores[rows] = scipy.stats.rankdata(scores[rows]) / (len(rows) + 1)
        samples = [_by_seed(scores[rows], _labels(history.seed, rows)) for rows in (old, new)]
        p_value = scipy.stats.mannwhitneyu(*samples).pvalue
        if p_value < _FALSE_ALARMS_OF_REPEATS / len(history.criteria):
            return True
    return False


def _by_seed(values: Array, seeds: Indices) -> Array:
    own = np.where(seeds < 0, -1 - np.arange(len(seeds)), seeds)
    group = np.unique(own, return_inverse=True)[1]
    return np.bincount(group, values) / np.bincount(group)


def with_values(history: History, rows: Indices) -> Indices:
    return rows[~history.failed[rows] & ~history.pruned[rows]]


def _labels(column: Indices | None, rows: Indices) -> Indices:
    return np.full(len(rows), -1) if column is None else column[rows]


def _same(labels: Indices) -> Array:
    """(r, r) 1 where two runs have one label. A negative label is none."""
    return 1.0 * ((labels[:, None] == labels) & (labels >= 0))
