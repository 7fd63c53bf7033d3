"""What robustune stores in a study, as plain JSON in system attrs. See docs/storage.md."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from optuna import Study, Trial
from optuna.trial import FrozenTrial, TrialState

from robustune import _checks
from robustune.criteria import criterion_from_text, criterion_to_text
from robustune.engines.core.arrays import Array
from robustune.study import _optuna
from robustune.study._goal import Goal, as_directions

FORMAT = 1
SETTINGS_KEY = "robustune:settings"
PROPOSAL_KEY = "robustune:proposal"
RUN_KEY_PREFIX = "robustune:run:"
LEASE_KEY = "robustune:lease"  # on every trial of `tune`, which holds no run but those recorded
ABANDONED_KEY = "robustune:abandoned"  # on a trial of `repeat` that was cut off, and did not fail
REQUEUED_KEY = "robustune:requeued"

SEARCH, CONFIRM = "search", "confirm"


class StoredStudyError(ValueError):
    """A study holds a record that is damaged, or in a format newer than this version reads."""


@dataclass(frozen=True)
class Settings:
    goal: Goal
    reliability: float = 0.9
    pooled: bool = False  # a trial is several runs, and its values are the criteria's
    seed: int | None = None


@dataclass(frozen=True, slots=True)
class Run:
    """One noisy evaluation, in the user's signs. It has no values if it failed or was pruned."""

    values: tuple[float, ...] | None
    constraints: dict[str, float] = field(default_factory=dict)
    failure: str | None = None  # the cause
    seed: int | None = None
    instance: int | None = None  # a position in `instances`
    phase: str = SEARCH
    duration: float | None = None  # seconds

    @property
    def failed(self) -> bool:
        return self.failure is not None

    @property
    def acceptable(self) -> bool:
        return self.values is not None and all(g <= 0 for g in self.constraints.values())


def run_values(runs: Sequence[Run], n_objectives: int) -> Array:
    """(r, m), NaN where a run has no values."""
    rows = [run.values or (math.nan,) * n_objectives for run in runs]
    return np.array(rows, dtype=float).reshape(len(runs), n_objectives)


def read_settings(study: Study) -> Settings | None:
    attrs = _optuna.study_attrs(study)
    if SETTINGS_KEY not in attrs:
        return None
    with reading(record := attrs[SETTINGS_KEY], f"the settings of study {study.study_name!r}"):
        criteria = tuple(map(criterion_from_text, record["criteria"]))
        goal = Goal.of(as_directions(record["directions"]), criteria)
        seed = _optional(int, record["seed"])
        if not isinstance(record["pooled"], bool) or (seed or 0) < 0:
            raise ValueError("pooled must be true or false, and the seed not negative")
        reliability = _checks.share("reliability", record["reliability"], allow_one=True)
        return Settings(goal, reliability, record["pooled"], seed)


def write_settings(study: Study, settings: Settings) -> None:
    if read_settings(study) == settings:  # also refuses to overwrite what it cannot read
        return
    record = {
        "format": FORMAT,
        "directions": list(settings.goal.directions),
        "criteria": [criterion_to_text(criterion) for criterion in settings.goal.criteria],
        "reliability": settings.reliability,
        "pooled": settings.pooled,
        "seed": settings.seed,
    }
    _optuna.set_study_attr(study, SETTINGS_KEY, record)


def write_run(study: Study, trial: Trial | FrozenTrial, position: int, run: Run) -> None:
    record = {
        "format": FORMAT,
        "values": None if run.values is None else list(run.values),
        # JSON has no infinity, so that is spelled out.
        "constraints": {k: g if math.isfinite(g) else str(g) for k, g in run.constraints.items()},
        "failure": run.failure,
        "seed": run.seed,
        "instance": run.instance,
        "phase": run.phase,
        "duration": run.duration,
    }
    _optuna.set_trial_attr(study, trial, f"{RUN_KEY_PREFIX}{position}", record)


def recorded_runs(trial: FrozenTrial, n_objectives: int | None = None) -> list[Run]:
    """The runs that `tune` or `repeat` has stored on a trial, in the order they were planned."""
    runs = {}
    for key, record in trial.system_attrs.items():
        if key.startswith(RUN_KEY_PREFIX):
            with reading(record, f"{key!r} of trial {trial.number}"):
                run = runs[int(key.removeprefix(RUN_KEY_PREFIX))] = _parse_run(record)
                if run.values and n_objectives not in (None, len(run.values)):
                    raise ValueError(f"{len(run.values)} values for {n_objectives} objective(s)")
    return [runs[position] for position in sorted(runs)]


def next_run_position(trial: FrozenTrial) -> int:
    keys = (key for key in trial.system_attrs if key.startswith(RUN_KEY_PREFIX))
    return 1 + max((int(key.removeprefix(RUN_KEY_PREFIX)) for key in keys), default=-1)


def plain_run(trial: FrozenTrial) -> Run | None:
    """The run that a trial without records stands for, if it has ended in one."""
    attrs = trial.system_attrs
    if not trial.state.is_finished() or LEASE_KEY in attrs or ABANDONED_KEY in attrs:
        return None
    constraints = {name: float(g) for name, g in trial.constraints.items()}
    if trial.state == TrialState.PRUNED:
        return Run(None, constraints)
    if trial.state == TrialState.FAIL:
        return Run(None, constraints, "the trial failed")
    if not all(map(math.isfinite, trial.values)):
        return Run(None, constraints, f"the value is not finite: {trial.values}")
    return Run(tuple(trial.values), constraints)


def write_proposal(study: Study, trial: FrozenTrial, unit: dict[str, float], memo: Any) -> None:
    """Tell other workers where a running trial is going."""
    record = {"format": FORMAT, "unit": unit, "memo": memo}
    _optuna.set_trial_attr(study, trial, PROPOSAL_KEY, record)


def read_proposal(trial: FrozenTrial) -> tuple[dict[str, float], Any]:
    if PROPOSAL_KEY not in trial.system_attrs:
        return {}, None
    record = trial.system_attrs[PROPOSAL_KEY]
    with reading(record, f"{PROPOSAL_KEY!r} of trial {trial.number}"):
        unit = {name: float(u) for name, u in record["unit"].items()}
        if not all(map(math.isfinite, unit.values())):
            raise ValueError("a coordinate is not finite")
        return unit, record["memo"]


@contextmanager
def reading(record: Any, what: str) -> Iterator[None]:
    """Check a record's format, and turn any fault in parsing it into one clear error."""
    try:
        if record["format"] > FORMAT:
            raise StoredStudyError(
                f"Cannot read {what}: it has format {record['format']}, and this version of "
                f"robustune reads up to {FORMAT}. Upgrade robustune; the record is untouched."
            )
        yield
    except StoredStudyError:
        raise
    except (ArithmeticError, AttributeError, KeyError, TypeError, ValueError) as error:
        raise damaged(what, f"{type(error).__name__}: {error}") from error


def damaged(what: str, fault: str) -> StoredStudyError:
    return StoredStudyError(
        f"Cannot read {what}: a record is damaged ({fault}). "
        "It is untouched; restore the storage from a copy, or use another study_name."
    )


def _parse_run(record: dict[str, Any]) -> Run:
    values = None if record["values"] is None else tuple(map(float, record["values"]))
    if (values is None) == (record["failure"] is None):
        raise ValueError("a run has either values or a failure")
    if values is not None and not (values and all(map(math.isfinite, values))):
        raise ValueError("a run's values must be finite numbers")
    if record["phase"] not in (SEARCH, CONFIRM) or isinstance(record["values"], str):
        raise ValueError("a run has a list of values, and a known phase")
    constraints = {name: float(g) for name, g in record["constraints"].items()}
    if any(map(math.isnan, constraints.values())) or (record["instance"] or 0) < 0:
        raise ValueError("a constraint is NaN, or the instance negative")
    return Run(
        values,
        constraints,
        _optional(str, record["failure"]),
        _optional(int, record["seed"]),
        _optional(int, record["instance"]),
        str(record["phase"]),
        _optional(float, record["duration"]),
    )


def _optional(kind: type, value: Any) -> Any:
    return None if value is None else kind(value)
