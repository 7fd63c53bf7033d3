"""Adaptive capping: a run is ended once it is well behind the leader on its instance.

After Hutter, Hoos, Leyton-Brown and Stützle, "ParamILS". Its result is then a lower bound.
"""

from __future__ import annotations

from collections import defaultdict

import numpy as np

from robustune.study._ledger import Ledger
from robustune.study._records import Run
from robustune.study._space import ConfigurationKey
from robustune.tuner._recommend import assess_ledger

DEFAULT_SLACK = 2.0
_RUNS_A_LEADER, _GROWTH_A_LEADER = 4, 1.05  # before the leader is looked for again
_GOOD_RUN = 0.25  # the quantile of an instance's runs that stands in for the leader's


class Capper:
    def __init__(self, ledger: Ledger, slack: float) -> None:
        self._ledger, self._slack = ledger, slack
        self._runs = defaultdict[int | None, list[tuple[int, Run]]](list)  # by instance
        self._n_read = 0
        self._leader: int | None = None
        self._next_look = 0.0

    def cap(self, key: ConfigurationKey, instance: int | None) -> float | None:
        """None for the leader itself, and where there is no finished run to go by."""
        self._read_log()
        if self._leader is not None and self._leader == self._ledger.position_of(key):
            return None
        runs = self._runs[instance]
        leaders = [run for position, run in runs if position == self._leader and not run.pruned]
        if any(run.failed for run in leaders):
            return None
        values = [run.values[0] for run in leaders or [run for _, run in runs] if run.values]
        if not values:
            return None
        reference = np.mean(values) if leaders else np.quantile(values, _GOOD_RUN)
        return self._slack * float(reference) if reference > 0 else None

    def _read_log(self) -> None:
        log = self._ledger.log
        for _, position, run in log[self._n_read :]:
            if not run.on_test_instance:
                self._runs[run.instance].append((position, run))
        self._n_read = len(log)
        if len(log) >= self._next_look and (assessment := assess_ledger(self._ledger)):
            rows = assessment.front.tolist() or [assessment.nearest_miss]
            self._leader = int(assessment.positions[rows[0]])
            self._next_look = max(len(log) + _RUNS_A_LEADER, len(log) * _GROWTH_A_LEADER)
