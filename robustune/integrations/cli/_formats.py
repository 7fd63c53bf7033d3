"""A result as JSON for programs, and its runs as CSV for spreadsheets."""

from __future__ import annotations

import csv
import dataclasses
import io
import json
import math
from typing import Any

from robustune.integrations.cli._storage import PROGRAM_KEY
from robustune.tuner.result._result import Result

_FORMULA_STARTS = ("=", "+", "-", "@")


def as_json(result: Result) -> str:
    front = [dataclasses.asdict(candidate) for candidate in result.front]
    answer = front[0] if front and len(result.summary.goal.labels) == 1 else None
    record = {
        "best_params": answer and answer["params"],
        "estimate": answer and answer["estimates"][0],
        "front": front,
        "labels": result.summary.goal.labels,
        "n_runs": len(result.runs["failed"]),
        "n_failed": result.n_failed,
        "stop_reason": result.stop_reason,
    }
    return json.dumps(_finite(record), indent=2, allow_nan=False)


def as_csv(result: Result) -> str:
    columns = {name: column.tolist() for name, column in result.runs.items()}
    if "value_0" in columns:
        del columns["value"]
    if instances := result.study.user_attrs.get(PROGRAM_KEY, {}).get("instances"):
        columns["instance_name"] = list(map(dict(enumerate(instances)).get, columns["instance"]))
    text = io.StringIO()
    rows = [list(columns), *zip(*columns.values(), strict=True)]
    csv.writer(text).writerows(map(_cell, row) for row in rows)
    return text.getvalue()


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(one) for key, one in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(one) for one in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _cell(value: Any) -> Any:
    """A spreadsheet takes a text that begins with an apostrophe for no formula."""
    if isinstance(value, str):
        risky = value.lstrip().startswith(_FORMULA_STARTS) or value.startswith(("\t", "\r"))
        return f"'{value}" if risky else value
    return None if isinstance(value, float) and math.isnan(value) else value
