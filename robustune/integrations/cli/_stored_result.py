"""The result of a stored study, for `export` and `report`."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from optuna import Study

from robustune.integrations.cli import _program, _tuning_file
from robustune.integrations.cli._storage import Location
from robustune.tuner._recommend import build_result, stated_settings
from robustune.tuner.result._result import Result

_SQLITE_HEADER = b"SQLite format 3\0"


@contextmanager
def stored_result(source: str, study_name: str | None, output: str) -> Iterator[Result]:
    """The result of the study in `source`: a tuning file, an SQLite file or a URL.

    It refuses an `output` path that would overwrite the source.
    """
    if "://" in source or _is_sqlite(Path(source)):
        location = Location.of(source, Path.cwd())
    else:
        with _tuning_file.opened(Path(source)) as file:
            location = file.location
            study_name = study_name or file.study_name
    if Path(output).resolve() in [Path(one).resolve() for one in (source, location.file) if one]:
        raise ValueError(f"the output would overwrite {output}. Name another file.")
    with location.stored_study(study_name) as study:
        result = result_of(study)
        if not result.summary.with_earlier_runs.log:
            raise ValueError(f"no run has finished in {location} yet.")
        yield result


def result_of(study: Study) -> Result:
    """The study's result, with each parameter rounded as the program got it."""
    digits = _program.digits(study)

    def as_run(params: dict[str, Any]) -> dict[str, Any]:
        return params | {k: round(params[k], digits[k]) for k in params.keys() & digits.keys()}

    return build_result(study, stated_settings(study, None), resolve=as_run)


def _is_sqlite(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(len(_SQLITE_HEADER)) == _SQLITE_HEADER
