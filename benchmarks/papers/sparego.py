"""The experiment of Duro et al.: sParEGO against ParEGO on P1 and P2, 1000 evaluations each.

    python -m benchmarks.papers.sparego [--quick] [--budget N]

The score is the IGD to ten points of the front of 90% quantiles, a design being measured by 100
fresh runs. The first table takes each method's own answer as the paper does, a design for each of
ten directions: sParEGO's by its indicator, the others' by their best run. The second takes the
front of `robustune.recommend`. "paper" and "ParEGO" have the published settings.
"""

from __future__ import annotations

from collections import defaultdict
from functools import partial

import moocore
import numpy as np
import optuna

import robustune
from benchmarks.papers import experiment, plots, tables
from benchmarks.papers.peers import with_peers
from robustune import Mean, Quantile
from robustune.engines.core.domain import Domain
from robustune.engines.core.history import History
from robustune.engines.fronts.scalarisation import lattice
from robustune.engines.pareto.search import Evidence
from robustune.engines.pareto.sparego import scalarised_indicator
from robustune.problems import Problem, p1, p2
from robustune.samplers import ParEGOSampler, SParEGOSampler

DIRECTIONS = lattice(2, 10)
# Each problem, and how many times the nominal front its best 90% quantiles are.
CASES = {"P1": (p1(), 1.0), "P2": (p2(), 1.2687)}
OURS = {
    "sParEGO": SParEGOSampler,
    "paper": partial(
        SParEGOSampler, model="scalarised", uncertainty="density", n_startup_trials=10
    ),
    "ParEGO": partial(ParEGOSampler, model="scalarised", n_divisions=9, n_startup_trials=10),
}


def robust_front(inflation: float) -> np.ndarray:
    return inflation * np.array([2, 4]) * DIRECTIONS / np.linalg.norm(DIRECTIONS, axis=1)[:, None]


def measured(problem: Problem, x: np.ndarray) -> np.ndarray:
    return np.quantile([problem.evaluate(x, 10**6 + seed) for seed in range(100)], 0.9, axis=0)


def own_answer(problem: Problem, method: str, trace: experiment.Trace, n: int) -> np.ndarray:
    upper = np.array(problem.upper)
    domain = Domain.cube(len(upper))
    borrows = method in ("sParEGO", "paper")
    criterion, radius = (Quantile(0.9), 0.1 * len(upper) ** 0.5) if borrows else (Mean(), 1e-9)
    history = History.of_runs(domain, [criterion] * 2, trace.x[:n] / upper, trace.y[:n])
    evidence = Evidence(history, history.feasible, history.pending)
    best = [np.argmin(scalarised_indicator(evidence, d, radius)[0]) for d in DIRECTIONS]
    return history.x[best] * upper


def recommended(problem: Problem, trace: experiment.Trace) -> np.ndarray:
    study, space = optuna.create_study(directions=problem.directions), problem.space
    for x, y in zip(trace.x.tolist(), trace.y.tolist(), strict=True):
        params = dict(zip(space, x, strict=True))
        study.add_trial(optuna.create_trial(params=params, distributions=space, values=y))
    return np.array([[c.params[name] for name in space] for c in robustune.recommend(study).front])


def main() -> None:
    args = experiment.parse(experiment.add_budget(experiment.command_line(__doc__), 1000))
    budget = 80 if args.quick else args.budget
    steps = [budget * tenths // 10 for tenths in (1, 2, 4, 7, 10)]
    cases = experiment.chosen(CASES, args.problems)
    own, advised = defaultdict(dict), defaultdict(dict)
    sheet = plots.Sheet(2 * len(cases), n_columns=2)
    for name, (problem, inflation) in cases.items():
        traces = experiment.compare(problem, with_peers(OURS, args.methods), budget, args.seeds)
        fronts, curves = {"robust front": robust_front(inflation)}, {}
        igd = partial(moocore.igd, ref=fronts["robust front"])
        for method, seeds in traces.items():
            answers = [
                [measured(problem, own_answer(problem, method, trace, n)) for n in steps]
                for trace in seeds
            ]
            fronts[method] = answers[0][-1]
            curves[method] = np.array([[igd(answer) for answer in row] for row in answers])
            own[name][method] = curves[method][:, -1]
            advised[name][method] = [igd(measured(problem, recommended(problem, t))) for t in seeds]
        plots.draw_fronts(sheet.panel(name), fronts)
        plots.draw_curves(sheet.panel(name), steps, curves, "IGD")
    tables.print_table(f"IGD of each method's own answer at {budget} evaluations", own, digits=3)
    tables.print_table("IGD of the recommended front", advised, digits=3)
    sheet.save("sparego")


if __name__ == "__main__":
    main()
