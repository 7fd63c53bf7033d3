"""Which seed and instance each run gets."""

import math
import time
from collections import Counter, defaultdict
from concurrent.futures import ThreadPoolExecutor

import joblib
import numpy as np
import optuna
import pytest
from optuna.distributions import CategoricalDistribution

from robustune import Mean, Tuner, tune
from robustune.samplers import RobustSampler
from tests.tuner.support import LINE, bowl, recording, rows

FEW = {"x": CategoricalDistribution([-0.5, 0.0, 0.5])}


def pairs(runs):
    return list(zip(runs["configuration"].tolist(), runs["seed"].tolist(), strict=True))


@pytest.mark.slow
def test_shared_seeds_meet_several_configurations_and_none_twice():
    storage = optuna.storages.InMemoryStorage()
    for n_runs in (40, 80):
        options = {"share_seeds": True, "criterion": Mean(), "storage": storage, "seed": 0}
        result = tune(bowl(), LINE, n_runs=n_runs, **options)
    searched, confirmed = rows(result, "search"), rows(result, "confirm")
    assert len(set(pairs(result.runs))) == 80
    assert len(set(searched["seed"])) < len(searched["seed"]) / 2
    assert len(set(confirmed["seed"]) - set(searched["seed"])) == len(confirmed["seed"]) == 15


def test_instances_are_blocks_though_every_seed_is_new():
    result = tune(recording([]), LINE, n_runs=40, n_confirm=0, instances=range(100), seed=0)
    assert len(set(result.runs["seed"])) == 40 and len(set(result.runs["instance"])) < 20


@pytest.mark.parametrize("share_seeds", [False, True])
def test_another_samplers_trials_all_meet_the_same_blocks(share_seeds):
    options = {"n_repeats": 4, "n_confirm": 0, "instances": range(9), "share_seeds": share_seeds}
    runs = tune(
        recording([]), LINE, n_runs=20, sampler=optuna.samplers.TPESampler(), **options
    ).runs
    instances = runs["instance"].reshape(5, 4)
    assert (instances == instances[0]).all() and len(set(instances[0])) == 4
    assert len(set(runs["seed"])) == (4 if share_seeds else 20)


@pytest.mark.parametrize("sampler", [None, optuna.samplers.RandomSampler(0)], ids=["ours", "other"])
def test_runs_under_way_count_as_met(sampler):
    tuner = Tuner(FEW, n_runs=40, n_confirm=0, share_seeds=True, sampler=sampler, n_repeats=2)
    jobs = list(iter(tuner.ask, None))
    assert len({(job.params["x"], job.seed) for job in jobs}) == len(jobs) == 40


@pytest.mark.slow
def test_racing_callers_give_no_configuration_a_seed_twice():
    class Dawdling(optuna.storages.InMemoryStorage):
        def set_trial_system_attr(self, trial_id, key, value):
            if key == "robustune:plan":
                time.sleep(0.005)
            super().set_trial_system_attr(trial_id, key, value)

    storage, calls = Dawdling(), []
    options = {"n_runs": 50, "n_confirm": 20, "share_seeds": True, "baseline": {"x": 0.5}}

    def caller(_):
        return tune(recording(calls), FEW, criterion=Mean(), storage=storage, seed=0, **options)

    with ThreadPoolExecutor(4) as threads:
        result, *_ = threads.map(caller, range(4))
    assert len({(params["x"], seed) for params, seed in calls}) == len(calls) == 50
    assert sorted(Counter(rows(result, "confirm")["param_x"]).values()) == [10, 10]


@pytest.mark.slow
@pytest.mark.parametrize("share_seeds", [False, True])
def test_the_baseline_and_the_answer_are_confirmed_in_pairs(share_seeds):
    calls, options = [], {"baseline": {"x": 0.9}, "instances": ["a", "b", "c", "d", "e"], "seed": 0}
    tune(
        recording(calls),
        LINE,
        n_runs=60,
        n_confirm=20,
        criterion=Mean(),
        share_seeds=share_seeds,
        **options,
    )
    met = defaultdict(list)
    for params, seed, instance in calls[40:]:
        met[params["x"] == 0.9].append((instance, seed if share_seeds else None))
    assert met[True] == met[False] and set(Counter(i for i, _ in met[True]).values()) == {2}
    fresh = {seed for _, seed, _ in calls[40:]} - {seed for _, seed, _ in calls[:40]}
    assert len(fresh) == (10 if share_seeds else 20)
    assert [params["x"] == 0.9 for params, *_ in calls[40:]] == [False, True] * 10


def test_the_confirmation_runs_on_the_test_instances():
    calls, options = [], {"instances": ["a", "b"], "test_instances": ["x", "y", "z"]}
    result = tune(recording(calls), LINE, n_runs=40, criterion=Mean(), seed=0, **options)
    assert {instance for *_, instance in calls[:34]} == {"a", "b"}
    assert Counter(instance for *_, instance in calls[34:]) == {"x": 2, "y": 2, "z": 2}
    assert ["xyz"[i] for i in rows(result, "confirm")["instance"]] == [c[2] for c in calls[34:]]


@pytest.mark.slow
def test_instances_that_nothing_solves_get_few_runs_of_the_search():
    def objective(params, seed, instance):
        return math.nan if instance < 10 else bowl()(params, seed)

    failed = [
        tune(objective, LINE, n_runs=60, n_confirm=0, instances=range(20), seed=seed).runs["failed"]
        for seed in range(3)
    ]
    assert np.mean(failed) < 0.4  # half of them, if dealt evenly


def test_an_instance_on_which_every_run_is_capped_rests():
    tuner, dealt = Tuner(LINE, instances=range(4), capping=True, total_run_time=100, seed=0), []
    for _ in range(30):
        dealt.append((job := tuner.ask()).instance)
        seconds = job.cap if job.instance == dealt[0] else 0.1 + abs(job.params["x"]) / 100
        tuner.tell(job, seconds, duration=seconds)
    assert dealt.count(dealt[0]) == 3


@pytest.mark.parametrize("asynchronous", [False, True])
def test_workers_and_a_resume_keep_to_the_schedule_of_one_process(asynchronous):
    def objective(params, seed, instance):
        time.sleep(0.002 * (seed % 3))  # so that runs end out of turn
        return bowl()(params, seed) + instance

    def blocks(result):
        return Counter(zip(result.runs["seed"], result.runs["instance"], strict=True))

    options = {"share_seeds": True, "instances": range(5), "n_confirm": 0, "seed": 0}
    options["sampler"] = RobustSampler(n_startup_trials=48, n_repeats=1)  # no repeat steps aside
    alone, storage = tune(objective, LINE, n_runs=48, **options), optuna.storages.InMemoryStorage()
    with joblib.parallel_config(backend="threading"):
        for n_runs in (21, 48):
            options |= {"n_jobs": 3, "asynchronous": asynchronous, "storage": storage}
            result = tune(objective, LINE, n_runs=n_runs, **options)
    assert blocks(result) == blocks(alone) and max(blocks(result).values()) == 8


def test_instances_in_another_order_are_warned_of(recwarn):
    options = {"n_runs": 12, "storage": optuna.storages.InMemoryStorage(), "seed": 0}
    tune(recording([]), LINE, instances=["a", "b"], **options)
    Tuner(LINE, instances=["a", "b", "c"], **options)
    assert not recwarn
    with pytest.warns(UserWarning, match=r"instances\[\d\] is '.', but was '.'") as caught:
        Tuner(LINE, instances=["b", "a"], **options)
    assert caught[0].filename == __file__
