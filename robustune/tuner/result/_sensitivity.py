"""What a model of all the runs says of each parameter: how much it matters, and at which bound."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from optuna.distributions import BaseDistribution, FloatDistribution, IntDistribution

from robustune.engines.core.arrays import Array, Indices
from robustune.engines.core.blas import single_blas_thread
from robustune.engines.core.domain import Domain
from robustune.engines.core.history import History
from robustune.engines.core.working_set import working_set
from robustune.engines.robust.posterior import Posterior
from robustune.engines.robust.settings import DEFAULTS
from robustune.study._ledger import Ledger
from robustune.tuner.result._relevance import relevance

_LEAST_CHANCE = 0.1  # of an effect, for an axis to be modelled
_GOOD_SHARE = 0.25  # of the configurations
_MOST_GOOD = 6
_N_POINTS = 7  # of a slice along a number
_ROUNDING = 1e-6  # of a score
_LEAST_SHARE = 0.02  # of a parameter, for its bounds to be worth a word
_NEAR_A_BOUND = 0.1  # of the range
_SLOPES = 2.0  # standard errors by which the middle of the range is worse


class Bound(NamedTuple):
    name: str
    side: str  # "lower" or "upper"
    value: float


@dataclass(frozen=True)
class Sensitivity:
    """What a study shows of its parameters.

    Attributes:
        importances: Each parameter's share, the largest first.
        pressed: The bounds that the answer presses against.
    """

    importances: dict[str, float]
    pressed: Sequence[Bound] = ()

    @classmethod
    def of(cls, ledger: Ledger, front: Sequence[int]) -> Sensitivity:
        """`front` has positions in the ledger: the answer alone, or members of a front."""
        names = list(ledger.space.axes)
        nothing = cls(dict.fromkeys(names, 0.0))
        if not (names and ledger.has_values):
            return nothing
        history = ledger.history()
        positions = np.union1d(working_set(history), front).astype(np.intp)
        history = history.subset(positions)
        rows = np.searchsorted(positions, front).tolist()
        with single_blas_thread():
            chances = relevance(history)
            axes = np.flatnonzero(chances > _LEAST_CHANCE)
            if not len(axes):
                return nothing
            slices = _Slices(history, axes)
            variances = slices.variances(rows) * chances[:, None]
            # Each of the criteria's values counts alike.
            shares = (variances / np.maximum(variances.sum(axis=0), 1e-300)).sum(axis=1)
            shares /= shares.sum() or 1
            matters = (chances > 0.5) & (shares > _LEAST_SHARE) & (len(rows) == 1)
            distributions = ledger.space.fixed_distributions()
            pressed = [
                Bound(names[axis], side, value)
                for axis in np.flatnonzero(matters).tolist()
                for side, value in _passable_bounds(distributions.get(names[axis])).items()
                if slices.presses(rows[0], axis, side)
            ]
        order = np.argsort(-shares, kind="stable")
        return cls({names[axis]: float(shares[axis]) for axis in order}, pressed)


class _Slices:
    """The criterion's score as one parameter leaves a configuration, by a model of some axes."""

    def __init__(self, history: History, axes: Indices) -> None:
        self._axes = axes
        self._history = history
        domain = self._domain = history.domain
        reduced = Domain(tuple(domain.axes[axis] for axis in axes))
        x = history.x[:, axes]
        seen = replace(history, domain=reduced, x=x, g=history.g[:, :0], pending=x[:0], earlier=())
        self._posterior = Posterior(seen, DEFAULTS.model).fit(seen)
        self._known = self._posterior.known.mean
        self._is_active = np.ones(history.x.shape, dtype=bool)
        if domain.activity is not None:
            self._is_active = domain.activity(history.x)

    def variances(self, front: Sequence[int]) -> Array:
        """(d, values) along each axis, summed over some good configurations."""
        variances = np.zeros((self._domain.n_axes, self._known.shape[1]))
        for row in self._good(front):
            for axis in self._axes[self._is_active[row, self._axes]]:
                gaps, _ = self._gaps(row, self._slice(row, axis, self._grid(axis)))
                variances[axis] += gaps.var(axis=0)
        return variances

    def presses(self, row: int, axis: int, side: str) -> bool:
        """Whether a configuration is near that bound, and the score falls towards it."""
        inwards = np.abs((side == "upper") - np.array([0, _NEAR_A_BOUND, 0.5]))
        x = self._slice(row, axis, inwards)
        own = self._history.x[row, axis]
        if not self._is_active[row, axis] or abs(own - x[0, axis]) > _NEAR_A_BOUND:
            return False
        gaps, errors = self._gaps(row, x)
        at_bound, near, middle = gaps[:, 0]
        return bool(at_bound <= near and middle > _SLOPES * errors[2, 0])

    def _gaps(self, row: int, x: Array) -> tuple[Array, Array]:
        """(n, values) the scores at x less a known configuration's, and their standard errors."""
        forecast = self._posterior.forecast(x[:, self._axes], row)
        errors = np.sqrt(forecast.gap_stds**2 + forecast.means.var(axis=0)) + _ROUNDING
        return forecast.mean - self._known[row], errors

    def _good(self, front: Sequence[int]) -> list[int]:
        """The front, and then others evenly from the best quarter."""
        finished = np.flatnonzero(self._history.n_finished)
        ranked = finished[np.argsort(self._known[finished, 0], kind="stable")]
        best = ranked[: max(int(_GOOD_SHARE * len(ranked)), 1)].tolist()
        spread = [rows[:: max(len(rows) // _MOST_GOOD, 1)] for rows in (front, best)]
        return list(dict.fromkeys([*spread[0], *spread[1]]))[:_MOST_GOOD]

    def _grid(self, axis: int) -> Array:
        n_values = self._domain.n_values[axis]
        n = int(n_values if self._domain.categorical[axis] else min(n_values, _N_POINTS))
        return (np.arange(n) + 0.5) / n

    def _slice(self, row: int, axis: int, coordinates: Array) -> Array:
        x = np.tile(self._history.x[row], (len(coordinates), 1))
        x[:, axis] = coordinates
        return self._domain.snap(x)


def _passable_bounds(distribution: BaseDistribution | None) -> dict[str, float]:
    """A range's bounds, but for natural ends: a zero, and the one of a count or a share."""
    if not isinstance(distribution, FloatDistribution | IntDistribution):
        return {}
    low = distribution.low
    high = distribution.high
    if high - low <= (distribution.step or 0):  # a switch that is written as a number
        return {}
    bounds: dict[str, float] = {}
    if low != 0 and not (low == 1 and isinstance(distribution, IntDistribution)):
        bounds["lower"] = low
    if high != 0 and not (high == 1 and low >= 0):
        bounds["upper"] = high
    return bounds
