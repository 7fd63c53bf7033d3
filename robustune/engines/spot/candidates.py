"""Searching the surrogates for candidates."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from robustune.engines.core.arrays import Array, Indices, Mask
from robustune.engines.core.domain import Domain
from robustune.engines.core.visited import distinct_new_rows
from robustune.engines.fronts.selection import Diversity, standing, survivors, tournament
from robustune.engines.fronts.variation import Variation

SOURCES = ("lhs", "nsga2", "sms-emoa")


@dataclass(frozen=True)
class Candidates:
    """Points with the surrogates' predictions for them, a row a point."""

    x: Array  # (n, d)
    values: Array  # (n, values), predicted
    violation: Array  # (n,), 0 where a point is likely to be feasible

    def __len__(self) -> int:
        return len(self.x)

    def __getitem__(self, rows: Indices | Mask) -> Candidates:
        return Candidates(self.x[rows], self.values[rows], self.violation[rows])

    def joined(self, *others: Candidates) -> Candidates:
        parts = zip(*(vars(one).values() for one in (self, *others)), strict=True)
        return Candidates(*map(np.concatenate, parts))

    def best(self, n: int, diversity: Diversity = "hypervolume") -> Candidates:
        return self[survivors(self.values, n, diversity, self.violation)]

    def without(self, points: Array) -> Candidates:
        """The distinct candidates that are not among these points."""
        return self[distinct_new_rows(self.x, points)]


def evolve(
    predict: Callable[[Array], Candidates],
    population: Candidates,
    source: str,
    variation: Variation,
    n_predictions: int,
    domain: Domain,
    rng: np.random.Generator,
) -> tuple[Candidates, Candidates]:
    """Run NSGA-II or SMS-EMOA on the surrogates. Returns the last population, and all it tried.

    SMS-EMOA breeds a quarter of its population at once, since a prediction's cost is mostly fixed.
    """
    size = len(population)
    tried = []
    n_children = size if source == "nsga2" else max(size // 4, 1)
    for _ in range(n_predictions // n_children):
        if source == "nsga2":
            place = standing(population.values, population.violation)
            parents = tournament(place, 2 * n_children, rng).reshape(2, -1)
        else:
            parents = rng.integers(size, size=(2, n_children))
        first, second = population.x[parents]
        tried.append(predict(variation.offspring(domain, first, second, rng)))
        population = population.joined(tried[-1])
        population = population.best(size, "crowding" if source == "nsga2" else "hypervolume")
    return population, population.joined(*tried)
