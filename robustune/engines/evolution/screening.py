"""From an archive to forecasts for offspring, and through a filter."""

from __future__ import annotations

import numpy as np

from robustune.engines.core.arrays import Array, Indices, Mask
from robustune.engines.core.history import History
from robustune.engines.evolution.archive import Archive
from robustune.engines.evolution.filters import Filter, Forecast, Outputs
from robustune.engines.models.local_kriging import default_neighbours, local_kriging

MEMORY = 2000  # the latest configurations, among which and the parents neighbours are sought
MIN_POINTS = 5

_N_FOR_SCALE = 40  # configurations; the first are spread widely enough to show the usual values
_CLIFF = 100.0  # a gap of so many times the range below it ends the usual values
_WILD = 10.0  # ranges above the usual values
_SAFEST_SHARE, _EXTRA_RISK = 0.2, 0.1
_HUGE = 1e100  # beyond this a constraint only says "certainly"


class Screen:
    """Local models of the first `n_known` configurations, by default of all."""

    def __init__(
        self, history: History, archive: Archive, parents: Indices, n_known: int | None = None
    ) -> None:
        n_known = len(archive) if n_known is None else n_known
        start = max(0, n_known - MEMORY)
        older = parents[parents < start]
        rows = np.concatenate([older, np.arange(start, n_known)])
        self._domain, self._is_noisy = history.domain, archive.is_noisy
        self._x, self._n_runs = history.domain.features(archive.x[rows]), archive.n_runs[rows]
        values, g = archive.values[rows], _warped(archive.g[rows])
        wild = is_wild(values, archive.values[:n_known])
        self._n_values = values.shape[1]
        lost = np.maximum(archive.lost[rows], wild)
        self._y = np.column_stack([np.where(wild[:, None], np.nan, values), g, lost])
        among = np.isin(rows, parents)
        self.parents = Outputs(values[among], g[among])
        self.is_ready = bool((~np.isnan(self._y[:, 0])).sum() >= MIN_POINTS)

    def forecast(self, x: Array) -> tuple[Forecast, Array]:
        """With a cautious (n,) chance that a run gives no usable value."""
        any_lost, m = bool(self._y[:, -1].any()), self._n_values
        mean, std = local_kriging(
            self._x,
            self._y if any_lost else self._y[:, :-1],
            self._domain.features(x),
            default_neighbours(self._domain.n_axes),
            self._n_runs,
            with_noise=not self._is_noisy,
        )
        g = slice(m, self._y.shape[1] - 1)
        forecast = Forecast(  # a constraint that has hardly been reported counts as met
            Outputs(mean[:, :m], np.nan_to_num(mean[:, g], nan=-1.0)),
            Outputs(std[:, :m], np.nan_to_num(std[:, g])),
        )
        return forecast, mean[:, -1] + std[:, -1] if any_lost else np.zeros(len(x))

    def choose(self, prescreen: Filter, x: Array, pending: Array) -> Indices:
        """Rows of `x`. The filter sees none that is clearly likelier to fail than the safest.

        With several values, running trials join the parents at their predictions, so that
        parallel workers do not all fill the same gap in the front.
        """
        pending = pending[-prescreen.population_size :] if self._n_values > 1 else pending[:0]
        forecast, risk = self.forecast(np.vstack([x, pending]))
        risk = risk[: len(x)]
        safe = np.flatnonzero(risk <= np.quantile(risk, _SAFEST_SHARE) + _EXTRA_RISK)
        return safe[prescreen(forecast[safe], self.parents.joined(forecast.mean[len(x) :]))]


def is_wild(values: Array, in_order: Array) -> Mask:
    """Rows far above the study's first ones in every value, such as penalties that would swamp a
    model. A row that is extreme in only some values may be an end of the front."""
    first = in_order[: 10 * _N_FOR_SCALE]
    first = np.sort(first[~np.isnan(first[:, 0])][:_N_FOR_SCALE], axis=0)
    if len(first) < MIN_POINTS:
        return np.zeros(len(values), dtype=bool)
    wild = np.ones(len(values), dtype=bool)
    for column, known in zip(values.T, first.T, strict=True):
        height = known - known[0]
        cliffs = np.flatnonzero((np.diff(known) > _CLIFF * height[:-1]) & (height[:-1] > 0))
        cliffs = cliffs[cliffs >= max(MIN_POINTS, len(known) // 4) - 1]
        top = cliffs[0] if len(cliffs) else -1
        wild &= (column > known[top] + _WILD * height[top]) & (height[top] > 0)
    return wild


def _warped(g: Array) -> Array:
    """The same signs, linear near the boundary and logarithmic beyond.

    The milder side sets the scale: slack of 1e6 would otherwise drown breaches of 1.
    """
    g = g.copy()
    for column in g.T:
        ordinary = column[np.abs(column) < _HUGE]
        sides = [side for side in (ordinary[ordinary > 0], -ordinary[ordinary < 0]) if len(side)]
        limit = 2 * max((side.max() for side in sides), default=1.0)
        if len(sides) == 2:
            scale = 2 * min(np.median(side) for side in sides)
        else:
            scale = sides[0].min() if sides else 1.0
        column[:] = np.arcsinh(np.clip(column, -limit, limit) / max(scale, limit / _HUGE))
        if not (column < 0).any():  # 0 when met would put all that is feasible on the boundary
            column[column == 0] = -1.0
    return g
