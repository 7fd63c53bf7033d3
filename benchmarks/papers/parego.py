"""Knowles's experiment: ParEGO against NSGA-II on nine problems, at 100 and 250 evaluations.

    python -m benchmarks.papers.parego [--quick] [--budget N]

"paper" is ParEGOSampler with the published settings, and "paper-NSGA-II" has the published
operators. Reference points come from the pooled fronts, so only figures of one table compare.
"""

from __future__ import annotations

from functools import partial

import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.problem import Problem as PymooProblem
from pymoo.operators.crossover.sbx import SBX
from pymoo.operators.mutation.pm import PM
from pymoo.optimize import minimize

from benchmarks.papers import experiment, plots, tables
from benchmarks.papers.peers import with_peers
from robustune import problems
from robustune.problems import Problem
from robustune.samplers import ParEGOSampler

NAMES = ["kno1", "oka1", "oka2", "vlmop2", "vlmop3", "dtlz1a", "dtlz2a", "dtlz4a", "dtlz7a"]
PROBLEMS = {problem.name: problem for problem in (getattr(problems, name)() for name in NAMES)}


def as_published(problem: Problem) -> experiment.MakeSampler:
    return partial(
        ParEGOSampler,
        model="scalarised",
        n_divisions=10 if problem.n_objectives == 2 else 4,
        n_startup_trials=11 * len(problem.lower) - 1,
    )


def published_nsga2(problem: Problem, n_evaluations: int, seed: int) -> experiment.Trace:
    """Table IV, by pymoo: Optuna's NSGA-II has other operators, and is the weaker rival."""
    visited = []

    class Recorded(PymooProblem):
        def _evaluate(self, x: np.ndarray, out: dict, *args: object, **kwargs: object) -> None:
            visited.append(x.copy())
            out["F"] = problem.evaluate(x)

    d, lower, upper = len(problem.lower), np.array(problem.lower), np.array(problem.upper)
    algorithm = NSGA2(20, crossover=SBX(prob=0.9, eta=10), mutation=PM(1, 50, prob_var=1 / d))
    recorded = Recorded(d, problem.n_objectives, xl=lower, xu=upper)
    minimize(recorded, algorithm, ("n_eval", n_evaluations), seed=seed)
    x = np.vstack(visited)[:n_evaluations]
    return experiment.Trace(x, problem.evaluate(x))


def main() -> None:
    args = experiment.parse(experiment.add_budget(experiment.command_line(__doc__), 250))
    budgets = (20, 40) if args.quick else sorted({min(100, args.budget), args.budget})
    selected = experiment.chosen(PROBLEMS, args.problems)
    scores: dict[int, dict] = {budget: {} for budget in budgets}
    surfaces, curves = plots.Sheet(len(selected)), plots.Sheet(len(selected))
    for name, problem in selected.items():
        methods = with_peers(
            {"ParEGO": ParEGOSampler, "paper": as_published(problem)}, args.methods
        )
        traces = experiment.compare(problem, methods, budgets[-1], args.seeds)
        traces["paper-NSGA-II"] = [published_nsga2(problem, budgets[-1], s) for s in args.seeds]
        for budget in budgets:
            reference = experiment.pooled_reference(traces, budget)
            scores[budget][name] = experiment.hypervolumes(traces, reference, budget)
        plots.draw_hypervolume(curves.panel(name), traces, reference)
        if problem.n_objectives == 2:
            plots.draw_attainment(surfaces.panel(name), traces)
        else:
            plots.draw_fronts(surfaces.panel(name), {m: t[0].front() for m, t in traces.items()})
    for budget in budgets:
        tables.print_table(f"Hypervolume at {budget} evaluations", scores[budget], digits=6)
    surfaces.save("parego_attainment")
    curves.save("parego_hypervolume")


if __name__ == "__main__":
    main()
