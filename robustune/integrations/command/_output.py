"""A program's output as a terminal would show it, in bounded memory and time."""

from __future__ import annotations

import re
import time
from collections import deque

import regex

_KEPT = 2**20  # bytes at the end of a stream
_BRIEF_SEARCH = 0.05
_LONGEST_SEARCH = 10.0  # seconds
_FILLER = re.compile(r"[^\d\n]{200,}")  # such as progress dots: no value stands in it
_FILLER_KEPT = 60  # characters at each end

# The sequences of ECMA-48.
_TO_LINE_START = re.compile(r"\x1b(?:\[(?:[01]?G|\d*(?:;[01]?)?[Hf]|\d*[EF]|u)|[8cE])")
_TO_THE_LEFT = re.compile(r"\x1b\[(\d{0,4})D")
_CONTROL = re.compile(
    r"(?:\x1b\[|\x9b)[0-?]*+[ -/]*+[@-~]"  # colours, the cursor, erasing
    r"|\x1b[\]PX^_][^\x07\x1b\x9c\n]*+(?:\x07|\x1b\\|\x9c)"  # titles, links
    r"|\x1b[ -/]*+[0-~]"  # character sets, keypad modes
    r"|[\x00\x07\x0e\x0f]"
)


class Tail:
    """A bounded buffer for a stream: it keeps the end, and the last match of a pattern."""

    def __init__(self, pattern: regex.Pattern | None = None, timeout: float | None = None) -> None:
        self.pattern = pattern
        self._deadline = None if timeout is None else time.monotonic() + timeout
        self._buffer = bytearray()
        self._match: regex.Match | None = None
        self._too_slow = False

    def write(self, chunk: bytes) -> None:
        self._buffer += chunk
        if len(self._buffer) > 2 * _KEPT:
            self._search()  # a match that this chunk cuts short is found again in what is kept
            line_end = self._buffer.find(b"\n", -_KEPT, -_KEPT // 2)
            del self._buffer[: line_end + 1 if line_end >= 0 else -_KEPT]

    @property
    def text(self) -> str:
        return _as_shown(self._buffer.decode("utf-8-sig", errors="replace"))

    def last_match(self) -> regex.Match | None:
        """The pattern's last match so far. Raises a TimeoutError if the search took too long."""
        self._search()
        if self._too_slow:
            raise TimeoutError
        return self._match

    def _search(self) -> None:
        """Update the last match. A slow search is tried again with long fillers cut short."""
        if self.pattern is None or self._too_slow:
            return
        text = self.text
        try:
            try:
                found = deque(self.pattern.finditer(text, timeout=_BRIEF_SEARCH), maxlen=1)
            except TimeoutError:  # (\S+) takes a time that grows with the square of a line's length
                text = _FILLER.sub(lambda m: m[0][:_FILLER_KEPT] + m[0][-_FILLER_KEPT:], text)
                found = deque(self.pattern.finditer(text, timeout=self._time_left()), maxlen=1)
        except TimeoutError:
            self._too_slow = True
        else:
            self._match = found[0] if found else self._match

    def _time_left(self) -> float:
        if self._deadline is None:
            return _LONGEST_SEARCH
        return min(max(self._deadline - time.monotonic(), _BRIEF_SEARCH), _LONGEST_SEARCH)


def _as_shown(text: str) -> str:
    """The text without terminal control sequences. An overwritten line stays, as its own line."""
    text = _TO_LINE_START.sub("\n", text)
    text = _TO_THE_LEFT.sub(lambda move: "\b" * min(int(move[1] or 1), 200), text)
    text = _CONTROL.sub("", text).replace("\r\n", "\n").replace("\r", "\n")
    return "\n".join(map(_backspaced, text.split("\n"))) if "\b" in text else text


def _backspaced(line: str) -> str:
    """The line after each backspace has erased the character before it."""
    kept: list[str] = []
    for character in line.rstrip("\b"):
        if character != "\b":
            kept.append(character)
        elif kept:
            kept.pop()
    return "".join(kept)
