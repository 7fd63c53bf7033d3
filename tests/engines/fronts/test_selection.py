import moocore
import numpy as np
import pytest
from pymoo.operators.survival.rank_and_crowding.metrics import calc_crowding_distance

from robustune.engines.fronts.selection import crowding, ranks, standing, survivors


def front(n, m, seed=0):
    points = np.abs(np.random.default_rng(seed).standard_normal((n, m)))
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    return (points - points.min(axis=0)) / np.ptp(points, axis=0)


def thinned_by_definition(points, room):
    kept = list(range(len(points)))
    while len(kept) > room:
        rest = [moocore.hypervolume(np.delete(points[kept], i, 0), 1.1) for i in range(len(kept))]
        del kept[int(np.argmax(rest))]
    return kept


@pytest.mark.parametrize("m", [2, 3])
def test_the_least_contributor_leaves_one_at_a_time(m):
    assert survivors(front(25, m), 8).tolist() == thinned_by_definition(front(25, m), 8)


@pytest.mark.parametrize("m", [4, 6])
def test_estimated_contributions_keep_nearly_the_exact_hypervolume(m):
    points = front(30, m)
    exact = moocore.hypervolume(points[thinned_by_definition(points, 12)], 1.1)
    assert moocore.hypervolume(points[survivors(points, 12)], 1.1) > 0.97 * exact


def test_a_large_front_of_many_objectives_is_cut_to_size():
    assert len(set(survivors(front(1000, 10), 20))) == 20


def test_crowding_agrees_with_pymoo():
    np.testing.assert_allclose(crowding(front(30, 3)) / 3, calc_crowding_distance(front(30, 3)))


@pytest.mark.parametrize("diversity", ["crowding", "hypervolume"])
def test_survival_does_not_depend_on_units(diversity):
    values = np.random.default_rng(0).random((60, 3))
    scaled = values * [1e-9, 1, 1e9] + [0, -5, 1e9]
    assert survivors(values, 9, diversity).tolist() == survivors(scaled, 9, diversity).tolist()


def test_infeasible_rows_follow_the_feasible_in_order_of_violation():
    values = np.array([[0.0, 0.0], [5, 5], [np.nan, np.nan], [4, 4], [1, 1]])
    violation = np.array([2.0, 0, np.inf, 0, 1])
    assert ranks(values, violation).tolist() == [3, 1, 4, 0, 2]
    assert survivors(values, 3, violation=violation).tolist() == [1, 3, 4]


def test_one_objective_keeps_the_lowest_and_earlier_rows_win_ties():
    assert survivors(np.array([[3.0], [1], [2], [2], [0]]), 3).tolist() == [1, 2, 4]


def test_standing_puts_rank_before_crowding():
    values = np.array([[0, 10], [1, 9], [2, 8], [10, 0], [11, 11.0]])
    assert np.argsort(standing(values), kind="stable").tolist() == [0, 3, 2, 1, 4]
