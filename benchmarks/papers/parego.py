"""Knowles's experiment: ParEGO against NSGA-II on nine problems, at 100 and 250 evaluations.

    python -m benchmarks.papers.parego [--quick] [--budget N]

"paper" is ParEGOSampler with the published settings, and "paper-NSGA-II" has the published
operators. "no-lattice", which must be named, is "paper" with continuous weights. Reference points
come from the pooled fronts, so only figures of one table compare.
"""

from __future__ import annotations

from functools import partial

from benchmarks.harness.arguments import chosen, command_line, parse
from benchmarks.harness.table import print_medians
from benchmarks.papers import plots
from benchmarks.papers.experiment import Experiment, MakeSampler, hypervolumes, pooled_reference
from benchmarks.papers.nsga2 import PublishedNSGA2
from benchmarks.papers.on_arrays import on_arrays
from benchmarks.papers.peers import with_peers
from robustune import problems
from robustune.problems import Problem
from robustune.samplers import ParEGOSampler

NAMES = ["kno1", "oka1", "oka2", "vlmop2", "vlmop3", "dtlz1a", "dtlz2a", "dtlz4a", "dtlz7a"]
PROBLEMS = {problem.name: problem for problem in (getattr(problems, name)() for name in NAMES)}
TABLE_IV = PublishedNSGA2(20, crossover_rate=0.9, crossover_index=10, mutation_index=50)
RIVAL_SEEDS = range(21)  # as in the paper: NSGA-II is cheap, and varies widely


def as_published(problem: Problem) -> MakeSampler:
    return partial(
        ParEGOSampler,
        model="scalarised",
        n_divisions=10 if problem.n_objectives == 2 else 4,
        n_startup_trials=11 * len(problem.lower) - 1,
    )


def main() -> None:
    args = parse(command_line(__doc__, tuners=None, tasks=None, seeds=5, quick=False, budget=250))
    experiment = Experiment("parego", args)
    budgets = (20, 40) if args.quick else sorted({min(100, args.budget), args.budget})
    selected = chosen(PROBLEMS, args.tasks)
    scores: dict[int, dict] = {budget: {} for budget in budgets}
    surfaces = plots.Sheet(len(selected))
    curves = plots.Sheet(len(selected))
    for name, problem in selected.items():
        ours = {"paper": as_published(problem), "ParEGO": ParEGOSampler}
        no_lattice = {"no-lattice": partial(ours["paper"], n_divisions=None)}
        methods = with_peers(ours, args.tuners, no_lattice)
        traces = experiment.compare(problem, methods, budgets[-1], on_arrays)
        traces["paper-NSGA-II"] = [TABLE_IV.run(problem, budgets[-1], s) for s in RIVAL_SEEDS]
        for budget in budgets:
            reference = pooled_reference(traces, budget)
            scores[budget][name] = hypervolumes(traces, reference, budget)
        plots.draw_hypervolume(curves.panel(name), traces, reference)
        if problem.n_objectives == 2:
            plots.draw_attainment(surfaces.panel(name), traces)
        else:
            plots.draw_fronts(surfaces.panel(name), {m: t[0].front() for m, t in traces.items()})
    for budget in budgets:
        print_medians(f"Hypervolume at {budget} evaluations", scores[budget], digits=6)
    surfaces.save("parego_attainment")
    curves.save("parego_hypervolume")


if __name__ == "__main__":
    main()
