"""The share of its time that a worker spends in runs, when run times vary tenfold.

python -m benchmarks.scaling.busy
"""

from __future__ import annotations

import random
import time

from optuna.distributions import FloatDistribution

import robustune
from benchmarks.harness.arguments import command_line, parse, positive
from benchmarks.harness.store import Row, Store, grouped
from benchmarks.harness.table import (
    print_table,
)

SPACE = {f"x{i}": FloatDistribution(-1, 1) for i in range(4)}


def busy_share(seed: int, shortest: float, budget: int, workers: int, asynchronous: bool) -> Row:
    """Over the whole call: starting the workers, the choice and the last runs all count."""

    def objective(params: dict[str, float], seed: int) -> float:
        rng = random.Random(seed)
        time.sleep(shortest * 10 ** rng.random())
        return sum(x**2 for x in params.values()) + rng.gauss(0, 0.1)

    start = time.perf_counter()
    result = robustune.tune(
        objective, SPACE, n_runs=budget, n_jobs=workers, asynchronous=asynchronous, seed=seed
    )
    return {"share": result.runs["duration"].sum() / (workers * (time.perf_counter() - start))}


def main() -> None:
    parser = command_line(__doc__, budget=300, seeds=3)
    parser.add_argument("--shortest", type=float, default=0.5, help="seconds")
    parser.add_argument("--workers", type=positive, default=8)
    args = parse(parser)
    shared = {"shortest": args.shortest, "budget": args.budget, "workers": args.workers}
    cases = [
        {"asynchronous": asynchronous, "seed": seed, **shared}
        for seed in args.seeds
        for asynchronous in (True, False)
    ]
    rows = Store.of("busy", args).measure(busy_share, cases)
    print_table(
        ["Asynchronous", "Busy, for each seed"],
        (
            [*key, ", ".join(f"{row['share']:.0%}" for row in own)]
            for key, own in grouped(rows, "asynchronous").items()
        ),
    )


if __name__ == "__main__":
    main()
