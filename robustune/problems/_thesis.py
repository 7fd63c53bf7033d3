"""The problems of Emmerich's thesis on evolution assisted by Gaussian random field metamodels.

Where the thesis gives no bounds they are the customary ones.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from robustune import _checks
from robustune.problems._benchmark import Array, Problem

__all__ = [
    "ackley",
    "double_sum",
    "ebn",
    "ellipsoid",
    "fletcher_powell",
    "generalized_schaffer",
    "keane_bump",
    "rastrigin",
    "sphere",
    "step",
]


def sphere(n_inputs: int = 10) -> Problem:
    """The minimum is 0 at the origin, as in the next five."""
    return _centred("sphere", n_inputs, 5.12, lambda x: (x**2).sum(axis=1))


def ellipsoid(n_inputs: int = 10) -> Problem:
    """A sphere whose i-th input weighs i."""
    return _centred("ellipsoid", n_inputs, 5.12, lambda x: x**2 @ np.arange(1, n_inputs + 1))


def double_sum(n_inputs: int = 10) -> Problem:
    """A quadratic whose inputs interact, with partial sums that run to the last input."""
    return _centred("double sum", n_inputs, 65.536, lambda x: (x[:, ::-1].cumsum(1) ** 2).sum(1))


def step(n_inputs: int = 10) -> Problem:
    """A sphere of plateaus."""
    return _centred("step", n_inputs, 5.12, lambda x: (np.trunc(x) ** 2).sum(axis=1))


def ackley(n_inputs: int = 10) -> Problem:
    """Regular local minima on a funnel that is almost flat far out."""

    def formula(x: Array) -> Array:
        radius = np.sqrt((x**2).mean(axis=1))
        ripple = np.cos(2 * np.pi * x).mean(axis=1)
        return -20 * np.expm1(-0.2 * radius) + (np.e - np.exp(ripple))

    return _centred("Ackley", n_inputs, 32.768, formula)


def rastrigin(n_inputs: int = 10) -> Problem:
    """Regular local minima on a sphere."""
    return _centred(
        "Rastrigin", n_inputs, 5.12, lambda x: (x**2 + 10 - 10 * np.cos(2 * np.pi * x)).sum(axis=1)
    )


def fletcher_powell(n_inputs: int = 10, *, seed: int = 0) -> Problem:
    """Irregular local minima, of which the lowest is 0. The seed draws the coefficients."""
    n = _checks.whole_number("n_inputs", n_inputs, 1)
    rng = np.random.default_rng(_checks.whole_number("seed", seed, 0))
    optimum = rng.uniform(-np.pi, np.pi, n)
    a, b = rng.integers(-100, 100, (2, n, n), endpoint=True)

    def formula(x: Array) -> Array:
        misses = (np.sin(x) - np.sin(optimum)) @ a.T + (np.cos(x) - np.cos(optimum)) @ b.T
        return (misses**2).sum(axis=1)

    return _centred("Fletcher-Powell", n, np.pi, formula)


def keane_bump(n_inputs: int = 10) -> Problem:
    """Many local minima and two constraints, with the best point on the boundary of the first."""
    n = _checks.whole_number("n_inputs", n_inputs, 2)

    def objectives(x: Array) -> Array:
        squares = np.cos(x) ** 2
        height = np.abs((squares**2).sum(axis=1) - 2 * squares.prod(axis=1))
        radius = np.sqrt(x**2 @ np.arange(1, n + 1))
        return -np.divide(height, radius, out=np.zeros(len(x)), where=radius > 0)[:, None]

    def constraints(x: Array) -> Array:
        return np.column_stack([0.75 - x.prod(axis=1), x.sum(axis=1) - 7.5 * n])

    return Problem("Keane's bump", (0.0,) * n, (10.0,) * n, 1, objectives, constraints)


def ebn(n_inputs: int = 10, *, gamma: float = 1.0) -> Problem:
    """The unit cube is the Pareto set. Its front is concave for gamma < 1 and convex above."""
    return _two_centres("EBN", n_inputs, gamma, np.abs)


def generalized_schaffer(n_inputs: int = 10, *, gamma: float = 0.5) -> Problem:
    """The unit cube's diagonal is the Pareto set. Concave for gamma < 0.5 and convex above."""
    return _two_centres("Schaffer", n_inputs, gamma, np.square)


def _centred(name: str, n_inputs: int, reach: float, formula: Callable[[Array], Array]) -> Problem:
    n = _checks.whole_number("n_inputs", n_inputs, 1)
    return Problem(name, (-reach,) * n, (reach,) * n, 1, lambda x: formula(x)[:, None])


def _two_centres(
    name: str, n_inputs: int, gamma: float, distance: Callable[[Array], Array]
) -> Problem:
    n = _checks.whole_number("n_inputs", n_inputs, 1)
    gamma = _checks.positive_number("gamma", gamma)

    def objectives(x: Array) -> Array:
        return np.column_stack([distance(x).mean(axis=1), distance(x - 1).mean(axis=1)]) ** gamma

    return Problem(f"{name} (gamma {gamma:g})", (0.0,) * n, (10.0,) * n, 2, objectives)
