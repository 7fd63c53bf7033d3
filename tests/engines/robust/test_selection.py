"""An answer rests on its own runs, and a baseline stays until it is clearly beaten."""

import numpy as np
import pytest
from optuna.distributions import FloatDistribution

import robustune
from robustune import CVaR, Mean, Quantile, ThresholdProbability
from robustune.engines.core.domain import Domain
from robustune.engines.core.history import History
from robustune.engines.robust.assessment import assess

CUBE = {name: FloatDistribution(0, 1) for name in "abc"}


def answer_of(history):
    found = assess(history)
    return found.positions[found.front[0]]


def random_suite(seed):
    """Instances whose scales span orders of magnitude, each with its own optimum and noise."""
    rng = np.random.default_rng([seed, 1])
    n = rng.integers(3, 11)
    scales = 10 ** rng.uniform(-2, 2, n)
    optima = np.clip(rng.random(3) + rng.normal(0, 0.15, (n, 3)), 0, 1)
    steepness, noise = rng.uniform(2, 8, n), rng.uniform(0.1, 0.8, n)

    def means(x):
        return scales * np.exp(steepness * ((x - optima) ** 2).sum(axis=1) + noise**2 / 2)

    def run(params, seed, instance):
        x = np.array(list(params.values()))
        luck = np.random.default_rng([seed, int(1e9 * x.sum())]).normal() * noise[instance]
        return means(x)[instance] * np.exp(luck - noise[instance] ** 2 / 2)

    return run, means, n


@pytest.mark.slow
def test_on_random_suites_the_answer_has_met_a_heavy_instance_and_is_no_blunder():
    n_suites, n_met = 30, 0
    for seed in range(n_suites):
        run, means, n = random_suite(seed)
        options = {"instances": range(n), "criterion": Mean(), "n_confirm": 0, "seed": seed}
        result = robustune.tune(run, CUBE, n_runs=70, **options)
        runs = {name: np.asarray(column) for name, column in result.runs.items()}
        own = runs["param_a"] == result.best_params["a"]
        truth = means(np.array(list(result.best_params.values())))
        n_met += truth[runs["instance"][own].astype(int)].max() >= truth.max() / 3
        at_random = [means(x).mean() for x in np.random.default_rng(0).random((200, 3))]
        assert truth.mean() < np.median(at_random), seed
        on_instance = [runs["value"][runs["instance"] == i] for i in runs["instance"][own]]
        assert any(y < seen.max() for y, seen in zip(runs["value"][own], on_instance, strict=True))
    assert n_met >= 0.9 * n_suites


@pytest.mark.parametrize("criterion", [Mean(), Quantile(0.9)])
@pytest.mark.parametrize("seed", range(5))
def test_a_configuration_whose_runs_are_the_worst_on_easy_instances_is_not_the_answer(
    criterion, seed
):
    rng = np.random.default_rng(seed)
    x = np.vstack([0.3 + 0.4 * rng.random((80, 3)), [[1, 1, 0]] * 2])
    instance = np.r_[np.arange(80) % 5, 0, 1]
    y = 10.0**instance * rng.lognormal(0, 0.5, 82) * np.r_[np.ones(80), 10, 10]
    history = History.of_runs(Domain.cube(3), [criterion], x, y, instance=instance)
    assert answer_of(history) != 80


@pytest.mark.parametrize(("gain", "is_replaced"), [(-1, False), (0.3, False), (2, True)])
def test_a_baseline_is_replaced_only_by_a_clear_lead(gain, is_replaced):
    x = np.tile([[0.1], [0.9]], (10, 1))
    noise = np.random.default_rng(0).permuted([np.linspace(-1.5, 1.5, 10)] * 2, axis=1).T.ravel()
    history = History.of_runs(
        Domain.cube(1), [Mean()], x, noise - gain * (x[:, 0] > 0.5), baseline=0
    )
    assert answer_of(history) == is_replaced


@pytest.mark.parametrize("criterion", [Quantile(0.9), CVaR(0.9), ThresholdProbability(-0.5)])
def test_where_the_criterion_ties_the_better_mean_wins(criterion):
    found = []
    for rng in map(np.random.default_rng, range(6)):
        x = rng.random((60, 1)).repeat(3, axis=0)
        y = -1.0 * (rng.random(180) < 0.3 + 0.5 * x[:, 0])
        history = History.of_runs(Domain.cube(1), [criterion], x, y)
        found.append(history.x[answer_of(history), 0])
    assert min(found) > 0.5 and np.median(found) > 0.75


def test_a_streak_of_hits_is_not_taken_for_a_lack_of_noise():
    rng = np.random.default_rng(0)
    x = np.vstack([[[0.4]] * 6, rng.random((80, 1))])
    hits = np.r_[np.ones(6), rng.random(80) < x[6:, 0]]
    found = assess(history := History.of_runs(Domain.cube(1), [Mean()], x, -hits))
    assert history.x[found.front[0], 0] > 0.7
    assert (found.low < found.high).any()
