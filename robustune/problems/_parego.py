"""The small problems of Knowles's ParEGO paper; its other four are variants of DTLZ."""

from __future__ import annotations

import math

import numpy as np

from robustune.problems._benchmark import Array, Problem

__all__ = ["kno1", "oka1", "oka2", "vlmop2", "vlmop3"]

_COS = math.cos(math.pi / 12)
_SIN = math.sin(math.pi / 12)


def kno1() -> Problem:
    """Fifteen local fronts; the true one, where the inputs sum to 4.4116, has a narrow basin."""
    return Problem("KNO1", (0.0, 0.0), (3.0, 3.0), 2, _kno1)


def oka1() -> Problem:
    """The best inputs lie on a curve, at the bottom of a sharp crease."""
    lower = (6 * _SIN, -2 * math.pi * _SIN)
    return Problem("OKA1", lower, (6 * _SIN + 2 * math.pi * _COS, 6 * _COS), 2, _oka1)


def oka2() -> Problem:
    """The best inputs lie on a helix, where two sharp creases meet."""
    return Problem("OKA2", (-math.pi, -5.0, -5.0), (math.pi, 5.0, 5.0), 2, _oka2)


def vlmop2() -> Problem:
    """A concave front between two wells."""
    return Problem("VLMOP2", (-2.0, -2.0), (2.0, 2.0), 2, _vlmop2)


def vlmop3() -> Problem:
    """Three objectives of two inputs, whose best values form separate pieces."""
    return Problem("VLMOP3", (-3.0, -3.0), (3.0, 3.0), 3, _vlmop3)


def _kno1(x: Array) -> Array:
    s = x.sum(axis=1)
    radius = 9 - 3 * np.sin(2.5 * s**2) - 3 * np.sin(4 * s) - 5 * np.sin(2 * s + 2)
    angle = np.pi / 12 * (x[:, 0] - x[:, 1] + 3)
    return np.column_stack([20 - radius * np.cos(angle), 20 - radius * np.sin(angle)])


def _oka1(x: Array) -> Array:
    along = _COS * x[:, 0] - _SIN * x[:, 1]
    across = _SIN * x[:, 0] + _COS * x[:, 1]
    crease = 2 * np.cbrt(np.abs(across - 3 * np.cos(along) - 3))
    return np.column_stack([along, math.sqrt(2 * math.pi) - np.sqrt(np.abs(along)) + crease])


def _oka2(x: Array) -> Array:
    angle = x[:, 0]
    helix = 5 * np.column_stack([np.cos(angle), np.sin(angle)])
    creases = np.cbrt(np.abs(x[:, 1:] - helix)).sum(axis=1)
    return np.column_stack([angle, 1 - (angle + np.pi) ** 2 / (4 * np.pi**2) + creases])


def _vlmop2(x: Array) -> Array:
    wells = np.array([1, -1])[:, None, None] * math.sqrt(0.5)
    return 1 - np.exp(-((x - wells) ** 2).sum(axis=2)).T


def _vlmop3(x: Array) -> Array:
    (a, b) = x.T
    squared = (x**2).sum(axis=1)
    return np.column_stack(
        [
            squared / 2 + np.sin(squared),
            (3 * a - 2 * b + 4) ** 2 / 8 + (a - b + 1) ** 2 / 27 + 15,
            1 / (squared + 1) - 1.1 * np.exp(-squared),
        ]
    )
