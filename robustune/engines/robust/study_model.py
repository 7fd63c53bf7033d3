"""Forecasts of every criterion, and of feasibility, from one history."""

from __future__ import annotations

import numpy as np

from robustune.engines.arrays import Array
from robustune.engines.domain import Domain
from robustune.engines.feasibility import Feasibility
from robustune.engines.history import History
from robustune.engines.robust import scores
from robustune.engines.robust.run_model import Belief, RunModel
from robustune.engines.robust.scores import Forecast
from robustune.engines.robust.warp import Warp


class StudyModel:
    """Refit it as the history grows. Some run must have a value."""

    def __init__(self, domain: Domain, n_objectives: int) -> None:
        self.objectives = [RunModel(domain) for _ in range(n_objectives)]
        self.feasibility = Feasibility(domain)

    def fit(self, history: History) -> None:
        self._criteria = history.criteria
        for model, values in zip(self.objectives, history.y.T, strict=True):
            model.fit(history, values, Warp.around_best(values[~history.failed]))
        self.feasibility.fit(history)

    def expect(self, pending: Array) -> None:
        for model in self.objectives:
            model.expect(pending)

    def forecast(self, x: Array, n_runs: int = 1) -> Forecast:
        return self._forecast([model.at(x) for model in self.objectives], n_runs)

    def forecast_known(self, n_runs: int = 1) -> Forecast:
        return self._forecast([model.at_known() for model in self.objectives], n_runs)

    def losses(self, score: Array) -> Array:
        """The criteria's losses for (n, values) scores."""
        ends = np.cumsum([len(criterion._signs("minimize")) for criterion in self._criteria])
        parts = zip(
            self._criteria, self.objectives, np.split(score, ends[:-1], axis=1), strict=True
        )
        return np.hstack([scores.losses(c, model.warp, part) for c, model, part in parts])

    def _forecast(self, beliefs: list[Belief], n_runs: int) -> Forecast:
        parts = zip(self._criteria, self.objectives, beliefs, strict=True)
        return Forecast.side_by_side([scores.forecast(c, m.warp, b, n_runs) for c, m, b in parts])
