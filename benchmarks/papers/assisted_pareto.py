"""Section 7.3 of Emmerich's thesis: NSGA-II and SMS-EMOA with and without local Kriging.

Ten inputs, 20 parents and 1000 evaluations. The generalized Schaffer problems and the filters
other than "lb" run only when named in --tasks or --tuners.
"""

from __future__ import annotations

from functools import partial

import optuna

from benchmarks.harness.arguments import chosen, command_line, parse
from benchmarks.harness.table import print_medians
from benchmarks.papers.experiment import Experiment, hypervolumes, in_study
from benchmarks.papers.on_arrays import on_arrays
from benchmarks.papers.plots import Sheet, draw_attainment, draw_hypervolume
from robustune import problems
from robustune.engines.evolution.filters import FILTERS
from robustune.samplers import AssistedNSGAIISampler, SMSEMOASampler

PROBLEMS = {
    "zdt1": (problems.zdt1(10), (1.1, 1.1)),
    "zdt2": (problems.zdt2(10), (1.1, 1.1)),
    **{f"ebn-{g:g}": (problems.ebn(gamma=g), (1, 1)) for g in (4, 2, 1, 0.5)},
    **{f"schaffer-{g:g}": (problems.generalized_schaffer(gamma=g), (1, 1)) for g in (1, 0.5, 0.25)},
}
METHODS = {
    f"{family}-{prescreen or 'plain'}": partial(kind, prescreen=prescreen)
    for family, kind in (("nsga", AssistedNSGAIISampler), ("sms", SMSEMOASampler))
    for prescreen in (None, *FILTERS)
} | {"nsga-optuna": partial(optuna.samplers.NSGAIISampler, population_size=20)}
USUAL_PROBLEMS = [name for name in PROBLEMS if not name.startswith("schaffer")]
USUAL_METHODS = ["nsga-lb", "nsga-plain", "nsga-optuna", "sms-lb", "sms-plain"]


def main() -> None:
    parser = command_line(__doc__, tuners=None, tasks=None, seeds=5, quick=False)
    parser.add_argument("--study", action="store_true", help="run ours in studies, not on arrays")
    args = parse(parser)
    experiment = Experiment("assisted_pareto", args)
    run = in_study if args.study else on_arrays
    n_evaluations = 60 if args.quick else 1000
    cases = chosen(PROBLEMS, args.tasks or USUAL_PROBLEMS)
    methods = chosen(METHODS, args.tuners or USUAL_METHODS)
    sheet = Sheet(2 * len(cases), n_columns=4)
    scores = {}
    for problem, reference in cases.values():
        traces = experiment.compare(problem, methods, n_evaluations, run)
        scores[problem.name] = hypervolumes(traces, reference)
        draw_attainment(sheet.panel(problem.name), traces)
        draw_hypervolume(sheet.panel(problem.name), traces, reference)
    for family in dict.fromkeys(name.split("-")[0] for name in methods):
        rows = {
            problem: {name: seeds for name, seeds in row.items() if name.startswith(family)}
            for problem, row in scores.items()
        }
        print_medians(f"Hypervolume of all {n_evaluations} evaluations", rows, digits=4)
    sheet.save("assisted_pareto")


if __name__ == "__main__":
    main()
