"""`robustune export`."""

from __future__ import annotations

import argparse
import io
import sys
from pathlib import Path

from robustune.integrations.cli._console import add_file_argument


def add_arguments(parser: argparse.ArgumentParser, default_target: str = "stdout") -> None:
    add_file_argument(parser, "a tuning file, an SQLite file or a storage URL")
    output = parser.add_mutually_exclusive_group()
    output.add_argument("target", nargs="?", help=f"where to write ({default_target})")
    output.add_argument("-o", "--output", metavar="TARGET", help="the same, as an option")
    parser.add_argument("--study-name", help="which study, if the storage holds several")


def main(arguments: argparse.Namespace) -> int:
    from robustune.integrations.cli import _formats, _run_ids
    from robustune.integrations.cli._stored_result import stored_result

    output = arguments.output or arguments.target or "-"
    with stored_result(arguments.file, arguments.study_name, output) as result:
        _run_ids.add_id_columns(result)
        text = _formats.as_csv(result)
    if output != "-":
        encoding = "ascii" if text.isascii() else "utf-8-sig"  # Excel needs the mark
        Path(output).write_text(text, encoding, "backslashreplace", newline="")
        return 0
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace", newline="")
    sys.stdout.write(text)
    return 0
