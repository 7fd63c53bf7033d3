"""No single run can stop a tuning, and none is blamed for another."""

import itertools
import os
import signal
import subprocess
import sys
import threading
import time
import traceback

import numpy as np
import optuna
import pytest

from robustune import Mean, Outcome, confirm, tune
from tests.tuner.support import LINE, bowl, is_running, rows, wait_until

FAULTS = {
    "ZeroDivisionError: division by zero": lambda: 1 / 0,
    "SystemExit: 2": lambda: sys.exit(2),
    "not finite: nan": lambda: float("nan"),
    "not finite: -inf": lambda: -float("inf"),
    "exit code 7": lambda: os._exit(7),
    "SIGKILL": lambda: os.kill(os.getpid(), signal.SIGKILL),
    "SIGTERM": lambda: os.kill(os.getpid(), signal.SIGTERM),
}


@pytest.mark.slow
@pytest.mark.parametrize("asynchronous", [False, True])
def test_each_failure_has_its_own_cause_and_no_neighbour_is_blamed(asynchronous, log):
    faults, run = list(FAULTS.values()), bowl()

    def objective(params, seed):
        time.sleep(0.01)  # so that neighbours are under way
        return faults[seed % 16]() if seed % 16 < len(faults) else run(params, seed)

    options = {"n_jobs": 3, "asynchronous": asynchronous, "seed": 0}
    runs = tune(log.around(objective), LINE, n_runs=64, **options).runs
    assert sorted(log.seeds("start")) == sorted(runs["seed"]) and len(runs["seed"]) == 64
    assert runs["failed"].tolist() == (runs["seed"] % 16 < len(faults)).tolist()
    assert set(range(len(faults))) <= set(runs["seed"] % 16)
    for seed, cause in zip(runs["seed"], runs["failure"], strict=True):
        assert cause is None or list(FAULTS)[seed % 16] in cause
    assert not any(map(is_running, log.pids()))


@pytest.mark.slow
@pytest.mark.parametrize(
    "options", [{"n_jobs": 1}, {"n_jobs": 3}, {"n_jobs": 3, "asynchronous": True}], ids=str
)
def test_a_hung_run_is_ended_with_its_commands_while_others_keep_finishing(options, tmp_path):
    run = bowl()

    def objective(params, seed):
        try:
            note = os.open(tmp_path / "hung", os.O_CREAT | os.O_EXCL | os.O_WRONLY)
        except FileExistsError:
            return run(params, seed)
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        command = subprocess.Popen(["sleep", "600"], start_new_session=True)
        os.write(note, f"{seed} {os.getpid()} {command.pid}".encode())
        command.wait()

    runs = tune(objective, LINE, n_runs=16, run_timeout=3, **options).runs
    seed, *pids = map(int, (tmp_path / "hung").read_text().split())
    assert len(runs["seed"]) == 16
    assert runs["seed"][runs["failed"]].tolist() == [seed]
    assert "run_timeout=3" in runs["failure"][runs["failed"]][0]
    wait_until(lambda: not any(map(is_running, pids)))


@pytest.mark.slow
def test_loading_the_objective_is_not_on_a_runs_clock():
    class SlowToLoad:
        def __reduce__(self):
            return time.sleep, (2.5,)

    slow = SlowToLoad()
    result = confirm(lambda params, seed: slow or 1.0, {"x": 0}, n_runs=2, run_timeout=2)
    assert result.n_failed == 0


def test_confirm_ends_a_run_that_never_lets_go_of_the_interpreter():
    result = confirm(lambda params, seed: sum(range(10**15)), {"x": 0}, n_runs=1, run_timeout=0.2)
    assert "run_timeout" in result.runs["failure"][0]


def test_a_dead_worker_is_noticed_though_its_fork_holds_the_pipe():
    def objective(params, seed):
        if os.fork() == 0:
            time.sleep(600)
        os._exit(5)

    result = confirm(objective, {"x": 0}, n_runs=1, n_jobs=2)
    assert "exit code 5" in result.runs["failure"][0]


def test_odd_exceptions_come_back_from_workers():
    class Awkward(Exception):
        def __init__(self, first, second):
            super().__init__(f"{first} and {second}")

    class Mute(Exception):
        def __str__(self):
            raise ValueError

    def objective(params, seed):
        if seed % 4 == 3:
            return 1.0
        raise [Awkward(1, 2), Mute(), ValueError(threading.Lock(), "x" * 10**6)][seed % 4]

    causes = set(confirm(objective, {"x": 0}, n_runs=24, n_jobs=2, seed=0).runs["failure"])
    assert {"Awkward: 1 and 2", "Mute", None} < causes
    assert max(map(len, causes - {None})) < 2100


@pytest.mark.parametrize(
    "options", [{}, {"n_jobs": 2}, {"sampler": optuna.samplers.RandomSampler()}], ids=list
)
def test_a_broken_objective_stops_soon_with_its_own_traceback(options, log):
    def broken_objective(params, seed):
        return params["misspelt"]

    with pytest.raises(RuntimeError, match="runs of the objective have failed") as caught:
        tune(log.around(broken_objective), LINE, n_runs=1000, **options)
    text = "".join(traceback.format_exception(caught.value))
    assert "in broken_objective" in text and "KeyError: 'misspelt'" in text
    assert isinstance(caught.value.__cause__, KeyError)
    assert len(log.seeds("start")) <= 41


def test_a_small_budget_of_failures_is_an_error_too():
    with pytest.raises(RuntimeError, match="not finite"):
        tune(lambda params, seed: float("nan"), LINE, n_runs=8)


def test_after_one_finished_run_nothing_that_an_objective_does_ends_the_tuning():
    returns = itertools.chain([1.0], itertools.cycle([None, "text", (1, 2), float("nan")]))
    result = tune(lambda params, seed: next(returns), LINE, n_runs=48, seed=0)
    assert (len(result.runs["seed"]), result.n_failed) == (48, 47)
    with pytest.raises(ValueError, match="nearest miss"):
        _ = result.best_params


def test_a_constraint_of_nan_fails_the_run():
    def objective(params, seed):
        return Outcome(1.0, {"g": float("nan") if seed % 2 else 0.0})

    runs = confirm(objective, {"x": 0}, n_runs=10, seed=0).runs
    assert set(runs["failure"]) == {None, "constraint 'g' is NaN"}


@pytest.mark.slow
def test_optunas_own_samplers_learn_to_avoid_failures():
    def objective(params, seed):
        return 1 / 0 if params["x"] > 0 else bowl()({"x": params["x"] + 0.5}, seed)

    shares = []
    for seed in range(3):
        options = {"sampler": optuna.samplers.TPESampler(seed=seed), "n_repeats": 2, "seed": seed}
        result = tune(objective, LINE, n_runs=120, criterion=Mean(), **options)
        shares.append(rows(result, "search")["failed"][-50:].mean())
        assert result.best_params["x"] < 0
    assert np.mean(shares) < 0.35  # random search: 0.5
