"""Several processes on one study."""

import itertools
import json
import os
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import optuna
import pytest

from robustune import MeanStd, tune
from robustune.study import _optuna
from robustune.study._records import LEASE_KEY
from robustune.tuner.storage import _lease
from robustune.tuner.storage._lease import LeaseKeeper
from tests.tuner.support import (
    LINE,
    assert_budget_met,
    assert_no_trial_open,
    assert_whole,
    bowl,
    die,
    exit_code,
    load,
    rows,
    spawn,
    storage_at,
    stored_seeds,
    wait_until,
)


@pytest.mark.slow
def test_processes_with_one_seed_share_the_budget_and_survive_a_death(place, log, tmp_path):
    def job(name):
        calls, run = itertools.count(1), bowl()

        def objective(params, seed):
            if name == "doomed" and next(calls) == 2:
                (tmp_path / "died").touch()
                die()
            if name != "doomed":  # so that all three take part
                wait_until(lambda: (tmp_path / "died").exists() and len(log.pids()) == 3)
            return run(params, seed)

        result = tune(
            log.around(objective), LINE, n_runs=40, n_confirm=10, storage=storage_at(place), seed=0
        )
        assert_budget_met(result, 40)
        answer = [result.best_params, result.estimate.value, result.estimate.n_runs]
        (tmp_path / name).write_text(json.dumps(answer))

    processes = [spawn(lambda name=name: job(name)) for name in ("doomed", "first", "second")]
    assert list(map(exit_code, processes)) == [-signal.SIGKILL, 0, 0]
    assert_no_trial_open(load(place))  # only now: the slower may still be giving back a late claim
    assert sorted(log.seeds("end")) == sorted(set(stored_seeds(load(place))))
    assert (len(log.seeds("start")), len(log.seeds("end"))) == (41, 40)
    first, second = (json.loads((tmp_path / name).read_text()) for name in ("first", "second"))
    assert first == second and first[2] == 10


class Dawdling(optuna.storages.InMemoryStorage):
    """Makes callers race: each acts on a count of the budget that is out of date."""

    def create_new_trial(self, *arguments, **keywords):
        time.sleep(0.003)
        return super().create_new_trial(*arguments, **keywords)


@pytest.mark.slow
@pytest.mark.parametrize("pooled", [False, True])
@pytest.mark.parametrize("criterion", [None, MeanStd()], ids=str)
def test_racing_callers_make_exactly_the_budget(pooled, criterion):
    storage, made, run = Dawdling(), [], bowl()

    def objective(params, seed):
        made.append(seed)
        return run(params, seed)

    def job(_):
        options = {"sampler": optuna.samplers.RandomSampler(0), "n_repeats": 4} if pooled else {}
        options |= {"n_confirm": 21, "criterion": criterion, "seed": 0}
        return tune(objective, LINE, n_runs=71, storage=storage, **options)

    with ThreadPoolExecutor(5) as threads:
        results = list(threads.map(job, range(5)))
    assert len(made) == len(set(made)) == 71
    for result in results:
        assert sorted(result.runs["seed"]) == sorted(made)
        assert result.front == results[0].front
        assert len(rows(result, "confirm")["seed"]) == 21
    if pooled:
        searched = rows(results[0], "search")
        assert len(set(searched["param_x"])) == len(set(searched["trial"]))


def study_with_lease(storage, **changes):
    study = tune(bowl(), LINE, n_runs=8, storage=storage).study
    lease = replace(LeaseKeeper(study, renewing=False).draw_up(3, "search"), **changes)
    _optuna.start_trial(study, _optuna.running_like(None, {LEASE_KEY: lease.record}))
    return study


def test_a_run_on_another_host_is_waited_for_until_its_lease_lapses():
    storage, expires = optuna.storages.InMemoryStorage(), time.time() + 2
    study = study_with_lease(storage, host="elsewhere", process=2**22 + 1, expires=expires)
    assert_whole(tune(bowl(), LINE, n_runs=20, storage=storage), 20)
    assert study.trials[8].datetime_complete.timestamp() >= expires


@pytest.mark.parametrize("owner", [{"process": 2**22 + 1}, {"process_start": 1.0}], ids=str)
def test_a_dead_owner_on_this_host_is_not_waited_for(owner):
    storage = optuna.storages.InMemoryStorage()
    study_with_lease(storage, expires=time.time() + 10**6, **owner)
    assert_whole(tune(bowl(), LINE, n_runs=20, storage=storage, timeout=120), 20)


def test_a_live_owner_keeps_its_trial_and_its_share():
    storage = optuna.storages.InMemoryStorage()
    study = study_with_lease(storage, expires=time.time() + 10**6)
    result = tune(bowl(), LINE, n_runs=20, n_confirm=0, storage=storage, timeout=1)
    assert result.stop_reason == "timeout" and len(result.runs["seed"]) <= 17
    assert not study.trials[8].state.is_finished()


def test_a_lease_is_renewed_through_a_long_run(monkeypatch):
    monkeypatch.setattr(_lease, "TERM_SECONDS", 0.2)
    storage, threads = optuna.storages.InMemoryStorage(), set(threading.enumerate())

    def objective(params, seed):
        def expiry():
            return storage.get_all_trials(0)[-1].system_attrs[LEASE_KEY]["expires"]

        first = expiry()
        wait_until(lambda: expiry() > first)
        return 1.0

    assert tune(objective, LINE, n_runs=8, storage=storage).n_failed == 0
    assert set(threading.enumerate()) <= threads


@pytest.mark.parametrize("n_taken", [8, 20])
def test_a_run_that_outlasts_its_lease_is_kept_if_the_budget_has_room(n_taken, recwarn):
    storage, made = optuna.storages.InMemoryStorage(), []

    def objective(params, seed):
        if not made:  # another process takes this one for dead
            lease = storage.get_trial(0).system_attrs[LEASE_KEY]
            storage.set_trial_system_attr(0, LEASE_KEY, lease | {"expires": 0})
            tune(bowl(), LINE, n_runs=n_taken, storage=storage)
        made.append(seed)
        return bowl()(params, seed)

    result = tune(objective, LINE, n_runs=20, storage=storage)
    assert_whole(result, 20)
    dropped = any("dropped" in str(warning.message) for warning in recwarn)
    assert (made[0] in result.runs["seed"], dropped) == (n_taken < 20, n_taken == 20)


def test_a_process_that_is_dead_but_not_yet_reaped_holds_no_lease():
    lease = LeaseKeeper(optuna.create_study(), renewing=False).draw_up(1, "search")
    pid = os.posix_spawnp("true", ["true"], os.environ)
    os.waitid(os.P_PID, pid, os.WEXITED | os.WNOWAIT)
    assert replace(lease, process=pid, process_start=time.time()).lapsed
    assert not lease.lapsed
    os.waitpid(pid, 0)
