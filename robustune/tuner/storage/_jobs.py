"""The stored records of runs that are yet to be made.

A trial's plan lists its runs. A ticket records that one of them has been handed out as a job.
"""

from __future__ import annotations

import math
import time
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import NamedTuple

from optuna import Study, Trial
from optuna.trial import FrozenTrial

from robustune import _checks
from robustune.study import _optuna, _records
from robustune.study._records import Run

PLAN_KEY = "robustune:plan"
TICKET_KEY_PREFIX = "robustune:ticket:"
LATE_KEY_PREFIX = "robustune:late:"


class PlannedRun(NamedTuple):
    """What is fixed about a run before it is made."""

    seed: int
    instance: int | None = None  # a position in the instances of its phase
    cap: float | None = None


@dataclass(frozen=True)
class Ticket:
    """The record that a planned run was handed to the user, with times since the epoch."""

    asked: float
    expires: float | None
    withdrawn: bool = False  # another process asked for the same run at the same moment

    @property
    def given_up(self) -> bool:
        return self.expires is not None and time.time() > self.expires


def write_plan(study: Study, trial: Trial, plan: Sequence[PlannedRun]) -> None:
    record = {"format": _records.FORMAT, "runs": list(map(list, plan))}
    _optuna.set_trial_attr(study, trial, PLAN_KEY, record)


def read_plan(trial: FrozenTrial) -> list[PlannedRun]:
    """The runs planned for a trial; empty if it has no plan."""
    if PLAN_KEY not in trial.system_attrs:
        return []
    record = trial.system_attrs[PLAN_KEY]
    with _records.reading(record, f"{PLAN_KEY!r} of trial {trial.number}"):
        return [
            PlannedRun(
                _checks.whole_number("seed", seed, 0),
                _checks.optional_whole_number("instance", instance, 0),
                None if cap is None else _checks.positive_number("cap", cap),
            )
            for seed, instance, cap in record["runs"]
        ]


def write_ticket(
    study: Study, trial: Trial | FrozenTrial, position: int, token: str, ticket: Ticket
) -> None:
    """Store a ticket. Each asker has its own `token`, since attrs have no compare-and-swap."""
    record = {"format": _records.FORMAT, **asdict(ticket)}
    _optuna.set_trial_attr(study, trial, f"{TICKET_KEY_PREFIX}{position}:{token}", record)


def read_tickets(trial: FrozenTrial) -> dict[int, dict[str, Ticket]]:
    """A trial's tickets that were not withdrawn, by position in its plan and by token."""
    tickets: dict[int, dict[str, Ticket]] = {}
    for key, record in trial.system_attrs.items():
        if key.startswith(TICKET_KEY_PREFIX):
            with _records.reading(record, f"{key!r} of trial {trial.number}"):
                position, token = key.removeprefix(TICKET_KEY_PREFIX).split(":")
                expires = None if record["expires"] is None else float(record["expires"])
                if not record["withdrawn"]:
                    own = tickets.setdefault(int(position), {})
                    own[token] = Ticket(float(record["asked"]), expires)
    return tickets


class Openings(NamedTuple):
    """The positions in a plan that have no run and are not given up."""

    out: list[int]
    waiting: list[int]  # to be asked for


def read_openings(trial: FrozenTrial) -> Openings | None:
    """A trial's jobs that are out, and those that nobody has asked for yet.

    None if the trial has no ticket: it then belongs to the process that holds its lease.
    """
    tickets = read_tickets(trial)
    if not tickets:
        return None
    told = _records.runs_by_position(trial)
    untold = [position for position in range(len(read_plan(trial))) if position not in told]
    out = [p for p in untold if not all(t.given_up for t in tickets.get(p, {}).values())]
    return Openings(out, [position for position in untold if position not in tickets])


def give_up(study: Study, trial: FrozenTrial, position: int) -> None:
    """Mark a job as lost, by making all its tickets expire."""
    unasked = {"0": Ticket(time.time(), None)}
    for token, ticket in read_tickets(trial).get(position, unasked).items():
        write_ticket(study, trial, position, token, Ticket(ticket.asked, 0.0))


def seconds_out(trial: FrozenTrial, position: int) -> float:
    """The time since a job was first asked for."""
    asked = min((t.asked for t in read_tickets(trial)[position].values()), default=math.inf)
    return max(time.time() - asked, 0.0)


def keep_uncounted(study: Study, job_id: str, run: Run) -> None:
    """Store on the study a run that was told too late to count in the budget."""
    key = LATE_KEY_PREFIX + job_id
    if key not in _optuna.study_attrs(study):
        _optuna.set_study_attr(study, key, _records.run_record(run))
