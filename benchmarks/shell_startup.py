"""What a call of the shell costs, beside a Python that only imports Optuna and loads the study.

    python -m benchmarks.shell_startup

The study has `--budget` runs. Each seed is one round, in which the commands take turns in a random
order. The time is processor time, which other work on the machine disturbs least. It needs a Unix.
"""

from __future__ import annotations

import compileall
import random
import resource
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

import robustune
from benchmarks.harness.arguments import command_line, parse
from benchmarks.harness.store import Row, Store
from benchmarks.harness.table import print_table
from robustune.integrations.cli import _tuning_file
from robustune.integrations.cli._jobs import opened_tuner

TUNING_FILE = """
command = ["./solver", "{x}", "{y}", "{mode}", "{seed}", "{instance}"]
instances = ["a", "b", "c", "d"]
n_runs = 1000
seed = 0

[space]
x = { type = "float", low = -1, high = 1 }
y = { type = "int", low = 1, high = 100, log = true }
mode = { choices = ["fast", "exact"] }
"""
LOAD = (
    "import optuna; optuna.load_study(study_name='robustune', storage='sqlite:///tuning.db').trials"
)
REFERENCE = "import Optuna and load the study"


def prepare(folder: Path, n_told: int, n_out: int) -> list[str]:
    """Write a tuning file and a study with `n_told` runs. Returns the ids of `n_out` more jobs."""
    (folder / "tuning.toml").write_text(TUNING_FILE)
    with (
        _tuning_file.opened(folder / "tuning.toml") as file,
        opened_tuner(file, create=True) as tuner,
    ):
        for job, _ in zip(iter(tuner.ask, None), range(n_told), strict=False):
            tuner.tell(job, job.params["x"] ** 2 + random.Random(job.seed).gauss(0, 0.1))
        return [job.id for job, _ in zip(iter(tuner.ask, None), range(n_out), strict=False)]


def processor_seconds(arguments: list[str], folder: Path) -> float:
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run([sys.executable, *arguments], cwd=folder, check=True, capture_output=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return (after.ru_utime + after.ru_stime) - (before.ru_utime + before.ru_stime)


def one_round(seed: int, budget: int, folder: Path, job_ids: list[str], n_rounds: int) -> Row:
    if not job_ids:  # the study is made when the first round needs it
        job_ids += prepare(folder, budget, n_rounds)
    shell = ["-m", "robustune"]
    commands = {
        REFERENCE: ["-c", LOAD],
        "robustune tell": [*shell, "tell", job_ids.pop(), "0.5"],
        "robustune --version": [*shell, "--version"],
        "robustune --help": [*shell, "--help"],
    }
    seconds = dict.fromkeys(commands, 0.0)
    for name in random.Random(seed).sample(list(commands), len(commands)):
        seconds[name] = processor_seconds(commands[name], folder)
    return {"seconds": seconds}


def main() -> None:
    args = parse(command_line(__doc__, budget=100, seeds=15))
    compileall.compile_dir(Path(robustune.__file__).parent, quiet=1)  # as an installation does
    cases = [{"seed": seed, "budget": args.budget} for seed in args.seeds]
    with tempfile.TemporaryDirectory() as folder:
        measure = partial(one_round, folder=Path(folder), job_ids=[], n_rounds=len(cases))
        rows = Store.of("shell_startup", args).measure(measure, cases)
    reference = np.array([row["seconds"][REFERENCE] for row in rows])
    table = []
    for name in rows[0]["seconds"]:
        seconds = np.array([row["seconds"][name] for row in rows])
        low, ratio, high = np.quantile(seconds / reference, [0.25, 0.5, 0.75])
        table.append([name, f"{np.median(seconds):.2f}", f"{ratio:.2f} ({low:.2f} to {high:.2f})"])
    print_table(["Command", "Processor seconds", "Ratio: median (quartiles)"], table)


if __name__ == "__main__":
    main()
