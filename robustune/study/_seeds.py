"""The seed and the instance of each run."""

from __future__ import annotations

import secrets
from collections import defaultdict
from collections.abc import Hashable
from functools import lru_cache

import numpy as np

_MASK = 2**31 - 1
# The golden section of 2**31: runs of different trials stay apart until there are about 10**9.
_STRIDE = 1_327_217_885
_CONFIRMATION_POSITION = -2  # no trial's own run has it, and no block of the search
_CONFIRMATION_STREAM = 3


def draw_seed() -> int:
    return secrets.randbits(31)


def run_seed(study_seed: int, trial_number: int, position: int) -> int:
    """A keyed shuffle of [0, 2**31), so that no two runs of a study share a seed."""
    seed = (trial_number + position * _STRIDE) & _MASK
    for key in _keys(study_seed):
        seed = ((seed ^ key) * 0x2C1B3C6D) & _MASK
        seed ^= seed >> 15
    return seed


def confirmation_seed(study_seed: int, n_earlier: int, turn: int) -> int:
    """The shared seed of each configuration's `turn`-th confirmation run, from 0.

    `n_earlier` counts the study's runs before the choice, which keeps confirmations apart.
    """
    return run_seed(study_seed, n_earlier + turn, _CONFIRMATION_POSITION)


def confirmation_instance(study_seed: int, n_instances: int, turn: int) -> int:
    """Whole passes over the instances, each in an order of its own."""
    sweep, place = divmod(turn, n_instances)
    rng = np.random.default_rng([study_seed, _CONFIRMATION_STREAM, sweep])
    return int(rng.permutation(n_instances)[place])


@lru_cache(maxsize=8)
def _keys(study_seed: int) -> list[int]:
    return np.random.default_rng(study_seed).integers(_MASK, size=3).tolist()


class InstanceDealer:
    """Deals a configuration the instance that it, and then the whole study, has met least."""

    def __init__(self, n_instances: int) -> None:
        self._overall = np.zeros(n_instances, dtype=np.int64)
        self._met: dict[Hashable, list[int]] = defaultdict(list)

    def note(self, configuration: Hashable, instance: int) -> None:
        if instance < len(self._overall):
            self._overall[instance] += 1
            self._met[configuration].append(instance)

    def deal(self, configuration: Hashable, seed: int) -> int:
        own = np.bincount(np.array(self._met[configuration], int), minlength=len(self._overall))
        tie_break = np.random.default_rng([seed, 1]).random(len(own))
        instance = int(np.lexsort((tie_break, self._overall, own))[0])
        self.note(configuration, instance)
        return instance
