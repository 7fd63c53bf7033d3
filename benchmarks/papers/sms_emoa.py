"""Table 6.3.1 of Emmerich's thesis: SMS-EMOA with 100 parents and 20,000 evaluations on ZDT.

The table drives the sampler's engine on arrays, which is several times quicker than a study.
With --study, one run of ZDT1 goes through an in-memory study instead, and is timed.
"""

from __future__ import annotations

import time
from functools import partial

import moocore
import numpy as np
import optuna

from benchmarks.harness.arguments import chosen, command_line, parse
from benchmarks.harness.store import Row
from benchmarks.harness.table import median_and_range, print_table
from benchmarks.papers.experiment import Experiment
from benchmarks.papers.on_arrays import drive
from benchmarks.papers.plots import Sheet, draw_fronts
from robustune import problems
from robustune.samplers import SMSEMOASampler

POPULATION_SIZE = 100
REFERENCE = (1.1, 1.1)
PUBLISHED = {"zdt1": 0.8721, "zdt2": 0.5388, "zdt3": 1.3295, "zdt4": 0.8677, "zdt6": 0.4354}


def time_a_study(n_evaluations: int) -> None:
    problem = problems.zdt1()
    sampler = SMSEMOASampler(population_size=POPULATION_SIZE, seed=0)
    study = optuna.create_study(directions=problem.directions, sampler=sampler)
    tenth = n_evaluations // 10
    seconds = []
    for _ in range(10):
        start = time.process_time()
        study.optimize(problem.objective, n_trials=tenth)
        seconds.append(time.process_time() - start)
    volume = moocore.hypervolume([t.values for t in study.get_trials(deepcopy=False)], REFERENCE)
    print(f"{sum(seconds):.0f} CPU seconds; hypervolume of all trials {volume:.4f}")
    print("CPU ms a trial, by tenths of the study:", *(f"{1e3 * s / tenth:.1f}" for s in seconds))


def evolved(problem: problems.Problem, n_evaluations: int, seed: int) -> Row:
    """The last parents' values, and the hypervolume of every evaluation."""
    sampler = SMSEMOASampler(population_size=POPULATION_SIZE, seed=seed)
    trace, parents = drive(problem, sampler, n_evaluations)
    return {"parents": parents, "hypervolume": trace.hypervolume(REFERENCE)}


def main() -> None:
    parser = command_line(__doc__, tasks=None, seeds=5, quick=False)
    parser.add_argument("--study", action="store_true", help="time one run through a study")
    args = parse(parser)
    experiment = Experiment("sms_emoa", args)
    n_evaluations = 1000 if args.quick else 20_000
    if args.study:
        return time_a_study(n_evaluations)
    published = chosen(PUBLISHED, args.tasks)
    sheet = Sheet(len(published))
    table = []
    for name, theirs in published.items():
        problem = getattr(problems, name)()
        rows = experiment.over_seeds(partial(evolved, problem, n_evaluations), task=name)
        last = [moocore.hypervolume(row["parents"], REFERENCE) for row in rows]
        every = median_and_range([row["hypervolume"] for row in rows])
        table.append([problem.name, theirs, median_and_range(last), f"{min(last):.5g}", every])
        first_parents = np.array(rows[0]["parents"])
        draw_fronts(sheet.panel(problem.name), {"last parents, first seed": first_parents})
    header = ["Task", "Thesis", "Last parents", "Worst seed", "All evaluations"]
    print_table(header, table, "Hypervolume: median (interquartile range)")
    sheet.save("sms_emoa")


if __name__ == "__main__":
    main()
