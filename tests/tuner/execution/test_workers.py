"""What an objective finds in its worker: an index, joblib's set-up, and the script's names."""

import os
import pickle
import subprocess
import sys
import time

import joblib
import pytest

from robustune import Outcome, confirm, tune, worker_index
from tests.tuner.support import LINE, PATIENCE

SCRIPT = """
import multiprocessing, pickle
import robustune

OFFSET = 10

class Model:
    weight = 3

def shifted(x):
    return x + OFFSET

def objective(params, seed):
    total = pickle.loads(pickle.dumps(Model())).weight  # as torch.save does
    for method in ("fork", "spawn", "forkserver"):
        with multiprocessing.get_context(method).Pool(1) as pool:
            total += pool.apply(shifted, [params["x"]])
    return total

if __name__ == "__main__":
    print("the script has run")
    for options in ({"n_jobs": 2}, {"run_timeout": 180}):
        runs = robustune.confirm(objective, {"x": 1}, n_runs=2, **options).runs
        print(runs["value"].tolist())
"""


@pytest.mark.parametrize("backend", ["threading", pytest.param("loky", marks=pytest.mark.slow)])
def test_runs_in_flight_have_different_indices(backend, tmp_path):
    def objective(params, seed):
        device = tmp_path / f"device{worker_index()}"
        device.mkdir()  # raises if another run has it
        time.sleep(seed % 7 / 500)
        device.rmdir()
        return Outcome(1.0, info={"index": worker_index()})

    with joblib.parallel_config(backend=backend):
        result = tune(objective, LINE, n_runs=30, n_jobs=3, asynchronous=True)
    assert result.n_failed == 0 and set(result.runs["info_index"]) == {0, 1, 2}
    assert worker_index() == 0


def test_a_process_keeps_its_index_and_its_replacement_takes_it(tmp_path):
    def objective(params, seed):
        with open(tmp_path / "log", "a") as log:
            log.write(f"{os.getpid()} {os.environ['ROBUSTUNE_WORKER_INDEX']}\n")
        return os._exit(1) if seed % 4 == 0 else 1.0

    assert confirm(objective, {}, n_runs=16, n_jobs=2, seed=0).n_failed > 1
    pairs = {tuple(line.split()) for line in (tmp_path / "log").read_text().splitlines()}
    assert len(pairs) == len(dict(pairs)) > 2 and set(dict(pairs).values()) == {"0", "1"}


@pytest.mark.parametrize("backend", ["loky", "multiprocessing"])
def test_joblibs_initializer_is_called_once_in_each_worker(backend):
    def initialize(step):
        os.environ["LEVEL"] = str(int(os.environ.get("LEVEL", 0)) + step)

    def objective(params, seed):
        return int(os.environ["LEVEL"])

    with joblib.parallel_config(backend=backend, initializer=initialize, initargs=(7,)):
        for options in ({"n_jobs": 2}, {"run_timeout": PATIENCE}):
            assert confirm(objective, {}, n_runs=6, **options).runs["value"].tolist() == [7] * 6


def test_an_initializer_that_raises_is_named():
    with (
        joblib.parallel_config(backend="loky", initializer=lambda: 1 / 0),
        pytest.raises(RuntimeError, match=r"(?s)initializer.*ZeroDivisionError"),
    ):
        confirm(lambda params, seed: 1.0, {}, n_runs=2, n_jobs=2)


def test_a_worker_makes_no_more_runs_than_maxtasksperchild(log):
    with joblib.parallel_config(backend="multiprocessing", maxtasksperchild=1):
        confirm(log.around(lambda params, seed: 1.0), {}, n_runs=4, n_jobs=2)
    assert len(log.pids()) == 4


@pytest.mark.slow
def test_an_objective_can_pickle_what_its_script_defines(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    command = [sys.executable, "script.py"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=PATIENCE)
    assert done.stdout == "the script has run\n" + "[36.0, 36.0]\n" * 2, done.stderr


def test_a_name_of_the_scripts_that_cannot_be_pickled_gets_advice():
    def objective(params, seed):
        return pickle.dumps(type("Hidden", (), {"__module__": "__main__"}))

    with pytest.raises(RuntimeError, match="Move that name from the script into a module"):
        confirm(objective, {}, n_runs=2, n_jobs=2)
