"""The process over runs, against finite differences and the textbook's dense formulas."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import approx_fprime
from sklearn.gaussian_process.kernels import Matern

from robustune import Mean
from robustune.engines.core.domain import Domain
from robustune.engines.core.history import History
from robustune.engines.models.runs.guides import Guides
from robustune.engines.models.runs.mean_process import Blocks, MeanProcess, Points
from robustune.engines.models.runs.settings import ModelSettings

N, P = 15, 40
SETTINGS = ModelSettings()
CENTRE = np.full(2, 0.5)


def placed(seed):
    """A process with fitted hyperparameters, its points, their targets and their noise."""
    rng = np.random.default_rng(seed)
    x = rng.random((N, 2))
    factors = [
        Blocks("instance", np.eye(3)[rng.integers(3, size=P)], np.array([0.7, 0.2, 0.1])),
        Blocks("seed", np.eye(7)[np.arange(P) % 7], np.zeros(7)),
    ]
    points = Points(
        x=x,
        is_apart=np.arange(N) == 0,
        owner=np.r_[np.arange(N), rng.integers(N, size=P - N)],
        n_runs=rng.integers(1, 4, P) * 1.0,
        factors=factors,
        guides=Guides(History.of_runs(Domain.cube(2), [Mean()], x, x[:, 0]), 0, SETTINGS),
        offsets=rng.normal(size=P),
        extra_noise=rng.random(P) / 9,
        shared_error=rng.random(P) / 9,
    )
    y, noise = rng.normal(size=P), rng.uniform(0.05, 0.3, P)
    process = MeanProcess(np.arange(2), SETTINGS, bowl=0)
    process.place(points, CENTRE)
    process.fit_hyperparameters(y, noise, 1.3, 6.0)
    process.condition(y, noise)
    return process, points, y, noise


@pytest.mark.parametrize("seed", range(3))
def test_the_gradient_is_that_of_the_posterior(seed):
    process, _, y, shape = placed(seed)
    objective = process.negative_log_posterior(y, shape, 1.3, 6.0)
    theta = np.random.default_rng(seed).normal(-1, 0.5, 2 + len(process._names()))
    numerical = approx_fprime(theta, lambda theta: objective(theta)[0], 1e-6)
    np.testing.assert_allclose(objective(theta)[1], numerical, rtol=2e-3, atol=2e-3)


def test_a_point_left_out_is_predicted_as_if_its_value_were_unknown():
    process, points, y, noise = placed(0)
    mean, variance = process.left_out()
    drowned = points.extra_noise + 1e9 * (np.arange(P) == 5)
    process.place(replace(points, extra_noise=drowned), CENTRE)
    covariance = process._covariance + np.diag(noise / points.n_runs + drowned)
    weights = np.linalg.solve(covariance, process._covariance[5])
    own = process._covariance[5, 5] + noise[5] / points.n_runs[5]
    expected = weights @ y, own - weights @ process._covariance[5]
    assert (mean[5], variance[5]) == pytest.approx(expected, 1e-4)


def test_predictions_follow_the_documented_covariance():
    process, points, y, noise = placed(0)
    new, anchor, of = np.random.default_rng(1).random((5, 2)), 3, process.variance_of

    # The points, then the predictions at the known configurations and at the new ones.
    x = np.vstack([points.x[points.owner], points.x, new])
    owner = np.r_[points.owner, np.arange(N + 5)]
    smooth, u = Matern(process.length_scales, nu=2.5)(x), (x - 0.5) * np.sqrt(12)
    r, q = (u**2).mean(axis=1) - 1, np.hstack([u, (u**2 - 1) * np.sqrt(5) / 2]) / 2
    prior = 1 + (SETTINGS.bowl / 2) ** 2 * np.outer(r, r) + of("trend") * q @ q.T
    prior += of("amplitude") * smooth
    prior += (of("nugget") + SETTINGS.apart * (owner == 0)) * (owner[:, None] == owner)
    for factor in points.factors:
        members = np.vstack([factor.members, np.tile(factor.weights, (N + 5, 1))])
        prior += of(f"interaction {factor.name}") * smooth * (members @ members.T)
        same = factor.members @ factor.members.T - 1 / len(factor.weights)
        prior[:P, :P] += of(f"offset {factor.name}") * same
    tilt = points.offsets[:, None] * (q[:P] - q[:P].mean(axis=0))
    observed = prior[:P, :P] + np.diag(noise / points.n_runs + points.extra_noise)
    observed += of("sensitivity") * tilt @ tilt.T
    observed += np.outer(points.shared_error, points.shared_error) * smooth[:P, :P]
    weights = np.linalg.solve(observed, prior[:P, P:])
    posterior = prior[P:, P:] - prior[P:, :P] @ weights
    std = np.sqrt(posterior.diagonal())

    found = [process.predict(at, anchor)[0] for at in (None, new)]
    expected = {
        "mean": weights.T @ y,
        "variance": std**2,
        "correlation": posterior[anchor] / (std * std[anchor]),
    }
    for name, values in expected.items():
        np.testing.assert_allclose(np.hstack([getattr(f, name) for f in found]), values, atol=1e-6)


def test_a_run_under_way_lowers_the_variance_as_a_normal_observation_does():
    process = placed(0)[0]
    x = np.array([[0.3, 0.8]])
    before = process.predict(x)[0]
    after = process.with_fantasies(x, np.array([N]), np.array([0.05])).predict(x)[0]
    assert after.mean == pytest.approx(before.mean)
    assert after.variance == pytest.approx(1 / (1 / before.variance + 1 / 0.05), rel=0.1)
