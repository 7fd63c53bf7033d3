"""Reading TOML as editors save it and as people type it."""

from __future__ import annotations

import codecs
import re
import tomllib
from collections.abc import Collection
from pathlib import Path
from typing import Any

from robustune import _checks

_MARKS = (  # UTF-32's first, since one of them begins like UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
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


def read(path: Path) -> dict[str, Any]:
    text = _decoded(path.read_bytes())
    text = re.sub(r"\r+\n|\r", "\n", text).lstrip("\ufeff").rstrip("\x1a")
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise ValueError(_explained(str(error), text)) from None


def table(given: Any, where: str, known: Collection[str]) -> dict[str, Any]:
    """A table with known keys only, whatever their letter case. `where` is its dotted name."""
    if not isinstance(given, dict):
        raise TypeError(f"{where} must be a table in braces, got {given!r:.200}.")
    prefix, folded = f"{where}." if where else "", {}
    for key, value in given.items():
        if key.lower() not in known:
            hint = _checks.near_miss(key, known) or f" The keys are {', '.join(known)}."
            raise ValueError(f"unknown key {prefix + key!r}.{hint}")
        if key.lower() in folded:
            raise ValueError(f"{prefix}{key.lower()} is given twice, in different letter case.")
        folded[key.lower()] = value
    return folded


def words(value: Any) -> Any:
    """A keyword, or a list of them, in lower case. Anything else is left for its own check."""
    if isinstance(value, list):
        return [words(one) for one in value]
    return value.strip().lower() if isinstance(value, str) else value


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool):
        raise TypeError(f"{name} must be true or false, without quotes; got {value!r}.")
    return value


def text(name: str, value: Any) -> str:
    if not isinstance(value, str) or not value.strip():
        raise TypeError(f"{name} must be a text in quotes, got {value!r:.200}.")
    return value


def _decoded(data: bytes) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and b"\0" in data[:2]:  # TOML begins with an ASCII character
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data[: error.start].count(b"\n") + 1
        raise ValueError(
            f"line {line} is not in the {encoding.upper()} encoding (byte "
            f"0x{data[error.start]:02x}). Save the file as UTF-8."
        ) from None


def _explained(message: str, text: str) -> str:
    """Names the line's key but not its value, which may be a password."""
    place = re.search(r"at line (\d+)", message)
    line = text.split("\n")[int(place[1]) - 1] if place else text.rstrip().rpartition("\n")[2]
    key = re.match(r"\s*([\w.-]+)\s*[=:]", line)
    hint = next((f" {hint}" for pattern, hint in _HINTS if re.search(pattern, line)), "")
    return f"not valid TOML{f' at {key[1]}' if key else ''}: {message}.{hint}"
