"""Several losses as one: weight vectors and the augmented Chebyshev function."""

from __future__ import annotations

import itertools
import math

import numpy as np
from scipy.special import log_ndtr

from robustune.engines.core.arrays import Array

RHO = 0.05  # the weight of the sum in the augmented Chebyshev function
_NODES, _NODE_WEIGHTS = np.polynomial.legendre.leggauss(10)
# Weights below this part of an even share become zero, since only zero aims at a front's rim.
_NEGLIGIBLE = 0.25
_REACH = 4.0  # standard deviations, or decay lengths, that the integral covers


def chebyshev(values: Array, weights: Array) -> Array:
    """The augmented Chebyshev function over the last axis: eq. 2 of Knowles, "ParEGO"."""
    weighted = values * weights
    return weighted.max(axis=-1) + RHO * weighted.sum(axis=-1)


def log_chebyshev_improvement(mean: Array, std: Array, weights: Array, best: float) -> Array:
    """(n,) log E[max(best - chebyshev(Y), 0)] for (n, m) independent normal losses Y.

    The function is a maximum of m normal terms, whose slight correlation through `RHO` is ignored.
    The expectation is then the integral, up to `best`, of the product of their distributions.
    """
    mixing = (np.eye(len(weights)) + RHO) * weights
    centre = mean @ mixing.T
    spread = np.sqrt(std**2 @ mixing.T**2) + 1e-12
    z = (best - centre) / spread
    # How far below `best` each term's distribution function has all but vanished.
    width = (spread * (z + np.hypot(np.minimum(z, 0), _REACH))).min(axis=1)
    depth = np.outer((_NODES + 1) / 2, width)
    heights = log_ndtr(z - depth[:, :, None] / spread).sum(axis=2)
    top = heights.max(axis=0)
    return top + np.log(_NODE_WEIGHTS @ np.exp(heights - top) * np.maximum(width, 1e-300) / 2)


def random_weights(m: int, n_divisions: int | None, rng: np.random.Generator) -> Array:
    """m random weights that sum to 1; with `n_divisions`, multiples of 1 / `n_divisions`."""
    if n_divisions is None:
        weights = rng.dirichlet(np.ones(m))
        if m <= 2:  # the rim is then two points, which small weights reach
            return weights
        weights = np.maximum(weights - _NEGLIGIBLE / m, 0)
        return weights / weights.sum()
    bars = np.sort(rng.choice(n_divisions + m - 1, m - 1, replace=False))
    return _between(bars[None], n_divisions)[0]


def lattice(m: int, at_least: int) -> Array:
    """The coarsest simplex lattice with that many points, and with more than its corners."""
    if m == 1:
        return np.ones((1, 1))
    n_divisions = next(s for s in itertools.count(2) if math.comb(s + m - 1, m - 1) >= at_least)
    bars = itertools.combinations(range(n_divisions + m - 1), m - 1)
    return _between(np.array(list(bars)), n_divisions)


def weights_towards(direction: Array) -> Array:
    """The weights whose Chebyshev optimum lies along `direction` (generalised decomposition)."""
    inverse = 1 / (direction + 0.01)
    return inverse / inverse.sum()


def _between(bars: np.ndarray, n_divisions: int) -> Array:
    """Stars and bars: the shares of the stars between the bars at these places."""
    end = n_divisions + bars.shape[1]
    return (np.diff(bars, axis=1, prepend=-1, append=end) - 1) / n_divisions
