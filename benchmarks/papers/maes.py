"""Chapters 4 and 5 of Emmerich's thesis: the (5+20<100)-MAES against the plain ES and CMA-ES.

1000 evaluations. The other problems and filters, and the other SETTINGS ("thesis-lb" and so on),
run only when named in --tasks or --tuners. CMA-ES needs the `cmaes` package.
"""

from __future__ import annotations

from functools import partial

import numpy as np
import optuna

from benchmarks.harness.arguments import chosen, command_line, parse
from benchmarks.harness.table import print_medians
from benchmarks.papers.experiment import Experiment, Trace, in_study
from benchmarks.papers.on_arrays import on_arrays
from benchmarks.papers.plots import Sheet, draw_curves
from robustune import problems
from robustune.engines.evolution.filters import FILTERS
from robustune.problems import Problem
from robustune.samplers import MAESSampler

TEN_INPUTS = [
    "ackley",
    "keane_bump",
    "ellipsoid",
    "double_sum",
    "step",
    "rastrigin",
    "fletcher_powell",
]
PROBLEMS = {f"sphere-{n}": problems.sphere(n) for n in (5, 10, 20)} | {
    name: getattr(problems, name)(10) for name in TEN_INPUTS
}
THESIS = {"step_size": 0.001, "learning_rate": 1.3, "improve_on": "worst", "n_startup_trials": 1}
SETTINGS = {
    "": {},
    "thesis-": THESIS,
    "wide-": THESIS | {"step_size": 0.06},  # the first step that its eq. 3.5.25 recommends
    "slow-": {"learning_rate": 1.3},
    "comma-": {"lifespan": 1},
    "individual-": {"individual_steps": True},
}
METHODS = {
    f"{prefix}{prescreen or 'plain'}": partial(MAESSampler, prescreen=prescreen, **settings)
    for prefix, settings in SETTINGS.items()
    for prescreen in (None, *FILTERS)
} | {"cma-es": optuna.samplers.CmaEsSampler, "random": optuna.samplers.RandomSampler}
USUAL = {
    "sphere-5": ["plain", "mean", "lb", "mli", "cma-es"],
    "sphere-10": ["plain", "mean", "lb", "mli", "cma-es"],
    "ackley": ["plain", "mean", "lb", "poi", "ei", "cma-es"],
    "keane_bump": ["plain", "mean", "lb", "poi", "ei", "cma-es"],
}
SPHERE_TARGET = 1e-3
ACKLEY_BASIN = 0.5  # with ten inputs the lowest local minimum is above 1


def penalised(problem: Problem) -> Problem:
    """For CMA-ES, which ignores constraints. Every feasible value of Keane's bump is below 0."""

    def objectives(x: np.ndarray) -> np.ndarray:
        breach = np.maximum(problem.constraints(x), 0).sum(axis=1, keepdims=True)
        return np.where(breach > 0, breach, problem.evaluate(x))

    return Problem(problem.name, problem.lower, problem.upper, 1, objectives)


def best_so_far(problem: Problem, trace: Trace) -> np.ndarray:
    """Until a point is feasible, the worst value of the trace."""
    feasible = (problem.constraints(trace.x) <= 0).all(axis=1)
    return np.minimum.accumulate(np.where(feasible, trace.y[:, 0], trace.y.max()))


def main() -> None:
    parser = command_line(__doc__, tuners=None, tasks=None, seeds=20, quick=False)
    parser.add_argument("--study", action="store_true", help="run ours in studies, not on arrays")
    args = parse(parser)
    experiment = Experiment("maes", args)
    run = in_study if args.study else on_arrays
    n_evaluations = 100 if args.quick else 1000
    cases = chosen(PROBLEMS, args.tasks or list(USUAL))
    sheet = Sheet(len(cases), n_columns=2)
    finals = {}
    costs = {}
    for case, problem in cases.items():
        curves = {}
        for name, make in chosen(METHODS, args.tuners or USUAL.get(case, USUAL["ackley"])).items():
            posed = penalised(problem) if name == "cma-es" else problem
            traces = experiment.compare(posed, {name: make}, n_evaluations, run)[name]
            curves[name] = np.array([best_so_far(problem, trace) for trace in traces])
        finals[case] = {name: curve[:, -1] for name, curve in curves.items()}
        if case.startswith("sphere"):
            costs[case] = {n: 1 + (c > SPHERE_TARGET).sum(axis=1) for n, c in curves.items()}
        panel = sheet.panel(case)
        draw_curves(panel, range(1, n_evaluations + 1), curves, "best value")
        panel.set_yscale("log" if min(map(np.min, curves.values())) > 0 else "linear")
    print_medians(f"Best value in {n_evaluations} evaluations", finals, digits=3)
    if costs:
        print_medians(f"Evaluations to reach {SPHERE_TARGET}, {n_evaluations + 1} if never", costs)
    if "ackley" in finals:
        found = (f"{name} {sum(best < ACKLEY_BASIN)}" for name, best in finals["ackley"].items())
        print("\nSeeds that found Ackley's global basin:", ", ".join(found))
    sheet.save("maes")


if __name__ == "__main__":
    main()
