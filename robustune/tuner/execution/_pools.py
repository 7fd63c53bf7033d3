"""Worker pools: local processes, or whichever joblib backend is active."""

from __future__ import annotations

import os
import pickle
import queue
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future
from contextlib import ExitStack
from functools import partial
from typing import Any

from joblib import Parallel, cpu_count
from joblib.parallel import (
    BatchedCalls,
    LokyBackend,
    MultiprocessingBackend,
    SequentialBackend,
    ThreadingBackend,
    get_active_backend,
)

from robustune.tuner.execution._packing import packed
from robustune.tuner.execution._worker import Setup, Worker, WorkerError, dismiss
from robustune.tuner.execution._worker_index import as_worker
from robustune.tuner.execution._worker_main import Call, call, describe, pack

Objective = Callable[..., Any]
Arguments = tuple[Sequence[Any], Mapping[str, Any]]  # by position, and by keyword

_OBJECTIVE = "The objective"
_ARGUMENTS = "A run's parameters or instance"


class Pool(ABC):
    """Makes up to `n_workers` runs at once."""

    n_workers: int

    @abstractmethod
    def start(self, arguments: Arguments, index: int, limit: float | None) -> Callable[[], Call]:
        """Start a run of at most `limit` seconds, under a worker index that no other run has.

        Returns a function that blocks until the run ends. Call it from another thread.
        """

    @abstractmethod
    def close(self, *, keep_warm: bool) -> None:
        """End the runs under way, where that can be done."""


def choose_pool(objective: Objective, n_jobs: int | None, *, ends_runs: bool) -> Pool | None:
    """The pool for joblib's active backend, or None if runs are best made in the calling thread.

    `ends_runs` says that a run may have to be killed, which takes a worker process. No worker
    starts before the first run.
    """
    backend, configured = get_active_backend()
    n_jobs = n_jobs or configured or 1
    kind = type(backend)
    if kind in (LokyBackend, MultiprocessingBackend, ThreadingBackend, SequentialBackend):
        n_workers = n_jobs if n_jobs > 0 else max(cpu_count() + 1 + n_jobs, 1)
        n_workers = 1 if kind is SequentialBackend else n_workers
        if not ends_runs and n_workers == 1:
            return None
        if not ends_runs and kind is ThreadingBackend:
            return BackendPool(objective, backend, n_workers, ends_runs=False)
        return ProcessPool(packed(objective, _OBJECTIVE), _setup(backend, n_workers), n_workers)
    n_available = backend.effective_n_jobs(n_jobs)
    if n_available > 1:
        n_workers = n_jobs if n_jobs > 0 else n_available
        return BackendPool(objective, backend, n_workers, ends_runs=ends_runs)
    return ProcessPool(packed(objective, _OBJECTIVE), Setup(), 1) if ends_runs else None


class ProcessPool(Pool):
    """Processes on this machine, each replaced when it dies or overruns.

    An index stays with its process, since a process can choose its GPU only once.
    """

    def __init__(self, objective: bytes, setup: Setup, n_workers: int) -> None:
        self.n_workers = n_workers
        self._objective = objective
        self._setup = setup
        self._idle: dict[int, Worker] = {}  # by slot
        self._busy: set[Worker] = set()
        self._lock = threading.Lock()
        self._closed = False

    def start(self, arguments: Arguments, index: int, limit: float | None) -> Callable[[], Call]:
        return partial(self.call, packed(arguments, _ARGUMENTS), index, limit)

    def call(self, arguments: bytes, index: int, limit: float | None) -> Call:
        slot = index % self.n_workers  # a cluster's worker has a pool of one for any index
        while True:
            with self._lock:
                if self._closed:
                    raise WorkerError("The pool is closed.")
                worker = self._idle.pop(slot, None) or Worker.acquire(self._setup, slot)
                self._busy.add(worker)
            try:
                ended = worker.call(self._objective, arguments, index, limit)
                if ended:
                    return ended
            finally:
                with self._lock:
                    self._busy.discard(worker)
                    if worker.is_reusable:
                        self._idle[slot] = worker
                    else:
                        dismiss([worker])

    def close(self, *, keep_warm: bool) -> None:
        with self._lock:
            self._closed = True
            for worker in self._busy:
                worker.kill()
            while keep_warm and self._idle:
                self._idle.popitem()[1].keep_spare()
            dismiss(self._idle.values())


class BackendPool(Pool):
    """Any other joblib backend: threads, dask, Ray.

    Runs go straight to the backend, as `Parallel` would send them. `Parallel` itself cannot take a
    run as another ends, gives up on all when one is lost, and with some backends holds every
    result back until the last.
    """

    def __init__(
        self, objective: Objective, backend: Any, n_workers: int, *, ends_runs: bool
    ) -> None:
        self.n_workers = n_workers
        self._backend = backend
        self._shares_memory = not ends_runs and getattr(backend, "supports_sharedmem", False)
        self._objective = objective if self._shares_memory else packed(objective, _OBJECTIVE)
        self._opened: ExitStack | None = None

    def start(self, arguments: Arguments, index: int, limit: float | None) -> Callable[[], Call]:
        backend = self._backend
        if self._opened is None:
            self._opened = ExitStack()
            self._opened.enter_context(Parallel(max(self.n_workers, 2), backend=backend))
            backend.start_call()
            self._opened.callback(backend.stop_call)
            self._opened.callback(backend.abort_everything, ensure_ready=False)
        job: tuple[Any, ...] = (as_worker, (index, call, self._objective, *arguments), {})
        if not self._shares_memory:
            sent = (self._objective, packed(arguments, _ARGUMENTS), index, limit)
            job = (_call_remotely, sent, {})
        batch = BatchedCalls([job], backend.get_nested_backend())
        if not backend.supports_retrieve_callback:
            handle = backend.submit(batch, callback=lambda _: None)
            return lambda: _received(lambda: backend.retrieve_result(handle))

        endings = queue.SimpleQueue[Callable[[], Any]]()
        handle = backend.submit(
            batch, callback=lambda out: endings.put(lambda: backend.retrieve_result_callback(out))
        )

        def report_loss(done: Future[Any]) -> None:
            if done.exception():
                endings.put(done.result)

        if isinstance(handle, Future):  # dask does not call back for a run that killed its workers
            handle.add_done_callback(report_loss)
        return lambda: _received(endings.get())

    def close(self, *, keep_warm: bool) -> None:
        if self._opened is not None:
            self._opened.close()


def _call_remotely(
    objective: bytes, arguments: bytes, index: int, limit: float | None
) -> bytes | str:
    """Make a run on a cluster's worker. Returns the pickled `Call`, or why it could not start.

    A run with a time limit is made in a child process, since only that can be killed.
    """
    if limit is None:
        try:
            loaded = pickle.loads(objective)[0], *pickle.loads(arguments)[0]
        except Exception as error:
            return f"A worker could not load the objective. Install what it needs there: {error!r}"
        return pack(as_worker(index, call, *loaded))
    pool = ProcessPool(objective, Setup(), 1)
    try:
        return pack(pool.call(arguments, index, limit))
    except WorkerError as error:
        return str(error)
    finally:
        pool.close(keep_warm=True)


def _received(retrieve: Callable[[], Any]) -> Call:
    """The `Call` that a backend delivers; a failed one if it has lost the worker."""
    try:
        [ended] = retrieve()
    except Exception as error:
        return Call(cause=f"the worker died or was lost ({describe(error)})")
    if isinstance(ended, str):
        raise WorkerError(ended)
    return pickle.loads(ended) if isinstance(ended, bytes) else ended


def _setup(backend: Any, n_workers: int) -> Setup:
    """What `parallel_config` asks of the backend's own processes."""
    options = backend.backend_kwargs
    initializer = None
    if options.get("initializer") is not None:
        initialize = partial(options["initializer"], *options.get("initargs", ()))
        initializer = packed(initialize, "The backend's initializer")
    return Setup(_environment(backend, n_workers), initializer, options.get("maxtasksperchild"))


def _environment(backend: Any, n_workers: int) -> dict[str, str]:
    """The environment for a worker, with joblib's limits on the threads of BLAS and OpenMP."""
    names = backend.MAX_NUM_THREADS_VARS
    stated = backend.inner_max_num_threads
    if stated is not None:
        return dict(os.environ) | dict.fromkeys(names, str(stated))
    return dict.fromkeys(names, str(max(cpu_count() // n_workers, 1))) | dict(os.environ)
