"""A table of earlier runs: which of its columns are what, and what their cells say."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from optuna.distributions import BaseDistribution, CategoricalDistribution

from robustune.engines.core.arrays import Array
from robustune.study import _cells
from robustune.study._csv import read_sheet
from robustune.study._records import as_json

MAX_ROWS = 250_000

_PARAMETER = re.compile(r"params?[_ ](.+)", re.IGNORECASE | re.DOTALL)
_NUMBERED_VALUE = re.compile(r"values?_\d+")
_NAMED_VALUE = re.compile(r"values?_.+")  # Optuna's, after `set_metric_names`
_UNFINISHED = {"running", "waiting"}
_WITHOUT_VALUE = {"fail", "failed", "pruned"}


@dataclass(frozen=True)
class Table:
    """Runs as they were given, a row each.

    Attributes:
        name: What to call them in a message.
        params: The cells of each column that may be a parameter.
        values: (r, m), NaN where a run has none.
        instances: Equal for the runs on one instance.
        seeds: Equal for the runs on one seed.
        directions: None where they are not known, and so are taken to be the present ones.
        first_texts: For a column with a cell that is no number, where the first is, and its text.
        n_left_out: The runs that were given beyond these.
    """

    name: str
    params: dict[str, list[Any]]
    values: Array
    instances: list[Any]
    seeds: list[Any]
    directions: tuple[str, ...] | None = None
    first_texts: dict[str, tuple[str, Any]] = field(default_factory=dict)
    n_left_out: int = 0

    def check_cells(self, name: str, distribution: BaseDistribution) -> None:
        """Refuse a text in the column of a parameter that is a number."""
        column = column_of(name, list(self.params))
        if column in self.first_texts and not isinstance(distribution, CategoricalDistribution):
            raise _no_number(self.name, *self.first_texts[column])


def column_of(name: str, columns: Sequence[str]) -> str | None:
    """The column with a parameter's name, or else the only one that is spelled nearly so."""
    if name in columns:
        return name
    alike = [column for column in columns if _folded(column) == _folded(name)]
    return alike[0] if len(alike) == 1 else None


def table_of_file(path: Path) -> Table:
    try:
        sheet = read_sheet(path, lambda row: bool(_value_columns(row)), MAX_ROWS)
    except OSError as error:
        raise ValueError(f"warm_start_from: cannot read {path}: {error.strerror}.") from None
    except ValueError as error:
        raise ValueError(f"warm_start_from: {path.name} {error}") from None
    columns = [(name, [row[j] for row in sheet.rows]) for j, name in enumerate(sheet.header)]
    return _table(path.name, columns, sheet.row_numbers)


def table_of_columns(name: str, given: Any) -> Table:
    """From a DataFrame, or a mapping of names to columns. Rows are counted from 0."""
    if hasattr(given, "items"):
        pairs = list(given.items())
    else:  # Polars
        pairs = [(label, given[label]) for label in given.columns]
    for label, column in pairs:
        if isinstance(column, str) or not hasattr(column, "__len__"):
            raise TypeError(f"warm_start_from: {label!r} of {name} is no column: {column!r:.100}.")
        if len(column) != len(pairs[0][1]):
            raise ValueError(
                f"warm_start_from: column {label!r} of {name} has {len(column)} rows, and "
                f"{pairs[0][0]!r} has {len(pairs[0][1])}."
            )
    n_rows = len(pairs[0][1]) if pairs else 0
    check_length(name, n_rows)
    columns = [(_label(label), list(map(as_json, column))) for label, column in pairs]
    return _table(name, columns, range(n_rows))


def check_length(name: str, n_rows: int) -> None:
    if n_rows > MAX_ROWS:
        raise ValueError(
            f"warm_start_from: {name} has more than {MAX_ROWS:,} runs, which is the limit. Pass "
            "the latest, or a sample of them."
        )


def _table(name: str, columns: list[tuple[str, list[Any]]], row_numbers: Sequence[int]) -> Table:
    check_length(name, len(row_numbers))
    labels = [label for label, _ in columns if label]
    cells = {label: column for label, column in columns if label}
    if len(cells) < len(labels):
        twice = next(label for label in labels if labels.count(label) > 1)
        raise ValueError(f"warm_start_from: {name} has two columns named {twice!r}.")
    value_columns = _value_columns(labels)
    if not value_columns:
        raise ValueError(
            f"warm_start_from: {name} has no column named 'value', nor 'value_0', 'value_1' and "
            f"so on for several objectives. Its columns are {labels!r:.300}."
        )
    names = {label: found[1] for label in labels if (found := _PARAMETER.fullmatch(label))}
    names = names or {label: label for label in labels if label not in value_columns}
    about = {_folded(label): cells[label] for label in labels}
    blank = [None] * len(row_numbers)
    states = [str(state).rpartition(".")[2].casefold() for state in about.get("state", blank)]
    rows = [
        row
        for row, state in enumerate(states)
        if state not in _UNFINISHED and not all(_cells.is_gap(cells[label][row]) for label in names)
    ]
    reader = _CellReader(
        name, {label: cells[label] for label in [*names, *value_columns]}, row_numbers
    )
    values = np.full((len(rows), len(value_columns)), np.nan)
    for position, row in enumerate(rows):
        if states[row] not in _WITHOUT_VALUE:
            values[position] = [reader.value(label, row) for label in value_columns]
    params = {}
    first_texts = {}
    for label, parameter in names.items():
        params[parameter] = [reader.cell(label, row) for row in rows]
        for row, cell in zip(rows, params[parameter], strict=True):
            if not (isinstance(cell, int | float) or _cells.is_gap(cell)):
                first_texts[parameter] = (reader.place(label, row), cell)
                break
    instances = about.get("instance_name", about.get("instance", blank))
    seeds = about.get("seed", blank)
    instances = [instances[row] for row in rows]
    return Table(name, params, values, instances, [seeds[row] for row in rows], None, first_texts)


class _CellReader:
    """Reads each column's numbers by the decimal mark that it shows, or else the table does."""

    def __init__(
        self, name: str, columns: Mapping[str, list[Any]], row_numbers: Sequence[int]
    ) -> None:
        self._name = name
        self._row_numbers = row_numbers
        self._columns = columns
        shown = {label: _cells.shown_decimal_marks(cells) for label, cells in columns.items()}
        in_table = set().union(*shown.values())
        self._marks = {label: own or in_table for label, own in shown.items()}

    def place(self, label: str, row: int) -> str:
        return f"row {self._row_numbers[row]}, column {label!r}"

    def value(self, label: str, row: int) -> float:
        """A run's value, or NaN if it has none."""
        cell = self.cell(label, row)
        if _cells.is_gap(cell):
            return math.nan
        value = cell if isinstance(cell, int | float) else _cells.as_truth(cell)
        if value is None:
            raise _no_number(self._name, self.place(label, row), cell)
        return float(value)

    def cell(self, label: str, row: int) -> Any:
        """The cell's number if it has one, None for NaN, and otherwise the cell as it is."""
        cell = self._columns[label][row]
        if not isinstance(cell, str):
            return cell
        marks = self._marks[label]
        if len(marks) != 1 and (marks or "," in cell) and _cells.is_ambiguous(cell):
            raise ValueError(
                f"warm_start_from: {self._name}, {self.place(label, row)}: {cell!r} may have "
                "decimals or thousands. Save the numbers with decimal points and no other mark."
            )
        for mark in sorted(marks) or ["."]:
            number = _cells.as_number(cell, mark)
            if number is not None:
                return number if math.isfinite(number) else None
        return None if cell in ("", "nan") else cell


def _value_columns(labels: Sequence[str]) -> list[str]:
    numbered = [label for label in labels if _NUMBERED_VALUE.fullmatch(_folded(label))]
    plain = [label for label in labels if _folded(label) in ("value", "values")]
    named = [label for label in labels if _NAMED_VALUE.fullmatch(_folded(label))]
    numbered.sort(key=lambda label: int(_folded(label).rpartition("_")[2]))
    return numbered or plain[:1] or named


def _label(label: Any) -> str:
    """`trials_dataframe(multi_index=True)` names a column by a pair."""
    parts = label if isinstance(label, tuple) else (label,)
    return "_".join(str(part).strip() for part in parts if part != "")


def _folded(name: str) -> str:
    return re.sub(r"[\s_-]+", "_", name.strip().casefold())


def _no_number(name: str, place: str, cell: Any) -> ValueError:
    return ValueError(
        f"warm_start_from: {name}, {place}: {cell!r:.100} is no number. Mend it, or leave it empty."
    )
