"""How well a filter picks the survivors: sections 4.4.2 and 4.4.3 of Emmerich's thesis."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from robustune.engines.core.arrays import Array, Indices
from robustune.engines.core.history import History
from robustune.engines.evolution.archive import Archive
from robustune.engines.evolution.filters import Filter, Outputs
from robustune.engines.evolution.loop import Strategy, survive
from robustune.engines.evolution.screening import Screen
from robustune.engines.fronts import selection


@dataclass(frozen=True)
class FilterCounts:
    """A filter's hits and mistakes in one generation."""

    n_passed: int
    n_relevant: int  # offspring that would survive if all were run
    n_hits: int  # passed and relevant
    n_pairs: int  # pairs of offspring of which one is truly better
    n_inversions: int  # such pairs that the filter puts the other way round
    variance: float  # of that count under a random order


def tally(
    prescreen: Filter, passed: Indices, order: Indices, truth: Outputs, parents: Outputs
) -> FilterCounts:
    """Compare what a filter passed, and its order, with the offspring's true outputs."""
    pool = truth.joined(parents)
    n = len(truth)
    violation = selection.total_violation(pool.g)
    margin = selection.reference_margin(pool.values.shape[1])
    relevant = selection.survivors(
        pool.values, prescreen.population_size, prescreen.diversity, violation, margin
    )
    relevant = relevant[relevant < n]
    hits = np.intersect1d(passed, relevant)
    rank = selection.ranks(truth.values, violation[:n])[order]
    return FilterCounts(len(passed), len(relevant), len(hits), *count_inversions(rank))


def count_inversions(rank: Indices | Array) -> tuple[int, int, float]:
    """Count a sequence's unequal pairs and its inversions. Also gives Kendall's variance."""
    sizes = np.r_[len(rank), np.unique(rank, return_counts=True)[1]].astype(float)
    pairs = sizes * (sizes - 1) / 2
    variances = pairs * (2 * sizes + 5) / 36
    n_inversions = int(np.triu(rank[:, None] > rank).sum())
    return int(pairs[0] - pairs[1:].sum()), n_inversions, float(variances[0] - variances[1:].sum())


def replay(
    history: History, prescreen: Filter, n_offspring: int, max_generations: int
) -> Iterator[FilterCounts]:
    """Replay a study as generations, each screened by models of the configurations before it."""
    archive = Archive()
    rows = archive.update(history)
    rows = rows[archive.can_breed(rows)]
    strategy = Strategy(
        prescreen.population_size, prescreen.n_selected, n_offspring, prescreen.diversity
    )
    starts = range(0, len(rows) - n_offspring + 1, n_offspring)
    stride = max(1, -(-(len(starts) - 1) // max_generations))
    parents = rows[:0]
    for generation, start in enumerate(starts):
        offspring = rows[start : start + n_offspring]
        if generation and (generation - 1) % stride == 0:
            screen = Screen(history, archive, parents, n_known=int(offspring[0]))
            if screen.is_ready:
                forecast = screen.forecast(history.x[offspring])[0]
                truth = Outputs(archive.values[offspring], archive.g[offspring])
                rivals = Outputs(archive.values[parents], archive.g[parents])
                passed = prescreen(forecast, screen.parents)
                order = prescreen.order(forecast, screen.parents)
                yield tally(prescreen, passed, order, truth, rivals)
        parents = survive(archive, np.r_[parents, offspring], strategy)
