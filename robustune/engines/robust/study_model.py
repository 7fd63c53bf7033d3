"""Forecasts of every criterion, and of feasibility, from one history."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from robustune.criteria import Criterion, MeanStd, Quantile, ThresholdProbability
from robustune.engines.core.arrays import Array
from robustune.engines.core.domain import Domain
from robustune.engines.core.history import History
from robustune.engines.core.transforms import Warp
from robustune.engines.models.feasibility import Feasibility
from robustune.engines.models.run_model import RunModel, RunPosterior
from robustune.engines.robust import scores
from robustune.engines.robust.forecast import Forecast, forecast, joint_posterior
from robustune.engines.robust.look_ahead import JointPosterior

_RUNS_TO_SPEAK, _RUNS_TO_EQUAL_THE_MODEL = 12, 30


class StudyModel:
    """Refit it as the history grows. Some run must have a value."""

    def __init__(self, domain: Domain, n_objectives: int) -> None:
        self.objectives = [RunModel(domain, with_disasters=True) for _ in range(n_objectives)]
        self.feasibility = Feasibility(domain)

    def fit(self, history: History) -> None:
        self._history, self._criteria = history, history.criteria
        # Where a configuration either always fails or never does, `feasibility` says it all.
        now_and_then = ((history.n_finished > 0) & (history.n_finished < history.n_runs)).any()
        for criterion, model, values in zip(
            self._criteria, self.objectives, history.y.T, strict=True
        ):
            warp = Warp.around_best(values[~history.failed])
            failed_as = _failure_level(criterion, warp, values) if now_and_then else None
            # These two count disasters, and gain nothing from local sizes.
            pooled_sizes = criterion._ranks_runs
            model.fit(history, values, warp, failed_as, pooled_sizes=pooled_sizes)
        self.feasibility.fit(history)

    def expect(self, pending: Array) -> None:
        for model in self.objectives:
            model.expect(pending)

    def forecast(self, x: Array, n_runs: int = 1) -> Forecast:
        return self._forecast([model.at(x) for model in self.objectives], n_runs)

    def forecast_known(self, n_runs: int = 1) -> Forecast:
        """A much repeated configuration moves towards its own runs, whatever their distribution."""
        modelled = self._forecast([model.at_known() for model in self.objectives], n_runs)
        history, means = self._history, modelled.means.copy()
        for row in np.flatnonzero(history.n_finished >= _RUNS_TO_SPEAK):
            runs, own, weights = history.y[history.owner == row], [], []
            for criterion, model, values in zip(
                self._criteria, self.objectives, runs.T, strict=True
            ):
                own += (found := scores.of_sample(criterion, model.warp, values))
                n_equal = max(2 * criterion.n_runs_needed, _RUNS_TO_EQUAL_THE_MODEL)
                weights += [len(runs) / (len(runs) + n_equal)] * len(found)
            shift = np.array(weights) * (np.array(own) - means[:, row].mean(axis=0))
            means[:, row] += np.where(np.isfinite(shift), shift, 0)
        return Forecast(means, modelled.stds, modelled.learnable)

    def joint_posterior(self, x: Array, n_runs: int) -> JointPosterior | None:
        """None where there are several values, or disasters make the posterior far from normal."""
        criterion, model = self._criteria[0], self.objectives[0]
        if not has_one_value(self._criteria) or model.disasters is not None:
            return None
        return joint_posterior(criterion, model, x, n_runs)

    def losses(self, score: Array) -> Array:
        """The criteria's losses for (n, values) scores."""
        ends = np.cumsum([criterion.n_values for criterion in self._criteria])
        parts = []
        for j, part in enumerate(np.split(score, ends[:-1], axis=1)):
            criterion, runs = self._criteria[j], self._history.y[:, j]
            parts.append(scores.losses(criterion, self.objectives[j].warp, part))
            if isinstance(criterion, MeanStd):  # where runs vary widely the warp's tail runs away
                worst, extent = np.nanmax(runs), np.nanmax(runs) - np.nanmin(runs)
                parts[-1] = np.minimum(parts[-1], [worst + extent, 2 * extent])
        return np.hstack(parts)

    def _forecast(self, posteriors: list[RunPosterior], n_runs: int) -> Forecast:
        parts = zip(self._criteria, self.objectives, posteriors, strict=True)
        return Forecast.side_by_side([forecast(c, m, b, n_runs) for c, m, b in parts])


def has_one_value(criteria: Sequence[Criterion]) -> bool:
    return len(criteria) == 1 and criteria[0].n_values == 1


def _failure_level(criterion: Criterion, warp: Warp, values: Array) -> float | None:
    """Worse than any run, for the criteria that rank failed runs; the others leave them out."""
    worst = float(np.nanmax(values))
    if isinstance(criterion, ThresholdProbability):
        return float(warp(max(worst, criterion.threshold))) + 1
    return float(warp(worst)) + 1 if isinstance(criterion, Quantile) else None
