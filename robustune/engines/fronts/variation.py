"""Deb's variation operators, on the unit cube of a mixed domain."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from robustune.engines.core.arrays import Array
from robustune.engines.core.domain import Domain

CROSSOVER_INDEX = 15.0
MUTATION_INDEX = 20.0


@dataclass(frozen=True)
class Variation:
    """The settings of crossover and mutation. The lower an index, the longer the steps."""

    crossover_index: float = CROSSOVER_INDEX
    mutation_index: float = MUTATION_INDEX
    crossover_rate: float = 1.0  # of the pairs
    least_mutation_rate: float = 0.0  # of the axes

    def offspring(
        self, domain: Domain, first: Array, second: Array, rng: np.random.Generator
    ) -> Array:
        """(n, d) points of the domain: a crossed and mutated child of each pair of parents."""
        crossed = simulated_binary_crossover(domain, first, second, rng, self.crossover_index)
        if self.crossover_rate < 1:
            crossed = np.where(rng.random((len(first), 1)) < self.crossover_rate, crossed, first)
        return polynomial_mutation(
            domain, crossed, rng, self.mutation_index, self.least_mutation_rate
        )


def simulated_binary_crossover(
    domain: Domain,
    first: Array,
    second: Array,
    rng: np.random.Generator,
    index: float = CROSSOVER_INDEX,
) -> Array:
    """One child a pair, not yet on the grids. Half of the axes, drawn anew for each, are crossed.

    After Deb and Agrawal, "Simulated Binary Crossover for Continuous Search Space". A child that
    would leave the cube lands on its face, so an optimum on a bound is met exactly.
    """
    u, side, crossing = rng.random((3, *first.shape))
    spread = np.where(u < 0.5, 2 * u, 0.5 / (1 - u)) ** (1 / (index + 1))
    blend = (first + second) / 2 + np.where(side < 0.5, spread, -spread) * (second - first) / 2
    crossed = np.where(domain.categorical, second, np.clip(blend, 0.0, 1.0))
    return np.where(crossing < 0.5, crossed, first)


def polynomial_mutation(
    domain: Domain,
    x: Array,
    rng: np.random.Generator,
    index: float = MUTATION_INDEX,
    least_rate: float = 0.0,
) -> Array:
    """Mutate (n, d) points, with steps from Deb's polynomial distribution.

    Each axis changes with a chance of 1 / d, but at least `least_rate` and at most a half.
    A step on a grid reaches at least the next value, and a category becomes any of the others.
    """
    u, mutating = rng.random((2, *x.shape))
    power = 1 / (index + 1)
    step = np.where(u < 0.5, (2 * u) ** power - 1, 1 - (2 - 2 * u) ** power)
    moved = x + step
    for j in np.flatnonzero(np.isfinite(domain.n_values)):
        axis = domain.axes[j]
        assert axis.step is not None
        value = axis.from_unit(x[:, j])
        if axis.categorical:
            other = (value + 1 + np.floor(u[:, j] * (axis.n_values - 1))) % axis.n_values
        else:
            neighbour = np.clip(value + np.sign(step[:, j]) * axis.step, axis.low, axis.high)
            reached = axis.from_unit(moved[:, j])
            other = np.where(reached == value, neighbour, reached)
        moved[:, j] = axis.to_unit(other)
    rate = min(0.5, max(1 / domain.n_axes, least_rate))
    return domain.snap(np.where(mutating < rate, moved, x))
