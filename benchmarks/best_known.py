"""Look for a task's best value by searching on the judge itself, which no tuner may do.

    python -m benchmarks.best_known --tasks cheap

It prints what it finds beside the value in results/best_known.json. Put a new task's value there.
Lowering an old one changes every ratio on that task, so renew the tables if you do.
"""

from __future__ import annotations

import optuna

from benchmarks.harness.arguments import chosen, command_line, parse
from benchmarks.harness.store import Row, Store
from benchmarks.harness.table import print_table
from benchmarks.tasks.catalogue import BEST_KNOWN, GROUPS, TASKS
from benchmarks.tasks.synthetic.fronts import FrontTask, best_hypervolume


def searched_on_judge(tuner: str, task: str, budget: int, seed: int) -> Row:
    posed = TASKS[task]
    if isinstance(posed, FrontTask):
        return {"value": -best_hypervolume(posed.problem)}
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=seed, multivariate=True))
    if posed.default:
        study.enqueue_trial(posed.default)
    for _ in range(budget):
        trial = posed.ask(study)
        study.tell(trial, posed.truth(trial.params))
    return {"value": study.best_value, "answer": study.best_params}


def main() -> None:
    args = parse(command_line(__doc__, tasks=["cheap"], budget=120, seeds=1, jobs=1))
    tasks = chosen(TASKS, args.tasks, GROUPS)
    cases = [
        {"tuner": "on_judge", "task": task, "budget": args.budget, "seed": seed}
        for seed in args.seeds
        for task in tasks
    ]
    store = Store.of("tunings", args)
    store.measure(searched_on_judge, cases, jobs=args.jobs, is_peer=lambda case: True)

    def least_stored(task: str) -> float | str:
        return min((r["value"] for r in store.rows if r["case"]["task"] == task), default="")

    rows = ([task, least_stored(task), BEST_KNOWN.get(task, "")] for task in tasks)
    print_table(["Task", "Least in the store", "Best known"], rows)


if __name__ == "__main__":
    main()
