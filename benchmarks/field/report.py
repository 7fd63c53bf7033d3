"""The tables of docs/benchmarks.md, from the stored results or with new ones in their place.

    python -m benchmarks.field.report [ours.csv ...] [--plot docs/images/regret.png]

A line of a file holds a tuner, a budget, a task, and the true value reached on each seed.
`peer_means.csv` has only the mean over the seeds.
"""

from __future__ import annotations

import argparse
import csv
import json
from pathlib import Path

import numpy as np
from scipy.stats import gmean

from benchmarks.field.catalogue import GROUPS, HELD_OUT

STORED = Path(__file__).with_name("results")
REFERENCES = {50: "gp_k1", 200: "gp_k3"}  # Optuna's best set-up at each budget
HELD_OUT_REFERENCE = "tpe_k5"
LIMIT = 10  # a task counts as at most ten times better or worse, so that none carries the mean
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
Regrets = dict[tuple[str, int, str], np.ndarray]  # by tuner, budget and task


def read_regrets(paths: list[Path]) -> Regrets:
    """Regret is the distance to the best value that any tuning has reached."""
    best, values = json.loads((STORED / "best_known.json").read_text()), {}
    for path in paths:
        for tuner, budget, task, *found in csv.reader(path.read_text().splitlines()):
            values[tuner, int(budget), task] = np.array(found, dtype=float)
            best[task] = min(best.get(task, np.inf), *map(float, found))
    return {key: found - best[key[2]] for key, found in values.items()}


def reference(budget: int, task: str) -> str:
    return HELD_OUT_REFERENCE if task in HELD_OUT else REFERENCES[budget]


def ratios(regrets: Regrets, tuner: str, budget: int, tasks: list[str], rng=None) -> np.ndarray:
    """Each task's mean regret over the reference's; with `rng`, of resampled seeds."""

    def mean(name: str, task: str) -> float:
        found = regrets.get((name, budget, task), np.array([np.nan]))
        return (rng.choice(found, len(found)) if rng else found).mean() + 1e-12

    found = [mean(tuner, task) / mean(reference(budget, task), task) for task in tasks]
    return np.clip(found, 1 / LIMIT, LIMIT)


def overall(regrets: Regrets, tuner: str, budget: int, tasks: list[str]) -> str:
    """With a 95% bootstrap interval where every seed's result is stored."""
    if np.isnan(figure := gmean(ratios(regrets, tuner, budget, tasks))):
        return ""
    if tuner == reference(budget, tasks[0]) or any(
        len(regrets[tuner, budget, t]) == 1 for t in tasks
    ):
        return f"{figure:.2f}"
    rng = np.random.default_rng(0)
    resampled = [gmean(ratios(regrets, tuner, budget, tasks, rng)) for _ in range(500)]
    return "{:.2f} ({:.2f} to {:.2f})".format(figure, *np.quantile(resampled, [0.025, 0.975]))


def print_table(regrets: Regrets, tasks: list[str]) -> None:
    print("| Runs | Tuner |", " | ".join(tasks), "| Ratio |")
    print("|---" * (len(tasks) + 3) + "|")
    for budget in REFERENCES:
        tuners = {tuner for tuner, its, task in regrets if its == budget and task in tasks}
        rows = [(overall(regrets, tuner, budget, tasks), tuner) for tuner in tuners]
        for figure, tuner in sorted(rows, key=lambda row: (row[0] or "?", row[1])):
            cells = (
                "" if np.isnan(r) else f"{r:.2g}" for r in ratios(regrets, tuner, budget, tasks)
            )
            print(f"| {budget} | {tuner} |", " | ".join(cells), f"| {figure} |")
    print()


def plot(regrets: Regrets, path: Path) -> None:
    from matplotlib.figure import Figure

    figure, tasks = Figure(figsize=(8, 2.8), layout="constrained"), list(GROUPS["field"])
    for axes, budget in zip(figure.subplots(1, 2, sharex=True), REFERENCES, strict=True):
        found = {tuner: gmean(ratios(regrets, tuner, budget, tasks)) for tuner in LABELS}
        tuners = sorted((t for t in found if np.isfinite(found[t])), key=found.get, reverse=True)
        colours = ["C0" if "robustune" in LABELS[tuner] else "0.7" for tuner in tuners]
        bars = axes.barh([LABELS[t] for t in tuners], [found[t] for t in tuners], color=colours)
        axes.bar_label(bars, fmt="%.2f", padding=2)
        axes.set_title(f"{budget} runs")
        axes.spines[["top", "right"]].set_visible(False)
    figure.supxlabel("Regret on nine real tasks, over that of Optuna's best set-up", fontsize=10)
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("results", nargs="*", type=Path)
    parser.add_argument("--plot", type=Path)
    args = parser.parse_args()
    regrets = read_regrets([*sorted(STORED.glob("*.csv")), *args.results])
    for tasks in GROUPS.values():
        print_table(regrets, list(tasks))
    if args.plot:
        plot(regrets, args.plot)


if __name__ == "__main__":
    main()
