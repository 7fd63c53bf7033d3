"""Which configuration gets the next fresh run, and on which seed and instance.

The plan keeps no state, so every caller, worker and resume deals alike. Configurations are rows.
They take turns, and in one turn all meet the same block, so a pair's runs are made side by side.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from robustune.study._blocks import Block
from robustune.study._goal import Goal
from robustune.study._records import Settings
from robustune.study._seeds import confirmation_instance, confirmation_seed


def shares(
    goal: Goal, n_runs: int, n_members: int, *, with_baseline: bool, n_made: int = 0
) -> list[int]:
    """The runs for each chosen configuration, and then for a separate baseline if there is one.

    They are equal, unless that would cost a lone answer, which has had `n_made` fresh runs
    already, its own finite interval.
    """
    of_baseline = n_runs // (n_members + 1) if with_baseline else 0
    n_spare = n_runs + n_made - goal.n_runs_needed
    if n_members == 1 and n_spare >= 0:
        of_baseline = min(of_baseline, n_spare)
    each, n_odd = divmod(n_runs - of_baseline, n_members)
    of_members = [each + (row < n_odd) for row in range(n_members)]
    return [*of_members, of_baseline] if with_baseline else of_members


def next_row(quotas: Sequence[int], n_started: Sequence[int]) -> int | None:
    """Of the rows that are still owed runs, the one that has had the fewest."""
    owed = (row for row, quota in enumerate(quotas) if n_started[row] < quota)
    return min(owed, key=n_started.__getitem__, default=None)


def turns(quotas: Sequence[int], n_started: Sequence[int]) -> Iterator[tuple[int, int]]:
    """The row and the turn of every run that is still owed, in order."""
    counts = list(n_started)
    while (row := next_row(quotas, counts)) is not None:
        yield row, counts[row]
        counts[row] += 1


def block(settings: Settings, n_earlier: int, turn: int) -> Block:
    """Whole passes over the instances, on a seed that the study's `n_earlier` runs never saw."""
    study_seed = settings.seed or 0
    n_instances = settings.n_test_instances or settings.n_instances
    instance = confirmation_instance(study_seed, n_instances, turn) if n_instances else None
    return Block(confirmation_seed(study_seed, n_earlier, turn), instance)
