"""Adaptive capping: a run is ended once it is well behind the leader on its instance.

After Hutter, Hoos, Leyton-Brown and Stützle, "ParamILS". Its result is then a lower bound.
"""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from robustune.study._ledger import Ledger
from robustune.study._records import Run
from robustune.study._space import ConfigurationKey
from robustune.tuner._recommend import assess_ledger

DEFAULT_SLACK = 2.0
_RUNS_A_LEADER, _GROWTH_A_LEADER = 4, 1.05  # before the leader is looked for again
_GOOD_RUN = 0.25  # the quantile of an instance's runs that stands in for the leader's
_RECENT_INSTANCES = 4  # the references of older ones are from slower configurations
_OPENING_SHARE = 0.02  # of the total time


@dataclass(frozen=True)
class Capping:
    slack: float
    total_run_time: float | None


class Capper:
    def __init__(self, ledger: Ledger, capping: Capping) -> None:
        self._ledger, self._slack, self._total = ledger, capping.slack, capping.total_run_time
        self._runs = defaultdict[int | None, list[tuple[int, Run]]](list)  # by instance
        self._solved: list[int | None] = []  # in the order of their first finished run
        self._values = self._seconds = self._highest_bound = 0.0
        self._n_read = 0
        self._leader: int | None = None
        self._next_look = 0.0

    def cap(self, key: ConfigurationKey, instance: int | None) -> float | None:
        self._read_log()
        if any(run.failed for position, run in self._runs[instance] if position == self._leader):
            return None
        recent = [self._reference(solved) for solved in self._solved[-_RECENT_INSTANCES:]]
        usual = float(np.mean(recent or [0]))
        if instance not in self._solved:
            return self._opening_cap(instance, usual)
        is_leader = self._leader is not None and self._leader == self._ledger.position_of(key)
        if is_leader or (reference := self._reference(instance)) <= 0:
            return None
        # Ending a run that is short anyway would save little, and lose what it has to tell.
        return max(self._slack * reference, usual)

    def _reference(self, instance: int | None) -> float:
        finished = [(at, run.values[0]) for at, run in self._runs[instance] if run.values]
        if leaders := [value for at, value in finished if at == self._leader]:
            return float(np.mean(leaders))
        return float(np.quantile([value for _, value in finished], _GOOD_RUN))

    def _opening_cap(self, instance: int | None, usual: float) -> float | None:
        """With no finished run to go by, caps double until one finishes, as in Kleinberg et al.,
        "Efficiency Through Procrastination". That spends runs to save time, so it takes a budget
        of time."""
        if self._total is None:
            return None
        bounds = [run.lower_bound or 0.0 for _, run in self._runs[instance]]
        reached = max(bounds, default=0.0) if self._solved else self._highest_bound
        value_a_second = self._values / self._seconds if self._seconds else 1.0
        return max(_OPENING_SHARE * self._total * value_a_second, usual, 2 * reached)

    def _note(self, position: int, run: Run) -> None:
        self._runs[run.instance].append((position, run))
        if run.values and run.instance not in self._solved:
            self._solved.append(run.instance)
        self._highest_bound = max(self._highest_bound, run.lower_bound or 0.0)
        value = run.values[0] if run.values else run.lower_bound or 0.0
        if value > 0 and run.duration:
            self._values += value
            self._seconds += run.duration

    def _read_log(self) -> None:
        log = self._ledger.log
        for _, position, run in log[self._n_read :]:
            if not run.on_test_instance:
                self._note(position, run)
        self._n_read = len(log)
        if len(log) >= self._next_look and (assessment := assess_ledger(self._ledger)):
            rows = assessment.front.tolist() or [assessment.nearest_miss]
            self._leader = int(assessment.positions[rows[0]])
            self._next_look = max(len(log) + _RUNS_A_LEADER, len(log) * _GROWTH_A_LEADER)
