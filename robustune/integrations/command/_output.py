"""Reading a run's value from a program's output, in bounded memory."""

from __future__ import annotations

import json
import re
from collections import deque
from typing import Any

_KEPT = 2**20  # bytes
_COLOUR_CODE = re.compile(r"\x1b\[[0-9;?]*[A-Za-z]")
_SEPARATOR = re.compile(r"\s*[,;]\s*|\s+")

Reading = tuple[list[float], dict[str, float]]  # values and constraints


class Tail:
    """The end of a stream, and the last match of a pattern anywhere in it."""

    def __init__(self, pattern: re.Pattern[str] | None = None) -> None:
        self._pattern = pattern
        self._buffer = bytearray()
        self._match: re.Match[str] | None = None

    def write(self, chunk: bytes) -> None:
        self._buffer += chunk
        if len(self._buffer) > 2 * _KEPT:
            self.last_match()  # one that this chunk cuts short is found again in what is kept
            line_end = self._buffer.find(b"\n", -_KEPT, -_KEPT // 2)
            del self._buffer[: line_end + 1 if line_end >= 0 else -_KEPT]

    @property
    def text(self) -> str:
        text = _COLOUR_CODE.sub("", self._buffer.decode("utf-8-sig", errors="replace"))
        return text.replace("\r\n", "\n").replace("\r", "\n")

    def last_match(self) -> re.Match[str] | None:
        if self._pattern and (found := deque(self._pattern.finditer(self.text), maxlen=1)):
            self._match = found[0]
        return self._match

    def reading(self) -> Reading:
        """Raises a ValueError whose message goes on from the program's name."""
        line = self.text.rstrip().rpartition("\n")[2].strip()
        if not line and not self._match:
            raise ValueError("printed nothing on stdout")
        if self._pattern is None:
            return _parse(line, "ended its stdout with")
        match = self.last_match()
        if match is None:
            raise ValueError(
                f"printed nothing that matches the pattern {self._pattern.pattern!r}; its last "
                f"line was {line!r:.200}"
            )
        groups = [group for group in match.groups() if group is not None] or [match[0]]
        return _parse(" ".join(groups).strip(), "printed, where the pattern matches,")


def _parse(text: str, source: str) -> Reading:
    try:
        if not text.startswith(("{", "[")):
            return [float(word) for word in _SEPARATOR.split(text)], {}
        data = json.loads(text)
        record = data if isinstance(data, dict) else {"value": data}
        value = record["value"] if "value" in record else record["values"]
        values = [_number(one) for one in (value if value and isinstance(value, list) else [value])]
        return values, {name: _number(g) for name, g in record.get("constraints", {}).items()}
    except (AttributeError, KeyError, OverflowError, RecursionError, TypeError, ValueError):
        raise ValueError(
            f"{source} {text!r:.200}, which is not a number, several numbers or JSON like "
            '{"value": 1.5}'
        ) from None


def _number(value: Any) -> float:
    return float("nan" if value is None else value)  # JSON writes NaN as null
