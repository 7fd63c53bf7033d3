"""A summary as built-in types, for a pickle that outlives the private classes."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from robustune.study._goal import Goal
from robustune.study._records import Run, Settings
from robustune.tuner.result._summary import Summary


def to_state(summary: Summary) -> dict[str, Any]:
    settings = _fields(summary.settings) | {"goal": _fields(summary.goal)}
    log = [(number, position, _fields(run)) for number, position, run in summary.log]
    return _fields(summary) | {"settings": settings, "log": log}


def from_state(state: Mapping[str, Any]) -> Summary:
    """Fields added since the state was made take their defaults."""
    settings = Settings(**{**state["settings"], "goal": Goal(**state["settings"]["goal"])})
    log = [(number, position, Run(**run)) for number, position, run in state["log"]]
    return Summary(**{**state, "settings": settings, "log": log})


def _fields(instance: Any) -> dict[str, Any]:
    return {field.name: getattr(instance, field.name) for field in fields(instance)}
