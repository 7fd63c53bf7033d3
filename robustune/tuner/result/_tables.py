"""A result's runs as columns, and its configurations as an Optuna study."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import optuna
from numpy.typing import NDArray
from optuna import Study
from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)

from robustune.study import _optuna
from robustune.study._goal import for_optuna
from robustune.study._records import all_params, info_as_json, run_values
from robustune.tuner.result._summary import Summary

COPY = "(copy)"  # a parameter that only keeps two equal configurations apart
_PASSED_OVER = "looks better than the answer, but is less certain or less reliable"

Columns = dict[str, NDArray[Any]]


def run_columns(summary: Summary) -> Columns:
    log = summary.log
    runs = summary.runs
    values = run_values(runs, len(summary.goal.directions))
    columns: Columns = {
        "trial": np.array([number for number, *_ in log], dtype=int),
        "configuration": np.array([position for _, position, _ in log], dtype=int),
        "phase": np.array([run.phase for run in runs], dtype=object),
        "seed": _column([run.seed for run in runs]),
        "instance": _column([run.instance for run in runs]),
        "value": values[:, 0],
    }
    if values.shape[1] > 1:
        columns["value"] = _column(list(map(tuple, values.tolist())))
        columns |= {f"value_{i}": column for i, column in enumerate(values.T)}
    if summary.settings.changes:
        columns["earlier"] = columns["trial"] < summary.settings.first_trial
    columns["failed"] = np.array([run.failed for run in runs], dtype=bool)
    columns["pruned"] = np.array([run.pruned for run in runs], dtype=bool)
    columns["failure"] = _column([run.failure for run in runs])
    columns["duration"] = np.array([run.duration for run in runs], dtype=float)
    for name in dict.fromkeys(name for run in runs for name in run.constraints):
        g = [run.constraints.get(name) for run in runs]
        columns[f"constraint_{name}"] = np.array(g, dtype=float)
    for name in dict.fromkeys(name for run in runs for name in run.info):
        columns[f"info_{name}"] = _info_column([info_as_json(run.info.get(name)) for run in runs])
    params = [all_params(trial) for trial in summary.first_trials]
    for name in dict.fromkeys(name for one in params for name in one if name != COPY):
        by_configuration = _column([one.get(name) for one in params])
        columns[f"param_{name}"] = by_configuration[columns["configuration"]]
    return columns


def study_of_configurations(summary: Summary) -> Study:
    with _optuna.unannounced():
        study = optuna.create_study(directions=for_optuna(summary.goal.value_directions))
    known = {p: c for p, c in sorted(summary.judged.items()) if not any(map(math.isnan, c.values))}
    passed_over = [p for p in known if p not in summary.front and not _is_beaten(summary, p)]
    for position, candidate in known.items():
        first = summary.first_trials[position]
        params = all_params(first)
        ranges = {name: _holding(first.distributions.get(name), v) for name, v in params.items()}
        if ranges == first.distributions or position in summary.front:
            flag = {_PASSED_OVER: float(position in passed_over)}
            trial = optuna.trial.create_trial(
                values=candidate.values,
                params=params,
                distributions=ranges,
                user_attrs={
                    "n_runs": candidate.n_runs,
                    "confirmed": candidate.estimates[0].confirmed,
                },
                system_attrs=_optuna.constraint_attrs(flag) if passed_over else {},
            )
            study.add_trial(trial)
    return study


def _is_beaten(summary: Summary, position: int) -> bool:
    """Whether some member of the front has better figures."""
    signs = summary.goal.value_signs
    own = np.multiply(signs, summary.judged[position].values)
    members = (np.multiply(signs, member.values) for member in summary.candidates)
    return any((losses <= own).all() and (losses < own).any() for losses in members)


def _holding(distribution: BaseDistribution | None, value: Any) -> BaseDistribution:
    """The distribution, widened if the value is outside it."""
    if distribution is not None and _optuna.contains(distribution, value):
        return distribution
    if isinstance(distribution, FloatDistribution | IntDistribution):
        low = min(distribution.low, value)
        high = max(distribution.high, value)
        whole = isinstance(distribution, IntDistribution) and value == int(value)
        if whole:
            return IntDistribution(int(low), int(high), distribution.log)
        return FloatDistribution(low, high, distribution.log)
    return CategoricalDistribution([value])


def _info_column(values: Sequence[Any]) -> NDArray[Any]:
    """Numbers with gaps, or of mixed types, become floats with NaN."""
    kinds = set(map(type, values))
    numeric = all(type(v) in (int, float) or v in (None, "nan", "inf", "-inf") for v in values)
    if numeric and kinds & {int, float} and kinds != {int}:
        return np.array([math.nan if value is None else float(value) for value in values])
    return _column(values)


def _column(values: Sequence[Any]) -> NDArray[Any]:
    """Numbers of one type become a numeric array; anything else keeps its Python objects."""
    if {type(value) for value in values} in ({int}, {float}, {bool}):
        return np.array(values)
    return np.fromiter(values, dtype=object, count=len(values))
