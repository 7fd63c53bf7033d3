"""Scores over seeds as Markdown tables."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.stats import mannwhitneyu

Scores = Mapping[str, Sequence[float]]  # by method, a score a seed


def summary(scores: Sequence[float], digits: int = 5) -> str:
    """The median, with the interquartile range in brackets."""
    low, median, high = np.quantile(scores, [0.25, 0.5, 0.75])
    return f"{median:.{digits}g} ({high - low:.2g})"


def rank_test(first: Sequence[float], second: Sequence[float]) -> float:
    """The two-sided p-value of Mann and Whitney's test."""
    return float(mannwhitneyu(first, second).pvalue)


def print_table(title: str, rows: Mapping[str, Scores], digits: int = 5) -> None:
    """A row a problem and a column a method. Each method is tested against the first."""
    methods = list(dict.fromkeys(method for scores in rows.values() for method in scores))
    print(f"\n{title}: median (interquartile range), rank test against {methods[0]}\n")
    print("| " + " | ".join(["Problem", *methods]) + " |")
    print("|---" * (len(methods) + 1) + "|")
    for problem, scores in rows.items():
        cells = [_cell(scores, method, methods[0], digits) for method in methods]
        print("| " + " | ".join([problem, *cells]) + " |", flush=True)


def _cell(scores: Scores, method: str, first: str, digits: int) -> str:
    if method not in scores:
        return ""
    text = summary(scores[method], digits)
    if method == first or first not in scores:
        return text
    return f"{text}, p={rank_test(scores[first], scores[method]):.2g}"
