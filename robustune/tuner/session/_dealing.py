"""The seed and the instance of each planned run, from what the study holds."""

from __future__ import annotations

from collections import Counter, defaultdict, deque
from collections.abc import Callable, Collection, Sequence
from itertools import count
from statistics import fmean, median

import numpy as np

from robustune.study._blocks import Block, BlockSchedule
from robustune.study._records import SEARCH, Settings
from robustune.study._space import ConfigurationKey
from robustune.tuner.session._spending import Spending
from robustune.tuner.storage._jobs import read_plan

_N_LATEST = 20  # runs on an instance, which show how much it weighs
_TRIES_A_PASS = 3  # on an instance that no run has finished
_RUNS_A_PASS = 8  # for each instance


class SearchDealer:
    """Blocks follow the schedule. In a pooled study every trial gets the same first ones."""

    def __init__(self, spending: Spending, settings: Settings) -> None:
        self._spending, self._settings = spending, settings
        self._schedule = BlockSchedule(
            settings.seed or 0, settings.n_instances, settings.share_seeds
        )
        self._fixed = BlockSequence(self._schedule.block, share_seeds=settings.share_seeds)
        self._n_read = self._n_searched = 0  # rows of the ledger's log
        self._latest_on = defaultdict[int, deque[float]](lambda: deque(maxlen=_N_LATEST))
        self._solved: set[int] = set()
        self._unfinished_on = defaultdict[int, set[int]](set)  # configurations, by instance

    def deal(self, number: int, key: ConfigurationKey, own_seeds: Sequence[int]) -> list[Block]:
        """For the trial `number`; the runs under way count as met."""
        settings, spending = self._settings, self._spending
        if not (settings.share_seeds or settings.n_instances):
            return [Block(seed, None) for seed in own_seeds]
        met = blocks_under_way(spending, number, key, SEARCH) + [
            Block(run.seed, run.instance)
            for run in spending.runs_of(key)
            if run.seed is not None and run.phase == SEARCH
        ]
        if settings.pooled or len(own_seeds) > 1:
            return self._fixed.first_unmet(met, own_seeds)
        self._read_log()
        turn = self._n_searched + spending.n_reserved(before=number)
        unsolved = self._unsolved(turn)
        weightiest = self._weightiest() if met else []
        while True:
            block = self._schedule.deal(turn, met, own_seeds[0], weightiest)
            if block.instance not in unsolved:
                return [block]
            met.append(block)

    def _weightiest(self) -> list[int]:
        """The instances, those first whose latest runs differ most: they decide a comparison."""

        def scatter(instance: int) -> float:
            middle = median(self._latest_on[instance])
            return fmean(abs(value - middle) for value in self._latest_on[instance])

        instances = [i for i in self._latest_on if i < self._settings.n_instances]
        return sorted(instances, key=scatter, reverse=True)

    def _read_log(self) -> None:
        log = self._spending.ledger.log
        for _, position, run in log[self._n_read :]:
            self._n_searched += run.phase == SEARCH
            if run.instance is not None and not run.on_test_instance:
                if run.failed or run.lower_bound is not None:
                    self._unfinished_on[run.instance].add(position)
                else:
                    self._solved.add(run.instance)
                    self._note_value(run.instance, run.values)
        self._n_read = len(log)

    def _note_value(self, instance: int, values: tuple[float, ...] | None) -> None:
        """On the criterion's scale. By ranks, no instance weighs more than another."""
        goal = self._settings.goal
        if values and not goal.criteria[0]._needs_rivals:
            value = float(goal.transformed(np.array([values]))[0, 0])
            self._latest_on[instance].append(value / _N_LATEST / 2)  # so that sums stay finite

    def _unsolved(self, turn: int) -> set[int]:
        """Where all have failed or been capped, runs tell nothing apart: those rest for a pass."""
        n_instances = self._settings.n_instances
        n_tries = _TRIES_A_PASS * (1 + turn // (_RUNS_A_PASS * max(n_instances, 1)))
        tried = {i for i, rivals in self._unfinished_on.items() if len(rivals) >= n_tries}
        unsolved = tried - self._solved
        return unsolved if len(unsolved) < n_instances else set()


class BlockSequence:
    """Blocks that every configuration meets in one order."""

    def __init__(self, block: Callable[[int], Block], *, share_seeds: bool) -> None:
        self._block, self._share_seeds = block, share_seeds
        self._blocks: list[Block] = []

    def first_unmet(self, met: Collection[Block], own_seeds: Sequence[int]) -> list[Block]:
        """One for each of `own_seeds`, which the runs get unless seeds are shared."""
        left, dealt = Counter(map(self._label, met)), list[Block]()
        for turn in count():
            if len(dealt) == len(own_seeds):
                break
            if turn == len(self._blocks):
                self._blocks.append(self._block(turn))
            block = self._blocks[turn]
            if left[label := self._label(block)]:
                left[label] -= 1
            else:
                own = block._replace(seed=own_seeds[len(dealt)])
                dealt.append(block if self._share_seeds else own)
        return dealt

    def _label(self, block: Block) -> int | None:
        return block.seed if self._share_seeds else block.instance


def blocks_under_way(
    spending: Spending, number: int, key: ConfigurationKey, phase: str
) -> list[Block]:
    """Those planned for a configuration in trials other than `number`."""
    return [
        Block(planned.seed, planned.instance)
        for trial, lease in spending.running(key)
        if trial.number != number and lease.phase == phase
        for planned in read_plan(trial)
    ]
