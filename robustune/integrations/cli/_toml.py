"""Reading TOML as editors save it and as people type it."""

from __future__ import annotations

import re
import tomllib
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path
from typing import Any

from robustune import _checks
from robustune.integrations.cli import _text
from robustune.integrations.cli._text import FileError

MAX_NESTING = 32  # of lists and tables, and of a dotted key
_LONGEST_WORD = 300  # characters of a bare key or a number; a longer number overflows a float

_TOKEN = re.compile(
    r"""#[^\n]*+|"{3}(?:[^"\\]++|\\.|"(?!""))*+"{0,5}|'{3}(?:[^']++|'(?!''))*+'{0,5}"""
    r"""|"(?:[^"\\\n]++|\\[^\n])*+"?|'[^'\n]*+'?|[\w-]++|[][{}=.,\n]""",
    re.DOTALL,
)
_HINTS = (
    (r"^\s*```", "Remove the lines of the code fence (```)."),
    (r"[\u201c\u201d\u201e\u2018\u2019]", 'Replace the curly quotes with straight ones (").'),
    (r"[\xa0\u2000-\u200b\u202f\u3000\ufeff]", "Retype its spaces: one is not an ordinary space."),
    (r"[\u2212\u2013]", "Replace the dash with a plain minus (-)."),
    (r'"[^"]*\\', "Put text with backslashes in single quotes, as in 'C:\\data'."),
    (r"=\s*(True|TRUE|False|FALSE)\b", "Write true and false in lower case."),
    (r"=\s*-?(\d+,\d|\.\d)", "Write numbers like 0.5 or 1000."),
    (r"^\s*[\w-]+\s*:", "Write key = value."),
    (r"=\s*(?!true|false|inf|nan)[A-Za-z./]", "Put text in quotes."),
)


def read(path: Path) -> tuple[dict[str, Any], str]:
    """A TOML file's table, and its text for finding the line of a key."""
    text = _text.read(path)
    _check_limits(path, text)
    try:
        return tomllib.loads(text), text
    except tomllib.TOMLDecodeError as error:
        raise FileError(path, None, _explained(str(error), text)) from None


def line_of(message: str, text: str) -> int | None:
    """The line of the key, such as `space.x.low` or `forbidden[2]`, that a message begins with."""
    lines = dict(_key_lines(text))
    return lines.get(max(keys_that_begin(message, lines), key=len, default=""))


def keys_that_begin(message: str, keys: Iterable[str]) -> list[str]:
    """Those of the keys that an error's message begins with, and so is about."""
    subject = re.sub(r"^(unknown key '|each key of )", "", message).lower()
    begin = (key for key in keys if subject.startswith(key.lower()))
    return [key for key in begin if not re.match(r"[\w-]", subject[len(key) :])]


def table(given: Any, where: str, known: Collection[str]) -> dict[str, Any]:
    """Check that a table has only known keys, and return it with them in lower case.

    `where` is its dotted name, for errors.
    """
    if not isinstance(given, dict):
        raise TypeError(f"{where} must be a table in braces, got {given!r:.200}.")
    prefix = f"{where}." if where else ""
    folded = {}
    for key, value in given.items():
        if key.lower() not in known:
            hint = _checks.near_miss(key, known) or f" The keys are {', '.join(known)}."
            raise ValueError(f"unknown key {prefix + key!r:.200}.{hint}")
        if key.lower() in folded:
            raise ValueError(f"{prefix}{key.lower()} is given twice, in different letter case.")
        folded[key.lower()] = value
    return folded


def words(value: Any) -> Any:
    """A keyword, or a list of them, in lower case. Any other value is returned as it is."""
    if isinstance(value, list):
        return [words(one) for one in value]
    return value.strip().lower() if isinstance(value, str) else value


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool):
        raise TypeError(f"{name} must be true or false, without quotes; got {value!r:.200}.")
    return value


def text(name: str, value: Any) -> str:
    if not isinstance(value, str) or not value.strip():
        raise TypeError(f"{name} must be a text in quotes, got {value!r:.200}.")
    return value


def _check_limits(path: Path, text: str) -> None:
    """Refuse nesting and keys that would exhaust tomllib's stack or take it too long."""
    depth = n_dots = 0
    for token in _TOKEN.finditer(text):
        word = token[0]
        if word in "[{]}=,\n":
            depth += (word in "[{") - (word in "]}")
            n_dots = 0
        n_dots += word == "."
        if depth > MAX_NESTING or n_dots >= MAX_NESTING:
            cause = f"it is nested deeper than the limit of {MAX_NESTING} levels."
        elif len(word) > _LONGEST_WORD and word[0] not in "#'\"":
            cause = f"a number or key is longer than the limit of {_LONGEST_WORD} characters."
        else:
            continue
        raise FileError(path, text.count("\n", 0, token.start()) + 1, cause)


def _key_lines(text: str) -> Iterator[tuple[str, int]]:
    """The line of each table, key and list item, by its dotted name in lower case."""
    section: list[str] = []
    parts: list[str] = []
    line = 1
    depth = 0
    in_value = False
    n_items = 0
    previous = ""
    for word in _TOKEN.findall(text):
        if word == "\n":
            if not depth:
                parts = []
                in_value = False
        elif in_value and word[0] != "#":
            if depth == 1 and previous in "[,":
                yield f"{'.'.join(section + parts)}[{n_items}]", line
                n_items += 1
            depth += (word in "[{") - (word in "]}")
            previous = word
        elif word == "]":
            section = parts
            yield ".".join(section), line
        elif word == "=":
            in_value = True
            n_items = 0
            yield ".".join(section + parts), line
        elif word[0] not in "[.#":
            parts.append(word.strip("'\"").lower())
        line += word.count("\n")


def _explained(message: str, text: str) -> str:
    """A syntax error's message with a hint. It never quotes the value, which may be a password."""
    place = re.search(r"at line (\d+)", message)
    line = text.split("\n")[int(place[1]) - 1] if place else text.rstrip().rpartition("\n")[2]
    key = re.match(r"\s*([\w.-]+)\s*[=:]", line)
    hint = next((f" {hint}" for pattern, hint in _HINTS if re.search(pattern, line[:2000])), "")
    return f"not valid TOML{f' at {key[1]:.99}' if key else ''}: {message:.300}.{hint}"
