"""One call of `tune`: search, choose, confirm."""

from __future__ import annotations

import math
import time
import warnings
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from optuna import Study
from optuna.trial import FrozenTrial

from robustune.engines.core.noise import is_noise_free
from robustune.samplers._base import EngineSampler
from robustune.study import _optuna
from robustune.study._records import CONFIRM
from robustune.study._space import configuration_key
from robustune.tuner._recommend import choose
from robustune.tuner.execution._evaluation import Evaluation, FailureWatch
from robustune.tuner.execution._runner import Runner
from robustune.tuner.session._budget import Budget, Clock
from robustune.tuner.session._choice import Choice, current_choice, write_choice
from robustune.tuner.session._interrupts import Interrupts
from robustune.tuner.session._progress import Progress
from robustune.tuner.session._visits import Visit, VisitBook

Callback = Callable[[Study, FrozenTrial], Any]

_POLL_SECONDS = 0.2  # while other processes make the last runs of a phase


@dataclass(frozen=True)
class Options:
    runs_a_trial: int
    asynchronous: bool
    timeout: float | None
    callbacks: Sequence[Callback]
    progress: bool | None


class Session:
    def __init__(
        self, book: VisitBook, runner: Runner[tuple[Visit, int]], budget: Budget, options: Options
    ) -> None:
        self.choice: Choice | None = None
        self._book, self._runner, self._budget, self._options = book, runner, budget, options
        self._study, self._tally, self._ledger = book.study, book.tally, book.tally.ledger
        self._clock = Clock(options.timeout, runner.n_workers)
        self._interrupts, self._failures = Interrupts(), FailureWatch()
        self._progress = Progress(options.progress, budget.n_runs, self._tally.n_spent, "searching")
        self._noise_free = False

    def run(self) -> str:
        """Spend the budget, and say why it ended."""
        with self._interrupts, _optuna.stoppable(self._study):
            try:
                return self._search_and_confirm()
            except BaseException as error:
                for (visit, position), evaluation in self._runner.salvage():
                    self._book.store(visit, position, evaluation.run, self._budget.n_runs)
                if not isinstance(error, KeyboardInterrupt):
                    raise
            finally:
                self._runner.close()
                self._book.close_all()
                self._progress.close()
        warnings.warn("Interrupted: this is the result of the runs so far.", stacklevel=3)
        return "interrupted"

    def _search_and_confirm(self) -> str:
        ask = partial(self._book.ask, self._options.runs_a_trial)
        in_batches = not self._options.asynchronous
        reason = self._spend(self._search_limit, ask, self._reason_to_end_search, in_batches)
        if not self._ledger.has_values:
            self._failures.raise_if_all_failed()
        self.choice = choice = self._choose(reason)
        if choice is None:
            return reason
        self._progress.describe("confirming")
        revisit = _Confirmation(self._book, choice, self._options.runs_a_trial).next_visit
        late = self._spend(lambda: choice.n_runs, revisit, self._reason_to_end_confirmation, False)
        return reason if late == "n_runs" else late

    def _spend(
        self,
        limit: Callable[[], int],
        next_visit: Callable[[int], Visit | None],
        reason_to_end: Callable[[], str | None],
        in_batches: bool,
    ) -> str:
        """Make runs until the study holds `limit()` of them, whichever process made them."""
        book, runner, reason = self._book, self._runner, None
        while True:
            may_start = not (in_batches and book.open)
            while may_start and runner.n_unfinished < runner.n_workers:
                self._interrupts.check()
                self._tally.refresh()
                self._show_progress()
                n_runs = limit()
                if self._tally.n_spent >= n_runs and not book.open:
                    return "n_runs"
                if (reason := reason or reason_to_end()) or not (visit := next_visit(n_runs)):
                    break
                for position, task in enumerate(visit.tasks):
                    runner.submit((visit, position), task)
                if not in_batches:
                    self._collect()
            if runner.n_unfinished:
                with self._interrupts.allowed():
                    runner.wait()
                self._collect()
            elif reason:
                return reason
            else:
                with self._interrupts.allowed():
                    time.sleep(_POLL_SECONDS)

    def _collect(self) -> None:
        """Runs are stored as they finish. Closing trials in order makes a result repeat."""
        for (visit, position), evaluation in self._runner.take():
            self._store(visit, position, evaluation)
        for visit in list(self._book.open):
            if visit.done:
                self._close(visit)
            elif not self._options.asynchronous:
                break

    def _store(self, visit: Visit, position: int, evaluation: Evaluation) -> None:
        self._failures.refuse_misreturned(evaluation)
        self._book.store(visit, position, evaluation.run, self._budget.n_runs)
        self._clock.note_run(evaluation.run.duration)
        self._show_progress()
        self._failures.note(evaluation, visit.trial.number)

    def _close(self, visit: Visit) -> None:
        if trial := self._book.close(visit):
            for callback in self._options.callbacks:
                with self._interrupts.allowed():
                    callback(self._study, trial)

    def _show_progress(self) -> None:
        self._progress.show(self._tally.n_spent + sum(len(v.runs) for v in self._book.open))

    def _search_limit(self) -> int:
        budget, n_spent = self._budget, self._tally.n_spent
        if self._noise_free or self._tally.n_free(budget.n_runs - budget.n_confirm()) <= 0:
            choice = current_choice(self._study, self._ledger)
            if choice and choice.n_runs >= budget.n_runs:
                return 0
            self._noise_free = n_spent > 0 and is_noise_free(self._ledger.history())
        limit = budget.n_runs - budget.n_confirm(noise_free=self._noise_free)
        if isinstance(self._study.sampler, EngineSampler):
            self._study.sampler._set_budget(limit)
        return limit

    def _reason_to_end_search(self) -> str | None:
        if _optuna.stop_requested(self._study):
            return "callback"
        n_to_come = self._runner.n_workers + self._budget.n_confirm_after(self._clock.n_made)
        has_begun = self._tally.n_spent or self._tally.leases  # any timeout allows a first run
        return "timeout" if has_begun and not self._clock.has_time_for(n_to_come) else None

    def _reason_to_end_confirmation(self) -> str | None:
        return None if self._clock.has_time_for(0) else "timeout"

    def _choose(self, reason: str) -> Choice | None:
        """The stored choice goes on collecting runs if no search has followed it."""
        self._tally.refresh()
        budget, n_spent = self._budget, self._tally.n_spent
        stored, n_runs = current_choice(self._study, self._ledger), budget.n_runs
        if reason != "n_runs":
            n_searched = self._clock.n_made if reason == "timeout" else n_spent
            n_runs = min(n_runs, n_spent + budget.n_confirm_after(n_searched))
        if n_spent >= n_runs:
            return stored
        if stored:
            choice: Choice | None = replace(stored, n_runs=n_runs)
        else:
            choice = choose(self._tally.trials, self._book.settings, n_runs)
        if choice and choice != stored:
            write_choice(self._study, self._book.settings.goal, choice)
        return choice


class _Confirmation:
    """Deals the confirmation runs evenly to the chosen configurations."""

    def __init__(self, book: VisitBook, choice: Choice, runs_a_trial: int) -> None:
        self._book, self._choice, self._runs_a_trial = book, choice, runs_a_trial
        members = (book.tally.trials[number] for number in choice.members)
        self._members = {book.tally.ledger.position_of(configuration_key(t)): t for t in members}
        self._n_made = Counter[int | None]()
        self._n_counted = 0  # rows of the ledger's log

    def next_visit(self, limit: int) -> Visit | None:
        tally, ledger = self._book.tally, self._book.tally.ledger
        for number, position, run in ledger.log[self._n_counted :]:
            self._n_made[position] += run.phase == CONFIRM and number >= self._choice.first_trial
        self._n_counted = len(ledger.log)
        n_given = self._n_made.copy()
        for number, lease in tally.leases.items():
            if lease.phase == CONFIRM:
                n_given[ledger.position_of(configuration_key(tally.trials[number]))] += lease.n_runs
        member = min(self._members, key=n_given.__getitem__)
        n_in_all = tally.n_free(limit) + sum(n_given[position] for position in self._members)
        n_due = math.ceil(n_in_all / len(self._members)) - n_given[member]
        return self._book.revisit(self._members[member], min(self._runs_a_trial, n_due), limit)
