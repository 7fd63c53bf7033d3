import itertools

import moocore
import numpy as np
import pytest

from robustune.engines.fronts.representatives import representatives


def test_the_knee_comes_first_and_its_near_twin_last():
    front = np.array([[0, 10], [1, 1.05], [1.01, 1], [10, 0]])
    order = representatives(front * [1, 1e6], 4)
    assert {order[0], order[-1]} == {1, 2}


@pytest.mark.parametrize("n_values", [2, 3])
def test_three_members_keep_nearly_the_most_that_three_can(n_values):
    points = np.abs(np.random.default_rng(0).normal(size=(14, n_values)))
    front = 1 - points / np.linalg.norm(points, axis=1, keepdims=True)
    front = (front - front.min(axis=0)) / np.ptp(front, axis=0)
    volume = moocore.Hypervolume(ref=[1.25] * n_values)
    most = max(volume(front[list(rows)]) for rows in itertools.combinations(range(14), 3))
    assert volume(front[representatives(front, 3)]) > 0.95 * most


def test_small_and_degenerate_fronts():
    assert representatives(np.array([[2.0], [1.0]]), 1) == [1]
    assert representatives(np.array([[1.0, 2.0]]), 5) == [0]
    assert representatives(np.array([[np.inf, np.nan], [1.0, np.nan]]), 2) == [1, 0]
