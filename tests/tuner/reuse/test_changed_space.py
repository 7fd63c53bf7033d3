"""A space that changes on a resume."""

import pickle
import random
import warnings

import optuna
import pytest
from optuna.distributions import CategoricalDistribution as Choice
from optuna.distributions import FloatDistribution as Float
from optuna.distributions import IntDistribution as Int

from robustune import Mean, Tuner, recommend, report, tune
from robustune.samplers import RobustSampler
from tests.tuner.support import load, recording, storage_at

X = {"x": Float(0, 1)}
SAMPLERS = {
    "ours": lambda: {},
    "tpe": lambda: {"sampler": optuna.samplers.TPESampler(n_startup_trials=3), "n_repeats": 1},
}


def noise(seed):
    return random.Random(seed).gauss(0, 0.01)


def training(params, seed):
    return (params["x"] - 0.3) ** 2 + (params.get("epochs", 5) / 20 - 0.3) ** 2 + noise(seed)


def coupled(params, seed):
    y = params.get("y", 0.8)
    return (params["x"] - y) ** 2 + (y - 0.2) ** 2 + noise(seed)


@pytest.fixture
def options():
    return {"storage": optuna.storages.InMemoryStorage(), "criterion": Mean(), "seed": 0}


@pytest.mark.slow
def test_no_run_stands_for_a_value_of_an_added_parameter(options):
    tune(training, X, n_runs=30, **options)
    wider = X | {"epochs": Int(1, 40)}
    with pytest.warns(UserWarning, match="'epochs' was added") as said:
        result = tune(training, wider, n_runs=60, **options)
    assert len(said) == 1 and abs(result.best_params["epochs"] - 6) <= 3
    assert result.runs["earlier"].tolist() == [True] * 30 + [False] * 30
    assert set(result.runs["param_epochs"][:30]) == {None}
    assert "leave out the 30 runs before it" in str(result)
    assert recommend(result.study).front == result.front
    assert str(pickle.loads(pickle.dumps(result))) == str(result)
    with warnings.catch_warnings(action="error"):
        assert len(tune(training, wider, n_runs=62, **options).runs["value"]) == 62


@pytest.mark.slow
def test_the_answer_follows_a_parameter_that_is_dropped_and_fixed_elsewhere(options):
    tune(coupled, X | {"y": Float(0, 1)}, n_runs=30, **options)
    with pytest.warns(UserWarning, match="'y' was dropped"):
        result = tune(coupled, X, n_runs=55, **options)
    assert result.best_params == {"x": pytest.approx(0.8, abs=0.12)}


@pytest.mark.slow
@pytest.mark.parametrize("change", ["added", "dropped"])
def test_a_plain_study_notices_from_its_trials(change):
    def objective(trial, with_y):
        trial.suggest_float("x", 0, 1)
        if with_y:
            trial.suggest_float("y", 0, 1)
        return coupled(trial.params, trial.number)

    study = optuna.create_study(sampler=RobustSampler(criterion=Mean(), seed=0))
    study.optimize(lambda trial: objective(trial, change == "dropped"), 20)
    with pytest.warns(UserWarning, match=f"'y' was {change}") as said:
        study.optimize(lambda trial: objective(trial, change == "added"), 25)
    best = {"x": 0.2, "y": 0.2} if change == "added" else {"x": 0.8}
    assert len(said) == 1 and recommend(study).best_params == pytest.approx(best, abs=0.15)


def test_recommend_notices_whichever_sampler_filled_the_study():
    study = optuna.create_study(sampler=optuna.samplers.RandomSampler(0))
    for space in (X | {"y": Float(0, 1)}, X):
        for trial in [study.ask(space) for _ in range(20)]:
            study.tell(trial, coupled(trial.params, trial.number))
    result = recommend(study, Mean())
    later = [trial.params for trial in study.trials[20:]]
    assert result.best_params in sorted(later, key=lambda params: abs(params["x"] - 0.8))[:3]
    assert "The space changed at trial 20: 'y' was dropped" in str(result)


@pytest.mark.parametrize("late", [{"kind": "b", "x": 0.5}, {"kind": "a", "x": 0.99}])
def test_a_branch_that_is_found_late_is_no_change(late):
    def objective(trial):
        kind = trial.suggest_categorical("kind", ["a", "b"])
        if trial.suggest_float("x", 0, 1) > 0.95 or kind == "b":
            trial.suggest_float("extra", 0, 1)
        return trial.params["x"]

    study = optuna.create_study(sampler=RobustSampler(n_startup_trials=99, seed=0))
    for params in [{"kind": "a", "x": i / 10} for i in range(10)] + [late] * 5:
        study.enqueue_trial(params)
    with warnings.catch_warnings(action="error"):
        study.optimize(objective, 16)
    assert "earlier" not in recommend(study).runs


KINDS = {
    "choice added": (Choice([1, 2, 3]), Choice([1, 2, 3, 4])),
    "choice dropped": (Choice([1, 2, 3, 4]), Choice([2, 3])),
    "choices moved": (Choice([1, 2, 4]), Choice([4, 1, 2])),
    "log": (Float(0, 4), Float(1, 4, log=True)),
    "type": (Float(1, 4), Int(1, 4)),
    "choices to numbers": (Choice([1, 2, None]), Int(1, 4)),
}


@pytest.mark.slow
@pytest.mark.parametrize("sampler", SAMPLERS)
@pytest.mark.parametrize("kind", KINDS)
def test_another_kind_of_parameter_goes_on_with_its_runs(kind, sampler, options, tmp_path):
    def objective(params, seed):
        return abs((params["k"] or 9) - 2) + params["x"] / 10 + noise(seed)

    old, new = KINDS[kind]
    calls = []
    if (kind, sampler) == ("choices moved", "ours"):
        options["storage"] = f"sqlite:///{tmp_path}/study.db"
    options["baseline"] = {"x": 0.5, "k": 2}
    first = tune(objective, X | {"k": old}, n_runs=12, **options, **SAMPLERS[sampler]())
    with pytest.warns(UserWarning, match="'k' was .*, and is now .* goes on with its stored runs"):
        result = tune(
            recording(calls, objective), X | {"k": new}, n_runs=22, **options, **SAMPLERS[sampler]()
        )
    given = [params["k"] for params, _ in calls] + [result.best_params["k"]]
    assert len(calls) == 10 and all(new._contains(new.to_internal_repr(k)) for k in given)
    assert result.runs["param_k"].tolist() == first.runs["param_k"].tolist() + given[:10]
    is_baseline = (result.runs["param_x"] == 0.5) & (result.runs["param_k"] == 2)
    assert len(set(result.runs["configuration"][is_baseline])) == 1
    assert recommend(result.study).front == result.front


@pytest.mark.slow
def test_a_space_function_sees_plain_names_and_may_change_back(tmp_path):
    def space(choices):
        def suggest(trial):
            trial.suggest_float("x", 0, 1)
            trial.suggest_categorical("k", choices)
            return dict(trial.params)

        return suggest

    calls = []
    path = tmp_path / "journal"
    for n_runs, choices in [(8, "ab"), (14, "bc"), (20, "ab")]:
        with warnings.catch_warnings(action="ignore"):
            tune(recording(calls), space(list(choices)), n_runs=n_runs, storage=storage_at(path))
        assert {params["k"] for params, _ in calls[-6:]} <= set(choices)
    assert {name for t in load(path).trials for name in t.params} == {"x", "k", "k [version 2]"}


def test_a_plain_study_names_the_parameter_that_optuna_refuses():
    study = optuna.create_study(sampler=RobustSampler(seed=0))
    study.optimize(lambda trial: trial.suggest_categorical("k", [1, 2]), 3)
    study.sampler = RobustSampler(seed=0)
    with pytest.raises(ValueError, match=r"'k' was one of \[1, 2\].*warm_start_from"):
        study.optimize(lambda trial: trial.suggest_categorical("k", [1, 2, 3]), 1)


@pytest.mark.parametrize("kind", [optuna.samplers.RandomSampler, optuna.samplers.NSGAIISampler])
def test_another_sampler_sees_no_run_from_before_the_change(kind, options):
    class Watching(kind):
        def before_trial(self, study, trial):
            seen.append([t.number for t in study.get_trials() if t.values])

    seen = []
    size = {"population_size": 3} if kind is optuna.samplers.NSGAIISampler else {}
    options |= {"n_repeats": 1, "n_confirm": 0}
    tune(training, X, n_runs=10, sampler=kind(**size), **options)
    with pytest.warns(UserWarning, match="was added"):
        wider = X | {"epochs": Int(1, 40)}
        result = tune(training, wider, n_runs=20, sampler=Watching(**size), **options)
    assert seen == [list(range(10, n)) for n in range(10, 20)]
    assert isinstance(result.study.sampler, Watching)


def test_a_look_at_a_changed_space_stores_nothing(options):
    first = tune(training, X, n_runs=8, **options)
    with pytest.warns(UserWarning, match="the budget is spent. Raise n_runs"):
        assert Tuner(X | {"epochs": Int(1, 40)}, n_runs=8, **options).ask() is None
    assert Tuner(X | {"epochs": Int(1, 40)}, n_runs=20, **options).n_told == 8
    assert tune(training, X, n_runs=8, **options).front == first.front


def test_a_job_that_was_out_at_the_change_is_an_earlier_run_and_costs_its_budget(options):
    before = Tuner(X, n_runs=12, **options)
    old_jobs = [before.ask() for _ in range(3)]
    tuner = Tuner(X | {"epochs": Int(1, 40)}, n_runs=12, **options)
    with pytest.warns(UserWarning, match="was added"):
        jobs = [tuner.ask(), *old_jobs]
    while job := jobs.pop() if jobs else tuner.ask():
        tuner.tell(job, training(job.params, job.seed))
    assert tuner.done and tuner.result().runs["earlier"].tolist() == [True] * 3 + [False] * 9


def test_a_constant_that_enters_the_space_is_no_change(options):
    tune(training, X, n_runs=8, **options)
    with warnings.catch_warnings(action="error"):
        result = tune(training, X | {"epochs": Int(5, 5)}, n_runs=12, **options)
    assert "earlier" not in result.runs


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The space has changed")
def test_the_report_and_optunas_view_take_a_study_that_has_changed_twice(options, tmp_path):
    tune(training, X, n_runs=10, **options)
    tune(training, X | {"epochs": Choice([3, 9])}, n_runs=20, **options)
    result = tune(training, X | {"epochs": Int(1, 40)}, n_runs=32, **options)
    report(result, tmp_path / "report.html")
    assert "leave out the 10 runs before it" in (tmp_path / "report.html").read_text("utf-8")
    assert result.to_study().best_params == result.best_params == result.best_trial.params


@pytest.mark.slow
def test_the_confirmation_after_a_change_has_seeds_that_no_stored_run_had(options):
    tune(training, X, n_runs=16, share_seeds=True, **options)
    with pytest.warns(UserWarning, match="'epochs' was added"):
        result = tune(training, X | {"epochs": Int(1, 40)}, n_runs=32, share_seeds=True, **options)
    seeds = result.runs["seed"]
    is_fresh = (result.runs["phase"] == "confirm") & ~result.runs["earlier"]
    assert is_fresh.any()
    assert set(seeds[is_fresh]).isdisjoint(seeds[~is_fresh])


def test_a_change_with_no_runs_left_asks_for_more(options):
    tune(training, X, n_runs=8, **options)
    with pytest.warns(UserWarning, match="'epochs' was added"):
        result = tune(training, X | {"epochs": Int(1, 40)}, n_runs=8, **options)
    assert "since the study changed. Raise n_runs." in str(result)
