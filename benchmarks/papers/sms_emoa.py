"""Table 6.3.1 of Emmerich's thesis: SMS-EMOA with 100 parents and 20,000 evaluations on ZDT.

The table drives the sampler's engine on arrays, which is several times quicker than a study.
With --study, one run of ZDT1 goes through an in-memory study instead, and is timed.
"""

from __future__ import annotations

import time

import moocore
import numpy as np
import optuna

from benchmarks.papers.experiment import Trace, chosen, command_line, parse
from benchmarks.papers.plots import Sheet, draw_fronts
from benchmarks.papers.tables import summary
from robustune import Mean, problems
from robustune.engines.domain import Domain
from robustune.engines.history import History
from robustune.problems import Problem
from robustune.samplers import SMSEMOASampler

POPULATION_SIZE = 100
REFERENCE = (1.1, 1.1)
PUBLISHED = {"zdt1": 0.8721, "zdt2": 0.5388, "zdt3": 1.3295, "zdt4": 0.8677, "zdt6": 0.4354}


def on_arrays(problem: Problem, n_evaluations: int, seed: int) -> tuple[Trace, np.ndarray]:
    """Every evaluation, and the values of the last parents."""
    engine = SMSEMOASampler(population_size=POPULATION_SIZE)._make_engine()
    domain, rng = Domain.cube(len(problem.lower)), np.random.default_rng(seed)
    lower, width = np.array(problem.lower), np.subtract(problem.upper, problem.lower)
    x, y = np.empty((n_evaluations, domain.n_axes)), np.empty((n_evaluations, 2))
    owner, pruned = np.arange(n_evaluations), np.zeros(n_evaluations, dtype=bool)

    def history(n: int) -> History:
        runs = owner[:n], y[:n], y[:n, :0], pruned[:n]
        return History(domain, (Mean(), Mean()), x[:n], *runs, pending=x[:0], n_repeats=1)

    x[:POPULATION_SIZE] = domain.latin_hypercube(POPULATION_SIZE, rng)
    for n in range(n_evaluations):
        if n >= POPULATION_SIZE:
            x[n] = engine.propose(history(n), rng)[0].x
        y[n] = problem.evaluate(lower + width * x[n])
    engine.catch_up(history(n_evaluations))
    return Trace(lower + width * x, y), y[engine.parents]


def time_a_study(n_evaluations: int) -> None:
    problem = problems.zdt1()
    sampler = SMSEMOASampler(population_size=POPULATION_SIZE, seed=0)
    study, tenth, seconds = (
        optuna.create_study(directions=problem.directions, sampler=sampler),
        n_evaluations // 10,
        [],
    )
    for _ in range(10):
        start = time.process_time()
        study.optimize(problem.objective, n_trials=tenth)
        seconds.append(time.process_time() - start)
    volume = moocore.hypervolume([t.values for t in study.get_trials(deepcopy=False)], REFERENCE)
    print(f"{sum(seconds):.0f} CPU seconds; hypervolume of all trials {volume:.4f}")
    print("CPU ms a trial, by tenths of the study:", *(f"{1e3 * s / tenth:.1f}" for s in seconds))


def main() -> None:
    parser = command_line(__doc__)
    parser.add_argument("--study", action="store_true", help="time one run through a study")
    args = parse(parser)
    n_evaluations = 1000 if args.quick else 20_000
    if args.study:
        return time_a_study(n_evaluations)
    published = chosen(PUBLISHED, args.problems)
    sheet = Sheet(len(published))
    print("Hypervolume: median (interquartile range)\n")
    print("| Problem | Thesis | Last parents | Worst seed | All evaluations |\n" + "|---" * 5 + "|")
    for name, theirs in published.items():
        problem = getattr(problems, name)()
        traces, parents = zip(
            *(on_arrays(problem, n_evaluations, s) for s in args.seeds), strict=True
        )
        last = [moocore.hypervolume(values, REFERENCE) for values in parents]
        every = [trace.hypervolume(REFERENCE) for trace in traces]
        cells = problem.name, str(theirs), summary(last), f"{min(last):.5g}", summary(every)
        print("| " + " | ".join(cells) + " |", flush=True)
        draw_fronts(sheet.panel(problem.name), {"last parents, first seed": parents[0]})
    sheet.save("sms_emoa")


if __name__ == "__main__":
    main()
