"""The fresh runs that a study holds, by sitting: one call's runs, or an extension's."""

from __future__ import annotations

from bisect import bisect_right
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from robustune.criteria._intervals import TAIL
from robustune.study._choice import Choice
from robustune.study._ledger import Ledger
from robustune.study._records import CONFIRM, Run


@dataclass(frozen=True)
class Sitting:
    """Where the latest sitting of a confirmation begins.

    Attributes:
        first_trial: Its runs are those of this trial and later ones.
        n_searched: The study's runs before the choice, those before a change included.
        n_earlier: The study's runs before this sitting.
        first_turn: The first whose block no earlier sitting has used.
        n_made: The fresh runs of earlier sittings, by configuration.
    """

    first_trial: int
    n_searched: int
    n_earlier: int
    first_turn: int
    n_made: Counter[int | None]

    @classmethod
    def latest(cls, ledger: Ledger, choice: Choice) -> Sitting:
        fresh = [row for row in ledger.log if row[0] >= choice.first_trial]
        *earlier, _ = (
            Counter[int | None](position for position, _ in rows)
            for rows in by_sitting(fresh, choice.extensions)
        )
        first_trial = max((choice.first_trial, *choice.extensions))
        return cls(
            first_trial,
            n_searched=len(ledger.earlier_log) + len(ledger.log) - len(fresh),
            n_earlier=sum(number < first_trial for number, *_ in ledger.log),
            first_turn=sum(max(counts.values(), default=0) for counts in earlier),
            n_made=sum(earlier, Counter[int | None]()),
        )


def extended(choice: Choice, ledger: Ledger) -> Choice:
    """The choice with a new sitting from the next trial on, unless the latest has had no run."""
    next_trial = 1 + max(number for number, *_ in ledger.log)
    if next_trial <= max((choice.first_trial, *choice.extensions)):
        return choice
    return replace(choice, extensions=(*choice.extensions, next_trial))


def by_sitting(
    log: Iterable[tuple[int, int, Run]], extensions: Sequence[int]
) -> list[list[tuple[int, Run]]]:
    """Each sitting's confirmation runs, with their configurations."""
    sittings: list[list[tuple[int, Run]]] = [[] for _ in range(len(extensions) + 1)]
    for number, position, run in log:
        if run.phase == CONFIRM:
            sittings[bisect_right(extensions, number)].append((position, run))
    return sittings


def tail_of_look(number: int) -> float:
    """The chance of a miss on each side that is allowed to a gain's `number`-th reading, from 1.

    The first has 2.5%. All the later ones share as much again, since 1/2 + 1/6 + 1/12 + ... = 1.
    """
    return TAIL / max(number * (number - 1), 1)
