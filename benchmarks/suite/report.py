"""Tables of regrets from results of `benchmarks.suite.run`, beside the stored ones of the peers.

    python -m benchmarks.suite.report [results.jsonl ...]

With no file it reads the stored results of robustune, from which docs/benchmarks.md was made.
"""

from __future__ import annotations

import argparse
import csv
import json
from collections import defaultdict
from pathlib import Path

import numpy as np
from scipy.stats import gmean, mannwhitneyu

from benchmarks.suite.catalogue import GROUPS

STORED = Path(__file__).with_name("results")
FLOOR = 0.1  # a problem counts as at most ten times better or worse, so that none carries the mean
Regrets = dict[tuple[str, int, str], np.ndarray]  # by tuner, budget and problem; one a seed


def read_stored(name: str) -> list[dict]:
    """A line holds a tuner, a budget, a problem, and then the true value reached on each seed."""
    with (STORED / name).open(newline="") as file:
        return [
            {"tuner": tuner, "budget": int(budget), "problem": problem, "true": float(value)}
            for tuner, budget, problem, *values in csv.reader(file)
            for value in values
        ]


def regrets_of(rows: list[dict]) -> Regrets:
    """Regret is the distance to the best value that any tuning has reached."""
    best = json.loads((STORED / "best_known.json").read_text())
    found = defaultdict(list)
    for row in rows:
        best[row["problem"]] = min(best[row["problem"]], row["true"])
        found[row["tuner"], row["budget"], row["problem"]].append(row["true"])
    return {key: np.array(values) - best[key[2]] + 1e-12 for key, values in found.items()}


def peers_at(regrets: Regrets, budget: int, problem: str) -> list[str]:
    return [t for t, b, p in regrets if "_x" in t and (b, p) == (budget, problem)]


def ratio(
    regrets: Regrets, ours: tuple[str, int], peer: tuple[str, int], problems: list[str]
) -> float:
    ratios = [regrets[*ours, p].mean() / regrets[*peer, p].mean() for p in problems]
    return float(gmean(np.clip(ratios, FLOOR, 1 / FLOOR)))


def best_peer(regrets: Regrets, budget: int, problems: list[str]) -> str | None:
    """The one with the lowest geometric mean regret, of those that ran on all the problems."""
    everywhere = set.intersection(*(set(peers_at(regrets, budget, p)) for p in problems))
    means = {t: gmean([regrets[t, budget, p].mean() for p in problems]) for t in sorted(everywhere)}
    return min(means, key=means.get, default=None)


def print_ratios(regrets: Regrets, ours: list[tuple[str, int]]) -> None:
    print("| Problems | robustune | Best peer, same runs | Best peer, three times the runs |")
    for group, members in GROUPS.items():
        for tuner, budget in ours:
            problems = [p for p in members if (tuner, budget, p) in regrets]
            cells = []
            for their_budget in (budget, 3 * budget) if problems else ():
                peer = best_peer(regrets, their_budget, problems)
                figure = peer and ratio(regrets, (tuner, budget), (peer, their_budget), problems)
                cells.append(f"{figure:.2f} ({peer})" if peer else "")
            if cells:
                label = group if len(problems) == len(members) else ", ".join(problems)
                print(f"| {label} | {tuner} at {budget} |", " | ".join(cells), "|")


def print_problems(regrets: Regrets, tuner: str, budget: int) -> None:
    print(f"\n| Problem | {tuner} at {budget} | Its best peer | That peer's regret | p |")
    for problem in (p for members in GROUPS.values() for p in members):
        peers = peers_at(regrets, budget, problem)
        if peers and (tuner, budget, problem) in regrets:
            own = regrets[tuner, budget, problem]
            peer = min(peers, key=lambda t: regrets[t, budget, problem].mean())
            theirs = regrets[peer, budget, problem]
            p_value = mannwhitneyu(own, theirs).pvalue
            print(f"| {problem} | {spread(own)} | {peer} | {spread(theirs)} | {p_value:.1g} |")


def print_losses(regrets: Regrets, ours: list[tuple[str, int]]) -> None:
    """Every pairing in which a peer is better by a one-sided rank test at 5%."""
    n_pairings = 0
    print()
    for (tuner, budget, problem), own in regrets.items():
        for peer in peers_at(regrets, budget, problem) if (tuner, budget) in ours else ():
            theirs, n_pairings = regrets[peer, budget, problem], n_pairings + 1
            if (p_value := mannwhitneyu(own, theirs, alternative="greater").pvalue) < 0.05:
                print(
                    f"Loss: {problem} at {budget}, {tuner} {spread(own)} against {peer} "
                    f"{spread(theirs)}, p = {p_value:.1g}"
                )
    print(f"{n_pairings} pairings were tested.")


def spread(regrets: np.ndarray) -> str:
    return f"{regrets.mean():.2g} ± {regrets.std(ddof=1) / np.sqrt(len(regrets)):.1g}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", type=Path, nargs="*")
    args = parser.parse_args()
    rows = [json.loads(line) for file in args.files for line in file.read_text().splitlines()]
    regrets = regrets_of((rows or read_stored("robustune.csv")) + read_stored("peers.csv"))
    ours = sorted({(tuner, budget) for tuner, budget, _ in regrets if "_x" not in tuner})
    print_ratios(regrets, ours)
    print_problems(regrets, "tune", 300)
    print_losses(regrets, ours)


if __name__ == "__main__":
    main()
