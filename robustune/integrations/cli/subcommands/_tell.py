"""`robustune tell`."""

from __future__ import annotations

import argparse
import re
import sys
from pathlib import Path

from robustune.integrations.cli._console import MISTAKE

_JOB_ID = re.compile(r"\d+-\d+")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s [file] id [value ...] [options]\n       %(prog)s [file] < results"
    parser.epilog = (
        'With no id, results are read from stdin, a line each: {"id": "0-0", "value": 1.5}'
    )
    parser.add_argument(
        "words", nargs="*", metavar="[file] id [value ...]", help="a value is a number, or JSON"
    )
    instead = parser.add_mutually_exclusive_group()
    instead.add_argument("--stdout", metavar="FILE", help="read the program's output (- for stdin)")
    instead.add_argument("--failure", metavar="WHY", help="the run has failed")
    instead.add_argument("--pruned", action="store_true", help="it was ended as unpromising")
    instead.add_argument("--give-up", action="store_true", help="it will not be made")
    parser.add_argument("--duration", type=float, metavar="SECONDS", help="the time that it took")


def main(arguments: argparse.Namespace) -> int:
    from robustune.integrations.cli import _telling, _tuning_file

    words = arguments.words
    if _begins_with_file(words):
        arguments.file, *words = words
    report = _telling.Report(
        " ".join(words[1:]).strip() or None,
        arguments.stdout,
        arguments.failure,
        arguments.pruned,
        arguments.give_up,
        arguments.duration,
    )
    if not words and (report != _telling.Report() or sys.stdin is None or sys.stdin.isatty()):
        raise ValueError("tell needs a job's id, or else lines of JSON on stdin and no option.")
    with _tuning_file.opened(Path(arguments.file)) as file:
        if words:
            _telling.tell_one(file, words[0], report)
            return 0
        n_refused = _telling.tell_lines(file, sys.stdin.buffer)
    return MISTAKE if n_refused else 0


def _begins_with_file(words: list[str]) -> bool:
    """Whether the first word is the tuning file. A job's id is not, though a file has its name."""
    if not words:
        return False
    if _JOB_ID.fullmatch(words[0]):
        return len(words) > 1 and bool(_JOB_ID.fullmatch(words[1])) and Path(words[0]).is_file()
    return words[0].endswith(".toml") or Path(words[0]).is_file()
