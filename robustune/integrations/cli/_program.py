"""A description of the program in the study's user attrs.

It shows when the program has changed, and serves commands that are given no tuning file.
"""

from __future__ import annotations

import hashlib
import json
from typing import Any

from optuna import Study
from optuna.trial import FrozenTrial

from robustune.integrations.command._secrets import redacted_arguments
from robustune.integrations.command._template import as_text
from robustune.study import _optuna
from robustune.study._records import all_params
from robustune.tuner.storage._redaction import redacted

_KEY = "robustune:program"  # a user attr
_FIRST_TRIAL_KEY = "robustune:program_since"  # a user attr, set once the program has changed
_LONGEST_ENTRY = 10_000  # characters; MySQL holds 65,535 bytes in an attr


def note(study: Study, program: dict[str, Any]) -> None:
    """Store the description that `TuningFile.program` gives."""
    if changed_keys(study, program):
        study.set_user_attr(_FIRST_TRIAL_KEY, len(_optuna.all_trials(study)))
    study.set_user_attr(_KEY, _as_stored(program))


def changed_keys(study: Study, program: dict[str, Any]) -> list[str]:
    """The keys in which this description differs from the stored one."""
    noted = _as_stored(study.user_attrs.get(_KEY, program))
    present = _as_stored(program)
    return [key for key in noted | present if noted.get(key) != present.get(key)]


def trials_made_by(study: Study, program: dict[str, Any]) -> list[FrozenTrial]:
    """The trials since the program's description last changed."""
    if _KEY not in study.user_attrs or changed_keys(study, program):
        return []
    return _optuna.all_trials(study)[study.user_attrs.get(_FIRST_TRIAL_KEY, 0) :]


def params_as_passed(trial: FrozenTrial, digits: dict[str, int]) -> dict[str, Any]:
    """A trial's parameters, rounded as the program got them."""
    params = all_params(trial)
    return params | {k: round(params[k], digits[k]) + 0.0 for k in params.keys() & digits.keys()}


def instances(study: Study) -> list[Any]:
    """The stored list of instances. Runs of version 0.1 hold only a position in it."""
    listed = study.user_attrs.get(_KEY, {}).get("instances")
    return listed if isinstance(listed, list) else []


def digits(study: Study) -> dict[str, int]:
    """The decimal places of each rounded parameter. Trials hold them unrounded."""
    noted = study.user_attrs.get(_KEY, {}).get("digits")
    return noted if isinstance(noted, dict) else {}


def _as_stored(program: dict[str, Any]) -> dict[str, Any]:
    """The description as it is stored: with no password, and a digest in place of a long list."""
    stored = dict(program)
    items = program.get("command")
    if isinstance(items, list):
        flat = (one for item in items for one in (item if isinstance(item, list) else [item]))
        stored["command"] = redacted_arguments(list(map(as_text, flat)))
    for key, value in stored.items():
        if isinstance(value, list):
            stored[key] = [redacted(one) if isinstance(one, str) else one for one in value]
            text = json.dumps(stored[key])
            if len(text) > _LONGEST_ENTRY:
                stored[key] = hashlib.sha256(text.encode()).hexdigest()
    return stored
