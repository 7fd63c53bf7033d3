"""Run tuners on tasks, store each tuning, and print the report.

    python -m benchmarks.run --tuners tune drop_in --tasks wide --seeds 24 --first-seed 1000

Tunings that the store already holds are not made again.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from benchmarks.harness import tuners as tuner_names
from benchmarks.harness.arguments import chosen, command_line, parse
from benchmarks.harness.store import Row, Store
from benchmarks.harness.tuners import is_ours, judged_tuning, tuner_named
from benchmarks.report import Results, print_report
from benchmarks.tasks.catalogue import GROUPS, TASKS, budgets_of


def tuning(tuner: str, task: str, budget: int, seed: int) -> Row:
    return judged_tuning(tuner_named(tuner), TASKS[task], budget, seed)


def measure(
    store: Store,
    tuners: Sequence[str],
    tasks: Sequence[str],
    budgets: Sequence[int] | None,
    seeds: Iterable[int],
    jobs: int = 1,
) -> list[Row]:
    """Seed by seed, so that an interrupted experiment is balanced."""
    cases = [
        {"tuner": tuner, "task": task, "budget": budget, "seed": seed}
        for seed in seeds
        for task in tasks
        for budget in budgets or budgets_of(task)
        for tuner in tuners
        if tuner_named(tuner).suits(TASKS[task])
    ]
    return store.measure(tuning, cases, jobs=jobs, is_peer=lambda case: not is_ours(case["tuner"]))


def main() -> None:
    description = f"{__doc__}\n{tuner_names.__doc__}\nGroups of tasks: {', '.join(GROUPS)}."
    args = parse(
        command_line(
            description, tuners=["tune"], tasks=["develop"], budgets=None, seeds=12, jobs=1
        )
    )
    tasks = list(chosen(TASKS, args.tasks, GROUPS))
    store = Store.of("tunings", args)
    rows = measure(store, args.tuners, tasks, args.budgets, args.seeds, args.jobs)
    if not rows:
        raise SystemExit("None of these tuners suits any of these tasks.")
    ours = [tuner for tuner in args.tuners if is_ours(tuner)]
    budgets = sorted({row["case"]["budget"] for row in rows})
    print_report(Results(store, tasks, ours, args.seeds), budgets)


if __name__ == "__main__":
    main()
