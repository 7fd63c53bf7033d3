"""What an earlier source predicts, and where its best configurations lie."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from itertools import compress

import numpy as np
import scipy
from scipy.special import ndtri

from robustune.engines.core.arrays import Array, Indices
from robustune.engines.core.domain import Axis, Domain
from robustune.engines.core.earlier import EarlierRuns
from robustune.engines.core.history import History
from robustune.engines.models import kernel
from robustune.engines.models.gaussian_process import GaussianProcess, Prior

N_STARTS = 3
_FEWEST_TO_RANK = 5  # configurations
_N_SWEEPS = 10
_N_FITS_WITH_SEEDS = 2
_LEAST_NOISE = 1e-3
_PRIOR = Prior(nugget=(0.05, 2.0))  # the nugget stands for the noise of a run
_N_MODELS_KEPT = 16


class SourceModel:
    """A Gaussian process of one source's runs, on the parameters that it had.

    It is fitted to normal scores, so that the source's scale, offset and outliers do not matter.
    """

    def __init__(self, source: EarlierRuns, axes: tuple[Axis, ...]) -> None:
        known = source.known_axes
        self._known_features = known[Domain(axes).feature_axes]
        domain = Domain(tuple(compress(axes, known)))
        x = np.where(np.isnan(source.x[:, known]), domain.rest, source.x[:, known])
        points, first_rows, owner = np.unique(x, axis=0, return_index=True, return_inverse=True)
        owner = owner.ravel()  # NumPy 2.0.0 gives a column
        features = domain.features(points)
        n_runs = np.bincount(owner)
        self._processes = []
        for y in source.y.T:
            scores = comparable_scores(y, owner, source.instance)
            if source.seed is not None:
                scores = _less_seeds(scores, features[owner], domain.feature_axes, source.seed)
            means = np.bincount(owner, scores) / n_runs
            variance = np.sum((scores - means[owner]) ** 2) / max(len(y) - len(points), 1)
            process = GaussianProcess(domain.feature_axes, _PRIOR, standard=(0.0, 1.0))
            self._processes.append(process.fit(features, means, variance / n_runs))
        has_value = np.bincount(owner, ~np.isnan(source.y[:, 0])) > 0
        fitted = np.column_stack([process.fitted_mean() for process in self._processes])
        self.best = source.x[first_rows[has_value][_best_first(fitted[has_value])]]

    def predict(self, features: Array, objective: int) -> Array:
        """(n,) normal scores among the source's runs, for the present domain's (n, f) features."""
        return self._processes[objective].predict_mean(features[:, self._known_features])


@lru_cache(_N_MODELS_KEPT)
def source_model(source: EarlierRuns, axes: tuple[Axis, ...]) -> SourceModel:
    """Fitted once, since the search, the choice and the print all ask for it."""
    return SourceModel(source, axes)


def starting_points(sources: Sequence[EarlierRuns], domain: Domain, seed: int) -> Array:
    """The best configurations of the sources in turn, the newest source first.

    They are moved into the present space. A parameter that a source lacks is spread over its range.
    """
    if not sources:
        return np.empty((0, domain.n_axes))
    rankings = [source_model(source, domain.axes).best for source in reversed(sources)]
    fillers = domain.unrestricted.latin_hypercube(N_STARTS, np.random.default_rng(seed))
    n_wanted = max(N_STARTS, len(sources))
    starts: list[Array] = []
    for rank in range(max(map(len, rankings))):
        for ranking in (one for one in rankings if rank < len(one)):
            point = np.where(
                np.isnan(ranking[rank]), fillers[len(starts) % N_STARTS], ranking[rank]
            )
            point = domain.snap(point[None])[0]
            if not any(np.allclose(point, start) for start in starts):
                starts.append(point)
            if len(starts) == n_wanted:
                return np.array(starts)
    return np.array(starts)


def rank_correlation(source: EarlierRuns, history: History) -> float | None:
    """Spearman's, between the source's predictions and the history's own runs, by configuration.

    It is the mean over the objectives, and None while too few configurations have been run.
    """
    if len(history.x) < _FEWEST_TO_RANK:
        return None
    model = source_model(source, history.domain.axes)
    features = history.domain.features(history.x)
    instance = np.zeros_like(history.owner) if history.instance is None else history.instance
    correlations = []
    for objective, y in enumerate(history.y.T):
        expected = model.predict(features, objective)
        scores = comparable_scores(y, history.owner, instance)
        seen = np.bincount(history.owner, scores) / history.n_runs
        if np.ptp(expected) > 0 and np.ptp(seen) > 0:
            ranks = scipy.stats.rankdata([expected, seen], axis=1)
            correlations.append(np.corrcoef(ranks)[0, 1])
    return float(np.mean(correlations)) if correlations else None


def comparable_scores(y: Array, owner: Indices, instance: Indices) -> Array:
    """(r,) normal scores of runs, less what their instances account for. NaN is the worst."""
    y = np.where(np.isnan(y), np.inf, y)
    if 1 < len(np.unique(instance)) <= len(y) / 2:  # else most would account for their only run
        y = _less_instances(y, owner, instance)
    return ndtri((scipy.stats.rankdata(y) - 0.5) / len(y))


def _less_instances(y: Array, owner: Indices, instance: Indices) -> Array:
    """Backfits an effect for each configuration and each instance, on a log scale if it can."""
    finite = np.isfinite(y)
    scaled = np.log(y[finite]) if (y > 0).all() else y[finite]
    owner = np.unique(owner[finite], return_inverse=True)[1]
    instance = np.unique(instance[finite], return_inverse=True)[1]
    of_owner = np.zeros(len(scaled))
    for _ in range(_N_SWEEPS):
        of_instance = np.bincount(instance, scaled - of_owner) / np.bincount(instance)
        rest = scaled - of_instance[instance]
        of_owner = (np.bincount(owner, rest) / (np.bincount(owner) + 1))[owner]
    cleared = y.copy()
    cleared[finite] = rest
    return cleared


def _less_seeds(scores: Array, features: Array, feature_axes: Indices, seed: Indices) -> Array:
    """Less each seed's luck, standardised again.

    A seed's runs were made at one stage of a search, and so are alike in merit. Their plain mean
    would pass for luck, so the seeds are fitted together with a surface.
    """
    same_seed = 1.0 * (seed[:, None] == seed)
    process = GaussianProcess(feature_axes, _PRIOR, standard=(0.0, 1.0))
    cleared = scores
    for _ in range(_N_FITS_WITH_SEEDS):
        process.fit(features, cleared, tune=True)
        scaled = features / process.length_scales[feature_axes]
        covariance = 1 + kernel.matern(scaled, scaled, process.theta[-2]) + same_seed
        covariance += (process.nugget + _LEAST_NOISE) * np.eye(len(scores))
        cleared = scores - same_seed @ np.linalg.solve(covariance, scores)
    return (cleared - cleared.mean()) / (cleared.std() or 1.0)


def _best_first(scores: Array) -> Indices:
    """With several objectives the best compromise leads, and then each objective's own best."""
    order = np.argsort(scores.sum(axis=1), kind="stable")
    return np.array(list(dict.fromkeys([order[0], *scores.argmin(axis=0), *order])))
