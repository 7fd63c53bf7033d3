"""What to run next and when to stop: search, choose, confirm. `tune` and `Tuner` both drive it."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from optuna import Study, Trial
from optuna.exceptions import UpdateFinishedTrialError
from optuna.trial import FrozenTrial

from robustune.engines.core.noise import is_deterministic
from robustune.samplers._base import EngineSampler
from robustune.study import _optuna, _records
from robustune.study._choice import Choice
from robustune.study._records import CONFIRM, SEARCH, Run
from robustune.study._space import configuration_key
from robustune.study._versions import Versions
from robustune.tuner._answer_attrs import shown_on_study
from robustune.tuner._recommend import build_result
from robustune.tuner.result._result import Result
from robustune.tuner.result._ties import blind_quantile
from robustune.tuner.result._wording import EARLY_ENDS
from robustune.tuner.session._agenda import Agenda
from robustune.tuner.session._budget import UNLIMITED, Budget, Clock, RunTimes
from robustune.tuner.session._capping import Capping
from robustune.tuner.session._changes import ChangeKeeper
from robustune.tuner.session._choosing import ChoiceKeeper
from robustune.tuner.session._confirmation import Confirmation
from robustune.tuner.session._dealing import blocks_under_way
from robustune.tuner.session._exhaustion import Exhaustion
from robustune.tuner.session._search import Search
from robustune.tuner.session._visits import Visit, VisitBook

Callback = Callable[[Study, FrozenTrial], Any]

DONE = "done"

_RUNS_BEFORE_ANY_IS_TIMED = 8
_RUNS_BEFORE_A_WARNING = 20


class Session:
    """All that it knows is in the study, except that its own time or a callback ended the search.

    Attributes:
        phase: As of the latest `advance`.
        stop_reason: Why the tuning is done.
    """

    def __init__(
        self,
        study: Study,
        agenda: Agenda,
        budget: Budget,
        timeout: float | None,
        n_workers: int | None,
        versions: Versions,
        *,
        shared: bool,
    ) -> None:
        """`n_workers` is None where the user makes the runs."""
        self.study = study
        self.agenda = agenda
        self.whole_budget = budget
        self.book = VisitBook(
            study, budget.settings, agenda.parameters, agenda.baseline, versions, shared=shared
        )
        self.spending = self.book.spending
        self._n_workers = n_workers
        self._clock = Clock(timeout, n_workers or math.inf)
        self._changes = ChangeKeeper(self.book, agenda.parameters, versions, shared=shared)
        self._cut_short: str | None = None  # why this phase may start no more runs
        self._begin()
        self._changes.warn_if_spent(self.budget)

    def _begin(self) -> None:
        """Set up for the runs since the study's latest change."""
        agenda = self.agenda
        self.settings = self.book.settings
        self._ledger = self.spending.ledger
        self.budget = self.whole_budget.since_change(self._ledger)
        total = self.budget.total_run_time
        self.book.cap_by(Capping(agenda.slack, self.budget.n_runs, total) if agenda.slack else None)
        self.phase = SEARCH
        self.stop_reason: str | None = None
        self._run_times = None if total is None else RunTimes(self._ledger, total)
        self._search = Search(self.book, agenda)
        self._choices = ChoiceKeeper(self.book, agenda)
        self._confirmation: Confirmation | None = None
        self._exhaustion = Exhaustion(self.book, agenda)
        self._next_check_for_ties: float = _RUNS_BEFORE_A_WARNING  # runs
        self._noise_free = False
        self._limit = 0  # the most runs that the study may hold in this phase

    def advance(self) -> None:
        """Read the study, and move on from a phase that is complete."""
        self.spending.refresh()
        if self._ledger.earlier_log:  # a job from before the change may have been told since
            self.budget = self.whole_budget.since_change(self._ledger)
        if self.phase == SEARCH and self._changes.objective_has_changed(final=False):
            self._begin()
        if self.phase == SEARCH:
            self._warn_of_ties()
            self._limit, when_spent = self._search_limit()
            if self.spending.n_spent < self._limit and (early_end := self._exhaustion.reason()):
                self._limit = self.spending.n_spent
                when_spent = early_end
            if reason := self._reason_to_end(when_spent):
                self._choose(reason)
                if choice := self._choices.own:
                    self._confirmation = Confirmation(self.book, choice, self.agenda.baseline)
                self.phase = CONFIRM if choice else DONE
                self.stop_reason = reason
                self._cut_short = None
        if self.phase == CONFIRM and self._confirmation:
            self._limit, when_spent = self._confirmation_limit(self._confirmation.choice)
            if reason := self._reason_to_end(when_spent):
                if self._changes.objective_has_changed(final=True):
                    self._take_up_the_choice()
                self.phase = DONE
                self.stop_reason = self.stop_reason if reason == "n_runs" else reason

    def next_visit(self) -> Visit | None:
        """None if no run can start now."""
        while True:
            self.advance()
            if self.phase == DONE or self._cut_short or self.spending.n_free(self._limit) <= 0:
                return None
            self._changes.announce()
            n_trials = len(self.spending.trials)
            phase = self._confirmation or self._search
            visit = phase.next_visit(self.agenda.runs_a_trial, self._limit)
            if visit or len(self.spending.trials) == n_trials:
                return visit
            # Another process was first to this run, but there may be others.

    def store(self, trial: Trial | FrozenTrial, position: int, run: Run) -> bool:
        """False if its trial was closed without it, and other runs have taken its place."""
        try:
            _records.write_run(self.study, trial, position, run)
        except UpdateFinishedTrialError:
            if not self._store_late(_optuna.stored(self.study, trial), run):
                return False
        self._clock.note_run(run.duration)
        return True

    def told(self, trial: FrozenTrial, position: int, run: Run) -> Run | None:
        """The result that a job has already. If it came late it is in another trial."""
        stored = _records.runs_by_position(trial).get(position)
        if stored is None and trial.state.is_finished():
            self.spending.refresh()
            own = self.spending.runs_of(configuration_key(trial))
            return next((other for other in own if other.seed == run.seed), None)
        return stored

    def note_stop_request(self) -> None:
        if self.phase == SEARCH and _optuna.stop_requested(self.study):
            self._cut_short = self._cut_short or "callback"

    def result(self, stop_reason: str | None) -> Result:
        self.spending.refresh()
        choice = self._choices.for_result()
        admits = self.agenda.parameters.admits
        return shown_on_study(
            build_result(self.study, self.settings, stop_reason, self.book.resolve, choice, admits)
        )

    def _take_up_the_choice(self) -> None:
        """After a change that showed only once the runs were spent."""
        stop_reason = self.stop_reason
        self._begin()
        self._choices.own = self._choices.standing()
        self.stop_reason = stop_reason

    def _warn_of_ties(self) -> None:
        """Once, while there is still budget to spend on a better criterion."""
        if self.spending.n_spent < self._next_check_for_ties or self._choices.standing():
            return
        self._next_check_for_ties = 1.25 * self.spending.n_spent
        configurations = [configuration.runs for configuration in self._ledger.configurations]
        if sentence := blind_quantile(self.settings.goal, configurations):
            self._next_check_for_ties = math.inf
            warnings.warn(sentence, stacklevel=1)

    def _store_late(self, trial: FrozenTrial, run: Run) -> bool:
        self.advance()
        key = configuration_key(trial)
        under_way = blocks_under_way(self.spending, trial.number, key, run.phase)
        seeds = {other.seed for other in self.spending.runs_of(key)} | {
            seed for seed, _ in under_way
        }
        if run.phase != self.phase or run.seed in seeds or trial.number < self.settings.first_trial:
            return False
        room = partial(self.spending.n_free, self._limit)
        if self._confirmation:
            if trial.number < self._confirmation.choice.first_trial:
                return False
            room = partial(self._confirmation.room, key, self._limit)
        return self.book.store_late(trial, run, room)

    def _reason_to_end(self, when_spent: str) -> str | None:
        """A phase that is cut short waits for this session's runs, and for nobody else's."""
        spending = self.spending
        under_way = (lease.phase == self.phase for lease in spending.leases.values())
        if spending.n_spent >= self._limit and not any(under_way):
            return when_spent
        self.note_stop_request()
        if self._cut_short is None and self._is_out_of_time():
            self._cut_short = "timeout"
        waiting = self.book.open or (self._n_workers is None and spending.openings)
        return None if waiting else self._cut_short

    def _is_out_of_time(self) -> bool:
        if self.phase == CONFIRM:
            return not self._clock.has_time_for(0)
        n_to_come = (self._n_workers or 1) + self.budget.n_confirm_after(self._clock.n_made)
        has_begun = self.spending.n_spent or self.spending.leases  # any timeout allows a first run
        return bool(has_begun) and not self._clock.has_time_for(n_to_come)

    def _search_limit(self) -> tuple[int, str]:
        """The runs that the study holds when the search is over, and what sets that number."""
        budget = self.budget
        n_spent = self.spending.n_spent
        is_full = self.spending.n_free(budget.n_runs - budget.n_confirm()) <= 0
        if is_full or self._noise_free or self._run_times:
            choice = self._choices.standing()
            if choice and choice.n_runs >= budget.n_runs:
                return 0, "n_runs"
            if choice and choice.has_used(budget.total_run_time):
                return 0, "total_run_time"
        if is_full or self._noise_free:
            self._noise_free = n_spent > 0 and is_deterministic(self._ledger.history())
        n_confirm = budget.n_confirm(noise_free=self._noise_free)
        if outdated := self._choices.outdated:  # the runs that are left must find a new answer, too
            rest = replace(budget, n_runs=max(budget.n_runs - outdated.n_runs, 0))
            n_confirm = min(n_confirm, rest.n_confirm(), rest.n_runs // 2)
        elif is_full and not self._noise_free:
            n_confirm -= self._n_runs_for_a_second_chance()
        limit = budget.n_runs - n_confirm
        reason = "n_runs"
        foreseen: float = limit
        if self._run_times:
            n_left = self._n_search_runs_in_time(self._run_times)
            if n_left is None:
                limit = min(limit, n_spent + max(self._n_workers or 0, _RUNS_BEFORE_ANY_IS_TIMED))
                limit = max(limit, min(n_spent + self.agenda.runs_a_trial, int(foreseen)))
            elif n_spent + n_left < limit:
                foreseen = limit = n_spent + n_left
                reason = "total_run_time"
        if budget.n_runs == UNLIMITED:
            foreseen = min(foreseen, n_spent + max(self._clock.n_runs_left(), 0))
        if isinstance(sampler := _optuna.unwrapped(self.study.sampler)[0], EngineSampler):
            sampler._set_budget(int(foreseen) if foreseen < UNLIMITED / 2 else None)
        return limit, reason

    def _n_runs_for_a_second_chance(self) -> int:
        """A baseline that would be confirmed alone leaves its challenger's runs to the search."""
        budget = self.budget
        choices = self._choices
        if not (n_spare := budget.n_confirm_to_spare()) or choices.standing():
            return 0
        return n_spare * choices.kept_baseline_at(budget.n_runs - budget.n_confirm())

    def _n_search_runs_in_time(self, run_times: RunTimes) -> int | None:
        """The confirmation grows with the search, so this looks ahead to the search's end."""
        n_spent = self.spending.n_spent
        n_left = run_times.n_search_runs_left(self.budget.n_confirm_after(n_spent))
        if not n_left:
            return n_left
        n_confirm = self.budget.n_confirm_after(n_spent + n_left)
        return max(run_times.n_search_runs_left(n_confirm) or 0, 1)

    def _confirmation_limit(self, choice: Choice) -> tuple[int, str]:
        if self._run_times:
            in_time = self.spending.n_spent + self._run_times.n_confirmation_runs_left()
            if in_time < choice.n_runs:
                return in_time, "total_run_time"
        return choice.n_runs, "n_runs"

    def _n_runs_after_an_early_end(self, reason: str) -> int:
        """The same for every session, so that a resume adds no runs but a new baseline's."""
        choice = self._choices.standing()
        if choice and not self._choices.brings_another_baseline(choice):
            return choice.n_runs
        if self.budget.n_runs == UNLIMITED and reason != "exhausted":
            return self.spending.n_spent + self.budget.n_confirm_after(self.spending.n_spent)
        return self.spending.n_spent + self.budget.n_confirm(noise_free=reason == "exhausted")

    def _choose(self, reason: str) -> None:
        budget = self.budget
        n_spent = self.spending.n_spent
        n_runs = self.budget.n_runs
        if reason in EARLY_ENDS:
            n_runs = min(n_runs, self._n_runs_after_an_early_end(reason))
        elif reason != "n_runs":
            n_searched = self._clock.n_made if reason == "timeout" else n_spent
            n_runs = min(n_runs, n_spent + budget.n_confirm_after(n_searched))
        self._choices.settle(n_runs, budget.total_run_time if reason == "total_run_time" else None)
