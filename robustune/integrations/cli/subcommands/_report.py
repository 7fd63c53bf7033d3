"""`robustune report`."""

from __future__ import annotations

import argparse
from pathlib import Path

from robustune.integrations.cli.subcommands import _export


def add_arguments(parser: argparse.ArgumentParser) -> None:
    _export.add_arguments(parser, default_target="beside the file")


def main(arguments: argparse.Namespace) -> int:
    from robustune.integrations.cli._stored_result import stored_result
    from robustune.integrations.report._report import report

    beside = "report.html" if "://" in arguments.file else Path(arguments.file).with_suffix(".html")
    output = arguments.output or arguments.target or str(beside)
    with stored_result(arguments.file, arguments.study_name, output) as result:
        print(f"Wrote {report(result, output)}")
    return 0
