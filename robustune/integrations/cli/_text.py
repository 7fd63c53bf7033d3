"""Reading a text file as editors save it."""

from __future__ import annotations

import codecs
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

MAX_BYTES = 2**20
MAX_LIST_BYTES = 16 * 2**20  # of a list of instances

_MARKS = (  # byte-order marks; UTF-32's first, since one of them begins like UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class FileError(ValueError):
    """A mistake whose message begins with its file, and its line if it has one."""

    def __init__(self, path: Path, line: int | None, cause: str) -> None:
        super().__init__(f"{path}{f', line {line}' if line else ''}: {cause}")


@contextmanager
def at(path: Path, line: int | None = None) -> Iterator[None]:
    """Inside the block, turn a ValueError or TypeError into a `FileError` at this place."""
    try:
        yield
    except FileError:
        raise
    except (TypeError, ValueError) as error:
        raise FileError(path, line, str(error)) from None


def read(path: Path, max_bytes: int = MAX_BYTES, *, any_comments: bool = False) -> str:
    """A file's text, in whichever Unicode encoding, with `\\n` for every line ending.

    With `any_comments`, what follows a # may be in a legacy encoding.
    """
    with path.open("rb") as file:
        data = file.read(max_bytes + 1)
    with at(path):
        if len(data) > max_bytes:
            raise ValueError(f"the file is larger than the limit of {max_bytes // 2**20} MiB.")
        text = _decoded(data, any_comments)
    text = re.sub(r"\r++\n|\r++", _as_newlines, text)
    return text.lstrip("\ufeff").rstrip("\x1a")


def lines(path: Path, max_bytes: int = MAX_BYTES) -> Iterator[tuple[int, str]]:
    """A file's numbered lines, without comments and blank lines."""
    text = read(path, max_bytes, any_comments=True)
    for number, line in enumerate(text.split("\n"), 1):
        if "\0" in line:
            raise FileError(path, number, "it holds a zero byte, so this is no text file.")
        content = line.partition("#")[0].replace("\xa0", " ").strip()
        if content:
            yield number, content


def _decoded(data: bytes, any_comments: bool) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and b"\0" in data[:2]:  # these files begin with an ASCII character
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    if encoding == "utf-8" and any_comments:
        data = re.sub(rb"#[^\r\n]*", _legible, data)
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data[: error.start].count(b"\n") + 1
        raise ValueError(
            f"line {line} is not in the {encoding.upper()} encoding (byte "
            f"0x{data[error.start]:02x}). Save the file as UTF-8."
        ) from None


def _as_newlines(ending: re.Match[str]) -> str:
    """CRs before an LF end one line. Without the LF, each CR ends one."""
    return "\n" if "\n" in ending[0] else "\n" * len(ending[0])


def _legible(comment: re.Match[bytes]) -> bytes:
    """A comment with the bytes that are not UTF-8 replaced."""
    return comment[0].decode(errors="replace").encode()
