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
    """An instance's name, with its arguments (`words`) and its position from 1 (`number`)."""

    words: Sequence[str]
    number: int

    @classmethod
    def of(cls, name: str, words: Sequence[str], number: int) -> Instance:
        instance = cls(name)
        instance.words = words
        instance.number = number
        return instance


def grouped(command: Arguments) -> list[list[str]]:
    """Group each option with its value, as in `["--depth", "{depth}"]`.

    A group is left out as a whole where its parameter is inactive. An inner list is a group as it
    stands.
    """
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
    """The guessed groups that may be wrong, such as `"--quiet", "{depth}"`.

    Their option is not named for the conditional parameter with which it would be left out.
    """
    listed = [list(map(_argument, item)) for item in command if isinstance(item, list | tuple)]
    for group in grouped(command):
        if len(group) == 2 and group not in listed:
            names = [name for name in placeholders(group, conditional) if name in conditional]
            pairs = [(a, b) for a in _parts(group[0]) for name in names for b in _parts(name)]
            if names and not any(a.startswith(b) or b.startswith(a) for a, b in pairs):
                yield group[0], group[1]


def _parts(name: str) -> list[str]:
    """The words of a name in any style: `maxDepth` and `--max-depth` give max and depth."""
    return [part.lower() for part in re.findall(r"[A-Z]?[^\W_A-Z]+|[A-Z]+", name)]


def placeholders(texts: Iterable[str], known: Collection[str]) -> Iterator[str]:
    """The names of the placeholders in these texts. Other braces, as in JSON, are plain text."""
    for text in texts:
        for _, name in _BRACES.findall(text):
            if name and (name in known or _NAME.fullmatch(name)):
                yield name
            elif name.startswith("*") and name[1:] in known:
                yield name[1:]


def unknown_name(name: str, known: Collection[str]) -> ValueError:
    """The error for a placeholder that has no value, with the likely remedy."""
    if name in OF_AN_INSTANCE:
        return ValueError(f"command has {{{name}}}, but no instances are given. List them.")
    if name == "cap":
        return ValueError("command has {cap}, but a run has no limit. Give it a cutoff.")
    return ValueError(
        f"command has {{{name}}}, which is not among {', '.join(known):.500}."
        + (_checks.near_miss(name, known) or f" For literal braces write {{{{{name}}}}}.")
    )


def fill(group: Sequence[str], values: Mapping[str, Any], absent: Collection[str]) -> list[str]:
    """A group's arguments with the values put in; empty if it needs an absent parameter."""
    if any(name in absent for name in placeholders(group, absent)):
        return []
    return [argument for text in group for argument in _filled(text, values)]


def _filled(text: str, values: Mapping[str, Any]) -> list[str]:
    """Fill one argument. A value of several words gives further arguments after it."""
    following: list[str] = []
    wordless = False

    def replacement(match: re.Match[str]) -> str:
        nonlocal wordless
        escaped = match[1]
        if escaped:  # {{name}} gives {name}
            inner = escaped[1:-1]
            return escaped if inner in values or _NAME.fullmatch(inner) else match[0]
        is_starred = match[2] not in values and match[2].startswith("*")
        name = match[2][1:] if is_starred else match[2]
        if name not in values:
            return match[0]
        value = values[name]
        if isinstance(value, Instance):
            words = list(value.words)
        else:
            words = split(as_text(value)) if is_starred else [as_text(value)]
        following.extend(words[1:])
        wordless |= not words
        return words[0] if words else ""

    first = _BRACES.sub(replacement, text)
    return following if wordless and not first else [first, *following]


def split(text: str) -> list[str]:
    """Split at white space outside quotes. A backslash is plain, as in a path on Windows."""
    lexer = shlex.shlex(text, posix=True)
    lexer.whitespace_split = True
    lexer.commenters = ""
    lexer.escape = ""
    try:
        return list(lexer)
    except ValueError:  # a lone quote, as in o'brien.cnf
        return text.split()


def without_exponent(number: float) -> str:
    """A number as irace passes it: no exponent, at most 15 significant digits, and 2.0 as 2."""
    return f"{Decimal(f'{number + 0.0:.15g}'):f}"


def as_text(value: Any) -> str:
    """A value as an argument. A boolean is `true` or `false`."""
    if isinstance(value, bool):
        return str(value).lower()
    return os.fsdecode(value) if isinstance(value, os.PathLike) else str(value)


def _argument(item: Any) -> str:
    if isinstance(item, os.PathLike | int | float):
        return as_text(item)
    if not isinstance(item, str) or "\0" in item:
        raise TypeError(f"command must hold texts, or lists of texts; it has {quoted(item)}.")
    return item
