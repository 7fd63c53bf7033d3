"""Adaptive capping: a run is ended once it is well behind the leader, or has had its share of time.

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
_RUNS_A_LEADER = 4  # before the leader is looked for again
_GROWTH_A_LEADER = 1.05  # of the runs, likewise
_GOOD_RUN = 0.25  # the quantile of an instance's runs that stands in for the leader's
_RECENT_INSTANCES = 4  # the references of older ones are from slower configurations
_RUNS_TO_AFFORD = 100
_FEWEST_RUNS_TO_COME = 10
_PATIENCE = 0.25  # of a capped run's value; the next run may take that much more


@dataclass(frozen=True)
class Capping:
    slack: float
    n_runs: int
    total_run_time: float | None


class Allowance:
    """What one run may take of a budget of time, so that a few slow ones cannot use it all up.

    It is an even share of what is left. Where that is too little for runs to finish, it grows with
    the time that they have wasted, as in Kleinberg et al., "Efficiency Through Procrastination".
    """

    def __init__(self, total_run_time: float, n_runs: int) -> None:
        self._seconds_left = total_run_time
        self._n_to_come = min(n_runs, _RUNS_TO_AFFORD)
        self._values = self._seconds = 0.0  # sums, since a value need not be in seconds
        self._least = 0.0

    @property
    def value(self) -> float:
        seconds = self._seconds_left / max(self._n_to_come, _FEWEST_RUNS_TO_COME)
        value_a_second = self._values / self._seconds if self._seconds else 1.0
        return max(seconds * value_a_second, self._least)

    def note(self, run: Run) -> None:
        self._seconds_left -= run.duration or 0.0
        self._n_to_come -= 1
        if run.values:
            self._least /= 1 + _PATIENCE
        elif run.lower_bound:
            self._least = max(self._least, run.lower_bound) + _PATIENCE * run.lower_bound
        value = run.values[0] if run.values else run.lower_bound or 0.0
        if value > 0 and run.duration:
            self._values += value
            self._seconds += run.duration


class Capper:
    def __init__(self, ledger: Ledger, capping: Capping) -> None:
        self._ledger = ledger
        self._slack = capping.slack
        self._allowance: Allowance | None = None
        # A pooled study's sampler takes a cap for the value, so a low one would look like a win.
        if capping.total_run_time is not None and not ledger.settings.pooled:
            self._allowance = Allowance(capping.total_run_time, capping.n_runs)
        self._runs = defaultdict[int | None, list[tuple[int, Run]]](list)  # by instance
        self._solved: list[int | None] = []  # in the order of their first finished run
        self._n_read = 0
        self._leader: int | None = None
        self._next_look = 0.0

    def cap(self, key: ConfigurationKey, instance: int | None) -> float | None:
        self._read_log()
        allowed = self._allowance.value if self._allowance else 0.0
        caps = self._behind_the_leader(key, instance), allowed
        return min((cap for cap in caps if cap is not None and cap > 0), default=None)

    def _behind_the_leader(self, key: ConfigurationKey, instance: int | None) -> float | None:
        is_leader = self._leader is not None and self._leader == self._ledger.position_of(key)
        has_failed = any(run.failed for at, run in self._runs[instance] if at == self._leader)
        if is_leader or has_failed or instance not in self._solved:
            return None
        if (reference := self._reference(instance)) <= 0:
            return None
        # Ending a run that is short anyway would save little, and lose what it has to tell.
        usual = np.mean([self._reference(solved) for solved in self._solved[-_RECENT_INSTANCES:]])
        return max(self._slack * reference, float(usual))

    def _reference(self, instance: int | None) -> float:
        finished = [(at, run.values[0]) for at, run in self._runs[instance] if run.values]
        if leaders := [value for at, value in finished if at == self._leader]:
            return float(np.mean(leaders))
        return float(np.quantile([value for _, value in finished], _GOOD_RUN))

    def _note(self, position: int, run: Run) -> None:
        self._runs[run.instance].append((position, run))
        if run.values and run.instance not in self._solved:
            self._solved.append(run.instance)

    def _read_log(self) -> None:
        log = self._ledger.log
        for _, position, run in log[self._n_read :]:
            if self._allowance:
                self._allowance.note(run)
            if not run.on_test_instance:
                self._note(position, run)
        self._n_read = len(log)
        if len(log) >= self._next_look and (assessment := assess_ledger(self._ledger)):
            rows = assessment.front.tolist() or [assessment.nearest_miss]
            self._leader = int(assessment.positions[rows[0]])
            self._next_look = max(len(log) + _RUNS_A_LEADER, len(log) * _GROWTH_A_LEADER)
