"""The offsets of instances and seeds."""

import numpy as np

from robustune.engines.models.runs.blocks import BlockOffsets, Factor


def test_seeds_on_which_most_runs_diverged_are_not_taken_for_hard_ones():
    block = np.repeat(np.arange(8), 8)
    y = np.random.default_rng(0).normal(0, 0.1, 64)
    y[(block < 3) & (np.arange(64) % 8 < 5)] = 1e20
    offsets = BlockOffsets()
    offsets.start(y, [Factor(np.arange(8), block)])
    assert np.abs(offsets.of_runs).max() < 5
