"""What each part of the default engine earns: the change in regret under each factor.

    python -m benchmarks.ablation [--tasks develop] [--budgets 50 200] [--way tune] [--seeds 60]

The factors are in benchmarks/factors.py. Each seed makes a mirrored pair of tunings on each task,
and all of them measure every factor. A positive effect means that the change does harm.
"""

from __future__ import annotations

import argparse
import json
import zlib
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from benchmarks import run
from benchmarks.factors import FACTORS, Variant
from benchmarks.harness import factorial, ours
from benchmarks.harness.arguments import chosen, command_line, parse
from benchmarks.harness.factorial import Changes, Pair
from benchmarks.harness.scores import BLUNDER, ByTask
from benchmarks.harness.store import OUTPUT, PUBLISHED, Case, Row, Store, grouped
from benchmarks.harness.table import print_table
from benchmarks.harness.task import Task
from benchmarks.harness.tuners import Tuner, answer_within_budget, tuner_named
from benchmarks.report import Results
from benchmarks.tasks.catalogue import BEST_KNOWN, GROUPS, TASKS, budgets_of

Factors = Mapping[str, Changes]


def tuner_with(way: str, factors: Factors, applied: Sequence[str]) -> Tuner:
    variant = Variant()
    for name in applied:
        variant = factorial.changed(variant, factors[name])

    def answer(task: Task, budget: int, seed: int) -> object:
        with variant.in_force():
            return ours.our_answer(way, ours.SAMPLERS["robust"], task, budget, seed)

    return Tuner(answer, way)


def mirrored_pair(
    factors: Factors,
    anchors: Mapping[str, Row],
    *,
    task: str,
    budget: int,
    way: str,
    seed: int,
    judge_share: float,
    design: str,
) -> Row:
    """Two tunings with opposite factors, and their answers' values."""
    applied = factorial.draw_applied(list(factors), task, budget, seed)
    others = [name for name in factors if name not in applied]
    answers = [
        answer_within_budget(tuner_with(way, factors, names), TASKS[task], budget, seed)
        for names in (applied, others)
    ]
    if task in anchors:
        # The best known value is on the full judge's seeds. A configuration that has met those
        # too shows how much kinder or harsher the fresh ones are.
        judge = partial(TASKS[task].quick_truth, share=judge_share, seed=seed)
        shift = anchors[task]["value"] - judge(anchors[task]["answer"])
        values = [judge(answer) + shift for answer in answers]
    else:
        values = [TASKS[task].truth(answer) for answer in answers]
    return {"applied": applied, "values": values, "answers": answers}


def anchors_for(tasks: Sequence[str], tunings: Store) -> dict[str, Row]:
    """Each task's best answer that has met the full judge. TPE supplies one where none is kept."""
    tasks = [task for task in tasks if tuner_named("tpe_k5").suits(TASKS[task])]
    rows = [row for row in tunings.rows if "answer" in row]
    lacking = [task for task in tasks if all(row["case"]["task"] != task for row in rows)]
    rows += run.measure(tunings, ["tpe_k5"], lacking, [200], [0])
    best_last = sorted(rows, key=lambda row: -row["value"])
    return {row["case"]["task"]: row for row in best_last if row["case"]["task"] in tasks}


def check(factors: Factors) -> None:
    """Stop before any tuning if a factor names no field, or two factors change the same one."""
    for name, changes in factors.items():
        try:
            factorial.changed(Variant(), changes)
        except (TypeError, AttributeError) as error:
            raise SystemExit(f"The factor {name} does not fit the settings: {error}") from None
    counts = Counter(field for changes in factors.values() for field in changes)
    if shared := [field for field, count in counts.items() if count > 1]:
        raise SystemExit(f"Several factors change {', '.join(shared)}. Pick one with --factors.")


def print_effects(
    title: str, rows: Sequence[Row], factors: Sequence[str], random_search: ByTask
) -> None:
    pairs = []
    for row in rows:
        task = row["case"]["task"]
        pairs.append(Pair(task, row["applied"], np.subtract(row["values"], BEST_KNOWN[task])))
    parts = {"All": pairs}
    for kind in sorted({kind for pair in pairs for kind in TASKS[pair.task].kinds}):
        parts[kind] = [pair for pair in pairs if kind in TASKS[pair.task].kinds]
    columns = [factorial.effects(part, factors) for part in parts.values()]
    header = [f"{name} ({len({pair.task for pair in part})})" for name, part in parts.items()]
    table = [
        [
            factor,
            *(_percent(*column[factor]) if column else "too few" for column in columns),
            _blunders(pairs, factor, random_search),
        ]
        for factor in factors
    ]
    title += f", {2 * len(pairs)} tunings: change in regret ± standard error (number of tasks)"
    print_table(["Factor", *header, "Blunders with, without"], table, title)


def _percent(log_ratio: float, error: float) -> str:
    text = f"{np.expm1(log_ratio):+.0%} ± {100 * np.exp(log_ratio) * error:.0f}"
    return f"**{text}**" if abs(log_ratio) > 2 * error else text


def _blunders(pairs: Sequence[Pair], factor: str, random_search: ByTask) -> str:
    counts = np.zeros(2, dtype=int)
    for pair in pairs:
        if pair.task in random_search:
            is_blunder = np.greater(pair.regrets, BLUNDER * random_search[pair.task].mean)
            counts += is_blunder if factor in pair.applied else is_blunder[::-1]
    return f"{counts[0]}, {counts[1]}"


def cases_of(args: argparse.Namespace, tasks: Sequence[str], factors: Factors) -> list[Case]:
    """Seed by seed, so that an interrupted experiment is balanced."""
    design = f"{zlib.crc32(json.dumps(factors, sort_keys=True, default=repr).encode()):08x}"
    shared = {"way": args.way, "judge_share": args.judge_share, "design": design}
    return [
        {"task": task, "budget": budget, "seed": seed, **shared}
        for seed in args.seeds
        for task in tasks
        for budget in args.budgets or budgets_of(task)
    ]


def main() -> None:
    parser = command_line(__doc__, tasks=["develop"], budgets=None, seeds=60, jobs=1)
    parser.add_argument("--way", choices=ours.WAYS, default="tune")
    parser.add_argument("--factors", nargs="+", metavar="NAME", help="only these")
    parser.add_argument("--judge-share", type=float, default=0.25, help="1 for the full judge")
    args = parse(parser)
    factors = chosen(FACTORS, args.factors)
    check(factors)
    named = chosen(TASKS, args.tasks, GROUPS)
    tasks = [name for name, task in named.items() if tuner_named(args.way).suits(task)]
    if not tasks:
        parser.error(f"none of these tasks suits the way {args.way}")
    cases = cases_of(args, tasks, factors)
    store = Store.of("ablation", args)
    tunings = Store(OUTPUT / "tunings.jsonl", PUBLISHED / "tunings.jsonl")
    is_quick = args.judge_share < 1 and not args.stored
    anchors = anchors_for(tasks, tunings) if is_quick else {}
    rows = store.measure(partial(mirrored_pair, factors, anchors), cases, jobs=args.jobs)
    results = Results(tunings, tasks)
    for (budget,), own in sorted(grouped(rows, "budget").items()):
        title = f"{args.way} at {budget} runs"
        print_effects(title, own, list(factors), results.random_search(budget))


if __name__ == "__main__":
    main()
