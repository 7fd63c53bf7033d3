"""The unit cube that engines search, with its grids, categories and conditional axes."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.stats import qmc

from robustune.engines.core.arrays import Array, Indices, Mask

INACTIVE = 0.5  # where a configuration lies on the axis of a parameter that it lacks


@dataclass(frozen=True)
class Axis:
    """One parameter's map to [0, 1]. Every grid value, or category, owns a cell of it."""

    low: float = 0.0
    high: float = 1.0
    step: float | None = None
    log: bool = False
    categorical: bool = False

    @property
    def n_values(self) -> float:
        return math.inf if self.step is None else round((self.high - self.low) / self.step) + 1

    def to_unit(self, values: ArrayLike) -> Array:
        start, stop = self._ends
        scaled = np.log(values) if self.log else np.asarray(values, dtype=float)
        if start == stop:
            return np.full_like(scaled, INACTIVE)
        return (scaled / 2 - start / 2) / (stop / 2 - start / 2)  # halves cannot overflow

    def from_unit(self, unit: ArrayLike) -> Array:
        start, stop = self._ends
        share = np.clip(unit, 0.0, 1.0)
        values = start * (1 - share) + stop * share
        if self.log:
            values = np.where(share == 0, self.low, np.where(share == 1, self.high, np.exp(values)))
        if self.step is not None:
            values = self.low + np.round((values - self.low) / self.step) * self.step
        return np.clip(values, self.low, self.high)

    @cached_property
    def _ends(self) -> tuple[float, float]:
        margin = (self.step or 0) / 2
        start, stop = self.low - margin, self.high + margin
        return (math.log(start), math.log(stop)) if self.log else (start, stop)


@dataclass(frozen=True)
class Domain:
    """Points are rows of unit coordinates, a column an axis, and never hold NaN."""

    axes: tuple[Axis, ...]
    # (n, d) points -> (n, d), true where the point has that parameter. None: always.
    activity: Callable[[Array], Mask] | None = None

    @classmethod
    def cube(cls, n_axes: int) -> Domain:
        return cls((Axis(),) * n_axes)

    @property
    def n_axes(self) -> int:
        return len(self.axes)

    @cached_property
    def categorical(self) -> Mask:
        return np.array([axis.categorical for axis in self.axes], dtype=bool)

    @cached_property
    def n_values(self) -> Array:
        """(d,) values on each axis; infinite on a continuous one."""
        return np.array([axis.n_values for axis in self.axes], dtype=float)

    def snap(self, x: Array) -> Array:
        """The nearest points that exist: in bounds, on the grids, inactive axes at rest."""
        x = self._onto_grids(np.clip(x, 0.0, 1.0))
        if self.activity is None:
            return x
        return np.where(self.activity(x), x, self.rest)

    @cached_property
    def rest(self) -> Array:
        """(d,) the coordinates of parameters that a configuration lacks."""
        return self._onto_grids(np.full((1, self.n_axes), INACTIVE))[0]

    def sample(self, n: int, rng: np.random.Generator) -> Array:
        return self.snap(rng.random((n, self.n_axes)))

    def latin_hypercube(self, n: int, rng: np.random.Generator) -> Array:
        return self.snap(qmc.LatinHypercube(self.n_axes, rng=rng).random(n))

    def mutate(self, x: Array, scale: float | Array, rng: np.random.Generator) -> Array:
        """Normal steps of size `scale` (broadcast to x); a category changes with that chance."""
        moved = x + scale * rng.standard_normal(x.shape)
        if self.categorical.any():
            redrawn = np.where(rng.random(x.shape) < scale, rng.random(x.shape), x)
            moved = np.where(self.categorical, redrawn, moved)
        return self.snap(moved)

    def features(self, x: Array) -> Array:
        """Model inputs: a category becomes indicator columns, any two a distance of 1 apart."""
        if not self.categorical.any():
            return x
        columns = [
            (axis.from_unit(x[:, [j]]) == np.arange(axis.n_values)) * math.sqrt(0.5)
            if axis.categorical
            else x[:, [j]]
            for j, axis in enumerate(self.axes)
        ]
        return np.hstack(columns)

    @cached_property
    def feature_axes(self) -> Indices:
        """The axis that each column of `features` comes from."""
        widths = np.where(self.categorical, self.n_values, 1).astype(np.intp)
        return np.repeat(np.arange(self.n_axes), widths)

    def _onto_grids(self, x: Array) -> Array:
        for j, axis in enumerate(self.axes):
            if axis.step is not None:
                x[:, j] = axis.to_unit(axis.from_unit(x[:, j]))
        return x
