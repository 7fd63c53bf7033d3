"""A plain study's trial as one run: its result, its seed and instance, and what fixes those."""

from __future__ import annotations

import math
import threading
from dataclasses import asdict, dataclass
from typing import Any

from optuna import Study, Trial
from optuna.trial import FrozenTrial, TrialState

from robustune import _checks
from robustune.study import _optuna
from robustune.study._records import (
    ABANDONED_KEY,
    CONFIRM,
    FORMAT,
    LEASE_KEY,
    SEARCH,
    Run,
    optional,
    reading,
)
from robustune.study._user_attrs import show_runs, users_own

ASSIGNMENT_KEY = "robustune:assignment"
PRESET_KEY = "robustune:preset"
BLOCKS_KEY = "robustune:blocks"

_FIRST_WRITE = threading.Lock()


@dataclass(frozen=True)
class Assignment:
    """What a trial of a plain study has been given for its one run."""

    seed: int | None = None
    instance: int | None = None  # a position among `n_instances`
    instance_name: str | None = None
    n_instances: int = 0
    phase: str = SEARCH

    @property
    def record(self) -> dict[str, Any]:
        return {"format": FORMAT, **asdict(self)}


@dataclass(frozen=True)
class Preset:
    seed: int
    turn: int  # among whole passes over the instances
    key: int  # shuffles those passes


def plain_run(trial: FrozenTrial) -> Run | None:
    """The run that a trial without records stands for, if it has ended in one."""
    attrs = trial.system_attrs
    if not trial.state.is_finished() or LEASE_KEY in attrs or ABANDONED_KEY in attrs:
        return None
    constraints = _optuna.constraints(trial)
    values = None
    failure = None
    if trial.state == TrialState.FAIL:
        failure = "the trial failed"
    elif trial.state == TrialState.COMPLETE and not all(map(math.isfinite, trial.values)):
        failure = f"the value is not finite: {trial.values}"
    elif trial.state == TrialState.COMPLETE:
        values = tuple(trial.values)
    given = read_assignment(trial)
    return Run(
        values,
        constraints,
        failure,
        given.seed,
        given.instance,
        given.phase,
        info=users_own(trial.user_attrs),
        instance_name=given.instance_name,
    )


def write_assignment(study: Study, trial: Trial | FrozenTrial, assignment: Assignment) -> None:
    _optuna.set_trial_attr(study, trial, ASSIGNMENT_KEY, assignment.record)
    run = Run(
        None,
        seed=assignment.seed,
        instance=assignment.instance,
        phase=assignment.phase,
        instance_name=assignment.instance_name,
    )
    show_runs(study, trial, [run])


def read_assignment(trial: FrozenTrial) -> Assignment:
    """An empty one if the trial has none."""
    if ASSIGNMENT_KEY not in trial.system_attrs:
        return Assignment()
    record = trial.system_attrs[ASSIGNMENT_KEY]
    with reading(record, f"{ASSIGNMENT_KEY!r} of trial {trial.number}"):
        _checks.one_of("phase", record["phase"], (SEARCH, CONFIRM))
        return Assignment(
            optional(int, record["seed"]),
            _checks.optional_whole_number("instance", record["instance"], 0),
            optional(str, record["instance_name"]),
            _checks.whole_number("n_instances", record["n_instances"], 0),
            record["phase"],
        )


def preset_attrs(seed: int, turn: int, key: int) -> dict[str, Any]:
    """The system attrs of a confirmation trial, which fix what `suggest_seed` and its twin give."""
    return {
        PRESET_KEY: {"format": FORMAT, **asdict(Preset(seed, turn, key))},
        ASSIGNMENT_KEY: Assignment(phase=CONFIRM).record,
    }


def read_preset(trial: FrozenTrial) -> Preset | None:
    if PRESET_KEY not in trial.system_attrs:
        return None
    with reading(record := trial.system_attrs[PRESET_KEY], f"the preset of trial {trial.number}"):
        return Preset(*(_checks.whole_number(n, record[n], 0) for n in ("seed", "turn", "key")))


def study_key(study: Study, if_new: int) -> int:
    """The first to ask decides, so workers whose samplers have different seeds deal alike."""
    with _FIRST_WRITE:
        record = _optuna.study_attrs(study).get(BLOCKS_KEY)
        if record is None:
            _optuna.set_study_attr(study, BLOCKS_KEY, record := {"format": FORMAT, "key": if_new})
    with reading(record, f"{BLOCKS_KEY!r} of study {study.study_name!r}"):
        return _checks.whole_number("key", record["key"], 0)
