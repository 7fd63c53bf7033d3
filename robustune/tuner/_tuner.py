"""`Tuner`: the session of `tune`, with the user making the runs."""

from __future__ import annotations

import copy
import re
import secrets
import threading
import time
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any, NoReturn

from optuna import Study, Trial, TrialPruned
from optuna.exceptions import UpdateFinishedTrialError
from optuna.samplers import BaseSampler
from optuna.storages import BaseStorage
from optuna.trial import FrozenTrial

from robustune import _checks
from robustune.criteria import CriterionArgument
from robustune.study import _optuna, _records
from robustune.study._goal import DirectionArgument
from robustune.study._records import Run
from robustune.tuner._setup import (
    UNSTATED_RELIABILITY,
    checked_callbacks,
    flag,
    open_session,
    optional_seconds,
)
from robustune.tuner.execution._evaluation import Task, interpret
from robustune.tuner.execution._worker_main import Call, describe
from robustune.tuner.result._result import Result
from robustune.tuner.session._agenda import Job
from robustune.tuner.session._budget import UNLIMITED
from robustune.tuner.session._progress import Progress
from robustune.tuner.session._session import DONE, Callback
from robustune.tuner.space._parameters import Forbidden, SpaceArgument
from robustune.tuner.space._starts import BaselineArgument
from robustune.tuner.storage import _jobs
from robustune.tuner.storage._journal import mending
from robustune.tuner.storage._lease import read_lease
from robustune.tuner.storage._telling import back_off, job_lock


class Tuner:
    """All that `tune` does, for runs that you make: in a batch queue, on a rig, in a lab.

    Jobs may be out for days, and be told in any order. With a `storage` any process may ask or
    tell, through a `Tuner` of its own with the same arguments.

    Args:
        space: As in `tune`, and so are the other arguments. `timeout` counts from the creation of
            this object, and `callbacks` are called in the process that tells a trial's last job.
        job_timeout: Seconds after which a job that has not been told is given up. By default it is
            waited for.

    Example:
        >>> import robustune
        >>> from optuna.distributions import FloatDistribution
        >>> tuner = robustune.Tuner({"x": FloatDistribution(-1, 1)}, n_runs=20, seed=0)
        >>> while job := tuner.ask():
        ...     _ = tuner.tell(job.id, job.params["x"] ** 2)
        >>> tuner.done, abs(tuner.result().best_params["x"]) < 0.2
        (True, True)
    """

    def __init__(
        self,
        space: SpaceArgument,
        *,
        n_runs: int | None = None,
        criterion: CriterionArgument = None,
        direction: DirectionArgument = "minimize",
        sampler: BaseSampler | None = None,
        seed: int | None = None,
        n_confirm: int | None = None,
        n_repeats: int | None = None,
        instances: Iterable[Any] | None = None,
        test_instances: Iterable[Any] | None = None,
        share_seeds: bool = False,
        baseline: BaselineArgument = None,
        initial: Iterable[Mapping[str, Any]] = (),
        forbidden: Forbidden | None = None,
        failure_value: float | Sequence[float] | None = None,
        capping: bool | float = False,
        perturb: Mapping[str, float] | None = None,
        reliability: float = UNSTATED_RELIABILITY,
        storage: str | BaseStorage | None = None,
        study_name: str = "robustune",
        timeout: float | None = None,
        total_run_time: float | None = None,
        job_timeout: float | None = None,
        callbacks: Sequence[Callback] = (),
        progress: bool | None = False,
        warm_start_from: Any = None,
    ) -> None:
        self._job_timeout = optional_seconds("job_timeout", job_timeout)
        self._callbacks = checked_callbacks(callbacks)
        progress = None if progress is None else flag("progress", progress)
        self._session, self._storage = open_session(
            space,
            n_workers=None,
            n_runs=n_runs,
            criterion=criterion,
            direction=direction,
            sampler=sampler,
            seed=seed,
            n_confirm=n_confirm,
            n_repeats=n_repeats,
            instances=instances,
            test_instances=test_instances,
            share_seeds=share_seeds,
            baseline=baseline,
            initial=initial,
            forbidden=forbidden,
            failure_value=failure_value,
            capping=capping,
            perturb=perturb,
            reliability=reliability,
            storage=storage,
            study_name=study_name,
            timeout=timeout,
            total_run_time=total_run_time,
            warm_start_from=warm_start_from,
        )
        self._spending = self._session.spending
        self._lock = threading.RLock()
        self._progress = Progress(progress, self.n_runs, self._spending.n_stored, "tuning")

    def __getstate__(self) -> NoReturn:
        raise TypeError(
            "A Tuner cannot be pickled or copied. Give it a storage, such as "
            "'sqlite:///tuning.db': a new Tuner with the same arguments then goes on from there."
        )

    @property
    def study(self) -> Study:
        """The Optuna study that holds the jobs and their results."""
        return self._session.study

    @property
    def n_runs(self) -> int | None:
        """The budget in runs; None if it is in time alone."""
        n_runs = self._session.whole_budget.n_runs
        return None if n_runs == UNLIMITED else n_runs

    @property
    def n_told(self) -> int:
        """The runs that the study holds."""
        with self._turn():
            self._spending.refresh()
            running = (self._spending.trials[number] for number in self._spending.leases)
            return self._spending.n_stored + sum(len(_records.recorded_runs(t)) for t in running)

    @property
    def pending(self) -> list[Job]:
        """The jobs that are out, whichever process asked for them."""
        with self._turn():
            self._spending.refresh()
            return [
                self._job(self._spending.trials[number], position)
                for number, openings in self._spending.openings.items()
                for position in openings.out
            ]

    @property
    def phase(self) -> str:
        """How far the tuning is: "search", "confirm" or "done"."""
        with self._turn():
            self._session.advance()
            return self._session.phase

    @property
    def done(self) -> bool:
        """Whether the budget is spent, and every job told."""
        return self.phase == DONE

    def ask(self) -> Job | None:
        """The next run to make. None if the tuning is done, or must wait for jobs that are out."""
        with self._turn():
            return self._planned_job() or self._new_job()

    def tell(
        self,
        job: Job | str,
        value: Any = None,
        *,
        failure: str | BaseException | None = None,
        pruned: bool = False,
        duration: float | None = None,
    ) -> bool:
        """Store a job's result, and say whether this call has added it.

        It has not if the job was told before: the first result stands, also among processes that
        tell at once. Nor has it if the job was given up and another has taken its place. Both
        warn, unless the very result is stored.

        Args:
            job: The job, or its `id`.
            value: What an objective would return. At or above `job.cap` it is a lower bound.
            failure: In place of a value, why the run has failed.
            pruned: In place of a value: the run was stopped as hopeless.
            duration: Its seconds. Under `total_run_time` they are by default those since `ask`.
        """
        is_new, _ = self._tell(job, value, failure, flag("pruned", pruned), duration)
        return is_new

    def give_up(self, job: Job | str) -> bool:
        """Stop waiting for a job. It costs no budget, and is not held against its configuration.

        Returns whether it was still out.
        """
        with self._turn():
            trial, position = self._find(job)
            if not _is_out(trial, position):
                return False
            with job_lock(self.study, trial, position) as trial:
                if not _is_out(trial, position):
                    return False
                with suppress(UpdateFinishedTrialError):
                    _jobs.give_up(self.study, trial, position)
                self._close_if_settled(trial)
                return True

    def result(self) -> Result:
        """The answer. Until the tuning is `done` it is that of the runs so far."""
        with self._turn():
            return self._session.result(self._session.stop_reason if self.done else None)

    @contextmanager
    def _turn(self) -> Iterator[None]:
        """Wraps each public call, so that between calls no thread runs and no trial is held."""
        with self._lock, mending(self._storage), _optuna.stoppable(self.study):
            try:
                yield
            finally:
                self._session.note_stop_request()
                self._session.book.close_all()
                self._progress.show(self._spending.n_stored)
                if self._session.phase == DONE:
                    self._progress.close()

    def _tell(
        self,
        job: Job | str,
        value: Any,
        failure: str | BaseException | None,
        pruned: bool,
        duration: float | None,
    ) -> tuple[bool, Run]:
        """As `tell`, and also returns the run that the result was read as."""
        ended = _ending(value, failure, pruned)
        if duration is not None and _checks.finite_number("duration", duration) < 0:
            raise ValueError(f"duration is a number of seconds, got {duration}.")
        with self._turn():
            trial, position = self._find(job)
            run = self._run(trial, position, ended, duration)
            with job_lock(self.study, trial, position) as trial:
                was_open = not trial.state.is_finished()
                is_new = self._store(trial, position, run)
            self._close_if_settled(trial)  # unless another process has, on seeing the run
            if is_new and was_open and self._callbacks:
                self._call_back(_optuna.stored(self.study, trial))
            return is_new, run

    def _new_job(self) -> Job | None:
        visit = self._session.next_visit()
        if visit is None:
            return None
        trial = _optuna.as_suggested(visit.trial)
        job = self._session.agenda.job(trial, 0, visit.plan[0], visit.phase, visit.params)
        _jobs.write_plan(self.study, visit.trial, visit.plan)
        self._take_ticket(visit.trial, 0)
        self._session.book.hand_over(visit)
        return job

    def _planned_job(self) -> Job | None:
        """A further run of a trial that has several. Whoever finds a rival's ticket withdraws."""
        while True:
            self._spending.refresh()
            waiting = [(n, p) for n, one in self._spending.openings.items() for p in one.waiting]
            if not waiting:
                return None
            trial = self._spending.trials[waiting[0][0]]
            position = waiting[0][1]
            with suppress(UpdateFinishedTrialError):
                token, ticket = self._take_ticket(trial, position)
                if len(_jobs.read_tickets(_optuna.stored(self.study, trial))[position]) == 1:
                    return self._job(trial, position)
                withdrawn = replace(ticket, withdrawn=True)
                _jobs.write_ticket(self.study, trial, position, token, withdrawn)
            back_off()

    def _take_ticket(self, trial: Trial | FrozenTrial, position: int) -> tuple[str, _jobs.Ticket]:
        token = secrets.token_hex(6)
        now = time.time()
        ticket = _jobs.Ticket(now, None if self._job_timeout is None else now + self._job_timeout)
        _jobs.write_ticket(self.study, trial, position, token, ticket)
        return token, ticket

    def _job(self, trial: FrozenTrial, position: int) -> Job:
        params = self._session.book.point_of(trial).arguments
        planned = _jobs.read_plan(trial)[position]
        return self._session.agenda.job(trial, position, planned, _phase(trial), params)

    def _find(self, job: Job | str) -> tuple[FrozenTrial, int]:
        job_id = job.id if isinstance(job, Job) else job
        if isinstance(job_id, str) and (found := re.fullmatch(r"(\d{1,9})-(\d{1,9})", job_id)):
            number, position = map(int, found.groups())
            trial = self._stored_trial(number)
            if trial is not None and position in _jobs.read_tickets(trial):
                seed = _jobs.read_plan(trial)[position].seed
                if not isinstance(job, Job) or job.seed == seed:  # else it is another study's
                    return trial, position
        raise ValueError(
            f"Unknown job {job_id!r:.200}: study {self.study.study_name!r} has not handed it out. "
            "Give the id that came from `ask`, with the same storage and study_name."
        )

    def _stored_trial(self, number: int) -> FrozenTrial | None:
        """Only a new one needs all trials, for which a database reads every one that is open."""
        trials = self._spending.trials
        if number >= len(trials):
            trials = _optuna.all_trials(self.study)
        return _optuna.stored(self.study, trials[number]) if number < len(trials) else None

    def _cap_of(self, job_id: str) -> float | None:
        with self._turn():
            trial, position = self._find(job_id)
            return _jobs.read_plan(trial)[position].cap

    def _run(self, trial: FrozenTrial, position: int, ended: Call, duration: float | None) -> Run:
        planned = _jobs.read_plan(trial)[position]
        session = self._session
        n_objectives = len(session.settings.goal.directions)
        task = Task((), n_objectives, planned.seed, planned.instance, _phase(trial))
        evaluation = interpret(task, ended)
        if evaluation.misreturned:
            raise TypeError(f"Job {trial.number}-{position} is still out. {evaluation.run.failure}")
        run = (
            evaluation.run
            if duration is None
            else replace(evaluation.run, duration=float(duration))
        )
        if run.duration is None and session.budget.total_run_time is not None:
            run = replace(run, duration=_jobs.seconds_out(trial, position))
        if evaluation.uncapped:
            planned = planned._replace(cap=None)
        return session.agenda.as_recorded(run, planned)

    def _store(self, trial: FrozenTrial, position: int, run: Run) -> bool:
        job_id = f"{trial.number}-{position}"
        session = self._session
        if (earlier := session.told(trial, position, run)) is None:
            if session.store(trial, position, run):
                return True
            earlier = session.told(trial := _optuna.stored(self.study, trial), position, run)
        if earlier and (earlier.values, earlier.failure) == (run.values, run.failure):
            return False
        if position in _records.runs_by_position(trial):
            warnings.warn(f"Job {job_id} was told before. The first result stands.", stacklevel=4)
            return False
        _jobs.keep_uncounted(self.study, job_id, run)
        warnings.warn(
            f"Job {job_id} was given up, and its place in the budget has been taken. Its result "
            "is kept in the study's attrs, but does not count.",
            stacklevel=4,
        )
        return False

    def _close_if_settled(self, trial: FrozenTrial) -> None:
        trial = _optuna.stored(self.study, trial)
        if not (trial.state.is_finished() or any(_jobs.read_openings(trial) or ())):
            self._session.book.finish(trial, _records.recorded_runs(trial))

    def _call_back(self, trial: FrozenTrial) -> None:
        if trial.state.is_finished():
            for callback in self._callbacks:
                callback(self.study, copy.deepcopy(trial))


def _ending(value: Any, failure: str | BaseException | None, pruned: bool) -> Call:
    if (value is not None) + (failure is not None) + pruned != 1:
        raise TypeError("tell takes one of a value, failure='why' and pruned=True.")
    if value is not None:
        return Call(returned=value)
    if pruned:
        failure = TrialPruned()
    if isinstance(failure, BaseException):
        return Call(cause=describe(failure), error=failure)
    if not isinstance(failure, str):
        raise TypeError(f"failure must be a text or an exception, got {failure!r:.200}.")
    return Call(cause=failure)


def _is_out(trial: FrozenTrial, position: int) -> bool:
    openings = None if trial.state.is_finished() else _jobs.read_openings(trial)
    return openings is not None and position in openings.out


def _phase(trial: FrozenTrial) -> str:
    lease = read_lease(trial)
    return _records.SEARCH if lease is None else lease.phase
