"""`tune`'s loop: a session's jobs go to the workers, and their results come back."""

from __future__ import annotations

import time
import warnings
from collections.abc import Sequence

from robustune.study import _optuna
from robustune.study._records import SEARCH
from robustune.tuner.execution._evaluation import Evaluation, FailureWatch, Task
from robustune.tuner.execution._runner import Runner
from robustune.tuner.session._interrupts import Interrupts
from robustune.tuner.session._progress import Progress
from robustune.tuner.session._session import DONE, Callback, Session
from robustune.tuner.session._visits import Visit
from robustune.tuner.storage._jobs import give_up

_POLL_SECONDS = 0.2  # while other processes make the last runs of a phase


class Loop:
    """Asks a session for runs, has a runner make them, and stores what comes back.

    With `tells_cap` the objective is given its cap. Otherwise the runner enforces it.
    """

    def __init__(
        self,
        session: Session,
        runner: Runner[tuple[Visit, int]],
        callbacks: Sequence[Callback],
        progress: Progress,
        *,
        asynchronous: bool,
        tells_cap: bool,
    ) -> None:
        self._session = session
        self._book = session.book
        self._runner = runner
        self._callbacks = callbacks
        self._progress = progress
        self._asynchronous = asynchronous
        self._tells_cap = tells_cap
        self._interrupts = Interrupts()
        self._failures = FailureWatch(failures_expected=session.settings.failure_value is not None)
        self._has_named_jobs = False

    def run(self) -> str | None:
        """Spend the budget, and say why it ended."""
        with self._interrupts, _optuna.stoppable(self._session.study):
            try:
                self._spend()
                if not any(run.values for *_, run in self._book.spending.ledger.log):
                    self._failures.raise_if_all_failed()
                return self._session.stop_reason
            except BaseException as error:
                for (visit, position), evaluation in self._runner.salvage():
                    self._store(visit, position, evaluation)
                if not isinstance(error, KeyboardInterrupt):
                    raise
            finally:
                self._runner.close()
                self._book.close_all()
                self._progress.close()
        warnings.warn("Interrupted: this is the result of the runs so far.", stacklevel=3)
        return "interrupted"

    def _spend(self) -> None:
        runner = self._runner
        while True:
            may_start = not (self._in_batches and self._book.open)
            while may_start and runner.n_unfinished < runner.n_workers:
                self._interrupts.check()
                visit = self._session.next_visit()
                self._show_progress()
                if visit is None:
                    break
                for position in range(len(visit.plan)):
                    runner.submit((visit, position), self._task(visit, position))
                if not self._in_batches:
                    self._collect()
            if runner.n_unfinished:
                with self._interrupts.allowed():
                    runner.wait()
                self._collect()
            elif self._session.phase == DONE:
                return
            else:
                self._wait_for_others()

    @property
    def _in_batches(self) -> bool:
        return self._session.phase == SEARCH and not self._asynchronous

    def _task(self, visit: Visit, position: int) -> Task:
        planned = visit.plan[position]
        trial = _optuna.as_suggested(visit.trial)
        job = self._session.agenda.job(trial, position, planned, visit.phase, visit.params)
        return Task(
            (job.params, job.seed, *(() if planned.instance is None else (job.instance,))),
            len(self._session.settings.goal.directions),
            job.seed,
            planned.instance,
            job.phase,
            cap=None if self._tells_cap else job.cap,
            keywords={"cap": job.cap} if self._tells_cap else {},
        )

    def _wait_for_others(self) -> None:
        """Pause while other processes make the phase's last runs.

        Runs that a `Tuner` planned but never handed out are given up, since nobody may ask for
        them.
        """
        spending = self._book.spending
        out = [f"{n}-{position}" for n, one in spending.openings.items() for position in one.out]
        if out and not self._has_named_jobs:
            self._has_named_jobs = True
            warnings.warn(
                f"Waiting for {len(out)} job(s) that a Tuner has handed out, such as {out[0]}. "
                "Tell each, or give it up.",
                stacklevel=5,
            )
        for number, openings in spending.openings.items():
            for position in openings.waiting:
                give_up(self._session.study, spending.trials[number], position)
        with self._interrupts.allowed():
            time.sleep(_POLL_SECONDS)

    def _collect(self) -> None:
        """Store the runs that have ended, and close the trials that are complete.

        In batches, trials are closed in their own order, so that a seeded result repeats.
        """
        for (visit, position), evaluation in self._runner.take():
            self._failures.refuse_misreturned(evaluation)
            self._store(visit, position, evaluation)
            self._show_progress()
            self._failures.note(evaluation, visit.trial.number)
        for visit in list(self._book.open):
            if visit.done:
                self._close(visit)
            elif not self._asynchronous:
                break

    def _store(self, visit: Visit, position: int, evaluation: Evaluation) -> None:
        planned = visit.plan[position]
        if evaluation.uncapped:
            planned = planned._replace(cap=None)
        run = self._session.agenda.as_recorded(evaluation.run, planned)
        if not self._session.store(visit.trial, position, run):
            warnings.warn(
                f"A run of trial {visit.trial.number} is dropped: this process was silent for so "
                "long that another took it for dead, and has spent the budget.",
                stacklevel=1,
            )
        visit.runs[position] = run

    def _close(self, visit: Visit) -> None:
        trial = self._book.close(visit)
        if trial:
            for callback in self._callbacks:
                with self._interrupts.allowed():
                    callback(self._session.study, trial)

    def _show_progress(self) -> None:
        n_stored = self._book.spending.n_stored + sum(len(v.runs) for v in self._book.open)
        self._progress.show(n_stored)
        self._progress.describe("searching" if self._session.phase == SEARCH else "confirming")
