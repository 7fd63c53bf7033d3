"""A summary as built-in types, for a pickle that outlives the private classes."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from robustune.study._goal import Goal
from robustune.study._records import Run, Settings
from robustune.study._source import Change, Source
from robustune.tuner.result._summary import Summary


def to_state(summary: Summary) -> dict[str, Any]:
    settings = _fields(summary.settings) | {"goal": _fields(summary.goal)}
    log = [(number, position, _fields(run)) for number, position, run in summary.log]
    settings["sources"] = list(map(_fields, summary.settings.sources))
    settings["changes"] = list(map(_fields, summary.settings.changes))
    earlier_log = [(number, _fields(run)) for number, run in summary.earlier_log]
    return _fields(summary) | {"settings": settings, "log": log, "earlier_log": earlier_log}


def from_state(state: Mapping[str, Any]) -> Summary:
    """Fields added since the state was made take their defaults."""
    plain = state["settings"]
    parts = {
        "goal": Goal(**plain["goal"]),
        "sources": tuple(Source(**source) for source in plain.get("sources", ())),
        "changes": tuple(Change(**change) for change in plain.get("changes", ())),
    }
    settings = Settings(**{**plain, **parts})
    earlier_log = [(number, Run(**run)) for number, run in state.get("earlier_log", ())]
    log = [(number, position, Run(**run)) for number, position, run in state["log"]]
    return Summary(**{**state, "settings": settings, "log": log, "earlier_log": earlier_log})


def _fields(instance: Any) -> dict[str, Any]:
    return {field.name: getattr(instance, field.name) for field in fields(instance)}
