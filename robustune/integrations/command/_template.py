"""Filling the placeholders of a command line."""

from __future__ import annotations

import os
import re
import shlex
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from decimal import Decimal
from typing import Any

from robustune import _checks
from robustune.tuner.storage._redaction import quoted

Argument = str | os.PathLike[str]
Arguments = Sequence[Argument | Sequence[Argument]]

OF_AN_INSTANCE = ("instance", "instance_id", "instance_name", "instance_specifics")

_BRACES = re.compile(r"\{(\{[^{}]+\})\}|\{([^{}]+)\}")
_NAME = re.compile(r"[^\W\d][\w.-]*")
_OPTION = re.compile(r"--?\w[^={}\s]*")


class Instance(str):
    """An instance's name, with the arguments that stand for it and its place among the others."""

    words: Sequence[str]
    number: int

    @classmethod
    def of(cls, name: str, words: Sequence[str], number: int) -> Instance:
        instance = cls(name)
        instance.words, instance.number = words, number
        return instance


def grouped(command: Arguments) -> list[list[str]]:
    """The arguments, in groups that stand or fall together."""
    if not isinstance(command, list | tuple) or not command:
        raise TypeError(
            'command must be a list of arguments such as ["./solver", "--seed", "{seed}"], since '
            f"no shell splits it; got {quoted(command)}."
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
        after_option = bool(_OPTION.fullmatch(text)) and len(groups) > 1
    if not groups[0] or not groups[0][0]:
        raise ValueError("command must begin with the program to run.")
    return groups


def doubtful_pairs(command: Arguments, conditional: Collection[str]) -> Iterator[tuple[str, str]]:
    """An option and the argument after it that may take it away, though it is not named for it."""
    listed = [list(map(_argument, item)) for item in command if isinstance(item, list | tuple)]
    for group in grouped(command):
        if len(group) == 2 and group not in listed:
            names = [name for name in placeholders(group, conditional) if name in conditional]
            pairs = [(a, b) for a in _parts(group[0]) for name in names for b in _parts(name)]
            if names and not any(a.startswith(b) or b.startswith(a) for a, b in pairs):
                yield group[0], group[1]


def _parts(name: str) -> list[str]:
    return [part.lower() for part in re.findall(r"[A-Z]?[^\W_A-Z]+|[A-Z]+", name)]


def placeholders(texts: Iterable[str], known: Collection[str]) -> Iterator[str]:
    """Braces around anything but a name, as in JSON or awk, are ordinary text."""
    for text in texts:
        for _, name in _BRACES.findall(text):
            if name and (name in known or _NAME.fullmatch(name)):
                yield name
            elif name.startswith("*") and name[1:] in known:
                yield name[1:]


def unknown_name(name: str, known: Collection[str]) -> ValueError:
    if name in OF_AN_INSTANCE:
        return ValueError(f"command has {{{name}}}, but no instances are given. List them.")
    if name == "cap":
        return ValueError("command has {cap}, but a run has no limit. Give it a cutoff.")
    return ValueError(
        f"command has {{{name}}}, which is not among {', '.join(known):.500}."
        + (_checks.near_miss(name, known) or f" For literal braces write {{{{{name}}}}}.")
    )


def fill(group: Sequence[str], values: Mapping[str, Any], absent: Collection[str]) -> list[str]:
    """Nothing, if the group needs an absent parameter. A value is never searched for braces."""
    if any(name in absent for name in placeholders(group, absent)):
        return []
    return [argument for text in group for argument in _filled(text, values)]


def _filled(text: str, values: Mapping[str, Any]) -> list[str]:
    """Of a value with several words the first takes the placeholder's place; the rest follow."""
    following: list[str] = []
    wordless = False

    def replacement(match: re.Match[str]) -> str:
        nonlocal wordless
        if escaped := match[1]:
            return (
                escaped if escaped[1:-1] in values or _NAME.fullmatch(escaped[1:-1]) else match[0]
            )
        name = match[2]
        starred = name not in values and name.startswith("*")
        if name[starred:] not in values:
            return match[0]
        value = values[name[starred:]]
        words = split(as_text(value)) if starred else [as_text(value)]
        words = list(value.words) if isinstance(value, Instance) else words
        following.extend(words[1:])
        wordless |= not words
        return words[0] if words else ""

    first = _BRACES.sub(replacement, text)
    return following if wordless and not first else [first, *following]


def split(text: str) -> list[str]:
    """At white space outside quotes. A backslash is a character, as in a path on Windows."""
    lexer = shlex.shlex(text, posix=True)
    lexer.whitespace_split, lexer.commenters, lexer.escape = True, "", ""
    try:
        return list(lexer)
    except ValueError:  # a lone quote, as in o'brien.cnf
        return text.split()


def without_exponent(number: float) -> str:
    """As irace passes a number: 15 significant digits at most, and 2.0 as 2."""
    return f"{Decimal(f'{number + 0.0:.15g}'):f}"


def as_text(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    return os.fsdecode(value) if isinstance(value, os.PathLike) else str(value)


def _argument(item: Any) -> str:
    if isinstance(item, os.PathLike | int | float):
        return as_text(item)
    if not isinstance(item, str) or "\0" in item:
        raise TypeError(f"command must hold texts, or lists of texts; it has {quoted(item)}.")
    return item
