"""A tuning file in the making, and its text."""

from __future__ import annotations

import os
import re
import textwrap
import tomllib
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from robustune import _checks
from robustune.integrations.cli import _text, _toml
from robustune.integrations.cli._text import FileError
from robustune.integrations.cli._tuning_file import TuningFile
from robustune.integrations.cli._unreachable import never_holding
from robustune.integrations.command._template import OF_AN_INSTANCE, without_exponent

Source = tuple[Path, int | None]  # a file and its line

_WIDTH = 100
_ON_WINDOWS = re.compile(r"[A-Za-z]:[\\/]|\\\\")  # a drive, or a share
_WINDOWS_PROGRAMS = (".bat", ".cmd", ".exe", ".ps1")
_TAKEN = ("seed", "cap", "configuration_id", *OF_AN_INSTANCE)
_COMMENTS = {
    "protocol": "how the program's answer is read",
    "criterion": "over the instances",
    "share_seeds": "configurations are compared on the same seeds",
    "deterministic": "no configuration is run twice on one instance",
    "n_runs": "the confirmation's included",
    "total_run_time": "seconds, summed over the runs, the confirmation's included",
    "timeout": "seconds on the clock",
    "cutoff": "seconds; a run that takes this long has timed out",
    "keep_timeouts": "such a run keeps the cost that it printed",
    "failure_value": "what a failed run counts as",
    "capping": "end a run early once it is far behind the leader",
    "cap_digits": "decimal places of {cap}",
}


@dataclass
class Draft:
    """The tuning file that a conversion builds up, with the source of each part."""

    scenario: Path
    target: Path
    command: list[Any] = field(default_factory=list)  # the program and the run's own arguments
    switches: list[Any] = field(default_factory=list)  # these stand where `command` has None
    settings: dict[str, Any] = field(default_factory=dict)
    space: dict[str, dict[str, Any]] = field(default_factory=dict)
    forbidden: list[str] = field(default_factory=list)
    initial: list[dict[str, Any]] = field(default_factory=list)
    sources: dict[str, Source] = field(default_factory=dict)  # by key, such as "space.x"
    notes: list[str] = field(default_factory=list)  # printed, and written at the file's top
    missing: list[Path] = field(default_factory=list)  # named by the scenario, but not there

    def set(self, **settings: Any) -> None:
        """Add the settings that have a value. A path is made relative to the tuning file."""
        for key, value in settings.items():
            if isinstance(value, Path):
                if not value.exists() and not is_foreign(value):
                    self.missing.append(value)
                value = relative(value, self.target.absolute().parent)
            if value is not None and (key, value) != ("cwd", "."):
                self.settings[key] = value

    def path(self, start: Path, text: str) -> Path:
        """Resolve a path from the scenario. One on a drive of Windows stays, with a warning."""
        if is_foreign(text):
            self.warn_of_windows(text)
            return Path(text)
        path = start / os.path.expanduser(text)
        return path if os.path.exists(path) else Path(str(path).replace("\\", os.sep))

    def warn_of_windows(self, text: str) -> None:
        note = f"Warning: {text} is for Windows. Run the tuning there, or change it in this file."
        if note not in self.notes:
            self.notes.append(note)

    def add_parameter(self, name: str, entry: dict[str, Any], source: Source) -> None:
        if name in self.space:
            raise ValueError(f"the parameter {name} is there twice.")
        self.space[name] = entry
        self.sources[f"space.{name}"] = source

    def forbid(self, expression: str, source: Source) -> None:
        self.sources[f"forbidden[{len(self.forbidden)}]"] = source
        self.forbidden.append(expression)

    def text(self) -> str:
        """The tuning file's text, checked. A mistake is told at its line in the scenario."""
        text = "\n".join(self._lines()) + "\n"
        try:
            if len(text.encode()) > _text.MAX_BYTES:
                raise ValueError("its tuning file would be larger than the limit of 1 MiB.")
            file = TuningFile(self.target, tomllib.loads(text))
            file.check_without_files()
        except (TypeError, ValueError) as error:
            cause = str(error)
            key = max(_toml.keys_that_begin(cause, self.sources), key=len, default="")
            path, line = self.sources.get(key, (self.scenario, None))
            raise FileError(path, line, re.sub(r"^space\.", "", cause)) from None
        for key in never_holding(file.space):
            name = key.removeprefix("space.").removesuffix(".when")
            what = "this forbidden rule" if name == key else f"the condition of {name}"
            source = self.sources.get(key) or self.sources[f"space.{name}"]
            self.note_at(source, f"{what} can never hold.")
        return "\n".join(self._lines()) + "\n"

    def note_at(self, source: Source, text: str) -> None:
        path, line = source
        self.notes.append(f"{path.name}{f', line {line}' if line else ''}: {text}")

    def _lines(self) -> list[str]:
        lines = []
        for note in [f"Converted from {self.scenario.name}.", *self.notes]:
            legible = "".join(c if c.isprintable() else " " for c in note)
            lines += textwrap.wrap(legible, _WIDTH, initial_indent="# ", subsequent_indent="#   ")
        place = self.command.index(None)
        rows = [self.command[:place], *([one] for one in self.switches), self.command[place + 1 :]]
        lines += ["", *_list("command", [", ".join(map(_value, row)) for row in rows if row])]
        for key, value in self.settings.items():
            line = f"{key} = {_value(value)}"
            lines.append(f"{line:<28}  # {_COMMENTS[key]}" if key in _COMMENTS else line)
        for key, items in (("forbidden", self.forbidden), ("initial", self.initial)):
            lines += ["", *_list(key, list(map(_value, items)))] if items else []
        entries = [f"{_key(name)} = {_value(entry)}" for name, entry in self.space.items()]
        return [*lines, "", "[space]", *entries]


def is_foreign(path: str | Path) -> bool:
    """Whether the path is on a drive of Windows, while this is another system."""
    return os.name != "nt" and bool(_ON_WINDOWS.match(str(path)))


def is_foreign_program(name: str | Path) -> bool:
    """Whether the name ends like a program for Windows, while this is another system."""
    return os.name != "nt" and str(name).lower().endswith(_WINDOWS_PROGRAMS)


def relative(path: Path, start: Path) -> str:
    """The path from `start`; absolute, if the two have only the root in common."""
    if is_foreign(path) or is_foreign(start):
        return str(path)
    path = Path(os.path.abspath(path))
    start = start.resolve()
    near = path.parent.resolve() / path.name
    if near.parts[:2] != start.parts[:2]:
        return str(path)
    return Path(os.path.relpath(near, start)).as_posix()


def literal(text: str) -> str:
    """The text with its braces doubled, so that nothing in it is a placeholder."""
    return re.sub(r"\{[^\W\d][\w.-]*\}", r"{\g<0>}", text)


def own_name(name: str) -> str:
    """A parameter's name in the tuning file: with a `_` if it clashes with, say, `{seed}`."""
    return f"{name}_" if name in _TAKEN else name


def as_choices(texts: list[str]) -> list[Any]:
    """The texts as numbers, if each would still reach the program as written; else unchanged."""
    try:
        numbers = [int(text) if text.lstrip("-").isdigit() else float(text) for text in texts]
        same = all(
            str(n) == text == without_exponent(n) for n, text in zip(numbers, texts, strict=True)
        )
    except (OverflowError, ValueError):
        return texts
    return numbers if same else texts


def choice_written_as(name: str, text: str, choices: Iterable[Any]) -> Any:
    """The choice of parameter `name` that is spelt like this text."""
    by_text = {str(choice): choice for choice in choices}
    _checks.one_of(name, text, by_text)
    return by_text[text]


def _list(key: str, rows: list[str]) -> list[str]:
    return [f"{key} = [", *(f"    {row}," for row in rows), "]"]


def _key(name: str) -> str:
    """A key written as TOML."""
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _value(name)


def _value(value: Any) -> str:
    """A value written as TOML."""
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{_key(k)} = {_value(one)}" for k, one in value.items()) + " }"
    if isinstance(value, list):
        return f"[{', '.join(map(_value, value))}]"
    if not isinstance(value, str):
        return str(value).lower()
    if re.search(r'["\\]', value) and "'" not in value and value.isprintable():
        return f"'{value}'"
    escaped = (
        c if c.isprintable() else f"\\U{ord(c):08x}" for c in re.sub(r'["\\]', r"\\\g<0>", value)
    )
    return f'"{"".join(escaped)}"'
