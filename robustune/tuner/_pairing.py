"""Comparing an answer with a baseline on fresh runs that have a seed or an instance in common."""

from __future__ import annotations

import math
from collections import defaultdict, deque
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace

from robustune.criteria import Estimate
from robustune.study._goal import Goal
from robustune.study._records import Run, run_values

# What two runs may have in common, the most first.
_BLOCKS: tuple[Callable[[Run], Hashable], ...] = (
    lambda run: (run.instance, run.seed),
    lambda run: run.instance,
)


def runs_for_baseline(goal: Goal, n_confirm: int, n_members: int = 1) -> int:
    """An equal share, unless that would cost a lone answer its own finite interval."""
    share, spare = n_confirm // (n_members + 1), n_confirm - goal.n_runs_needed
    return min(share, spare) if n_members == 1 and spare >= 0 else share


def pairs(answer: Sequence[Run], baseline: Sequence[Run]) -> list[tuple[int, int]]:
    """Positions in the two lists. No value plays a part in the pairing."""
    partners: dict[int, int] = {}
    for block_of in _BLOCKS:
        taken, waiting = set(partners.values()), defaultdict[Hashable, deque[int]](deque)
        for j, run in enumerate(baseline):
            if j not in taken:
                waiting[block_of(run)].append(j)
        for i, run in enumerate(answer):
            if i not in partners and (rivals := waiting[block_of(run)]):
                partners[i] = rivals.popleft()
    return sorted(partners.items())


def in_common(paired: Sequence[tuple[Run, Run]]) -> list[str]:
    """What every pair shares."""
    shared = {
        "instances": all(a.instance is not None and a.instance == b.instance for a, b in paired),
        "seeds": all(a.seed is not None and a.seed == b.seed for a, b in paired),
    }
    return [name for name, is_shared in shared.items() if is_shared and paired]


def gain(
    goal: Goal,
    answer: Sequence[Run],
    baseline: Sequence[Run],
    failure_value: tuple[float, ...] | None = None,
) -> Estimate:
    """How much better the answer is by the goal's only value. Each has had a run."""

    def between(*sides: Sequence[Run], paired: bool) -> Estimate:
        ours, theirs = (
            goal.samples(run_values(runs, 1, failure_value), [run.instance for run in runs])[0]
            for runs in sides
        )
        return goal.minimising_criteria[0]._gain(ours, theirs, paired=paired)

    paired = [(answer[i], baseline[j]) for i, j in pairs(answer, baseline)]
    if len(paired) >= goal.n_runs_needed:
        return between(*zip(*paired, strict=True), paired=True)
    whole = between(answer, baseline, paired=False)
    if not (in_common(paired) and math.isfinite(whole.value)):
        return whole
    # A tail of many runs lies further out than one of a few, so the value compares like with like.
    value = between(*zip(*paired, strict=True), paired=False).value
    if not math.isfinite(value):
        return whole
    return replace(whole, value=value, low=min(whole.low, value), high=max(whole.high, value))
