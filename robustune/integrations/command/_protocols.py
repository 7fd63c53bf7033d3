"""The answers of irace's target runners and of SMAC's wrappers."""

from __future__ import annotations

import json
import math
import re
from collections.abc import Callable

from robustune.integrations.command._values import Reading, number
from robustune.tuner.storage._redaction import quoted

_RESULT_LINE = re.compile(
    r"^[ \t]*(?:Final[ \t]+)?Result[ \t]+(?:for|of)[ \t]+"
    r"(?:ParamILS|SMAC|HAL|(?:this[ \t]+)?(?:wrapper|algorithm[ \t]+run))[ \t]*:(.*)",
    re.IGNORECASE | re.MULTILINE,
)
_ABORT = re.compile(r'^ABORT\b|^\{.*"status"\s*:\s*"ABORT"', re.IGNORECASE)
_SUCCESSES = ("SUCCESS", "SAT", "UNSAT", "SATISFIABLE", "UNSATISFIABLE")


class AbortRequested(ValueError):
    """A wrapper has given the status ABORT: no further run would make sense."""


def _irace(stdout: str, stderr: str) -> Reading:
    """Read `cost` or `cost time`, split at any white space. Unlike irace, allow a log before."""
    whole = _numbers(f"{stdout}\n{stderr}")
    for numbers in (whole, _closing_numbers(stdout), _closing_numbers(stderr)):
        if len(numbers) in (1, 2):
            cost = numbers[0]
            duration = _time(numbers[1]) if len(numbers) == 2 else None
            rejected = "printed Inf, which rejects the configuration" if math.isinf(cost) else None
            return Reading([cost], duration=duration, failure=rejected)
    raise ValueError(f"printed {quoted(stdout.strip())}, where `cost` or `cost time` belongs")


def _closing_numbers(text: str) -> list[float]:
    """The numbers that end a stream; none if the last one might be either a cost or a time."""
    whole = _numbers(text)
    if len(whole) in (1, 2):
        return whole
    before, _, last = text.rstrip().rpartition("\n")
    numbers = _numbers(last)
    is_ambiguous = len(numbers) == 1 and _numbers(before.rstrip().rpartition("\n")[2])
    return [] if is_ambiguous else numbers


def _numbers(text: str) -> list[float]:
    """The words of a text as numbers, hexadecimal ones too, as in R. Empty if a word is none."""
    try:
        return [float.fromhex(w) if "0x" in w.lower() else number(w) for w in text.split()]
    except (OverflowError, ValueError):
        return []


def result_line(stdout: str, stderr: str) -> str | None:
    """What follows the colon in a SMAC wrapper's last result line, if it printed one."""
    answers = _RESULT_LINE.findall(stdout) or _RESULT_LINE.findall(stderr)
    return answers[-1].strip() if answers else None


def _smac(stdout: str, stderr: str) -> Reading:
    """Read a result line: `status, runtime, runlength, quality, seed`, or the same as JSON."""
    answer = result_line(stdout, stderr)
    if answer is None:
        raise ValueError("printed no line that begins `Result of this algorithm run:`")
    if _ABORT.match(answer):
        raise AbortRequested(f"asked to end the tuning, with the result {quoted(answer)}")
    try:
        if answer.startswith("{"):
            record = json.loads(answer)
            status = record["status"]
            runtime = record.get("runtime")
            quality = record.get("cost", record.get("quality"))
        else:
            status, runtime, _, quality, *_ = answer.split(",")
        status = status.strip().upper()
        cost = number(quality)
        duration = None if runtime is None else _time(number(runtime))
    except (AttributeError, KeyError, OverflowError, RecursionError, TypeError, ValueError):
        raise ValueError(
            f"gave the result {quoted(answer)}, where `status, runtime, runlength, quality, seed` "
            'or JSON with "status", "cost" and "runtime" belongs'
        ) from None
    timed_out = status == "TIMEOUT"
    failure = None if timed_out or status in _SUCCESSES else f"gave the status {quoted(status)}"
    return Reading([cost], duration=duration, failure=failure, timed_out=timed_out)


def _time(seconds: float) -> float:
    """Check a reported running time."""
    if not 0 <= seconds < math.inf:
        raise ValueError(f"reported a time of {seconds:g} s")
    return seconds


# The reader for each protocol. Its ValueError's message is to follow the program's name.
PROTOCOLS: dict[str, Callable[[str, str], Reading]] = {
    "irace": _irace,
    "smac": _smac,
    "aclib": _smac,
}
WITH_RESULT_LINE = ("smac", "aclib")
CALLED_BY_IRACE = ("irace", "aclib")
