"""Tune through a batch queue, with no process that has to stay alive.

`tend` is what a cron job would call: it opens the study, tells the results that have come in, and
fills the queue again. The nodes need neither robustune nor the database.
"""

import re
import subprocess
import sys
import tempfile
from pathlib import Path

from optuna.distributions import FloatDistribution

import robustune

SAT = Path(__file__).absolute().parent / "sat"
MOST_JOBS_OUT = 8


class Queue:
    """Stands in for `sbatch` and `squeue`, and loses every tenth job as a failing node would."""

    def __init__(self):
        self._jobs = {}

    def submit(self, name, command, output):
        self._jobs[name] = None
        if len(self._jobs) % 10:
            with output.open("w") as file:
                self._jobs[name] = subprocess.Popen(command, stdout=file)

    def holds(self, name):
        return self._jobs[name] is not None and self._jobs[name].poll() is None

    def wait(self):
        for process in filter(None, self._jobs.values()):
            process.wait()


def open_tuner(folder):
    return robustune.Tuner(
        {"noise": FloatDistribution(0, 1)},
        n_runs=40,
        n_confirm=16,
        criterion=robustune.Mean(),
        instances=sorted((SAT / "instances").glob("*.cnf")),
        share_seeds=True,
        baseline={"noise": 0.95},
        storage=f"sqlite:///{folder}/tuning.db",
        seed=0,
    )


def tend(queue, folder):
    """Whether the tuning is done."""
    tuner = open_tuner(folder)
    for job in tuner.pending:
        output = folder / f"{job.id}.out"
        if queue.holds(job.id):
            continue
        if not output.exists():  # no fault of the configuration, so it costs no budget
            tuner.give_up(job)
        elif flips := re.search(r"^c flips (\d+)$", output.read_text(), re.MULTILINE):
            tuner.tell(job, int(flips[1]))
        else:
            tuner.tell(job, failure="the solver printed no result")

    for _ in range(MOST_JOBS_OUT - len(tuner.pending)):
        if job := tuner.ask():  # None while the search's last jobs are out
            options = ["--rule", "walksat", "--noise", job.params["noise"], "--seed", job.seed]
            command = [sys.executable, "-S", SAT / "solver.py", *options, job.instance]
            queue.submit(job.id, list(map(str, command)), folder / f"{job.id}.out")
    return tuner.done


with tempfile.TemporaryDirectory() as name:
    queue, folder = Queue(), Path(name)
    while not tend(queue, folder):
        queue.wait()
    print(open_tuner(folder).result())
