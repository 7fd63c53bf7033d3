"""Time and memory as a study grows.

    OMP_NUM_THREADS=1 python -m benchmarks.scaling.growth

Each study is filled with three runs of each of its random configurations, recorded as `tune`
records them. `tune` then extends it, in a process of its own.
"""

from __future__ import annotations

import contextlib
import itertools
import json
import multiprocessing
import resource
import sqlite3
import tempfile
import time

import numpy as np
import optuna
from optuna.distributions import FloatDistribution

import robustune
from benchmarks.harness.arguments import command_line, parse, positive
from benchmarks.harness.store import Row, Store
from benchmarks.harness.table import (
    print_table,
)

_RUNS_A_CONFIGURATION = 3
_N_MORE = 61
_UNIT_JSON = optuna.distributions.distribution_to_json(FloatDistribution(0, 1))

optuna.logging.set_verbosity(optuna.logging.WARNING)


def objective(params: dict[str, float], seed: int) -> float:
    return sum((x - 0.3) ** 2 for x in params.values()) + np.random.default_rng(seed).normal(0, 0.1)


def space_of(n_parameters: int) -> dict[str, FloatDistribution]:
    return {f"x{i}": FloatDistribution(0, 1) for i in range(n_parameters)}


def filled(storage: optuna.storages.BaseStorage, n_runs: int, n_parameters: int) -> optuna.Study:
    study = optuna.create_study(study_name="robustune", storage=storage)
    space = space_of(n_parameters)
    rng = np.random.default_rng(0)
    model = robustune.tune(objective, space, n_runs=8, seed=0).study.trials[1].system_attrs
    for number in range(n_runs):
        if number % _RUNS_A_CONFIGURATION == 0:
            params = dict(zip(space, rng.random(len(space)).tolist(), strict=True))
        value = objective(params, number)
        attrs = model | {
            "robustune:proposal": model["robustune:proposal"] | {"unit": params},
            "robustune:run:0": model["robustune:run:0"] | {"values": [value], "seed": number},
        }
        study.add_trial(
            optuna.trial.create_trial(
                params=params, distributions=space, value=value, system_attrs=attrs
            )
        )
    return study


def copy_to_sqlite(study: optuna.Study, path: str) -> None:
    """In bulk, since `optuna.copy_study` would take a quarter of an hour over the largest."""
    optuna.create_study(study_name=study.study_name, storage=f"sqlite:///{path}")
    with contextlib.closing(sqlite3.connect(path)) as db, db:
        for trial in study.get_trials(deepcopy=False):
            key = trial.number + 1
            now = str(trial.datetime_complete)
            db.execute(
                "INSERT INTO trials VALUES (?, ?, 1, 'COMPLETE', ?, ?)", (key, key - 1, now, now)
            )
            db.execute(
                "INSERT INTO trial_values VALUES (NULL, ?, 0, ?, 'FINITE')", (key, trial.value)
            )
            params = [(key, name, x, _UNIT_JSON) for name, x in trial.params.items()]
            db.executemany("INSERT INTO trial_params VALUES (NULL, ?, ?, ?, ?)", params)
            attrs = [(key, name, json.dumps(record)) for name, record in trial.system_attrs.items()]
            db.executemany("INSERT INTO trial_system_attributes VALUES (NULL, ?, ?, ?)", attrs)


def write(n_runs: int, n_parameters: int, path: str) -> None:
    copy_to_sqlite(filled(optuna.storages.InMemoryStorage(), n_runs, n_parameters), path)


def measure(n_runs: int, n_parameters: int, path: str | None) -> Row:
    storage = f"sqlite:///{path}" if path else optuna.storages.InMemoryStorage()
    if not path:
        filled(storage, n_runs, n_parameters)
    times = [time.process_time()]
    robustune.tune(
        objective,
        space_of(n_parameters),
        n_runs=n_runs + _N_MORE,
        n_confirm=0,
        storage=storage,
        seed=0,
        callbacks=[lambda study, trial: times.append(time.process_time())],
    )
    first, *steps, last = np.diff([*times, time.process_time()])
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return {"run_ms": 1000 * np.mean(steps), "resuming": first, "result": last, "mb": megabytes}


def in_new_processes(n_runs: int, n_parameters: int, sqlite: bool) -> Row:
    """Measure a study where nothing else has raised the peak of memory."""
    pool = multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1)
    with pool, tempfile.TemporaryDirectory() as folder:
        path = f"{folder}/study.db" if sqlite else None
        if path:
            pool.apply(write, (n_runs, n_parameters, path))
        return pool.apply(measure, (n_runs, n_parameters, path))


def main() -> None:
    parser = command_line(__doc__)
    parser.add_argument("--runs", type=positive, nargs="+", default=[300, 3000, 30000])
    parser.add_argument("--parameters", type=positive, nargs="+", default=[2, 10, 50])
    parser.add_argument("--sqlite", action="store_true", help="instead of in memory")
    args = parse(parser)
    cases = [
        {"n_runs": n_runs, "n_parameters": n_parameters, "sqlite": args.sqlite}
        for n_runs, n_parameters in itertools.product(args.runs, args.parameters)
    ]
    print_table(
        ["Runs", "Parameters", "A run, ms", "Resuming, s", "Result, s", "Peak, MB"],
        (
            [
                f"{row['case']['n_runs']:,}",
                row["case"]["n_parameters"],
                f"{row['run_ms']:.0f}",
                f"{row['resuming']:.1f}",
                f"{row['result']:.1f}",
                f"{row['mb']:.0f}",
            ]
            for row in Store.of("growth", args).measure(in_new_processes, cases)
        ),
    )


if __name__ == "__main__":
    main()
