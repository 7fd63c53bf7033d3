"""`robustune init`."""

from __future__ import annotations

import argparse
import json
import sys
from importlib import resources
from pathlib import Path

from robustune.integrations.cli._console import DEFAULT_FILE, add_file_argument, say


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_file_argument(parser, "the file to write")
    parser.add_argument(
        "--from", dest="scenario", help="convert this scenario file of irace, SMAC 2 or AClib"
    )


def main(arguments: argparse.Namespace) -> int:
    path = Path(arguments.file)
    path = path / DEFAULT_FILE if path.is_dir() else path
    if path.exists():
        raise FileExistsError("the file exists already. Name another one, or remove it.")
    text = _converted(Path(arguments.scenario), path) if arguments.scenario else _starter()
    path.write_text(text, encoding="utf-8")
    print(f"Wrote {path}. Try it with: robustune run {path}")
    return 0


def _converted(scenario: Path, target: Path) -> str:
    from robustune.integrations.cli import scenarios

    text, notes = scenarios.converted(scenario, target)
    for note in notes:
        say(note)
    return text


def _starter() -> str:
    template = resources.files("robustune.integrations.cli") / "starter.toml"
    python = json.dumps(sys.executable, ensure_ascii=False)
    return template.read_text(encoding="utf-8").replace("@PYTHON@", python)
