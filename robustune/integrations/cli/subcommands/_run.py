"""`robustune run`."""

from __future__ import annotations

import argparse
from pathlib import Path

from robustune.integrations.cli._advice import in_shell_words
from robustune.integrations.cli._console import INTERRUPTED, NO_ANSWER, add_file_argument, say

_KEYS_WITH_FLAGS = ("seed", "n_runs", "n_jobs", "storage")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_file_argument(parser)
    parser.add_argument("--json", action="store_true", help="print the result as JSON")
    parser.add_argument("-q", "--quiet", action="store_true", help="show no progress on stderr")
    keys = parser.add_argument_group("in place of the file's keys")
    keys.add_argument("--seed", type=int, help="the seed of a new tuning")
    keys.add_argument("--n-runs", type=int, metavar="N", help="the budget in runs")
    keys.add_argument("--n-jobs", type=int, metavar="N", help="runs at once; -1 for one a core")
    keys.add_argument("--storage", help="an SQLite file, a database URL or :memory:")


def main(arguments: argparse.Namespace) -> int:
    from robustune.integrations.cli import _flags, _formats
    from robustune.integrations.cli._run import run
    from robustune.tuner.result._wording import why_no_answer

    flags = {key: vars(arguments)[key] for key in _KEYS_WITH_FLAGS}
    with _flags.opened_with(Path(arguments.file), flags) as file:
        command = file.command()
        result = run(file, command, quiet=arguments.quiet)
    if arguments.json:
        print(_formats.as_json(_formats.as_record(result, command._line)))
    else:
        print(in_shell_words(_formats.as_text(result, command._line)))
    if arguments.json and not result.front:
        say(why_no_answer(result.summary))
    if result.stop_reason == "interrupted":
        return INTERRUPTED
    return 0 if result.front else NO_ANSWER
