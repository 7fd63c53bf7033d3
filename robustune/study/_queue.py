"""The visits that a sampler has planned, kept on the trials so that any process can go on.

The trial that plans a batch stores the later visits of it. Every trial stores which run of which
visit it has taken; what nobody has taken is still owed.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from optuna import Study
from optuna.trial import FrozenTrial

from robustune.study import _optuna
from robustune.study._records import FORMAT, reading

PROPOSAL_KEY = "robustune:proposal"
QUEUED_KEY_PREFIX = "robustune:queued:"

VisitId = tuple[int, int]  # the number of the trial that planned it, and its place in the batch


@dataclass(frozen=True)
class PlannedVisit:
    id: VisitId
    unit: dict[str, float]  # empty while the space is unknown
    memo: Any = None
    n_trials: int = 1
    method: str = ""  # what planned it; no other method makes its runs


@dataclass(frozen=True)
class Claim:
    visit: PlannedVisit
    repeat: int = 0


class VisitQueue:
    def __init__(self) -> None:
        self._owed: dict[VisitId, PlannedVisit] = {}
        self._claimants: dict[VisitId, dict[int, int]] = {}  # repeat -> trial number

    def note(self, trial: FrozenTrial) -> None:
        """Trials may come in any order, and more than once."""
        if (claim := read_claim(trial)) is None:
            return
        visit = claim.visit
        if visit.id == (trial.number, 0):
            for later in _read_queued(trial):
                if later.id not in self._claimants:
                    self._owed[later.id] = later
        claimants = self._claimants.setdefault(visit.id, {})
        claimants.setdefault(claim.repeat, trial.number)
        if len(claimants) < visit.n_trials:
            self._owed.setdefault(visit.id, visit)
        else:
            self._owed.pop(visit.id, None)

    def owed(self, method: str) -> Iterator[Claim]:
        """The next run of each visit that has some left, oldest first."""
        for _, visit in sorted(self._owed.items()):
            if visit.method == method:
                taken = self._claimants.get(visit.id, {})
                yield Claim(visit, next(i for i in range(len(taken) + 1) if i not in taken))

    def drop(self, visit: PlannedVisit) -> None:
        """For a reason that every other reader of the study will find too."""
        self._owed.pop(visit.id, None)

    def trial_numbers(self, visit: PlannedVisit) -> list[int]:
        return list(self._claimants.get(visit.id, {}).values())


def write_claim(
    study: Study, trial: FrozenTrial, claim: Claim, later: Sequence[PlannedVisit] = ()
) -> None:
    """An attr for each visit, since a database limits their size. Readers wait for the last."""
    for visit in later:
        _optuna.set_trial_attr(study, trial, f"{QUEUED_KEY_PREFIX}{visit.id[1]}", _record(visit))
    record = _record(claim.visit) | {"repeat": claim.repeat}
    _optuna.set_trial_attr(study, trial, PROPOSAL_KEY, record)


def read_claim(trial: FrozenTrial) -> Claim | None:
    if PROPOSAL_KEY not in trial.system_attrs:
        return None
    record = trial.system_attrs[PROPOSAL_KEY]
    with reading(record, f"{PROPOSAL_KEY!r} of trial {trial.number}"):
        # Format 1 stored no visits, and so owes nothing.
        alone = {"visit": [trial.number, 0], "n_trials": 1, "method": "", "repeat": 0}
        record = alone | record
        return Claim(_parse(record), int(record["repeat"]))


def _read_queued(trial: FrozenTrial) -> Iterator[PlannedVisit]:
    for key, record in trial.system_attrs.items():
        if key.startswith(QUEUED_KEY_PREFIX):
            with reading(record, f"{key!r} of trial {trial.number}"):
                visit = _parse(record)
            yield visit


def _record(visit: PlannedVisit) -> dict[str, Any]:
    return {
        "format": FORMAT,
        "visit": list(visit.id),
        "unit": visit.unit,
        "memo": visit.memo,
        "n_trials": visit.n_trials,
        "method": visit.method,
    }


def _parse(record: dict[str, Any]) -> PlannedVisit:
    unit = {name: float(u) for name, u in record["unit"].items()}
    if not all(map(math.isfinite, unit.values())):
        raise ValueError("a coordinate is not finite")
    origin, place = map(int, record["visit"])
    return PlannedVisit(
        (origin, place), unit, record["memo"], int(record["n_trials"]), str(record["method"])
    )
