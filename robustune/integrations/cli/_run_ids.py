"""The `{configuration_id}` and `{instance_id}` that a program got for each stored run."""

from __future__ import annotations

from typing import Any

import numpy as np
from optuna import Study

from robustune.integrations.cli import _program
from robustune.integrations.cli._tuning_file import TuningFile
from robustune.integrations.command._command_line import built_in_placeholders, configuration_id
from robustune.study._records import Run, Settings
from robustune.tuner.result._result import Result
from robustune.tuner.space._perturb import jittered

_JITTER_KEY = "robustune:jitter"  # a user attr


def note_jitter(study: Study, file: TuningFile) -> None:
    """Store `perturb`, which the export needs to work out the ids of jittered configurations."""
    perturb = file.tuner_options().get("perturb")
    jitter = {"perturb": perturb, "redrawn": bool(file.space.forbidden)} if perturb else None
    if study.user_attrs.get(_JITTER_KEY) != jitter:
        study.set_user_attr(_JITTER_KEY, jitter)


def add_id_columns(result: Result) -> None:
    """Add both ids to `result.runs`, if a program has made them."""
    attrs = result.study.user_attrs
    if _program._KEY not in attrs:
        return
    program = attrs[_program._KEY]
    summary = result.summary.with_earlier_runs
    jitter = attrs.get(_JITTER_KEY) or {"perturb": {}, "redrawn": False}
    if not jitter["redrawn"]:  # else only the file's rules could tell which draw was allowed
        protocol = str(program.get("protocol")).strip().lower()
        ids = []
        for number, _, run in summary.log:
            trial = summary.trials[number]
            params = _program.params_as_passed(trial, program.get("digits", {}))
            params = jittered(params, jitter["perturb"], trial.distributions, run.seed or 0)
            ids.append(configuration_id(params, run.seed or 0, protocol))
        result.runs["configuration_id"] = np.array(ids)
    if program.get("instances"):
        numbers = [_instance_id(run, summary.settings, program) for run in summary.runs]
        result.runs["instance_id"] = np.array(numbers, dtype=object)


def _instance_id(run: Run, settings: Settings, program: dict[str, Any]) -> int | None:
    """A run's `{instance_id}`: its position from 1, or a hash if the instance is a number."""
    if run.instance is None:
        return None
    listed = program.get("test_instances" if run.on_test_instance else "instances")
    if isinstance(listed, list) and run.instance < len(listed):
        instance = listed[run.instance]
        if not isinstance(instance, str):
            return built_in_placeholders({}, 0, instance, None, None)["instance_id"]
    return 1 + run.instance + (settings.n_instances if run.on_test_instance else 0)
