"""Cutting the region that improves on a front into boxes that do not overlap.

The methods work on the ranks of the front's coordinates, so ties need no care: they give boxes
without width, which are dropped.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import reduce

import moocore
import numpy as np

from robustune.engines.core.arrays import Array, Indices, Mask

MAX_BOXES = 50_000  # bounds time and memory with many objectives
_MARGIN = 0.1  # of the front's extent: where an unbounded box ends when it is measured


@dataclass(frozen=True)
class Boxes:
    """k boxes whose corners lie on the grid that the v points of a front span."""

    front: Array  # (v, m) the non-dominated points inside the reference point
    grid: Array  # (v + 2, m) rising columns: -inf, the front's coordinates, the reference point
    lower: Indices  # (k, m) rows of the grid
    upper: Indices  # (k, m)

    def __len__(self) -> int:
        return len(self.lower)

    def corners(self) -> tuple[Array, Array]:
        """(k, m) lower and upper corners."""
        return _at(self.grid, self.lower), _at(self.grid, self.upper)

    def take(self, rows: Indices) -> Boxes:
        return Boxes(self.front, self.grid, self.lower[rows], self.upper[rows])

    def above(self, floor: Array) -> Boxes:
        """The parts that lie above an (m,) floor."""
        return replace(self, grid=np.maximum(self.grid, floor)).without_empty()

    def censored(self, floor: Array) -> Boxes:
        """The boxes for outcomes that are raised to the floor wherever they fall below it."""
        return replace(self, grid=np.where(self.grid > floor, self.grid, -np.inf)).without_empty()

    def without_empty(self) -> Boxes:
        return self.take(np.flatnonzero(np.less(*self.corners()).all(axis=1)))


def decompose(
    points: Array, reference: Array | None = None, *, level: int = 0, threshold: float = 0.0
) -> Boxes:
    """The region below `reference` (default: unbounded) that improves on the (n, m) points.

    At `level` 0 that is whatever no point dominates; above, whatever dominates that many points of
    the front, or all if it has fewer. Pieces below a share `threshold` of the volume around the
    front are not examined. Beyond `MAX_BOXES` the smallest are left out.
    """
    m = points.shape[1]
    reference = np.full(m, np.inf) if reference is None else reference
    front = _non_dominated(points[(points < reference).all(axis=1)])
    order = np.argsort(front, axis=0, kind="stable")
    grid = np.vstack([np.full(m, -np.inf), _at(front, order), reference])
    rows = np.argsort(order, axis=0) + 1  # (v, m) where each point lies on the grid
    if len(front) == 0:
        lower = np.zeros((1, m), np.intp)
        upper = np.ones((1, m), np.intp)
    elif level or threshold:
        lower, upper = _branch_and_bound(rows, _measure(grid), min(level, len(front)), threshold)
    elif m == 2:
        lower, upper = _staircase(len(front))
    else:
        lower, upper = _below_local_bounds(rows, _measure(grid))
    return Boxes(front, grid, lower, upper).without_empty()


def _non_dominated(points: Array) -> Array:
    if len(points) < 2 or points.shape[1] == 1:
        return np.sort(points, axis=0)[:1]
    return points[moocore.is_nondominated(points)]


def _staircase(v: int) -> tuple[Indices, Indices]:
    """The lower and upper corners of the v + 1 boxes under a front of two objectives."""
    steps = np.arange(v + 1)
    return np.column_stack([steps, 0 * steps]), np.column_stack([steps + 1, v + 1 - steps])


def _below_local_bounds(rows: Indices, measure: Array) -> tuple[Indices, Indices]:
    """One box under each local upper bound of the front.

    After Lacour, Klamroth and Fonseca, "A Box Decomposition Algorithm to Compute the Hypervolume
    Indicator". `defining[b, j]` is the point that stops bound b from growing along axis j.
    """
    v, m = rows.shape
    points = np.vstack([rows, (v + 1) * np.eye(m, dtype=np.intp)])  # the reference's m walls
    defining = v + np.arange(m)[None]
    upper = np.full((1, m), v + 1)
    earlier = np.triu(np.ones((m, m), np.intp), 1)
    other = 1 - np.eye(m, dtype=np.intp)

    def lower() -> Indices:
        return reduce(np.maximum, (points[defining[:, j]] * earlier[j] for j in range(m)))

    for new in np.argsort(rows[:, 0]):
        hit = (rows[new] < upper).all(axis=1)
        parents = defining[hit]
        parent, axis = np.nonzero(rows[new] > (points[parents] * other).max(axis=1))
        children = parents[parent]
        children[np.arange(len(axis)), axis] = new
        defining = np.vstack([defining[~hit], children])
        upper = np.vstack([upper[~hit], _at(points, children)])
        if len(upper) > MAX_BOXES:
            kept = np.argsort(-_volumes(measure, lower(), upper))[: MAX_BOXES // 2]
            defining = defining[kept]
            upper = upper[kept]
    return lower(), upper


def _branch_and_bound(
    rows: Indices, measure: Array, level: int, threshold: float
) -> tuple[Indices, Indices]:
    """Halve each block of grid cells until its worst cell improves or its best one does not.

    Section III-C of Couckuyt, Deschrijver and Dhaene, "Towards Efficient Multiobjective
    Optimization: Multiobjective Statistical Criterions", with all blocks of one depth at once.
    """
    v, m = rows.shape
    # For each axis and cell, as bits: the points above the cell, or at level 0 those below it.
    below = rows.T[:, None, :] <= np.arange(v + 1)[:, None]
    bits = np.pad(~below if level else below, [(0, 0), (0, 0), (0, -v % 64)])
    words = np.ascontiguousarray(np.packbits(bits, axis=2)).view(np.uint64)

    def improves(cells: Indices) -> Mask:
        on_every_axis = reduce(np.bitwise_and, (words[j, cells[:, j]] for j in range(m)))
        count = np.bitwise_count(on_every_axis).sum(axis=1)
        return count >= level if level else count == 0

    lower = np.zeros((1, m), np.intp)
    upper = np.full((1, m), v + 1)
    accepted = []
    room = MAX_BOXES
    while len(lower) and room > 0:
        whole = improves(upper - 1)
        accepted.append(np.hstack([lower[whole], upper[whole]]))
        room -= int(whole.sum())
        volumes = _volumes(measure, lower, upper)
        mixed = np.flatnonzero(~whole & (volumes > threshold) & improves(lower))
        if len(mixed) > MAX_BOXES:
            mixed = mixed[np.argsort(-volumes[mixed])[:MAX_BOXES]]
        lower, upper = _halves(lower[mixed], upper[mixed])
    corners = np.vstack(accepted)[:MAX_BOXES]
    return corners[:, :m], corners[:, m:]


def _halves(lower: Indices, upper: Indices) -> tuple[Indices, Indices]:
    """Split each block in two along its longest side."""
    longest = np.arange(len(lower)), np.argmax(upper - lower, axis=1)
    raised = lower.copy()
    lowered = upper.copy()
    middle = (lower[longest] + upper[longest]) // 2
    raised[longest] = middle
    lowered[longest] = middle
    return np.vstack([lower, raised]), np.vstack([lowered, upper])


def _measure(grid: Array) -> Array:
    """The grid scaled to [0, 1], with its ends a margin beyond the front."""
    inner = grid[1:-1] - grid[1]
    inner = np.divide(inner, inner[-1], out=np.zeros_like(inner), where=inner[-1] > 0)
    ends = np.ones((1, grid.shape[1]))
    return np.vstack([0 * ends, (inner + _MARGIN) / (1 + 2 * _MARGIN), ends])


def _volumes(measure: Array, lower: Indices, upper: Indices) -> Array:
    return (_at(measure, upper) - _at(measure, lower)).prod(axis=1)


def _at(table: np.ndarray, rows: Indices) -> np.ndarray:
    return np.take_along_axis(table, rows, axis=0)
