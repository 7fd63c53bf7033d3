"""`warm_start_from`: earlier fits, with their parameters as this search's study names them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from robustune.integrations.sklearn._space import Dimension, Params, SearchSpace, is_number
from robustune.study._records import as_json
from robustune.study._table import Table
from robustune.study._warm_start import WarmStart
from robustune.tuner.result._result import Result


def warm_start(given: Any, space: SearchSpace) -> WarmStart:
    """It takes what `tune` does, and the `cv_results_` of any of scikit-learn's searches."""
    is_list = isinstance(given, list | tuple)
    items = given if is_list else [given]
    converted = list(map(_as_table, items))
    read = WarmStart.of(converted if is_list else converted[0])
    tables = [_in_space(table, space) for table in read.tables]
    if any(new is not old for new, old in zip(converted, items, strict=True)):
        # A search may have a text where this one has numbers, and that is no typing error.
        tables = [replace(table, first_texts={}) for table in tables]
    of_results = WarmStart.of([one for one in items if isinstance(one, Result)]).inherited
    return WarmStart(tuple(tables), (*of_results, *read.inherited))


def _as_table(given: Any) -> Any:
    if isinstance(given, Result) and given.summary.of_fits:
        return given.runs  # its study may hold a label or a rank in a value's place
    is_table = isinstance(given, Mapping) or hasattr(given, "columns")
    if is_table and "mean_test_score" in given and "params" in given:
        pairs = zip(given["params"], given["mean_test_score"], strict=True)
        rows = [
            {"value": score} | {f"param_{k}": v for k, v in own.items()} for own, score in pairs
        ]
        labels = dict.fromkeys(label for row in rows for label in row)
        return {label: [row.get(label) for row in rows] for label in labels}
    return given


def _in_space(table: Table, space: SearchSpace) -> Table:
    shared = [name for name in space.names if name in table.params]
    if not shared:
        return table  # for `tune` to read, or to refuse by its own columns
    rows = [
        _as_stored({name: table.params[name][row] for name in shared}, space)
        for row in range(len(table.values))
    ]
    names = dict.fromkeys(name for row in rows for name in row)
    columns = {name: [row.get(name) for row in rows] for name in names}
    return replace(table, params=columns)


def _as_stored(params: Params, space: SearchSpace) -> Params:
    """In the dict of `param_distributions` that holds the most of them."""
    placed = [
        {name: _nearest(grid[name], params[name]) for name in grid if name in params}
        for grid in space.grids
    ]
    n_held = [sum(value is not None for value in stored.values()) for stored in placed]
    index = int(np.argmax(n_held))
    return space.in_study(index, placed[index])


def _nearest(dimension: Dimension, value: Any) -> Any:
    """What the study holds for a cell; None if the dimension has nothing like it."""
    if dimension.values is None:
        is_text_for_a_range = isinstance(value, str) and not dimension.choices
        return None if is_text_for_a_range else value  # such as a baseline's gamma="scale"
    for stored, choice in dimension.values.items():
        if repr(as_json(choice)) == repr(value):
            return stored
    numbers = {stored: one for stored, one in dimension.values.items() if is_number(one)}
    if not (numbers and is_number(value)):
        return None
    return min(numbers, key=lambda stored: abs(numbers[stored] - value))
