"""A CSV file as people save it, into columns of text."""

from __future__ import annotations

import codecs
import csv
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

_DELIMITERS = ",;\t|"
_ROWS_ABOVE_THE_HEADER = 30
_CHUNK_BYTES = 2**20
_GUARDED_FORMULA = re.compile(r"^'(?=\s*[=+@-])")  # as `robustune export` writes such a text


@dataclass(frozen=True)
class Sheet:
    header: list[str]
    rows: list[list[str]]  # each as long as the header
    row_numbers: list[int]  # as a spreadsheet shows them


def read_sheet(path: Path, is_header: Callable[[list[str]], bool], most_rows: int) -> Sheet:
    """The rows below the header, and one more than `most_rows` at most.

    Without any row that `is_header`, the widest of the first rows is taken for it.

    Raises:
        ValueError: With a message that goes on from the file's name.
    """
    encoding = _encoding(path)
    try:
        delimiter, header_number, header = _find_header(path, encoding, is_header)
        sheet = Sheet(header, [], [])
        for number, row in _rows(path, encoding, delimiter):
            if number <= header_number or not any(row) or row == header:
                continue
            if any(row[len(header) :]):
                raise ValueError(
                    f"has {len(row)} cells in row {number}, and {len(header)} in its header. Put "
                    f"a cell that holds {delimiter!r} in quotes."
                )
            sheet.rows.append((row + [""] * len(header))[: len(header)])
            sheet.row_numbers.append(number)
            if len(sheet.rows) > most_rows:
                break
    except (csv.Error, UnicodeError) as error:
        raise ValueError(f"is no CSV file ({error}).") from None
    return sheet


def _encoding(path: Path) -> str:
    """UTF-8 if the whole file is that, and else what Windows writes."""
    with path.open("rb") as file:
        chunk = file.read(_CHUNK_BYTES)
        if chunk.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
            return "utf-16"
        if b"\0" in chunk[:100]:
            raise ValueError(
                "is no CSV file. Save a workbook as CSV, and write a study's runs to one with "
                "`robustune export`."
            )
        decoder = codecs.getincrementaldecoder("utf-8")()
        try:
            while chunk:
                decoder.decode(chunk)
                chunk = file.read(_CHUNK_BYTES)
        except UnicodeDecodeError:
            return "cp1252"
    return "utf-8-sig"


def _find_header(
    path: Path, encoding: str, is_header: Callable[[list[str]], bool]
) -> tuple[str, int, list[str]]:
    candidates = [
        (delimiter, number, row)
        for delimiter in _DELIMITERS
        for number, row in islice(_rows(path, encoding, delimiter), _ROWS_ABOVE_THE_HEADER)
        if any(row)
    ]
    if not candidates:
        raise ValueError("is empty.")
    return max(candidates, key=lambda one: (is_header(one[2]), sum(map(bool, one[2]))))


def _rows(path: Path, encoding: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    with path.open(encoding=encoding, newline="") as file:
        reader = csv.reader(file, delimiter=delimiter, skipinitialspace=True)
        for number, row in enumerate(reader, 1):
            yield (
                number,
                [_GUARDED_FORMULA.sub("", cell.strip(" \t\r\n\u00a0\x1a")) for cell in row],
            )
