"""Ctrl-C gives the result so far."""

import itertools
import json
import os
import signal
import time
import warnings

import optuna
import psutil
import pytest

import robustune
from robustune import tune
from tests.tuner.support import (
    LINE,
    assert_whole,
    bowl,
    exit_code,
    spawn,
    storage_at,
    wait_until,
)

INTERRUPTED = pytest.mark.filterwarnings("ignore:Interrupted")


@pytest.fixture(autouse=True)
def default_handler():
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    assert signal.signal(signal.SIGINT, before) is signal.default_int_handler


def interrupted_at(n):
    calls, objective = itertools.count(1), bowl()

    def run(params, seed):
        if next(calls) == n:
            signal.raise_signal(signal.SIGINT)
        return objective(params, seed)

    return run


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [{}, {"n_jobs": 2}, {"n_jobs": 2, "asynchronous": True}, {"run_timeout": 900}],
    ids=str,
)
def test_ctrl_c_ends_long_runs_and_leaves_no_child(options, tmp_path, log):
    path, run, log_path = tmp_path / "journal", bowl(), log.path

    def objective(params, seed):
        if log_path.read_text().count("end") >= 10:
            (tmp_path / "hanging").touch()
            time.sleep(600)
        return run(params, seed)

    def job():
        os.setsid()
        with warnings.catch_warnings(record=True, action="always") as caught:
            result = tune(logged, LINE, n_runs=40, storage=storage_at(path), **options)
        report = {
            "seeds": result.runs["seed"].tolist(),
            "facts": [result.stop_reason, result.n_failed, result.estimate.confirmed],
            "warnings": [str(warning.message) for warning in caught],
            "children": [child.pid for child in psutil.Process().children(recursive=True)],
        }
        (tmp_path / "report").write_text(json.dumps(report))

    logged = log.around(objective)
    process = spawn(job)
    wait_until((tmp_path / "hanging").exists)
    os.killpg(process.pid, signal.SIGINT)  # as a terminal does
    assert exit_code(process) == 0
    report = json.loads((tmp_path / "report").read_text())
    assert report["facts"] == ["interrupted", 0, False]
    assert report["children"] == []
    assert any("Interrupted" in warning for warning in report["warnings"])
    assert set(report["seeds"]) <= set(log.seeds("end")) and len(report["seeds"]) >= 9
    assert_whole(tune(run, LINE, n_runs=40, storage=storage_at(path)), 40)


@pytest.mark.parametrize(("n", "n_confirmed"), [(12, 0), (31, 0), (36, 5)])
def test_the_run_that_is_cut_off_leaves_no_row(n, n_confirmed):
    storage = optuna.storages.InMemoryStorage()
    with pytest.warns(UserWarning, match="Interrupted"):
        result = tune(interrupted_at(n), LINE, n_runs=40, n_confirm=10, storage=storage, seed=0)
    assert (len(result.runs["seed"]), result.n_failed) == (n - 1, 0)
    assert result.estimate.confirmed == bool(n_confirmed)
    resumed = tune(bowl(), LINE, n_runs=40, n_confirm=10, storage=storage)
    assert_whole(resumed, 40)
    assert resumed.estimate.n_runs == 10


@INTERRUPTED
def test_ctrl_c_in_the_first_run_gives_an_empty_result():
    result = tune(interrupted_at(1), LINE, n_runs=40)
    assert (len(result.runs["seed"]), result.front) == (0, [])
    assert "no run" in str(result)


@INTERRUPTED
def test_an_objective_that_swallows_ctrl_c_does_not_count_its_half_run():
    inner = interrupted_at(5)

    def objective(params, seed):
        try:
            return inner(params, seed)
        except KeyboardInterrupt:
            return 99.0

    result = tune(objective, LINE, n_runs=40)
    assert (result.stop_reason, len(result.runs["value"])) == ("interrupted", 4)


@INTERRUPTED
def test_ctrl_c_while_a_run_is_being_stored_waits_for_that():
    class Interrupting(optuna.storages.InMemoryStorage):
        def set_trial_system_attr(self, trial_id, key, value):
            if trial_id == 4 and key.startswith("robustune:run"):
                signal.raise_signal(signal.SIGINT)
            super().set_trial_system_attr(trial_id, key, value)

    result = tune(bowl(), LINE, n_runs=40, storage=Interrupting())
    assert (result.stop_reason, len(result.runs["value"])) == ("interrupted", 5)


def test_the_users_own_handler_stays_in_charge():
    caught = []
    before = signal.signal(signal.SIGINT, lambda *arguments: caught.append(1))
    result = tune(interrupted_at(3), LINE, n_runs=8)
    signal.signal(signal.SIGINT, before)
    assert (result.stop_reason, caught) == ("n_runs", [1])


def test_confirm_gives_its_runs_so_far():
    with pytest.warns(UserWarning, match="Interrupted"):
        result = robustune.confirm(interrupted_at(7), {"x": 0.0}, n_runs=20)
    assert (result.stop_reason, result.estimate.n_runs) == ("interrupted", 6)


def test_ctrl_c_in_repeat_is_not_held_against_the_configuration():
    run, study = interrupted_at(7), optuna.create_study()

    def objective(trial):
        params = {"x": trial.suggest_float("x", -1, 1)}
        return robustune.repeat(trial, lambda seed: run(params, seed), n_repeats=3)

    with pytest.raises(KeyboardInterrupt):
        study.optimize(objective, 5)
    assert robustune.recommend(study).runs["failed"].tolist() == [False] * 6
