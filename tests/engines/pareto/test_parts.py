"""The formulas of ParEGO and sParEGO, against sampling and hand computation."""

import numpy as np
import pytest
from scipy.stats import multivariate_normal

from robustune import Mean
from robustune.engines.core.domain import Axis, Domain
from robustune.engines.core.history import History
from robustune.engines.core.normal import log_expected_improvement
from robustune.engines.core.outliers import compressed_to_unit
from robustune.engines.fronts import scalarisation
from robustune.engines.pareto.neighbourhood import neighbourhood_moments, points_near
from robustune.engines.pareto.sparego import covering_subset, density_error, model_subset


@pytest.mark.parametrize("weights", [[0.5, 0.5], [0.9, 0.1], [1.0, 0.0], [0.2, 0.3, 0.5]])
def test_the_chebyshev_improvement_is_close_to_monte_carlo(weights):
    rng, weights = np.random.default_rng(0), np.array(weights)
    mean, std = rng.uniform(0.2, 0.6, (2, 6, len(weights))) * [[[1]], [[0.6]]]
    best = float(np.median(scalarisation.chebyshev(mean, weights)))
    costs = scalarisation.chebyshev(rng.normal(mean, std, (40_000, *mean.shape)), weights)
    ours = np.exp(scalarisation.log_chebyshev_improvement(mean, std, weights, best))
    # The ignored correlation is what costs the last few percent.
    np.testing.assert_allclose(ours, np.maximum(best - costs, 0).mean(axis=0), rtol=0.15)


def test_with_one_loss_it_is_expected_improvement_even_far_in_the_tail():
    mean, std, factor = np.linspace(-3, 200, 80)[:, None], np.ones((80, 1)), 1 + scalarisation.RHO
    ours = scalarisation.log_chebyshev_improvement(mean, std, np.ones(1), 0.0)
    exact = log_expected_improvement(factor * mean, factor * std, 0.0)[:, 0]
    np.testing.assert_allclose(ours, exact, atol=2e-3)


@pytest.mark.parametrize(("m", "n_divisions", "size"), [(2, 10, 11), (3, 4, 15)])
def test_lattice_weights_are_the_papers(m, n_divisions, size):
    rng = np.random.default_rng(0)
    drawn = [scalarisation.random_weights(m, n_divisions, rng) for _ in range(300)]
    lattice = scalarisation.lattice(m, size)
    assert lattice.shape == (size, m)
    np.testing.assert_allclose(lattice.sum(axis=1), 1)
    np.testing.assert_allclose(np.unique(drawn, axis=0), np.unique(lattice, axis=0))


@pytest.mark.parametrize("m", [3, 6])
def test_continuous_weights_of_many_objectives_are_now_and_then_zero(m):
    rng = np.random.default_rng(0)
    drawn = np.array([scalarisation.random_weights(m, None, rng) for _ in range(4000)])
    np.testing.assert_allclose(drawn.sum(axis=1), 1)
    # A coordinate of a uniform point on the simplex has the distribution Beta(1, m - 1).
    np.testing.assert_allclose((drawn == 0).mean(axis=0), 1 - (1 - 0.25 / m) ** (m - 1), atol=0.02)


def test_generalised_decomposition_lands_on_its_direction():
    share = np.linspace(0, 1, 1001)
    front = np.column_stack([share, 1 - share])
    costs = scalarisation.chebyshev(front, scalarisation.weights_towards(np.array([0.2, 0.8])))
    assert front[np.argmin(costs)] == pytest.approx([0.2, 0.8], abs=0.01)


def test_neighbours_count_by_nearness_and_repeats_in_full():
    x, y = np.array([[0.1], [0.1], [0.2], [0.9]]), np.array([[1.0], [3.0], [7.0], [50.0]])
    history = History.of_runs(Domain.cube(1), [Mean()], x, y)
    mean, variance = neighbourhood_moments(history, history.y, radius=0.2)
    assert mean[:, 0] == pytest.approx([3, 4.5, 50])
    assert variance[:, 0] == pytest.approx([4.8, 6.75, 0], abs=1e-9)


def test_a_neighbour_stays_in_the_ball_the_bounds_and_the_category():
    domain = Domain((Axis(), Axis(), Axis(0, 2, 1, categorical=True)))
    x = domain.snap(np.array([[0.0, 1.0, 0.9]]))[0]
    near = points_near(x, 0.3, 2000, domain, np.random.default_rng(0))
    distance = np.linalg.norm(near - x, axis=1)
    assert ((near > 0) & (near < 1)).all()
    assert (near[:, 2] == x[2]).all()
    assert distance.max() <= 0.3
    assert np.mean(distance < 0.15) == pytest.approx(0.25, abs=0.03)


def test_the_subset_is_the_best_half_and_then_those_nearest_the_direction():
    places = np.array([[1, 0], [1, 0], [1, 0], [5, 5], [0, 1], [2, 3.0]])
    assert model_subset(np.arange(6), places, np.array([0.5, 0.5]), 4).tolist() == [0, 1, 3, 5]


def test_the_covering_subset_is_the_best_few_and_then_the_farthest():
    x = np.array([[0.0], [0.01], [0.02], [0.5], [0.51], [1.0], [1.0]])
    assert covering_subset(np.arange(7), x, 3).tolist() == [0, 5, 3]
    assert sorted(covering_subset(np.arange(7), x, 8)) == [0, 1, 2, 3, 4, 5]


def test_the_density_error_follows_a_gaussian_kernel_estimate():
    sampled, x = np.array([[0.0, 0.0], [1.0, 1.0]]), np.linspace((0, 0), (0.06, 0), 7)
    density = np.mean([multivariate_normal(centre, 1e-4).pdf(x) for centre in sampled], axis=0)
    np.testing.assert_allclose(density_error(x, sampled), np.arctan(1 / density) * 2 / np.pi)


def test_compression_is_linear_but_for_far_outliers():
    plain = np.linspace(3, 5, 20)
    scaled, _ = compressed_to_unit(np.column_stack([plain, np.r_[plain[:-1], 1e30]]))
    np.testing.assert_allclose(scaled[:, 0], np.linspace(0, 1, 20))
    assert (np.diff(scaled[:, 1]) > 1e-3).all()
