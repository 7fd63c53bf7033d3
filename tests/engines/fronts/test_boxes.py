"""The boxes against moocore's hypervolume, and the closed forms against Monte Carlo."""

import moocore
import numpy as np
import pytest

from robustune.engines.fronts import boxes as boxes_module
from robustune.engines.fronts import improvement
from robustune.engines.fronts.boxes import decompose


def sphere(n, m, seed=0):
    points = np.abs(np.random.default_rng(seed).standard_normal((n, m)))
    return points / np.linalg.norm(points, axis=1, keepdims=True)


def volume(boxes):
    lower, upper = boxes.corners()
    return (upper - np.maximum(lower, 0)).prod(axis=1).sum()


def times_covered(boxes, y):
    lower, upper = boxes.corners()
    return ((lower <= y[:, None]) & (y[:, None] < upper)).all(axis=2).sum(axis=1)


def improves(front, y, level):
    if level == 0:
        return ~(front <= y[:, None]).all(axis=2).any(axis=1)
    return (y[:, None] < front).all(axis=2).sum(axis=1) >= level


@pytest.mark.parametrize("threshold", [0.0, 1e-300], ids=["local bounds", "branch and bound"])
@pytest.mark.parametrize("decimals", [1, 12], ids=["ties", "no ties"])
@pytest.mark.parametrize(("n", "m"), [(1, 2), (90, 2), (70, 3), (20, 4), (10, 5), (7, 6)])
def test_the_boxes_fill_what_the_hypervolume_leaves(n, m, decimals, threshold):
    points, reference = sphere(n, m).round(decimals), np.linspace(0.95, 1.3, m)
    free = reference.prod() - moocore.hypervolume(points, ref=reference)
    assert volume(decompose(points, reference, threshold=threshold)) == pytest.approx(free)


@pytest.mark.parametrize("level", [0, 1, 3])
@pytest.mark.parametrize("m", [2, 3, 4])
def test_a_point_lies_in_one_box_if_it_improves_and_otherwise_in_none(m, level):
    front = sphere(12, m)
    y = np.random.default_rng(1).uniform(-0.3, 1.2, (2000, m))
    covered = times_covered(decompose(front, level=level), y)
    assert covered.any()
    np.testing.assert_array_equal(covered, improves(front, y, level))


def test_a_level_above_the_size_of_the_front_asks_to_dominate_all_of_it():
    front = sphere(3, 2)
    np.testing.assert_array_equal(decompose(front, level=9).corners()[1].max(0), front.min(0))


def test_a_lower_threshold_costs_boxes_and_nears_the_exact_volume():
    front, reference = sphere(25, 4), np.full(4, 1.1)
    rough = [decompose(front, reference, threshold=t) for t in (1e-3, 1e-5, 1e-7)]
    assert len(rough[0]) < len(rough[1]) < len(rough[2])
    assert volume(rough[0]) < volume(rough[1]) < volume(rough[2])
    assert volume(rough[2]) == pytest.approx(volume(decompose(front, reference)), rel=0.01)


@pytest.mark.parametrize("threshold", [0.0, 1e-300])
def test_too_many_boxes_are_cut_to_a_part_of_the_region(monkeypatch, threshold):
    monkeypatch.setattr(boxes_module, "MAX_BOXES", 300)
    front = sphere(60, 6)
    boxes = decompose(front, threshold=threshold)
    y = np.random.default_rng(1).uniform(-0.1, 1.1, (1000, 6))
    covered = times_covered(boxes, y)
    assert len(boxes) <= 300
    assert covered.any()
    assert (covered <= improves(front, y, 0)).all()


@pytest.mark.parametrize("m", [1, 2, 3, 5])
def test_expected_hypervolume_improvement_matches_monte_carlo(m):
    rng, front, reference = np.random.default_rng(2), sphere(8, m), np.full(m, 1.2)
    mean, std = rng.uniform(0.3, 0.7, (1, m)), rng.uniform(0.1, 0.4, (1, m))
    gains = np.array(
        [
            moocore.hypervolume(np.vstack([front, y]), ref=reference)
            for y in rng.normal(mean, std, (3000, m))
        ]
    ) - moocore.hypervolume(front, ref=reference)
    exact = improvement.expected_hypervolume_improvement(decompose(front, reference), mean, std)
    assert exact[0] == pytest.approx(gains.mean(), abs=4 * gains.std() / len(gains) ** 0.5)


@pytest.mark.parametrize("level", [0, 1])
@pytest.mark.parametrize("m", [1, 2, 4])
def test_the_papers_criteria_match_monte_carlo(m, level):
    rng, front, weights = np.random.default_rng(3), sphere(8, m), np.linspace(1, 0.2, m)
    mean, std = rng.uniform(0.3, 0.6, (1, m)), rng.uniform(0.3, 0.5, (1, m))
    y = rng.normal(mean, std, (100_000, m))
    better = improves(front, y, level)
    centroid = y[better].mean(axis=0)
    distance = np.sqrt((weights * (front - centroid) ** 2).sum(axis=1)).min()

    arguments = decompose(front, level=level), mean, std
    chance = improvement.probability_of_improvement(*arguments)
    assert chance[0] == pytest.approx(better.mean(), abs=0.006)
    assert improvement.improvement_centroid(*arguments)[1][0] == pytest.approx(centroid, abs=0.01)
    assert improvement.euclidean_expected_improvement(*arguments, weights)[0] == pytest.approx(
        better.mean() * distance, abs=0.006
    )


def test_without_uncertainty_the_expected_improvement_is_the_actual_one():
    front, reference = sphere(15, 3), np.full(3, 1.2)
    y = np.random.default_rng(4).uniform(0.1, 1.3, (40, 3))
    before = moocore.hypervolume(front, ref=reference)
    gains = [moocore.hypervolume(np.vstack([front, row]), ref=reference) - before for row in y]
    exact = improvement.expected_hypervolume_improvement(decompose(front, reference), y, 0 * y)
    np.testing.assert_allclose(exact, gains, atol=1e-12)


def test_a_hopeless_prediction_scores_zero_and_an_empty_front_leaves_one_box():
    mean, std = np.full((1, 2), 50.0), np.full((1, 2), 1e-3)
    assert improvement.euclidean_expected_improvement(decompose(sphere(5, 2)), mean, std) == 0
    empty = decompose(np.empty((0, 2)), np.array([52.0, 53.0]))
    assert improvement.expected_hypervolume_improvement(empty, mean, std) == pytest.approx(6)
