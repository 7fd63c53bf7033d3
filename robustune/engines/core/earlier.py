"""Runs of a like problem, which may guide a search and are never taken for its own."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from robustune.engines.core.arrays import Array, Indices, Mask


@dataclass(frozen=True, eq=False)
class EarlierRuns:
    """One source's runs, a row each. Their scale and offset need not be the present ones."""

    x: Array  # (r, d) in the present coordinates; NaN for a parameter that the run lacked
    y: Array  # (r, m) minimised; NaN where the run has no value
    instance: Indices  # (r,) from 0, equal for runs on one of the source's own instances
    seed: Indices | None = None  # (r,) likewise, if its configurations shared seeds

    @cached_property
    def known_axes(self) -> Mask:
        """(d,) the parameters that the source had."""
        return ~np.asarray(np.isnan(self.x).all(axis=0))

    def __hash__(self) -> int:
        return hash(self._digest)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, EarlierRuns) and self._digest == other._digest

    @cached_property
    def _digest(self) -> bytes:
        return hashlib.sha256(
            self.x.tobytes() + self.y.tobytes() + self.instance.tobytes()
        ).digest()
