"""What robustune stores in a study, as plain JSON in system attrs. See docs/storage.md."""

from __future__ import annotations

import math
import numbers
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from optuna import Study, Trial
from optuna.trial import FrozenTrial

from robustune import _checks
from robustune.criteria import criterion_from_text, criterion_to_text
from robustune.engines.core.arrays import Array
from robustune.study import _optuna
from robustune.study._goal import Goal, as_directions
from robustune.study._source import Change, Source

FORMAT = 2
SETTINGS_KEY = "robustune:settings"
OUTSIDE_KEY = "robustune:outside"
RUN_KEY_PREFIX = "robustune:run:"
LEASE_KEY = "robustune:lease"  # on every trial of `tune`, which holds no run but those recorded
ABANDONED_KEY = "robustune:abandoned"  # on a trial of `repeat` that was cut off, and did not fail
REQUEUED_KEY = "robustune:requeued"
FORBIDDEN_KEY = "robustune:forbidden"  # on a trial of `tune` whose configuration was never run

SEARCH = "search"
CONFIRM = "confirm"

_LONGEST_NAME = 200  # characters
# What a record of format 1 means by leaving these out.
_SETTINGS_SINCE_2 = {
    "failure_value": None,
    "share_seeds": False,
    "baseline": None,
    "n_instances": 0,
    "n_test_instances": 0,
}
_RUN_SINCE_2: dict[str, Any] = {
    "pruned": False,
    "lower_bound": None,
    "info": {},
    "instance_name": None,
    "on_test_instance": False,
}


class StoredStudyError(ValueError):
    """A study holds a record that is damaged, or in a format newer than this version reads."""


@dataclass(frozen=True)
class Settings:
    goal: Goal
    reliability: float = 0.9
    pooled: bool = False  # a trial is several runs, and its values are the criteria's
    seed: int | None = None
    failure_value: tuple[float, ...] | None = None  # what a failed run counts as
    share_seeds: bool = False
    baseline: dict[str, Any] | None = None  # as `stored_params` gives them for its trials
    n_instances: int = 0
    n_test_instances: int = 0
    # These two have records of their own, and the oldest comes first.
    sources: tuple[Source, ...] = ()
    changes: tuple[Change, ...] = ()

    @property
    def first_trial(self) -> int:
        """The first that is of the present problem."""
        return self.changes[-1].first_trial if self.changes else 0

    def is_baseline(self, trial: FrozenTrial) -> bool:
        return self.baseline is not None and stored_params(trial) == self.baseline


@dataclass(frozen=True, slots=True)
class Run:
    """One noisy evaluation, in the user's signs. It has no values if it failed or was pruned.

    A run that was ended at its cap is a pruned one with a `lower_bound`.
    """

    values: tuple[float, ...] | None
    constraints: dict[str, float] = field(default_factory=dict)
    failure: str | None = None  # the cause
    seed: int | None = None
    instance: int | None = None  # a position in `instances`
    phase: str = SEARCH
    duration: float | None = None  # seconds
    lower_bound: float | None = None  # of its one value, which is minimised
    info: dict[str, Any] = field(default_factory=dict)
    instance_name: str | None = None
    on_test_instance: bool = False  # `instance` is then a position in `test_instances`

    @property
    def pruned(self) -> bool:
        return self.values is None and self.failure is None

    @property
    def failed(self) -> bool:
        return self.failure is not None

    @property
    def acceptable(self) -> bool:
        return self.values is not None and all(g <= 0 for g in self.constraints.values())


def run_values(
    runs: Sequence[Run], n_objectives: int, failure_value: tuple[float, ...] | None = None
) -> Array:
    """(r, m), NaN where a run has no values, unless it failed and there is a `failure_value`."""
    missing = (math.nan,) * n_objectives
    rows = [run.values or (failure_value if run.failed else None) or missing for run in runs]
    return np.array(rows, dtype=float).reshape(len(runs), n_objectives)


def as_failure_value(given: Any, n_objectives: int) -> tuple[float, ...] | None:
    """Check a `failure_value` argument. One number serves every objective."""
    if given is None:
        return None
    listed = list(given) if isinstance(given, list | tuple) else [given] * n_objectives
    if len(listed) != n_objectives:
        raise ValueError(
            f"failure_value lists {len(listed)} number(s) for {n_objectives} objective(s). "
            "Give one number, or one for each objective."
        )
    return tuple(_checks.finite_number("failure_value", value) for value in listed)


def as_json(value: Any) -> Any:
    """The value as every storage would give it back, or else its `repr`."""
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): as_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [as_json(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return str(value)
    return value if value is None or isinstance(value, int | float | str) else repr(value)


def info_as_json(value: Any) -> Any:
    """As `as_json`, but a tensor or any other kind of number is stored as numbers."""
    if isinstance(value, Mapping):
        return {str(key): info_as_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [info_as_json(item) for item in value]
    if not isinstance(value, int | float | str):
        # PyTorch, JAX and pandas have `tolist`, TensorFlow `numpy`, and a Decimal `__float__`.
        for conversion in ("tolist", "numpy", "__float__"):
            with suppress(Exception):
                return as_json(getattr(value, conversion)())
    return as_json(value)


def name_of_instance(instance: Any) -> str | None:
    """None for one that has no short text, such as an array of data."""
    if isinstance(instance, list | tuple) and 0 < len(instance) <= 16:
        names = list(map(name_of_instance, instance))
        return None if None in names else name_of_instance(" ".join(map(str, names)))
    if not isinstance(instance, str | os.PathLike | numbers.Number):
        own = getattr(instance, "name", None) if callable(instance) else None
        instance = own or getattr(instance, "__name__", None)  # a function of a suite
        if not isinstance(instance, str) or instance == "<lambda>":
            return None
    name = str(instance)
    return name if len(name) <= _LONGEST_NAME else f"...{name[3 - _LONGEST_NAME :]}"


def outside_params(trial: FrozenTrial) -> dict[str, Any]:
    """The values of a baseline that no distribution of the space can hold, such as None."""
    if OUTSIDE_KEY not in trial.system_attrs:
        return {}
    record = trial.system_attrs[OUTSIDE_KEY]
    with reading(record, f"{OUTSIDE_KEY!r} of trial {trial.number}"):
        return dict(record["params"].items())


def all_params(trial: FrozenTrial) -> dict[str, Any]:
    return trial.params | outside_params(trial)


def outside_attrs(params: Mapping[str, Any]) -> dict[str, Any]:
    """The system attrs of a trial that has such values."""
    return {OUTSIDE_KEY: {"format": FORMAT, "params": as_json(params)}} if params else {}


def stored_params(trial: FrozenTrial) -> dict[str, Any]:
    return as_json(trial.params) | outside_params(trial)


def read_settings(study: Study, attrs: Mapping[str, Any] | None = None) -> Settings | None:
    """Without the sources and changes. `attrs` are the study's, if they have just been read."""
    attrs = _optuna.study_attrs(study) if attrs is None else attrs
    if SETTINGS_KEY not in attrs:
        return None
    with reading(record := attrs[SETTINGS_KEY], f"the settings of study {study.study_name!r}"):
        criteria = tuple(map(criterion_from_text, record["criteria"]))
        goal = Goal.of(as_directions(record["directions"]), criteria)
        seed = optional(int, record["seed"])
        if not isinstance(record["pooled"], bool) or (seed or 0) < 0:
            raise ValueError("pooled must be true or false, and the seed not negative")
        reliability = _checks.share("reliability", record["reliability"], allow_one=True)
        newer = _SETTINGS_SINCE_2 if record["format"] == 1 else record
        return Settings(
            goal,
            reliability,
            record["pooled"],
            seed,
            as_failure_value(newer["failure_value"], len(goal.directions)),
            _of_kind(bool, newer["share_seeds"]),
            None if newer["baseline"] is None else _of_kind(dict, newer["baseline"]),
            _checks.whole_number("n_instances", newer["n_instances"], 0),
            _checks.whole_number("n_test_instances", newer["n_test_instances"], 0),
        )


def write_settings(study: Study, settings: Settings) -> None:
    # Reading also refuses to overwrite what cannot be read.
    if read_settings(study) == replace(settings, sources=(), changes=()):
        return
    record = {
        "format": FORMAT,
        "directions": list(settings.goal.directions),
        "criteria": [criterion_to_text(criterion) for criterion in settings.goal.criteria],
        "reliability": settings.reliability,
        "pooled": settings.pooled,
        "seed": settings.seed,
        "failure_value": as_json(settings.failure_value),
        "share_seeds": settings.share_seeds,
        "baseline": settings.baseline,
        "n_instances": settings.n_instances,
        "n_test_instances": settings.n_test_instances,
    }
    _optuna.set_study_attr(study, SETTINGS_KEY, record)


def write_run(study: Study, trial: Trial | FrozenTrial, position: int, run: Run) -> None:
    _optuna.set_trial_attr(study, trial, f"{RUN_KEY_PREFIX}{position}", run_record(run))


def run_record(run: Run) -> dict[str, Any]:
    return {
        "format": FORMAT,
        "values": None if run.values is None else list(run.values),
        # JSON has no infinity, so that is spelled out.
        "constraints": {k: g if math.isfinite(g) else str(g) for k, g in run.constraints.items()},
        "failure": run.failure,
        "seed": run.seed,
        "instance": run.instance,
        "phase": run.phase,
        "duration": run.duration,
        "pruned": run.pruned,
        "lower_bound": run.lower_bound,
        "info": run.info,
        "instance_name": run.instance_name,
        "on_test_instance": run.on_test_instance,
    }


def recorded_runs(trial: FrozenTrial, n_objectives: int | None = None) -> list[Run]:
    """The runs that `tune` or `repeat` has stored on a trial, in the order they were planned."""
    return list(runs_by_position(trial, n_objectives).values())


def runs_by_position(trial: FrozenTrial, n_objectives: int | None = None) -> dict[int, Run]:
    runs = {}
    for key, record in trial.system_attrs.items():
        if key.startswith(RUN_KEY_PREFIX):
            with reading(record, f"{key!r} of trial {trial.number}"):
                run = runs[int(key.removeprefix(RUN_KEY_PREFIX))] = _parse_run(record)
                if run.values and n_objectives not in (None, len(run.values)):
                    raise ValueError(f"{len(run.values)} values for {n_objectives} objective(s)")
    return dict(sorted(runs.items()))


def next_run_position(trial: FrozenTrial) -> int:
    keys = (key for key in trial.system_attrs if key.startswith(RUN_KEY_PREFIX))
    return 1 + max((int(key.removeprefix(RUN_KEY_PREFIX)) for key in keys), default=-1)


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
    newer = _RUN_SINCE_2 if record["format"] == 1 else record
    pruned = _of_kind(bool, newer["pruned"])
    bound = newer["lower_bound"]
    if (values is not None) + (record["failure"] is not None) + pruned != 1:
        raise ValueError("a run has values or a failure, or else was pruned")
    if bound is not None and not pruned:
        raise ValueError("only a pruned run has a lower bound")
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
        optional(str, record["failure"]),
        optional(int, record["seed"]),
        optional(int, record["instance"]),
        str(record["phase"]),
        optional(float, record["duration"]),
        None if bound is None else _checks.finite_number("lower_bound", bound),
        dict(_of_kind(dict, newer["info"])),
        optional(str, newer["instance_name"]),
        _of_kind(bool, newer["on_test_instance"]),
    )


def _of_kind(kind: type, value: Any) -> Any:
    if not isinstance(value, kind):
        raise TypeError(f"{value!r:.50} is no {kind.__name__}")
    return value


def optional(kind: type, value: Any) -> Any:
    return None if value is None else kind(value)
