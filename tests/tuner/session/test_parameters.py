"""Forbidden configurations, a space that changes, and what a storage makes of a space."""

from types import SimpleNamespace

import numpy as np
import optuna
import pytest
from optuna.distributions import CategoricalDistribution, FloatDistribution

from robustune import Mean, Tuner, recommend, tune
from robustune.samplers import RobustSampler
from tests.tuner.support import LINE, assert_whole, bowl, load, recording, storage_at

SQUARE = LINE | {"y": FloatDistribution(0, 1)}
SAMPLERS = {
    "ours": lambda: {},
    "tpe": lambda: {"sampler": optuna.samplers.TPESampler(seed=0), "n_repeats": 2},
    "random": lambda: {"sampler": optuna.samplers.RandomSampler(0), "n_repeats": 2},
}
pytestmark = pytest.mark.filterwarnings("ignore:Choices for a categorical")


def nine_tenths(params):
    return params["y"] < 0.9


def pruning_space(trial):
    if trial.suggest_float("y", 0, 1) < 0.9:
        raise optuna.TrialPruned
    trial.suggest_float("x", -1, 1)


@pytest.mark.parametrize("sampler", SAMPLERS)
@pytest.mark.parametrize("by_pruning", [False, True])
def test_a_forbidden_configuration_is_never_run_and_costs_nothing(sampler, by_pruning):
    how = {"space": pruning_space} if by_pruning else {"space": SQUARE, "forbidden": nine_tenths}
    calls = []
    result = tune(recording(calls), n_runs=30, seed=0, **how, **SAMPLERS[sampler]())
    assert_whole(result, 30)
    assert len(calls) == 30 and not any(nine_tenths(params) for params, _ in calls)
    assert len({params["x"] for params, _ in calls}) >= 8 and result.n_pruned == 0


def test_a_sampler_that_insists_on_a_forbidden_configuration_does_not_stall():
    class Stubborn(optuna.samplers.RandomSampler):
        def sample_independent(self, study, trial, name, distribution):
            return 0.25

    calls, options = [], {"sampler": Stubborn(), "n_repeats": 1, "n_confirm": 0, "seed": 0}
    tune(recording(calls), SQUARE, n_runs=10, forbidden=lambda p: p["y"] < 0.5, **options)
    assert len(calls) == 10 and min(params["y"] for params, _ in calls) >= 0.5
    assert sum(params["x"] == 0.25 for params, _ in calls) >= 5  # the rest of its proposal stays


@pytest.mark.parametrize("sampler", ["ours", "random"])
@pytest.mark.parametrize("by_pruning", [False, True])
def test_a_wholly_forbidden_space_is_an_error(sampler, by_pruning):
    def space(trial):
        trial.suggest_float("x", -1, 1)
        raise optuna.TrialPruned

    how = {"space": space} if by_pruning else {"space": LINE, "forbidden": lambda params: True}
    calls = []
    with pytest.raises(ValueError, match="configurations are forbidden"):
        tune(recording(calls), n_runs=20, **how, **SAMPLERS[sampler]())
    assert not calls


@pytest.mark.parametrize("sampler", ["ours", "random"])
def test_a_region_too_small_to_hit_by_chance_is_searched_from_a_start_inside_it(sampler):
    space, calls = {f"x{i}": FloatDistribution(0, 1) for i in range(9)}, []  # 1 in 9! is allowed
    options = {"initial": [dict.fromkeys(space, 0.02)], "n_confirm": 0, "seed": 0}
    options |= {"forbidden": lambda params: sum(params.values()) > 1} | SAMPLERS[sampler]()
    tune(recording(calls, lambda params, seed: -params["x0"]), space, n_runs=10, **options)
    assert max(sum(params.values()) for params, _ in calls) <= 1
    assert len({params["x1"] for params, _ in calls}) >= 4


def test_neither_jitter_nor_an_enqueued_trial_gets_past_forbidden():
    calls, storage = [], optuna.storages.InMemoryStorage()
    optuna.create_study(study_name="robustune", storage=storage).enqueue_trial({"x": 0.0})
    options = {"forbidden": lambda params: params["x"] < 0.5, "perturb": {"x": 0.3}, "seed": 0}
    result = tune(recording(calls), LINE, n_runs=24, storage=storage, **options)
    assert min(params["x"] for params, _ in calls) >= 0.5
    assert (result.runs["param_x"] != [params["x"] for params, _ in calls]).mean() > 0.5


def test_a_fault_in_forbidden_is_raised():
    with pytest.raises(KeyError, match="typo"):
        tune(bowl(), LINE, n_runs=20, forbidden=lambda params: params["typo"])


NARROWED = {
    "bounds": {"space": {"x": FloatDistribution(0.5, 1)}},
    "forbidden": {"space": LINE, "forbidden": lambda params: params["x"] < 0.5},
}


@pytest.mark.slow
@pytest.mark.parametrize("how", NARROWED)
@pytest.mark.parametrize("n_more", [0, 12])
def test_runs_and_answer_keep_to_a_space_that_is_narrowed_after_the_choice(how, n_more):
    calls, options = [], {"storage": optuna.storages.InMemoryStorage(), "n_confirm": 12, "seed": 0}
    assert tune(bowl(), LINE, n_runs=40, **options).best_params["x"] < 0.5
    result = tune(recording(calls), n_runs=40 + n_more, **NARROWED[how], **options)
    assert len(calls) == n_more and all(params["x"] >= 0.5 for params, _ in calls)
    assert result.best_params["x"] >= 0.5 and result.estimate.confirmed == bool(n_more)
    again = Tuner(n_runs=40 + n_more, **NARROWED[how], **options)
    assert again.done and again.result().front == result.front


@pytest.mark.filterwarnings("ignore::optuna.exceptions.ExperimentalWarning")
def test_runs_and_answer_keep_to_a_value_that_a_sampler_holds():
    def objective(params, seed):
        return bowl(0.001)({"x": params["x"] - params["y"]}, seed) + (params["y"] - 0.2) ** 2

    options = {"storage": optuna.storages.InMemoryStorage(), "criterion": Mean(), "seed": 0}
    tune(objective, SQUARE, n_runs=30, **options)
    holding = optuna.samplers.PartialFixedSampler({"y": 0.8}, RobustSampler())
    result = tune(objective, SQUARE, n_runs=60, sampler=holding, **options)
    assert set(result.runs["param_y"][30:]) == {0.8} and len(result.study.trials) == 60
    assert result.best_params == {"x": pytest.approx(0.8, abs=0.1), "y": 0.8}


@pytest.mark.parametrize("sampler", ["ours", "tpe"])
@pytest.mark.parametrize("built", [False, True])
def test_each_run_gets_its_own_copy_of_the_parameters(sampler, built):
    def space(trial):
        x = trial.suggest_float("x", -1, 1)
        if built:
            return {"x": x, "layers": layers}
        trial.suggest_categorical("layers", [layers])
        trial.suggest_categorical("settings", [settings])

    def objective(params, seed):
        params["layers"][0]["units"].append(8)
        if not built:
            params["settings"].calls += 1
        seen.append((len(params["layers"][0]["units"]), built or params["settings"].calls))
        return bowl()(params, seed)

    seen, layers, settings = [], [{"units": [8]}], SimpleNamespace(calls=0)
    tune(objective, space, n_runs=12, n_confirm=4, seed=0, **SAMPLERS[sampler]())
    assert seen == [(2, 1)] * 12


@pytest.mark.slow
@pytest.mark.parametrize("sampler", ["ours", "tpe"])
@pytest.mark.parametrize("kind", ["sqlite dict", "journal function"])
def test_tuple_choices_work_in_a_file_as_in_memory(sampler, kind, tmp_path):
    choices, calls = [(8,), (8, 8), np.int64(3)], []

    def function(trial):
        trial.suggest_float("x", -1, 1)
        assert not isinstance(trial.suggest_categorical("layers", choices), list)

    space, place = function, tmp_path / "journal"
    if kind == "sqlite dict":
        space, place = LINE | {"layers": CategoricalDistribution(choices)}, f"sqlite:///{place}"
    options = {"baseline": {"x": 0.9, "layers": (8, 8)}, "n_confirm": 4, "criterion": Mean()}
    for n_runs in (10, 16):
        options |= SAMPLERS[sampler]()
        result = tune(recording(calls), space, n_runs=n_runs, storage=storage_at(place), **options)
    given = [params["layers"] for params, _ in calls] + [result.best_params["layers"]]
    assert len(calls) == 16 and set(map(repr, given)) <= set(map(repr, choices))
    assert result.baseline.params == options["baseline"]


def test_choices_that_no_file_can_hold_are_refused_by_name(tmp_path):
    space = LINE | {"model": CategoricalDistribution([int, float])}
    with pytest.raises(TypeError, match="choices of 'model' cannot be kept"):
        tune(bowl(), space, n_runs=8, storage=storage_at(tmp_path / "journal"))


@pytest.mark.slow
@pytest.mark.parametrize("names", [("T", "t"), ("e", "é"), ("x", "x ")])
def test_names_that_mariadb_takes_for_one_are_refused(names, mariadb):
    def function(trial):
        if trial.suggest_float(names[0], 0, 1) > 0.9:
            trial.suggest_float(names[1], 0, 1)

    url = mariadb.new_database()
    for space in (dict.fromkeys(names, LINE["x"]), function):
        with pytest.raises(ValueError, match=f"{names[0]!r} and {names[1]!r}"):
            tune(bowl(), space, n_runs=8, storage=url)
    plain = optuna.create_study(storage=url, sampler=RobustSampler())
    with pytest.raises(ValueError, match=f"{names[0]!r} and {names[1]!r}"):
        plain.ask(dict.fromkeys(names, LINE["x"]))


@pytest.mark.slow
def test_two_thousand_instances_fit_mariadb(mariadb):
    url, paths = mariadb.new_database(), [f"/data/{'deep/' * 20}{i}.cnf" for i in range(2000)]
    options = {"instances": paths, "test_instances": paths[::-1], "share_seeds": True, "seed": 0}
    result = tune(recording([]), LINE, n_runs=12, storage=url, **options)
    assert len(result.runs["seed"]) == 12 and recommend(load(url)).front == result.front
