"""The subcommands, and how their faults reach the user."""

from __future__ import annotations

import argparse
import io
import json
import os
import re
import signal
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import resources
from pathlib import Path
from types import FrameType
from typing import Any

from robustune._version import __version__
from robustune.integrations.cli import _formats, _jobs, _program, _tuning_file, scenarios
from robustune.integrations.cli._run import NothingFinished, run
from robustune.integrations.cli._storage import Location, StorageError
from robustune.integrations.cli._text import FileError
from robustune.integrations.report._report import report
from robustune.tuner._recommend import build_result, stated_settings
from robustune.tuner.result._result import Result
from robustune.tuner.result._wording import why_no_answer
from robustune.tuner.storage._redaction import redacted

_NO_ANSWER, _MISTAKE, _NO_JOB_YET, _NO_MORE_JOBS, _INTERRUPTED = 1, 2, 3, 4, 130
_LONGEST_MESSAGE = 2000  # characters
_DEFAULT_FILE = "tuning.toml"
_SQLITE_HEADER = b"SQLite format 3\0"


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit code."""
    words = sys.argv[1:] if argv is None else list(argv)
    if words[:1] == ["tell"]:  # argparse takes -1e-3 for an option, unless a space is in it
        words = [f" {word}" if re.match(r"-(\.?\d|inf$|nan$)", word) else word for word in words]
    arguments = _parser().parse_args(words)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with _plain_warnings(), _termination_as_interrupt():
            exit_code = arguments.action(arguments)
            sys.stdout.flush()
            return exit_code
    except KeyboardInterrupt:
        _say("interrupted")
        return _INTERRUPTED
    except BrokenPipeError:  # as under `| head`; the flush at exit must not fail again
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _NO_ANSWER
    except NothingFinished as error:
        _say(str(error))
        return _NO_ANSWER
    except (ImportError, OSError, StorageError, TypeError, ValueError) as error:
        what = str(error) if isinstance(error, FileError) else f"{arguments.file}: {error}"
        if isinstance(error, OSError) and error.filename:
            what = f"{error.filename}: {error.strerror}"
        _say(redacted(" ".join(what.splitlines()), arguments.file)[:_LONGEST_MESSAGE])
        return _MISTAKE


def _run(arguments: argparse.Namespace) -> int:
    with _tuning_file.opened(Path(arguments.file)) as file:
        command = file.command()
        result = run(file, command, quiet=arguments.quiet)
    if arguments.json:
        print(_formats.as_json(_formats.as_record(result, command._line)))
    else:
        print(_formats.as_text(result, command._line))
    if arguments.json and not result.front:
        _say(why_no_answer(result.summary))
    if result.stop_reason == "interrupted":
        return _INTERRUPTED
    return 0 if result.front else _NO_ANSWER


def _init(arguments: argparse.Namespace) -> int:
    path = Path(arguments.file)
    path = path / _DEFAULT_FILE if path.is_dir() else path
    if path.exists():
        raise FileExistsError("the file exists already. Name another one, or remove it.")
    if arguments.scenario:
        text, notes = scenarios.converted(Path(arguments.scenario), path)
        for note in notes:
            _say(note)
    else:
        starter = resources.files(__package__).joinpath("starter.toml").read_text(encoding="utf-8")
        text = starter.replace("@PYTHON@", json.dumps(sys.executable, ensure_ascii=False))
    path.write_text(text, encoding="utf-8")
    print(f"Wrote {path}. Try it with: robustune run {path}")
    return 0


def _ask(arguments: argparse.Namespace) -> int:
    with _tuning_file.opened(Path(arguments.file)) as file:
        jobs, done = _jobs.ask(file, arguments.count)
    for job in jobs:
        print(_formats.as_json(job, indent=None))
    if not jobs:
        _say("the tuning is done" if done else "no job can start until more have been told")
    return 0 if jobs else _NO_MORE_JOBS if done else _NO_JOB_YET


def _tell(arguments: argparse.Namespace) -> int:
    words = arguments.words
    if len(words) > 1 and (Path(words[0]).is_file() or words[0].endswith(".toml")):
        arguments.file, *words = words
    job_id, *values = words
    report = _jobs.Report(
        " ".join(values).strip() or None,
        arguments.stdout,
        arguments.failure,
        arguments.pruned,
        arguments.give_up,
        arguments.duration,
    )
    with _tuning_file.opened(Path(arguments.file)) as file:
        print(_formats.as_json(_jobs.tell(file, job_id, report), indent=None))
    return 0


def _status(arguments: argparse.Namespace) -> int:
    with _tuning_file.opened(Path(arguments.file)) as file:
        print(_formats.as_json(_jobs.status(file)))
    return 0


def _export(arguments: argparse.Namespace) -> int:
    output = arguments.output or arguments.target or "-"
    with _stored_result(arguments, output) as result:
        text = _formats.as_csv(result)
    if output != "-":
        encoding = "ascii" if text.isascii() else "utf-8-sig"  # Excel needs the mark
        Path(output).write_text(text, encoding, "backslashreplace", newline="")
        return 0
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace", newline="")
    sys.stdout.write(text)
    return 0


def _report(arguments: argparse.Namespace) -> int:
    beside = "report.html" if "://" in arguments.file else Path(arguments.file).with_suffix(".html")
    output = arguments.output or arguments.target or str(beside)
    with _stored_result(arguments, output) as result:
        print(f"Wrote {report(result, output)}")
    return 0


@contextmanager
def _stored_result(arguments: argparse.Namespace, output: str) -> Iterator[Result]:
    source, name = arguments.file, arguments.study_name
    if "://" in source or _is_sqlite(Path(source)):
        location = Location.of(source, Path.cwd())
    else:
        with _tuning_file.opened(Path(source)) as file:
            location, name = file.location, name or file.study_name
    if Path(output).resolve() in [Path(one).resolve() for one in (source, location.file) if one]:
        raise ValueError(f"the output would overwrite {output}. Name another file.")
    with location.stored_study(name) as study:
        digits = _program.digits(study)

        def as_run(params: dict[str, Any]) -> dict[str, Any]:
            return params | {k: round(params[k], digits[k]) for k in params.keys() & digits.keys()}

        result = build_result(study, stated_settings(study, None), resolve=as_run)
        if not result.summary.log:
            raise ValueError(f"no run has finished in {location} yet.")
        yield result


def _is_sqlite(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(len(_SQLITE_HEADER)) == _SQLITE_HEADER


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="robustune",
        description="Tune a noisy program to a dependably good configuration.",
        epilog="To begin: robustune init, then robustune run.",
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(required=True, dest="subcommand")

    def add(action: Any, summary: str, file: str | None) -> argparse.ArgumentParser:
        command = commands.add_parser(action.__name__[1:], help=summary, description=summary)
        if file:
            command.add_argument("file", nargs="?", help=f"{file} (%(default)s)")
        command.set_defaults(action=action, file=_DEFAULT_FILE)
        return command

    command = add(_init, "write a commented tuning file that runs as it is", "the file to write")
    command.add_argument(
        "--from", dest="scenario", help="convert this scenario file of irace, SMAC 2 or AClib"
    )
    command = add(_run, "tune the program of a tuning file, or resume", "the tuning file")
    command.add_argument("--json", action="store_true", help="print the result as JSON")
    command.add_argument("-q", "--quiet", action="store_true", help="show no progress on stderr")
    for action, summary, default in (
        (_export, "write the stored runs as CSV", "stdout"),
        (_report, "write the answer and its plots as one HTML page", "beside the file"),
    ):
        command = add(action, summary, "a tuning file, an SQLite file or a storage URL")
        output = command.add_mutually_exclusive_group()
        output.add_argument("target", nargs="?", help=f"where to write ({default})")
        output.add_argument("-o", "--output", metavar="TARGET", help="the same, as an option")
        command.add_argument("--study-name", help="which study, if the storage holds several")
    command = add(_ask, "print a run for you to make, as a line of JSON", "the tuning file")
    command.add_argument("-n", "--count", type=int, default=1, help="up to so many, one a line")
    command = add(_tell, "store what came of a run that you were asked to make", None)
    command.usage = "%(prog)s [file] id [value ...] [options]"
    command.add_argument(
        "words", nargs="+", metavar="[file] id [value ...]", help="a value is a number, or JSON"
    )
    instead = command.add_mutually_exclusive_group()
    instead.add_argument("--stdout", metavar="FILE", help="read the program's output (- for stdin)")
    instead.add_argument("--failure", metavar="WHY", help="the run has failed")
    instead.add_argument("--pruned", action="store_true", help="it was ended as unpromising")
    instead.add_argument("--give-up", action="store_true", help="it will not be made")
    command.add_argument("--duration", type=float, metavar="SECONDS", help="the time that it took")
    add(_status, "print the jobs that are out and the answer so far, as JSON", "the tuning file")
    return parser


def _say(message: str) -> None:
    print(f"robustune: {redacted(message)}", file=sys.stderr)


@contextmanager
def _plain_warnings() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: _say(f"warning: {message}")
        yield


@contextmanager
def _termination_as_interrupt() -> Iterator[None]:
    """A scheduler's SIGTERM ends the tuning as cleanly as Ctrl-C does."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return

    def interrupt(number: int, frame: FrameType | None) -> None:
        handler = signal.getsignal(signal.SIGINT)  # `tune` has its own while it stores a run
        (handler if callable(handler) else signal.default_int_handler)(signal.SIGINT, frame)

    previous = signal.signal(signal.SIGTERM, interrupt)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous)
