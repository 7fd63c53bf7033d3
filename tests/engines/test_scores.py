"""The closed forms behind the search, against Monte Carlo."""

import numpy as np
import pytest

from robustune import CVaR, Mean, MeanPlusStd, MeanStd, Quantile, ThresholdProbability
from robustune.engines.normal import expected_improvement, log_expected_improvement
from robustune.engines.robust.disasters import find_disasters
from robustune.engines.robust.scores import RunLaw, losses, scores
from robustune.engines.robust.warp import Warp


@pytest.mark.parametrize("rate", [None, 0.03, 0.3])
@pytest.mark.parametrize(
    "criterion",
    [Mean(), MeanStd(), MeanPlusStd(2), Quantile(0.9), CVaR(0.9), ThresholdProbability(4.0)],
)
def test_scores_match_the_criteria_on_simulated_runs(criterion, rate):
    rng, warp = np.random.default_rng(0), Warp(3.0, 2.0)
    z, disasters = rng.normal(0.2, 0.5, 400_000), np.linspace(3, 4, 200)
    law = RunLaw(np.array([0.2]), np.array([0.5]))
    if rate:
        z = np.where(rng.random(len(z)) < rate, rng.choice(disasters, len(z)), z)
        law = RunLaw(law.level, law.spread, np.array([rate]), disasters)
    predicted = losses(criterion, warp, scores(criterion, warp, law))[0]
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
