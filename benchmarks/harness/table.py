"""Markdown tables, and the usual forms of their cells."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from scipy.stats import mannwhitneyu


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]], title: str = "") -> None:
    if title:
        print(f"{title}\n")
    print("| " + " | ".join(header) + " |")
    print("|---" * len(header) + "|")
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
    print()


def mean_and_error(values: Sequence[float], digits: int = 2) -> str:
    """The mean, with its standard error if there are several values."""
    mean = f"{np.mean(values):.{digits}g}"
    if len(values) < 2:
        return mean
    return f"{mean} ± {np.std(values, ddof=1) / np.sqrt(len(values)):.2g}"


def median_and_range(values: Sequence[float], digits: int = 5) -> str:
    """The median, with the interquartile range in brackets."""
    low, median, high = np.quantile(values, [0.25, 0.5, 0.75])
    return f"{median:.{digits}g} ({high - low:.2g})"


def with_interval(figure: float, low: float, high: float) -> str:
    """A ratio, with its interval if it has one."""
    if np.isnan(low) or np.isclose(low, high):
        return f"{figure:.2f}"
    return f"{figure:.2f} ({low:.2f} to {high:.2f})"


def rank_test(first: Sequence[float], second: Sequence[float]) -> float:
    """The two-sided p-value of Mann and Whitney's test."""
    return float(mannwhitneyu(first, second).pvalue)


def print_medians(
    title: str, scores: Mapping[str, Mapping[str, Sequence[float]]], digits: int = 5
) -> None:
    """Print scores by task, tuner and seed, with each tuner tested against the first."""
    tuners = list(dict.fromkeys(tuner for row in scores.values() for tuner in row))
    first = tuners[0]

    def cell(row: Mapping[str, Sequence[float]], tuner: str) -> str:
        if tuner not in row:
            return ""
        text = median_and_range(row[tuner], digits)
        if tuner == first or first not in row:
            return text
        return f"{text}, p={rank_test(row[first], row[tuner]):.2g}"

    print_table(
        ["Task", *tuners],
        ([task, *(cell(row, tuner) for tuner in tuners)] for task, row in scores.items()),
        f"{title}: median (interquartile range), rank test against {first}",
    )
