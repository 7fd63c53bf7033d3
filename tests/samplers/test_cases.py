"""Kinds of fault that users of other tuners have reported, for every sampler."""

import math
import random
from collections import Counter

import numpy as np
import optuna
import pytest
from optuna.distributions import CategoricalDistribution, FloatDistribution, IntDistribution
from optuna.storages.journal import JournalFileBackend
from optuna.trial import TrialState

import robustune
from robustune import Mean, MeanStd, recommend, repeat, samplers, tune
from robustune.engines.core.working_set import MAX_CONFIGURATIONS

UNIT = {"x": FloatDistribution(0, 1)}
SINGLE_OBJECTIVE = {"MAESSampler", "SPOTSampler"}
SEVERAL = [name for name in samplers.__all__ if name not in SINGLE_OBJECTIVE]

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.fixture(params=samplers.__all__)
def make(request):
    return lambda **options: getattr(samplers, request.param)(**{"seed": 0} | options)


def noise(seed, sd):
    return random.Random(seed).gauss(0, sd)


def searched(result, column):
    return result.runs[column][result.runs["phase"] == "search"]


def journal(path):
    return optuna.storages.JournalStorage(JournalFileBackend(str(path / "journal")))


@pytest.mark.slow
def test_a_lucky_run_in_a_loud_region_does_not_win(make):
    def objective(params, seed):
        return params["x"] ** 2 + noise(seed, 0.05 if params["x"] < 0.5 else 2)

    result = tune(objective, {"x": FloatDistribution(-1, 1)}, n_runs=120, sampler=make(), seed=0)
    assert abs(result.best_params["x"]) < 0.3


def test_a_configuration_enqueued_four_times_is_pooled(make):
    study = optuna.create_study(sampler=make())
    for _ in range(4):
        study.enqueue_trial({"x": 0.5})
    study.optimize(lambda t: t.suggest_float("x", 0, 1) + noise(t.number, 0.1), 4)
    assert [(c.params, c.n_runs) for c in recommend(study).front] == [({"x": 0.5}, 4)]


def test_of_trials_with_1_2_and_50_runs_the_50_are_trusted_most(make):
    def visit(n_repeats, run, x=None):
        if x is not None:
            study.enqueue_trial({"x": x})
        trial = study.ask(UNIT)
        study.tell(trial, repeat(trial, run, n_repeats=n_repeats, criterion=Mean(), seed=0))

    study = optuna.create_study(sampler=make(n_startup_trials=2))
    visit(1, lambda seed: -0.2, x=0.1)
    visit(2, lambda seed: 1.0, x=0.5)
    visit(50, lambda seed: noise(seed, 1), x=0.9)
    visit(2, lambda seed: 2.0, x=0.12)
    result = recommend(study)
    assert result.best_params == {"x": 0.9}
    assert math.isfinite(result.estimate.high - result.estimate.low)
    for _ in range(3):
        visit(2, lambda seed: 1 + noise(seed, 1))
    assert all(0 <= trial.params["x"] <= 1 for trial in study.trials)


@pytest.mark.slow
def test_in_a_tiny_noisy_space_the_budget_goes_to_close_rivals(make):
    space = {"a": CategoricalDistribution(["p", "q", "r"]), "b": CategoricalDistribution([0, 1])}

    def objective(params, seed):
        return {"p": 0, "q": 3, "r": 4}[params["a"]] + 0.1 * params["b"] + noise(seed, 0.5)

    result = tune(objective, space, n_runs=200, criterion=Mean(), sampler=make(), seed=0)
    assert len(result.runs["seed"]) == 200 and result.best_params["a"] == "p"
    assert np.mean(searched(result, "param_a") == "p") > 0.45  # evenly spread: a third


@pytest.mark.slow
def test_with_perturb_a_wide_well_beats_a_deeper_narrow_one(make):
    def objective(params, seed):
        x = params["x"]
        return -2 * math.exp(-(((x - 0.2) / 0.02) ** 2)) - math.exp(-(((x - 0.7) / 0.2) ** 2))

    result = tune(objective, UNIT, n_runs=120, perturb={"x": 0.05}, sampler=make(), seed=0)
    assert abs(result.best_params["x"] - 0.7) < 0.15


@pytest.mark.slow
@pytest.mark.parametrize("bad", [math.nan, math.inf, -math.inf])
def test_values_that_are_not_finite_do_not_flatten_the_rest(make, bad):
    def objective(trial):
        x = trial.suggest_float("x", 0, 1)
        return bad if x > 0.8 else (x - 0.3) ** 2

    study = optuna.create_study(sampler=make(n_startup_trials=10))
    study.enqueue_trial({"x": 0.9})
    study.optimize(objective, 40)
    assert abs(recommend(study).best_params["x"] - 0.3) < 0.05


@pytest.mark.slow
def test_the_search_keeps_away_from_where_runs_raise(make):
    def objective(params, seed):
        if params["x"] > 0.7:
            raise RuntimeError("diverged")
        return -params["x"] + noise(seed, 0.02)

    n = 300 if isinstance(make(), samplers.MAESSampler) else 100  # a generation takes 20 runs
    results = [tune(objective, UNIT, n_runs=n, sampler=make(seed=s), seed=s) for s in range(2)]
    assert all(0.5 < result.best_params["x"] <= 0.7 for result in results)
    assert np.mean([searched(result, "failed")[-35 * n // 100 :] for result in results]) < 0.3


@pytest.mark.slow
def test_the_search_does_not_keep_trying_a_better_region_where_all_runs_raise():
    def objective(params, seed):
        x = np.array(list(params.values()))
        if x.sum() > 1.8:
            raise RuntimeError("diverged")
        return ((x - 0.8) ** 2).sum() + noise(seed, 0.02)

    space = dict.fromkeys("xyz", UNIT["x"])
    results = [tune(objective, space, n_runs=200, seed=s) for s in range(5)]
    assert np.mean([searched(result, "failed")[-70:] for result in results]) < 0.35


def test_an_objective_that_always_raises_ends_the_tuning_soon(make):
    calls = []
    with pytest.raises(RuntimeError, match="ZeroDivisionError"):
        tune(lambda params, seed: calls.append(seed) or 1 / 0, UNIT, n_runs=500, sampler=make())
    assert len(calls) <= 40


@pytest.mark.slow
@pytest.mark.parametrize("case", ["identity", "constant", "mean_std"])
def test_without_noise_there_is_no_numerical_error_and_little_repeating(make, case):
    if case == "mean_std" and type(make()).__name__ in SINGLE_OBJECTIVE:
        with pytest.raises(ValueError, match="Sampler"):
            tune(lambda params, seed: 0, UNIT, n_runs=20, criterion=MeanStd(), sampler=make())
        return
    study = optuna.create_study(sampler=make(criterion=MeanStd() if case == "mean_std" else None))
    study.optimize(lambda trial: trial.suggest_float("x", 0, 1) * (case != "constant"), 100)
    assert len({trial.params["x"] for trial in study.trials}) >= 65
    assert recommend(study).front[0].values[0] < 0.02


@pytest.mark.slow
def test_a_new_sampler_with_the_same_seed_replays_no_point_and_no_seed(make, tmp_path):
    storage = optuna.storages.RDBStorage(f"sqlite:///{tmp_path}/study.db")

    def objective(trial):
        x = trial.suggest_float("x", 0, 1)
        return repeat(trial, lambda seed: x + noise(seed, 0.1), n_repeats=2, seed=0)

    for n_trials in (5, 15):
        options = {"study_name": "resumed", "storage": storage, "load_if_exists": True}
        study = optuna.create_study(sampler=make(n_startup_trials=10), **options)
        study.optimize(objective, n_trials)
    assert len({trial.params["x"] for trial in study.trials[:10]}) == 10
    assert len(set(recommend(study).runs["seed"])) == 40


@pytest.mark.parametrize("n_told", [0, 24])
@pytest.mark.parametrize("n_workers", [1, 2])
def test_asks_before_any_tell_differ(make, n_told, n_workers):
    """Workers share a storage and a seed, and nothing else."""
    storage, space = optuna.storages.InMemoryStorage(), UNIT | {"y": FloatDistribution(0, 1)}
    options = {"study_name": "shared", "storage": storage, "load_if_exists": True}
    studies = [
        optuna.create_study(sampler=make(n_repeats=1, n_startup_trials=12), **options)
        for _ in range(n_workers)
    ]
    for _ in range(n_told):
        trial = studies[0].ask(space)
        studies[0].tell(trial, (trial.params["x"] - 0.4) ** 2 + (trial.params["y"] - 0.6) ** 2)
    told = {tuple(trial.params.values()) for trial in studies[0].trials}
    asked = Counter(tuple(studies[i % n_workers].ask(space).params.values()) for i in range(8))
    assert all(count == 1 for point, count in asked.items() if point not in told)
    assert len(asked) >= 6


def late_median(study):
    return np.median([trial.value for trial in study.trials[-20:]])


@pytest.mark.slow
def test_a_parameter_on_one_branch_is_modelled(make):
    def objective(trial):
        if trial.suggest_categorical("branch", ["flat", "well"]) == "flat":
            return 0.6 + 0.1 * trial.suggest_float("u", 0, 1)
        return abs(trial.suggest_float("v", 0, 1) - 0.3)

    study = optuna.create_study(sampler=make(n_repeats=1, n_startup_trials=12))
    study.optimize(objective, 60)
    assert late_median(study) < 0.25  # random search: 0.6
    assert abs(recommend(study).best_params["v"] - 0.3) < 0.03


@pytest.mark.slow
def test_a_bound_that_depends_on_another_parameter_is_modelled(make):
    def objective(trial):
        whole = trial.suggest_float("whole", 1, 10)
        return abs(trial.suggest_float("part", 0, whole) / whole - 0.9)

    study = optuna.create_study(sampler=make(n_repeats=1, n_startup_trials=12))
    study.optimize(objective, 80)
    assert late_median(study) < 0.2  # random search: 0.4


def test_bounds_that_change_on_a_resume_are_modelled(make):
    study = optuna.create_study(sampler=make(n_repeats=1, n_startup_trials=10))
    study.optimize(lambda trial: abs(trial.suggest_float("x", 0, 1) - 0.1), 15)
    study.sampler = make(n_repeats=1, n_startup_trials=10)
    study.optimize(lambda trial: abs(trial.suggest_float("x", 0.5, 3) - 0.1), 40)
    # A sampler that has the optimum exactly may go on to look elsewhere.
    halves = np.reshape([trial.value for trial in study.trials[15:]], (2, 20))
    assert np.median(halves, axis=1).min() < 1  # random search: 1.65
    assert 0.5 <= recommend(study).best_params["x"] < 0.6


@pytest.mark.slow
def test_mixed_single_and_equal_choices_survive_a_reload(make, tmp_path, monkeypatch):
    monkeypatch.setattr("os.fsync", lambda descriptor: None)
    space = {
        "mixed": CategoricalDistribution([None, "text", 2, 0.5, False]),
        "single": CategoricalDistribution(["only"]),
        "equal": FloatDistribution(1.5, 1.5),
        "whole": IntDistribution(3, 3),
        "x": FloatDistribution(0, 1),
    }

    def objective(params, seed):
        return 3 * (params["mixed"] is not None) + params["x"] + noise(seed, 0.05)

    for n_runs in (30, 70):
        options = {"sampler": make(n_repeats=2), "storage": journal(tmp_path), "seed": 0}
        result = tune(objective, space, n_runs=n_runs, n_confirm=4, **options)
    expected = {"mixed": None, "single": "only", "equal": 1.5, "whole": 3}
    assert expected.items() < result.best_params.items()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Fixed parameter")
def test_a_history_of_every_kind_of_trial_is_coped_with(make, tmp_path):
    def objective(trial):
        x = trial.suggest_float("x", 0, 1)
        if trial.number % 7 == 3:
            raise RuntimeError
        if trial.number % 7 == 5:
            trial.report(-5, 0)
            raise optuna.TrialPruned
        return x + trial.suggest_int("n", 1, 4) / 10 + noise(trial.number, 0.02)

    study = optuna.create_study(sampler=make(n_startup_trials=8))
    other = {"x": FloatDistribution(-5, 5), "retired": CategoricalDistribution(["a", "b"])}
    hand_added = {"params": {"x": 4.0, "retired": "a"}, "distributions": other, "value": 4.0}
    study.add_trial(optuna.trial.create_trial(**hand_added))
    study.add_trial(optuna.trial.create_trial(value=9.0))
    study.add_trial(optuna.trial.create_trial(state=TrialState.FAIL))
    study.enqueue_trial({"x": 0.5})
    study.enqueue_trial({"x": 7.0, "n": 2})
    study.ask()
    study.optimize(objective, 36, catch=[RuntimeError])
    study.enqueue_trial({"x": 0.0})

    study.sampler = make(reliability=0.5)
    result = recommend(study)
    assert len(result.runs["seed"]) == 39 and result.estimate.value > -1
    assert result.best_params.keys() == {"x", "n"}
    robustune.report(result, tmp_path / "report.html")
    assert (tmp_path / "report.html").stat().st_size > 0


@pytest.mark.slow
@pytest.mark.parametrize("name", SEVERAL)
@pytest.mark.parametrize("n_objectives", [4, 6])
def test_many_objectives_and_250_trials_stay_bounded(name, n_objectives):
    """Most points are on the front, which is where exact hypervolume methods blow up."""
    space = {f"x{i}": FloatDistribution(0.01, 1) for i in range(n_objectives)}
    sampler = getattr(samplers, name)(n_repeats=1, n_startup_trials=246, seed=0)
    study = optuna.create_study(sampler=sampler, directions=["minimize"] * n_objectives)
    for _ in range(250):
        trial = study.ask(space)
        x = np.array(list(trial.params.values()))
        study.tell(trial, (x / np.linalg.norm(x)).tolist())
    assert 20 < len(recommend(study).front) <= MAX_CONFIGURATIONS
