"""Pre-screening: predict the offspring with local Kriging models, and apply a filter."""

from __future__ import annotations

import numpy as np

from robustune.engines.core.arrays import Array, Indices
from robustune.engines.core.history import History
from robustune.engines.core.outliers import compressed_constraints, is_penalty
from robustune.engines.evolution.archive import Archive
from robustune.engines.evolution.filters import Filter, Outputs, Prediction
from robustune.engines.models.local_kriging import default_neighbours, local_kriging

MEMORY = 2000  # the models use the parents and this many of the latest configurations
MIN_POINTS = 5  # configurations with a value, below which nothing is screened

# An offspring is dropped if its chance of failing exceeds that of the safest fifth by a tenth.
_SAFEST_SHARE = 0.2
_EXTRA_RISK = 0.1


class Screen:
    """Local models of the first `n_known` configurations, by default of all."""

    def __init__(
        self, history: History, archive: Archive, parents: Indices, n_known: int | None = None
    ) -> None:
        n_known = len(archive) if n_known is None else n_known
        start = max(0, n_known - MEMORY)
        older = parents[parents < start]
        rows = np.concatenate([older, np.arange(start, n_known)])
        self._domain = history.domain
        self._is_noisy = archive.is_noisy
        self._x = history.domain.features(archive.x[rows])
        self._n_runs = archive.n_runs[rows]
        values = archive.values[rows]
        g = compressed_constraints(archive.g[rows])
        penalised = is_penalty(values, archive.values[:n_known])
        self._n_values = values.shape[1]
        lost = np.maximum(archive.lost[rows], penalised)
        self._y = np.column_stack([np.where(penalised[:, None], np.nan, values), g, lost])
        among = np.isin(rows, parents)
        self.parents = Outputs(values[among], g[among])
        self.is_ready = bool((~np.isnan(self._y[:, 0])).sum() >= MIN_POINTS)

    def forecast(self, x: Array) -> tuple[Prediction, Array]:
        """Predict (n, d) points. Also gives a cautious chance that each yields no usable value."""
        any_lost = bool(self._y[:, -1].any())
        m = self._n_values
        mean, std = local_kriging(
            self._x,
            self._y if any_lost else self._y[:, :-1],
            self._domain.features(x),
            default_neighbours(self._domain.n_axes),
            self._n_runs,
            with_noise=not self._is_noisy,
        )
        g = slice(m, self._y.shape[1] - 1)
        forecast = Prediction(  # a constraint that has hardly been reported counts as met
            Outputs(mean[:, :m], np.nan_to_num(mean[:, g], nan=-1.0)),
            Outputs(std[:, :m], np.nan_to_num(std[:, g])),
        )
        return forecast, mean[:, -1] + std[:, -1] if any_lost else np.zeros(len(x))

    def choose(self, prescreen: Filter, x: Array, pending: Array) -> Indices:
        """The rows of `x` that pass the filter, of those that are not much likelier to fail.

        With several values, running trials join the parents at their predictions, so that
        parallel workers do not all fill the same gap in the front.
        """
        pending = pending[-prescreen.population_size :] if self._n_values > 1 else pending[:0]
        forecast, risk = self.forecast(np.vstack([x, pending]))
        risk = risk[: len(x)]
        safe = np.flatnonzero(risk <= np.quantile(risk, _SAFEST_SHARE) + _EXTRA_RISK)
        return safe[prescreen(forecast[safe], self.parents.joined(forecast.mean[len(x) :]))]
