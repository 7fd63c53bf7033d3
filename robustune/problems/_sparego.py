"""The two variants of WFG4 in the sParEGO paper of Duro et al.

Both have the nominal front (f1 / 2)^2 + (f2 / 4)^2 = 1, where the last inputs are 2.1, 2.8, 3.5.
"""

from __future__ import annotations

from functools import partial

import numpy as np

from robustune.problems._benchmark import Array, Problem

__all__ = ["p1", "p2"]

_LOWER = (0.0,) * 5
_UPPER = (2.0, 4.0, 6.0, 8.0, 10.0)
_OPTIMUM = 0.35  # the paper prints 0.45, which its own optimal inputs contradict


def p1() -> Problem:
    """No noise, but local optima that crowd around the front."""
    return Problem("P1", _LOWER, _UPPER, 2, partial(_wfg4, a=5, b=10, d=3, e=1))


def p2() -> Problem:
    """Smooth, with noise that grows towards the front: the robust designs lie behind it."""
    formula = partial(_wfg4, a=0, b=8, d=0, e=2)
    return Problem("P2", _LOWER, _UPPER, 2, formula, _add_noise=_radial_noise)


def _wfg4(x: Array, a: int, b: int, d: int, e: int) -> Array:
    """Eq. 13-14: `a` sets the number of hills, `d` their crowding, `b` and `e` the base curve."""
    y = x / _UPPER
    r = np.abs(y - _OPTIMUM) / (np.floor(_OPTIMUM - y) + _OPTIMUM)
    hills = np.cos((2 * a + 1) * np.pi * (1 - r) * (1 - np.abs(r)) ** (2 * d))
    t = (1 + hills + b * np.abs(r) ** e) / (b + 2)
    angle = np.pi / 2 * t[:, :2].mean(axis=1)
    distance = t[:, 2:].mean(axis=1)
    return np.column_stack([distance + 2 * np.sin(angle), distance + 4 * np.cos(angle)])


def _radial_noise(nominal: Array, rng: np.random.Generator) -> Array:
    """One draw moves both objectives outwards."""
    radius = np.linalg.norm(nominal / (3, 6), axis=1, keepdims=True)
    low = np.clip(3 * radius - 2, 0, 1)
    high = 1 - low**0.4 * (1 - low)
    return nominal * (2 + low + (high - low) * rng.random(low.shape)) / (3 * radius)
