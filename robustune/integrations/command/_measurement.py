"""From a program's output and duration to what an objective returns."""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import regex

from robustune import _checks
from robustune.integrations.command import _values
from robustune.integrations.command._output import Tail
from robustune.integrations.command._protocols import PROTOCOLS, WITH_RESULT_LINE, result_line
from robustune.integrations.command._values import Reading
from robustune.tuner.execution._evaluation import Outcome, UncappedOutcome

Returned = float | tuple[float, ...] | Outcome

_MEASURES = ("output", "duration")
_LONGEST_PATTERN = 10_000
_MOST_REPETITIONS = 100_000
_MOST_CAP_DIGITS = 9
_ROUNDING_OF_A_TIME = 0.1  # seconds


class _Values(tuple[float, ...]):
    """A run's values. `advice` goes into the error if `tune` expects another number of them."""

    advice = ""


class Measurement:
    """Reads a run's value, and judges whether the run has reached its time limit.

    For a failed run a method raises a ValueError, whose message follows the program's name.
    """

    def __init__(
        self,
        measure: str | Sequence[str] = "output",
        pattern: str | None = None,
        protocol: str | None = None,
        timeout: float | None = None,
        cutoff: float | None = None,
        cap_digits: int = 3,
        keep_timeouts: bool = False,
    ) -> None:
        self._measures = list(measure) if isinstance(measure, list | tuple) else [measure]
        for one in self._measures or [measure]:
            _checks.one_of("measure", one, _MEASURES)
        self._pattern = _compiled(pattern)
        if self._pattern and "output" not in self._measures:
            raise ValueError("pattern reads the output, which measure leaves out. Drop one.")
        if protocol is not None:
            _checks.one_of("protocol", protocol, PROTOCOLS)
            if self._pattern:
                raise ValueError("pattern and protocol both say how to read the output. Drop one.")
        self.protocol = protocol
        self.timeout = None if timeout is None else _checks.positive_number("timeout", timeout)
        self.cutoff = None if cutoff is None else _checks.positive_number("cutoff", cutoff)
        if self.cutoff and len(self._measures) > 1:
            raise ValueError("cutoff needs one measure: the running time. Use a timeout instead.")
        self._cap_digits = min(_checks.whole_number("cap_digits", cap_digits, 0), _MOST_CAP_DIGITS)
        if not isinstance(keep_timeouts, bool):
            raise TypeError(f"keep_timeouts must be true or false, got {keep_timeouts!r:.99}.")
        self._keep_timeouts = keep_timeouts
        self._ignores_caps = False

    @property
    def settings(self) -> dict[str, Any]:
        """The constructor's arguments, for a pickle."""
        return {
            "measure": self._measures,
            "pattern": self._pattern and self._pattern.pattern,
            "protocol": self.protocol,
            "timeout": self.timeout,
            "cutoff": self.cutoff,
            "cap_digits": self._cap_digits,
            "keep_timeouts": self._keep_timeouts,
        }

    @property
    def reads_output(self) -> bool:
        """Whether the program's output is read. If not, the value is the wall time alone."""
        return self.protocol is not None or "output" in self._measures

    @property
    def needs_clock(self) -> bool:
        """Whether the wall time is one of the values."""
        return self.protocol is None and "duration" in self._measures

    def tails(self) -> tuple[Tail, Tail]:
        """New buffers for the stdout and the stderr of a run that starts now."""
        return Tail(self._pattern, self.timeout), Tail()

    def limit(self, cap: float | None) -> float | None:
        """The seconds that a run may take: its cap, rounded up, but at most the cutoff."""
        if cap is None or self._ignores_caps:
            return self.cutoff
        scale = 10**self._cap_digits
        return min(math.ceil(cap * scale) / scale, self.cutoff or math.inf)

    def has_result_line(self, stdout: Tail, stderr: Tail) -> bool:
        """Whether a wrapper has stated the run's status, which then overrules its exit code."""
        uses_one = self.protocol in WITH_RESULT_LINE
        return uses_one and result_line(stdout.text, stderr.text) is not None

    def read(self, stdout: Tail, stderr: Tail, limit: float | None) -> Reading:
        """Parse a finished run's output, by the protocol, the pattern or the last line."""
        if self.protocol is None:
            reading = _values.read(stdout) if self.reads_output else Reading([])
        else:
            reading = PROTOCOLS[self.protocol](stdout.text, stderr.text)
            if reading.duration is None and "duration" in self._measures and not reading.failure:
                raise ValueError("reported no running time")
        return self.timed(reading, limit)

    def timed(self, reading: Reading, limit: float | None) -> Reading:
        """Fill in a missing duration: under a cutoff, the value is taken to be the time."""
        may_be_a_time = bool(reading.values) and reading.values[0] >= 0
        if self.cutoff and reading.duration is None and may_be_a_time:
            # At its limit a program may print a penalty in place of its time.
            return replace(reading, duration=min(reading.values[0], limit or self.cutoff))
        return reading

    def returned(
        self, reading: Reading, elapsed: float, limit: float | None, cap: float | None
    ) -> Returned:
        """What the objective returns for a run, or a ValueError if the run has failed.

        `elapsed` is the wall time. `cap` is what the tuner asked for, and `limit` what the run was
        allowed.
        """
        if reading.failure:
            raise ValueError(reading.failure)
        duration = elapsed if reading.duration is None else reading.duration
        measured = {"output": reading.values, "duration": [duration]}
        values = _Values(value for measure in self._measures for value in measured[str(measure)])
        if limit is not None and self._has_reached(limit, reading, values):
            is_kept = self._keep_timeouts and limit == self.cutoff
            if not is_kept:
                return self.at_limit(limit, duration)
        elif reading.timed_out and "duration" in self._measures:
            raise ValueError("timed out")
        values.advice = reading.advice
        value = values[0] if len(values) == 1 else values
        info = reading.info or None
        if cap is not None and len(values) == 1 and values[0] >= cap:
            # Its limit was the cutoff or a cap that was rounded up, and has not cut it short.
            return UncappedOutcome(value, reading.constraints, info, reading.duration)
        if reading.constraints or reading.info or reading.duration is not None:
            return Outcome(value, reading.constraints, info, reading.duration)
        return value

    def check_caps_apply(self, reading: Reading) -> None:
        """Switch capping off, with a warning, if a run's cost is far below its time.

        A cap is computed from costs but limits time, so it makes sense only if the two are the
        same.
        """
        if not (self._reports_time(reading) and reading.values) or reading.failure:
            return
        cost = reading.values[0] if "output" in self._measures else math.inf
        if 2 * cost + _ROUNDING_OF_A_TIME < (reading.duration or 0) and not self._ignores_caps:
            self._ignores_caps = True
            warnings.warn(
                f"The program reported a cost of {cost:g} and a time of {reading.duration:g} s, "
                "but capping needs the time as the cost. Runs now get the whole cutoff. Set "
                "capping = false.",
                stacklevel=1,
            )

    def _reports_time(self, reading: Reading) -> bool:
        """Whether the program gives the time that the cutoff limits, apart from its cost."""
        return bool(self.protocol and self.cutoff) and reading.duration is not None

    def _has_reached(self, limit: float, reading: Reading, values: Sequence[float]) -> bool:
        if reading.timed_out:
            return True
        if self._reports_time(reading):
            return (reading.duration or 0) >= limit
        return len(values) == 1 and values[0] >= limit

    def at_limit(self, limit: float, duration: float | None) -> Outcome:
        """The outcome of a run that has used all of its time.

        At the cutoff it has failed. At a lower cap its value is the cap, as a lower bound.
        """
        if limit == self.cutoff:
            raise ValueError(f"timed out (the cutoff is {limit:g} s)")
        return Outcome(limit, duration=duration)


def _compiled(pattern: str | None) -> regex.Pattern | None:
    """Compile a user's pattern with `regex`, which unlike `re` can end a search at a deadline."""
    if pattern is None:
        return None
    if not isinstance(pattern, str) or not pattern:
        raise TypeError(f"pattern must be a regular expression, as text; got {pattern!r:.200}.")
    if len(pattern) > _LONGEST_PATTERN:
        raise ValueError(f"pattern is longer than the limit of {_LONGEST_PATTERN:,} characters.")
    # `regex` expands a counted repetition as it compiles, so a huge count would exhaust memory.
    counts = regex.findall(r"\{(\d+)[,}]", pattern)
    n_repetitions = math.prod(max(int(count[:9]), 1) for count in counts)
    is_nested_or_huge = regex.search(r"\)\{\d|\{\d{6}", pattern)
    if n_repetitions > _MOST_REPETITIONS and is_nested_or_huge:
        raise ValueError(f"pattern demands more than {_MOST_REPETITIONS:,} repetitions.")
    try:
        return regex.compile(pattern, regex.MULTILINE | regex.VERSION0)
    except (regex.error, OverflowError, RecursionError, ValueError) as error:
        raise ValueError(
            f"pattern {pattern!r:.200} is not a regular expression: {error}."
        ) from None
