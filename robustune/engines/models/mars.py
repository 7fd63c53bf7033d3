"""Additive regression splines, after Friedman, "Multivariate Adaptive Regression Splines".

The model is a constant plus terms `max(0, sign * (x[column] - knot))`. A forward pass adds pairs of
them greedily, and a backward pass keeps the subset with the least generalised cross-validation.
"""

from __future__ import annotations

import math
from typing import NamedTuple, Self

import numpy as np

from robustune.engines.core.arrays import Array, Indices

_KNOT_PENALTY = 2.0  # Friedman's choice for additive models
_LEAST_GAIN = 1e-3  # of the total sum of squares
_MOST_KNOTS = 20  # for each column
_DEPENDENT = 1e-9  # the squared length below which a column adds no direction


class Term(NamedTuple):
    column: int
    knot: float
    sign: float  # 0 stands for a straight line


class MARS:
    """Inputs should be of about unit size."""

    def fit(self, x: Array, y: Array) -> Self:
        self._mean = float(y.mean())
        terms = _forward(x, y - self._mean)
        kept = _backward(_basis(x, terms), y - self._mean)
        self.terms = [terms[i] for i in kept]
        self._weights = np.linalg.lstsq(_basis(x, self.terms), y - self._mean)[0]
        return self

    def predict_mean(self, x: Array) -> Array:
        return self._mean + _basis(x, self.terms) @ self._weights


def _basis(x: Array, terms: list[Term]) -> Array:
    """(n, 1 + terms), the constant first."""
    columns, knots, signs = np.reshape(terms, (-1, 3)).T
    offsets = x[:, columns.astype(np.intp)] - knots
    values = np.where(signs == 0, offsets, np.maximum(signs * offsets, 0))
    return np.column_stack([np.ones(len(x)), values])


def _hinges(x: Array) -> list[Term]:
    """Knots keep away from the ends of the data, where they would chase noise (eq. 45)."""
    n, d = x.shape
    end_span = max(min(int(3 - math.log2(0.05 / d)), n // 2 - 1), 1)
    hinges = []
    for column, values in enumerate(np.sort(x, axis=0).T):
        inner = np.unique(values[end_span : n - end_span])
        inner = inner[(inner > values[0]) & (inner < values[-1])]
        step = max(math.ceil(len(inner) / _MOST_KNOTS), 1)
        hinges += [Term(column, knot, 1.0) for knot in inner[step // 2 :: step].tolist()]
    return hinges


def _forward(x: Array, y: Array) -> list[Term]:
    """A mirrored pair of hinges spans the same as a line and one hinge, which is cheaper to try."""
    n, d = x.shape
    hinges = _hinges(x)
    terms = list[Term]()
    columns = np.array([hinge.column for hinge in hinges], dtype=np.intp)
    # The candidates and the residual are kept orthogonal to the terms so far.
    lines = x - x.mean(axis=0)
    bends = _basis(x, hinges)[:, 1:]
    bends -= bends.mean(axis=0)
    directions = np.full((n, 1), n**-0.5)
    residual = y.copy()
    while len(terms) < min(max(20, 2 * d), 200, n - 2):
        unit_lines = _normalised(lines)
        own_line = unit_lines[:, columns]
        unit_bends = _normalised(bends - own_line * (own_line * bends).sum(axis=0))
        line_gain = (residual @ unit_lines) ** 2
        bend_gain = (residual @ unit_bends) ** 2
        gains = np.r_[line_gain, line_gain[columns] + bend_gain]
        # A pair must pay for its knot and its second term, or it would beat every line by chance.
        price = 2 * (1 + _KNOT_PENALTY) * (residual @ residual) / (n - len(terms))
        best = int(np.argmax(gains - price * (np.arange(len(gains)) >= d)))
        if gains[best] <= _LEAST_GAIN * (y @ y):
            break
        new = [Term(best, 0.0, 0.0)]
        if best >= d:
            new = [hinges[best - d], hinges[best - d]._replace(sign=-1.0)]
        n_before = len(terms)
        for term in new:
            values = _basis(x, [term])[:, 1:]
            direction = _normalised(values - directions @ (directions.T @ values))
            if direction.any():
                terms.append(term)
                directions = np.hstack([directions, direction])
                lines, bends, residual = (
                    part - direction @ (direction.T @ part) for part in (lines, bends, residual)
                )
        if len(terms) == n_before:
            break
    return terms


def _backward(basis: Array, y: Array) -> Indices:
    """Positions of the terms to keep. Each step drops the one that the fit misses least."""
    n = len(y)
    kept = np.arange(basis.shape[1])
    best = np.arange(1)
    least = math.inf
    while True:
        inverse = np.linalg.pinv(basis[:, kept])
        weights = inverse @ y
        n_effective = len(kept) + _KNOT_PENALTY * (len(kept) - 1) / 2
        if n_effective < n:
            error = float(np.sum((y - basis[:, kept] @ weights) ** 2) + 1e-12 * (y @ y))
            if (score := error / (1 - n_effective / n) ** 2) <= least:  # eq. 30
                best = kept
                least = score
        if len(kept) == 1:
            return best[1:] - 1
        rise = weights**2 / (inverse**2).sum(axis=1)
        kept = np.delete(kept, 1 + np.argmin(rise[1:]))


def _normalised(columns: Array) -> Array:
    squared = (columns**2).sum(axis=0)
    return columns / np.sqrt(np.where(squared > _DEPENDENT, squared, np.inf))
