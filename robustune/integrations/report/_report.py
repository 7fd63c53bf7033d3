"""Writing the report."""

from __future__ import annotations

import os
from pathlib import Path

from robustune.tuner.result._result import Result, summary_of


def report(result: Result, path: str | os.PathLike[str]) -> Path:
    """Write the answer, its evidence and the plots as one HTML page that needs no other file.

    Needs matplotlib: `pip install "robustune[plot]"`. Returns the path.
    """
    summary = summary_of(result)
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be the name of a file, such as 'report.html'; got {path!r}.")
    path = Path(path)
    if path.is_dir():
        raise IsADirectoryError(f"path must name a file, but {str(path)!r} is a folder.")
    from robustune.integrations.report._page import page  # which needs matplotlib

    path.parent.mkdir(parents=True, exist_ok=True)
    text = page(summary, result.study.study_name)
    path.write_text(text, encoding="utf-8", errors="backslashreplace")
    return path
