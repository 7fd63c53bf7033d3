"""Runs that end without a value of their own: capped, pruned, or failed at a price."""

import math
import random
import time

import numpy as np
import optuna
import pytest
from optuna.distributions import CategoricalDistribution
from optuna.trial import TrialState

from robustune import Mean, Outcome, Tuner, recommend, tune
from robustune.study._records import recorded_runs
from tests.tuner.support import LINE, bowl

SIZES = [1.0, 10.0, 100.0]
OPTIONS = {"instances": SIZES, "criterion": Mean(), "n_runs": 50, "n_confirm": 6, "seed": 0}
either_sampler = pytest.mark.parametrize("pooled", [False, True], ids=["ours", "other"])


def sampler(pooled):
    return {"sampler": optuna.samplers.TPESampler(seed=0), "n_repeats": 3} if pooled else {}


def seconds(params, seed, size):
    return size * math.exp(4 * abs(params["x"] - 0.3) + random.Random(seed).gauss(0, 0.05))


def stored_runs(result):
    return [run for trial in result.study.trials for run in recorded_runs(trial)]


@pytest.mark.slow
@either_sampler
def test_an_objective_is_told_its_cap_and_a_run_that_reaches_it_is_censored(pooled):
    def objective(params, seed, size, *, cap):
        calls.append((params["x"], cap, seconds(params, seed, size)))
        return min(calls[-1][2], cap or math.inf)

    calls = []
    result = tune(objective, LINE, capping=True, baseline={"x": 0.6}, **OPTIONS, **sampler(pooled))
    for run, (x, cap, whole) in zip(stored_runs(result), calls, strict=True):
        assert cap is None or (run.phase == "search" and x != 0.6)
        capped = cap is not None and whole >= cap
        assert (run.values, run.lower_bound) == ((None, cap) if capped else ((whole,), None))
    assert sum(run.pruned for run in stored_runs(result)) >= 3 and result.n_failed == 0
    assert abs(result.best_params["x"] - 0.3) < 0.3


def test_the_cap_is_the_slack_times_the_leaders_value_on_the_instance():
    starts = {"baseline": {"x": 0.3}, "initial": [{"x": -1.0}], "n_repeats": 3}
    tuner = Tuner(LINE, capping=1.5, **starts, **OPTIONS)
    for _ in SIZES:
        job = tuner.ask()
        tuner.tell(job, {1: 2, 10: 50, 100: 80}[job.instance])
    jobs = [tuner.ask() for _ in SIZES]
    usual = (2 + 50 + 80) / 3  # no shorter run is worth ending
    assert {job.instance: job.cap for job in jobs} == {1: usual, 10: 75, 100: 120}


def caps_of(tuner, run_times):
    caps = []
    for whole in run_times:
        caps.append((job := tuner.ask()).cap)
        tuner.tell(job, min(job.cap, whole), duration=min(job.cap, whole))
    return caps


@pytest.mark.parametrize(("n_runs", "n_shares"), [(None, 100), (400, 100), (40, 40)])
def test_in_a_budget_of_time_a_run_gets_an_even_share_of_what_is_left(n_runs, n_shares):
    tuner = Tuner(LINE, capping=100, n_runs=n_runs, total_run_time=1000, seed=0)
    expected = [(1000 - 4 * n_made) / (n_shares - n_made) for n_made in range(3)]
    assert caps_of(tuner, [4, 4, 4]) == pytest.approx(expected)


def test_a_share_that_is_too_small_rises_until_a_run_finishes_and_then_falls_back():
    tuner = Tuner(LINE, capping=True, total_run_time=1000, seed=0)
    assert caps_of(tuner, [15] * 4) == pytest.approx([10, 12.5, 15.625, 12.5])


@pytest.mark.slow
def test_slow_configurations_cannot_use_up_a_budget_of_time():
    def objective(params, seed, cap):
        whole = min(seconds(params, seed, 1) ** 2, cap or math.inf)  # from 1 to 30,000
        return Outcome(whole, duration=whole)

    options = {"total_run_time": 150, "capping": True, "criterion": Mean()}
    results = [tune(objective, LINE, seed=seed, **options) for seed in range(5)]
    misses = [abs(one.best_params["x"] - 0.3) if one.front else math.inf for one in results]
    assert np.median(misses) < 0.02  # a typical run would take the whole budget
    assert max(sum(run.duration for run in stored_runs(one)) for one in results) < 180


def test_a_sampler_that_takes_a_cap_for_a_value_gets_none_below_the_leader():
    assert Tuner(LINE, capping=True, total_run_time=1000, **sampler(True)).ask().cap is None


def test_a_budget_in_which_every_run_is_capped_says_so():
    def objective(params, seed, cap):
        return Outcome(cap, duration=cap)

    result = tune(objective, LINE, total_run_time=10, capping=True, seed=0)
    assert "raise total_run_time" in str(result)


def test_in_a_budget_of_runs_no_run_is_spent_on_finding_a_cap():
    assert Tuner(LINE, capping=True, **OPTIONS).ask().cap is None


def test_the_first_caps_learn_the_units_of_a_value_that_is_not_in_seconds():
    tuner = Tuner(LINE, capping=True, total_run_time=1000, seed=0)
    tuner.tell(first := tuner.ask(), first.cap, duration=first.cap / 1e6)
    assert tuner.ask().cap == pytest.approx(1000 / 99 * 1e6)


@pytest.mark.slow
def test_an_objective_that_takes_no_cap_is_ended_at_it():
    def objective(params, seed):
        time.sleep(600 * params["hangs"])
        return 0.25

    space = {"hangs": CategoricalDistribution([False, True])}
    options = {"baseline": {"hangs": False}, "initial": [{"hangs": True}], "criterion": Mean()}
    result = tune(objective, space, n_runs=8, capping=True, seed=0, **options)
    assert stored_runs(result)[1].lower_bound == 0.5
    assert (result.best_params, result.n_failed) == ({"hangs": False}, 0)


@either_sampler
def test_a_run_that_raises_trial_pruned_is_pruned_and_no_failure(pooled):
    def objective(params, seed):
        if params["x"] < -0.2:
            raise optuna.TrialPruned
        return bowl()(params, seed)

    options = {"initial": [{"x": -0.9}], "seed": 0} | sampler(pooled)
    result = tune(objective, LINE, n_runs=30, **options)
    assert (result.n_failed, result.n_pruned) == (0, (result.runs["param_x"] < -0.2).sum())
    assert result.best_params["x"] >= -0.2 and len(result.runs["seed"]) == 30
    assert result.study.trials[0].state == TrialState.PRUNED


def test_a_job_can_be_told_as_pruned():
    tuner = Tuner(LINE, n_runs=8)
    tuner.tell(tuner.ask(), pruned=True)
    assert (tuner.result().n_pruned, tuner.result().n_failed) == (1, 0)


@either_sampler
def test_a_failed_run_counts_as_failure_value_and_stays_marked(pooled):
    def objective(params, seed, instance):
        if params["kind"] == "fast" and instance == 0:
            raise TimeoutError
        return (1 if params["kind"] == "fast" else 2) + random.Random(seed).gauss(0, 0.01)

    space, storage = (
        {"kind": CategoricalDistribution(["fast", "safe"])},
        optuna.storages.InMemoryStorage(),
    )
    options = {"instances": range(3), "criterion": Mean(), "storage": storage, "seed": 0}
    options |= {"n_runs": 30, "n_confirm": 6} | sampler(pooled)
    result = tune(objective, space, failure_value=2.5, **options)
    assert result.best_params == {"kind": "fast"} and result.n_failed >= 3
    assert result.estimate.value == pytest.approx(1.5, abs=0.02)
    assert recommend(result.study).front == tune(objective, space, **options).front == result.front
    if pooled:
        fast = [trial.value for trial in result.study.trials if trial.params["kind"] == "fast"]
        assert np.allclose(fast, 1.5, atol=0.03)


@pytest.mark.slow
def test_instances_on_which_everything_times_out_leave_an_answer():
    def objective(params, seed, instance):
        if instance.startswith("hard"):
            raise TimeoutError
        return bowl()(params, seed)

    instances = [f"hard{i}" for i in range(2)] + [f"easy{i}" for i in range(6)]
    result = tune(objective, LINE, n_runs=80, instances=instances, criterion=Mean(), seed=0)
    assert abs(result.best_params["x"]) < 0.4 and result.estimate.confirmed
    assert "hard0" in str(result) and "hard1" in str(result)
