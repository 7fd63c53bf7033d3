from collections import Counter
from functools import cache

import moocore
import numpy as np
import optuna
import pytest
from optuna.distributions import CategoricalDistribution, FloatDistribution
from sklearn.neighbors import KNeighborsClassifier, KNeighborsRegressor

import robustune
from robustune import CVaR, Mean, MeanStd, Quantile, ThresholdProbability
from robustune.problems import dtlz2, zdt1
from robustune.samplers import MSPOTSampler, SPOTSampler
from robustune.study._optuna import set_constraint

BOTH = pytest.mark.parametrize("kind", [MSPOTSampler, SPOTSampler])
LINE = {"x": FloatDistribution(0, 1)}


def optimised(sampler, objective, n_trials, n_objectives=1):
    study = optuna.create_study(directions=["minimize"] * n_objectives, sampler=sampler)
    study.optimize(objective, n_trials=n_trials, catch=ZeroDivisionError)
    return study


def hypervolume(sampler, problem, n_trials):
    study = optimised(sampler, problem.objective, n_trials, problem.n_objectives)
    return moocore.hypervolume([trial.values for trial in study.trials], ref=3)


@cache
def best_of_random_search():
    """On the same problem and budget as below, over 25 seeds."""
    x = np.random.default_rng(0).random((25, 40, 6))
    return max(moocore.hypervolume(zdt1(6).evaluate(points), ref=3) for points in x)


def visits(study):
    return Counter(tuple(trial.params.values()) for trial in study.trials)


def bowl(trial):
    return sum((trial.suggest_float(f"x{i}", -1, 1) - 0.3) ** 2 for i in range(3))


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"surrogate": "mars", "candidates": "sms-emoa", "n_candidates": 200},
        {"surrogate": "forest", "n_candidates": 200},
        {"surrogate": KNeighborsRegressor(3), "candidates": "lhs"},
        {"surrogate": "mars", "use_archive": False, "n_candidates": 200},
        {"candidates": "sms-emoa", "use_archive": False, "n_candidates": 100},
    ],
    ids=str,
)
def test_mspot_beats_random_search(options):
    """Random search itself would pass about 3 times in 1000."""
    ours = [hypervolume(MSPOTSampler(seed=seed, **options), zdt1(6), 40) for seed in range(2)]
    assert min(ours) > best_of_random_search()


@pytest.mark.slow
def test_mspot_beats_random_search_on_five_objectives():
    problem = dtlz2(8, 5)
    x = np.random.default_rng(0).random((100, 60, 8))
    random = [moocore.hypervolume(problem.evaluate(points), ref=3) for points in x]
    assert hypervolume(MSPOTSampler(seed=0, n_candidates=400), problem, 60) > max(random)


@pytest.mark.slow
@BOTH
def test_one_objective_beats_random_search_with_few_repeats(kind):
    random = ((np.random.default_rng(0).uniform(-1, 1, (1000, 50, 3)) - 0.3) ** 2).sum(axis=2)
    study = optimised(kind(seed=0), bowl, 50)
    assert study.best_value < np.quantile(random.min(axis=1), 0.01)
    assert len(visits(study)) >= 45


@pytest.mark.slow
@BOTH
@pytest.mark.parametrize("criterion", [None, CVaR(0.8), ThresholdProbability(0.1)], ids=str)
def test_a_quiet_optimum_wins_over_lucky_runs(kind, criterion):
    def objective(params, seed):
        x = 2 * params["x"] - 1
        return x * x + np.random.default_rng(seed).normal(0, 0.05 if x < 0.5 else 2)

    result = robustune.tune(
        objective, LINE, n_runs=120, sampler=kind(), criterion=criterion, seed=0
    )
    assert result.best_params["x"] == pytest.approx(0.5, abs=0.15)


def test_mean_std_gives_the_trade_off_from_five_runs_a_configuration():
    def objective(params, seed):
        return 3 * params["x"] + (1.05 - params["x"]) * np.random.default_rng(seed).normal()

    sampler = MSPOTSampler(criterion=MeanStd())
    result = robustune.tune(objective, LINE, n_runs=150, n_confirm=0, sampler=sampler, seed=0)
    assert np.ptp([candidate.params["x"] for candidate in result.front]) > 0.6
    assert np.median(list(visits(result.study).values())) == 5


@pytest.mark.slow
@BOTH
def test_a_small_noisy_space_spends_its_budget_on_close_rivals(kind):
    def objective(params, seed):
        return params["a"] + 0.05 * params["b"] + np.random.default_rng(seed).normal(0, 0.3)

    space = {"a": CategoricalDistribution([0, 2, 4]), "b": CategoricalDistribution([0, 1])}
    sampler = kind(criterion=Mean(), n_candidates=40)
    result = robustune.tune(objective, space, n_runs=200, n_confirm=0, sampler=sampler, seed=0)
    assert len(visits(result.study)) == 6
    assert np.mean(result.runs["param_a"] == 0) > 0.7


def test_a_spent_space_with_two_objectives_goes_on():
    def objective(trial):
        a = trial.suggest_int("a", 0, 3)
        return a, abs(a - 1)

    counts = visits(optimised(MSPOTSampler(seed=0, n_candidates=40), objective, 40, 2))
    assert len(counts) == 4 and counts.total() == 40


@BOTH
@pytest.mark.parametrize("limit", ["exception", "constraint"])
def test_the_search_keeps_to_the_feasible_side(kind, limit):
    def objective(trial):
        x = trial.suggest_float("x", 0, 1)
        if limit == "constraint":
            set_constraint(trial, "g", x - 0.7)
        elif x > 0.7:
            raise ZeroDivisionError
        return -x

    study = optimised(kind(seed=0, n_candidates=200), objective, 50)
    assert 0.6 < robustune.recommend(study).best_params["x"] <= 0.7
    assert np.mean([trial.params["x"] > 0.7 for trial in study.trials[20:]]) < 0.3


@pytest.mark.slow
@pytest.mark.parametrize("surrogate", ["kriging", "forest", "mars"])
def test_units_change_nothing(surrogate):
    def tried(scale, shift):
        def objective(trial):
            first, second = zdt1(3).objective(trial)
            return scale * first + shift, second / scale

        sampler = MSPOTSampler(seed=0, surrogate=surrogate, n_candidates=120)
        return [
            list(trial.params.values()) for trial in optimised(sampler, objective, 24, 2).trials
        ]

    np.testing.assert_allclose(tried(1e-9, 1e-8), tried(1, 0), atol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("surrogate", ["kriging", "forest", "mars"])
def test_a_constant_is_searched_without_repeats(surrogate):
    sampler = MSPOTSampler(seed=0, criterion=MeanStd(), surrogate=surrogate, n_candidates=40)
    study = optimised(sampler, lambda trial: 0 * trial.suggest_float("x", 0, 1), 40)
    assert len(visits(study)) >= 35


@BOTH
def test_running_trials_are_not_proposed_again(kind):
    study = optimised(kind(seed=0, n_repeats=1), bowl, 20)
    running = [study.ask() for _ in range(12)]
    new = {bowl(trial) for trial in running}
    assert len(new) >= (12 if kind is MSPOTSampler else 6)


def test_conditional_and_categorical_parameters_are_modelled():
    def objective(trial):
        if trial.suggest_categorical("kind", [None, "tree", 3]) != "tree":
            return 1.0
        return (trial.suggest_float("x", 0, 1) - 0.3) ** 2

    assert optimised(MSPOTSampler(seed=0), objective, 40).best_value < 1e-3


@pytest.mark.parametrize(
    ("sampler", "options", "fits"),
    [
        (SPOTSampler(), {"criterion": MeanStd()}, "MSPOTSampler"),
        (SPOTSampler(), {"criterion": [Quantile(), Mean()]}, "MSPOTSampler"),
        (MSPOTSampler(), {"criterion": MeanStd(), "n_repeats": 1}, "SParEGOSampler"),
    ],
)
def test_a_pairing_that_makes_no_sense_names_a_sampler_that_fits(sampler, options, fits):
    with pytest.raises(ValueError, match=fits):
        robustune.tune(lambda params, seed: 0, LINE, n_runs=20, sampler=sampler, **options)


@BOTH
@pytest.mark.parametrize(
    "options",
    [
        {"surrogate": "krigging"},
        {"surrogate": KNeighborsRegressor},
        {"surrogate": KNeighborsClassifier()},
        {"candidates": "grid"},
        {"batch_size": 0},
        {"n_candidates": 2},
        {"use_archive": "no"},
    ],
    ids=str,
)
def test_a_bad_option_is_named_at_once(kind, options):
    with pytest.raises((TypeError, ValueError), match=next(iter(options))):
        kind(**options)
