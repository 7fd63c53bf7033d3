"""The six functions of two variables on which ES and SANN are tuned."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field

__all__ = ["FUNCTIONS"]

Point = tuple[float, float]


@dataclass(frozen=True)
class Function:
    """To be minimised. ES starts in `box` (its lower and upper corner), and SANN at `start`."""

    name: str
    formula: Callable[[float, float], float] = field(repr=False)
    box: tuple[Point, Point] = field(repr=False)
    start: Point = field(repr=False)
    minimum: float = field(repr=False)

    def __call__(self, x: float, y: float) -> float:
        return self.formula(x, y)


def _branin(x: float, y: float) -> float:
    valley = y - 5.1 * x * x / (4 * math.pi**2) + 5 * x / math.pi - 6
    return valley * valley + 10 * (1 - 1 / (8 * math.pi)) * math.cos(x) + 10


def _six_hump(x: float, y: float) -> float:
    return (4 - 2.1 * x * x + x**4 / 3) * x * x + x * y + 4 * (y * y - 1) * y * y


def _rastrigin(x: float, y: float) -> float:
    return 20 + x * x + y * y - 10 * (math.cos(2 * math.pi * x) + math.cos(2 * math.pi * y))


def _rosenbrock(x: float, y: float) -> float:
    return 100 * (y - x * x) ** 2 + (1 - x) ** 2


def _mexican_hat(x: float, y: float) -> float:
    radius = math.hypot(x, y)
    return math.sin(radius) / radius if radius else 1.0


def _sphere(x: float, y: float) -> float:
    return x * x + y * y


BRANIN = Function("branin", _branin, ((-5, 0), (10, 15)), (6, 10), 0.397887)
SIX_HUMP = Function("six_hump", _six_hump, ((-1.9, -1.1), (1.9, 1.1)), (1.5, 0.8), -1.031628)
RASTRIGIN = Function("rastrigin", _rastrigin, ((-5.12, -5.12), (5.12, 5.12)), (2, 6), 0)
ROSENBROCK = Function("rosenbrock", _rosenbrock, ((-2, -2), (2, 2)), (-1.2, 1), 0)
MEXICAN_HAT = Function("mexican_hat", _mexican_hat, ((-8, -8), (8, 8)), (0.5, -1.5), -0.217234)
SPHERE = Function("sphere", _sphere, ((-5, -5), (5, 5)), (4, 3), 0)

FUNCTIONS = {f.name: f for f in (BRANIN, SIX_HUMP, RASTRIGIN, ROSENBROCK, MEXICAN_HAT, SPHERE)}


def as_function(instance: Function | str) -> Function:
    """An instance of a suite: a function, or its name in `FUNCTIONS`."""
    function = FUNCTIONS.get(instance) if isinstance(instance, str) else instance
    if not isinstance(function, Function):
        raise ValueError(
            f"An instance must be one of FUNCTIONS or its name, {list(FUNCTIONS)}; "
            f"got {instance!r:.200}."
        )
    return function
