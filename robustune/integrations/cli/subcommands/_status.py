"""`robustune status`."""

from __future__ import annotations

import argparse
from pathlib import Path

from robustune.integrations.cli._console import add_file_argument


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_file_argument(parser)


def main(arguments: argparse.Namespace) -> int:
    from robustune.integrations.cli import _formats, _jobs, _tuning_file

    with _tuning_file.opened(Path(arguments.file)) as file:
        print(_formats.as_json(_jobs.status(file)))
    return 0
