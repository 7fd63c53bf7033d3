"""A result's runs as columns, and its configurations as an Optuna study."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import optuna
from numpy.typing import NDArray
from optuna import Study

from robustune.study import _optuna
from robustune.study._goal import for_optuna
from robustune.study._records import run_values
from robustune.tuner.result._summary import Summary

Columns = dict[str, NDArray[Any]]


def run_columns(summary: Summary) -> Columns:
    log, runs = summary.log, summary.runs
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
    columns["failed"] = np.array([run.failed for run in runs], dtype=bool)
    columns["failure"] = _column([run.failure for run in runs])
    columns["duration"] = np.array([run.duration for run in runs], dtype=float)
    for name in dict.fromkeys(name for run in runs for name in run.constraints):
        g = [run.constraints.get(name) for run in runs]
        columns[f"constraint_{name}"] = np.array(g, dtype=float)
    params = [trial.params for trial in summary.first_trials]
    for name in dict.fromkeys(name for one in params for name in one):
        by_configuration = _column([one.get(name) for one in params])
        columns[f"param_{name}"] = by_configuration[columns["configuration"]]
    return columns


def study_of_configurations(summary: Summary) -> Study:
    with _optuna.unannounced():
        study = optuna.create_study(directions=for_optuna(summary.goal.value_directions))
    for position, candidate in sorted(summary.judged.items()):
        if any(map(math.isnan, candidate.values)):
            continue
        first = summary.first_trials[position]
        if all(_optuna.contains(d, first.params[k]) for k, d in first.distributions.items()):
            attrs = {"n_runs": candidate.n_runs, "confirmed": candidate.estimates[0].confirmed}
            trial = optuna.trial.create_trial(
                values=candidate.values,
                params=dict(first.params),
                distributions=dict(first.distributions),
                user_attrs=attrs,
            )
            study.add_trial(trial)
    return study


def _column(values: Sequence[Any]) -> NDArray[Any]:
    """Numbers of one type become a numeric array; anything else keeps its Python objects."""
    if {type(value) for value in values} in ({int}, {float}, {bool}):
        return np.array(values)
    return np.fromiter(values, dtype=object, count=len(values))
