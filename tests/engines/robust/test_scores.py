"""The closed forms behind the search, against Monte Carlo."""

from dataclasses import replace

import numpy as np
import pytest

from robustune import CVaR, Mean, MeanPlusStd, MeanStd, Quantile, ThresholdProbability
from robustune.engines.core.normal import expected_improvement, log_expected_improvement
from robustune.engines.core.transforms import Warp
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
        sizes = {"disasters": disasters, "disaster_shift": np.array([shift])}
        distribution = replace(distribution, disaster_rate=np.array([rate]), **sizes)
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
