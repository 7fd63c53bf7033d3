"""Maximising a cheap vectorised function over a mixed domain."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from robustune.engines.core.arrays import Array, Indices
from robustune.engines.core.domain import Domain

FIRST_STEP = 0.3  # the largest, round a starting point
_N_ELITE = 6
_N_TESTED_AT_LAST = 32


def maximise(
    function: Callable[[Array], Array],
    domain: Domain,
    rng: np.random.Generator,
    starts: Array,
    *,
    n_points: int = 256,
    n_rounds: int = 3,
) -> tuple[Array, Array]:
    """Every point tried and its value, best first; in a restricted domain, the best allowed ones.

    The first sweep is half uniform and half around `starts`; each later round mutates the best
    points so far with smaller steps. Grids and categories rule out gradients.
    """
    anywhere = domain.unrestricted
    x = anywhere.sample(n_points, rng)
    if len(starts):
        x = np.vstack([x, scatter(starts, n_points, FIRST_STEP, anywhere, rng)])
    if domain.restriction:
        x = np.vstack([x, domain.sample(1, rng), domain.restriction.examples[:_N_TESTED_AT_LAST]])
    values = function(x)
    for largest_step in step_sizes(n_rounds):
        elite = x[_best_allowed(x, values, domain, _N_ELITE)[:_N_ELITE]]
        children = scatter(elite, n_points // 2, largest_step, anywhere, rng)
        x = np.vstack([x, children])
        values = np.r_[values, function(children)]
    order = _best_allowed(x, values, domain, _N_TESTED_AT_LAST)
    return x[order], values[order]


def step_sizes(n_rounds: int) -> Array:
    """The largest step of each round after the first sweep."""
    return np.geomspace(0.2, 0.2 * 0.6 ** (n_rounds - 1), n_rounds)


def _best_allowed(x: Array, values: Array, domain: Domain, n_wanted: int) -> Indices:
    """Rows, best first. The test is costly, so it ends once enough have passed."""
    order = np.argsort(-values, kind="stable")
    if domain.restriction is None:
        return order
    passed: list[int] = []
    for rows in np.array_split(order, max(len(order) // n_wanted, 1)):
        passed += rows[domain.allows(x[rows])].tolist()
        if len(passed) >= n_wanted:
            break
    return np.array(passed) if passed else order[:1]


def scatter(
    centres: Array, n: int, largest_step: float, domain: Domain, rng: np.random.Generator
) -> Array:
    """Steps of many sizes, each along a random share of the axes."""
    steps = largest_step * 0.1 ** rng.random((n, 1))
    moves = rng.random((n, domain.n_axes)) < rng.uniform(1 / domain.n_axes, 1, (n, 1))
    moves[np.arange(n), rng.integers(domain.n_axes, size=n)] = True
    scale = np.where(domain.categorical, 0.3, steps) * moves
    return domain.mutate(centres[rng.integers(len(centres), size=n)], scale, rng)
