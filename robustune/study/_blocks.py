"""The schedule of instances and seeds that lets rivals be compared on the same ones."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from robustune.study._seeds import run_seed

_N_OPEN = 2  # staggered, so that every block overlaps the next
_RUNS_A_BLOCK = 8
_SHARED_POSITION = -1  # in `run_seed`: no trial's own run has it
_INSTANCE_STREAM = 2


class Block(NamedTuple):
    seed: int
    instance: int | None  # a position in `instances`


@dataclass(frozen=True)
class BlockSchedule:
    """It keeps no state, so every worker and every resume deals alike."""

    study_seed: int
    n_instances: int = 0
    share_seeds: bool = False

    def deal(
        self, turn: int, met: Collection[Block], own_seed: int, weightiest: Sequence[int] = ()
    ) -> Block:
        """The block of the search's `turn`-th run, from 0, for a configuration that has `met` some.

        That is the open block, or else the latest one that is new to the configuration. It meets
        no seed twice, and no instance twice before it has met all. Unless seeds are shared, the run
        gets `own_seed`.

        A repeat takes the first of the `weightiest` instances that it may meet, so that a few runs
        already cover those that decide the criterion.
        """
        seeds = {block.seed for block in met}
        counts = Counter(block.instance for block in met)
        fewest = min((counts[i] for i in range(self.n_instances)), default=0)
        due = [i for i in weightiest if counts[i] == fewest][:1] if met else []
        number = open_number = _open_block(turn)
        while True:
            seed, instance = self.block(number)
            seed = seed if self.share_seeds else own_seed
            is_due = instance in due if due else instance is None or counts[instance] == fewest
            if is_due and not (self.share_seeds and seed in seeds):
                return Block(seed, instance)
            if number == 0:
                number = open_number + 1
            else:
                number += -1 if number <= open_number else 1

    def block(self, number: int) -> Block:
        """The instances take turns, in a new order for every pass."""
        seed = run_seed(self.study_seed, number, _SHARED_POSITION)
        if not self.n_instances:
            return Block(seed, None)
        sweep, place = divmod(number, self.n_instances)
        rng = np.random.default_rng([self.study_seed, _INSTANCE_STREAM, sweep])
        return Block(seed, int(rng.permutation(self.n_instances)[place]))


def _open_block(turn: int) -> int:
    step, lane = divmod(turn, _N_OPEN)
    head_start = (_N_OPEN - 1 - lane) * _RUNS_A_BLOCK // _N_OPEN
    return (step + head_start) // _RUNS_A_BLOCK * _N_OPEN + lane
