"""The command line that every benchmark shares."""

from __future__ import annotations

import argparse
import warnings
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar

import optuna
from threadpoolctl import threadpool_limits

Option = TypeVar("Option")


def positive(text: str) -> int:
    if int(text) < 1:
        raise argparse.ArgumentTypeError("must be at least 1")
    return int(text)


_SHARED: dict[str, dict[str, Any]] = {
    "tuners": {"nargs": "+", "metavar": "NAME", "help": "the tuners or methods"},
    "tasks": {"nargs": "+", "metavar": "NAME", "help": "the tasks, or groups of them"},
    "budgets": {"nargs": "+", "metavar": "N", "type": positive, "help": "runs for each tuning"},
    "budget": {"metavar": "N", "type": positive, "help": "runs for each tuning"},
    "seeds": {"metavar": "N", "type": positive, "help": "how many seeds"},
    "jobs": {"metavar": "N", "type": positive, "help": "processes"},
    "quick": {"action": "store_true", "help": "tiny budgets and two seeds, to see that it runs"},
}


def command_line(description: str | None, **defaults: Any) -> argparse.ArgumentParser:
    """A parser with the store's options, and each shared option that is given a default here."""
    parser = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    for name, default in defaults.items():
        parser.add_argument(f"--{name}", default=default, **_SHARED[name])
    if "seeds" in defaults:
        parser.add_argument("--first-seed", metavar="N", type=int, default=0)
    store = parser.add_argument_group("the store of results")
    store.add_argument("--store", type=Path, help="the file for new rows, if not benchmarks/output")
    reuse = store.add_mutually_exclusive_group()
    reuse.add_argument("--stored", action="store_true", help="measure nothing; print what is kept")
    reuse.add_argument("--renew", action="store_true", help="measure again what is kept, too")
    store.add_argument(
        "--any-commit", action="store_true", help="also use rows from other versions of robustune"
    )
    store.add_argument(
        "--publish", action="store_true", help="copy this command's rows to benchmarks/results"
    )
    return parser


def parse(parser: argparse.ArgumentParser) -> argparse.Namespace:
    """The arguments, with `seeds` as a range. It also sets this process up for measuring."""
    args = parser.parse_args()
    if getattr(args, "seeds", None):
        n_seeds = min(args.seeds, 2) if getattr(args, "quick", False) else args.seeds
        args.seeds = range(args.first_seed, args.first_seed + n_seeds)
    set_up_process()
    threadpool_limits(1)
    return args


def set_up_process() -> None:
    """Silence Optuna's log, and the warnings of learners that are given bad settings."""
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    warnings.simplefilter("ignore")


def chosen(
    options: Mapping[str, Option],
    names: Sequence[str] | None,
    groups: Mapping[str, Iterable[str]] | None = None,
) -> dict[str, Option]:
    """The options that are named, alone or by their group; all of them if `names` is None."""
    groups = groups or {}
    members = [member for name in names or options for member in groups.get(name, [name])]
    if unknown := [name for name in members if name not in options]:
        known = ", ".join([*groups, *options])
        raise SystemExit(f"Unknown: {', '.join(unknown)}. Choose from {known}.")
    return {name: options[name] for name in members}
