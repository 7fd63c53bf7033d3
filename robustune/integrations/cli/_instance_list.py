"""A file that lists instances, one a line, as irace and SMAC write them."""

from __future__ import annotations

import csv
import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from robustune.integrations.cli import _text
from robustune.integrations.cli._text import FileError
from robustune.integrations.command._template import split

_QUOTED_FIELD = re.compile(r'"[^"]*+"\s*+,|[^\s",]++,\s*+"')
_FIRST_WORD = re.compile(r""""[^"]*+"|'[^']*+'|\S++""")
_MOST_HASHES = 20  # in a line, that may belong to a name


@dataclass(frozen=True)
class Line:
    number: int
    text: str  # without its comment
    words: list[str]  # the instance, then its arguments
    is_cut_name: bool  # a # in its first word was taken for a comment


def read_lines(file: Path, base: Path, *, as_smac: bool = False) -> Iterator[Line]:
    """The instances that a file lists, without comments and blank lines.

    `base` is the folder that the names are relative to. A name that exists there is taken whole,
    even if it holds a space or a #.
    """
    content = _text.read(file, _text.MAX_LIST_BYTES, any_comments=True)
    for number, line in enumerate(content.split("\n"), 1):
        if "\0" in line:
            raise FileError(file, number, "it holds a zero byte, so this is no text file.")
        line = line.replace("\xa0", " ").strip()
        name = _whole_name(line, base)
        if name:
            yield Line(number, name, [name], is_cut_name=False)
            continue
        text = _without_comment(line, base)
        if text:
            is_cut_name = line[len(text) :].startswith("#") and len(text.split()) == 1
            words = _csv_fields(text, base) if as_smac else []
            yield Line(number, text, words or split(text), is_cut_name)


def refuse_seeds(file: Path, lines: Sequence[Line]) -> None:
    """Refuse a list that begins each line with a seed, as SMAC allows: we choose the seeds."""
    rows = (re.split(r"[\s,]+", " ".join(line.words)) for line in lines)
    if lines and all(len(r) > 1 and r[0].isdigit() and re.search(r"[^\d.]", r[1]) for r in rows):
        cause = "each line begins with a seed, but robustune chooses the seeds. Remove them."
        raise FileError(file, lines[0].number, cause)


def _whole_name(line: str, base: Path) -> str | None:
    """The longest start of the line that names an existing file, if only a comment follows."""
    hashes = [found.start() for found in re.finditer("#", line)][:_MOST_HASHES]
    for end in [len(line), *reversed(hashes)]:
        name = line[:end].rstrip()
        if name and os.path.exists(base / name):
            return name
    return None


def _without_comment(line: str, base: Path) -> str:
    """The line up to its comment. A # in a first word that names a file begins none."""
    start = 0  # of the search for a comment
    first = _FIRST_WORD.match(line)
    if "#" in line and first:
        names = (first[0].strip("\"'"), first[0].partition(",")[0])
        if any(name and os.path.exists(base / name) for name in names):
            start = first.end()
    return line[:start] + line[start:].partition("#")[0].rstrip()


def _csv_fields(text: str, base: Path) -> list[str]:
    """The line's fields if it is CSV, and else an empty list.

    A comma may be part of a name, so it takes quotes or an existing first field to show CSV.
    """
    if "," not in text or len(text) > csv.field_size_limit():
        return []
    fields = [field.strip() for field in next(csv.reader([text], skipinitialspace=True))]
    names_a_file = bool(fields[0]) and os.path.isfile(base / fields[0])
    if _QUOTED_FIELD.match(text) or names_a_file:
        return [field for field in fields if field]
    return []
