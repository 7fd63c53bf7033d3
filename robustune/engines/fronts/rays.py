"""The hypervolume as a mean over rays from the reference point, for any number of values.

Along each ray a front reaches as far as its best member does, and the hypervolume is in proportion
to the mean of that length to the power m (Zhang and Golovin, "Random Hypervolume Scalarizations for
Provable Multi-Objective Black Box Optimization").
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import reduce

import numpy as np

from robustune.engines.core.arrays import Array

_LONGEST = 1e3  # against overflow; the ideal point lies at a length of about 1


@dataclass(frozen=True)
class Rays:
    """k rays that leave the reference point towards better losses."""

    reference: Array  # (m,)
    steps: Array  # (k, m) what a unit of length gains in each loss

    @classmethod
    def towards(cls, ideal: Array, reference: Array, n: int, rng: np.random.Generator) -> Rays:
        """Random rays, uniform in angle once the box between the two points is made a cube."""
        directions = np.abs(rng.standard_normal((n, len(ideal))))
        directions /= np.linalg.norm(directions, axis=1, keepdims=True)
        sides = np.maximum(reference - ideal, np.spacing(np.abs(ideal) + 1e-100))  # never flat
        return cls(reference, directions * sides)

    def volumes(self, losses: Array) -> Array:
        """(n, k) for (n, m) losses: the length that each dominates of each ray, to the power m.

        It is negative beyond the reference point, so that those still rank.
        """
        room = (self.reference - losses).T
        lengths = reduce(np.minimum, map(np.divide.outer, room, self.steps.T))
        return np.where(lengths > 0, np.clip(lengths, 0, _LONGEST) ** len(room), lengths)
