"""The stored choice: which configurations the confirmation runs go to, and how many there are."""

from __future__ import annotations

from dataclasses import dataclass

from optuna import Study

from robustune import _checks
from robustune.criteria import criterion_to_text
from robustune.engines.core.arrays import Array
from robustune.engines.fronts.representatives import representatives
from robustune.study import _optuna, _records
from robustune.study._goal import Goal
from robustune.study._ledger import Ledger

CHOICE_KEY = "robustune:choice"
_FEWEST_MEMBERS = 2  # of a front
_MOST_MEMBERS = 5


@dataclass(frozen=True)
class Choice:
    """Fixed before any confirmation run. The trials from `first_trial` on played no part in it."""

    first_trial: int
    members: tuple[int, ...]  # for each chosen configuration, the number of one of its trials
    n_runs: int  # in the study, once the confirmation is complete
    baseline: int | None = None  # the number of one of its trials, which may be a later one
    total_run_time: float | None = None  # the budget of seconds that ended the search, if one did
    extensions: tuple[int, ...] = ()  # the first trial of each later call that added fresh runs

    def has_used(self, total_run_time: float | None) -> bool:
        """Whether the search has already been ended by a budget of at least these seconds."""
        return total_run_time is not None and (self.total_run_time or 0) >= total_run_time


def read_choice(study: Study, goal: Goal) -> Choice | None:
    """The stored choice, if it was made by these criteria."""
    attrs = _optuna.study_attrs(study)
    if CHOICE_KEY not in attrs:
        return None
    with _records.reading(record := attrs[CHOICE_KEY], f"the choice of study {study.study_name!r}"):
        members = tuple(map(int, record["members"]))
        newer = dict.fromkeys(["baseline", "total_run_time"]) if record["format"] == 1 else record
        choice = Choice(
            int(record["first_trial"]),
            members,
            int(record["n_runs"]),
            _checks.optional_whole_number("baseline", newer["baseline"], 0),
            None if newer["total_run_time"] is None else float(newer["total_run_time"]),
            tuple(sorted(map(int, record.get("extensions", ())))),
        )
        if min(members) < 0 or max(members) >= choice.first_trial:
            raise ValueError("its members must be earlier trials")
        return choice if record["criteria"] == _texts(goal) else None


def current_choice(study: Study, ledger: Ledger) -> Choice | None:
    """The stored choice, unless the search has gone on, or the study has changed, since."""
    choice = read_choice(study, ledger.settings.goal)
    if choice is None or ledger.last_search_trial >= choice.first_trial:
        return None
    if choice.first_trial < ledger.settings.first_trial:
        return None
    return choice if all(ledger.position_of_trial(n) is not None for n in choice.members) else None


def write_choice(study: Study, goal: Goal, choice: Choice) -> None:
    record = {
        "format": _records.FORMAT,
        "criteria": _texts(goal),
        "first_trial": choice.first_trial,
        "members": list(choice.members),
        "n_runs": choice.n_runs,
        "baseline": choice.baseline,
        "total_run_time": choice.total_run_time,
        "extensions": list(choice.extensions),
    }
    _optuna.set_study_attr(study, CHOICE_KEY, record)


def spread_members(losses: Array, settings: _records.Settings, n_confirm: int) -> list[int]:
    """The rows of a front that stand for it best, as many as `n_confirm` runs can measure."""
    needed = settings.goal.n_runs_needed_on(settings.n_test_instances or settings.n_instances)
    affordable = max(n_confirm // needed, _FEWEST_MEMBERS)
    n_members = min(affordable, _MOST_MEMBERS, len(losses), max(n_confirm // 2, 1))
    return representatives(losses, n_members)


def _texts(goal: Goal) -> list[str]:
    return [criterion_to_text(criterion) for criterion in goal.criteria]
