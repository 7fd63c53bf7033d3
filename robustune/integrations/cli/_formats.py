"""A result as text, as JSON for programs, and its runs as CSV for spreadsheets."""

from __future__ import annotations

import csv
import dataclasses
import io
import json
import math
import shlex
import subprocess
import sys
from typing import Any

from robustune.integrations.cli import _program
from robustune.integrations.command._command_line import CommandLine
from robustune.integrations.command._secrets import redacted_arguments
from robustune.tuner.result._result import Candidate, Result

_FORMULA_STARTS = ("=", "+", "-", "@")


def as_json(record: Any, indent: int | None = 2) -> str:
    return json.dumps(_finite(record), indent=indent, allow_nan=False)


def as_record(result: Result, line: CommandLine | None) -> dict[str, Any]:
    """What `--json` prints of a result."""
    front: list[dict[str, Any]] = [
        dataclasses.asdict(candidate) | {"arguments": line and _arguments(line, candidate)}
        for candidate in result.front
    ]
    answer = front[0] if front and len(result.summary.goal.labels) == 1 else None
    return {
        "best_params": answer and answer["params"],
        "arguments": answer and answer["arguments"],
        "estimate": answer and answer["estimates"][0],
        "baseline": result.baseline and dataclasses.asdict(result.baseline),
        "improvement": result.improvement and dataclasses.asdict(result.improvement),
        "front": front,
        "importances": result.importances,
        "pressed_bounds": [bound._asdict() for bound in result.summary.sensitivity.pressed],
        "runners_up": list(map(dataclasses.asdict, result.runners_up)),
        "by_instance": {name: column.tolist() for name, column in result.by_instance.items()},
        "labels": result.summary.goal.labels,
        "n_runs": len(result.runs["failed"]),
        "n_failed": result.n_failed,
        "n_pruned": result.n_pruned,
        "stop_reason": result.stop_reason,
    }


def as_text(result: Result, line: CommandLine) -> str:
    """A result in words, and a single answer also as the program's own arguments."""
    arguments = _arguments(line, result.front[0]) if len(result.front) == 1 else []
    join = subprocess.list2cmdline if sys.platform == "win32" else shlex.join
    return f"{result}\nAs arguments: {join(arguments)}" if arguments else str(result)


def as_csv(result: Result) -> str:
    columns = {name: column.tolist() for name, column in result.runs.items()}
    if "value_0" in columns:
        del columns["value"]
    for name, digits in _program.digits(result.study).items():
        values = columns.get(f"param_{name}")
        if values:
            columns[f"param_{name}"] = [value and round(value, digits) for value in values]
    listed: dict[int | None, Any] = dict(enumerate(_program.instances(result.study)))
    names = [
        run.instance_name or listed.get(run.instance)
        for run in result.summary.with_earlier_runs.runs
    ]
    if any(name is not None for name in names):
        columns["instance_name"] = names
    text = io.StringIO()
    rows = [list(columns), *zip(*columns.values(), strict=True)]
    csv.writer(text).writerows(map(_cell, row) for row in rows)
    return text.getvalue()


def _arguments(line: CommandLine, candidate: Candidate) -> list[str]:
    return redacted_arguments(line.switches(candidate.params))


def _finite(value: Any) -> Any:
    """The value with None for each infinity and NaN, which JSON cannot hold."""
    if isinstance(value, dict):
        return {key: _finite(one) for key, one in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(one) for one in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _cell(value: Any) -> Any:
    """A value as a CSV cell. An apostrophe keeps a spreadsheet from taking text for a formula."""
    if isinstance(value, str):
        risky = value.lstrip().startswith(_FORMULA_STARTS) or value.startswith(("\t", "\r"))
        return f"'{value}" if risky else value
    return None if isinstance(value, float) and math.isnan(value) else value
