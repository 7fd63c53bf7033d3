"""The order of an ablation's steps: by the hints, unless a race shows another step to be better."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from robustune.criteria import Mean
from robustune.engines.core.arrays import Array
from robustune.study._goal import Goal
from robustune.tuner._bench import Bench
from robustune.tuner.ablation._changes import Changes
from robustune.tuner.fresh._race import Standing
from robustune.tuner.fresh._reader import Reader

Changed = frozenset[int]

_MOST_RIVALS = 3  # for one step
_WORTH_A_RACE = 0.2  # the least hint, as a share of the largest
_FIRST_LOOK = 4  # runs of each rival; they double from look to look
_N_RACES = 3  # that the runs must last for
_TAIL = 0.025  # a wrong verdict costs only a worse order, so looks are not charged for


def path(bench: Bench, changes: Changes, hints: Array, n_runs: int) -> list[Changed]:
    """The changes made after each step. Its races take at most `n_runs` runs."""
    limit = sum(bench.n_made) + n_runs
    left = sorted(range(len(changes)), key=lambda change: -hints[change])
    least_hint = _WORTH_A_RACE * max(hints.max(), 0)
    done: Changed = frozenset()
    steps = []
    while left:
        rivals: list[Changed] = []
        for change in left:
            if len(rivals) == _MOST_RIVALS or (rivals and hints[change] < least_hint):
                break
            move = changes.move_towards(change, done, left)
            if move and done | move not in rivals:
                rivals.append(done | move)
        rivals = rivals or [done.union(left)]
        allowance = max(n_runs // _N_RACES, _FIRST_LOOK * _MOST_RIVALS)
        done = rivals[_winner(bench, changes, rivals, min(allowance, limit - sum(bench.n_made)))]
        steps.append(done)
        left = [change for change in left if change not in done]
    return steps


def n_leading(steps: Sequence[Changed], hints: Array) -> int:
    """How many of the steps it takes to make every change with a hint worth a race."""
    promising = set(np.flatnonzero(hints >= _WORTH_A_RACE * max(hints.max(), 0)).tolist())
    return next(number for number, done in enumerate(steps, 1) if promising <= done)


def _winner(bench: Bench, changes: Changes, rivals: Sequence[Changed], n_runs: int) -> int:
    """The first of the rivals that is not shown to be worse than another."""
    most_each = n_runs // len(rivals)
    if len(rivals) == 1 or most_each < _FIRST_LOOK:
        return 0
    rows = bench.enter([changes.made(rival) or {} for rival in rivals])
    settings = bench.settings
    if settings.goal.criteria[0]._n_runs_to_bound(_TAIL) > most_each:  # it could show nothing
        settings = replace(settings, goal=Goal(settings.goal.directions, (Mean(),)))
    contenders = list(range(len(rivals)))
    size = _FIRST_LOOK
    while True:
        quotas = bench.n_made
        for rival in contenders:
            quotas[rows[rival]] = size
        bench.fill(quotas)
        runs = [bench.runs_of(row) for row in rows]
        contenders = Standing(settings, Reader.of_study(settings, runs), runs, _TAIL).contenders
        if len(contenders) == 1 or size == most_each:
            return min(contenders)
        size = min(2 * size, most_each)
