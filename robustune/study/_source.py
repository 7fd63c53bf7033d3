"""A study's past as plain data: the earlier runs that it was given, and when it changed."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

SPACE = "space"
OBJECTIVE = "objective"


@dataclass(frozen=True)
class Source:
    """Runs of a like problem, thinned out to what a model needs.

    Attributes:
        key: A digest of the runs.
        name: What to call them in the print.
        n_runs: Before the thinning.
        columns: The names of the parameters.
        rows: For each run its minimised values (None if it has none), its instance (a number, or
            None), and its cell in each column.
        seeds: For each run a number that is equal on one seed; empty unless seeds were shared.
    """

    key: str
    name: str = field(compare=False)
    n_runs: int = field(compare=False)
    columns: Sequence[str] = field(compare=False)
    rows: Sequence[Sequence[Any]] = field(compare=False, repr=False)
    seeds: Sequence[int] = field(default=(), compare=False, repr=False)


@dataclass(frozen=True)
class Change:
    """The trials before `first_trial` are of another problem than those from it on.

    Attributes:
        kind: What changed: "space" or "objective".
        description: In words, such as "'epochs' was added".
    """

    first_trial: int
    kind: str
    description: str

    @property
    def announcement(self) -> str:
        return (
            f"The {self.kind} has changed: {self.description}. The runs before trial "
            f"{self.first_trial} now guide the search only as far as new runs bear them out, and "
            "no estimate rests on them."
        )
