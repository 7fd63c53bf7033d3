import math

import numpy as np
import optuna
import pytest
from optuna.distributions import CategoricalDistribution, FloatDistribution, IntDistribution

import robustune
from robustune import Mean, MeanStd, Quantile

SPACE = {f"p{i}": FloatDistribution(0, 1) for i in range(6)}


def recommended(objective, space=SPACE, criterion=None, n_trials=80, seed=0):
    """A random search, so that the result does not hang on the default search's path."""
    study = optuna.create_study(sampler=optuna.samplers.RandomSampler(seed))
    rng = np.random.default_rng(seed)
    for _ in range(n_trials):
        trial = study.ask(space)
        study.tell(trial, objective(trial.params, rng.standard_normal()))
    return robustune.recommend(study, criterion or Mean())


def test_shares_follow_the_variance_along_each_parameter_and_are_made_on_demand():
    result = recommended(lambda p, noise: 2 * p["p4"] + p["p1"] + 0.05 * noise)
    assert "sensitivity" not in vars(result.summary)
    shares = result.importances
    assert list(shares)[:2] == ["p4", "p1"] and shares.keys() == SPACE.keys()
    assert [shares["p4"], shares["p1"]] == pytest.approx([0.8, 0.2], abs=0.1)
    assert sum(shares.values()) == pytest.approx(1)
    assert "What matters, by a model: p4" in str(result)


@pytest.mark.parametrize("run", [lambda p, noise: math.exp(noise), lambda p, noise: 1.0])
def test_without_an_effect_all_shares_are_zero(run):
    result = recommended(run, criterion=Quantile(0.9))
    assert result.importances == dict.fromkeys(SPACE, 0.0) and "matters" not in str(result)


@pytest.mark.slow
@pytest.mark.parametrize("criterion", [Quantile(0.9), MeanStd()])
def test_a_parameter_of_the_spread_alone_matters_to_a_criterion_that_minds_it(criterion):
    def run(params, noise):
        return math.exp(3 * params["p2"]) * noise

    results = [recommended(run, criterion=criterion, n_trials=150, seed=s) for s in range(5)]
    assert np.median([result.importances["p2"] for result in results]) > 0.8


def test_a_choice_can_matter():
    space = SPACE | {"kind": CategoricalDistribution(["a", "b", "c"])}
    result = recommended(lambda p, noise: 3 * (p["kind"] != "b") + noise, space)
    assert result.importances["kind"] > 0.8


def test_a_result_without_a_search_has_no_shares():
    result = robustune.confirm(lambda p, seed: p["x"], {"x": 1}, baseline={"x": 2}, n_runs=8)
    assert result.importances == {"x": 0.0}


@pytest.mark.slow
def test_bounds_that_the_answer_presses_against_are_named_unless_they_are_natural():
    space = {
        "rate": FloatDistribution(1e-3, 1e-1, log=True),
        "depth": IntDistribution(2, 12),
        "share": FloatDistribution(0, 1),
        "count": IntDistribution(1, 9),
        "inner": FloatDistribution(2, 4),
        "idle": FloatDistribution(2, 4),
    }

    def run(p, seed):
        slopes = math.log10(p["rate"]) - p["depth"] / 5 - 2 * p["share"] + p["count"] / 4
        return slopes + (p["inner"] - 3) ** 2 + np.random.default_rng(seed).normal(0, 0.05)

    printed = str(robustune.tune(run, space, n_runs=70, criterion=Mean(), seed=0))
    assert "against the lower bound of rate (0.001) and the upper bound of depth (12);" in printed
