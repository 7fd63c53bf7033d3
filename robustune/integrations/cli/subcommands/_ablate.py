"""`robustune ablate`."""

from __future__ import annotations

import argparse
import importlib
from pathlib import Path

from robustune.integrations.cli._advice import in_shell_words
from robustune.integrations.cli._console import DEFAULT_FILE, INTERRUPTED, add_file_argument

_KEYS_WITH_FLAGS = ("seed", "n_runs", "n_jobs", "criterion", "storage")
_PICTURES = (".png", ".svg", ".pdf")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_file_argument(parser)
    parser.add_argument(
        "configurations",
        nargs="?",
        help="in place of the stored answer, a CSV or TOML file with the target, or with the "
        "baseline and then the target",
    )
    parser.add_argument("--member", type=int, metavar="N", help="of a stored front, from 1")
    parser.add_argument(
        "--training", action="store_true", help="run on instances, even if there are test_instances"
    )
    parser.add_argument("--plot", metavar="FILE", help="also draw it, as .png, .svg or .pdf")
    parser.add_argument("--json", action="store_true", help="print the steps and runs as JSON")
    parser.add_argument("-q", "--quiet", action="store_true", help="show no progress on stderr")
    keys = parser.add_argument_group("in place of the file's keys")
    keys.add_argument("--seed", type=int, help="the seed of the ablation")
    keys.add_argument("--n-runs", type=int, metavar="N", help="the most runs to make")
    keys.add_argument("--n-jobs", type=int, metavar="N", help="runs at once; -1 for one a core")
    keys.add_argument("--criterion", help="such as mean or geometric_mean")
    keys.add_argument("--storage", help="where the tuning is: an SQLite file or a database URL")


def main(arguments: argparse.Namespace) -> int:
    from robustune.integrations.cli import _ablating, _flags, _formats

    if arguments.configurations is None and arguments.file.lower().endswith(".csv"):
        arguments.configurations = arguments.file
        arguments.file = DEFAULT_FILE
    if arguments.plot is not None:
        _check_picture(Path(arguments.plot))
    flags = {key: vars(arguments)[key] for key in _KEYS_WITH_FLAGS}
    with _flags.opened_with(Path(arguments.file), flags) as file:
        ends = _ablating.ends(file, arguments.configurations, arguments.member)
        ablation = _ablating.run(file, *ends, on_training=arguments.training, quiet=arguments.quiet)
    if arguments.json:
        print(_formats.as_json(_ablating.as_record(ablation)))
    else:
        print(in_shell_words(str(ablation)))
    if arguments.plot is not None:
        from robustune.integrations.plots import _ablation, _canvas

        canvas = _canvas.Canvas()
        _ablation.draw(canvas, ablation)
        canvas.root.savefig(arguments.plot)
    return INTERRUPTED if ablation._summary.stop_reason == "interrupted" else 0


def _check_picture(path: Path) -> None:
    """Before any run is spent."""
    importlib.import_module("robustune.integrations.plots")  # which asks for matplotlib
    if path.suffix.lower() not in _PICTURES or not path.parent.is_dir():
        raise ValueError(f"--plot must be a .png, .svg or .pdf in a folder that exists: {path}")
