"""`suggest_seed`, `suggest_instance` and `suggest_ordered` in plain studies."""

import random
import threading
from collections import Counter, defaultdict

import optuna
import pytest
from optuna.trial import FixedTrial

from robustune import recommend, samplers, suggest_instance, suggest_ordered, suggest_seed
from robustune.samplers import RobustSampler
from robustune.study import _optuna
from robustune.study._plain_trials import preset_attrs, read_assignment
from robustune.study._user_attrs import users_own
from tests.samplers.support import Scripted

FOLDS = ["a", "b", "c", "d", "e"]
CALLS = {
    "p": lambda trial: trial.suggest_int("n", 1, 6),
    "s": suggest_seed,
    "i": lambda trial: suggest_instance(trial, FOLDS),
}


def asking(order, seen):
    """An objective that asks for its parameter, seed and instance in that order, and then again."""

    def objective(trial):
        got = {call: CALLS[call](trial) for call in order}
        assert got == {call: CALLS[call](trial) for call in order}
        seen.append((got["p"], got["s"], got["i"]))
        return got["p"] + random.Random(got["s"]).gauss(0, 1)

    return objective


def assert_fairly_shared(seen):
    by_configuration = defaultdict(list)
    for n, *block in seen:
        by_configuration[n].append(block)
    for blocks in by_configuration.values():
        seeds, folds = zip(*blocks, strict=True)
        assert len(set(seeds)) == len(seeds)
        counts = [folds.count(fold) for fold in FOLDS]
        assert max(counts) - min(counts) <= 1
    assert len({seed for _, seed, _ in seen}) < 0.6 * len(seen)


@pytest.mark.parametrize("order", ["sip", "isp", "spi", "ips", "pis"])
def test_the_order_of_the_calls_changes_nothing(order):
    runs = {"psi": [], order: []}
    for one, seen in runs.items():
        optuna.create_study(sampler=Scripted(n_repeats=2)).optimize(asking(one, seen), 40)
    assert runs[order] == runs["psi"]
    assert_fairly_shared(runs[order])
    assert len({block[1:] for block in seen}) == len({block[1] for block in seen})


@pytest.mark.parametrize("name", samplers.__all__)
def test_every_sampler_shares_and_records_them(name):
    seen, study = [], optuna.create_study(sampler=getattr(samplers, name)(seed=0))
    study.optimize(asking("sip", seen), 24)
    own = Counter((n, seed) for n, seed, _ in seen)
    assert max(own.values()) == 1 and len({seed for _, seed in own}) < 24
    assert all(t.params.keys() == {"n"} and not users_own(t.user_attrs) for t in study.trials)
    assert list(recommend(study).runs["seed"]) == [seed for _, seed, _ in seen]


def test_the_engine_is_told_only_of_what_the_objective_asked_for():
    study = optuna.create_study(sampler=(sampler := Scripted()))
    study.optimize(lambda trial: FOLDS.index(CALLS["i"](trial)) + 0 * CALLS["p"](trial), 10)
    assert sampler.history.instance.tolist() == sampler.history.y[:, 0].tolist()
    assert set(sampler.history.seed) == {-1}


def test_workers_and_resumes_with_other_seeds_keep_to_one_schedule(tmp_path):
    shared = {"storage": optuna.storages.InMemoryStorage(), "study_name": "shared"}
    optuna.create_study(**shared)
    seen = []
    for batch in range(10):
        workers = [
            optuna.load_study(sampler=Scripted(seed=4 * batch + i, n_repeats=3), **shared)
            for i in range(4)
        ]
        trials = [worker.ask() for worker in workers]
        values = [asking("sip", seen)(trial) for trial in trials]
        for trial, value in zip(trials[::-1], values[::-1], strict=True):
            trial.study.tell(trial, value)
    assert_fairly_shared(seen)


def test_threads_that_run_one_configuration_at_once_get_different_seeds():
    study, seeds, gate = (
        optuna.create_study(sampler=Scripted(n_repeats=40)),
        [],
        threading.Barrier(4),
    )

    def objective(trial):
        CALLS["p"](trial)
        gate.wait(timeout=60)
        seeds.append(suggest_seed(trial))
        return 0.0

    study.optimize(objective, 40, n_jobs=4)
    assert len(set(seeds)) == 40


def test_a_configuration_enqueued_again_and_again_meets_every_fold():
    seen, study = [], optuna.create_study(sampler=Scripted())
    for _ in FOLDS:
        study.enqueue_trial({"n": 3})
    study.optimize(asking("sip", seen), 5)
    assert sorted(fold for *_, fold in seen) == FOLDS and len({s for _, s, _ in seen}) == 5


@pytest.mark.parametrize("kind", [optuna.samplers.TPESampler, optuna.samplers.RandomSampler])
def test_other_samplers_get_fresh_seeds_and_even_instances_that_their_seed_fixes(kind):
    first, again, other = runs = [], [], []
    for seen, seed in zip(runs, (0, 0, 1), strict=True):
        optuna.create_study(sampler=kind(seed=seed)).optimize(asking("sip", seen), 20)
    assert first == again
    assert len({seed for _, seed, _ in first + other}) == 40
    assert Counter(fold for *_, fold in first) == dict.fromkeys(FOLDS, 4)


def test_a_finished_trial_replays_its_run_and_a_fixed_one_has_its_own():
    seen, study = [], optuna.create_study(sampler=RobustSampler(seed=0))
    study.optimize(objective := asking("sip", seen), 5)
    assert [objective(trial) for trial in study.trials] == [trial.value for trial in study.trials]
    for number in range(5):
        objective(FixedTrial({"n": 2}, number))
    assert [fold for *_, fold in seen[-5:]] == FOLDS and len({s for _, s, _ in seen[-5:]}) == 5


@pytest.mark.parametrize("sampler", [None, RobustSampler(seed=0)])
def test_a_preset_fixes_both(sampler):
    seen, study = [], optuna.create_study(sampler=sampler)
    study.optimize(objective := asking("sip", seen), 2)
    for turn in [*range(5), *range(5)]:
        template = _optuna.running_like(study.trials[0], preset_attrs(100 + turn, turn, 7))
        trial = _optuna.start_trial(study, template)
        study.tell(trial, objective(trial))
    assert seen[2:7] == seen[7:] and [seed for _, seed, _ in seen[7:]] == list(range(100, 105))
    assert sorted(fold for *_, fold in seen[7:]) == FOLDS
    assert read_assignment(study.trials[-1]).phase == "confirm"


@pytest.mark.parametrize("bad", ["abc", {1, 2}, 5, [], iter([])])
def test_instances_that_are_no_list_are_refused(bad):
    with pytest.raises((TypeError, ValueError), match="instances"):
        suggest_instance(optuna.create_study().ask(), bad)


def test_misuse_is_named():
    trial = optuna.create_study().ask()
    suggest_instance(trial, range(5))
    with pytest.raises(ValueError, match=r"one of 5 instances.*one of 3"):
        suggest_instance(trial, range(3))
    with pytest.raises(TypeError, match="trial must be"):
        suggest_seed(trial.study)


def test_ordered_choices_are_a_grid_to_whoever_loads_the_study(tmp_path):
    def objective(trial):
        trial.suggest_categorical("kind", FOLDS)
        return FOLDS.index(suggest_ordered(trial, "effort", FOLDS))

    stored = {"storage": f"sqlite:///{tmp_path}/study.db", "study_name": "ordered"}
    optuna.create_study(**stored).optimize(objective, 3)
    study = optuna.load_study(sampler=(sampler := Scripted()), **stored)
    study.optimize(objective, 1)
    history = sampler.history
    assert history.domain.categorical.tolist() == [True, False]
    assert history.x[history.owner, 1] == pytest.approx((history.y[:, 0] + 0.5) / 5)
