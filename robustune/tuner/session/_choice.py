"""The stored choice: which configurations the confirmation runs go to, and how many there are."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from optuna import Study
from scipy.spatial.distance import cdist

from robustune.criteria import criterion_to_text
from robustune.engines.core.arrays import Array
from robustune.study import _optuna, _records
from robustune.study._goal import Goal
from robustune.study._ledger import Ledger

CHOICE_KEY = "robustune:choice"
_FEWEST_MEMBERS, _MOST_MEMBERS = 2, 5  # of a front


@dataclass(frozen=True)
class Choice:
    """Fixed before any confirmation run. The trials from `first_trial` on played no part in it."""

    first_trial: int
    members: tuple[int, ...]  # for each chosen configuration, the number of one of its trials
    n_runs: int  # in the study, once the confirmation is complete


def read_choice(study: Study, goal: Goal) -> Choice | None:
    """The stored choice, if it was made by these criteria."""
    attrs = _optuna.study_attrs(study)
    if CHOICE_KEY not in attrs:
        return None
    with _records.reading(record := attrs[CHOICE_KEY], f"the choice of study {study.study_name!r}"):
        members = tuple(map(int, record["members"]))
        choice = Choice(int(record["first_trial"]), members, int(record["n_runs"]))
        if min(members) < 0 or max(members) >= choice.first_trial:
            raise ValueError("its members must be earlier trials")
        return choice if record["criteria"] == _texts(goal) else None


def current_choice(study: Study, ledger: Ledger) -> Choice | None:
    """The stored choice, unless the search has gone on since."""
    choice = read_choice(study, ledger.settings.goal)
    if choice is None or ledger.last_search_trial >= choice.first_trial:
        return None
    return choice if all(ledger.position_of_trial(n) is not None for n in choice.members) else None


def write_choice(study: Study, goal: Goal, choice: Choice) -> None:
    record = {
        "format": _records.FORMAT,
        "criteria": _texts(goal),
        "first_trial": choice.first_trial,
        "members": list(choice.members),
        "n_runs": choice.n_runs,
    }
    _optuna.set_study_attr(study, CHOICE_KEY, record)


def spread_members(losses: Array, goal: Goal, n_confirm: int) -> list[int]:
    """Rows of a front: its best in the first value, then each the farthest from those taken."""
    affordable = max(n_confirm // goal.n_runs_needed, _FEWEST_MEMBERS)
    n_members = min(affordable, _MOST_MEMBERS, len(losses), max(n_confirm // 2, 1))
    scaled = losses / np.where(np.ptp(losses, axis=0) > 0, np.ptp(losses, axis=0), 1)
    members = [0]
    while len(members) < n_members:
        distance = cdist(scaled, scaled[members]).min(axis=1)
        distance[members] = -1
        members.append(int(distance.argmax()))
    return members


def _texts(goal: Goal) -> list[str]:
    return [criterion_to_text(criterion) for criterion in goal.criteria]
