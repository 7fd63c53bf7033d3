"""Where runs finish and meet their constraints as often as `reliability` asks."""

from __future__ import annotations

import numpy as np
from scipy.special import expit, log_ndtr, logit, ndtr, ndtri

from robustune.engines.core.arrays import Array
from robustune.engines.core.domain import Domain
from robustune.engines.core.history import History
from robustune.engines.core.outliers import clipped_constraint
from robustune.engines.models.latent import FailureProcess
from robustune.engines.models.runs.model import RunModel, RunPosterior
from robustune.engines.models.runs.observations import Observations
from robustune.engines.models.runs.settings import ModelSettings

_STRICTEST = 0.99  # no budget can show that every run succeeds
_CLEAR_GAIN = 2.0  # in log likelihood, before failures are put down to the parameters


class Feasibility:
    """A classifier for failures and a `RunModel` for each constraint, taken as independent.

    Keep one for the life of an engine and refit it, with at most a few hundred configurations
    (`working_set`). It costs nothing while no run has failed or reported a constraint.
    """

    def __init__(self, domain: Domain, settings: ModelSettings | None = None) -> None:
        self._domain = domain
        self._settings = settings or ModelSettings()
        self._failures = FailureProcess(domain.feature_axes)
        self._models: dict[int, RunModel] = {}

    def fit(self, history: History) -> None:
        self._reliability = min(history.reliability, _STRICTEST)
        self._n_known = len(history.x)
        self._has_failures = bool(history.failed.any())
        if self._has_failures:
            self._fit_failures(history)
        self._constraints = []
        for j, g in enumerate(history.g.T):
            if not np.isnan(g).all():
                model = self._models.setdefault(j, RunModel(self._domain, self._settings))
                model.fit(history, Observations.of_constraint(history, clipped_constraint(g)))
                self._constraints.append(model)

    def log_probability(self, x: Array) -> Array:
        """(n,) of each point being reliable enough."""
        odds = None
        if self._has_failures:
            odds = self._odds_anywhere or self._failures.predict(self._domain.features(x))
        return self._combine(len(x), odds, [model.at(x) for model in self._constraints])

    def log_probability_of_known(self) -> Array:
        """The same for the history's configurations."""
        odds = None
        if self._has_failures:
            odds = self._odds_anywhere or self._failures.fitted()
        return self._combine(self._n_known, odds, [m.at() for m in self._constraints])

    def _fit_failures(self, history: History) -> None:
        """Rare failures that strike anywhere get one rate, or their luck would steer the search."""
        n_failed = (history.n_runs - history.n_finished).astype(float)
        self._failures.fit(self._domain.features(history.x), n_failed, 1.0 * history.n_runs)
        self._odds_anywhere: tuple[Array, Array] | None = None
        is_rare = history.failed.mean() < 1 - self._reliability
        if is_rare and self._failures.gain_from_place < _CLEAR_GAIN:
            counts = np.array([[n_failed.sum()], [history.n_finished.sum()]]) + 0.5
            self._odds_anywhere = np.log(counts[0] / counts[1]), (1 / counts).sum(axis=0)

    def _combine(
        self, n: int, odds: tuple[Array, Array] | None, posteriors: list[RunPosterior]
    ) -> Array:
        """Each cause must stay within what the others' expected shares leave of the allowance."""
        shares = [ndtr(-b.level.mean / np.exp(b.log_variance.mean / 2)) for b in posteriors]
        if odds is not None:
            shares.append(expit(-odds[0]))
        shares = [np.maximum(share, self._reliability) for share in shares]
        overall = np.prod(np.broadcast_arrays(*shares), axis=0)
        needs = [np.minimum(self._reliability * share / overall, _STRICTEST) for share in shares]

        total = np.zeros(n)
        for posterior, need in zip(posteriors, needs, strict=False):
            margin = ndtri(need) * np.exp(posterior.log_variance.mean / 2)
            variance = posterior.level.variance + margin**2 * posterior.log_variance.variance / 4
            total += log_ndtr(-(posterior.level.mean + margin) / np.sqrt(variance + 1e-24) + 1e-9)
        if odds is not None:
            total += log_ndtr((logit(1 - needs[-1]) - odds[0]) / np.sqrt(odds[1]))
        return np.maximum(total, -1e12)
