import moocore
import numpy as np
import pytest
from scipy import stats

from robustune.engines.evolution.filters import (
    FILTERS,
    Filter,
    Outputs,
    Prediction,
    log_improvement,
)
from robustune.engines.evolution.quality import count_inversions, tally


def outputs(values, g=None):
    values = np.array(values, dtype=float).reshape(len(values), -1)
    return Outputs(values, values[:, :0] if g is None else np.reshape(g, (len(values), -1)) * 1.0)


def forecast(mean, std, g=None, g_std=None):
    return Prediction(outputs(mean, g), outputs(std, g_std))


PARENTS = outputs([1, 2, 3])
OFFSPRING = forecast([2.5, 3.5, 0.0, 5.0, 2.9, 9.0], [0.01, 0.6, 0.1, 3.0, 0.2, 0.1])
FRONT = outputs([[0, 1], [0.2, 0.5], [0.6, 0.3], [1, 0]])


@pytest.mark.parametrize(
    ("name", "passed"),
    [
        ("mean", [2, 0, 4]),
        ("lb", [3, 2, 1]),
        ("poi", [0, 2, 4]),
        ("ei", [2, 0, 3]),
        ("poi_threshold", [0, 2, 4, 3]),
        ("mli", [2, 0, 4]),
        ("lbi", [2, 3, 0, 4, 1]),
    ],
)
def test_each_filter_passes_what_its_formula_says(name, passed):
    assert Filter(name, 5, 3, improve_on_best=False)(OFFSPRING, PARENTS).tolist() == passed


@pytest.mark.parametrize("name", ["poi", "ei"])
def test_improvement_on_the_best_parent_prefers_the_uncertain_to_the_safely_middling(name):
    assert Filter(name, 5, 3)(OFFSPRING, PARENTS).tolist() == [2, 3, 1]


def test_the_interval_filters_solve_the_example_of_the_thesis():
    low, high = np.array([[-1, 2, 1, 4.01, 5], [1, 4, 2, 10, 12]])
    offspring, nobody = forecast((low + high) / 2, (high - low) / 4), PARENTS[:0]
    assert Filter("p", 2, 2)(offspring, nobody).tolist() == [0]
    assert sorted(Filter("r", 2, 2)(offspring, nobody)) == [0, 1, 2]


@pytest.mark.parametrize("seed", range(5))
def test_with_true_intervals_p_is_precise_and_r_misses_nothing(seed):
    rng = np.random.default_rng(seed)
    truth, parents = rng.random(60), outputs(rng.random(8))
    offspring = forecast(truth + rng.uniform(-0.02, 0.02, 60), np.full(60, 0.01))
    relevant = {i for i in np.argsort(np.r_[truth, parents.values[:, 0]])[:8] if i < 60}
    p, r = (set(Filter(name, 8, 8)(offspring, parents)) for name in "pr")
    assert p <= relevant <= r
    assert len(r) < 20


@pytest.mark.parametrize("name", FILTERS)
@pytest.mark.parametrize("diversity", ["crowding", "hypervolume"])
@pytest.mark.parametrize("m", [1, 2, 6])
def test_the_least_bad_passes_when_nothing_promises(name, diversity, m):
    parents = outputs(np.random.default_rng(0).random((8, m)))
    offspring = forecast(np.outer([70, 50, 60], np.ones(m)), np.zeros((3, m)))
    assert Filter(name, 8, 1, diversity)(offspring, parents).tolist() == [1]


@pytest.mark.parametrize("name", FILTERS)
@pytest.mark.parametrize("diversity", ["crowding", "hypervolume"])
@pytest.mark.parametrize("m", [1, 2])
@pytest.mark.parametrize("parents_g", [-1, 9])
def test_a_feasible_offspring_goes_before_better_infeasible_ones(name, diversity, m, parents_g):
    parents = outputs(np.ones((2, m)), [parents_g] * 2)
    mean = np.outer([-9, 0.5, -5], np.ones(m))
    offspring = forecast(mean, 0 * mean + 0.01, [5, -1, 2], [0.1] * 3)
    assert Filter(name, 1, 1, diversity)(offspring, parents).tolist() == [1]


def test_bounds_on_constraints_give_a_uncertain_offspring_its_chance():
    parents, offspring = outputs([1], [-1]), forecast([0, 0.5], [0, 0], [0.1, -1], [1, 0])
    first = {
        name: Filter(name, 1, 1)(offspring, parents)[0] for name in ("mean", "mli", "lb", "lbi")
    }
    assert first == {"mean": 1, "mli": 1, "lb": 0, "lbi": 0}


def test_constrained_improvement_agrees_with_sampling():
    y, g = np.random.default_rng(0).normal([[2.5], [0.3]], [[1.0], [0.5]], (2, 400_000))
    offspring, parents = forecast([2.5], [1.0], [0.3], [0.5]), outputs([1, 3, 7], [-1, -1, 1])
    gain = np.maximum(3 - y, 0) * (g <= 0)
    for expected, sampled in ((True, gain.mean()), (False, (gain > 0).mean())):
        ours = np.exp(log_improvement(offspring, parents, expected=expected))
        assert ours == pytest.approx(sampled, rel=0.02)


def test_improvement_on_a_front_agrees_with_sampling():
    ys = np.random.default_rng(0).normal([0.4, 0.4], [0.2, 0.3], (4000, 2))
    volume = moocore.hypervolume(FRONT.values, 2)
    gain = np.array([moocore.hypervolume(np.vstack([FRONT.values, y]), 2) - volume for y in ys])
    for expected, sampled in ((True, gain.mean()), (False, (gain > 1e-12).mean())):
        ours = np.exp(
            log_improvement(forecast([[0.4, 0.4]], [[0.2, 0.3]]), FRONT, expected=expected)
        )
        assert ours == pytest.approx(sampled, rel=0.06)


@pytest.mark.parametrize("unit", [[1, 1], [1e-9, 1e9]])
def test_sms_emoa_takes_the_offspring_that_adds_most_volume(unit):
    points = np.random.default_rng(0).random((50, 2))
    volumes = [moocore.hypervolume(np.vstack([FRONT.values, y]), 2) for y in points]
    offspring, parents = forecast(points * unit, 0 * points), outputs(FRONT.values * unit)
    assert Filter("mean", 4, 1, "hypervolume")(offspring, parents) == [np.argmax(volumes)]


def test_most_likely_improvement_passes_whatever_the_front_does_not_dominate():
    points = np.array([[0.1, 0.9], [0.7, 0.4], [0.3, 0.6], [0.9, 0.1]])
    assert sorted(Filter("mli", 4, 4)(forecast(points, 0 * points), FRONT)) == [0, 3]


def test_precision_recall_and_inversions_of_a_worked_case():
    truth, order = outputs([0.5, 4, 1.5, 6]), np.array([1, 0, 3, 2])
    counts = tally(Filter("mean", 3, 2), order[:2], order, truth, PARENTS)
    assert (counts.n_passed, counts.n_relevant, counts.n_hits) == (2, 2, 1)
    assert (counts.n_pairs, counts.n_inversions) == (6, 3)


def test_inversions_have_the_variance_of_kendalls_test():
    assert count_inversions(np.arange(100)) == (4950, 0, 28187.5)
    rank = np.random.default_rng(0).integers(6, size=40)
    n_pairs, n_inversions, variance = count_inversions(rank)
    p_value = stats.norm.cdf((n_inversions - n_pairs / 2) / variance**0.5)
    test = stats.kendalltau(np.arange(40), rank, alternative="greater")
    assert p_value == pytest.approx(test.pvalue)
