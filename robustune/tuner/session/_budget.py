"""Dividing the runs, and the time, between search and confirmation."""

from __future__ import annotations

import math
import time
from collections import defaultdict
from dataclasses import dataclass, replace
from statistics import fmean

from robustune.study._ledger import Ledger
from robustune.study._records import Settings

UNLIMITED = 10**9  # runs, where time alone is the budget

_FEWEST_RUNS_EACH = 2
_FEWEST_SEARCH_RUNS = 2
_FEWEST_MEMBERS = 2  # of a front
_USUAL_MEMBERS = 3
_MOST_GROWTH = 1.5  # of the confirmation, to complete a pass over the instances
_TIME_MARGIN = 1.25
_RUNS_FOR_A_PACE = 3


@dataclass(frozen=True)
class Budget:
    settings: Settings
    n_runs: int
    stated_n_confirm: int | None
    total_run_time: float | None = None

    def since_change(self, ledger: Ledger) -> Budget:
        """What is left for the runs since the study's latest change, which start afresh."""
        if not ledger.earlier_log:
            return replace(self, settings=ledger.settings)
        n_runs = self.n_runs
        if n_runs != UNLIMITED:
            n_runs = max(n_runs - len(ledger.earlier_log), 0)
        n_confirm = self.stated_n_confirm and min(self.stated_n_confirm, n_runs // 2)
        return replace(self, settings=ledger.settings, n_runs=n_runs, stated_n_confirm=n_confirm)

    def n_confirm(self, *, noise_free: bool = False) -> int:
        if self.stated_n_confirm is not None:
            return self.stated_n_confirm
        return default_n_confirm(self.settings, self.n_runs, noise_free=noise_free)

    def n_confirm_after(self, n_searched: int) -> int:
        """For a search that is cut short: as if its runs and these were the whole budget."""
        if self.stated_n_confirm is not None:
            return self.stated_n_confirm
        return min(self.n_confirm(), default_n_confirm(self.settings, 4 * n_searched // 3))

    def n_confirm_to_spare(self) -> int:
        """Runs that a baseline does not need if it is itself the answer. Should a challenger win
        with them, the rest still buy both a finite interval."""
        goal = self.settings.goal
        n_confirm = self.n_confirm()
        is_adjustable = self.stated_n_confirm is None and len(goal.value_signs) == 1
        if self.settings.baseline is None or not is_adjustable:
            return 0
        needed = goal.n_runs_needed_on(self.settings.n_test_instances or self.settings.n_instances)
        return max(min(n_confirm // 2, n_confirm - 2 * needed), 0)

    def check(self, n_repeats: int | None) -> None:
        needed = max(_FEWEST_SEARCH_RUNS, n_repeats or 0)
        n_confirm = self.n_confirm()
        if self.n_runs - n_confirm < needed:
            raise ValueError(
                f"n_runs={self.n_runs} leaves {self.n_runs - n_confirm} runs for the search after "
                f"n_confirm={n_confirm}, and it needs at least {needed}. Raise n_runs, or lower "
                "n_confirm or n_repeats."
            )


def default_n_confirm(settings: Settings, n_runs: int, *, noise_free: bool = False) -> int:
    """An eighth of the budget, or a fifth with a baseline, and up to twice that to buy finite
    intervals. A configuration whose interval even that cannot buy gets a twelfth at most.
    """
    needed = settings.goal.n_runs_needed_on(settings.n_test_instances or settings.n_instances)
    is_front = len(settings.goal.value_signs) > 1
    n_baselines = int(settings.baseline is not None)
    parts = 5 if n_baselines else 8
    usual = n_runs // parts
    most = 2 * n_runs // parts
    n_measured = n_baselines + (_USUAL_MEMBERS if is_front else 1)
    fewest = min(_FEWEST_RUNS_EACH * n_measured, most)
    if noise_free and not settings.n_test_instances:
        return fewest
    n_bounded = min(n_measured, most // needed)
    if is_front:
        is_a_front_bounded = n_bounded >= n_baselines + _FEWEST_MEMBERS
        return max(usual, n_bounded * needed if is_a_front_bounded else fewest)
    twelfth = max(n_runs // 12, _FEWEST_RUNS_EACH)
    if 0 < n_bounded < n_measured and needed < most:  # the answer's own interval comes first
        return min(needed + twelfth, most)
    most_each = most // n_measured
    if n_bounded == n_measured:
        each = _in_whole_passes(settings, max(usual // n_measured, needed), needed, most_each)
    else:
        each = _in_whole_passes(settings, min(twelfth, most_each), _FEWEST_RUNS_EACH, most_each)
    return n_measured * each


def _in_whole_passes(settings: Settings, n_runs: int, fewest: int, most: int) -> int:
    """The nearest number that weighs all instances equally, if one is affordable."""
    n_instances = settings.n_test_instances or settings.n_instances
    if not n_instances:
        return n_runs
    if not settings.n_test_instances:
        most = min(most, int(_MOST_GROWTH * n_runs))
    below = n_runs - n_runs % n_instances
    fitting = [n for n in (below + n_instances, below) if fewest <= n <= most]
    return min(fitting, key=lambda n: abs(n - n_runs), default=n_runs)


class RunTimes:
    """The seconds that a study's runs have taken, and how many more runs a total pays for."""

    def __init__(self, ledger: Ledger, total: float) -> None:
        self._ledger = ledger
        self._total = total - sum(run.duration or 0 for _, run in ledger.earlier_log)
        self._n_read = 0
        self._n_timed = 0
        self._spent = 0.0
        self._whole = defaultdict[int, list[float]](list)  # uncapped runs, by configuration
        self._of_baseline: list[float] = []
        self._of_leader: list[float] = []  # the other configuration that is run most

    def n_search_runs_left(self, n_confirm: int) -> int | None:
        """With up to half of the time kept back to confirm. None until some run has been timed."""
        if not (usual := self._usual_seconds()):
            return None
        reserve = min(_TIME_MARGIN * n_confirm * self._confirmation_seconds(), self._total / 2)
        return max(math.floor((self._total - self._spent - reserve) / usual), 0)

    def n_confirmation_runs_left(self) -> int:
        if not self._usual_seconds():
            return UNLIMITED
        pace = self._confirmation_seconds()
        excess = abs(fmean(self._of_baseline or [pace]) - pace)  # the slower side may come last
        return max(math.floor((self._total - self._spent - excess) / pace), 0)

    def _usual_seconds(self) -> float:
        ledger = self._ledger
        for _, position, run in ledger.log[self._n_read :]:
            if run.duration is None:
                continue
            self._n_timed += 1
            self._spent += run.duration
            if run.pruned:
                continue
            if ledger.settings.is_baseline(ledger.configurations[position].trial):
                self._of_baseline.append(run.duration)
            else:
                self._whole[position].append(run.duration)
                self._of_leader = max(self._of_leader, self._whole[position], key=len)
        self._n_read = len(ledger.log)
        return self._spent / max(self._n_timed, 1)

    def _confirmation_seconds(self) -> float:
        """The mean seconds of a confirmation run: the likely answer's, and the baseline's."""
        answer = self._usual_seconds()
        if len(self._of_leader) >= _RUNS_FOR_A_PACE and any(self._of_leader):
            answer = fmean(self._of_leader)
        return (answer + fmean(self._of_baseline)) / 2 if self._of_baseline else answer


class Clock:
    """The time that one call has left, and the pace of its runs."""

    def __init__(self, timeout: float | None, n_workers: float) -> None:
        self._deadline = None if timeout is None else time.monotonic() + timeout
        self._n_workers = n_workers
        self._first_start = 0.0  # of a run, which leaves out the start-up of workers
        self._busy_seconds = 0.0
        self.n_made = 0

    def note_run(self, duration: float | None) -> None:
        if self.n_made == 0:
            self._first_start = time.monotonic() - (duration or 0)
        self._busy_seconds += duration or 0
        self.n_made += 1

    def has_time_for(self, n_runs: int) -> bool:
        return n_runs < self.n_runs_left()

    def n_runs_left(self) -> float:
        """Infinite until there is a pace to go by, and negative once the time is up."""
        if self._deadline is None:
            return math.inf
        now = time.monotonic()
        if now >= self._deadline:
            return -1.0
        spent = max(now - self._first_start, self._busy_seconds / self._n_workers)
        if not self.n_made or spent <= 0:
            return math.inf
        return (self._deadline - now) / (_TIME_MARGIN * spent / self.n_made)
