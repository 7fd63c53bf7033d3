"""A file of named configurations: a table with a row for each, or TOML with a [table] for each."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from optuna.distributions import CategoricalDistribution, FloatDistribution

from robustune import _checks
from robustune.integrations.cli import _text, _toml
from robustune.integrations.cli._parameter import Parameter
from robustune.integrations.cli._space import FileSpace, Params, check_kind
from robustune.integrations.cli._text import FileError

_NAME = "name"
_EMPTY_CELLS = ("", "NA", "<NA>")  # the latter two are irace's, for an inactive parameter

Entry = tuple[int | None, str, dict[str, Any]]  # its line, its name, and the values given


def read(path: Path, space: FileSpace) -> dict[str, Params]:
    """Each configuration by its name, `completed`."""
    entries = _tables(path) if path.suffix.lower() == ".toml" else _rows(path, space)
    named: dict[str, Params] = {}
    for line, name, given in entries:
        with _text.at(path, line):
            if name in named:
                raise ValueError(f"the name {name!r:.200} is given twice.")
            named[name] = completed(name, given, space)
    if not named:
        raise FileError(path, None, "it holds no configuration.")
    return named


def _tables(path: Path) -> Iterator[Entry]:
    tables, text = _toml.read(path)
    for name, given in tables.items():
        line = _toml.line_of(name, text)
        if not isinstance(given, dict):
            raise FileError(path, line, f"{name!r:.200} must stand below a name such as [today].")
        yield line, name, given


def _rows(path: Path, space: FileSpace) -> Iterator[Entry]:
    rows = _cells(path)
    header_line, header = next(rows, (None, []))
    with _text.at(path, header_line):
        columns = [_column(label, space) for label in header]
        if twice := [column for column in columns if columns.count(column) > 1]:
            raise ValueError(f"the column {twice[0]!r} is given twice.")
    for number, (line, cells) in enumerate(rows, 1):
        with _text.at(path, line):
            if any(cells[len(columns) :]):
                raise ValueError(f"it has {len(cells)} cells for {len(columns)} columns.")
            texts = dict(zip(columns, cells, strict=False))
            name = "" if _NAME in space.parameters else texts.pop(_NAME, "")
            values = {key: _value(text, space.parameters[key]) for key, text in texts.items()}
        yield line, name or f"row {number}", {k: v for k, v in values.items() if v is not None}


def _cells(path: Path) -> Iterator[tuple[int, list[str]]]:
    """The rows that hold anything, split at commas, semicolons, tabs or, as irace's, at spaces."""
    text = _text.read(path)
    lines = ["" if line.lstrip().startswith("#") else line.strip(" ") for line in text.split("\n")]
    header = next(filter(None, lines), "")
    delimiter = next((one for one in "\t;," if one in header), " ")
    reader = csv.reader(io.StringIO("\n".join(lines)), delimiter=delimiter, skipinitialspace=True)
    try:
        for row in reader:
            cells = [cell.strip() for cell in row]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                yield reader.line_num, cells
    except csv.Error as error:
        raise FileError(path, reader.line_num, f"it is not CSV: {error}.") from None


def _column(label: str, space: FileSpace) -> str:
    """The parameter that a column holds, whatever its letter case, or else the names' column."""
    if label in space.parameters:
        return label
    known = {_NAME: _NAME} | {name.lower(): name for name in space.parameters}
    for spelling in (label.lower(), label.lower().removeprefix("param_")):
        if spelling in known:
            return known[spelling]
    hint = _checks.near_miss(label, space.parameters) or f" They are {', '.join(space.parameters)}."
    raise ValueError(f"the column {label!r:.200} is neither {_NAME!r} nor a parameter.{hint}")


def _value(text: str, parameter: Parameter) -> Any:
    """None for an empty cell. A text that the parameter cannot be is left for its check to name."""
    choices = getattr(parameter.distribution, "choices", ())
    if text in choices:
        return text
    if text in _EMPTY_CELLS:
        return None
    for choice in choices:
        if str(choice).lower() == text.lower():
            return choice
    try:
        number = float(text.replace(",", "."))
    except ValueError:
        return text
    return next((choice for choice in choices if choice == number), number)


def completed(name: str, given: dict[str, Any], space: FileSpace) -> Params:
    """A checked configuration, with defaults for what is left out and nothing that is inactive."""
    for key in given:
        _checks.one_of(f"each key of {name!r}", key, space.parameters)
    params: Params = {}
    for key, parameter in space.parameters.items():
        if not parameter.is_active(params):
            continue
        if key not in given and key not in space.defaults:
            raise ValueError(f"{name!r} has no value for {key}, which has no default.")
        value = (space.defaults | given)[key]
        check_kind(f"{key} of {name!r}", parameter, value)
        is_whole = not isinstance(
            parameter.distribution, CategoricalDistribution | FloatDistribution
        )
        params[key] = int(value) if is_whole else value
    space.check_allowed(repr(name), params)
    return params
