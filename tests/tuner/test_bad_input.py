"""Bad input gets an error that names the argument, before any budget is spent."""

import math
from pathlib import Path

import optuna
import pytest
from optuna.distributions import CategoricalDistribution, FloatDistribution

from robustune import Mean, Outcome, Quantile, confirm, recommend, repeat, tune
from robustune.samplers import RobustSampler
from tests.tuner.support import LINE, bowl, storage_at


async def coroutine(params, seed): ...


def wide(trial):
    for i in range(1001):
        trial.suggest_float(str(i), 0, 1)


SHARED = [
    ({"objective": 3}, TypeError, r"objective must be a function objective\(params, seed\)"),
    ({"objective": lambda trial: 0}, TypeError, r"objective\(params, seed\).*\(trial\)"),
    ({"objective": lambda params, seed, instance: 0}, TypeError, "objective is called as"),
    ({"objective": lambda params, seed: 0, "instances": [1]}, TypeError, "seed, instance"),
    ({"n_runs": 0}, ValueError, "n_runs must be at least"),
    ({"n_runs": 1e3}, TypeError, "n_runs must be a whole number"),
    ({"criterion": "mean"}, TypeError, "criterion must be an instance"),
    ({"criterion": Mean}, TypeError, "criterion must be an instance"),
    ({"criterion": []}, TypeError, "criterion"),
    ({"criterion": [Mean()] * 3, "direction": ["minimize"] * 2}, ValueError, "3 criteria for 2"),
    ({"direction": "minimise"}, ValueError, "direction.*Did you mean 'minimize'"),
    ({"direction": []}, ValueError, "direction"),
    ({"direction": ["minimize"] * 17}, ValueError, "direction.*at most 16"),
    ({"n_jobs": 0}, ValueError, "n_jobs"),
    ({"n_jobs": 1.5}, TypeError, "n_jobs"),
    ({"seed": -1}, ValueError, "seed"),
    ({"seed": "0"}, TypeError, "seed"),
    ({"instances": []}, ValueError, "instances is empty"),
    ({"instances": "abc"}, TypeError, "instances must be a list"),
    ({"instances": {1, 2}}, TypeError, "instances must be a list"),
    ({"perturb": {"X": 0.1}}, ValueError, "perturb names 'X'.*Did you mean 'x'"),
    ({"perturb": {"x": -1}}, ValueError, r"perturb\['x'\]"),
    ({"perturb": {"x": math.nan}}, ValueError, r"perturb\['x'\]"),
    ({"perturb": 0.1}, TypeError, "perturb must be a dict"),
    ({"run_timeout": 0}, ValueError, "run_timeout must be above 0"),
    ({"run_timeout": "1h"}, TypeError, "run_timeout"),
]
OF_TUNE = [
    ({"space": {}}, ValueError, "space is empty"),
    ({"space": lambda trial: {}}, ValueError, "space is empty"),
    ({"space": lambda: {}}, TypeError, r"space\(trial\)"),
    ({"space": [0, 1]}, TypeError, "space must be a dict"),
    ({"space": {"x": (0, 1)}}, TypeError, "space must map.*FloatDistribution"),
    ({"space": {"x": FloatDistribution(0, math.inf)}}, ValueError, "space.*finite bounds"),
    ({"space": dict.fromkeys(map(str, range(1001)), LINE["x"])}, ValueError, "space.*at most 1000"),
    ({"space": wide}, ValueError, "space.*at most 1000"),
    ({"space": lambda t: t.suggest_int("n", 0, 3), "perturb": {"m": 1}}, ValueError, "perturb"),
    ({"space": {"c": CategoricalDistribution([1, 2])}, "perturb": {"c": 1}}, ValueError, "categ"),
    ({"n_runs": 3}, ValueError, "n_runs must be at least 8"),
    ({"n_runs": None}, TypeError, "give n_runs, timeout or total_run_time"),
    ({"total_run_time": 0}, ValueError, "total_run_time must be above 0"),
    ({"share_seeds": "yes"}, TypeError, "share_seeds"),
    ({"forbidden": [{"x": 0}]}, TypeError, r"forbidden must be a function forbidden\(params\)"),
    ({"failure_value": math.inf}, ValueError, "failure_value must be finite"),
    ({"failure_value": [1, 2]}, ValueError, "failure_value lists 2"),
    ({"test_instances": [1]}, ValueError, "test_instances needs instances"),
    ({"instances": [1], "test_instances": "ab"}, TypeError, "test_instances must be a list"),
    ({"capping": 0.5}, ValueError, "capping.*at least 1"),
    ({"capping": True, "direction": "maximize"}, ValueError, "capping needs one objective"),
    ({"n_confirm": 20}, ValueError, "Raise n_runs, or lower n_confirm"),
    ({"n_confirm": -1}, ValueError, "n_confirm"),
    ({"n_repeats": 0}, ValueError, "n_repeats"),
    ({"n_repeats": 50}, ValueError, "n_repeats"),
    ({"sampler": RobustSampler}, TypeError, "sampler must be an instance"),
    (
        {"sampler": RobustSampler(criterion=Mean()), "criterion": Quantile()},
        ValueError,
        "one place",
    ),
    ({"sampler": RobustSampler(reliability=0.5), "reliability": 0.7}, ValueError, "one place"),
    ({"reliability": 90}, ValueError, "reliability.*0.9 for 90%"),
    ({"reliability": 0}, ValueError, "reliability"),
    ({"asynchronous": "no"}, TypeError, "asynchronous"),
    ({"progress": "no"}, TypeError, "progress"),
    ({"storage": Path("study.db")}, TypeError, "storage.*sqlite:///"),
    ({"storage": "study.db"}, ValueError, "storage.*sqlite:///"),
    ({"storage": "sqlite:///no/such/folder/study.db"}, ValueError, "storage.*cannot be opened"),
    ({"study_name": None}, TypeError, "study_name"),
    ({"timeout": -1}, ValueError, "timeout"),
    ({"callbacks": [coroutine]}, TypeError, "must be a plain function"),
    ({"callbacks": print}, TypeError, "callbacks must be a list"),
    ({"callbacks": [lambda trial: 0]}, TypeError, r"callbacks\[0\]\(study, trial\)"),
]
OF_CONFIRM = [
    ({"params": [1]}, TypeError, "params must be a dict"),
    ({"space": wide}, TypeError, "space must be a dict"),
    ({"params": {"x": "text"}, "perturb": {"x": 1}}, ValueError, "perturb.*category"),
]


def never(*arguments):
    pytest.fail("budget was spent")


@pytest.mark.parametrize(("arguments", "error", "words"), SHARED + OF_TUNE)
def test_tune(arguments, error, words):
    with pytest.raises(error, match=words):
        tune(**{"objective": never, "space": LINE, "n_runs": 20} | arguments)


@pytest.mark.parametrize(("arguments", "error", "words"), SHARED + OF_CONFIRM)
def test_confirm(arguments, error, words):
    with pytest.raises(error, match=words):
        confirm(**{"objective": never, "params": {"x": 0.0}, "n_runs": 20} | arguments)


@pytest.mark.parametrize(
    ("arguments", "error", "words"),
    [
        ({"trial": 3}, TypeError, "trial must be"),
        ({"run": lambda: 0}, TypeError, r"run\(seed\)"),
        ({"n_repeats": 0}, ValueError, "n_repeats"),
        ({"n_jobs": 0}, ValueError, "n_jobs"),
        ({"seed": 0.5}, TypeError, "seed"),
        ({"criterion": 0.9}, TypeError, "criterion"),
        ({"direction": "maximize"}, ValueError, r"needs directions=\['maximize'\]"),
    ],
)
def test_repeat(arguments, error, words):
    with pytest.raises(error, match=words):
        repeat(**{"trial": optuna.create_study().ask(), "run": never, "n_repeats": 3} | arguments)


def test_recommend():
    with pytest.raises(TypeError, match="study must be"):
        recommend("sqlite:///study.db")
    with pytest.raises(ValueError, match="no finished trial"):
        recommend(optuna.create_study())


@pytest.mark.parametrize(
    ("returned", "words"),
    [
        ("0.5", "returned str '0.5'.*Return a number"),
        (None, "returned NoneType"),
        ({"loss": 1}, "returned dict"),
        ((1, 2), r"2 value\(s\), but direction names 1"),
        (Outcome(1, [0.5]), "constraints like"),
        (Outcome(1, {"g": "no"}), "returned str"),
        (Outcome(1, dict.fromkeys(range(101), 0)), "at most 100"),
    ],
)
def test_a_wrong_kind_of_value_is_refused_at_the_first_run(returned, words):
    calls, storage = [], optuna.storages.InMemoryStorage()
    with pytest.raises(TypeError, match=words):
        tune(lambda params, seed: calls.append(seed) or returned, LINE, n_runs=8, storage=storage)
    assert len(calls) == 1
    assert tune(bowl(), LINE, n_runs=8, storage=storage).n_failed == 0


@pytest.mark.slow
def test_the_remedy_for_too_many_values_works_in_the_same_storage(place):
    def objective(params, seed):
        return params["x"], -params["x"]

    with pytest.raises(TypeError, match="direction"):
        tune(objective, LINE, n_runs=8, storage=storage_at(place))
    result = tune(objective, LINE, n_runs=8, storage=storage_at(place), direction=["minimize"] * 2)
    assert len(result.runs["value_1"]) == 8


def test_a_value_that_cannot_leave_its_worker_is_refused_too():
    with pytest.raises(TypeError, match="generator"):
        tune(lambda params, seed: (x for x in [1]), LINE, n_runs=8, n_jobs=2)


@pytest.mark.parametrize("history", ["tuned", "pooled", "plain", "empty"])
def test_a_stored_study_with_another_direction_is_refused(history):
    storage = optuna.storages.InMemoryStorage()
    if history in ("tuned", "pooled"):
        sampler = optuna.samplers.RandomSampler() if history == "pooled" else None
        tune(bowl(), LINE, n_runs=8, storage=storage, sampler=sampler)
    else:
        study = optuna.create_study(study_name="robustune", storage=storage)
        study.optimize(lambda trial: 0, int(history == "plain"))
    with pytest.raises(ValueError, match=r"direction.*another study_name"):
        tune(never, LINE, n_runs=20, direction="maximize", storage=storage)


def test_trials_that_hold_one_criterion_do_not_go_on_under_another():
    options = {
        "storage": optuna.storages.InMemoryStorage(),
        "sampler": optuna.samplers.TPESampler(),
    }
    tune(bowl(), LINE, n_runs=8, **options)
    with pytest.raises(ValueError, match=r"criterion is \[Mean"):
        tune(never, LINE, n_runs=20, criterion=Mean(), **options)
