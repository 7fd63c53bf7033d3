"""Finding a level that creeps or cycles as the runs go on, whatever their parameters."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from robustune.engines.core.arrays import Array, Indices
from robustune.engines.core.history import History
from robustune.engines.core.noise import seems_quiet
from robustune.engines.models import kernel
from robustune.engines.models.time_effects import LEAST_GAIN, LEAST_Z, TimelessModel, with_values

_FIRST_LOOK = 20  # runs
_GROWTH_BETWEEN_LOOKS = 1.25
_MOST_RUNS = 150  # spread evenly
_SHORTEST_PERIOD = 6  # of those runs
# The search's own progress hides a creep from the test by residuals. So a creep needs less of that
# evidence than a step does, and more gain in likelihood.
_LEAST_Z_OF_A_CREEP = 1.5
_HANDICAP_OF_A_CREEP = 1.5
_STRETCHES_A_LENGTH_SCALE = 16
_MOST_STRETCHES = 100


@dataclass(frozen=True)
class Drift:
    """How the level of one objective moves.

    Attributes:
        period: That of a cycle, in runs; None for a level that creeps.
        rises: Whether a creeping level gets worse.
        n_runs: The runs that showed it.
    """

    period: float | None
    rises: bool
    n_runs: int

    def stretches(self, time: Indices) -> Indices:
        """(r,) the start of each run's stretch, which is so short that it has one level."""
        n_runs = max(self._length_scale / _STRETCHES_A_LENGTH_SCALE, self.n_runs / _MOST_STRETCHES)
        return time - time % math.ceil(n_runs)

    def correlation(self, time: Array) -> Array:
        """(k, k) between the levels at (k,) times."""
        scaled = time[:, None] / self._length_scale
        if self.period is None:
            return kernel.matern(scaled, scaled)
        return kernel.matern(scaled, scaled) * np.cos(
            2 * np.pi * (time[:, None] - time) / self.period
        )

    @property
    def _length_scale(self) -> float:
        return self.n_runs if self.period is None else 2 * self.period


class DriftWatch:
    """Looks at one objective each time that the runs have grown by a quarter, up to that point.

    So what it finds depends on the history alone, and a steady objective costs next to nothing.
    """

    def __init__(self) -> None:
        self._n_looked_at = 0
        self._drift: Drift | None = None

    def look(self, history: History, objective: int) -> Drift | None:
        n_made = int(history.time.max()) + 1
        if n_made < _FIRST_LOOK:
            return None
        n_looks = math.floor(math.log(n_made / _FIRST_LOOK, _GROWTH_BETWEEN_LOOKS))
        n_runs = round(_FIRST_LOOK * _GROWTH_BETWEEN_LOOKS**n_looks)
        if n_runs != self._n_looked_at:
            self._n_looked_at = n_runs
            self._drift = _find(history, objective, n_runs)
        return self._drift


def _find(history: History, objective: int, n_runs: int) -> Drift | None:
    rows = with_values(history, np.flatnonzero(history.time < n_runs))
    if len(rows) < _FIRST_LOOK or not history.domain.axes or seems_quiet(history):
        return None
    if len(rows) > _MOST_RUNS:
        rows = rows[np.linspace(0, len(rows) - 1, _MOST_RUNS).astype(np.intp)]
    time = history.time[rows] / n_runs
    model = TimelessModel(history, objective, rows)
    n_cycles = np.arange(1, len(rows) / _SHORTEST_PERIOD, 0.25)
    angles = 2 * np.pi * np.outer(time, n_cycles)
    patterns = np.column_stack([time, np.cos(angles), np.sin(angles)])
    # The best of many periods must do better than the one line, by Bonferroni's rule.
    handicap = math.log(len(n_cycles))

    def suspects() -> list[tuple[Drift, Array, float]]:
        """Each with its pattern, and its handicap in log likelihood."""
        z = model.z(patterns)
        found = []
        if abs(z[0]) > _LEAST_Z_OF_A_CREEP:
            line = time[:, None] - time.mean()
            found.append((Drift(None, bool(z[0] > 0), n_runs), line, _HANDICAP_OF_A_CREEP))
        power = np.sum(np.reshape(z[1:], (2, -1)) ** 2, axis=0)
        best = int(power.argmax())
        if power[best] > LEAST_Z**2 + 2 * handicap:
            wave = np.column_stack([np.cos(angles[:, best]), np.sin(angles[:, best])])
            found.append((Drift(n_runs / float(n_cycles[best]), False, n_runs), wave, handicap))
        return found

    if not suspects():  # by the model's first guess, which is cheap
        return None
    model.fit(time)
    gains = {drift: model.gain(pattern @ pattern.T) - cost for drift, pattern, cost in suspects()}
    likeliest = max(gains, key=gains.__getitem__, default=None)
    return likeliest if likeliest and gains[likeliest] > LEAST_GAIN else None
