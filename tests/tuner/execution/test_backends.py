"""Workers: joblib's backends, and the asynchronous mode."""

import os
import threading
import time

import joblib
import optuna
import pytest
from joblib.parallel import MultiprocessingBackend

from robustune import confirm, repeat, tune
from tests.tuner.support import LINE, PATIENCE, assert_whole, bowl, is_running


class WithoutGenerators(MultiprocessingBackend):
    """Like Ray's backend."""

    supports_retrieve_callback = False

    def __repr__(self):
        return "without generators"


def jittery():
    run = bowl()
    return lambda params, seed: time.sleep(seed % 7 / 1000) or run(params, seed)


def same_runs(first, second):
    columns = ("trial", "seed", "value", "param_x", "phase")
    return all(first.runs[name].tolist() == second.runs[name].tolist() for name in columns)


@pytest.fixture(scope="module")
def reference():
    return tune(jittery(), LINE, n_runs=48, n_jobs=2, seed=0)


@pytest.mark.filterwarnings("ignore:.*fork")
@pytest.mark.parametrize(
    "backend", ["loky", "threading", "multiprocessing", WithoutGenerators(nesting_level=0)], ids=str
)
def test_a_seed_and_n_jobs_fix_the_result_on_any_backend(backend, reference):
    with joblib.parallel_config(backend=backend):
        result = tune(jittery(), LINE, n_runs=48, n_jobs=2, seed=0)
    assert same_runs(result, reference) and result.front == reference.front


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*fork")
@pytest.mark.parametrize(
    "backend", ["loky", "threading", WithoutGenerators(nesting_level=0)], ids=str
)
def test_asynchronous_runs_go_on_past_a_slow_one(backend, log, tmp_path):
    run, path = bowl(), log.path

    def objective(params, seed):
        try:
            os.close(os.open(tmp_path / "slow", os.O_CREAT | os.O_EXCL))
        except FileExistsError:
            return run(params, seed)
        deadline = time.monotonic() + PATIENCE
        while path.read_text().count("end") < 20:
            assert time.monotonic() < deadline
            time.sleep(0.01)
        return run(params, seed)

    with joblib.parallel_config(backend=backend):
        result = tune(log.around(objective), LINE, n_runs=40, n_jobs=2, asynchronous=True)
    assert_whole(result, 40)


@pytest.mark.parametrize("asynchronous", [False, True])
@pytest.mark.parametrize("sampler", [None, optuna.samplers.RandomSampler()], ids=["ours", "other"])
def test_n_jobs_runs_are_made_at_once_and_no_more(asynchronous, sampler):
    together, running, counts = threading.Barrier(3, timeout=PATIENCE), set(), []

    def objective(params, seed):
        running.add(seed)
        counts.append(len(running))
        if len(counts) <= 3:
            together.wait()
        time.sleep(0.002)
        running.remove(seed)
        return bowl()(params, seed)

    with joblib.parallel_config(backend="threading"):
        options = {"sampler": sampler, "asynchronous": asynchronous}
        assert_whole(tune(objective, LINE, n_runs=40, n_jobs=3, **options), 40)
    assert max(counts) == 3


def test_one_job_runs_in_the_calling_thread_and_pickles_nothing():
    lock, threads = threading.Lock(), set()

    def objective(params, seed):
        with lock:
            threads.add(threading.get_ident())
        return 1.0

    tune(objective, LINE, n_runs=8, asynchronous=True)
    assert threads == {threading.get_ident()}
    for options in ({"n_jobs": 2}, {"run_timeout": 5}):
        with pytest.raises(TypeError, match=r"objective cannot be pickled.*n_jobs=1"):
            tune(objective, LINE, n_runs=8, **options)


def test_an_objective_that_workers_cannot_load_is_an_error_and_spends_nothing():
    class Unloadable:
        def __reduce__(self):
            return __import__, ("no_such_module",)

    thing, storage = Unloadable(), optuna.storages.InMemoryStorage()
    with pytest.raises(RuntimeError, match=r"(?s)could not load the objective.*no_such_module"):
        tune(lambda params, seed: thing, LINE, n_runs=8, n_jobs=2, storage=storage)
    assert_whole(tune(bowl(), LINE, n_runs=8, storage=storage), 8)


def test_workers_get_joblibs_limit_on_threads(monkeypatch):
    def n_threads():
        def objective(params, seed):
            return int(os.environ["OPENBLAS_NUM_THREADS"])

        return confirm(objective, {}, n_runs=1, n_jobs=2).estimate.value

    monkeypatch.delenv("OPENBLAS_NUM_THREADS", raising=False)
    assert n_threads() == max(joblib.cpu_count() // 2, 1)
    with joblib.parallel_config(backend="loky", inner_max_num_threads=3):
        assert n_threads() == 3


def test_what_a_worker_prints_reaches_the_user(capfd):
    # One write a run, since two workers' writes may interleave.
    confirm(lambda params, seed: print("from a run\n", end="") or 1.0, {}, n_runs=3, n_jobs=2)
    assert capfd.readouterr() == ("from a run\n" * 3, "")


def test_repeat_keeps_its_workers_between_trials_and_replaces_lost_ones(log):
    study = optuna.create_study()

    def make_trial(offset):
        run = log.around(lambda params, seed: offset)
        return repeat(study.ask(), lambda seed: run({}, seed), n_repeats=4, n_jobs=2)

    assert [make_trial(offset) for offset in range(4)] == [0, 1, 2, 3]
    assert len(log.pids()) <= 2 and all(map(is_running, log.pids()))
    for pid in log.pids():
        os.kill(pid, 9)
    assert make_trial(5) == 5


@pytest.fixture(scope="module")
def dask_client(tmp_path_factory):
    distributed = pytest.importorskip("distributed")
    import dask

    quiet = {
        "distributed.scheduler.allowed-failures": 0,
        "distributed.worker.profile.enabled": False,
    }
    with (
        dask.config.set(quiet),
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            local_directory=str(tmp_path_factory.mktemp("dask")),
            silence_logs=50,
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


@pytest.mark.slow
def test_runs_are_made_on_a_dask_cluster(dask_client, reference, log, tmp_path):
    """One test, since a cluster is costly to start."""
    workers, run = set(dask_client.run(os.getpid).values()), bowl()

    def failing_once(fault):
        def objective(params, seed):
            try:
                os.close(os.open(tmp_path / fault.__name__, os.O_CREAT | os.O_EXCL))
            except FileExistsError:
                return run(params, seed)
            fault()

        return objective

    def hang():
        time.sleep(600)

    def crash():
        os._exit(1)

    with joblib.parallel_config(backend="dask"):
        result = tune(log.around(jittery()), LINE, n_runs=48, n_jobs=-1, seed=0)
        assert same_runs(result, reference) and log.pids() == workers

        options = {"n_runs": 16, "n_jobs": -1, "asynchronous": True}
        runs = tune(failing_once(hang), LINE, run_timeout=3, **options).runs
        assert ["run_timeout" in cause for cause in runs["failure"][runs["failed"]]] == [True]

        runs = tune(failing_once(crash), LINE, **options).runs
        assert len(runs["seed"]) == 16 and runs["failed"].any()
        assert all("KilledWorker" in cause for cause in runs["failure"][runs["failed"]])
