"""A storage that is away for a while costs no run, and stores none twice."""

import collections
import itertools
import pickle
import threading
import time

import optuna
import pytest
from optuna.storages import BaseStorage, InMemoryStorage, RDBStorage

from robustune import Outcome, recommend, repeat, tune
from robustune.tuner.storage import _outages
from robustune.tuner.storage._storage import open_storage
from tests.servers import GrpcProxy
from tests.tuner.support import LINE, assert_whole, bowl, load, storage_at, stored_seeds


def assert_outlasted(server, place):
    """The server is stopped for two seconds, as the fourth run ends."""
    seeds, run, comeback = [], bowl(), threading.Timer(2, server.start)

    def objective(params, seed):
        seeds.append(seed)
        if len(seeds) == 4:
            server.stop()
            comeback.start()
        return run(params, seed)

    try:
        assert_whole(tune(objective, LINE, n_runs=8, storage=storage_at(place)), 8)
    finally:
        comeback.join()
    assert stored_seeds(load(place)) == seeds


@pytest.mark.parametrize("kind", ["postgres", "mariadb", "redis_server", "grpc_proxy"])
@pytest.mark.slow
def test_an_outage_of_a_server_is_outlasted(kind, request):
    server = request.getfixturevalue(kind)
    assert_outlasted(server, server.new_database())


@pytest.mark.slow
def test_an_outage_of_the_database_behind_a_proxy_is_outlasted(postgres, tmp_path):
    proxy = GrpcProxy(tmp_path, postgres.new_database())
    proxy.start()
    try:
        assert_outlasted(postgres, proxy.new_database())
    finally:
        proxy.stop()


class Flaky(InMemoryStorage):
    """`fails(name)` says whether a call fails, before it is carried out or after."""

    def __init__(self, fails, *, after=False):
        super().__init__()
        self._fails, self._after, self._inside = fails, after, threading.local()

    def __getattribute__(self, name):
        found = super().__getattribute__(name)
        if name.startswith("_") or not hasattr(BaseStorage, name) or vars(self._inside):
            return found

        def call(*arguments, **options):
            fails = self._fails(name)
            if not fails or self._after:
                self._inside.now = True
                try:
                    answer = found(*arguments, **options)
                finally:
                    del self._inside.now
            if fails:
                raise ConnectionResetError("away")
            return answer

        return call


@pytest.fixture
def no_pauses(monkeypatch):
    monkeypatch.setattr(_outages, "_FIRST_PAUSE_SECONDS", 0)


@pytest.mark.slow
@pytest.mark.parametrize("after", [False, True], ids=["request lost", "reply lost"])
def test_any_call_may_fail_and_the_result_is_the_same(after, no_pauses):
    def job(storage):
        def objective(params, seed):
            return Outcome(bowl()(params, seed), {"g": -1})

        return tune(objective, LINE, n_runs=16, seed=0, storage=storage)

    counts = collections.Counter()

    def every_other_of_its_name(name):
        counts[name] += 1
        return counts[name] % 2

    result, expected = job(Flaky(every_other_of_its_name, after=after)), job(InMemoryStorage())
    assert_whole(result, 16)
    assert {"create_new_trial", "set_trial_param", "set_trial_state_values"} <= set(counts)
    assert len(result.study.trials) == len(expected.study.trials)
    assert result.runs["value"].tolist() == expected.runs["value"].tolist()


def test_repeat_stores_its_runs_through_an_outage(no_pauses):
    due = []
    study = optuna.create_study(storage=Flaky(lambda name: due and due.pop()))
    trial = study.ask(LINE)
    study.tell(trial, repeat(trial, lambda seed: due.extend([True] * 3) or 1.0, n_repeats=4))
    assert recommend(study).runs["value"].tolist() == [1.0] * 4


def test_a_lasting_outage_is_waited_for_once_and_the_tuning_can_be_resumed(monkeypatch):
    pauses, calls, away = [], itertools.count(1), []
    clock = type("Clock", (), {"sleep": pauses.append, "monotonic": lambda: 1 + sum(pauses)})
    monkeypatch.setattr(_outages, "time", clock)
    storage = Flaky(lambda name: away)

    def objective(params, seed):
        away.extend([True] * (next(calls) == 4))
        return 1.0

    with pytest.raises(ConnectionResetError, match="away for 30 seconds"):
        tune(objective, LINE, n_runs=8, storage=storage)
    assert 30 <= sum(pauses) <= 32
    away.clear()
    assert len(stored_seeds(optuna.load_study(study_name=None, storage=storage))) == 3
    later = time.time() + 3600  # the lease on the lost run has lapsed
    monkeypatch.setattr(time, "time", lambda: later)
    assert_whole(tune(objective, LINE, n_runs=8, storage=storage), 8)


def test_a_refusal_is_not_waited_for(mariadb, tmp_path, monkeypatch):
    monkeypatch.setattr(_outages, "_FIRST_PAUSE_SECONDS", None)  # a pause would raise
    study = optuna.create_study(storage=open_storage(mariadb.new_database()))
    with pytest.raises(optuna.exceptions.StorageInternalError):
        study.set_user_attr("too long", "x" * 70_000)
    RDBStorage(f"sqlite:///{tmp_path}/study.db")
    read_only = open_storage(f"sqlite:///file:{tmp_path}/study.db?mode=ro&uri=true")
    with pytest.raises(optuna.exceptions.StorageInternalError):
        optuna.create_study(storage=read_only)


@pytest.mark.slow
def test_a_results_study_is_an_ordinary_one(tmp_path):
    storage = RDBStorage(f"sqlite:///{tmp_path}/study.db", heartbeat_interval=60)
    study = tune(bowl(), LINE, n_runs=8, storage=storage).study
    assert optuna.storages._heartbeat.is_heartbeat_enabled(study._storage)
    assert b"_outages" not in (packed := pickle.dumps(study))
    assert pickle.loads(packed).trials == study.trials
