"""Compare the stored tunings: ratios to the reference, blunders and duels.

    python -m benchmarks.report --tasks wide [--tuners tune drop_in] [--reference gp_x10/900]

Every stored peer is shown. --tuners and --seeds narrow only the rows of robustune.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Container, Sequence

import numpy as np

from benchmarks.harness import scores
from benchmarks.harness.arguments import chosen, command_line, parse
from benchmarks.harness.scores import ByTask, Regrets
from benchmarks.harness.store import Case, Store, grouped
from benchmarks.harness.table import mean_and_error, print_table, with_interval
from benchmarks.harness.tuners import is_ours
from benchmarks.tasks.catalogue import BEST_KNOWN, FAMILY_OF, GROUPS, TASKS


class Results:
    """The regrets that a store holds for some tasks.

    Args:
        ours: If given, robustune's other tuners are left out.
        seeds: If given, robustune's other seeds are left out.
    """

    def __init__(
        self,
        store: Store,
        tasks: Sequence[str],
        ours: Container[str] | None = None,
        seeds: Container[int] | None = None,
    ) -> None:
        if new := [task for task in tasks if task not in BEST_KNOWN]:
            raise SystemExit(f"{new[0]} has no best known value. See benchmarks/best_known.py.")
        self.tasks = list(tasks)
        self.regrets: dict[tuple[str, int], dict[str, Regrets]] = defaultdict(dict)
        self.commits: dict[tuple[str, int], list[str]] = {}

        def is_wanted(case: Case) -> bool:
            is_named = ours is None or case["tuner"] in ours
            has_seed = seeds is None or case["seed"] in seeds
            return case["task"] in tasks and (not is_ours(case["tuner"]) or (is_named and has_seed))

        wanted = (row for row in store.rows if is_wanted(row["case"]))
        for key, rows in grouped(wanted, "tuner", "budget").items():
            rows = store.newest(rows)
            self.commits[key] = sorted({row["commit"] for row in rows})
            for (task,), own in grouped(rows, "task").items():
                self.regrets[key][task] = Regrets.of(own, BEST_KNOWN[task])

    def at(self, budget: int) -> dict[str, ByTask]:
        """The regrets of each tuner that has some at this budget."""
        return {tuner: found for (tuner, its), found in self.regrets.items() if its == budget}

    def reference(self, budget: int, named: str | None = None) -> ByTask:
        """The regrets of each task's reference, or of one named as "tuner" or "tuner/budget"."""
        if named:
            tuner, _, its_budget = named.partition("/")
            return self._of(lambda task: tuner, int(its_budget or budget))
        return self._of(lambda task: FAMILY_OF[task].references.get(budget), budget)

    def random_search(self, budget: int) -> ByTask:
        return self._of(lambda task: FAMILY_OF[task].random_search, budget)

    def _of(self, tuner_for: Callable[[str], str | None], budget: int) -> ByTask:
        found = self.at(budget)
        return {t: found[tuner_for(t)][t] for t in self.tasks if t in found.get(tuner_for(t), {})}


def print_report(results: Results, budgets: Sequence[int], reference: str | None = None) -> None:
    """For each budget: a summary, each task's ratio, and the duels."""
    for budget in budgets:
        against = results.reference(budget, reference)
        if not against:
            print(f"No reference is stored at {budget} runs.\n")
            print_regrets(results, budget)
            continue
        comparable = {t: own for t, own in results.at(budget).items() if own.keys() & against}
        overall = {tuner: scores.overall_ratio(own, against) for tuner, own in comparable.items()}
        ranked = {tuner: comparable[tuner] for tuner in sorted(overall, key=overall.get)}
        summary = [
            [
                tuner,
                len(own.keys() & against),
                with_interval(*overall[tuner]),
                *_beside_random_search(own, results.random_search(budget)),
                ", ".join(results.commits[tuner, budget]) if is_ours(tuner) else "",
            ]
            for tuner, own in ranked.items()
        ]
        header = ["Tuner", "Tasks", "Ratio", "Blunders", "Worst against random search", "Commit"]
        print_table(header, summary, f"{budget} runs: regret over the reference's")
        ratios = [scores.ratios(own, against) for own in ranked.values()]
        by_task = [
            [task, *(f"{column[task]:.2g}" if task in column else "" for column in ratios)]
            for task in against
        ]
        print_table(["Task", *ranked], by_task)
        _print_duels(ranked, budget)


def print_regrets(results: Results, budget: int) -> None:
    def cell(regrets: Regrets | None) -> str:
        if regrets is None:
            return ""
        return mean_and_error(regrets.by_seed if regrets.kept_mean is None else [regrets.mean], 3)

    found = results.at(budget)
    rows = [[task, *(cell(own.get(task)) for own in found.values())] for task in results.tasks]
    print_table(["Task", *found], rows, f"{budget} runs: mean regret ± its standard error")


def _beside_random_search(own: ByTask, random_search: ByTask) -> list[str]:
    """The cells for blunders and for the worst task, whose ratio is not held within the limit."""
    tasks = [task for task in own if task in random_search]
    if not tasks:
        return ["", ""]
    n_blunders, n_tunings = scores.blunders(own, random_search)
    worst = max(tasks, key=lambda task: own[task].mean / random_search[task].mean)
    regrets = own[worst].by_seed if own[worst].kept_mean is None else np.array([own[worst].mean])
    ratio = mean_and_error(regrets / random_search[worst].mean)
    is_itself = own[worst] is random_search[worst]
    return [
        f"{n_blunders} of {n_tunings}" if n_tunings else "",
        "" if is_itself else f"{ratio}, {worst}",
    ]


def _print_duels(found: dict[str, ByTask], budget: int) -> None:
    def cell(tuner: str, rival: str) -> str:
        shares = scores.duels_won(found[tuner], found[rival])
        if tuner == rival or not shares:
            return ""
        return f"{np.mean(list(shares.values())):.0%} ({len(shares)})"

    rivals = [name for name, own in found.items() if any(r.by_seed.size for r in own.values())]
    rows = [[tuner, *(cell(tuner, r) for r in rivals)] for tuner in rivals if is_ours(tuner)]
    if rows and len(rivals) > 1:
        title = f"{budget} runs: share of duels won (number of tasks)"
        print_table(["Tuner", *rivals], rows, title)


def main() -> None:
    parser = command_line(__doc__, tuners=None, tasks=["develop"], budgets=None, seeds=None)
    parser.add_argument("--reference", metavar="TUNER[/BUDGET]", help="in place of each task's own")
    parser.add_argument("--regrets", action="store_true", help="print mean regrets, not ratios")
    args = parse(parser)
    tasks = list(chosen(TASKS, args.tasks, GROUPS))
    results = Results(Store.of("tunings", args), tasks, args.tuners, args.seeds)
    budgets = args.budgets or sorted({b for task in tasks for b in FAMILY_OF[task].references})
    if args.regrets:
        for budget in budgets:
            print_regrets(results, budget)
    else:
        print_report(results, budgets, args.reference)


if __name__ == "__main__":
    main()
