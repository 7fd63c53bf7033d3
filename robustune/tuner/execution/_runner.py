"""Making runs, here or on workers, and handing each back as it finishes."""

from __future__ import annotations

import numbers
import queue
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, Generic, Self, TypeVar

from robustune import _checks
from robustune.tuner.execution._evaluation import (
    Evaluation,
    FatalError,
    Supervised,
    Task,
    interpret,
)
from robustune.tuner.execution._pools import Objective, choose_pool
from robustune.tuner.execution._worker import dismiss_spare
from robustune.tuner.execution._worker_main import Call, call

Ticket = TypeVar("Ticket")

_WAKE_SECONDS = 0.5  # not every platform lets Ctrl-C into an endless wait


class Runner(Generic[Ticket]):
    """Runs tasks on an objective, in the calling thread or in a pool.

    `submit` tasks, then `wait` and `take` in turn. Leaving the `with` block ends all runs. A ticket
    is whatever the caller wants back with a task's result.

    No more runs are started and not yet taken than there are workers, so a kill costs no more.
    With `keep_warm` idle workers stay for the next runner. Only a `capped` one ends a run at its
    task's cap, since that takes worker processes.
    """

    def __init__(
        self,
        objective: Objective,
        n_jobs: int | None,
        run_timeout: float | None = None,
        *,
        keep_warm: bool = False,
        capped: bool = False,
    ) -> None:
        if n_jobs is not None:
            if isinstance(n_jobs, bool) or not isinstance(n_jobs, numbers.Integral):
                raise TypeError(f"n_jobs must be a whole number, or -1 for all; got {n_jobs!r}.")
            if n_jobs == 0:
                raise ValueError("n_jobs must be a number of workers, or -1 for all; got 0.")
            n_jobs = int(n_jobs)
        if run_timeout is not None:
            run_timeout = _checks.positive_number("run_timeout", run_timeout)
        self._objective = objective
        self._keep_warm = keep_warm
        self._run_timeout = run_timeout
        self._capped = capped
        self._pool = choose_pool(objective, n_jobs, ends_runs=capped or run_timeout is not None)
        self.n_workers = 1 if self._pool is None else self._pool.n_workers
        self._free_indices = queue.PriorityQueue[int]()
        for index in range(self.n_workers):
            self._free_indices.put(index)
        self._waiting: deque[tuple[Ticket, Task]] = deque()
        self._ended: deque[tuple[Ticket, Task, Call | BaseException]] = deque()
        self._wake_ups = queue.SimpleQueue[None]()
        self._n_started = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    @property
    def n_unfinished(self) -> int:
        return len(self._waiting) + self._n_started

    def submit(self, ticket: Ticket, task: Task) -> None:
        self._waiting.append((ticket, task))
        self._start_waiting()

    def wait(self) -> None:
        """Block until some run has ended. An interruption here loses no run that has ended."""
        if self._pool is None:
            ticket, task = self._next()
            self._ended.append((ticket, task, call(self._objective, task.arguments, task.keywords)))
        self._start_waiting()
        while not self._ended:
            with suppress(queue.Empty):
                self._wake_ups.get(timeout=_WAKE_SECONDS)

    def take(self) -> Iterator[tuple[Ticket, Evaluation]]:
        """Yield each run that has ended, with its ticket."""
        while self._ended:
            ticket, task, ended = self._ended.popleft()
            self._n_started -= 1
            if isinstance(ended, BaseException):
                raise ended
            if isinstance(ended.get("error"), KeyboardInterrupt | FatalError):
                raise ended["error"]
            evaluation = interpret(task, ended)
            if isinstance(self._objective, Supervised):
                evaluation = self._objective.after_run(task, evaluation)
            yield ticket, replace(evaluation, returned=None)  # a NaN loss holds its whole graph

    def salvage(self) -> list[tuple[Ticket, Evaluation]]:
        """After an interruption, the runs that had finished. Failures may be its doing, and go."""
        rescued = []
        while self._pool is not None and self._ended:
            with suppress(Exception, KeyboardInterrupt):
                ticket, evaluation = next(self.take())
                if not evaluation.run.failed:
                    rescued.append((ticket, evaluation))
        return rescued

    def run(self: Runner[int], tasks: Sequence[Task]) -> Iterator[tuple[int, Evaluation]]:
        """Each task's position and evaluation, as it finishes."""
        self._waiting.extend(enumerate(tasks))
        while self.n_unfinished:
            self.wait()
            yield from self.take()

    def close(self) -> None:
        if self._pool is not None:
            cut_off = self.n_unfinished > 0
            self._pool.close(keep_warm=self._keep_warm and not cut_off)
            if cut_off:
                dismiss_spare()

    def _next(self) -> tuple[Ticket, Task]:
        ticket, task = self._waiting.popleft()
        self._n_started += 1
        if isinstance(self._objective, Supervised):
            task = self._objective.before_run(task)
        return ticket, task

    def _start_waiting(self) -> None:
        while self._pool is not None and self._waiting and self._n_started < self.n_workers:
            ticket, task = self._next()
            index = self._free_indices.get_nowait()
            limit = self._run_timeout
            if self._capped and task.cap is not None and (limit is None or task.cap < limit):
                limit = task.cap
            elif task.cap == limit:  # it has timed out, which says more than that it was capped
                task = replace(task, cap=None)
            ending = self._pool.start((task.arguments, task.keywords), index, limit)
            arguments: tuple[Any, ...] = (ticket, task, index, ending)
            threading.Thread(target=self._watch, args=arguments, daemon=True).start()

    def _watch(self, ticket: Ticket, task: Task, index: int, ending: Callable[[], Call]) -> None:
        """In a thread of its own, wait for one run to end, and wake the main thread."""
        try:
            ended: Call | BaseException = ending()
        except BaseException as error:
            ended = error
        self._free_indices.put(index)
        self._ended.append((ticket, task, ended))
        self._wake_ups.put(None)
