"""Two processes tell each job different values at the same moment. Exactly one must win.

    python -m benchmarks.scaling.racing --postgresql postgresql+psycopg://user@host/database

Without that option it races on SQLite and on a journal file alone. The exit code is 1 if some job
has not just one winner, or if its value is not the one that is stored everywhere.
"""

from __future__ import annotations

import multiprocessing
import sys
import tempfile
import uuid
from functools import partial
from multiprocessing.queues import Queue
from multiprocessing.synchronize import Barrier

from optuna.distributions import FloatDistribution
from optuna.samplers import RandomSampler
from optuna.storages import JournalStorage
from optuna.storages.journal import JournalFileBackend

from benchmarks.harness.arguments import command_line, parse, set_up_process
from benchmarks.harness.store import Row, Store
from benchmarks.harness.table import print_table
from robustune import Mean, Tuner
from robustune.study._records import recorded_runs
from robustune.tuner.storage._telling import CLAIM_KEY_PREFIX

VALUES = (0.0, 1.0)  # one for each process
PATIENCE = 300  # seconds


def open_tuner(place: str, study_name: str, budget: int) -> Tuner:
    """`place` is a database's URL or a journal's path. Each job is a trial of its own."""
    return Tuner(
        {"x": FloatDistribution(0, 1)},
        n_runs=budget,
        criterion=Mean(),
        sampler=RandomSampler(0),
        n_repeats=1,
        n_confirm=0,
        storage=place if "://" in place else JournalStorage(JournalFileBackend(place)),
        study_name=study_name,
    )


def tell_all(
    new_tuner: partial[Tuner], job_ids: list[str], value: float, start: Barrier, wins: Queue
) -> None:
    """Tell each job as soon as the other process is ready for it too."""
    set_up_process()
    tuner = new_tuner()
    has_won = []
    for job_id in job_ids:
        start.wait(PATIENCE)
        has_won.append(tuner.tell(job_id, value))
    wins.put((value, has_won))


def race(storage: str, budget: int, postgresql: str | None) -> Row:
    with tempfile.TemporaryDirectory() as folder:
        places = {
            "SQLite": f"sqlite:///{folder}/study.db",
            "journal": f"{folder}/journal",
            "PostgreSQL": str(postgresql),
        }
        new_tuner = partial(open_tuner, places[storage], f"race-{uuid.uuid4().hex}", budget)
        job_ids = [job.id for job in iter(new_tuner().ask, None)]
        winners = winning_values(new_tuner, job_ids)
        result = new_tuner().result()
        trials = result.study.trials

    n_agreeing = 0
    for told, trial, value in zip(winners, trials, result.runs["value"], strict=True):
        (record,) = recorded_runs(trial)
        n_agreeing += told == trial.values == list(record.values or ()) == [value]
    n_claims = [sum(key.startswith(CLAIM_KEY_PREFIX) for key in t.system_attrs) for t in trials]
    return {
        "jobs": len(job_ids),
        "collisions": sum(n > 1 for n in n_claims),
        "one winner": sum(len(told) == 1 for told in winners),
        "agreeing": n_agreeing,
    }


def winning_values(new_tuner: partial[Tuner], job_ids: list[str]) -> list[list[float]]:
    """For each job, the values whose `tell` returned true."""
    context = multiprocessing.get_context("spawn")
    start = context.Barrier(len(VALUES))
    wins = context.Queue()
    racers = [
        context.Process(target=tell_all, args=(new_tuner, job_ids, value, start, wins))
        for value in VALUES
    ]
    for racer in racers:
        racer.start()
    has_won = dict(wins.get(timeout=PATIENCE) for _ in racers)
    for racer in racers:
        racer.join()
    return [[value for value in VALUES if has_won[value][job]] for job in range(len(job_ids))]


def main() -> int:
    parser = command_line(__doc__, budget=200)
    parser.add_argument("--postgresql", metavar="URL", help="a database that may get a new study")
    args = parse(parser)
    storages = ["SQLite", "journal"]
    if args.postgresql or args.stored:
        storages.append("PostgreSQL")
    cases = [{"storage": storage, "budget": args.budget} for storage in storages]
    rows = Store.of("racing", args).measure(partial(race, postgresql=args.postgresql), cases)
    print_table(
        ["Storage", "Jobs", "Both claimed it", "One winner", "Its value stands everywhere"],
        (
            [
                row["case"]["storage"],
                row["jobs"],
                row["collisions"],
                row["one winner"],
                row["agreeing"],
            ]
            for row in rows
        ),
    )
    return int(any(row["agreeing"] != row["jobs"] for row in rows))


if __name__ == "__main__":
    sys.exit(main())
