"""`robustune ask` and `status`: a `Tuner` for whoever makes the runs from a shell."""

from __future__ import annotations

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from optuna.storages import BaseStorage, InMemoryStorage

from robustune import _checks
from robustune.integrations.cli import _formats, _program, _run_ids
from robustune.integrations.cli._console import BrokenProgram
from robustune.integrations.cli._deterministic import KnownResults
from robustune.integrations.cli._sampler import build_sampler
from robustune.integrations.cli._storage import find_study
from robustune.integrations.cli._tuning_file import TuningFile
from robustune.integrations.command import CommandError
from robustune.integrations.command._command_line import NO_INSTANCE, CommandLine
from robustune.integrations.command._measurement import Measurement
from robustune.integrations.command._secrets import redacted_arguments
from robustune.study import _optuna
from robustune.tuner._tuner import Tuner
from robustune.tuner.execution._evaluation import is_hopeless
from robustune.tuner.session._agenda import Job


def ask(file: TuningFile, count: int) -> tuple[int, bool]:
    """Print up to `count` jobs. Returns how many there were, and whether the tuning is done."""
    count = _checks.whole_number("--count", count, 1)
    line = file.command_line()
    measurement = file.measurement()
    n_printed = 0
    with opened_tuner(file, create=True) as tuner:
        _refuse_a_broken_program(tuner, is_over=False)
        known = file.known_results(tuner.study)
        with _signals_held_back() as signals:  # a job that is out must have been printed
            while n_printed < count and not signals:
                job = tuner.ask()
                if job is None:
                    break
                if not _tell_if_known(tuner, job, known):
                    print_line(_described(job, line, measurement))
                    n_printed += 1
        done = not n_printed and settle(tuner)
        _refuse_a_broken_program(tuner, is_over=done)
        return n_printed, done


def status(file: TuningFile) -> dict[str, Any]:
    """What `robustune status` prints.

    It works on a copy of the study in memory, since a `Tuner` would write its settings and its
    choice of the answer.
    """
    line = file.command_line()
    measurement = file.measurement()
    _check_storage_lasts(file)
    copy = InMemoryStorage()
    with file.location.opened(create=False) as storage:
        study = find_study(storage, file.study_name)
        if study:
            _optuna.copy_study(study, copy, file.study_name)
    tuner = _tuner_on(copy, file)
    return {
        "phase": tuner.phase,
        "done": tuner.done,
        "n_runs": tuner.n_runs,
        "n_told": tuner.n_told,
        "pending": [_described(job, line, measurement) for job in tuner.pending],
        "result": _formats.as_record(tuner.result(), line) if tuner.n_told else None,
    }


@contextmanager
def opened_tuner(file: TuningFile, *, create: bool) -> Iterator[Tuner]:
    """The file's `Tuner`. Without `create`, an empty study in memory stands for a missing one."""
    _check_storage_lasts(file)
    file.tuner_options()  # a mistake in them must leave no file behind
    with file.location.opened(create=create) as storage:
        exists = find_study(storage, file.study_name) is not None
        tuner = _tuner_on(storage if exists or create else InMemoryStorage(), file)
        if create and not exists:
            _program.note(tuner.study, file.program())
            _run_ids.note_jitter(tuner.study, file)
        yield tuner


def settle(tuner: Tuner) -> bool:
    """Whether the tuning is done. If so, its answer is put on the study for dashboards."""
    done = tuner.done
    if done:
        tuner.result()
    return done


def print_line(record: dict[str, Any]) -> None:
    print(_formats.as_json(record, indent=None), flush=True)


def _tell_if_known(tuner: Tuner, job: Job, known: KnownResults) -> bool:
    """Settle a job that repeats a run of a deterministic program. Returns whether it did."""
    instance = NO_INSTANCE if job.instance is None else job.instance
    result = known.look_up(job.params, instance, job.cap)
    if isinstance(result, CommandError):
        tuner.tell(job, failure=str(result), duration=result.duration)
    elif result is not None:
        tuner.tell(job, result)
    return result is not None


@contextmanager
def _signals_held_back() -> Iterator[list[int]]:
    """Delay Ctrl-C and SIGTERM until the block ends, and yield the list of those received.

    A second signal takes effect at once.
    """
    received: list[int] = []

    def note(number: int, frame: object) -> None:
        received.append(number)
        if len(received) > 1:
            raise KeyboardInterrupt

    previous = {}
    if threading.current_thread() is threading.main_thread():
        for number in (signal.SIGINT, signal.SIGTERM):
            if callable(signal.getsignal(number)):
                previous[number] = signal.signal(number, note)
    try:
        yield received
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
    if received:
        raise KeyboardInterrupt


def _check_storage_lasts(file: TuningFile) -> None:
    if file.location.url is None:
        raise ValueError("storage is the memory, where no job would outlast this command.")


def _tuner_on(storage: BaseStorage, file: TuningFile) -> Tuner:
    options = file.tuner_options()
    study = find_study(storage, file.study_name)
    trials = _optuna.all_trials(study) if study else []
    if file.sampler is not None:
        options["sampler"] = build_sampler(file.sampler, file.seed, len(trials))
    return Tuner(file.space.for_tune(), storage=storage, study_name=file.study_name, **options)


def _refuse_a_broken_program(tuner: Tuner, *, is_over: bool) -> None:
    """Raise if all runs have failed, at the point where `robustune run` would give up.

    Unlike `run`, `ask` never moves those runs to another study: jobs that are out need their ids.
    """
    log = tuner._session.spending.ledger.log
    if not log or not all(run.failed for *_, run in log):
        return
    n_trials = len({number for number, *_ in log})
    expected = tuner._session.settings.failure_value is not None
    if is_over or is_hopeless(len(log), n_trials, failures_expected=expected):
        *_, latest = log[-1]
        raise BrokenProgram(
            f"all {len(log)} runs have failed. The latest: {latest.failure}\n"
            "Once the program is mended, set another study_name to start afresh."
        )


def _described(job: Job, line: CommandLine | None, measurement: Measurement) -> dict[str, Any]:
    """A job as `ask` prints it."""
    cap = measurement.limit(job.cap) or measurement.timeout
    instance = NO_INSTANCE if job.instance is None else job.instance
    command = line and redacted_arguments(line.filled(job.params, job.seed, instance, cap)[0])
    fields = {name: getattr(job, name) for name in ("id", "params", "seed", "instance", "phase")}
    return fields | {"cap": cap, "command": command}
