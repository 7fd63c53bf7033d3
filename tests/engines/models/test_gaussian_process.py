import numpy as np
import pytest
from scipy.optimize import approx_fprime
from scipy.special import expit, logit
from scipy.stats import norm
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import ConstantKernel, Matern

from robustune.engines.models.gaussian_process import GaussianProcess
from robustune.engines.models.latent import FailureProcess, LogitProcess, LogVarianceProcess

AXES = np.array([0, 1, 1, 2])  # two columns share a length scale, as a category's do


@pytest.fixture
def data():
    rng = np.random.default_rng(0)
    x, noise = rng.random((40, 4)), rng.uniform(0.01, 0.5, 40)
    return x, 5 + 3 * np.sin(5 * x[:, 0]) + x[:, 1] + rng.normal(0, np.sqrt(noise)), noise


def reference(theta, x, y, noise):
    kernel = ConstantKernel(1.0) + np.exp(theta[-2]) * Matern(np.exp(theta[AXES]), nu=2.5)
    alpha = noise / y.var() + np.exp(theta[-1])
    return GaussianProcessRegressor(kernel, alpha=alpha, optimizer=None, normalize_y=True).fit(x, y)


def test_predictions_match_scikit_learn(data):
    model = GaussianProcess(AXES).fit(*data)
    new = np.random.default_rng(1).random((25, 4))
    mean, std = reference(model.theta, *data).predict(new, return_std=True)
    np.testing.assert_allclose(model.predict(new), (mean, std), rtol=1e-7)
    np.testing.assert_allclose(model.predict_mean(new), mean, rtol=1e-7)


def test_correlation_matches_scikit_learn(data):
    model = GaussianProcess(AXES).fit(*data)
    new = np.random.default_rng(1).random((25, 4))
    _, covariance = reference(model.theta, *data).predict(new, return_cov=True)
    std = np.sqrt(covariance.diagonal())
    found = model.posterior(new, anchor=new[[3]]).correlation
    np.testing.assert_allclose(found, covariance[3] / (std * std[3]), atol=1e-6)


def test_likelihood_matches_scikit_learn(data):
    model = GaussianProcess(AXES)
    mode = model.theta.copy()  # where the prior adds nothing
    value, _ = model.fit(*data).negative_log_posterior(mode)
    expected = -reference(mode, *data).log_marginal_likelihood_value_ - 20 * np.log(2 * np.pi)
    assert value == pytest.approx(expected)


@pytest.mark.parametrize("seed", range(3))
def test_gradient_matches_finite_differences(data, seed):
    model = GaussianProcess(AXES).fit(*data)
    theta = np.random.default_rng(seed).normal(-1, 1, 5)
    numeric = approx_fprime(theta, lambda t: model.negative_log_posterior(t)[0], 1e-6)
    np.testing.assert_allclose(model.negative_log_posterior(theta)[1], numeric, atol=1e-3)


def test_leave_one_out_matches_refitting(data):
    x, y, noise = data
    model = GaussianProcess(AXES, standard=(5.0, 2.0)).fit(x, y, noise)
    mean, std = model.leave_one_out()
    refit_mean, refit_std = model.fit(x[1:], y[1:], noise[1:], tune=False).predict(x[:1])
    assert mean[0] == pytest.approx(refit_mean[0])
    assert std[0] ** 2 == pytest.approx(refit_std[0] ** 2 + noise[0] + model.nugget)


def test_tuning_finds_the_input_that_matters(data):
    length_scales = GaussianProcess(AXES).fit(*data).length_scales
    assert length_scales[0] < length_scales[2] / 3


def test_a_precise_point_outweighs_a_noisy_one_beside_it():
    x, y = np.array([[0.5], [0.5], [0.0], [1.0]]), np.array([1.0, -1.0, 0.0, 0.0])
    model = GaussianProcess(np.array([0])).fit(x, y, np.array([0.01, 1.0, 1.0, 1.0]))
    assert model.predict_mean(x[:1])[0] > 0.9


def test_fantasies_keep_the_mean_and_remove_the_variance(data):
    model = GaussianProcess(AXES).fit(*data)
    new = np.full((1, 4), 2.0)
    (mean, std), (fantasy_mean, fantasy_std) = (
        model.predict(new),
        model.with_fantasies(new).predict(new),
    )
    assert fantasy_mean == pytest.approx(mean)
    assert fantasy_std < std / 10
    assert model.predict(new)[1] == std


def test_duplicates_and_constants_do_not_break_the_fit():
    model = GaussianProcess(np.array([0])).fit(np.zeros((30, 1)), np.full(30, 7.0))
    assert model.predict_mean(np.array([[0.3]])) == pytest.approx(7.0)


def test_log_variances_are_recovered_from_pairs_of_runs():
    rng = np.random.default_rng(0)
    x = rng.random((250, 1))
    process = LogVarianceProcess(np.array([0]))
    process.fit(x, np.exp(4 * x[:, 0] - 3) * rng.chisquare(1, 250), np.ones(250))
    assert process.predict(np.array([[0.1], [0.9]]))[0] == pytest.approx([-2.6, 0.6], abs=0.5)


@pytest.mark.parametrize("kind", [LogitProcess, FailureProcess])
def test_rates_are_recovered_from_counts(kind):
    rng = np.random.default_rng(0)
    x = rng.random((200, 1))
    process = kind(np.array([0]))
    process.fit(x, 1.0 * rng.binomial(3, expit(8 * x[:, 0] - 5)), np.full(200, 3.0))
    grid = np.array([[0.2], [0.6], [0.9]])
    assert expit(process.predict(grid)[0]) == pytest.approx(expit(8 * grid[:, 0] - 5), abs=0.08)


def test_ten_failures_of_ten_rule_out_a_low_rate():
    x, n_runs = np.array([[0.1], [0.3], [0.5], [0.6], [1.0]]), np.full(5, 10.0)
    process = FailureProcess(np.array([0]))
    process.fit(x, n_runs * (x[:, 0] > 0.7), n_runs)
    mean, variance = process.predict(x[-1:])
    # At a rate of 5% those runs have a likelihood of 1e-13.
    assert norm.cdf(logit(0.05), mean[0], np.sqrt(variance[0])) < 1e-10
