"""Draw the README's figure from the stored tunings.

python -m benchmarks.figure docs/images/regret.png [--tasks wide]
"""

from __future__ import annotations

from pathlib import Path

from matplotlib.figure import Figure

from benchmarks.harness.arguments import chosen, command_line, parse
from benchmarks.harness.scores import overall_ratio
from benchmarks.harness.store import Store
from benchmarks.harness.tuners import is_ours
from benchmarks.report import Results
from benchmarks.tasks.catalogue import GROUPS, TASKS

LABELS = {
    "tune": "robustune.tune",
    "drop_in": "robustune, in a plain study",
    "smac": "SMAC3",
    "gp_k1": "GPSampler, 1 seed",
    "gp_k3": "GPSampler, 3 seeds",
    "irace": "irace",
    "tpe_k5": "TPESampler, 5 seeds",
    "random_k3": "random search, 3 seeds",
}


def main() -> None:
    parser = command_line(__doc__, tasks=["wide"], budgets=[50, 200], seeds=None)
    parser.add_argument("path", type=Path)
    args = parse(parser)
    tasks = list(chosen(TASKS, args.tasks, GROUPS))
    results = Results(Store.of("tunings", args), tasks, seeds=args.seeds)
    figure = Figure(figsize=(4 * len(args.budgets), 2.8), layout="constrained")
    panels = figure.subplots(1, len(args.budgets), sharex=True, squeeze=False)[0]
    for axes, budget in zip(panels, args.budgets, strict=True):
        ratios = {
            tuner: overall_ratio(own, results.reference(budget))[0]
            for tuner, own in results.at(budget).items()
            if tuner in LABELS and len(own) == len(tasks)
        }
        tuners = sorted(ratios, key=ratios.get, reverse=True)
        bars = axes.barh(
            [LABELS[tuner] for tuner in tuners],
            [ratios[tuner] for tuner in tuners],
            color=["C0" if is_ours(tuner) else "0.7" for tuner in tuners],
        )
        axes.bar_label(bars, fmt="%.2f", padding=2)
        axes.set_title(f"{budget} runs")
        axes.spines[["top", "right"]].set_visible(False)
    label = f"Regret on {len(tasks)} real tasks, over that of Optuna's best set-up"
    figure.supxlabel(label, fontsize=10)
    figure.savefig(args.path, dpi=110)


if __name__ == "__main__":
    main()
