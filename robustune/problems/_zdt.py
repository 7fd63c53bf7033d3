"""Zitzler, Deb and Thiele's real-valued problems of two objectives."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from robustune import _checks
from robustune.problems._benchmark import Array, Problem

__all__ = ["zdt1", "zdt2", "zdt3", "zdt4", "zdt6"]


def zdt1(n_inputs: int = 30) -> Problem:
    """A convex front."""
    return _zdt("ZDT1", n_inputs, _convex)


def zdt2(n_inputs: int = 30) -> Problem:
    """A concave front."""
    return _zdt("ZDT2", n_inputs, _concave)


def zdt3(n_inputs: int = 30) -> Problem:
    """A front in five pieces."""
    return _zdt("ZDT3", n_inputs, lambda f, g: _convex(f, g) - f * np.sin(10 * np.pi * f))


def zdt4(n_inputs: int = 10) -> Problem:
    """ZDT1's front behind many local ones."""
    return _zdt(
        "ZDT4",
        n_inputs,
        _convex,
        distance=lambda x: 1 + (x**2 + 10 - 10 * np.cos(4 * np.pi * x)).sum(axis=1),
        bounds=(-5.0, 5.0),
    )


def zdt6(n_inputs: int = 10) -> Problem:
    """A concave front, which points reach rarely and unevenly."""
    return _zdt(
        "ZDT6",
        n_inputs,
        _concave,
        position=lambda x: 1 - np.exp(-4 * x) * np.sin(6 * np.pi * x) ** 6,
        distance=lambda x: 1 + 9 * x.mean(axis=1) ** 0.25,
    )


def _convex(f: Array, g: Array) -> Array:
    return g - np.sqrt(f * g)


def _concave(f: Array, g: Array) -> Array:
    return g - f**2 / g


def _zdt(
    name: str,
    n_inputs: int,
    second: Callable[[Array, Array], Array],
    position: Callable[[Array], Array] = lambda x: x,
    distance: Callable[[Array], Array] = lambda x: 1 + 9 * x.mean(axis=1),
    bounds: tuple[float, float] = (0.0, 1.0),
) -> Problem:
    """The first input sets the first objective, and the rest the distance from the front."""
    n_rest = _checks.whole_number("n_inputs", n_inputs, 2) - 1

    def objectives(x: Array) -> Array:
        first = position(x[:, 0])
        return np.column_stack([first, second(first, distance(x[:, 1:]))])

    return Problem(name, (0.0, *bounds[:1] * n_rest), (1.0, *bounds[1:] * n_rest), 2, objectives)
