"""A finished run is never lost or counted twice."""

import itertools
import math
import os
import random
import signal
import subprocess
import sys
import time
from functools import partial

import optuna
import pytest
import sqlalchemy
from optuna.storages.journal import JournalFileBackend
from optuna.trial import TrialState

import robustune
from robustune import Mean, ThresholdProbability, tune
from robustune.samplers import RobustSampler
from tests.tuner.support import (
    LINE,
    assert_whole,
    bowl,
    die,
    exit_code,
    is_running,
    kill,
    load,
    rows,
    spawn,
    storage_at,
    stored_seeds,
    wait_until,
)


@pytest.mark.slow
def test_thirty_kills_at_random_moments_lose_nothing(place, log):
    n_runs, rng, run, path = 72, random.Random(0), bowl(), log.path

    def job(n_jobs, n_due):
        def objective(params, seed):
            if path.read_text().count("end") >= n_due:  # so that there is work for every kill
                time.sleep(600)
            return run(params, seed)

        options = {"n_runs": n_runs, "n_confirm": 24, "n_jobs": n_jobs, "seed": 0}
        return tune(log.around(objective), LINE, storage=storage_at(place), **options)

    watched, kept = None, set()
    for n_kills in range(30):
        n_jobs, n_ended = (2 if n_kills % 3 == 2 else 1), len(log.seeds("end"))
        n_due = n_ended + max(1, 2 * n_kills + 4 - len(kept))
        process = spawn(partial(job, n_jobs, n_due))
        if n_kills % 5 == 4:
            time.sleep(rng.uniform(0, 0.3))  # while it opens the study and clears up
        else:
            wait_until(lambda p=process, n=n_due: len(log.seeds("end")) >= n or not p.is_alive())
            time.sleep(0.05 * rng.random() ** 2)  # while it stores a run and plans the next
        kill(process)
        assert process.exitcode == -signal.SIGKILL
        wait_until(lambda: not any(map(is_running, log.pids())))

        watched = watched or load(place)
        stored = set(stored_seeds(watched))
        assert kept <= stored
        assert len(set(log.seeds("end")[n_ended:]) - stored) <= n_jobs
        kept = stored

    assert len(kept) > n_runs - 24, "the kills should have reached the confirmation"
    result = job(1, math.inf)
    assert_whole(result, n_runs)
    assert kept <= set(result.runs["seed"]) <= set(log.seeds("end"))
    assert result.estimate.n_runs == 24
    assert len(log.seeds("start")) == len(set(log.seeds("start")))


@pytest.mark.slow
@pytest.mark.parametrize("pooled", [False, True])
def test_a_kill_before_any_one_write_is_survived(pooled, tmp_path):
    def job(path):
        options = {"sampler": optuna.samplers.RandomSampler(0), "n_repeats": 3} if pooled else {}
        objective = bowl()
        return tune(
            lambda params, seed: robustune.Outcome(objective(params, seed), {"g": -1}),
            LINE,
            n_runs=8,
            criterion=ThresholdProbability(0.5),
            n_confirm=2,
            storage=storage_at(path),
            seed=0,
            **options,
        )

    def doomed(path, n_writes):
        append, count = JournalFileBackend.append_logs, itertools.count()
        JournalFileBackend.append_logs = lambda *a: die() if next(count) == n_writes else append(*a)
        job(path)

    for n_writes in itertools.count():
        path = tmp_path / str(n_writes)
        if exit_code(spawn(lambda p=path, n=n_writes: doomed(p, n))) == 0:
            break
        kept = stored_seeds(load(path)) if n_writes else []
        result = job(path)
        assert_whole(result, 8)
        assert set(kept) <= set(result.runs["seed"])
        assert result.estimate.n_runs == 2
        for trial in result.study.trials:
            holds_runs = trial.number in result.runs["trial"]
            assert (trial.state == TrialState.COMPLETE) == holds_runs
    assert n_writes > 20


@pytest.mark.slow
@pytest.mark.parametrize(
    "statement",
    [
        "CREATE TABLE studies",
        "CREATE INDEX",
        "CREATE TABLE trial_params",
        "INSERT INTO version_info",
        "INSERT INTO alembic_version",
        "INSERT INTO study_directions",
    ],
)
def test_a_kill_while_sqlite_is_set_up_is_survived(statement, tmp_path):
    def job():
        return tune(bowl(), LINE, n_runs=8, storage=f"sqlite:///{tmp_path}/study.db")

    def doomed():
        @sqlalchemy.event.listens_for(sqlalchemy.Engine, "before_cursor_execute")
        def die_at(connection, cursor, text, *rest):
            if statement in text.replace("UNIQUE ", ""):
                die()

        job()

    assert exit_code(spawn(doomed)) == -signal.SIGKILL
    assert_whole(job(), 8)


def dying_at(n):
    calls, objective = itertools.count(1), bowl()
    return lambda params, seed: die() if next(calls) == n else objective(params, seed)


def test_a_trial_killed_after_two_of_five_runs_keeps_those_two(tmp_path):
    def job(objective):
        options = {"sampler": optuna.samplers.RandomSampler(0), "n_repeats": 5, "criterion": Mean()}
        return tune(objective, LINE, n_runs=40, storage=storage_at(tmp_path / "j"), **options)

    assert exit_code(spawn(lambda: job(dying_at(8)))) == -signal.SIGKILL
    result = job(bowl())
    assert_whole(result, 40)
    own = result.runs["value"][result.runs["trial"] == 1]
    assert len(own) == 2
    assert result.study.trials[1].value == pytest.approx(own.mean())
    searched = rows(result, "search")
    assert len(set(searched["param_x"])) == len(set(searched["trial"])), "a point was replayed"


def test_repeat_killed_after_two_of_five_runs_blocks_nothing(tmp_path):
    def job(run, n_trials):
        def objective(trial):
            params = {"x": trial.suggest_float("x", -1, 1)}
            return robustune.repeat(trial, lambda seed: run(params, seed), n_repeats=5, seed=0)

        options = {"study_name": "robustune", "storage": storage_at(tmp_path / "j")}
        study = optuna.create_study(sampler=RobustSampler(seed=0), load_if_exists=True, **options)
        study.optimize(objective, n_trials)
        return study

    assert exit_code(spawn(lambda: job(dying_at(8), 3))) == -signal.SIGKILL
    seeds = robustune.recommend(job(bowl(), 12)).runs["seed"]
    assert len(seeds) == len(set(seeds)) == 7 + 60
    result = tune(bowl(), LINE, n_runs=120, storage=storage_at(tmp_path / "j"))
    assert len(set(result.runs["seed"])) == len(result.runs["seed"]) == 120


def test_an_enqueued_configuration_that_is_cut_off_gets_one_more_chance(tmp_path):
    def job(objective):
        return tune(objective, LINE, n_runs=8, storage=storage_at(tmp_path / "j"))

    study = optuna.create_study(study_name="robustune", storage=storage_at(tmp_path / "j"))
    study.enqueue_trial({"x": 0.125})
    study.enqueue_trial({"x": 0.25})
    assert exit_code(spawn(lambda: job(dying_at(1)))) == -signal.SIGKILL
    assert job(bowl()).runs["param_x"][:2].tolist() == [0.25, 0.125]


def test_a_run_is_stored_while_its_neighbour_is_still_running(tmp_path):
    gate, path = tmp_path / "gate", tmp_path / "j"

    def objective(params, seed):
        try:
            os.close(os.open(gate, os.O_CREAT | os.O_EXCL))
        except FileExistsError:
            return 1.0
        time.sleep(600)

    process = spawn(lambda: tune(objective, LINE, n_runs=8, n_jobs=2, storage=storage_at(path)))
    wait_until(gate.exists)
    study = load(path)
    wait_until(lambda: stored_seeds(study))
    kill(process)
    assert len(stored_seeds(study)) == 1


def test_workers_and_their_commands_do_not_outlive_a_killed_tuner(tmp_path):
    def objective(params, seed):
        command = subprocess.Popen(
            [sys.executable, "-c", "import time; time.sleep(600)"], start_new_session=True
        )
        for pid in (os.getpid(), command.pid):
            (tmp_path / str(pid)).touch()
        command.wait()

    process = spawn(lambda: tune(objective, LINE, n_runs=8, n_jobs=2))
    wait_until(lambda: len(os.listdir(tmp_path)) == 4)
    pids = list(map(int, os.listdir(tmp_path)))
    assert all(map(is_running, pids))
    kill(process)
    wait_until(lambda: not any(map(is_running, pids)))


def test_a_larger_budget_extends_a_study_and_confirms_on_new_seeds():
    storage = optuna.storages.InMemoryStorage()
    first = tune(bowl(), LINE, n_runs=40, criterion=Mean(), storage=storage, seed=0)
    second = tune(bowl(), LINE, n_runs=96, storage=storage, seed=0)
    assert_whole(second, 96)
    assert second.runs["seed"][:40].tolist() == first.runs["seed"].tolist()
    assert second.runs["phase"][40:].tolist() == ["search"] * 44 + ["confirm"] * 12
    assert second.estimate.n_runs == 12
    assert second.estimate.value == pytest.approx(second.runs["value"][-12:].mean())
    assert set(second.runs["param_x"][-12:]) == {second.best_params["x"]}


def test_a_slightly_larger_budget_goes_to_the_standing_choice():
    storage = optuna.storages.InMemoryStorage()
    first = tune(bowl(), LINE, n_runs=40, n_confirm=10, storage=storage)
    second = tune(bowl(), LINE, n_runs=44, n_confirm=10, storage=storage)
    assert (second.best_params, second.estimate.n_runs) == (first.best_params, 14)


@pytest.mark.parametrize("n_runs", [40, 20])
def test_a_finished_study_gives_the_same_answer_without_a_run(n_runs):
    storage, calls = optuna.storages.InMemoryStorage(), []
    first = tune(bowl(), LINE, n_runs=40, storage=storage)
    again = tune(lambda params, seed: calls.append(seed), LINE, n_runs=n_runs, storage=storage)
    assert (again.front, calls) == (first.front, [])
    assert robustune.recommend(first.study).front == first.front
