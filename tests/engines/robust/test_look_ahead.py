import numpy as np
import pytest

from robustune import MeanStd, Quantile
from robustune.engines.core.domain import Domain
from robustune.engines.core.history import History
from robustune.engines.robust.look_ahead import JointPosterior
from robustune.engines.robust.study_model import StudyModel


def random_posterior(rng, n):
    """Two sources, with each one's covariance and the noise of a visit."""
    roots = rng.normal(size=(2, n, n))
    covariances, noises = roots @ roots.transpose(0, 2, 1), rng.uniform(0.5, 3, (2, n))
    variances = covariances.diagonal(axis1=1, axis2=2)
    stds = np.sqrt(variances)
    correlations = covariances / (stds[:, :, None] * stds[:, None, :])
    return JointPosterior(stds, correlations, variances / (variances + noises)), covariances, noises


def simulated_gains(rng, means, covariances, noises):
    """Draw the truth, observe each source at one point, choose again, and see what was gained."""
    n_draws, gains = 400_000, []
    errors = [rng.multivariate_normal(0 * means, c, n_draws) for c in covariances]
    truth = means + sum(errors)
    for i in range(len(means)):
        updated = means
        for error, covariance, noise in zip(errors, covariances, noises, strict=True):
            seen = error[:, i] + rng.normal(0, np.sqrt(noise[i]), n_draws)
            updated = updated + np.outer(seen, covariance[i] / (covariance[i, i] + noise[i]))
        gains.append(np.mean(truth[:, 0] - truth[np.arange(n_draws), updated.argmin(axis=1)]))
    return np.array(gains)


@pytest.mark.parametrize("seed", range(3))
def test_with_one_rival_the_knowledge_gradient_is_the_simulated_gain(seed):
    rng, means = np.random.default_rng(seed), np.array([0.0, 0.4])
    joint, *distribution = random_posterior(rng, 2)
    expected = simulated_gains(rng, means, *distribution)
    np.testing.assert_allclose(np.exp(joint.log_knowledge_gradient(means)), expected, atol=0.01)


def test_with_more_rivals_it_is_a_close_lower_bound():
    rng, means = np.random.default_rng(0), np.array([0.0, 0.5, 1.0, 2.0])
    joint, *distribution = random_posterior(rng, 4)
    shares = np.exp(joint.log_knowledge_gradient(means)) / simulated_gains(
        rng, means, *distribution
    )
    assert ((shares > 0.5) & (shares < 1.02)).all()


def test_correlation_sums_the_sources():
    joint, covariances, _ = random_posterior(np.random.default_rng(0), 3)
    total = covariances.sum(axis=0)
    assert joint.correlation(0, 2) == pytest.approx(
        total[0, 2] / np.sqrt(total[0, 0] * total[2, 2])
    )


def fitted(criterion):
    rng = np.random.default_rng(0)
    x = np.linspace(0, 1, 12).repeat(3)[:, None]
    y = np.sin(9 * x) + rng.normal(0, 0.3, x.shape)
    model = StudyModel(Domain.cube(1), 1)
    model.fit(History.of_runs(Domain.cube(1), [criterion], x, y))
    return model


def test_a_study_shares_its_uncertainty_between_neighbours_only():
    model, x = fitted(Quantile(0.9)), np.array([[0.5], [0.505], [1.0]])
    joint = model.joint_posterior(x, 20)
    assert joint.correlation(0, 1) > 0.95
    assert joint.correlation(0, 2) < 0.5
    np.testing.assert_allclose(np.linalg.norm(joint.stds, axis=0), model.forecast(x).stds[:, 0])


def test_a_front_has_no_joint_posterior():
    assert fitted(MeanStd()).joint_posterior(np.array([[0.2], [0.7]]), 20) is None
