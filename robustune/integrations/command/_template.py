"""Filling the placeholders of a command line."""

from __future__ import annotations

import os
import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from typing import Any

from robustune import _checks

Argument = str | os.PathLike[str]
Arguments = Sequence[Argument | Sequence[Argument]]

_BRACES = re.compile(r"\{(\{[^{}]+\})\}|\{([^{}]+)\}")
_NAME = re.compile(r"[^\W\d][\w.-]*")


def grouped(command: Arguments) -> list[list[str]]:
    """The arguments, in groups that stand or fall together."""
    if not isinstance(command, list | tuple) or not command:
        raise TypeError(
            'command must be a list of arguments such as ["./solver", "--seed", "{seed}"], since '
            f"no shell splits it; got {command!r:.200}."
        )
    groups: list[list[str]] = []
    after_option = False
    for item in command:
        if isinstance(item, list | tuple):
            groups.append([_argument(one) for one in item])
            after_option = False
            continue
        text = _argument(item)
        if after_option and not text.startswith("-"):
            groups[-1].append(text)
        else:
            groups.append([text])
        after_option = bool(re.fullmatch(r"--?\w[^={}\s]*", text)) and len(groups) > 1
    if not groups[0] or not groups[0][0]:
        raise ValueError("command must begin with the program to run.")
    return groups


def placeholders(texts: Iterable[str], known: Collection[str]) -> Iterator[str]:
    """Braces around anything but a name, as in JSON or awk, are ordinary text."""
    for text in texts:
        for _, name in _BRACES.findall(text):
            if name and (name in known or _NAME.fullmatch(name)):
                yield name


def check_placeholders(texts: Iterable[str], known: Collection[str]) -> None:
    for name in placeholders(texts, known):
        if name == "instance" and name not in known:
            raise ValueError("command has {instance}, but no instances are given. List them.")
        if name not in known:
            raise ValueError(
                f"command has {{{name}}}, which is not among {', '.join(known)}."
                + (_checks.near_miss(name, known) or f" For literal braces write {{{{{name}}}}}.")
            )


def fill(group: Sequence[str], values: Mapping[str, Any], absent: Collection[str]) -> list[str]:
    """Nothing, if the group needs an absent parameter. A value is never searched for braces."""
    if any(name in absent for name in placeholders(group, absent)):
        return []

    def replacement(match: re.Match[str]) -> str:
        if escaped := match[1]:
            return (
                escaped if escaped[1:-1] in values or _NAME.fullmatch(escaped[1:-1]) else match[0]
            )
        return as_text(values[match[2]]) if match[2] in values else match[0]

    return [_BRACES.sub(replacement, text) for text in group]


def as_text(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    return os.fsdecode(value) if isinstance(value, os.PathLike) else str(value)


def _argument(item: Any) -> str:
    if isinstance(item, os.PathLike | int | float):
        return as_text(item)
    if not isinstance(item, str) or "\0" in item:
        raise TypeError(f"command must hold texts, or lists of texts; it has {item!r:.200}.")
    return item
