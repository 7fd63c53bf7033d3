"""The process over runs, against finite differences and the textbook's dense formulas."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import approx_fprime
from sklearn.gaussian_process.kernels import Matern

from robustune.engines.models.runs.blocks import Factor
from robustune.engines.models.runs.level_process import LevelProcess, Points

N, P = 15, 40


def placed(seed):
    rng = np.random.default_rng(seed)
    owner = np.r_[np.arange(N), rng.integers(N, size=P - N)]
    factors = [Factor(np.arange(k), rng.integers(k, size=P)) for k in (3, 7)]
    same = tuple(factor.same_block(np.arange(P), P) for factor in factors)
    x, is_apart = rng.random((N, 2)), np.arange(N) == 0
    points = Points(x, is_apart, owner, rng.integers(1, 4, P) * 1.0, same, *rng.random((2, P)) / 9)
    process = LevelProcess(np.arange(2), expects_bowl=False)
    process.theta += rng.normal(0, 0.5, len(process.theta))
    process.place(points, np.full(2, 0.5), 0.0, 1.0)
    return process, points, rng.normal(size=P), rng.uniform(0.05, 0.3, P)


@pytest.mark.parametrize("seed", range(3))
def test_the_gradient_is_that_of_the_posterior(seed):
    process, _, y, shape = placed(seed)
    objective = process.negative_log_posterior(y, shape, 1.3, 6.0)
    numerical = approx_fprime(process.theta, lambda theta: objective(theta)[0], 1e-6)
    np.testing.assert_allclose(objective(process.theta)[1], numerical, rtol=2e-3, atol=2e-3)


def test_a_point_left_out_is_predicted_as_if_its_value_were_unknown():
    process, points, y, noise = placed(0)
    process.condition(y, noise)
    mean, variance = process.left_out()
    drowned = points.extra_noise + 1e9 * (np.arange(P) == 5)
    process.place(replace(points, extra_noise=drowned), np.full(2, 0.5), 0.0, 1.0)
    process.condition(y + (np.arange(P) == 5), noise)
    assert [part[5] for part in process.left_out()] == pytest.approx([mean[5], variance[5]], 1e-4)

    covariance = process._covariance + np.diag(noise / points.n_runs + drowned)
    weights = np.linalg.solve(covariance, process._covariance[5])
    own = process._covariance[5, 5] + noise[5] / points.n_runs[5]
    expected = weights @ y, own - weights @ process._covariance[5]
    assert (mean[5], variance[5]) == pytest.approx(expected, 1e-4)


def test_predictions_follow_the_documented_covariance():
    process, points, y, noise = placed(0)
    process.condition(y, noise)
    new = np.random.default_rng(1).random((5, 2))
    lengths, (amplitude, trend, nugget, _, *blocks) = np.split(np.exp(process.theta), [2])

    x = np.vstack([points.x[points.owner], points.x, new])
    owner = np.r_[points.owner, np.arange(N + 5)]
    smooth, u = Matern(lengths, nu=2.5)(x), (x - 0.5) * np.sqrt(12)
    r, q = (u**2).mean(axis=1) - 1, np.hstack([u, u**2 - 1]) / 2
    prior = 1 + np.outer(r, r) / 16 + trend * q @ q.T + amplitude * smooth
    prior += (nugget + 4 * (owner == 0)) * (owner[:, None] == owner)
    observed = prior[:P, :P] + np.diag(noise / points.n_runs + points.extra_noise)
    observed += np.outer(points.shared_error, points.shared_error) * smooth[:P, :P]
    for same, offset, bend in zip(points.same_block, blocks[:2], blocks[2:], strict=True):
        observed += same * (offset + bend * smooth[:P, :P])
    weights = np.linalg.solve(observed, prior[:P, P:])
    expected = weights.T @ y, np.diag(prior[P:, P:] - prior[P:, :P] @ weights)
    np.testing.assert_allclose(np.hstack([process.predict_known(), process.predict(new)]), expected)


def test_a_run_under_way_lowers_the_variance_as_a_normal_observation_does():
    process, _, y, noise = placed(0)
    process.condition(y, noise)
    x = np.array([[0.3, 0.8]])
    mean, variance = process.predict(x)
    after = process.with_fantasies(x, np.array([N]), np.array([0.05])).predict(x)
    assert after[0] == pytest.approx(mean)
    assert after[1] == pytest.approx(1 / (1 / variance + 1 / 0.05), rel=0.1)
