"""What fixes the seeds and instances of a plain study: its own key, or a confirmation's preset."""

from __future__ import annotations

import threading
from dataclasses import asdict, dataclass
from typing import Any

from optuna import Study
from optuna.trial import FrozenTrial

from robustune import _checks
from robustune.study import _optuna
from robustune.study._records import ASSIGNMENT_KEY, CONFIRM, FORMAT, Assignment, reading

PRESET_KEY = "robustune:preset"
BLOCKS_KEY = "robustune:blocks"

_FIRST_WRITE = threading.Lock()


@dataclass(frozen=True)
class Preset:
    seed: int
    turn: int  # among whole passes over the instances
    key: int  # shuffles those passes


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
