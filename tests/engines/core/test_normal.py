"""The closed forms under a normal distribution, against Monte Carlo and SciPy."""

import numpy as np
import pytest
from scipy import stats

from robustune.engines.core.normal import expected_improvement, log_expected_improvement, mean_above


def test_expected_improvement_matches_monte_carlo():
    mean, std = np.array([-1.0, 0.0, 1.5]), np.array([0.5, 1.0, 1.0])
    draws = np.random.default_rng(0).normal(mean, std, (1_000_000, 3))
    expected = np.maximum(0.2 - draws, 0).mean(axis=0)
    assert expected_improvement(mean, std, 0.2) == pytest.approx(expected, rel=0.02)
    assert np.exp(log_expected_improvement(mean, std, 0.2)) == pytest.approx(expected, rel=0.02)


def test_log_improvement_still_ranks_hopeless_points():
    values = log_expected_improvement(np.array([50.0, 100.0, 5000.0]), np.ones(3), 0.0)
    assert np.isfinite(values).all() and (np.diff(values) < 0).all()


def test_the_mean_above_a_bound_is_that_of_the_truncated_distribution():
    bounds = np.array([-4.0, 1.0, 9.0])
    expected = stats.truncnorm.mean((bounds - 1) / 2, np.inf, loc=1, scale=2)
    assert mean_above(bounds, np.ones(3), np.full(3, 2.0)) == pytest.approx(expected)
