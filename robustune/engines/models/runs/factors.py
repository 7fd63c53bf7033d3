"""The contexts that runs of different configurations share: instances, seeds and time.

Each kind of context is a *factor*, and each of its levels a *block*.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from robustune.engines.core.arrays import Array, Indices
from robustune.engines.core.history import History
from robustune.engines.models.drift import Drift

_FEWEST_SHARED = 0.2  # of the runs


@dataclass(frozen=True)
class Factor:
    """The blocks of (r,) runs under one factor.

    Attributes:
        labels: (k,) the blocks as the history names them; -1 is any run without one.
        block: (r,) each run's position in `labels`.
        share_seen: How much of all the blocks that the criterion is about these are. It is 0 for
            seeds, which never run out.
        correlation: (k, k) between the offsets of stretches of time; None where they are unrelated.
    """

    name: str
    labels: Indices
    block: Indices
    share_seen: float
    correlation: Array | None = None

    def means(self, of_runs: Array) -> Array:
        """(k,)"""
        return np.bincount(self.block, of_runs) / np.bincount(self.block)

    def medians(self, of_runs: Array) -> Array:
        """(k,)"""
        ordered = of_runs[np.lexsort((of_runs, self.block))]
        counts = np.bincount(self.block)
        first = np.cumsum(counts) - counts
        return (ordered[first + (counts - 1) // 2] + ordered[first + counts // 2]) / 2


def shared_factors(history: History, rows: Indices) -> list[Factor]:
    """The factors whose blocks come back often enough among these runs to tell anything."""
    columns = {
        "instance": (history.instance, history.n_instances),
        "seed": (history.seed, np.inf),
    }
    factors = []
    for name, (column, n_blocks) in columns.items():
        if column is None:
            continue
        labels, block, counts = np.unique(column[rows], return_inverse=True, return_counts=True)
        n_shared = np.sum(counts[labels >= 0] - 1)
        if len(labels) > 1 and n_shared >= _FEWEST_SHARED * len(rows):
            factors.append(Factor(name, labels, block, len(labels) / max(n_blocks, len(labels))))
    return factors


def time_factor(time: Indices, drift: Drift) -> Factor:
    """Each block is a stretch of time, labelled by its start. The future is not among them."""
    labels, block = np.unique(drift.stretches(time), return_inverse=True)
    return Factor("time", labels, block, 0.0, drift.correlation(labels.astype(float)))


class Offsets:
    """What each block adds to its stretched runs. It is kept as the start of the next fit."""

    def __init__(self) -> None:
        self._kept: dict[str, dict[int, float]] = {}

    def start(self, t: Array, factors: list[Factor]) -> Array:
        """(r,) each run's offset: as kept, or else from its block's median or its neighbours."""
        kept = []
        for factor in factors:
            known = self._kept.get(factor.name, {})
            if factor.correlation is None:
                kept.append(np.array([known.get(one, np.nan) for one in factor.labels.tolist()]))
            else:  # a median would take the search's own progress for drift
                kept.append(np.interp(factor.labels, list(known) or [0], [*known.values()] or [0]))
        offsets = np.zeros(len(t))
        for factor, of_blocks in zip(factors, kept, strict=True):
            offsets += np.nan_to_num(of_blocks)[factor.block]
        for factor, of_blocks in zip(factors, kept, strict=True):
            is_new = np.isnan(of_blocks)
            if is_new.any():
                cleared = t - offsets
                offsets += (is_new * (factor.medians(cleared) - np.median(cleared)))[factor.block]
        return offsets

    def keep(self, factors: list[Factor], of_blocks: list[Array]) -> Array:
        """Store each factor's (k,) offsets, and return the (r,) offsets of the runs."""
        for factor, own in zip(factors, of_blocks, strict=True):
            self._kept[factor.name] = dict(zip(factor.labels.tolist(), own.tolist(), strict=True))
        return np.sum([own[f.block] for f, own in zip(factors, of_blocks, strict=True)], axis=0)
