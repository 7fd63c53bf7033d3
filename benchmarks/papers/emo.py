"""Table II of Couckuyt, Deschrijver and Dhaene: 6 inputs, 65 initial points, 250 evaluations.

    python -m benchmarks.papers.emo [--quick] [--budget N]

"paper" is EMOSampler with the published criterion and weights. GPSampler gets as many
initial points.
"""

from __future__ import annotations

from functools import partial

from benchmarks.harness.arguments import chosen, command_line, parse
from benchmarks.harness.table import print_medians
from benchmarks.papers import plots
from benchmarks.papers.experiment import Experiment, hypervolumes
from benchmarks.papers.peers import with_peers
from robustune.problems import dtlz2, dtlz5, dtlz7
from robustune.samplers import EMOSampler

# The problem, its reference point, the criterion's weights and the published hypervolume.
CASES = {
    "DTLZ2": (dtlz2(6, 3), [2.5] * 3, [1] * 3, 14.9439),
    "DTLZ7": (dtlz7(6, 4), [1, 1, 1, 50], [1, 1, 1, 0.02], 42.9865),
    "DTLZ5": (dtlz5(6, 6), [2.5] * 6, [1] * 6, 196.8646),
}


def main() -> None:
    args = parse(command_line(__doc__, tuners=None, tasks=None, seeds=5, quick=False, budget=250))
    experiment = Experiment("emo", args)
    n_initial, budget = (20, 35) if args.quick else (65, args.budget)
    cases = chosen(CASES, args.tasks)
    scores = {}
    sheet = plots.Sheet(2 * len(cases), n_columns=2)
    for name, (problem, reference, weights, published) in cases.items():
        emo = partial(EMOSampler, n_startup_trials=n_initial)
        ours = {"EMO": emo, "paper": partial(emo, acquisition="ei", weights=weights)}
        methods = with_peers(ours, args.tuners)
        if "GPSampler" in methods:
            methods["GPSampler"] = partial(methods["GPSampler"], n_startup_trials=n_initial)
        traces = experiment.compare(problem, methods, budget)
        scores[f"{name} (published: {published})"] = hypervolumes(traces, reference)
        plots.draw_hypervolume(sheet.panel(name), traces, reference)
        plots.draw_fronts(sheet.panel(name), {m: seeds[0].front() for m, seeds in traces.items()})
    print_medians(f"Hypervolume at {budget} evaluations", scores)
    sheet.save("emo")


if __name__ == "__main__":
    main()
