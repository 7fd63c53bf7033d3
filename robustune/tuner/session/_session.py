"""What to run next and when to stop: search, choose, confirm. `tune` and `Tuner` both drive it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from optuna import Study, Trial
from optuna.exceptions import UpdateFinishedTrialError
from optuna.trial import FrozenTrial

from robustune.engines.core.noise import is_noise_free
from robustune.samplers._base import EngineSampler
from robustune.study import _optuna, _records
from robustune.study._choice import Choice, current_choice, read_choice, write_choice
from robustune.study._records import CONFIRM, SEARCH, Run
from robustune.study._space import ConfigurationKey, configuration_key
from robustune.tuner._recommend import build_result, choose
from robustune.tuner.result._result import Result
from robustune.tuner.session._budget import UNLIMITED, Budget, Clock, RunTimes
from robustune.tuner.session._confirmation import Confirmation
from robustune.tuner.session._dealing import SearchDealer, blocks_under_way
from robustune.tuner.session._parameters import ParameterSource
from robustune.tuner.session._points import Params, Point
from robustune.tuner.session._visits import Visit, VisitBook
from robustune.tuner.storage._jobs import PlannedRun
from robustune.tuner.storage._redaction import redacted

Callback = Callable[[Study, FrozenTrial], Any]

DONE = "done"

_RUNS_BEFORE_ANY_IS_TIMED = 8
_TRIES_OF_A_START = 3  # it may be what kills the process


@dataclass(frozen=True)
class Job:
    """One run to make.

    Attributes:
        id: Names it to `Tuner.tell`, from any process. It is safe in a file's name.
        params: The parameters, in a copy of the job's own.
        seed: For all the run's randomness.
        instance: One of `instances` or `test_instances`; None without them.
        cap: Under `capping`, the value at which the run may be ended; else None.
        phase: "search" or "confirm".

    Example:
        >>> import robustune
        >>> from optuna.distributions import IntDistribution
        >>> tuner = robustune.Tuner({"n": IntDistribution(1, 9)}, n_runs=20, baseline={"n": 3})
        >>> job = tuner.ask()
        >>> job.id, job.params, job.phase
        ('0-0', {'n': 3}, 'search')
    """

    id: str
    params: dict[str, Any] = field(hash=False)
    seed: int
    instance: Any = field(default=None, hash=False)
    cap: float | None = None
    phase: str = SEARCH


@dataclass(frozen=True)
class Agenda:
    """What a session is asked to run, as far as the study's settings do not say."""

    parameters: ParameterSource
    baseline: Point | None
    initial: Sequence[Point]
    instances: Sequence[Any]
    test_instances: Sequence[Any]
    runs_a_trial: int
    runs_a_start: int
    slack: float | None  # of capping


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
        *,
        shared: bool,
    ) -> None:
        """`n_workers` is None where the user makes the runs."""
        self.study, self.settings, self.budget = study, budget.settings, budget
        self.book = VisitBook(
            study, self.settings, agenda.parameters, agenda.baseline, agenda.slack, shared=shared
        )
        self.spending = self.book.spending
        self.phase = SEARCH
        self.stop_reason: str | None = None
        self._agenda, self._ledger, self._n_workers = agenda, self.spending.ledger, n_workers
        self._clock = Clock(timeout, n_workers or 1)
        total = budget.total_run_time
        self._run_times = None if total is None else RunTimes(self._ledger, total)
        self._dealer = SearchDealer(self.spending, self.settings)
        starts = [agenda.baseline, *agenda.initial] if agenda.baseline else agenda.initial
        self._starts = {self.book.key_of(point): point for point in starts}
        self._outdated = self._outdated_choice()
        self._choice: Choice | None = None
        self._confirmation: Confirmation | None = None
        self._noise_free = False
        self._limit = 0  # the most runs that the study may hold in this phase
        self._cut_short: str | None = None  # why this phase may start no more runs

    def advance(self) -> None:
        """Read the study, and move on from a phase that is complete."""
        self.spending.refresh()
        if self.phase == SEARCH:
            self._limit, when_spent = self._search_limit()
            if reason := self._reason_to_end(when_spent):
                self._choice, self.stop_reason = self._choose(reason), reason
                self.phase, self._cut_short = CONFIRM if self._choice else DONE, None
        if self.phase == CONFIRM and self._choice:
            if self._confirmation is None:
                self._confirmation = Confirmation(self.book, self._choice, self._agenda.baseline)
            self._limit, when_spent = self._confirmation_limit(self._choice)
            if reason := self._reason_to_end(when_spent):
                self.phase = DONE
                self.stop_reason = self.stop_reason if reason == "n_runs" else reason

    def next_visit(self) -> Visit | None:
        """None if no run can start now."""
        while True:
            self.advance()
            if self.phase == DONE or self._cut_short or self.spending.n_free(self._limit) <= 0:
                return None
            n_trials = len(self.spending.trials)
            if (visit := self._claim()) or len(self.spending.trials) == n_trials:
                return visit
            # Another process was first to this run, but there may be others.

    def job(
        self, trial: FrozenTrial, position: int, planned: PlannedRun, phase: str, params: Params
    ) -> Job:
        params = self._agenda.parameters.for_run(params, trial.distributions, planned.seed)
        instance = self._instance(planned, phase)
        return Job(f"{trial.number}-{position}", params, planned.seed, instance, planned.cap, phase)

    def as_recorded(self, run: Run, planned: PlannedRun) -> Run:
        """With its instance named, and a value that reached the cap taken for a bound."""
        if planned.cap is not None and run.values and run.values[0] >= planned.cap:
            run = replace(run, values=None, constraints={}, lower_bound=planned.cap)
        if planned.instance is None:
            return run
        name = _records.name_of_instance(self._instance(planned, run.phase))
        on_test = run.phase == CONFIRM and bool(self._agenda.test_instances)
        return replace(run, instance_name=name and redacted(name), on_test_instance=on_test)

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
        choice = self._choice and self._stored_with_baseline(self._choice)
        if choice is None and self._outdated:  # a choice of nothing stands in for the stored one
            choice = Choice(len(self.spending.trials), (), self.spending.n_spent)
        admits = self._agenda.parameters.admits
        return build_result(
            self.study, self.settings, stop_reason, self.book.resolve, choice, admits
        )

    def _claim(self) -> Visit | None:
        if self._confirmation:
            return self._confirmation.next_visit(self._agenda.runs_a_trial, self._limit)
        n_runs, deal = self._agenda.runs_a_trial, self._dealer.deal
        for key, point in list(self._starts.items()):
            if self._n_due_at_start(key, None) > 0 and not self._keeps_being_cut_off(key):
                room = partial(self._room_for_start, key)
                return self.book.revisit(point, n_runs, SEARCH, room, deal)
            if len(self.spending.runs_of(key)) >= self._agenda.runs_a_start:
                del self._starts[key]
        return self.book.ask(n_runs, partial(self.spending.n_free, self._limit), deal)

    def _instance(self, planned: PlannedRun, phase: str) -> Any:
        agenda = self._agenda
        listed = (phase == CONFIRM and agenda.test_instances) or agenda.instances
        if planned.instance is not None and planned.instance >= len(listed):
            raise ValueError(
                f"A job that is out runs on instance number {planned.instance}, but only "
                f"{len(listed)} are listed. Pass the instances that it was asked for with."
            )
        return None if planned.instance is None else listed[planned.instance]

    def _store_late(self, trial: FrozenTrial, run: Run) -> bool:
        self.advance()
        key = configuration_key(trial)
        under_way = blocks_under_way(self.spending, trial.number, key, run.phase)
        seeds = {other.seed for other in self.spending.runs_of(key)} | {
            seed for seed, _ in under_way
        }
        if run.phase != self.phase or run.seed in seeds:
            return False
        room = partial(self.spending.n_free, self._limit)
        if self._confirmation and self._choice:
            if trial.number < self._choice.first_trial:
                return False
            room = partial(self._confirmation.room, key, self._limit)
        return self.book.store_late(trial, run, room)

    def _n_due_at_start(self, key: ConfigurationKey, before: int | None) -> int:
        running = self.spending.running(key)
        n_reserved = sum(held.n_runs for t, held in running if before is None or t.number < before)
        return self._agenda.runs_a_start - len(self.spending.runs_of(key)) - n_reserved

    def _room_for_start(self, key: ConfigurationKey, before: int | None) -> int:
        return min(self._n_due_at_start(key, before), self.spending.n_free(self._limit, before))

    def _keeps_being_cut_off(self, key: ConfigurationKey) -> bool:
        empty = (
            trial
            for trial in self.spending.trials
            if trial.state.is_finished() and self._ledger.position_of_trial(trial.number) is None
        )
        return sum(configuration_key(trial) == key for trial in empty) >= _TRIES_OF_A_START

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
        budget, n_spent = self.budget, self.spending.n_spent
        is_full = self.spending.n_free(budget.n_runs - budget.n_confirm()) <= 0
        if is_full or self._noise_free or self._run_times:
            choice = self._standing_choice()
            if choice and choice.n_runs >= budget.n_runs:
                return 0, "n_runs"
            if choice and (choice.total_run_time or 0) >= (budget.total_run_time or float("inf")):
                return 0, "total_run_time"
        if is_full or self._noise_free:
            self._noise_free = n_spent > 0 and is_noise_free(self._ledger.history())
        n_confirm = budget.n_confirm(noise_free=self._noise_free)
        if self._outdated:  # the runs that are left must find a new answer, too
            rest = replace(budget, n_runs=max(budget.n_runs - self._outdated.n_runs, 0))
            n_confirm = min(n_confirm, rest.n_confirm(), rest.n_runs // 2)
        limit, reason = budget.n_runs - n_confirm, "n_runs"
        foreseen: float = limit
        if self._run_times:
            n_left = self._n_search_runs_in_time(self._run_times)
            if n_left is None:
                limit = min(limit, n_spent + max(self._n_workers or 0, _RUNS_BEFORE_ANY_IS_TIMED))
                limit = max(limit, min(n_spent + self._agenda.runs_a_trial, int(foreseen)))
            elif n_spent + n_left < limit:
                foreseen = limit = n_spent + n_left
                reason = "total_run_time"
        if budget.n_runs == UNLIMITED:
            foreseen = min(foreseen, n_spent + max(self._clock.n_runs_left(), 0))
        if isinstance(self.study.sampler, EngineSampler):
            self.study.sampler._set_budget(int(foreseen) if foreseen < UNLIMITED / 2 else None)
        return limit, reason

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

    def _outdated_choice(self) -> Choice | None:
        """The stored one, if the space has since been narrowed or forbidden under it."""
        choice, trials = read_choice(self.study, self.settings.goal), self.spending.trials
        if choice is None or max(choice.members) >= len(trials):
            return None
        return None if all(self._admits(trials[n]) for n in choice.members) else choice

    def _admits(self, trial: FrozenTrial) -> bool:
        if self.settings.is_baseline(trial):
            return not self._agenda.parameters.forbids(self.book.point_of(trial).arguments)
        return self._agenda.parameters.admits(trial.params)

    def _standing_choice(self) -> Choice | None:
        choice = current_choice(self.study, self._ledger)
        return None if choice == self._outdated else choice

    def _choose(self, reason: str) -> Choice | None:
        """The stored choice goes on collecting runs if no search has followed it."""
        budget, n_spent = self.budget, self.spending.n_spent
        stored, n_runs = self._standing_choice(), budget.n_runs
        seconds = budget.total_run_time if reason == "total_run_time" else None
        if stored and seconds and (stored.total_run_time or 0) >= seconds:
            return stored
        if reason != "n_runs":
            n_searched = self._clock.n_made if reason == "timeout" else n_spent
            n_runs = min(n_runs, n_spent + budget.n_confirm_after(n_searched))
        if n_spent >= n_runs:
            return stored
        admits = self._agenda.parameters.admits
        choice = stored or choose(self.spending.trials, self.settings, n_runs, admits)
        if choice is None:
            return None
        return self._stored_with_baseline(replace(choice, n_runs=n_runs, total_run_time=seconds))

    def _stored_with_baseline(self, choice: Choice) -> Choice:
        """A baseline that a later call brings may have its first run in the confirmation."""
        baseline, ledger = self._agenda.baseline, self._ledger
        position = ledger.position_of(self.book.key_of(baseline)) if baseline else None
        number = None if position is None else ledger.configurations[position].trial.number
        complete = replace(choice, baseline=number)
        is_new = self._choice is None or complete != choice
        if is_new and complete != read_choice(self.study, self.settings.goal):
            write_choice(self.study, self.settings.goal, complete)
        return complete
