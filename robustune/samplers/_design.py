"""The first design: the visits that a study makes before its engine takes over."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from robustune.engines.core.arrays import Array
from robustune.engines.core.engine import Engine, Proposal
from robustune.engines.core.history import History

_DESIGN_STREAM = 0
_MOST_CHANGES = 12  # parameters in which a design point leaves the baseline, on average


@dataclass(frozen=True)
class Schedule:
    seed: int
    n_startup_trials: int | None = None
    n_repeats: int | None = None
    budget: int | None = None


def design_point(
    engine: Engine,
    history: History,
    number: int,
    schedule: Schedule,
    rng: np.random.Generator,
    *,
    pooled: bool,
) -> Proposal | None:
    """The visit that the trial with this number opens, or None once the design is done."""
    n_runs = schedule.n_repeats or engine.design_runs(history)
    trials_each = 1 if pooled else n_runs
    size = engine.design_size(history)
    if schedule.n_startup_trials is not None:
        size = math.ceil(schedule.n_startup_trials / trials_each)
    elif schedule.budget is not None:
        size = min(size, max(2, schedule.budget // (2 * n_runs)))
    n_started = len(history.x)
    if len(history.pending):
        n_started = len(np.unique(np.round(np.vstack([history.x, history.pending]), 9), axis=0))
    # In a small discrete space design points coincide, so the trial's number counts too.
    row = max(n_started, number // trials_each)
    if row >= size:
        return None
    shared = np.random.default_rng([schedule.seed, _DESIGN_STREAM])
    n_axes = history.domain.n_axes
    cells = shared.permuted(np.tile(np.arange(size)[:, None], n_axes), axis=0)
    if n_started:
        # The first trial was drawn before the space was known: swap its cells into row 0.
        first = np.vstack([history.x[:1], history.pending[:1]])[0]
        taken = np.clip(first * size, 0, size - 1).astype(int)
        cells = np.where(cells == taken, cells[0], cells)
    # The place within the cell is the trial's own, so workers that race for a row differ.
    x = (cells[row] + rng.random(n_axes)) / size
    return Proposal(_narrowed(x, engine.design_width(size / n_axes), history, rng), n_runs)


def _narrowed(x: Array, width: float, history: History, rng: np.random.Generator) -> Array:
    """Nearer to the baseline, or else the centre; a category may give way to the baseline's."""
    categorical = history.domain.categorical
    if width == 1:
        return x
    if history.baseline is None:
        return np.where(categorical | (history.domain.n_values < 4), x, 0.5 + width * (x - 0.5))
    baseline = np.clip(history.x[history.baseline], 0, 1)
    shares = np.where(categorical, rng.random(len(x)) < width, width)
    moves = rng.random(len(x)) < _MOST_CHANGES / len(x)
    return baseline + moves * shares * (x - baseline)
