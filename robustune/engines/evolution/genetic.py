"""NSGA-II and SMS-EMOA, which differ only in their `Strategy` and in who mates."""

from __future__ import annotations

from typing import Any

import numpy as np

from robustune.engines.core.arrays import Array
from robustune.engines.core.history import History
from robustune.engines.evolution.loop import EvolutionEngine
from robustune.engines.fronts import selection, variation


class GeneticEngine(EvolutionEngine):
    """Breeds by crossover and mutation: NSGA-II from tournaments, SMS-EMOA from random mates."""

    def vary(self, history: History, n: int, rng: np.random.Generator) -> tuple[Array, list[Any]]:
        archive = self.archive
        parents = self.parents
        if self.strategy.diversity == "crowding":
            place = selection.standing(archive.values[parents], archive.violation(parents))
            mates = selection.tournament(place, 2 * n, rng)
        else:
            mates = rng.integers(len(parents), size=2 * n)
        x = history.x[parents[mates]]
        offspring = variation.Variation().offspring(history.domain, x[:n], x[n:], rng)
        return offspring, [None] * n
