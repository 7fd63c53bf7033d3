"""Reading a run's value from a line of text, and what to advise if it holds none."""

from __future__ import annotations

import json
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from robustune.integrations.command._output import Tail
from robustune.tuner.storage._redaction import quoted, redacted

_SEPARATOR = re.compile(r"\s?[,;]\s?|\s")
_FORTRAN_EXPONENT = re.compile(r"(?<=[\d.])[dD](?=[-+]?\d)")
_NUMBER = re.compile(r"((?<![\w.])[-+]?(?:\d+\.?\d*|\.\d+)(?:[eEdD][-+]?\d+)?)")
_COMMA_IN_NUMBER = re.compile(r"\d[\d.]*(?:,[\d.]*\d)+")
_LONGEST_ADVISED = 200  # characters of a line
_LINES_SEARCHED = 5


@dataclass(frozen=True)
class Reading:
    """What a program's output says of its run."""

    values: list[float]
    constraints: dict[str, float] = field(default_factory=dict)
    info: dict[str, Any] = field(default_factory=dict)
    duration: float | None = None  # as the program reports it
    failure: str | None = None  # why it has failed, in words that follow the program's name
    timed_out: bool = False
    advice: str = ""  # for a user who expects another number of values


def read(stdout: Tail) -> Reading:
    """Read the pattern's last match, or else the last line.

    If that holds no value, it raises a ValueError whose message is to follow the program's name.
    """
    lines = stdout.text.rstrip().rsplit("\n", _LINES_SEARCHED)[-_LINES_SEARCHED:]
    text = lines[-1].strip()
    source = "ended its stdout with"
    try:
        match = stdout.last_match()
    except TimeoutError:
        raise ValueError(
            "printed what the pattern could not search in time. Begin the pattern with fixed text "
            "or ^, and put no repetition inside another"
        ) from None
    if not text and not match:
        raise ValueError("printed nothing on stdout")
    if match:
        groups = [group for group in match.groups() if group is not None] or [match[0]]
        text = " ".join(groups).strip()
        source = "printed, where the pattern matches,"
    elif stdout.pattern:
        raise ValueError(
            f"printed nothing that matches the pattern '{stdout.pattern.pattern}'; its last line "
            f"was {quoted(text)}"
        )
    reading = parsed(text, with_pattern=bool(match))
    if reading is None:
        raise ValueError(
            f"{source} {quoted(text)}, which is not a number, several numbers or JSON like "
            f'{{"value": 1.5}}{"" if match else _advice_on(lines)}'
        )
    return reading


def parsed(text: str, *, with_pattern: bool = False) -> Reading | None:
    """Parse a number, several numbers or JSON like `{"value": 1.5}`. None for any other text."""
    try:
        if not text.startswith(("{", "[")):
            values = [number(word) for word in _SEPARATOR.split(" ".join(text.split()))]
            short = len(values) > 1 and len(text) <= _LONGEST_ADVISED
            return Reading(values, advice=_advice_on_several(text, with_pattern) if short else "")
        data = json.loads(text)
        record = data if isinstance(data, dict) else {"value": data}
        value = record["value"] if "value" in record else record["values"]
        listed = value if value and isinstance(value, list) else [value]
        values = [number(one) for one in listed]
        constraints = {name: number(g) for name, g in record.get("constraints", {}).items()}
    except (AttributeError, KeyError, OverflowError, RecursionError, TypeError, ValueError):
        return None
    info = record.get("info")
    return Reading(values, constraints, info if isinstance(info, dict) else {})


def number(value: Any) -> float:
    """A float from JSON or from text, which may have Fortran's exponent or a Unicode minus."""
    if isinstance(value, str):
        return float(_FORTRAN_EXPONENT.sub("e", value.replace("\u2212", "-")))
    return float("nan" if value is None else value)  # JSON writes NaN as null


def _advice_on(lines: Sequence[str]) -> str:
    """A sentence on how to read the last of these lines that holds a number, or nothing."""
    for line in reversed(lines):
        if len(line) <= _LONGEST_ADVISED and redacted(line) == line:
            line = line.strip()
            advice = _comma_advice(line) or _pattern_advice(line)
            if advice:
                return f". {advice}"
    return ""


def _advice_on_several(line: str, with_pattern: bool) -> str:
    """Advice for a line with several numbers, in case the user expects only one."""
    comma = _comma_advice(line)
    if comma or with_pattern:
        return comma
    directions = ["minimize"] * len(_NUMBER.findall(line))
    return (
        f"The program printed {line!r}. If each is an objective, give one direction for each, as "
        f"in direction={directions}. {_pattern_advice(line)}"
    )


def _comma_advice(line: str) -> str:
    """Advice for a line with a number like 1,5; empty if it has none."""
    found = _COMMA_IN_NUMBER.search(line)
    if not found:
        return ""
    return (
        f"The comma in {found[0]!r} separates two values. Have the program print a decimal point "
        'and no thousands separator; env = { LC_ALL = "C" } does that for many.'
    )


def _pattern_advice(line: str) -> str:
    """A pattern, ready to paste, that reads the line's first number; empty if it has none."""
    parts = _NUMBER.split(line)  # the numbers are at the odd places
    places = range(1, len(parts), 2)
    if not places:
        return ""
    # R begins a printed line with an index, such as [1].
    chosen = places[1] if re.match(r"\[\d+\]\s", line) and len(places) > 1 else places[0]
    pieces = [
        r"(\S+?)" if i == chosen else r"\S+" if i % 2 else _as_literal(part)
        for i, part in enumerate(parts)
    ]
    following = parts[chosen + 1]
    if not following or following[0].isspace():
        pieces[chosen] = r"(\S+)"
    return rf"To read {parts[chosen]} alone, set pattern = '^\s*{''.join(pieces)}\s*$'"


def _as_literal(text: str) -> str:
    """A pattern that matches just this text, and can stand in single quotes in TOML."""
    return r"\s+".join(re.escape(word).replace("'", r"\x27") for word in re.split(r"\s+", text))
