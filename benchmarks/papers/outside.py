"""Two-objective problems that none of the papers uses, at 100 trials, with default settings.

python -m benchmarks.papers.outside [--quick]
"""

from __future__ import annotations

import math

import numpy as np

from benchmarks.harness.arguments import chosen, command_line, parse
from benchmarks.harness.table import print_medians
from benchmarks.papers import plots
from benchmarks.papers.experiment import Experiment, hypervolumes
from benchmarks.papers.peers import with_peers
from robustune.problems import Problem
from robustune.samplers import EMOSampler, MSPOTSampler, ParEGOSampler

ROOT_TWO = math.sqrt(2)


def branin_currin(x: np.ndarray) -> np.ndarray:
    (u, v) = x.T
    a = 15 * x[:, 0] - 5
    b = 15 * x[:, 1]
    valley = b - 5.1 * a**2 / (4 * np.pi**2) + 5 * a / np.pi - 6
    ratio = np.polyval([2300, 1900, 2092, 60], u) / np.polyval([100, 500, 4, 20], u)
    branin = valley**2 + 10 * (1 - 1 / (8 * np.pi)) * np.cos(a) + 10
    return np.column_stack([branin, -np.expm1(-0.5 / np.maximum(v, 1e-9)) * ratio])


def kursawe(x: np.ndarray) -> np.ndarray:
    first = -10 * np.exp(-0.2 * np.hypot(x[:, :-1], x[:, 1:]))
    return np.column_stack([first.sum(axis=1), (np.abs(x) ** 0.8 + 5 * np.sin(x**3)).sum(axis=1)])


def poloni(x: np.ndarray) -> np.ndarray:
    def waves(x: np.ndarray) -> np.ndarray:
        return np.sin(x) @ [[0.5, 1.5], [1, 2]] - np.cos(x) @ [[2, 1], [1.5, 0.5]]

    miss = waves(x) - waves(np.array([1.0, 2.0]))
    return np.column_stack([1 + (miss**2).sum(axis=1), ((x + np.array([3, 1])) ** 2).sum(axis=1)])


def four_bar_truss(x: np.ndarray) -> np.ndarray:
    """Its volume and its joint's displacement, from the bars' cross-sections."""
    volume = 200 * x @ [2, ROOT_TWO, ROOT_TWO, 1]
    return np.column_stack([volume, 0.01 / x @ [2, 2 * ROOT_TWO, -2 * ROOT_TWO, 2]])


def ellipsoids(x: np.ndarray) -> np.ndarray:
    """Two bowls, turned so that no input can be tuned alone."""
    rng = np.random.default_rng(0)
    d = x.shape[1]
    bowls = [(rng.uniform(-3, 3, d), np.linalg.qr(rng.normal(size=(d, d)))[0]) for _ in range(2)]
    return np.column_stack([((x - c) @ turn) ** 2 @ np.geomspace(1, 30, d) for c, turn in bowls])


# Each reference point lies a little beyond the worst values of the true front.
CASES = {
    problem.name: (problem, reference)
    for problem, reference in [
        (Problem("Branin-Currin", [0] * 2, [1] * 2, 2, branin_currin), [18, 6]),
        (Problem("Kursawe", [-5] * 3, [5] * 3, 2, kursawe), [-12, 2]),
        (Problem("Poloni", [-math.pi] * 2, [math.pi] * 2, 2, poloni), [18, 27]),
        (Problem("Truss", [1, ROOT_TWO, ROOT_TWO, 1], [3] * 4, 2, four_bar_truss), [3200, 0.044]),
        (Problem("Ellipsoids", [-5] * 8, [5] * 8, 2, ellipsoids), [600, 600]),
    ]
}
OURS = {"EMO": EMOSampler, "ParEGO": ParEGOSampler, "MSPOT": MSPOTSampler}


def main() -> None:
    args = parse(command_line(__doc__, tuners=None, tasks=None, seeds=5, quick=False))
    experiment = Experiment("outside", args)
    budget = 30 if args.quick else 100
    cases = chosen(CASES, args.tasks)
    scores = {}
    sheet = plots.Sheet(2 * len(cases), n_columns=2)
    for name, (problem, reference) in cases.items():
        traces = experiment.compare(problem, with_peers(OURS, args.tuners), budget)
        scores[name] = hypervolumes(traces, reference)
        plots.draw_hypervolume(sheet.panel(name), traces, reference)
        plots.draw_attainment(sheet.panel(name), traces)
    for ours in (method for method in OURS if method in traces):
        others = [method for method in traces if method not in OURS]
        rows = {name: {m: row[m] for m in (ours, *others)} for name, row in scores.items()}
        print_medians(f"Hypervolume at {budget} trials", rows)
    sheet.save("outside")


if __name__ == "__main__":
    main()
