"""Pairing the fresh runs of two configurations by the seed or the instance that they share."""

from __future__ import annotations

from collections import defaultdict, deque
from collections.abc import Callable, Hashable, Sequence

from robustune.study._records import Run

Pair = tuple[Run, Run]

# What two runs may have in common, the most first.
_BLOCKS: tuple[Callable[[Run], Hashable], ...] = (
    lambda run: (run.instance, run.seed),
    lambda run: run.instance,
)


def pairs(answer: Sequence[Run], baseline: Sequence[Run]) -> list[Pair]:
    """Each run of the answer that has a partner, with it. No value plays a part in the pairing."""
    partners: dict[int, int] = {}
    for block_of in _BLOCKS:
        taken = set(partners.values())
        waiting = defaultdict[Hashable, deque[int]](deque)
        for j, run in enumerate(baseline):
            if j not in taken:
                waiting[block_of(run)].append(j)
        for i, run in enumerate(answer):
            if i not in partners and (rivals := waiting[block_of(run)]):
                partners[i] = rivals.popleft()
    return [(answer[i], baseline[j]) for i, j in sorted(partners.items())]


def in_common(paired: Sequence[Pair]) -> list[str]:
    """What every pair shares."""
    shared = {
        "instances": all(a.instance is not None and a.instance == b.instance for a, b in paired),
        "seeds": all(a.seed is not None and a.seed == b.seed for a, b in paired),
    }
    return [name for name, is_shared in shared.items() if is_shared and paired]
