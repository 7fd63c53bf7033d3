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
from robustune.engines.models.runs.sample import Sample

_STRICTEST = 0.99  # no budget can show that every run succeeds


class Feasibility:
    """A classifier for failures and a `RunModel` for each constraint, taken as independent.

    Keep one for the life of an engine and refit it, with at most a few hundred configurations
    (`working_set`). It costs nothing while no run has failed or reported a constraint.
    """

    def __init__(self, domain: Domain) -> None:
        self._domain = domain
        self._failures = FailureProcess(domain.feature_axes)
        self._models: dict[int, RunModel] = {}

    def fit(self, history: History) -> None:
        self._reliability = min(history.reliability, _STRICTEST)
        self._n_known = len(history.x)
        self._has_failures = bool(history.failed.any())
        if self._has_failures:
            n_failed = (history.n_runs - history.n_finished).astype(float)
            self._failures.fit(self._domain.features(history.x), n_failed, 1.0 * history.n_runs)
        self._constraints = []
        for j, g in enumerate(history.g.T):
            if not np.isnan(g).all():
                model = self._models.setdefault(j, RunModel(self._domain))
                model.fit(history, Sample.of_constraint(history, clipped_constraint(g)))
                self._constraints.append(model)

    def log_probability(self, x: Array) -> Array:
        """(n,) of each point being reliable enough."""
        odds = self._failures.predict(self._domain.features(x)) if self._has_failures else None
        return self._combine(len(x), odds, [model.at(x) for model in self._constraints])

    def log_probability_of_known(self) -> Array:
        """The same for the history's configurations."""
        odds = self._failures.fitted() if self._has_failures else None
        return self._combine(self._n_known, odds, [m.at_known() for m in self._constraints])

    def _combine(
        self, n: int, odds: tuple[Array, Array] | None, posteriors: list[RunPosterior]
    ) -> Array:
        """Each cause must stay within what the others' expected shares leave of the allowance."""
        shares = [ndtr(-b.level / np.exp(b.log_variance / 2)) for b in posteriors]
        if odds is not None:
            shares.append(expit(-odds[0]))
        shares = [np.maximum(share, self._reliability) for share in shares]
        overall = np.prod(shares, axis=0)
        needs = [np.minimum(self._reliability * share / overall, _STRICTEST) for share in shares]

        total = np.zeros(n)
        for posterior, need in zip(posteriors, needs, strict=False):
            margin = ndtri(need) * np.exp(posterior.log_variance / 2)
            variance = posterior.level_var + margin**2 * posterior.log_variance_var / 4
            total += log_ndtr(-(posterior.level + margin) / np.sqrt(variance + 1e-24) + 1e-9)
        if odds is not None:
            total += log_ndtr((logit(1 - needs[-1]) - odds[0]) / np.sqrt(odds[1]))
        return np.maximum(total, -1e12)
