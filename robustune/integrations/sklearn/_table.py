"""`cv_results_`: a row for each configuration."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import moocore
import numpy as np
from scipy.stats import rankdata
from sklearn.model_selection._search import _yield_masked_array_for_each_param

from robustune.engines.core.arrays import Array, Indices
from robustune.integrations.sklearn._fits import Fit, params_key
from robustune.integrations.sklearn._space import SearchSpace
from robustune.tuner.result._result import Result


def cv_results(
    result: Result,
    fits: Sequence[Fit],
    space: SearchSpace,
    metric: str,
    n_splits: int,
    error_score: float,
) -> dict[str, Any]:
    """Row i is configuration i of `result.runs`; `metric` is the one that was searched."""
    by_run: dict[Any, Fit] = {(params_key(fit.params), fit.seed): fit for fit in fits}
    configurations = result.summary.configurations
    params = [space.params_of(configuration.trial) for configuration in configurations]
    rows = [
        [by_run[params_key(own), run.seed] for run in configuration.runs]
        for own, configuration in zip(params, configurations, strict=True)
    ]

    table: dict[str, Any] = {}
    for name in ("fit_time", "score_time"):
        table |= _moments(name, [[getattr(fit, name) for fit in row] for row in rows])
    table |= dict(_yield_masked_array_for_each_param(params), params=params)
    table["n_runs"] = np.array([len(row) for row in rows])
    table["n_failed"] = np.array([sum(map(_has_failed, row)) for row in rows])
    for name in min(fits, key=_has_failed).scores:
        scores = [[fit.scores.get(name, error_score) for fit in row] for row in rows]
        for split in range(n_splits):
            on_split = (
                [score for fit, score in zip(row, own, strict=True) if fit.split == split]
                for row, own in zip(rows, scores, strict=True)
            )
            table[f"split{split}_{name}"] = np.array([np.mean(s or math.nan) for s in on_split])
        table |= _moments(name, scores)
        if name.startswith("test_"):
            table[f"rank_{name}"] = _ranks(-table[f"mean_{name}"])
    table |= _estimates(result, len(rows))
    table[f"rank_test_{metric}"] = _ranks_by_criterion(table)
    return table


def param_columns(result: Result, space: SearchSpace) -> dict[str, Any]:
    """For `result.runs`: the values that the estimator got, where the study has labels or ranks."""
    params = list(map(space.params_of, result.summary.with_earlier_runs.first_trials))
    columns = {}
    for name, column in _yield_masked_array_for_each_param(params):
        values = column.data
        if np.ma.is_masked(column):
            values = values.astype(object)
            values[column.mask] = None
        columns[name] = values[result.runs["configuration"]]
    return columns


def _has_failed(fit: Fit) -> bool:
    return fit.error is not None or not math.isfinite(fit.score)


def _moments(name: str, rows: list[list[float]]) -> dict[str, Array]:
    with np.errstate(invalid="ignore"):  # an infinite score has no spread
        return {
            f"mean_{name}": np.array([np.mean(row) for row in rows]),
            f"std_{name}": np.array([np.std(row) for row in rows]),
        }


def _estimates(result: Result, n_rows: int) -> dict[str, Any]:
    names = ("estimate", "estimate_std")[: len(result.summary.goal.value_signs)]
    columns = {
        name + part: np.full(n_rows, np.nan) for name in names for part in ("", "_low", "_high")
    }
    confirmed = np.zeros(n_rows, dtype=bool)
    for row, candidate in result.summary.judged.items():
        confirmed[row] = candidate.estimates[0].confirmed
        for name, estimate in zip(names, candidate.estimates, strict=True):
            columns[name][row] = estimate.value
            columns[f"{name}_low"][row], columns[f"{name}_high"][row] = estimate.low, estimate.high
    on_front = np.isin(np.arange(n_rows), result.summary.front)
    return {**columns, "confirmed": confirmed, "on_front": on_front}


def _ranks_by_criterion(table: dict[str, Any]) -> Indices:
    """The answer comes first, even if a rival's prediction is above its measurement."""
    loss = -table["estimate"]
    if "estimate_std" in table:
        known = np.isfinite(loss)
        losses = np.column_stack([loss, table["estimate_std"]])[known]
        loss[known] = moocore.pareto_rank(losses) if len(losses) else 0
    return _ranks(np.where(table["on_front"], -np.inf, loss))


def _ranks(losses: Array) -> Indices:
    return rankdata(np.where(np.isnan(losses), np.inf, losses), method="min").astype(np.int32)
