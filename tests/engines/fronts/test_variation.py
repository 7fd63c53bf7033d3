import numpy as np
from scipy import stats

from robustune.engines.core.domain import Axis, Domain
from robustune.engines.fronts.variation import (
    Variation,
    polynomial_mutation,
    simulated_binary_crossover,
)

MIXED = Domain((Axis(), Axis(1, 3, 1), Axis(1, 1000, 1, log=True), Axis(0, 3, 1, categorical=True)))


def test_crossover_spreads_children_by_the_published_distribution():
    first, second = np.full((20_000, 1), 0.45), np.full((20_000, 1), 0.55)
    child = simulated_binary_crossover(Domain.cube(1), first, second, np.random.default_rng(0))
    spread = np.abs(child[child != 0.45] - 0.5) / 0.05
    assert abs(len(spread) - 10_000) < 300
    test = stats.kstest(spread, lambda b: np.where(b < 1, b**16 / 2, 1 - b**-16.0 / 2))
    assert test.pvalue > 0.01


def test_mutation_moves_one_axis_on_average_by_the_published_distribution():
    step = polynomial_mutation(Domain.cube(10), np.full((5000, 10), 0.5), np.random.default_rng(0))
    step = step[step != 0.5] - 0.5
    assert abs(len(step) - 5000) < 250
    assert stats.kstest(np.abs(step), lambda s: 1 - (1 - s) ** 21).pvalue > 0.01


def test_mutation_changes_coarse_grids_and_categories_as_often_as_floats():
    x = np.tile(MIXED.snap(np.array([[0.5, 0.5, 0.2, 0.1]])), (8000, 1))
    mutated = polynomial_mutation(MIXED, x, np.random.default_rng(0))
    np.testing.assert_allclose((mutated != x).mean(axis=0), 0.25, atol=0.02)
    counts = np.unique(mutated[:, 3], return_counts=True)[1]
    np.testing.assert_allclose(counts[1:], 8000 / 12, rtol=0.15)


def test_the_rates_of_a_variation_are_kept():
    rng, domain = np.random.default_rng(0), Domain.cube(30)
    first, second = np.full((2000, 30), 0.4), np.full((2000, 30), 0.6)
    mutated = Variation(crossover_rate=0, least_mutation_rate=0.2).offspring(
        domain, first, second, rng
    )
    assert abs(np.mean(mutated != first) - 0.2) < 0.01
    crossed = Variation(crossover_rate=0.7).offspring(domain, first, second, rng)
    assert abs(np.mean((crossed != first).sum(axis=1) > 6) - 0.7) < 0.04


def test_offspring_are_points_of_the_domain():
    rng = np.random.default_rng(0)
    children = Variation().offspring(MIXED, MIXED.sample(500, rng), MIXED.sample(500, rng), rng)
    np.testing.assert_array_equal(children, MIXED.snap(children))


def test_crossover_invents_no_category():
    first, second = (np.tile(MIXED.snap(np.full((1, 4), u)), (200, 1)) for u in (0.0, 1.0))
    child = simulated_binary_crossover(MIXED, first, second, np.random.default_rng(0))
    assert set(child[:, 3]) == {first[0, 3], second[0, 3]}
