"""Forecasts of every criterion, and of feasibility, from one history."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from robustune.criteria import Criterion, Quantile
from robustune.engines.core.arrays import Array
from robustune.engines.core.domain import Domain
from robustune.engines.core.history import History
from robustune.engines.core.transforms import Warp
from robustune.engines.models.feasibility import Feasibility
from robustune.engines.models.runs.disaster_model import DisasterModel
from robustune.engines.models.runs.model import RunModel, RunPosterior
from robustune.engines.models.runs.sample import Sample
from robustune.engines.robust import scores
from robustune.engines.robust.block_spread import BlockSpread
from robustune.engines.robust.forecast import Forecast, forecast, joint_posterior
from robustune.engines.robust.look_ahead import JointPosterior

_RUNS_TO_SPEAK, _RUNS_TO_EQUAL_THE_MODEL = 12, 30


class StudyModel:
    """Refit it as the history grows. Some run must have a value."""

    def __init__(self, domain: Domain, n_objectives: int) -> None:
        self.objectives = [
            RunModel(domain, DisasterModel(domain.feature_axes)) for _ in range(n_objectives)
        ]
        self.feasibility = Feasibility(domain)

    def fit(self, history: History) -> None:
        self._history, self._criteria = history, history.criteria
        self._blocks: list[BlockSpread | None] = []
        for j, (criterion, model) in enumerate(zip(self._criteria, self.objectives, strict=True)):
            model.fit(
                history,
                Sample.of_objective(history, j),
                partial(_failure_level, criterion) if _ranks_failures(criterion, history) else None,
                local_sizes=not criterion._ranks_runs,
            )
            offsets = model.offsets
            self._blocks.append(BlockSpread.of(criterion, offsets, model.warp) if offsets else None)
        self.feasibility.fit(history)

    def expect(self, pending: Array) -> None:
        for model in self.objectives:
            model.expect(pending)

    def forecast(self, x: Array, n_runs: int = 1) -> Forecast:
        return self._forecast([model.at(x) for model in self.objectives], n_runs)

    def forecast_known(self, n_runs: int = 1) -> Forecast:
        """A much repeated configuration moves towards its own runs, whatever their distribution."""
        posteriors = [model.at_known() for model in self.objectives]
        modelled, history = self._forecast(posteriors, n_runs), self._history
        means, n_pruned = (
            modelled.means.copy(),
            np.bincount(history.owner, history.pruned, len(history.x)),
        )
        for row in np.flatnonzero((history.n_finished >= _RUNS_TO_SPEAK) & (n_pruned == 0)):
            means[:, row] += self._pull_of_own_runs(int(row), posteriors, modelled.mean[row])
        return Forecast(means, modelled.stds, modelled.learnable)

    def joint_posterior(self, x: Array, n_runs: int) -> JointPosterior | None:
        """None where there are several values, or disasters make the posterior far from normal."""
        criterion, model = self._criteria[0], self.objectives[0]
        if not has_one_value(self._criteria) or model.has_disasters:
            return None
        return joint_posterior(criterion, model, self._blocks[0], x, n_runs)

    def shared_error(self, score: Array) -> Array:
        """(n, values) from having seen only some blocks, and only some runs to their end."""
        parts = [part for part in self._parts() for _ in range(part[0].n_values)]
        of_blocks = np.array([blocks.error if blocks else 0.0 for *_, blocks in parts])
        of_predictions = [model.error_of_predictions for _, model, _ in parts]
        return np.hypot(of_blocks / np.cosh(np.clip(score, -30, 30)), of_predictions)

    def losses(self, score: Array) -> Array:
        """The criteria's losses for (n, values) scores."""
        ends = np.cumsum([criterion.n_values for criterion in self._criteria])
        parts = []
        for j, part in enumerate(np.split(score, ends[:-1], axis=1)):
            criterion, runs = self._criteria[j], self._history.y[:, j]
            parts.append(scores.losses(criterion, self.objectives[j].warp, part, self._blocks[j]))
            if criterion.n_values > 1:  # where runs vary widely the warp's tail runs away
                worst, extent = np.nanmax(runs), np.nanmax(runs) - np.nanmin(runs)
                parts[-1] = np.minimum(parts[-1], [worst + extent, 2 * extent])
        return np.hstack(parts)

    def _forecast(self, posteriors: list[RunPosterior], n_runs: int) -> Forecast:
        parts = zip(self._parts(), posteriors, strict=True)
        return Forecast.side_by_side([forecast(c, m.warp, b, p, n_runs) for (c, m, b), p in parts])

    def _pull_of_own_runs(self, row: int, posteriors: list[RunPosterior], score: Array) -> Array:
        """(values,) to add to a known configuration's scores."""
        runs, blended = np.flatnonzero(self._history.owner == row), list[float]()
        for (criterion, model, blocks), posterior in zip(self._parts(), posteriors, strict=True):
            sensitivity = float(np.broadcast_to(posterior.sensitivity, len(posterior.level))[row])
            cleared = model.cleared(sensitivity)[runs]
            n_equal = max(2 * criterion.n_runs_needed, _RUNS_TO_EQUAL_THE_MODEL)
            weights = [n_equal, len(runs)]
            for own in scores.of_sample(criterion, model.warp, cleared, blocks, sensitivity):
                both = [score[len(blended)], own]
                if criterion._ranks_runs:
                    blended.append(np.average(both, weights=weights))
                else:  # in the runs' units, or a rare time-out would count for little
                    blended.append(np.arcsinh(np.average(np.sinh(both), weights=weights)))
        return np.nan_to_num(blended - score, posinf=0, neginf=0)

    def _parts(self) -> Iterator[tuple[Criterion, RunModel, BlockSpread | None]]:
        return zip(self._criteria, self.objectives, self._blocks, strict=True)


def has_one_value(criteria: Sequence[Criterion]) -> bool:
    return len(criteria) == 1 and criteria[0].n_values == 1


def _ranks_failures(criterion: Criterion, history: History) -> bool:
    """Whether failed runs must enter the objective's model, and not `feasibility` alone."""
    if isinstance(criterion, Quantile) and history.reliability >= criterion.level:
        return False  # a reliable configuration has too few to reach the quantile
    now_and_then = (history.n_finished > 0) & (history.n_finished < history.n_runs)
    return criterion._ranks_runs and bool(now_and_then.any())


def _failure_level(criterion: Criterion, warp: Warp, values: Array) -> float:
    """Worse than any run, for the criteria that rank failed runs; the others leave them out."""
    worst = float(np.nanmax(values))
    if criterion._threshold is not None:
        worst = max(worst, criterion._threshold)
    return float(warp(worst)) + 1
