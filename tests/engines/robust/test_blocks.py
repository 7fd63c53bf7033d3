"""Forecasts from runs that share instances and seeds, against the true criteria."""

import numpy as np
import pytest

from robustune import CVaR, Mean, MeanPlusStd, MeanStd, Quantile, ThresholdProbability
from robustune.engines.core.domain import Domain
from robustune.engines.core.history import History
from robustune.engines.robust.assessment import assess
from robustune.engines.robust.posterior import Posterior
from robustune.engines.robust.settings import DEFAULTS

N_BLOCKS, N_RUNS = 30, 180
AT = np.array([[0.3], [0.7]])


def additive(x, effect, noise):
    return 4 * (x - 0.3) ** 2 - 1 + effect + 0.1 * noise


def proportional(x, effect, noise):
    return (1 + 4 * (x - 0.3) ** 2) * np.exp(0.5 * effect + 0.05 * noise)


def history_of(run, criterion, seed, kind="seed"):
    rng = np.random.default_rng(seed)
    x = rng.choice(rng.random(90), N_RUNS)
    effects, block = rng.normal(size=N_BLOCKS), np.arange(N_RUNS) % N_BLOCKS
    y = run(x, effects[block], rng.normal(size=N_RUNS))
    return History.of_runs(Domain.cube(1), [criterion], x[:, None], y, **{kind: block}), effects


def forecast_at(history, x):
    model = Posterior(history, DEFAULTS.model)
    model.fit(history)
    return model, model.losses(model.forecast(x).mean)


@pytest.mark.parametrize("run", [additive, proportional])
@pytest.mark.parametrize(
    "criterion",
    [Mean(), MeanStd(), MeanPlusStd(2), Quantile(0.9), CVaR(0.8), ThresholdProbability(1.0)],
)
def test_a_blocks_effect_stays_in_the_criterion(run, criterion):
    errors = []
    for seed in range(3):
        history, effects = history_of(run, criterion, seed)
        model, found = forecast_at(history, AT)
        assert (model.objectives[0].runs.scale.stretch.knee is not None) == (run is proportional)
        noise = np.random.default_rng(9).normal(size=(2000, N_BLOCKS))
        truth = [criterion._losses(run(x, effects, noise).ravel()) for x in AT[:, 0]]
        errors.append(np.abs(found - truth) / np.maximum(np.abs(truth), 1))
    assert np.mean(errors) < 0.07


@pytest.mark.parametrize("kind", ["seed", "instance"])
def test_knowing_the_blocks_sharpens_a_comparison(kind):
    errors = {True: [], False: []}
    for seed in range(4):
        history = history_of(additive, Mean(), seed, kind)[0]
        for told in errors:
            given = History.of_runs(history.domain, [Mean()], history.x[history.owner], history.y)
            found = forecast_at(history if told else given, AT)[1][:, 0]
            errors[told].append(found[1] - found[0] - 0.64)
    assert np.linalg.norm(errors[True]) < np.linalg.norm(errors[False]) / 3


def test_blocks_that_share_nothing_change_next_to_nothing():
    for seed in range(3):
        history = history_of(lambda x, effect, noise: additive(x, 0, noise), Mean(), seed)[0]
        untold = History.of_runs(history.domain, [Mean()], history.x[history.owner], history.y)
        assert forecast_at(history, AT)[1] == pytest.approx(forecast_at(untold, AT)[1], abs=0.015)


def test_a_configuration_that_feels_the_blocks_less_has_the_better_tail():
    def run(x, effect, noise):
        return 0.5 * x + (1 - 0.9 * x) * effect + 0.05 * noise

    for criterion, low, high in [(Mean(), 0, 0.3), (Quantile(0.9), 0.7, 1)]:
        answers = []
        for seed in range(3):
            history = history_of(run, criterion, seed)[0]
            found = assess(history)
            answers.append(history.x[found.positions[found.front[0]], 0])
        assert low <= np.median(answers) <= high


@pytest.mark.slow
def test_the_interval_allows_for_the_blocks_that_were_not_seen():
    n_covered = 0
    for seed in range(20):
        found = assess(history := history_of(additive, Mean(), seed)[0])
        row = found.front[0]
        truth = additive(history.x[found.positions[row], 0], 0, 0)
        n_covered += found.low[row, 0] <= truth <= found.high[row, 0]
    assert n_covered >= 17
