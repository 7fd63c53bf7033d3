"""`robustune tell`: one result from the arguments, or many as lines of JSON."""

from __future__ import annotations

import json
import math
import sys
from collections.abc import Iterator
from contextlib import nullcontext
from dataclasses import dataclass, replace
from typing import IO, Any

from robustune import _checks
from robustune.integrations.cli import _console
from robustune.integrations.cli._jobs import opened_tuner, print_line, settle
from robustune.integrations.cli._tuning_file import TuningFile
from robustune.integrations.command import _values
from robustune.integrations.command._measurement import Measurement
from robustune.integrations.command._output import Tail
from robustune.integrations.command._protocols import AbortRequested
from robustune.integrations.command._values import Reading
from robustune.tuner._tuner import Tuner
from robustune.tuner.storage._redaction import quoted

_CHUNK = 2**16  # bytes
_LONGEST_LINE = 2**20  # bytes
_KEYS_OF_A_VALUE = ("value", "constraints", "info")
_KINDS: dict[str, tuple[Any, str]] = {
    "id": (str, "a text"),
    "stdout": (str, "a file's name"),
    "failure": (str, "a text"),
    "pruned": (bool, "true or false"),
    "give_up": (bool, "true or false"),
    "duration": (int | float, "a number of seconds"),
    "constraints": (dict, "an object"),
    "info": (dict, "an object"),
}
# A line may be one that `ask` has printed, with the result added.
_KEYS_OF_A_JOB = ("params", "seed", "instance", "phase", "cap", "command")


@dataclass(frozen=True)
class Report:
    """What came of a job: one of the first five fields, and perhaps its duration."""

    value: str | None = None
    stdout: str | None = None  # a file's name, or - for stdin
    failure: str | None = None
    pruned: bool = False
    given_up: bool = False
    duration: float | None = None

    def __post_init__(self) -> None:
        ways = [text is not None for text in (self.value, self.stdout, self.failure)]
        if sum([*ways, self.pruned, self.given_up]) > 1:
            raise ValueError(
                "give either a value or one of --stdout, --failure, --pruned, --give-up."
            )
        if self.duration is not None and not 0 <= self.duration < math.inf:
            raise ValueError(f"--duration must be a number of seconds, got {self.duration}.")


def tell_one(file: TuningFile, job_id: str, report: Report) -> None:
    with opened_tuner(file, create=False) as tuner:
        receipt = _tell(tuner, file.measurement(), job_id, report)
        print_line(receipt | {"done": settle(tuner)})


def tell_lines(file: TuningFile, lines: IO[bytes]) -> int:
    """Store each line's result as it comes, and return how many lines were refused."""
    measurement = file.measurement()
    n_lines = n_refused = 0
    with opened_tuner(file, create=False) as tuner:
        for number, line in _numbered(lines):
            n_lines += 1
            job_id = None
            try:
                record = _record(line)
                job_id = record["id"]
                receipt = _tell(tuner, measurement, job_id, _report(record))
            except (OSError, OverflowError, TypeError, ValueError) as error:
                n_refused += 1
                cause = _console.one_line(str(error))
                _console.say(f"stdin, line {number}: {cause}")
                receipt = {"id": job_id, "stored": False, "failure": None, "error": cause}
            print_line(receipt)
        settle(tuner)
    if not n_lines:
        _console.say("stdin held no result")
    return n_refused


def _tell(tuner: Tuner, measurement: Measurement, job_id: str, report: Report) -> dict[str, Any]:
    """Store one job's result, and return the receipt to print."""
    if report.given_up:
        tuner.give_up(job_id)
        return {"id": job_id, "stored": False, "failure": None}
    value = None
    failure = report.failure
    duration = report.duration
    if failure is None and not report.pruned:
        value, failure, duration = _measured(measurement, report, tuner._cap_of(job_id))
    stored, run = tuner._tell(job_id, value, failure, report.pruned, duration)
    return {"id": job_id, "stored": stored, "failure": run.failure}


def _numbered(lines: IO[bytes]) -> Iterator[tuple[int, bytes]]:
    """The lines that are not blank, with their numbers. An overlong one is cut short."""
    number = 0
    while line := lines.readline(_LONGEST_LINE + 1):
        number += 1
        rest = line
        while len(rest) > _LONGEST_LINE and not rest.endswith(b"\n"):
            rest = lines.readline(_LONGEST_LINE + 1)
        if line.strip() or len(line) > _LONGEST_LINE:
            yield number, line


def _record(line: bytes) -> dict[str, Any]:
    """Parse a line of JSON that has a job's id."""
    if len(line) > _LONGEST_LINE:
        raise ValueError(f"it is longer than the limit of {_LONGEST_LINE // 2**20} MiB.")
    try:
        record = json.loads(line)
    except (RecursionError, ValueError):
        record = None
    if not isinstance(record, dict) or not isinstance(record.get("id"), str):
        text = quoted(line.decode(errors="replace").strip())
        raise ValueError(f'{text} is not JSON like {{"id": "0-0", "value": 1.5}}.')
    return record


def _report(record: dict[str, Any]) -> Report:
    """Check a line's keys, and turn it into a `Report`."""
    known = ["value", *_KINDS, *_KEYS_OF_A_JOB]
    for key, given in record.items():
        if key not in known:
            raise ValueError(f"unknown key {quoted(key)}.{_checks.near_miss(key, known)}")
        if key in _KINDS and given is not None and not isinstance(given, _KINDS[key][0]):
            raise TypeError(f"{key} must be {_KINDS[key][1]}, got {quoted(given)}.")
    if record.get("stdout") == "-":
        raise ValueError("stdout must name a file here, since stdin holds these lines.")
    report = Report(
        stdout=record.get("stdout"),
        failure=record.get("failure"),
        pruned=bool(record.get("pruned")),
        given_up=bool(record.get("give_up")),
        duration=record.get("duration"),
    )
    # JSON writes NaN as null, so a null is the value unless the line tells something else.
    says_nothing_else = report == Report(duration=report.duration)
    if record.get("value") is None and not ("value" in record and says_nothing_else):
        return report
    parts = {key: record[key] for key in _KEYS_OF_A_VALUE if record.get(key) is not None}
    return replace(report, value=json.dumps({"value": None} | parts))


def _measured(
    measurement: Measurement, report: Report, cap: float | None
) -> tuple[Any, str | None, float | None]:
    """The value, the failure and the duration, as `robustune run` would have stored them."""
    limit = measurement.limit(cap)
    duration = report.duration
    reading = None if report.stdout else _typed_value(report, measurement)
    if reading is None and duration is None and measurement.needs_clock:
        raise ValueError('measure has "duration", so tell that with --duration.')
    stdout, stderr = measurement.tails()
    if report.stdout:
        _copy_output(report.stdout, stdout)
    try:
        if reading is None:
            reading = measurement.read(stdout, stderr, limit)
        else:  # typed values are taken as they are, whatever the file's `measure`
            measurement = Measurement(cutoff=measurement.cutoff)
            reading = measurement.timed(replace(reading, duration=duration), limit)
        duration = duration if reading.duration is None else reading.duration
        return measurement.returned(reading, duration or 0.0, limit, cap), None, duration
    except AbortRequested as error:
        raise ValueError(
            f"the program {error}. Nothing was stored: the job is still out."
        ) from None
    except ValueError as error:
        return None, f"the program {error}", duration


def _copy_output(name: str, tail: Tail) -> None:
    """Feed a file, or stdin if its name is -, to the tail."""
    with nullcontext(sys.stdin.buffer) if name == "-" else open(name, "rb") as file:
        while chunk := file.read(_CHUNK):
            tail.write(chunk)


def _typed_value(report: Report, measurement: Measurement) -> Reading | None:
    """Parse the value that was typed. None if there is none, and the duration is the value."""
    if report.value is None and not measurement.reads_output:
        return None
    if report.value is None:
        raise ValueError("tell needs a value, or one of --stdout, --failure, --pruned, --give-up.")
    reading = _values.parsed(report.value)
    if reading is None:
        raise ValueError(
            f"the value {quoted(report.value)} is not a number, several numbers or JSON "
            'like {"value": 1.5}. Nothing was stored.'
        )
    return reading
