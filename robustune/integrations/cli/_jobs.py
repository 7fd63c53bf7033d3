"""`robustune ask`, `tell` and `status`: a `Tuner` for whoever makes the runs from a shell."""

from __future__ import annotations

import math
import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, replace
from typing import Any

from robustune import _checks
from robustune.integrations.cli import _program
from robustune.integrations.cli._formats import as_record
from robustune.integrations.cli._run import check_kinds
from robustune.integrations.cli._sampler import build_sampler
from robustune.integrations.cli._storage import find_study
from robustune.integrations.cli._tuning_file import TuningFile
from robustune.integrations.command import _values
from robustune.integrations.command._command_line import NO_INSTANCE, CommandLine
from robustune.integrations.command._measurement import Measurement
from robustune.integrations.command._secrets import redacted_arguments
from robustune.integrations.command._values import Reading
from robustune.study import _optuna
from robustune.tuner._tuner import Tuner
from robustune.tuner.session._agenda import Job
from robustune.tuner.storage._redaction import quoted

_CHUNK = 2**16  # bytes


@dataclass(frozen=True)
class Report:
    """What came of a job: one of the first five, and perhaps its duration."""

    value: str | None
    stdout: str | None  # a file's name, or - for stdin
    failure: str | None
    pruned: bool
    given_up: bool
    duration: float | None


def ask(file: TuningFile, count: int) -> tuple[list[dict[str, Any]], bool]:
    """Up to so many jobs, and whether the tuning is done."""
    count = _checks.whole_number("--count", count, 1)
    line, measurement = file.command_line(), file.measurement()
    jobs: list[Job] = []
    with _tuner(file, create=True) as tuner:
        while len(jobs) < count and (job := tuner.ask()):
            jobs.append(job)
        return [_described(job, line, measurement) for job in jobs], not jobs and tuner.done


def tell(file: TuningFile, job_id: str, report: Report) -> dict[str, Any]:
    ways = [text is not None for text in (report.value, report.stdout, report.failure)]
    if sum([*ways, report.pruned, report.given_up]) > 1:
        raise ValueError("give either a value or one of --stdout, --failure, --pruned, --give-up.")
    if report.duration is not None and not 0 <= report.duration < math.inf:
        raise ValueError(f"--duration must be a number of seconds, got {report.duration}.")
    with _tuner(file, create=False) as tuner:
        if report.given_up:
            tuner.give_up(job_id)
            return {"id": job_id, "stored": False, "failure": None, "done": tuner.done}
        value, failure, duration = None, report.failure, report.duration
        if failure is None and not report.pruned:
            cap = next((job.cap for job in tuner.pending if job.id == job_id), None)
            value, failure, duration = _measured(file.measurement(), report, cap)
        stored = tuner.tell(job_id, value, failure=failure, pruned=report.pruned, duration=duration)
        return {"id": job_id, "stored": stored, "failure": failure, "done": tuner.done}


def status(file: TuningFile) -> dict[str, Any]:
    line, measurement = file.command_line(), file.measurement()
    with _tuner(file, create=False) as tuner:
        return {
            "phase": tuner.phase,
            "done": tuner.done,
            "n_runs": tuner.n_runs,
            "n_told": tuner.n_told,
            "pending": [_described(job, line, measurement) for job in tuner.pending],
            "result": as_record(tuner.result(), line) if tuner.n_told else None,
        }


@contextmanager
def _tuner(file: TuningFile, *, create: bool) -> Iterator[Tuner]:
    """Unless it may create the study, a missing one stands in memory, and holds no job."""
    if file.location.url is None:
        raise ValueError("storage is the memory, where no job would outlast this command.")
    options, location = file.tuner_options(), file.location
    if not create and location.file and not location.file.is_file():
        location = replace(location, url=None, file=None)
    with location.opened() as storage:
        study = find_study(storage, file.study_name)
        trials = _optuna.all_trials(study) if study else []
        check_kinds(trials, file)
        if file.sampler is not None:
            options["sampler"] = build_sampler(file.sampler, file.seed, len(trials))
        options["storage"] = storage if study or create else None
        tuner = Tuner(file.space.for_tune(), study_name=file.study_name, **options)
        if create and not study and (study := find_study(storage, file.study_name)):
            _program.note(study, file.program())
        yield tuner


def _described(job: Job, line: CommandLine | None, measurement: Measurement) -> dict[str, Any]:
    cap = measurement.limit(job.cap) or measurement.timeout
    instance = NO_INSTANCE if job.instance is None else job.instance
    command = line and redacted_arguments(line.filled(job.params, job.seed, instance, cap)[0])
    fields = {name: getattr(job, name) for name in ("id", "params", "seed", "instance", "phase")}
    return fields | {"cap": cap, "command": command}


def _measured(
    measurement: Measurement, report: Report, cap: float | None
) -> tuple[Any, str | None, float | None]:
    """The value or the failure, and the duration, as `robustune run` would have stored them."""
    limit, duration = measurement.limit(cap), report.duration
    reading = None if report.stdout else _typed(report, measurement)
    if reading is None and duration is None and measurement.needs_clock:
        raise ValueError('measure has "duration", so tell that with --duration.')
    stdout, stderr = measurement.tails()
    if report.stdout:
        with (
            nullcontext(sys.stdin.buffer)
            if report.stdout == "-"
            else open(report.stdout, "rb") as file
        ):
            while chunk := file.read(_CHUNK):
                stdout.write(chunk)
    try:
        if reading is None:
            reading = measurement.read(stdout, stderr, limit)
        else:  # the values themselves, whatever they measure
            measurement = Measurement(cutoff=measurement.cutoff)
            reading = measurement.timed(replace(reading, duration=duration), limit)
        duration = duration if reading.duration is None else reading.duration
        return measurement.returned(reading, duration or 0.0, limit), None, duration
    except ValueError as error:
        return None, f"the program {error}", duration


def _typed(report: Report, measurement: Measurement) -> Reading | None:
    """None, if the duration is all that is measured."""
    if report.value is None and not measurement.by_the_program:
        return None
    if report.value is None:
        raise ValueError("tell needs a value, or one of --stdout, --failure, --pruned, --give-up.")
    if (reading := _values.parsed(report.value)) is None:
        raise ValueError(
            f"the value {quoted(report.value)} is not a number, several numbers or JSON "
            'like {"value": 1.5}. Nothing was stored.'
        )
    return reading
