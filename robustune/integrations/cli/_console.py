"""What every subcommand shares: the exit codes, messages on stderr, and the file argument."""

from __future__ import annotations

import argparse
import sys

from robustune.integrations.cli._advice import in_shell_words
from robustune.tuner.storage._redaction import redacted

NO_ANSWER = 1
MISTAKE = 2
NO_JOB_YET = 3
NO_MORE_JOBS = 4
INTERRUPTED = 130

DEFAULT_FILE = "tuning.toml"

_LONGEST_MESSAGE = 2000  # characters


class StorageError(RuntimeError):
    """The storage has failed. The message holds no password."""


class BrokenProgram(RuntimeError):
    """The tuning cannot go on: every run has failed, or the program has asked to end it."""


def add_file_argument(parser: argparse.ArgumentParser, meaning: str = "the tuning file") -> None:
    parser.add_argument("file", nargs="?", default=DEFAULT_FILE, help=f"{meaning} (%(default)s)")


def say(message: str) -> None:
    """Print a message on stderr, in the shell's words and without passwords."""
    print(f"robustune: {in_shell_words(redacted(message))}", file=sys.stderr)


def one_line(message: str, url: str = "") -> str:
    """An error's message as a line of bounded length, without the password of `url`."""
    return redacted(" ".join(message.splitlines()), url)[:_LONGEST_MESSAGE]
