"""`robustune ask`."""

from __future__ import annotations

import argparse
from pathlib import Path

from robustune.integrations.cli._console import NO_JOB_YET, NO_MORE_JOBS, add_file_argument, say


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_file_argument(parser)
    parser.add_argument("-n", "--count", type=int, default=1, help="up to so many, one a line")


def main(arguments: argparse.Namespace) -> int:
    from robustune.integrations.cli import _jobs, _tuning_file

    with _tuning_file.opened(Path(arguments.file)) as file:
        n_printed, done = _jobs.ask(file, arguments.count)
    if n_printed:
        return 0
    say("the tuning is done" if done else "no job can start until more have been told")
    return NO_MORE_JOBS if done else NO_JOB_YET
