"""`robustune compare`."""

from __future__ import annotations

import argparse
from pathlib import Path

from robustune.integrations.cli._advice import in_shell_words
from robustune.integrations.cli._console import DEFAULT_FILE, INTERRUPTED, add_file_argument

_KEYS_WITH_FLAGS = ("seed", "n_runs", "n_jobs", "criterion", "storage")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_file_argument(parser)
    parser.add_argument(
        "configurations",
        nargs="?",
        help="a CSV file with a row for each, or a TOML file with a [table] for each",
    )
    parser.add_argument(
        "--stored", action="store_true", help="add the stored tuning's answer and baseline"
    )
    parser.add_argument(
        "--tolerance", type=float, default=0.0, metavar="X", help="a difference too small to matter"
    )
    parser.add_argument(
        "--training", action="store_true", help="run on instances, even if there are test_instances"
    )
    parser.add_argument("--json", action="store_true", help="print the result and its runs as JSON")
    parser.add_argument("-q", "--quiet", action="store_true", help="show no progress on stderr")
    keys = parser.add_argument_group("in place of the file's keys")
    keys.add_argument("--seed", type=int, help="the seed of the comparison")
    keys.add_argument("--n-runs", type=int, metavar="N", help="the most runs to make")
    keys.add_argument("--n-jobs", type=int, metavar="N", help="runs at once; -1 for one a core")
    keys.add_argument("--criterion", help="such as mean or quantile:0.9")
    keys.add_argument("--storage", help="where --stored looks: an SQLite file or a database URL")


def main(arguments: argparse.Namespace) -> int:
    from robustune.integrations.cli import _comparing, _configurations, _flags, _formats

    if arguments.configurations is None and arguments.file.lower().endswith(".csv"):
        arguments.configurations = arguments.file
        arguments.file = DEFAULT_FILE
    flags = {key: vars(arguments)[key] for key in _KEYS_WITH_FLAGS}
    with _flags.opened_with(Path(arguments.file), flags) as file:
        named = {}
        if arguments.configurations is not None:
            named = _configurations.read(Path(arguments.configurations), file.space)
        if arguments.stored:
            named = _comparing.with_stored(named, file)
        comparison = _comparing.race(
            file,
            named,
            tolerance=arguments.tolerance,
            on_training=arguments.training,
            quiet=arguments.quiet,
        )
    if arguments.json:
        print(_formats.as_json(_comparing.as_record(comparison)))
    else:
        print(in_shell_words(str(comparison)))
    return INTERRUPTED if comparison._summary.stop_reason == "interrupted" else 0
