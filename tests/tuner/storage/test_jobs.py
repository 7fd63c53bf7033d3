"""Jobs that are asked for and told by many processes, which are killed at random."""

import json
import random
import time
from collections import Counter

import pytest

from robustune import Mean, Tuner
from tests.tuner.support import LINE, bowl, exit_code, kill, spawn

N_RUNS, N_PROCESSES, N_KILLS = 200, 8, 16


def new_tuner(url):
    options = {"share_seeds": True, "instances": range(5), "baseline": {"x": 0.9}, "seed": 0}
    return Tuner(LINE, n_runs=N_RUNS, criterion=Mean(), storage=url, **options)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["sqlite", "postgres"])
def test_every_told_result_is_stored_once(kind, tmp_path, request):
    url = f"sqlite:///{tmp_path}/study.db"
    if kind == "postgres":
        url = request.getfixturevalue("postgres").new_database()
    log, run, rng = tmp_path / "log", bowl(), random.Random(0)
    log.touch()

    def worker():
        tuner = new_tuner(url)
        with log.open("a", buffering=1) as lines:
            while job := tuner.ask():
                value = run(job.params, job.seed)
                print(json.dumps(["asked", job.id, job.params["x"], job.seed]), file=lines)
                if tuner.tell(job.id, value):
                    print(json.dumps(["told", job.id, job.params["x"], job.seed]), file=lines)

    def logged(event):
        entries = map(json.loads, log.read_text().split("\n")[:-1])
        return [tuple(rest) for word, *rest in entries if word == event]

    overseer, kills_due = new_tuner(url), sorted(rng.sample(range(N_RUNS - 8), N_KILLS))
    while not overseer.done:  # once or twice for the search, and again to confirm
        workers = [spawn(worker) for _ in range(N_PROCESSES)]
        while kills_due and any(process.is_alive() for process in workers):
            if len(logged("told")) >= kills_due[0]:
                kill(workers.pop(rng.randrange(len(workers))))
                workers.append(spawn(worker))
                kills_due.pop(0)
            time.sleep(0.1 * rng.random())
        assert set(map(exit_code, workers)) == {0}
        for job in overseer.pending:  # of the killed: some are made up for, and some given up
            if rng.random() < 0.5:
                assert overseer.tell(job, run(job.params, job.seed))
            else:
                assert overseer.give_up(job)

    result = new_tuner(url).result()
    runs = result.runs
    stored = Counter(zip(runs["param_x"].tolist(), runs["seed"].tolist(), strict=True))
    assert len(stored) == stored.total() == N_RUNS and len(kills_due) <= 4
    assert all(stored[x, seed] == 1 for _, x, seed in logged("told"))
    assert len({job_id for job_id, *_ in logged("asked")}) == len(logged("asked"))
    assert runs["value"].tolist() == [run({"x": x}, seed) for x, seed in stored]
    assert all(trial.state.is_finished() for trial in result.study.trials)
    assert result.estimate.confirmed and abs(result.best_params["x"]) < 0.3
    assert (result.estimate.n_runs, result.baseline.n_runs) == (20, 20)
