"""The closed forms behind the search, against Monte Carlo."""

import numpy as np
import pytest

from robustune import CVaR, Mean, MeanPlusStd, MeanStd, Quantile, ThresholdProbability
from robustune.engines.core.normal import expected_improvement, log_expected_improvement
from robustune.engines.core.transforms import Warp
from robustune.engines.models.disaster_sizes import DisasterSizes
from robustune.engines.models.disasters import find_disasters
from robustune.engines.robust.scores import RunDistribution, losses, scores


@pytest.mark.parametrize(
    ("rate", "shift"), [(None, 0), (0.03, 0), (0.3, 0), (0.05, 0.7), (0.3, -1)]
)
@pytest.mark.parametrize(
    "criterion",
    [Mean(), MeanStd(), MeanPlusStd(2), Quantile(0.9), CVaR(0.9), ThresholdProbability(4.0)],
)
def test_scores_match_the_criteria_on_simulated_runs(criterion, rate, shift):
    rng, warp = np.random.default_rng(0), Warp(3.0, 2.0)
    z, disasters = rng.normal(0.2, 0.5, 400_000), np.linspace(3, 4, 200)
    distribution = RunDistribution(np.array([0.2]), np.array([0.5]))
    if rate:
        z = np.where(rng.random(len(z)) < rate, rng.choice(disasters, len(z)) + shift, z)
        distribution = RunDistribution(
            distribution.level, distribution.spread, np.array([rate]), disasters, np.array([shift])
        )
    predicted = losses(criterion, warp, scores(criterion, warp, distribution))[0]
    assert predicted == pytest.approx(criterion._losses(warp.inverse(z)), rel=0.02)


def test_expected_improvement_matches_monte_carlo():
    mean, std = np.array([-1.0, 0.0, 1.5]), np.array([0.5, 1.0, 1.0])
    draws = np.random.default_rng(0).normal(mean, std, (1_000_000, 3))
    expected = np.maximum(0.2 - draws, 0).mean(axis=0)
    assert expected_improvement(mean, std, 0.2) == pytest.approx(expected, rel=0.02)
    assert np.exp(log_expected_improvement(mean, std, 0.2)) == pytest.approx(expected, rel=0.02)


def test_log_improvement_still_ranks_hopeless_points():
    values = log_expected_improvement(np.array([50.0, 100.0, 5000.0]), np.ones(3), 0.0)
    assert np.isfinite(values).all() and (np.diff(values) < 0).all()


def triples(seed):
    rng = np.random.default_rng(seed)
    x, owner = rng.random((80, 2)), np.repeat(np.arange(80), 3)
    return rng, x, owner, x[owner, 0] + (0.02 + 0.1 * x[owner, 1]) * rng.normal(size=240)


def test_uneven_normal_noise_is_not_taken_for_disasters():
    assert sum(find_disasters(*triples(seed)[1:]).any() for seed in range(40)) <= 1


def test_disasters_are_found_even_where_every_run_was_one():
    rng, x, owner, z = triples(0)
    truth = rng.random(240) < 0.2
    truth[:3] = True
    assert (find_disasters(x, owner, z + 5 * truth) == truth).all()


def test_the_sizes_of_disasters_are_recovered_from_place_to_place():
    rng = np.random.default_rng(0)
    x, sizes = rng.random((400, 2)), DisasterSizes(np.array([0, 1]))
    sizes.fit(x, 2 + 3 * x[:, 0] + rng.normal(0, 0.3, 400), pooled=False)
    shifts = sizes.shift(np.array([[0.1, 0.5], [0.9, 0.5]]))
    assert sizes.sample.mean() + shifts == pytest.approx([2.3, 4.7], abs=0.15)
    assert sizes.sample.std() == pytest.approx(0.3, rel=0.15)
