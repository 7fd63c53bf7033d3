"""The records of a study's sources and changes. See docs/storage.md."""

from __future__ import annotations

import json
import math
import time
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from optuna import Study

from robustune import _checks
from robustune.study import _optuna
from robustune.study._records import FORMAT, Settings, reading
from robustune.study._source import OBJECTIVE, SPACE, Change, Source

SOURCE_KEY_PREFIX = "robustune:source:"
CHANGE_KEY_PREFIX = "robustune:change:"

_CHARACTERS_A_PART = 40_000  # MySQL holds 65,535 bytes in an attr


def with_past(settings: Settings, attrs: Mapping[str, Any]) -> Settings:
    """The settings with the sources and changes that a study's system attrs hold."""
    return replace(settings, sources=read_sources(attrs), changes=read_changes(attrs))


def read_changes(attrs: Mapping[str, Any]) -> tuple[Change, ...]:
    """The oldest first."""
    changes = []
    for key, record in list(attrs.items()):
        if key.startswith(CHANGE_KEY_PREFIX):
            with reading(record, repr(key)):
                first_trial = int(key.removeprefix(CHANGE_KEY_PREFIX))
                _checks.one_of("kind", record["kind"], (SPACE, OBJECTIVE))
                changes.append(Change(first_trial, record["kind"], str(record["description"])))
    return tuple(sorted(changes, key=lambda change: change.first_trial))


def write_change(study: Study, change: Change) -> None:
    record = {"format": FORMAT, "kind": change.kind, "description": change.description}
    _optuna.set_study_attr(study, f"{CHANGE_KEY_PREFIX}{change.first_trial}", record)


def read_sources(attrs: Mapping[str, Any]) -> tuple[Source, ...]:
    """The oldest first. One whose writing was cut off is left out, until it is given again."""
    parts = defaultdict[str, dict[int, Any]](dict)
    for key, record in list(attrs.items()):
        if key.startswith(SOURCE_KEY_PREFIX):
            with reading(record, repr(key)):
                digest, part = key.removeprefix(SOURCE_KEY_PREFIX).split(":")
                parts[digest][int(part)] = record
    dated = []
    for digest, records in parts.items():
        if 0 in records:
            with reading(records[0], repr(SOURCE_KEY_PREFIX + digest)):
                dated.append((float(records[0]["added"]), _joined(digest, records)))
    return tuple(source for _, source in sorted(dated, key=lambda pair: pair[0]))


def write_sources(study: Study, sources: Sequence[Source]) -> None:
    """Those that the study lacks. Part 0 goes last, so that readers find a source whole."""
    stored = read_sources(_optuna.study_attrs(study))
    now = time.time()
    for position, source in enumerate(sources):
        if source in stored:
            continue
        records = [{"format": FORMAT, "rows": rows} for rows in _in_parts(source.rows)]
        records[0] |= {
            "name": source.name,
            "added": now + 1e-6 * position,
            "n_runs": source.n_runs,
            "n_parts": len(records),
            "columns": list(source.columns),
            "seeds": list(source.seeds),
        }
        for part in reversed(range(len(records))):
            _optuna.set_study_attr(study, f"{SOURCE_KEY_PREFIX}{source.key}:{part}", records[part])


def _in_parts(rows: Sequence[Sequence[Any]]) -> Iterator[list[Sequence[Any]]]:
    longest = max(len(json.dumps(row)) for row in rows)
    n_rows = max(_CHARACTERS_A_PART // (longest + 2), 1)
    for start in range(0, len(rows), n_rows):
        yield list(rows[start : start + n_rows])


def _joined(digest: str, records: Mapping[int, Any]) -> Source:
    head = records[0]
    rows = [row for part in range(head["n_parts"]) for row in records[part]["rows"]]
    columns = list(map(str, head["columns"]))
    n_objectives = {len(values) for values, *_ in rows if values is not None}
    if len(n_objectives) != 1 or any(len(row) != 2 + len(columns) for row in rows):
        raise ValueError("its rows are not all alike")
    if not math.isfinite(sum(0 * sum(row[0] or ()) + (row[1] or 0) for row in rows)):
        raise ValueError("a value is not finite")
    seeds = list(map(int, head.get("seeds", ())))
    if len(seeds) not in (0, len(rows)):
        raise ValueError("it has more or fewer seeds than rows")
    return Source(digest, str(head["name"]), int(head["n_runs"]), columns, rows, seeds)
