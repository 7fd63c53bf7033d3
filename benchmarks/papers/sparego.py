"""The experiment of Duro et al.: sParEGO against ParEGO on P1 and P2, 1000 evaluations each.

    python -m benchmarks.papers.sparego [--quick] [--budget N]

The score is the IGD to ten points of the front of 90% quantiles, a design being measured by 100
fresh runs. The first table takes each method's own answer as the paper does, a design for each of
ten directions: sParEGO's by its indicator, the others' by their best run. The second takes the
front of `robustune.recommend`. The third judges the search alone: the share of all designs run that
lie within 1% of that front. "paper" and "ParEGO" have the published settings, and "random" is read
as sParEGO is.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from functools import partial

import moocore
import numpy as np
import optuna

import robustune
from benchmarks.harness.arguments import chosen, command_line, parse
from benchmarks.harness.table import print_medians
from benchmarks.papers import plots
from benchmarks.papers.experiment import Experiment, Trace
from benchmarks.papers.on_arrays import on_arrays
from benchmarks.papers.peers import with_peers
from robustune import Mean, Quantile
from robustune.engines.fronts.scalarisation import lattice
from robustune.problems import Problem, p1, p2
from robustune.samplers import ParEGOSampler, SParEGOSampler

DIRECTIONS = lattice(2, 10)
# Each problem, and how many times the nominal front its best 90% quantiles are.
CASES = {"P1": (p1(), 1.0), "P2": (p2(), 1.2687)}
AS_PUBLISHED = {"model": "scalarised", "n_startup_trials": 10}
ROBUST = partial(SParEGOSampler, criterion=[Quantile(0.9)] * 2)
OURS = {
    "paper": partial(ROBUST, uncertainty="density", **AS_PUBLISHED),
    "sParEGO": ROBUST,
    "ParEGO": partial(ParEGOSampler, n_divisions=9, **AS_PUBLISHED),
}
BY_BEST_RUN = SParEGOSampler(model="scalarised", criterion=Mean(), radius=1e-9)
READERS = {"paper": OURS["paper"](), "random": OURS["paper"](), "sParEGO": ROBUST()}


def robust_front(inflation: float) -> np.ndarray:
    return inflation * np.array([2, 4]) * DIRECTIONS / np.linalg.norm(DIRECTIONS, axis=1)[:, None]


def measured(problem: Problem, x: np.ndarray) -> np.ndarray:
    return np.quantile([problem.evaluate(x, 10**6 + seed) for seed in range(100)], 0.9, axis=0)


def as_study(problem: Problem, trace: Trace, n: int | None = None) -> optuna.Study:
    study = optuna.create_study(directions=problem.directions)
    space = problem.space
    for x, y in zip(trace.x[:n].tolist(), trace.y[:n].tolist(), strict=True):
        params = dict(zip(space, x, strict=True))
        study.add_trial(optuna.create_trial(params=params, distributions=space, values=y))
    return study


def judged(problem: Problem, answer: Iterable[dict]) -> np.ndarray:
    return measured(problem, np.array([[one[name] for name in problem.space] for one in answer]))


def share_near(problem: Problem, trace: Trace, inflation: float) -> float:
    radius = np.linalg.norm(measured(problem, trace.x) / (2, 4), axis=1)
    return float(np.mean(radius < 1.01 * inflation))


def main() -> None:
    args = parse(command_line(__doc__, tuners=None, tasks=None, seeds=5, quick=False, budget=1000))
    experiment = Experiment("sparego", args)
    budget = 80 if args.quick else args.budget
    steps = [budget // 10, 3 * budget // 10, budget]
    cases = chosen(CASES, args.tasks)
    own = defaultdict(dict)
    advised = defaultdict(dict)
    near = defaultdict(dict)
    sheet = plots.Sheet(2 * len(cases), n_columns=2)
    for name, (problem, inflation) in cases.items():
        traces = experiment.compare(problem, with_peers(OURS, args.tuners), budget, on_arrays)
        fronts = {"robust front": robust_front(inflation)}
        curves = {}
        igd = partial(moocore.igd, ref=fronts["robust front"])
        for method, seeds in traces.items():
            studies = [[as_study(problem, trace, n) for n in steps] for trace in seeds]
            read = READERS.get(method, BY_BEST_RUN).best_by_direction
            answers = [[judged(problem, read(study)) for study in row] for row in studies]
            fronts[method] = answers[0][-1]
            curves[method] = np.array([[igd(answer) for answer in row] for row in answers])
            own[name][method] = curves[method][:, -1]
            members = (robustune.recommend(row[-1]).front for row in studies)
            advised[name][method] = [igd(judged(problem, (c.params for c in m))) for m in members]
            near[name][method] = [share_near(problem, trace, inflation) for trace in seeds]
        plots.draw_fronts(sheet.panel(name), fronts)
        plots.draw_curves(sheet.panel(name), steps, curves, "IGD")
    print_medians(f"IGD of each method's own answer at {budget} evaluations", own, digits=3)
    print_medians("IGD of the recommended front", advised, digits=3)
    print_medians("Share of the designs within 1% of the front", near, digits=2)
    sheet.save("sparego")


if __name__ == "__main__":
    main()
