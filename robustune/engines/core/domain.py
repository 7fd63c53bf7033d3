"""The unit cube that engines search, with its grids, categories and conditional axes."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy
from numpy.typing import ArrayLike
from scipy.spatial.distance import cdist

from robustune.engines.core.arrays import Array, Indices, Mask

INACTIVE = 0.5  # where a configuration lies on the axis of a parameter that it lacks

_ROUNDING = 1e-9
_N_REDRAWS = 20
_SHARES_OF_THE_WAY = (0.15, 0.4, 0.7, 0.9)
_GOLDEN = (math.sqrt(5) - 1) / 2


@dataclass(frozen=True)
class Axis:
    """One parameter's map to [0, 1]. Every grid value, or category, owns a cell of it."""

    low: float = 0.0
    high: float = 1.0
    step: float | None = None
    log: bool = False
    categorical: bool = False
    held: float | None = None  # the one coordinate that new points may have

    @property
    def n_values(self) -> float:
        return math.inf if self.step is None else round((self.high - self.low) / self.step) + 1

    def to_unit(self, values: ArrayLike) -> Array:
        start, stop = self._ends
        scaled = np.log(values) if self.log else np.asarray(values, dtype=float)
        if self.step is not None and not self.log:
            cells = (scaled - self.low) / self.step
            whole = np.where(np.abs(cells - np.round(cells)) < 1e-6, np.round(cells), cells)
            return (whole + 0.5) / self.n_values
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
        start = self.low - margin
        stop = self.high + margin
        return (math.log(start), math.log(stop)) if self.log else (start, stop)


@dataclass(frozen=True, eq=False)
class Restriction:
    """Which points may be run. The test may cost a call of the user's own code for each point."""

    allows: Callable[[Array], Mask]
    examples: Array  # (e, d) allowed points


@dataclass(frozen=True)
class Domain:
    """Points are rows of unit coordinates, a column an axis, and never hold NaN."""

    axes: tuple[Axis, ...]
    # (n, d) points -> (n, d), true where the point has that parameter. None: always.
    activity: Callable[[Array], Mask] | None = None
    restriction: Restriction | None = None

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

    @cached_property
    def unrestricted(self) -> Domain:
        """For making many points cheaply, of which only a few are then tested."""
        return replace(self, restriction=None) if self.restriction else self

    def allows(self, x: Array) -> Mask:
        return self.restriction.allows(x) if self.restriction else np.ones(len(x), dtype=bool)

    def in_bounds(self, x: Array) -> Mask:
        """(n,) points in the cube, and at the coordinate of every held axis that they have."""
        off = (x < -_ROUNDING) | (x > 1 + _ROUNDING)
        if not (free := np.isnan(self._held)).all():
            moved = np.abs(x - self._held) > _ROUNDING
            off = np.where(free, off, moved & (self.activity(x) if self.activity else True))
        return ~np.asarray(off.any(axis=1))

    def contains(self, x: Array) -> Mask:
        """(n,) points that could be run now."""
        inside = self.in_bounds(x)
        if self.restriction:
            inside[inside] = self.allows(x[inside])
        return inside

    def snap(self, x: Array) -> Array:
        """The nearest points that may run: in bounds, on the grids, inactive axes at rest."""
        x = self._onto_grids(np.clip(x, 0.0, 1.0))
        x = np.where(np.isnan(self._held), x, self._held)
        if self.activity is not None:
            x = np.where(self.activity(x), x, self.rest)
        if self.restriction and len(self.restriction.examples):
            forbidden = ~self.allows(x)
            x[forbidden] = self._repaired(x[forbidden], self.restriction.examples)
        return x

    @cached_property
    def rest(self) -> Array:
        """(d,) the coordinates of parameters that a configuration lacks."""
        return self._onto_grids(np.full((1, self.n_axes), INACTIVE))[0]

    def sample(self, n: int, rng: np.random.Generator) -> Array:
        x = self.unrestricted.snap(rng.random((n, self.n_axes)))
        for _ in range(_N_REDRAWS):
            if not (forbidden := ~self.allows(x)).any():
                return x
            x[forbidden] = self.unrestricted.sample(int(forbidden.sum()), rng)
        return self.snap(x)

    def latin_hypercube(self, n: int, rng: np.random.Generator) -> Array:
        return self.snap(scipy.stats.qmc.LatinHypercube(self.n_axes, rng=rng).random(n))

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
        wide = x[:, self.feature_axes]
        of = self.feature_axes
        n_values = np.where(self.categorical, self.n_values, 1)
        category = np.arange(len(of)) - np.searchsorted(of, of)
        taken = _cell(wide, n_values[of]) == category
        taken &= wide > -_ROUNDING  # a baseline may have none of the categories
        return np.where(self.categorical[of], taken * math.sqrt(0.5), wide)

    @cached_property
    def feature_axes(self) -> Indices:
        """The axis that each column of `features` comes from."""
        widths = np.where(self.categorical, self.n_values, 1).astype(np.intp)
        return np.repeat(np.arange(self.n_axes), widths)

    @cached_property
    def _held(self) -> Array:
        return np.array([np.nan if axis.held is None else axis.held for axis in self.axes])

    @cached_property
    def _has_equal_cells(self) -> Mask:
        return np.array([a.step is not None and not a.log for a in self.axes], dtype=bool)

    def _onto_grids(self, x: Array) -> Array:
        even = self._has_equal_cells
        n_values = self.n_values[even]
        x[:, even] = (_cell(x[:, even], n_values) + 0.5) / n_values
        for j in np.flatnonzero(np.isfinite(self.n_values) & ~even):
            x[:, j] = self.axes[j].to_unit(self.axes[j].from_unit(x[:, j]))
        return x

    def _repaired(self, x: Array, examples: Array) -> Array:
        """Each point moves towards the nearest allowed example, until it is allowed itself."""
        goals = examples[cdist(self.features(x), self.features(examples)).argmin(axis=1)]
        # The share of the way at which each category gives in. It only has to be well mixed.
        turns = (1e3 * x.sum(axis=1, keepdims=True) + _GOLDEN * np.arange(self.n_axes)) % 1
        left = np.arange(len(x))
        for share in _SHARES_OF_THE_WAY:
            if len(left):
                shares = np.where(self.categorical, turns[left] < share, share)
                moved = self.unrestricted.snap(x[left] + shares * (goals[left] - x[left]))
                allowed = self.allows(moved)
                goals[left[allowed]], left = moved[allowed], left[~allowed]
        return goals


def _cell(unit: Array, n_values: Array) -> Array:
    """Which of so many equal cells each coordinate lies in, from 0."""
    return np.clip(np.round(unit * n_values - 0.5), 0, n_values - 1)
