"""Dividing the runs, and the time, between search and confirmation."""

from __future__ import annotations

import time
from dataclasses import dataclass

from robustune.study._goal import Goal

_NOISE_FREE_RUNS = 2
_FEWEST_SEARCH_RUNS = 2
_TIME_MARGIN = 1.25


@dataclass(frozen=True)
class Budget:
    goal: Goal
    n_runs: int
    stated_n_confirm: int | None

    def n_confirm(self, *, noise_free: bool = False) -> int:
        if self.stated_n_confirm is not None:
            return self.stated_n_confirm
        return default_n_confirm(self.goal, self.n_runs, noise_free=noise_free)

    def n_confirm_after(self, n_searched: int) -> int:
        """For a search that is cut short: as if its runs and these were the whole budget."""
        if self.stated_n_confirm is not None:
            return self.stated_n_confirm
        return min(self.n_confirm(), default_n_confirm(self.goal, 4 * n_searched // 3))

    def check(self, n_repeats: int | None) -> None:
        needed, n_confirm = max(_FEWEST_SEARCH_RUNS, n_repeats or 0), self.n_confirm()
        if self.n_runs - n_confirm < needed:
            raise ValueError(
                f"n_runs={self.n_runs} leaves {self.n_runs - n_confirm} runs for the search after "
                f"n_confirm={n_confirm}, and it needs at least {needed}. Raise n_runs, or lower "
                "n_confirm or n_repeats."
            )


def default_n_confirm(goal: Goal, n_runs: int, *, noise_free: bool = False) -> int:
    """An eighth of the budget, raised to what finite intervals need, and at most a quarter."""
    n_members = 1 if len(goal.value_signs) == 1 else 3
    if noise_free:
        return min(_NOISE_FREE_RUNS * n_members, n_runs // 4)
    return min(max(n_runs // 8, n_members * goal.n_runs_needed), n_runs // 4)


class Clock:
    """The time that one call has left, and the pace of its runs."""

    def __init__(self, timeout: float | None, n_workers: int) -> None:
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
        if self._deadline is None:
            return True
        now, pace = time.monotonic(), 0.0
        if self.n_made:
            spent = max(now - self._first_start, self._busy_seconds / self._n_workers)
            pace = spent / self.n_made
        return now + _TIME_MARGIN * pace * n_runs < self._deadline
