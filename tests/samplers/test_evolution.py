import math
from copy import deepcopy
from functools import partial

import moocore
import numpy as np
import optuna
import pytest
from optuna.distributions import FloatDistribution

import robustune
from robustune import Mean, MeanStd, Outcome, Quantile, ThresholdProbability, problems
from robustune.engines.evolution.filters import FILTERS
from robustune.samplers import AssistedNSGAIISampler, MAESSampler, SMSEMOASampler
from robustune.study._optuna import constraints, set_constraint

SAMPLERS = [MAESSampler, SMSEMOASampler, AssistedNSGAIISampler]
ASSISTED = [MAESSampler, partial(SMSEMOASampler, prescreen="lb"), AssistedNSGAIISampler]
every_sampler = pytest.mark.parametrize("make", SAMPLERS, ids=["maes", "sms", "nsga"])
every_assisted = pytest.mark.parametrize("make", ASSISTED, ids=["maes", "sms", "nsga"])


def optimised(sampler, objective, n_trials, **options):
    study = optuna.create_study(sampler=sampler, **options)
    study.optimize(objective, n_trials=n_trials, catch=ArithmeticError)
    return study


def solved(sampler, problem, n_trials):
    return optimised(sampler, problem.objective, n_trials, directions=problem.directions)


def volume(study):
    return moocore.hypervolume([trial.values for trial in study.trials], [1.1, 3])


def bowl(trial):
    return sum((trial.suggest_float(name, -1, 1) - 0.3) ** 2 for name in "abc")


def n_distinct(trials):
    return len({tuple(sorted(trial.params.items())) for trial in trials})


@pytest.mark.slow
def test_maes_beats_the_plain_strategy_which_beats_random_search():
    kinds = MAESSampler, partial(MAESSampler, prescreen=None), optuna.samplers.RandomSampler
    assisted, plain, random = (
        [solved(make(seed=seed), problems.sphere(5), 200).best_value for seed in range(3)]
        for make in kinds
    )
    assert max(assisted) < min(plain)
    assert max(plain) < min(random)


@pytest.mark.slow
@pytest.mark.parametrize("kind", [SMSEMOASampler, AssistedNSGAIISampler])
def test_assisted_beats_plain_which_beats_random_search_on_a_front(kind):
    kinds = partial(kind, prescreen="lb"), partial(kind, prescreen=None)
    problem = problems.zdt1(6)
    assisted, plain = (
        [volume(solved(make(seed=seed), problem, 200)) for seed in range(3)] for make in kinds
    )
    x = np.random.default_rng(0).random((20, 200, 6))
    random = [moocore.hypervolume(problem.evaluate(points), [1.1, 3]) for points in x]
    assert min(assisted) > max(plain)
    assert np.median(plain) > max(random)


@pytest.mark.parametrize("kind", SAMPLERS)
@pytest.mark.parametrize("prescreen", FILTERS)
def test_every_filter_leads_every_sampler_into_a_small_feasible_region(kind, prescreen):
    def objective(trial):
        a, b = trial.suggest_float("a", 0, 1), trial.suggest_float("b", 0, 1)
        set_constraint(trial, "near", math.hypot(a - 0.7, b - 0.7) - 0.15)
        return a + b if kind is MAESSampler else (a, b)

    few = {} if kind is SMSEMOASampler else {"n_selected": 5}
    sampler = kind(prescreen=prescreen, population_size=5, n_offspring=30, seed=0, **few)
    directions = ["minimize"] * (1 if kind is MAESSampler else 2)
    late = optimised(sampler, objective, 45, directions=directions).trials[-20:]
    feasible = [t.params["a"] + t.params["b"] for t in late if constraints(t)["near"] <= 0]
    assert len(feasible) >= 5  # random search: 1.4
    assert min(feasible) < 1.35


@every_assisted
def test_a_seed_repeats_the_search_in_any_units_and_direction(make):
    first = optimised(make(seed=0), bowl, 45)
    second = optimised(make(seed=0), lambda t: -(2.0**-70) * bowl(t), 45, direction="maximize")
    assert [t.params for t in first.trials] == [t.params for t in second.trials]


@pytest.mark.slow
@every_sampler
def test_few_runs_go_to_repeats_when_there_is_no_noise(make):
    assert n_distinct(optimised(make(seed=0), bowl, 200).trials) >= 195
    assert n_distinct(optimised(make(seed=0, n_repeats=1), bowl, 60).trials) == 60


@pytest.mark.parametrize(
    ("make", "trouble"),
    [(make, "raise") for make in ASSISTED]
    + [(MAESSampler, trouble) for trouble in ("infinity", "penalty", "prune")],
)
def test_the_search_keeps_away_from_a_cliff_that_it_is_drawn_to(make, trouble):
    def objective(trial):
        x, y = trial.suggest_float("x", 0, 1), trial.suggest_float("y", 0, 1)
        if x <= 0.7:
            return (y - 0.5) ** 2 - x
        if trouble in ("raise", "prune"):
            raise ArithmeticError if trouble == "raise" else optuna.TrialPruned
        return math.inf if trouble == "infinity" else 1e9

    trials = optimised(make(seed=0), objective, 100).trials
    assert np.mean([trial.params["x"] > 0.7 for trial in trials[40:]]) < 0.3
    assert min(trial.value for trial in trials if trial.params["x"] <= 0.7) < -0.66


@pytest.mark.slow
@every_sampler
def test_mixed_and_conditional_spaces_are_searched(make):
    def objective(trial):
        loss = (
            abs(trial.suggest_int("n", 1, 9) - 7)
            + math.log(trial.suggest_float("r", 1e-3, 10, log=True)) ** 2
        )
        if trial.suggest_categorical("kind", [None, "a", 3]) == "a":
            return loss + abs(trial.suggest_float("only_a", -1, 1) - 0.5)
        return loss + 2

    study = optimised(make(seed=0), objective, 250)
    assert (study.best_params["kind"], study.best_params["n"]) == ("a", 7)
    assert sum(trial.value < 0.5 for trial in study.trials) > 10  # random search: 0.5


@pytest.mark.slow
@every_sampler
def test_a_small_noisy_space_is_exhausted_and_then_its_best_are_repeated(make):
    def objective(trial):
        level = trial.suggest_int("a", 0, 2) + 3 * trial.suggest_categorical("b", [0, 1])
        return np.random.default_rng(trial.number).normal(level, 0.3)

    study = optimised(make(seed=0), objective, 200)
    levels = np.bincount([t.params["a"] + 3 * t.params["b"] for t in study.trials], minlength=6)
    assert levels.min() > 0
    assert levels[:2].sum() > 2 * levels[4:].sum()


@every_sampler
@pytest.mark.parametrize("objective", [lambda t: 0 * bowl(t), lambda t: t.suggest_float("x", 0, 1)])
def test_flat_and_linear_objectives_are_no_trouble(make, objective):
    assert optimised(make(seed=0), objective, 100).best_value < 0.01


@every_assisted
def test_trials_that_run_together_differ(make):
    study = optimised(make(seed=0, n_repeats=1), bowl, 40)
    running = [study.ask() for _ in range(30)]
    for trial in running:
        bowl(trial)
    assert n_distinct(study.trials) == 70


@every_sampler
def test_a_new_sampler_carries_on_from_the_stored_trials(make, tmp_path):
    backend = optuna.storages.journal.JournalFileBackend(str(tmp_path / "log"))
    storage = optuna.storages.JournalStorage(backend)
    first = optimised(make(seed=0, n_repeats=1, n_startup_trials=20), bowl, 60)
    optuna.create_study(storage=storage, study_name="s").add_trials(first.trials)
    study = optuna.load_study(study_name="s", storage=storage, sampler=make(seed=0, n_repeats=1))
    study.optimize(bowl, n_trials=20)
    first.optimize(bowl, n_trials=20)
    assert [t.params for t in study.trials] == [t.params for t in first.trials]


@every_sampler
def test_a_copied_study_carries_on_alike(make):
    study = optimised(make(seed=0), bowl, 45)
    twin = deepcopy(study)
    for one in (study, twin):
        one.optimize(bowl, n_trials=25)
    assert [t.params for t in study.trials] == [t.params for t in twin.trials]


@every_sampler
def test_the_search_moves_into_bounds_that_have_shrunk(make):
    study = optimised(make(seed=0), lambda t: t.suggest_float("x", 0, 10) + bowl(t), 80)
    study.optimize(lambda t: t.suggest_float("x", 5, 10) + bowl(t), n_trials=120)
    assert np.median([trial.value for trial in study.trials[-40:]]) < 6  # random search: 8.8


@pytest.mark.slow
@pytest.mark.parametrize(
    ("make", "criterion"),
    [(make, None) for make in SAMPLERS] + [(MAESSampler, ThresholdProbability(1.0))],
)
def test_tune_finds_the_dependable_region_rather_than_the_best_on_average(make, criterion):
    def run(params, seed):
        x, y = params["x"], params["y"]
        return np.random.default_rng(seed).normal(0.4 * x + y * y, 2 * (1 - x) ** 2 + 0.02)

    space = {"x": FloatDistribution(0, 1), "y": FloatDistribution(-2, 2)}
    result = robustune.tune(run, space, n_runs=500, criterion=criterion, sampler=make(), seed=0)
    assert result.best_params["x"] > 0.6
    assert abs(result.best_params["y"]) < 0.5


@pytest.mark.slow
@every_sampler
def test_a_noisy_constraint_is_kept_as_often_as_reliability_asks(make):
    def run(params, seed):
        g = params["x"] - 0.6 + np.random.default_rng(seed).normal(0, 0.1)
        return Outcome(-params["x"], constraints={"g": g})

    space = {"x": FloatDistribution(0, 1)}
    result = robustune.tune(run, space, n_runs=400, criterion=Mean(), sampler=make(), seed=0)
    assert 0.35 < result.best_params["x"] < 0.5  # 90% of runs are feasible at 0.472


@pytest.mark.slow
@pytest.mark.parametrize("kind", [SMSEMOASampler, AssistedNSGAIISampler])
def test_mean_and_spread_give_a_front(kind):
    def run(params, seed):
        return np.random.default_rng(seed).normal(3 * params["x"], 1.02 - params["x"])

    space = {"x": FloatDistribution(0, 1)}
    result = robustune.tune(run, space, n_runs=300, criterion=MeanStd(), sampler=kind(), seed=0)
    assert np.ptp([member.params["x"] for member in result.front]) > 0.6


def test_sms_emoa_takes_many_objectives():
    sampler, problem = SMSEMOASampler(prescreen="ei", seed=0), problems.dtlz2(12, 6)
    values = np.array([t.values for t in solved(sampler, problem, 80).trials])
    x = np.random.default_rng(0).random((100, 30, 12))
    random = [moocore.hypervolume(problem.evaluate(points), 2) for points in x]
    assert moocore.hypervolume(values[50:], 2) > np.quantile(random, 0.95)


def test_maes_names_the_samplers_for_several_values():
    with pytest.raises(ValueError, match="SMSEMOASampler"):
        optimised(MAESSampler(criterion=MeanStd()), bowl, 1)
    with pytest.raises(ValueError, match="SMSEMOASampler"):
        solved(MAESSampler(criterion=Quantile(0.5)), problems.zdt1(2), 1)


@pytest.mark.parametrize(
    "options",
    [
        {"prescreen": "ucb"},
        {"prescreen": ["lb"]},
        {"population_size": 0},
        {"population_size": 2.5},
        {"n_offspring": 5},
        {"n_selected": 0},
        {"omega": -1},
        {"min_probability": 1},
        {"improve_on": "mean"},
        {"step_size": 0},
        {"learning_rate": 0.5},
        {"lifespan": 0},
        {"individual_steps": "yes"},
    ],
    ids=str,
)
def test_a_bad_option_is_named(options):
    with pytest.raises((TypeError, ValueError), match=next(iter(options))):
        MAESSampler(**options)
