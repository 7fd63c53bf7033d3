"""One call of `tune`: search, choose, confirm."""

from __future__ import annotations

import math
import sys
import time
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from optuna import Study
from optuna.trial import FrozenTrial

from robustune.engines.robust.noise import is_noise_free
from robustune.samplers import _optuna
from robustune.samplers._base import EngineSampler
from robustune.samplers._ledger import Ledger
from robustune.tuner import _choice
from robustune.tuner._choice import Choice
from robustune.tuner._evaluation import Evaluation, nothing_finished
from robustune.tuner._recommend import assess_ledger, current_choice, read_ledger
from robustune.tuner._runner import Runner
from robustune.tuner._visits import Visit, VisitBook

Callback = Callable[[Study, FrozenTrial], Any]

_FAILURES_BEFORE_GIVING_UP = 20  # with no run finished
_TIME_MARGIN = 1.25


@dataclass(frozen=True)
class Budget:
    n_runs: int
    n_confirm: int | None
    runs_a_trial: int
    timeout: float | None


class Session:
    def __init__(
        self,
        book: VisitBook,
        runner: Runner,
        budget: Budget,
        callbacks: Sequence[Callback] = (),
        progress: bool | None = None,
    ) -> None:
        self._book, self._runner, self._budget = book, runner, budget
        self._study, self._goal = book.study, book.settings.goal
        self._callbacks, self._progress = callbacks, progress
        self._ledger = Ledger(book.settings)
        self._start = time.monotonic()
        self._n_made = 0
        self._any_finished = False
        self._latest: Evaluation | None = None
        self._noise_free = False
        self._bar: Any = None

    def run(self) -> str:
        """Spend the budget, and say why it ended."""
        self._bar = _progress_bar(self._progress, self._budget.n_runs, self._n_spent())
        try:
            with _optuna.stoppable(self._study):
                reason = self._search()
                self._bar.set_description("confirming")
                if (choice := self._choose(reason)) and not self.confirm(choice):
                    reason = "timeout"
            return reason
        except KeyboardInterrupt:
            warnings.warn("Interrupted: this is the result of the runs so far.", stacklevel=3)
            return "interrupted"
        finally:
            self._bar.close()

    def confirm(self, choice: Choice) -> bool:
        """False if time ran out."""
        members = [_optuna.all_trials(self._study)[number] for number in choice.members]
        self._n_spent()
        done = [0] * len(members)
        for member, trial in enumerate(members):
            owner = next(p for number, p, _ in self._ledger.log if number == trial.number)
            done[member] = sum(
                n >= choice.first_trial and p == owner for n, p, _ in self._ledger.log
            )
        while (n_left := min(choice.n_confirm - sum(done), self._n_left())) > 0:
            if self._elapsed() >= (self._budget.timeout or math.inf):
                return False
            visits: list[Visit] = []
            while n_left and sum(len(v.tasks) for v in visits) < self._runner.n_workers:
                member = done.index(min(done))
                n_runs = min(self._budget.runs_a_trial, math.ceil(n_left / len(members)))
                visits.append(self._book.revisit(members[member], n_runs))
                done[member] += n_runs
                n_left -= n_runs
            self._make(visits)
        return True

    def _search(self) -> str:
        self._n_spent()
        if current_choice(self._study, self._ledger) and self._n_left() <= self._n_confirm():
            return "n_runs"
        while (n_left := self._n_search_left()) > 0:
            if _optuna.stop_requested(self._study):
                return "callback"
            if self._must_confirm_now():
                return "timeout"
            visits: list[Visit] = []
            try:
                while n_left and sum(len(v.tasks) for v in visits) < self._runner.n_workers:
                    visits.append(self._book.ask(min(self._budget.runs_a_trial, n_left)))
                    n_left -= len(visits[-1].tasks)
            except BaseException:
                for visit in visits:
                    self._book.close(visit)
                raise
            self._make(visits)
        return "n_runs"

    def _choose(self, reason: str) -> Choice | None:
        """The stored choice goes on collecting runs if no search has followed it."""
        n_left, stored = self._n_left(), current_choice(self._study, self._ledger)
        if self._latest and not any(run.values for *_, run in self._ledger.log):
            raise nothing_finished(self._latest, self._n_made)
        if n_left <= 0:
            return None
        n_confirm = n_left if reason == "n_runs" else min(n_left, self._n_confirm_if_cut_short())
        if stored:
            n_done = sum(number >= stored.first_trial for number, *_ in self._ledger.log)
            choice = Choice(stored.first_trial, stored.members, n_done + n_confirm)
        else:
            trials = _optuna.all_trials(self._study)
            ledger = read_ledger(trials, self._book.settings)
            assessment = assess_ledger(ledger)
            if assessment is None:
                return None
            rows = assessment.front.tolist() or [assessment.nearest_miss]
            spread = _choice.spread_members(assessment.loss[rows], self._goal, n_confirm)
            chosen = (ledger.configurations[assessment.positions[rows[i]]] for i in spread)
            choice = Choice(len(trials), tuple(c.trial.number for c in chosen), n_confirm)
        _choice.write_choice(self._study, self._goal, choice)
        return choice

    def _make(self, visits: list[Visit]) -> None:
        """Runs are stored as they finish, but trials are closed in order, so results repeat."""
        slots = [(visit, position) for visit in visits for position in range(len(visit.tasks))]
        try:
            for slot, evaluation in self._runner.run([v.tasks[i] for v, i in slots]):
                if evaluation.misreturned and not self._any_finished:
                    raise nothing_finished(evaluation, self._n_made)
                self._book.store(*slots[slot], evaluation.run)
                self._latest, self._n_made = evaluation, self._n_made + 1
                self._any_finished |= not evaluation.run.failed
                if self._bar is not None:
                    self._bar.update()
        finally:
            closed = [self._book.close(visit) for visit in visits]
        if self._latest and not self._any_finished and self._n_made >= _FAILURES_BEFORE_GIVING_UP:
            raise nothing_finished(self._latest, self._n_made)
        for trial in closed:
            for callback in self._callbacks:
                callback(self._study, trial)

    def _n_spent(self) -> int:
        self._ledger.read(_optuna.all_trials(self._study))
        return len(self._ledger.log)

    def _n_left(self) -> int:
        return self._budget.n_runs - self._n_spent()

    def _n_confirm(self) -> int:
        if self._budget.n_confirm is not None:
            return self._budget.n_confirm
        n_runs = self._budget.n_runs
        return _choice.default_n_confirm(self._goal, n_runs, noise_free=self._noise_free)

    def _n_search_left(self) -> int:
        n_left = self._n_left()
        if self._noise_free or n_left <= self._n_confirm():
            self._noise_free = bool(self._ledger.log) and is_noise_free(self._ledger.history())
        if isinstance(self._study.sampler, EngineSampler):
            self._study.sampler._set_budget(self._budget.n_runs - self._n_confirm())
        return n_left - self._n_confirm()

    def _n_confirm_if_cut_short(self) -> int:
        if self._budget.n_confirm is not None:
            return self._budget.n_confirm
        in_proportion = _choice.default_n_confirm(self._goal, 4 * len(self._ledger.log) // 3)
        return min(self._n_confirm(), in_proportion)

    def _must_confirm_now(self) -> bool:
        if self._budget.timeout is None or self._n_made == 0:
            return False
        n_to_come = self._n_confirm_if_cut_short() + self._runner.n_workers
        needed = _TIME_MARGIN * n_to_come * self._elapsed() / self._n_made
        return self._elapsed() + needed >= self._budget.timeout

    def _elapsed(self) -> float:
        return time.monotonic() - self._start


def _progress_bar(progress: bool | None, total: int, done: int) -> Any:
    if progress is None:
        progress = "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())
    if not progress:
        return _NoBar()
    with warnings.catch_warnings(action="ignore"):  # a notebook without widgets gets text
        from tqdm.auto import tqdm
    return tqdm(total=total, initial=min(done, total), unit="run", desc="searching")


class _NoBar:
    """A disabled tqdm would still start its monitor thread."""

    def set_description(self, text: str) -> None: ...
    def update(self) -> None: ...
    def close(self) -> None: ...
