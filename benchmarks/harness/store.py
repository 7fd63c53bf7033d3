"""The raw results of an experiment: a line of JSON for each measurement.

A row holds its `case` (what was asked: tuner, task, seed and so on), what was measured, the
`commit`, and `code`, a digest of the package's source that also sees uncommitted changes. A peer's
row has no `code`, since it does not depend on the package.
"""

from __future__ import annotations

import argparse
import hashlib
import json
import subprocess
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from pathlib import Path
from typing import Any

from joblib import Parallel, delayed

import robustune
from benchmarks.harness.arguments import set_up_process

Case = Mapping[str, Any]
Row = dict[str, Any]

PUBLISHED = Path(__file__).parents[1] / "results"
OUTPUT = Path(__file__).parents[1] / "output"
_PACKAGE = Path(robustune.__file__).parent


@dataclass
class Store:
    """The published rows of an experiment, and those that were measured on this machine.

    Attributes:
        path: The file that takes new rows.
        published: A file that is read as well, and written only if `publish` is set.
        any_commit: Whether rows from another version of the package count as measured.
        stored_only: Whether `measure` only looks rows up.
        renew: Whether `measure` ignores the rows that there are.
    """

    path: Path
    published: Path
    _: KW_ONLY
    any_commit: bool = False
    stored_only: bool = False
    renew: bool = False
    publish: bool = False

    def __post_init__(self) -> None:
        self.rows = [*_read(self.published), *_read(self.path)]  # the oldest first
        self._commit = _commit()
        self._code = _source_digest()

    @classmethod
    def of(cls, experiment: str, args: argparse.Namespace) -> Store:
        """The store that a command line asks for."""
        name = f"{experiment}.jsonl"
        return cls(
            args.store or OUTPUT / name,
            PUBLISHED / name,
            any_commit=args.any_commit,
            stored_only=args.stored,
            renew=args.renew,
            publish=args.publish,
        )

    def newest(self, rows: Iterable[Row]) -> list[Row]:
        """One row for each case, from one version: the present one, or else the last measured."""
        rows = list(rows)
        codes = [row["code"] for row in rows if "code" in row]
        if codes and not self.any_commit:
            code = self._code if self._code in codes else codes[-1]
            rows = [row for row in rows if row.get("code", code) == code]
        return list({_key(row["case"]): row for row in rows}.values())

    def measure(
        self,
        function: Callable[..., Row],
        cases: Sequence[Case],
        *,
        jobs: int = 1,
        is_peer: Callable[[Case], bool] = lambda case: False,
    ) -> list[Row]:
        """A row for each case. Those that are missing come from `function(**case)`.

        Each is written as soon as it is known, so an interrupted experiment resumes.
        """
        if self.stored_only:
            order = {_key(case): position for position, case in enumerate(cases)}
            rows = self.newest(row for row in self.rows if _key(row["case"]) in order)
            rows.sort(key=lambda row: order[_key(row["case"])])
            if not rows:
                raise SystemExit("The store holds none of these cases.")
        else:
            rows = self._completed(function, cases, jobs, is_peer)
        if self.publish:
            self._replace_published(rows)
        return rows

    def _completed(
        self,
        function: Callable[..., Row],
        cases: Sequence[Case],
        jobs: int,
        is_peer: Callable[[Case], bool],
    ) -> list[Row]:
        known = {
            _key(row["case"]): row
            for row in ([] if self.renew else self.rows)
            if self.any_commit or row.get("code", self._code) == self._code
        }
        missing = {_key(case): case for case in cases if _key(case) not in known}
        if missing:
            print(f"Measuring {len(missing)} of {len(cases)} into {self.path}", file=sys.stderr)
        calls = (delayed(_measured)(function, case) for case in missing.values())
        for row in Parallel(jobs, return_as="generator_unordered", batch_size=1)(calls):
            row["commit"] = self._commit
            if not is_peer(row["case"]):
                row["code"] = self._code
            self._append(row)
            known[_key(row["case"])] = row
        return [known[_key(case)] for case in cases]

    def _append(self, row: Row) -> None:
        self.rows.append(row)
        self.path.parent.mkdir(parents=True, exist_ok=True)
        with self.path.open("a+b") as file:
            file.seek(max(file.tell() - 1, 0))
            # A process that was killed may have left half a line.
            separator = b"" if file.read() in (b"", b"\n") else b"\n"
            file.write(separator + _line(row).encode())

    def _replace_published(self, rows: list[Row]) -> None:
        """Add rows, and drop those of the same cases or, whatever their seed, of older code."""
        cases = {_key(row["case"]) for row in rows}
        renewed = {_key({**row["case"], "seed": None}) for row in rows}

        def is_replaced(row: Row) -> bool:
            is_outdated = row.get("code", self._code) != self._code
            is_renewed = _key({**row["case"], "seed": None}) in renewed
            return _key(row["case"]) in cases or (is_outdated and is_renewed)

        kept = [row for row in _read(self.published) if not is_replaced(row)]
        draft = self.published.with_suffix(".draft")
        draft.write_text("".join(map(_line, [*kept, *rows])), "utf-8")
        draft.replace(self.published)


def grouped(rows: Iterable[Row], *fields: str) -> dict[tuple[Any, ...], list[Row]]:
    """Rows by the values of some fields of their case."""
    groups: dict[tuple[Any, ...], list[Row]] = {}
    for row in rows:
        groups.setdefault(tuple(row["case"][field] for field in fields), []).append(row)
    return groups


def _measured(function: Callable[..., Row], case: Case) -> Row:
    set_up_process()
    return json.loads(_line({"case": dict(case), **function(**case)}))


def _key(case: Case) -> str:
    return json.dumps(case, sort_keys=True)


def _line(row: Row) -> str:
    return json.dumps(row, separators=(",", ":"), default=lambda array: array.tolist()) + "\n"


def _read(path: Path) -> list[Row]:
    rows = []
    lines = path.read_text("utf-8").splitlines() if path.exists() else []
    for number, line in enumerate(lines, 1):
        try:
            rows.append(json.loads(line))
        except json.JSONDecodeError:
            print(f"{path}, line {number}: skipped, since it is not whole", file=sys.stderr)
    return rows


def _commit() -> str:
    command = ["git", "describe", "--always", "--dirty", "--exclude=*"]
    try:
        return subprocess.check_output(
            command, cwd=_PACKAGE, text=True, stderr=subprocess.DEVNULL
        ).strip()
    except (OSError, subprocess.CalledProcessError):
        return robustune.__version__


def _source_digest() -> str:
    source = b"".join(path.read_bytes() for path in sorted(_PACKAGE.rglob("*.py")))
    return hashlib.sha256(source).hexdigest()[:8]
