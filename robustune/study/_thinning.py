"""From any number of earlier runs to a source of bounded size, and from that to arrays."""

from __future__ import annotations

import hashlib
import json
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import scipy

from robustune.engines.core.arrays import Array, Indices
from robustune.engines.core.earlier import EarlierRuns
from robustune.study._goal import signs_of
from robustune.study._records import Run, as_json, run_values
from robustune.study._source import Source
from robustune.study._space import Space
from robustune.study._table import Table, column_of

MAX_RUNS = 400  # of a source
_MOST_RUNS_EACH = 8  # of a configuration, once runs must be left out
_N_NEWEST = 3  # sources that are used
_N_LARGEST = 3  # and of the others
_LARGEST_VALUE = 1e150


def table_of_runs(
    name: str, params: Sequence[dict[str, Any]], runs: Sequence[Run], directions: tuple[str, ...]
) -> Table:
    """`params` are those of each run."""
    names = dict.fromkeys(name for one in params for name in one)
    columns = {name: [as_json(one.get(name)) for one in params] for name in names}
    instances = [None if r.instance is None else (r.on_test_instance, r.instance) for r in runs]
    seeds = [run.seed for run in runs]
    return Table(name, columns, run_values(runs, len(directions)), instances, seeds, directions)


def shortened(table: Table) -> Table:
    """Without the rows that `thinned` would not keep in either direction, to free their memory."""
    if len(table.values) <= MAX_RUNS:
        return table
    owner = _labels(list(map(repr, _cells_by_row(table))))
    instances = _labels(list(map(str, table.instances)))
    signs = [signs_of(table.directions)] if table.directions else [1, -1]
    rows = sorted({row for s in signs for row in _kept_rows(owner, s * table.values, instances)})
    return replace(
        table,
        params={name: [cells[row] for row in rows] for name, cells in table.params.items()},
        values=table.values[rows],
        instances=[table.instances[row] for row in rows],
        seeds=[table.seeds[row] for row in rows],
        n_left_out=len(table.values) - len(rows),
    )


def thinned(table: Table, directions: tuple[str, ...]) -> Source | None:
    """None if no run has a value. `directions` serve for a table that states none."""
    losses = np.clip(
        table.values * signs_of(table.directions or directions), -_LARGEST_VALUE, _LARGEST_VALUE
    )
    has_values = ~np.asarray(np.isnan(losses).any(axis=1))
    if not has_values.any():
        return None
    instances = _labels(list(map(str, table.instances)))
    cells = _cells_by_row(table)
    kept = _kept_rows(_labels(list(map(repr, cells))), losses, instances)
    rows = [
        [
            losses[row].tolist() if has_values[row] else None,
            int(instances[row]) if instances.any() else None,
            *cells[row],
        ]
        for row in kept
    ]
    seeds = _labels([str(table.seeds[row]) for row in kept])
    shared_seeds = seeds.tolist() if 0 < seeds.max() < len(seeds) / 2 else []
    columns = list(table.params)
    key = hashlib.sha256(json.dumps([columns, rows]).encode()).hexdigest()[:16]
    return Source(key, table.name, len(losses) + table.n_left_out, columns, rows, shared_seeds)


def in_use(sources: Sequence[Source]) -> list[Source]:
    """The newest and the largest, so that a study of many weeks stays quick. Oldest first."""
    older = sorted(sources[:-_N_NEWEST], key=lambda source: source.n_runs)
    kept = [*older[-_N_LARGEST:], *sources[-_N_NEWEST:]]
    return [source for source in sources if source in kept]


def encoded(source: Source, space: Space) -> EarlierRuns | None:
    """In the present space's coordinates. None if it has none of that space's parameters."""
    x = np.full((len(source.rows), len(space.axes)), np.nan)
    for j, name in enumerate(space.axes):
        column = column_of(name, source.columns)
        if column is not None and (column == name or column not in space.axes):
            position = 2 + list(source.columns).index(column)
            x[:, j] = space.encode_cells(name, [row[position] for row in source.rows])
    if np.isnan(x).all():
        return None
    n_objectives = max(len(row[0] or ()) for row in source.rows)
    y = np.array([row[0] or [np.nan] * n_objectives for row in source.rows], dtype=float)
    instance = np.array([row[1] or 0 for row in source.rows], dtype=np.intp)
    return EarlierRuns(x, y, instance, np.array(source.seeds, np.intp) if source.seeds else None)


def _cells_by_row(table: Table) -> list[tuple[Any, ...]]:
    return list(zip(*table.params.values(), strict=True)) or [()] * len(table.values)


def _labels(texts: list[str]) -> Indices:
    """Numbers from 0, equal where the texts are."""
    numbers: dict[str, int] = {}
    return np.array([numbers.setdefault(text, len(numbers)) for text in texts], dtype=np.intp)


def _kept_rows(owner: Indices, losses: Array, instances: Indices) -> list[int]:
    """A third go to the best configurations, and the rest are spread evenly over the others."""
    if len(owner) <= MAX_RUNS:
        return list(range(len(owner)))
    ranks = np.empty(losses.shape)  # from 0 to 1, among the runs on the same instance
    order = np.argsort(instances, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(instances[order])) + 1):
        comparable = np.nan_to_num(losses[rows], nan=np.inf)
        ranks[rows] = scipy.stats.rankdata(comparable, axis=0) / (len(rows) + 1)
    # One more run of middling rank counts against a configuration that has had few.
    merit = (np.bincount(owner, ranks.min(axis=1)) + 0.5) / (np.bincount(owner) + 1)
    rows_of = defaultdict[int, list[int]](list)
    for row, configuration in enumerate(owner.tolist()):
        rows_of[configuration].append(row)
    n_each = max(_MOST_RUNS_EACH, MAX_RUNS // len(merit))
    kept: list[int] = []
    shuffled = np.random.default_rng(0).permutation(len(merit))
    for configurations, limit in [(np.argsort(merit), MAX_RUNS // 3), (shuffled, MAX_RUNS)]:
        for configuration in configurations.tolist():
            if len(kept) >= limit:
                break
            kept += rows_of.pop(configuration, [])[-n_each:]
    return sorted(kept[:MAX_RUNS])
