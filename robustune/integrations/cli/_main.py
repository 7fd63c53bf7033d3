"""Choosing the subcommand, and how its faults reach the user."""

from __future__ import annotations

import argparse
import atexit
import gc
import importlib
import io
import os
import re
import signal
import sys
import threading
import warnings
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from types import FrameType

from robustune._version import __version__
from robustune.integrations.cli import _console
from robustune.integrations.cli._console import BrokenProgram, StorageError, say
from robustune.integrations.cli._text import FileError

# Each is the module `subcommands/_<name>.py`.
_SUBCOMMANDS = {
    "init": "write a commented tuning file that runs as it is",
    "run": "tune the program of a tuning file, or resume",
    "compare": "find the best of some configurations, in as few runs as that takes",
    "ablate": "find which of the changes from the defaults to the answer bring the gain",
    "export": "write the stored runs as CSV",
    "report": "write the answer and its plots as one HTML page",
    "ask": "print a run for you to make, as a line of JSON",
    "tell": "store what came of runs that you were asked to make",
    "status": "print the jobs that are out and the answer so far, as JSON",
}
_OBJECTS_BETWEEN_COLLECTIONS = 200_000


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit code."""
    if argv is None:  # this is the process's own command, not a call from other code
        _collect_garbage_rarely()
    words = sys.argv[1:] if argv is None else list(argv)
    if words[:1] == ["tell"]:  # argparse takes -1e-3 for an option, unless a space is in it
        words = [f" {word}" if re.match(r"-(\.?\d|inf$|nan$)", word) else word for word in words]
    arguments = _parser(chosen=words).parse_args(words)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with _plain_warnings(), _termination_as_interrupt():
            exit_code = arguments.action(arguments)
            sys.stdout.flush()
            return exit_code
    except KeyboardInterrupt:
        say("interrupted")
        return _console.INTERRUPTED
    except BrokenPipeError:  # as under `| head`; the flush at exit must not fail again
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _console.NO_ANSWER
    except BrokenProgram as error:
        say(str(error))
        return _console.NO_ANSWER
    except (ImportError, OSError, StorageError, TypeError, ValueError) as error:
        what = str(error) if isinstance(error, FileError) else f"{arguments.file}: {error}"
        if isinstance(error, OSError) and error.filename:
            what = f"{error.filename}: {error.strerror}"
        say(_console.one_line(what, arguments.file))
        return _console.MISTAKE


def _collect_garbage_rarely() -> None:
    """Imports make many objects and little garbage, so searching them only slows a command."""
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)  # the collections at exit then skip them


def _parser(chosen: Collection[str] = _SUBCOMMANDS) -> argparse.ArgumentParser:
    """The argument parser. To start quickly, it imports only the `chosen` subcommands."""
    parser = argparse.ArgumentParser(
        prog="robustune",
        description="Tune a noisy program to a dependably good configuration.",
        epilog="To begin: robustune init, then robustune run.",
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    subparsers = parser.add_subparsers(required=True, dest="subcommand")
    for name, summary in _SUBCOMMANDS.items():
        subparser = subparsers.add_parser(name, help=summary, description=summary)
        if name in chosen:
            module = importlib.import_module(f"{__package__}.subcommands._{name}")
            module.add_arguments(subparser)
            subparser.set_defaults(action=module.main, file=_console.DEFAULT_FILE)
    return parser


@contextmanager
def _plain_warnings() -> Iterator[None]:
    """Show a warning as one plain line, without Python's file name and source."""
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: say(f"warning: {message}")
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
