"""Problems of Deb, Thiele, Laumanns and Zitzler, "Scalable Test Problems for Evolutionary
Multiobjective Optimization".

The first `n_objectives - 1` inputs choose a place along the front, and the others the distance
from it. The "a" variants are the smaller ones of Knowles's ParEGO paper.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from robustune import _checks
from robustune.problems._benchmark import Array, Problem

__all__ = [
    "dtlz1",
    "dtlz1a",
    "dtlz2",
    "dtlz2a",
    "dtlz4",
    "dtlz4a",
    "dtlz5",
    "dtlz7",
    "dtlz7a",
]

_Formula = Callable[[Array, Array], Array]


def dtlz1(n_inputs: int = 7, n_objectives: int = 3) -> Problem:
    """A flat front behind very many local ones."""
    return _problem("DTLZ1", n_inputs, n_objectives, partial(_plane, frequency=20))


def dtlz2(n_inputs: int = 12, n_objectives: int = 3) -> Problem:
    """The front is a part of the unit sphere."""
    return _problem("DTLZ2", n_inputs, n_objectives, partial(_sphere, bias=1))


def dtlz4(n_inputs: int = 12, n_objectives: int = 3) -> Problem:
    """DTLZ2 with nearly all inputs leading to the front's edges."""
    return _problem("DTLZ4", n_inputs, n_objectives, partial(_sphere, bias=100))


def dtlz5(n_inputs: int = 12, n_objectives: int = 3) -> Problem:
    """With up to three objectives the front is a curve."""
    return _problem("DTLZ5", n_inputs, n_objectives, _curve)


def dtlz7(n_inputs: int = 22, n_objectives: int = 3) -> Problem:
    """The front has 2 ** (n_objectives - 1) separate pieces."""
    return _problem("DTLZ7", n_inputs, n_objectives, _pieces)


def dtlz1a() -> Problem:
    """DTLZ1 with 6 inputs, 2 objectives and a tenth of the ripples."""
    return _problem("DTLZ1a", 6, 2, partial(_plane, frequency=2))


def dtlz2a() -> Problem:
    """DTLZ2 with 8 inputs and 3 objectives."""
    return replace(dtlz2(8, 3), name="DTLZ2a")


def dtlz4a() -> Problem:
    """DTLZ4 with 8 inputs and 3 objectives."""
    return replace(dtlz4(8, 3), name="DTLZ4a")


def dtlz7a() -> Problem:
    """DTLZ7 with 8 inputs and 3 objectives."""
    return replace(dtlz7(8, 3), name="DTLZ7a")


def _problem(name: str, n_inputs: int, n_objectives: int, formula: _Formula) -> Problem:
    m = _checks.whole_number("n_objectives", n_objectives, 2)
    d = _checks.whole_number("n_inputs", n_inputs, m)
    return Problem(name, (0.0,) * d, (1.0,) * d, m, partial(_on_both_parts, formula, m - 1))


def _on_both_parts(formula: _Formula, n_place: int, x: Array) -> Array:
    return formula(x[:, :n_place], x[:, n_place:])


def _plane(place: Array, distance: Array, frequency: float) -> Array:
    offset = distance - 0.5
    g = 100 * (1 + offset**2 - np.cos(frequency * np.pi * offset)).sum(axis=1, keepdims=True)
    return 0.5 * (1 + g) * _nested_products(place, 1 - place)


def _sphere(place: Array, distance: Array, bias: float) -> Array:
    g = ((distance - 0.5) ** 2).sum(axis=1, keepdims=True)
    angles = place**bias * np.pi / 2
    return (1 + g) * _nested_products(np.cos(angles), np.sin(angles))


def _curve(place: Array, distance: Array) -> Array:
    g = ((distance - 0.5) ** 2).sum(axis=1, keepdims=True)
    squeezed = (1 + 2 * g * place[:, 1:]) / (2 * (1 + g))
    return _sphere(np.hstack([place[:, :1], squeezed]), distance, bias=1)


def _pieces(place: Array, distance: Array) -> Array:
    g = 1 + 9 * distance.mean(axis=1)
    dips = (place * (1 + np.sin(3 * np.pi * place))).sum(axis=1)
    return np.column_stack([place, (1 + g) * (place.shape[1] + 1) - dips])


def _nested_products(kept: Array, last: Array) -> Array:
    """For two columns: kept0 * kept1, kept0 * last1, last0."""
    ones = np.ones((len(kept), 1))
    products: Array = np.hstack([ones, kept]).cumprod(axis=1)
    return (products * np.hstack([last, ones]))[:, ::-1]
