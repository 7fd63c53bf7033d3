"""First hints of what each change brings, from a two-level fractional factorial design.

Half of its configurations have a given change and half do not, so every run tells of every change,
and two changes that only help together both show.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import chain

import numpy as np
from scipy import linalg, stats

from robustune.engines.core.arrays import Array, Mask
from robustune.study._records import Run, Settings
from robustune.tuner.fresh._reader import Reader

_LARGEST_DOUBLED = 32  # configurations
_CAP = 3.0  # times the median's distance from the best
_TIE_BREAK = 0.01
_RIDGE = 0.01  # only for a design that forbidden configurations have left without full rank


def design(n_changes: int, n_runs: int) -> Mask:
    """(configurations, changes), true where one has a change. The first has them all.

    A small design is doubled if `n_runs` pay for two turns of that, and it lacks odd columns.
    """
    size = 1 << n_changes.bit_length()
    if size < 2 * n_changes and 2 * size <= min(_LARGEST_DOUBLED, n_runs // 2):
        size *= 2
    # The product of two columns of odd weight is an even one, so while the odd ones last no
    # interaction of two changes can pass for a third change.
    columns = sorted(range(1, size), key=lambda column: column.bit_count() % 2 == 0)
    return linalg.hadamard(size)[:, columns[:n_changes]] > 0


def hints(has_change: Mask, runs: Sequence[Sequence[Run]], settings: Settings) -> Array:
    """(changes,) each change's mean gain among the design's configurations, in no set unit."""
    reader = Reader(settings.goal, settings.failure_value, rivals=list(chain(*runs)))
    criterion = settings.goal.minimising_criteria[0]
    samples = [reader.samples(own)[0] for own in runs]
    losses = [criterion._estimated_losses(sample)[0] for sample in samples]
    # A turn's runs share their instance. Ranks within turns break the criterion's ties.
    ranks = stats.rankdata([sample.ranked.runs for sample in samples], axis=0).mean(axis=1)
    scores = _capped(np.array(losses)) + _TIE_BREAK * ranks / len(runs)
    centred = has_change - has_change.mean(axis=0)
    normal = centred.T @ centred + _RIDGE * np.eye(centred.shape[1])
    return np.round(-np.linalg.solve(normal, centred.T @ scores), 9)


def _capped(losses: Array) -> Array:
    """0 at the best and 1 at the median, and capped, since ruinous mixtures hide all else."""
    if not (is_known := np.isfinite(losses)).any():
        return np.zeros(len(losses))
    gaps = np.where(is_known, losses - losses[is_known].min(), np.inf)
    unit = np.quantile(gaps[is_known], 0.5, method="lower") or gaps[is_known].max() or 1.0
    return np.minimum(gaps / unit, _CAP)
