"""Copies of the runs and the answer in user attrs, which optuna-dashboard and MLflow show.

They are for people to look at: robustune never reads them back. The keys hold only characters
that MLflow allows in a tag's name.
"""

from __future__ import annotations

import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

from optuna import Study, Trial
from optuna.trial import FrozenTrial

from robustune.criteria import Estimate
from robustune.study import _optuna
from robustune.study._records import Run, as_json

PREFIX = "robustune."

_MOST_RUNS = 20  # of one trial
_MOST_INFO_ENTRIES = 10
_LONGEST_TEXT = 200  # characters, of a name or a value in a run
_LONGEST_ANSWER = 16_000  # characters of JSON; MySQL holds 65,535 bytes in an attr


def users_own(user_attrs: dict[str, Any]) -> dict[str, Any]:
    """The user attrs that robustune has not written."""
    return {key: value for key, value in user_attrs.items() if not str(key).startswith(PREFIX)}


def show_runs(study: Study, trial: Trial | FrozenTrial, runs: Sequence[Run]) -> None:
    """Describe a running trial's run. With several runs each attr but the phase is a list."""
    described = [_described(run) for run in runs[:_MOST_RUNS]]
    attrs: dict[str, Any] = {}
    for name in dict.fromkeys(name for one in described for name in one):
        values = [one.get(name) for one in described]
        attrs[PREFIX + name] = values[0] if len(runs) == 1 or name == "phase" else values
    _optuna.set_user_attrs(study, trial, attrs)


def show_answer(
    study: Study,
    labels: Sequence[str],
    front: Sequence[tuple[Mapping[str, Any], Sequence[Estimate]]],
    improvement: Estimate | None,
) -> None:
    """Describe the answer on the study. For a front of several, the attrs are lists."""
    answers = [as_json(params) for params, _ in front]
    estimates = [as_json(dict(zip(labels, map(asdict, own), strict=True))) for _, own in front]
    while len(json.dumps([answers, estimates])) > _LONGEST_ANSWER:
        del answers[-1], estimates[-1]
    attrs = {
        "answer": _one_or_all(answers),
        "estimate": _one_or_all(estimates),
        "improvement": improvement and as_json(asdict(improvement)),
    }
    stored = study.user_attrs
    for name, value in attrs.items():
        if stored.get(PREFIX + name) != value:  # an attr cannot be deleted, so None replaces it
            study.set_user_attr(PREFIX + name, value)


def _described(run: Run) -> dict[str, Any]:
    described = {
        "phase": run.phase,
        "seed": run.seed,
        "instance": run.instance if run.instance_name is None else run.instance_name,
        "failure": run.failure,
    }
    scalars = [name for name, value in run.info.items() if isinstance(value, int | float | str)]
    for name in scalars[:_MOST_INFO_ENTRIES]:
        described["info." + re.sub(r"[^\w. -]", "_", name[:_LONGEST_TEXT])] = run.info[name]
    return {
        name: value[:_LONGEST_TEXT] if isinstance(value, str) else value
        for name, value in described.items()
        if value is not None
    }


def _one_or_all(items: list[Any]) -> Any:
    return items[0] if len(items) == 1 else items or None
