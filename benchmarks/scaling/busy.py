"""The share of its time that a worker spends in runs, when run times vary tenfold.

python -m benchmarks.scaling.busy
"""

from __future__ import annotations

import argparse
import random
import time

from optuna.distributions import FloatDistribution

import robustune

SPACE = {f"x{i}": FloatDistribution(-1, 1) for i in range(4)}


def busy_share(seed: int, shortest: float, n_runs: int, n_jobs: int, asynchronous: bool) -> float:
    """Over the whole call: starting the workers, the choice and the last runs all count."""

    def objective(params: dict[str, float], seed: int) -> float:
        rng = random.Random(seed)
        time.sleep(shortest * 10 ** rng.random())
        return sum(x**2 for x in params.values()) + rng.gauss(0, 0.1)

    start = time.perf_counter()
    result = robustune.tune(
        objective, SPACE, n_runs=n_runs, n_jobs=n_jobs, asynchronous=asynchronous, seed=seed
    )
    return result.runs["duration"].sum() / (n_jobs * (time.perf_counter() - start))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shortest", type=float, default=0.5, help="seconds")
    parser.add_argument("--runs", type=int, default=300)
    parser.add_argument("--workers", type=int, default=8)
    parser.add_argument("--seeds", type=int, default=3)
    args = parser.parse_args()
    for asynchronous in (True, False):
        shares = [
            busy_share(seed, args.shortest, args.runs, args.workers, asynchronous)
            for seed in range(args.seeds)
        ]
        print(f"{asynchronous=}:", ", ".join(f"{share:.1%}" for share in shares), flush=True)


if __name__ == "__main__":
    main()
