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
    r"(?:ParamILS|SMAC|HAL|this[ \t]+(?:wrapper|algorithm[ \t]+run))[ \t]*:(.*)",
    re.IGNORECASE | re.MULTILINE,
)
_SUCCESSES = ("SUCCESS", "SAT", "UNSAT", "SATISFIABLE", "UNSATISFIABLE")


def _irace(stdout: str, stderr: str) -> Reading:
    """`cost` or `cost time`, on either stream."""
    for line in (text.rstrip().rpartition("\n")[2] for text in (stdout, stderr)):
        try:
            cost, *times = map(number, line.split())
        except ValueError:
            continue
        if len(times) <= 1:
            rejected = "printed Inf, which rejects the configuration" if cost == math.inf else None
            return Reading([cost], duration=_time(times[0]) if times else None, failure=rejected)
    raise ValueError(f"printed {quoted(stdout.strip())}, where `cost` or `cost time` belongs")


def _smac(stdout: str, stderr: str) -> Reading:
    """`status, runtime, runlength, quality, seed`, or the same as JSON."""
    answers = _RESULT_LINE.findall(stdout) or _RESULT_LINE.findall(stderr)
    if not answers:
        raise ValueError("printed no line that begins `Result of this algorithm run:`")
    answer = answers[-1].strip()
    try:
        if answer.startswith("{"):
            record = json.loads(answer)
            status, runtime = record["status"], record.get("runtime")
            quality = record.get("cost", record.get("quality"))
        else:
            status, runtime, _, quality, *_ = answer.split(",")
        status, cost = status.strip().upper(), number(quality)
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
    if not 0 <= seconds < math.inf:
        raise ValueError(f"reported a time of {seconds:g} s")
    return seconds


# Each raises a ValueError whose message goes on from the program's name.
PROTOCOLS: dict[str, Callable[[str, str], Reading]] = {"irace": _irace, "smac": _smac}
