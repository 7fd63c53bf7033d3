"""Every argument of `tune`, and the result that it gives."""

import io
import logging
import math
import pickle
import random
import sys
from collections import Counter, defaultdict
from fractions import Fraction

import numpy as np
import optuna
import pandas as pd
import pytest
from optuna.distributions import CategoricalDistribution, FloatDistribution, IntDistribution

from robustune import (
    CVaR,
    Mean,
    MeanPlusStd,
    MeanStd,
    Outcome,
    Quantile,
    ThresholdProbability,
    tune,
)
from robustune.samplers import RobustSampler
from robustune.study._optuna import constraints
from robustune.tuner.session import _budget
from tests.tuner.support import LINE, assert_whole, bowl, recording, rows

CRITERIA = [Mean(), MeanPlusStd(2), Quantile(0.8), CVaR(0.5), ThresholdProbability(0.1)]


@pytest.mark.slow
@pytest.mark.parametrize("criterion", CRITERIA, ids=str)
@pytest.mark.parametrize("sampler", [None, optuna.samplers.RandomSampler(0)], ids=["ours", "other"])
def test_the_estimate_is_the_criterion_on_the_last_runs_of_the_answer(criterion, sampler):
    calls = []
    result = tune(recording(calls), LINE, n_runs=67, criterion=criterion, sampler=sampler, seed=0)
    assert_whole(result, 67)
    assert [seed for _, seed in calls] == result.runs["seed"].tolist()
    assert all(type(seed) is int and 0 <= seed < 2**31 for _, seed in calls)
    n = result.estimate.n_runs
    assert result.runs["phase"].tolist() == ["search"] * (67 - n) + ["confirm"] * n
    assert all(params == result.best_params for params, _ in calls[-n:])
    assert (result.estimate,) == criterion.estimates(result.runs["value"][-n:])


@pytest.mark.parametrize(
    ("criterion", "n_runs", "n_confirm"),
    [(Mean(), 96, 12), (None, 50, 4), (None, 143, 11), (None, 144, 36), (Quantile(0.5), 8, 2)],
)
def test_confirmation_buys_a_finite_interval_or_costs_little(criterion, n_runs, n_confirm):
    sampler = optuna.samplers.RandomSampler(0)
    result = tune(bowl(), LINE, n_runs=n_runs, criterion=criterion, sampler=sampler)
    assert result.estimate.n_runs == n_confirm


@pytest.mark.slow
def test_an_objective_without_noise_needs_next_to_no_confirmation():
    result = tune(bowl(noise=0), LINE, n_runs=60, seed=0)
    assert_whole(result, 60)
    estimate = result.estimate
    assert estimate.n_runs == 2
    assert estimate.low == estimate.value == estimate.high == result.best_params["x"] ** 2


def test_without_confirmation_the_estimate_says_that_it_is_predicted():
    result = tune(bowl(), LINE, n_runs=30, n_confirm=0, seed=0)
    assert set(result.runs["phase"]) == {"search"}
    assert not result.estimate.confirmed and "predict" in str(result)


@pytest.mark.slow
def test_a_drawn_seed_is_stored_and_repeats_the_tuning():
    first, other = (tune(bowl(), LINE, n_runs=30) for _ in range(2))
    seed = first.study._storage.get_study_system_attrs(0)["robustune:settings"]["seed"]
    again = tune(bowl(), LINE, n_runs=np.int64(30), seed=np.int64(seed), n_jobs=np.int64(1))
    assert again.front == first.front != other.front
    assert again.runs["value"].tolist() == first.runs["value"].tolist()


@pytest.mark.parametrize("in_sampler", [False, True])
def test_n_repeats_fixes_the_runs_of_every_visit(in_sampler):
    options = {"sampler": RobustSampler(n_repeats=5)} if in_sampler else {"n_repeats": 5}
    x = rows(tune(bowl(), LINE, n_runs=90, n_confirm=10, seed=0, **options), "search")["param_x"]
    assert np.ptp(x.reshape(16, 5), axis=1).max() == 0


def test_another_sampler_gets_trials_of_ten_runs_with_the_criterions_values():
    options = {
        "criterion": ThresholdProbability(0.2),
        "sampler": optuna.samplers.TPESampler(seed=0),
    }
    result = tune(bowl(), LINE, n_runs=55, n_confirm=10, **options)
    assert result.study.direction == optuna.study.StudyDirection.MAXIMIZE
    assert np.bincount(result.runs["trial"]).tolist() == [10, 10, 10, 10, 5, 10]
    for trial in result.study.trials:
        own = result.runs["value"][result.runs["trial"] == trial.number]
        assert trial.value == np.mean(own <= 0.2)


@pytest.mark.filterwarnings("ignore::optuna.exceptions.ExperimentalWarning")
@pytest.mark.parametrize(
    "make",
    [
        lambda: optuna.samplers.NSGAIISampler(population_size=4, seed=0),
        lambda: optuna.samplers.QMCSampler(seed=0),
        lambda: optuna.samplers.GridSampler({"x": [-0.5, 0.0, 0.5]}, seed=0),
        lambda: optuna.samplers.PartialFixedSampler({}, RobustSampler(criterion=Mean(), seed=0)),
    ],
)
def test_any_optuna_sampler_will_do(make):
    result = tune(bowl(), LINE, n_runs=60, n_repeats=3, sampler=make(), seed=0)
    assert abs(result.best_params["x"]) < 0.4 and result.estimate.confirmed


def test_the_samplers_criterion_then_the_stored_one_is_the_default():
    storage = optuna.storages.InMemoryStorage()
    sampler = RobustSampler(criterion=MeanPlusStd(3))
    assert "3 sd" in str(tune(bowl(), LINE, n_runs=12, sampler=sampler, storage=storage))
    assert "3 sd" in str(tune(bowl(), LINE, n_runs=24, storage=storage))
    assert "90% quantile" in str(tune(bowl(), LINE, n_runs=12))


@pytest.mark.slow
def test_a_study_goes_on_under_another_kind_of_sampler():
    ours, other = None, optuna.samplers.TPESampler(seed=0)
    for samplers in ([ours, other, ours], [other, ours, other]):
        storage = optuna.storages.InMemoryStorage()
        for n_runs, sampler in zip((40, 80, 120), samplers, strict=True):
            result = tune(bowl(), LINE, n_runs=n_runs, sampler=sampler, storage=storage, seed=0)
            assert_whole(result, n_runs)
        assert abs(result.best_params["x"]) < 0.4


def test_plain_trials_in_the_storage_count_as_runs():
    storage = optuna.storages.InMemoryStorage()
    study = optuna.create_study(study_name="mine", storage=storage)
    study.optimize(lambda trial: trial.suggest_float("x", -1, 1) ** 2, 10)
    calls = []
    result = tune(recording(calls), LINE, n_runs=30, storage=storage, study_name="mine")
    assert (len(calls), len(result.runs["seed"])) == (20, 30)


@pytest.mark.slow
@pytest.mark.parametrize("pooled", [False, True])
def test_several_objectives_give_a_front_with_a_few_confirmed_members(pooled):
    def objective(params, seed):
        return np.array([params["x"], params["x"]]) + random.Random(seed).gauss(0, 0.02)

    sampler = optuna.samplers.RandomSampler(0) if pooled else None
    options = {"direction": ["minimize", "maximize"], "criterion": [Mean(), Quantile(0.5)]}
    result = tune(objective, LINE, n_runs=100, n_confirm=20, sampler=sampler, seed=0, **options)
    confirmed = [member for member in result.front if member.estimates[0].confirmed]
    assert sorted(member.n_runs for member in confirmed) == [6, 7, 7]
    spans = [np.ptp([member.params["x"] for member in some]) for some in (confirmed, result.front)]
    assert spans[0] > 0.5 * spans[1]
    for member in confirmed:
        assert member.values == pytest.approx([member.params["x"]] * 2, abs=0.05)
    with pytest.raises(RuntimeError, match="front"):
        _ = result.best_params
    assert [d.name for d in result.to_study().directions] == ["MINIMIZE", "MAXIMIZE"]


def test_no_prediction_on_a_front_beats_another():
    def objective(params, seed):
        rng = random.Random(seed)
        return params["x"] + rng.gauss(0, 0.3), -params["x"] + rng.gauss(0, 0.3)

    front = tune(objective, LINE, n_runs=100, direction=["minimize"] * 2, seed=0).front
    values = np.array([member.values for member in front if not member.estimates[0].confirmed])
    assert len(values) > 5 and not any((values < row).all(axis=1).any() for row in values)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The space has changed")
def test_a_parameter_that_is_added_on_a_resume_reaches_every_run():
    storage, calls = optuna.storages.InMemoryStorage(), []
    tune(bowl(), LINE, n_runs=40, storage=storage, seed=0)
    wider = LINE | {"new": IntDistribution(1, 9)}
    for n_runs in (44, 80):
        result = tune(recording(calls), wider, n_runs=n_runs, storage=storage)
        assert all(params.keys() == wider.keys() for params, _ in calls)
        assert result.best_params in [params for params, _ in calls]


def test_mean_std_is_a_front_and_its_study_has_the_runs_direction():
    result = tune(bowl(), LINE, n_runs=40, criterion=MeanStd(), direction="maximize", seed=0)
    assert len(result.study.directions) == 1 and len(result.front[0].estimates) == 2
    assert [d.name for d in result.to_study().directions] == ["MAXIMIZE", "MINIMIZE"]


def test_a_space_function_can_branch_and_build_the_parameters():
    def space(trial):
        side = trial.suggest_categorical("side", ["left", "right"])
        if side == "left":
            return {"x": -trial.suggest_float("depth", 0.5, 1)}
        return {"x": trial.suggest_float("height", 0, 1)}

    calls = []
    result = tune(recording(calls), space, n_runs=60, seed=0)
    assert calls[-1][0] == result.best_params and 0 <= result.best_params["x"] < 0.4
    assert {"param_side", "param_depth", "param_height"} <= result.runs.keys()


def test_an_objective_may_change_its_parameters():
    result = tune(lambda params, seed: params.pop("x") + seed / 2**35, LINE, n_runs=20)
    assert result.n_failed == 0 and "x" in result.best_params


@pytest.mark.parametrize(
    "value",
    [2, np.float32(2), np.array(2.0), np.array([2.0]), (2,), Fraction(2), Outcome(2)],
    ids=repr,
)
def test_any_kind_of_number_is_a_value(value):
    assert tune(lambda params, seed: value, LINE, n_runs=8).estimate.value == 2


@pytest.mark.slow
def test_instances_are_dealt_evenly_to_each_configuration():
    calls, names = [], ["a", "b", "c", "d"]
    result = tune(recording(calls), LINE, n_runs=96, n_confirm=24, instances=iter(names), seed=0)
    assert [names[i] for i in result.runs["instance"]] == [name for *_, name in calls]
    met = defaultdict(Counter)
    for (params, _, name), phase in zip(calls, result.runs["phase"], strict=True):
        met[phase, params["x"]][name] += 1
    assert all(np.ptp([counts[name] for name in names]) <= 1 for counts in met.values())
    assert np.bincount(rows(result, "confirm")["instance"]).tolist() == [6] * 4


def test_perturb_jitters_every_run_within_bounds_scales_and_steps():
    space = {
        "x": FloatDistribution(-1, 1),
        "rate": FloatDistribution(1e-6, 1e6, log=True),
        "even": IntDistribution(0, 20, step=2),
        "tenth": FloatDistribution(0, 1, step=0.1),
        "still": FloatDistribution(0, 1),
    }
    calls, perturb = [], {"x": 0.3, "rate": 0.1, "even": 3, "tenth": 0.2}
    sampler = optuna.samplers.RandomSampler(0)
    result = tune(recording(calls), space, n_runs=300, perturb=perturb, sampler=sampler, seed=0)
    given = {name: np.array([params[name] for params, _ in calls]) for name in space}
    for name, distribution in space.items():
        assert all(map(distribution._contains, given[name]))
        assert (given[name] != result.runs[f"param_{name}"]).any() == (name in perturb)
    assert all(type(params["even"]) is int for params, _ in calls)
    assert np.log(given["rate"] / result.runs["param_rate"]).std() == pytest.approx(0.1, rel=0.2)
    assert result.best_params["x"] == result.runs["param_x"][-1] != given["x"][-1]


@pytest.mark.slow
def test_the_answer_meets_its_constraints():
    def objective(params, seed):
        return Outcome(bowl()(params, seed), constraints={"right": 0.5 - params["x"]})

    result = tune(objective, LINE, n_runs=80, seed=0)
    assert 0.5 <= result.best_params["x"] < 0.7
    assert result.runs["constraint_right"] == pytest.approx(0.5 - result.runs["param_x"])
    assert constraints(result.study.trials[0]) == {"right": 0.5 - result.runs["param_x"][0]}


@pytest.mark.slow
def test_reliability_decides_whether_a_shaky_objective_has_an_answer():
    def objective(params, seed):
        return math.nan if random.Random(-seed - 1).random() < 0.4 else bowl()(params, seed)

    options = {"n_runs": 120, "n_confirm": 40, "criterion": Mean(), "seed": 0}
    strict = tune(objective, LINE, **options)
    assert strict.front == []
    with pytest.raises(ValueError, match=r"90% of its runs.*nearest miss is x="):
        _ = strict.best_params
    [answer] = tune(objective, LINE, reliability=0.3, **options).front
    assert 0.15 < answer.failure_rate < 0.65


def test_callbacks_see_each_trial_and_can_end_the_search():
    seen = []

    def stop_at_twenty(study, trial):
        seen.append(trial.number)
        assert trial.state.is_finished()
        if trial.number == 20:
            study.stop()

    result = tune(bowl(), LINE, n_runs=1000, callbacks=[stop_at_twenty], seed=0)
    assert (result.stop_reason, result.estimate.n_runs, seen) == ("callback", 2, list(range(23)))


def test_an_error_in_a_callback_leaves_the_study_whole():
    storage = optuna.storages.InMemoryStorage()
    with pytest.raises(ZeroDivisionError):
        tune(bowl(), LINE, n_runs=20, storage=storage, callbacks=[lambda study, trial: 1 / 0])
    assert_whole(tune(bowl(), LINE, n_runs=20, storage=storage), 20)


class TestTimeout:
    """Each run takes a second of a clock that only the runs move."""

    @pytest.fixture
    def clock(self, monkeypatch):
        class Clock:
            now = 0.0

            def monotonic(self):
                return self.now

            def run(self, params, seed):
                self.now += 1
                return bowl()(params, seed)

        monkeypatch.setattr(_budget, "time", clock := Clock())
        return clock

    @pytest.mark.slow
    @pytest.mark.parametrize("n_confirm", [None, 20])
    def test_it_leaves_time_to_confirm(self, clock, n_confirm):
        result = tune(clock.run, LINE, n_runs=10**9, timeout=60, n_confirm=n_confirm, seed=0)
        assert result.stop_reason == "timeout" and 50 <= clock.now <= 60
        assert result.estimate.confirmed and result.estimate.n_runs >= (n_confirm or 5)

    @pytest.mark.slow
    def test_short_calls_in_a_row_each_search_on(self, clock):
        storage, n_searched = optuna.storages.InMemoryStorage(), [0]
        for _ in range(6):
            result = tune(clock.run, LINE, n_runs=500, timeout=15, storage=storage, seed=0)
            n_searched.append(len(rows(result, "search")["seed"]))
        assert np.diff(n_searched).min() >= 8

    def test_the_shortest_still_makes_a_run(self, clock):
        assert len(tune(clock.run, LINE, n_runs=50, timeout=1e-9).runs["seed"]) == 1

    def test_a_long_one_changes_nothing(self, clock):
        assert_whole(tune(clock.run, LINE, n_runs=20, timeout=100), 20)


def test_it_is_a_quiet_guest(capfd, caplog, tmp_path, monkeypatch, recwarn):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delitem(sys.modules, "ipykernel", raising=False)
    monkeypatch.setattr(logging.getLogger("optuna"), "propagate", True)
    sampler = RobustSampler(seed=1)

    def surroundings():
        loggers = map(logging.getLogger, ["", "optuna", "optuna.study.study"])
        settings = [(logger.level, logger.handlers[:], logger.filters[:]) for logger in loggers]
        random_states = random.getstate(), np.random.get_state()[1].tolist()  # noqa: NPY002
        return pickle.dumps(sampler), settings, random_states

    before = surroundings()
    tune(bowl(), LINE, n_runs=30, sampler=sampler, criterion=Mean(), n_repeats=2).to_study()
    assert surroundings() == before
    assert capfd.readouterr() == ("", "") and not caplog.records and not recwarn
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("terminal", "progress", "shown"),
    [(True, None, True), (True, False, False), (False, True, True)],
)
def test_progress_goes_to_stderr(terminal, progress, shown, monkeypatch, capsys):
    class Stream(io.StringIO):
        def isatty(self):
            return terminal

    monkeypatch.setattr(sys, "stderr", stream := Stream())
    tune(bowl(), LINE, n_runs=12, progress=progress)
    assert ("12/12" in stream.getvalue()) == shown and capsys.readouterr().out == ""


def test_the_runs_export_as_a_table_and_the_result_pickles():
    space = LINE | {"kind": CategoricalDistribution([None, "text", 3])}
    result = tune(bowl(), space, n_runs=30, seed=0)
    table = pd.read_csv(io.StringIO(pd.DataFrame(result.runs).to_csv()))
    assert len(table) == 30
    assert {"seed", "value", "failed", "phase", "param_x", "param_kind"} <= set(table)
    assert pickle.loads(pickle.dumps(result)).front == result.front
    assert f"{result.estimate.value:.5g}" in str(result)
    assert len(result.to_study().trials) == len(set(result.runs["configuration"]))
