"""Table 6.3.1 of Emmerich's thesis: SMS-EMOA with 100 parents and 20,000 evaluations on ZDT.

The table drives the sampler's engine on arrays, which is several times quicker than a study.
With --study, one run of ZDT1 goes through an in-memory study instead, and is timed.
"""

from __future__ import annotations

import time

import moocore
import optuna

from benchmarks.papers.experiment import chosen, command_line, parse
from benchmarks.papers.on_arrays import drive
from benchmarks.papers.plots import Sheet, draw_fronts
from benchmarks.papers.tables import summary
from robustune import problems
from robustune.samplers import SMSEMOASampler

POPULATION_SIZE = 100
REFERENCE = (1.1, 1.1)
PUBLISHED = {"zdt1": 0.8721, "zdt2": 0.5388, "zdt3": 1.3295, "zdt4": 0.8677, "zdt6": 0.4354}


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
        samplers = (SMSEMOASampler(population_size=POPULATION_SIZE, seed=s) for s in args.seeds)
        traces, parents = zip(*(drive(problem, s, n_evaluations) for s in samplers), strict=True)
        last = [moocore.hypervolume(values, REFERENCE) for values in parents]
        every = [trace.hypervolume(REFERENCE) for trace in traces]
        cells = problem.name, str(theirs), summary(last), f"{min(last):.5g}", summary(every)
        print("| " + " | ".join(cells) + " |", flush=True)
        draw_fronts(sheet.panel(problem.name), {"last parents, first seed": parents[0]})
    sheet.save("sms_emoa")


if __name__ == "__main__":
    main()
