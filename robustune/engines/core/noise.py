"""What the repeats so far say about whether the objective is noisy at all."""

from __future__ import annotations

import numpy as np

from robustune.engines.core.arrays import Array, Indices
from robustune.engines.core.history import History

_REPEATS_TO_SEEM_QUIET = 3
_REPEATS_TO_BE_SURE = 5
_RUNS_BETWEEN_RECHECKS = 16


def n_repeats_made(history: History) -> int:
    counts = np.bincount(history.owner[~history.failed & ~history.pruned])
    return int(np.maximum(counts - 1, 0).sum())


def _n_repeats_tried(history: History) -> int:
    """Pruned and capped ones too: a pruner may never let the same configuration finish again."""
    finished = history.owner[~history.failed & ~history.pruned]
    return int((history.n_runs[np.unique(finished)] - 1).sum())


def repeats_differ(owner: Indices, values: Array) -> bool:
    """Whether two runs of one configuration gave different values, rounding errors aside."""
    owner, values = owner[~np.isnan(values)], values[~np.isnan(values)]
    if len(values) == 0:
        return False
    last = np.empty(owner.max() + 1)
    last[owner] = values
    return bool((np.abs(values - last[owner]) > 1e-14 * np.abs(values)).any())


def shows_noise(history: History) -> bool:
    """Whether two runs of a configuration have differed in a value, a constraint or in failing."""
    kept = ~history.pruned
    outputs = np.column_stack([history.y, history.g, history.failed])[kept]
    return any(repeats_differ(history.owner[kept], output) for output in outputs.T)


def seems_quiet(history: History) -> bool:
    """Enough to stop repeating, though not to vouch for it."""
    return n_repeats_made(history) >= _REPEATS_TO_SEEM_QUIET and not shows_noise(history)


def recheck_is_due(n_checks_made: int, progress: int, interval: int) -> bool:
    """Noise may show only near the optimum, so a leader is repeated once in each interval."""
    return 0 <= n_checks_made * interval <= progress


def quiet_needs_recheck(history: History) -> bool:
    """The same for an objective that seems quiet, counting from when it first did."""
    n_checks = _n_repeats_tried(history) - _REPEATS_TO_SEEM_QUIET
    progress = len(history.owner) - _RUNS_BETWEEN_RECHECKS
    return recheck_is_due(n_checks, progress, _RUNS_BETWEEN_RECHECKS)


def check_is_due(history: History) -> bool:
    """Whether to repeat a leader just to see if there is noise: at first, and then now and then."""
    is_early = _n_repeats_tried(history) < _REPEATS_TO_SEEM_QUIET
    return (is_early or quiet_needs_recheck(history)) and not shows_noise(history)


def is_noise_free(history: History) -> bool:
    """Repeats have always agreed, and not merely because the runs take few values."""
    if n_repeats_made(history) < _REPEATS_TO_BE_SURE or shows_noise(history):
        return False
    n_values = len(np.unique(history.y[~history.failed], axis=0))
    if n_values == 1:
        return not any(c._is_probability for c in history.criteria)
    return n_values > len(history.x) / 2 or n_repeats_made(history) >= 6 * _REPEATS_TO_BE_SURE
