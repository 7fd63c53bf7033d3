"""Processes that tell one job at the same moment."""

import json
import os
import time
import warnings

import pytest
from optuna.samplers import RandomSampler

from robustune import Mean, Tuner
from robustune.study import _optuna
from robustune.tuner.storage._telling import job_lock
from tests.tuner.support import LINE, exit_code, spawn, storage_at

N_JOBS = 12  # benchmarks/scaling/racing.py has 200


def new_tuner(place):
    options = {"criterion": Mean(), "sampler": RandomSampler(0), "n_repeats": 1, "n_confirm": 0}
    return Tuner(LINE, n_runs=N_JOBS, storage=storage_at(place), **options)


def race(place, folder, *acts):
    """For each job, what each act has returned in a process of its own."""

    def meet(index, number):
        (folder / f"at-{number}-{index}").touch()
        deadline = time.monotonic() + 60
        while not all((folder / f"at-{number}-{other}").exists() for other in range(len(acts))):
            assert time.monotonic() < deadline
            time.sleep(0.0005)

    def racer(index):
        tuner = new_tuner(place)
        warnings.simplefilter("ignore")
        answers = []
        for number in range(N_JOBS):
            meet(index, number)
            answers.append(acts[index](tuner, f"{number}-0"))
        (folder / f"{index}.json").write_text(json.dumps(answers))

    racers = [spawn(lambda index=index: racer(index)) for index in range(len(acts))]
    assert set(map(exit_code, racers)) == {0}
    answers = [json.loads((folder / f"{index}.json").read_text()) for index in range(len(acts))]
    return list(zip(*answers, strict=True))


def telling(value):
    return lambda tuner, job_id: tuner.tell(job_id, value)


@pytest.mark.slow
@pytest.mark.parametrize("given_up", [False, True])
def test_one_of_two_wins_and_its_value_stands_everywhere(place, tmp_path, given_up):
    tuner = new_tuner(place)
    jobs = list(iter(tuner.ask, None))
    for job in jobs if given_up else ():
        tuner.give_up(job)
    outcomes = race(place, tmp_path, telling(0.0), telling(1.0))
    assert all(sum(outcome) == 1 for outcome in outcomes)
    winners = [float(outcome.index(True)) for outcome in outcomes]
    result = new_tuner(place).result()
    assert result.runs["value"].tolist() == winners
    valued = [trial for trial in result.study.trials if trial.values]
    assert [trial.value for trial in valued] == winners
    assert [trial.system_attrs["robustune:run:0"]["values"][0] for trial in valued] == winners


@pytest.mark.slow
def test_a_process_that_dies_with_the_lock_holds_nobody_up(tmp_path, monkeypatch):
    place = tmp_path / "journal"
    job = new_tuner(place).ask()

    def take_the_lock_and_leave():
        study = new_tuner(place).study
        held = job_lock(study, study.trials[0], 0)
        held.__enter__()
        os._exit(0)

    assert exit_code(spawn(take_the_lock_and_leave)) == 0
    monkeypatch.setattr("robustune.tuner.storage._telling.back_off", pytest.fail)
    assert new_tuner(place).tell(job, 1.0)


def test_a_claim_from_another_host_is_waited_for_until_it_lapses(tmp_path):
    tuner = new_tuner(tmp_path / "journal")
    job = tuner.ask()
    expires = time.time() + 0.1
    claim = {"format": 2, "host": "far", "process": 1, "process_start": 0.0, "expires": expires}
    _optuna.set_trial_attr(tuner.study, tuner.study.trials[0], "robustune:telling:0-0:a1", claim)
    assert tuner.tell(job, 1.0) and time.time() >= expires
