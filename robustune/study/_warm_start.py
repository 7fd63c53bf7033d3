"""The argument `warm_start_from`."""

from __future__ import annotations

import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, Self

from optuna import Study
from optuna.distributions import BaseDistribution

from robustune.study import _optuna, _records
from robustune.study._goal import Goal, directions_of
from robustune.study._ledger import Ledger
from robustune.study._past import with_past
from robustune.study._records import Settings
from robustune.study._source import Source
from robustune.study._table import (
    Table,
    check_length,
    column_of,
    table_of_columns,
    table_of_file,
)
from robustune.study._thinning import in_use, shortened, table_of_runs, thinned


@dataclass(frozen=True)
class WarmStart:
    """The earlier runs that a user has given, the oldest first.

    Attributes:
        tables: The runs themselves.
        inherited: The sources that the given studies had in their turn.
    """

    tables: tuple[Table, ...] = ()
    inherited: tuple[Source, ...] = ()

    @classmethod
    def of(cls, given: Any) -> Self:
        """Read a `warm_start_from` argument."""
        if isinstance(given, cls):
            return given
        is_list = isinstance(given, list | tuple) and not _are_rows(given)
        tables: list[Table] = []
        inherited: list[Source] = []
        for position, one in enumerate(given if is_list else [] if given is None else [given]):
            name = f"table {position}" if is_list else "the table"
            if hasattr(one, "summary") and hasattr(one, "front"):  # a `Result`
                name = f"result {position}" if is_list else "a result"
                ledger = _read(one.summary.settings, one.summary.trials)
            elif isinstance(one, Study):
                name = f"study {one.study_name!r}"
                ledger = _read(_settings_of(one), _optuna.all_trials(one))
            else:
                tables.append(_table(name, one))
                continue
            check_length(name, len(ledger.log))
            inherited += ledger.sources
            params = [_records.all_params(ledger.trials[number]) for number, *_ in ledger.log]
            runs = [run for *_, run in ledger.log]
            tables.append(table_of_runs(name, params, runs, ledger.settings.goal.directions))
        return cls(tuple(map(shortened, tables)), tuple(inherited))

    def __bool__(self) -> bool:
        return bool(self.tables)

    def check_space(self, distributions: Mapping[str, BaseDistribution]) -> None:
        """Refuse a table that does not fit a space with these parameters."""
        for table in self.tables:
            columns = list(table.params)
            if len(table.values) and not any(column_of(name, columns) for name in distributions):
                raise ValueError(
                    f"warm_start_from: {table.name} has no parameter in common with the space. Its "
                    f"columns are {columns!r:.300}, and the space has {list(distributions)!r:.300}."
                )
        for name, distribution in distributions.items():
            self.check_cells(name, distribution)

    def check_cells(self, name: str, distribution: BaseDistribution) -> None:
        for table in self.tables:
            table.check_cells(name, distribution)

    def sources(self, directions: tuple[str, ...]) -> list[Source]:
        """What a study with these directions keeps of them."""
        sources = list(self.inherited)
        for table in self.tables:
            if table.values.shape[1] != len(directions):
                raise ValueError(
                    f"warm_start_from: {table.name} has {table.values.shape[1]} objective(s), and "
                    f"this tuning has {len(directions)}. Pass a table with one value for each."
                )
            if source := thinned(table, directions):
                sources.append(source)
            else:
                warnings.warn(
                    f"warm_start_from: no run of {table.name} has a value, so it is left out.",
                    stacklevel=1,
                )
        return in_use(list(dict.fromkeys(sources)))

    def as_plain(self) -> dict[str, Any]:
        """For a pickle, which names no private class."""
        return asdict(self)

    @classmethod
    def from_plain(cls, plain: Mapping[str, Any]) -> Self:
        tables = tuple(Table(**fields) for fields in plain["tables"])
        return cls(tables, tuple(Source(**fields) for fields in plain["inherited"]))


def _table(name: str, given: Any) -> Table:
    if isinstance(given, str | os.PathLike):
        return table_of_file(Path(given).expanduser())
    if isinstance(given, list | tuple) and _are_rows(given):
        labels = dict.fromkeys(label for row in given for label in row)
        given = {label: [row.get(label) for row in given] for label in labels}
    if isinstance(given, Mapping) or hasattr(given, "columns"):
        return table_of_columns(name, given)
    raise TypeError(
        "warm_start_from takes a Result, an Optuna study, a DataFrame or a dict of columns, the "
        f"path of a CSV file, or a list of these; got {given!r:.200}."
    )


def _are_rows(given: Sequence[Any]) -> bool:
    """Whether a list holds a dict for each run, and not for each table."""
    if not given or not all(isinstance(one, Mapping) for one in given):
        return False
    return any(isinstance(cell, str | int | float) for cell in given[0].values())


def _settings_of(study: Study) -> Settings:
    attrs = _optuna.study_attrs(study)
    stored = _records.read_settings(study, attrs) or Settings(Goal.of(directions_of(study), None))
    return with_past(stored, attrs)


def _read(settings: Settings, trials: Sequence[Any]) -> Ledger:
    ledger = Ledger(settings)
    ledger.read(list(trials), final=True)
    return ledger
