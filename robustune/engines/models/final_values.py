"""From what runs had reported by one step, and their parameters, to their final values."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import softmax

from robustune.engines.core.arrays import Array

_WINDOW = 0.6
_SMALLEST_WINDOW = 6  # a share of the references, and a number of them
# Slopes are in units of the one that maps the spread of the reports onto that of the final values.
_PRIOR_SLOPE = 0.5
_PRIOR_SLOPE_SD = 1.0
_PRIOR_NOISE = 0.25  # a variance, in spreads; it counts only among very few references
_LEAST_UNIT_SLOPE = 0.3  # in the objective's own units, where that is what the runs report
_SPREAD_OF_ONE = 0.1  # of the only final value so far; any scale would keep the reports' order
_REACH_OF_LUCK = 8.0  # standard deviations of a window's reports; beyond, configurations differ
_EXTRAPOLATION_ERROR = 0.3  # of the distance
_DIVERGED = 3.0  # spreads beyond the worst tenth of the final values
_MOMENTA = np.array([-0.5, -0.25, 0, 0.25, 0.5, 0.75, 1, 1.5, 2, 3, 4])
_MOMENTUM_PRIOR_SD = 2.0
_FEWEST_FOR_A_MOMENTUM = 4
_HALF_WEIGHT = 10.0  # for the momentum; in gaps between the best and the median final value
_FEWEST_FOR_A_DRIFT = 10
_DRIFT_PRIOR_SD = 5.0  # across a parameter's whole range, in standard deviations of the residuals
_REFERENCES_A_SLOPE = 4
_FARTHEST = 1e6  # spreads; a run that diverged may report 1e300


class RunsAtStep(NamedTuple):
    """Runs as they stood at one step. Reports are of any metric on any scale; lower is better."""

    reports: Array  # (r,)
    rises: Array  # (r,) of the report over the latest steps; negative while a run improves
    x: Array  # (r, f) the features of their configurations


class FinalValueModel:
    def __init__(
        self,
        references: RunsAtStep,
        values: Array,
        errors: Array,
        usual_spread: float,
        *,
        same_units: bool,
    ) -> None:
        """The references went further, to (r,) values that may be predictions with errors.

        `usual_spread` is the positive spread of reports to assume if theirs are all alike.
        """
        values = np.minimum(values, _tenths(values)[1] + _DIVERGED * spread_of(values))
        self._momentum = _momentum(references, values)
        reports = self._carried_on(references)
        order = np.argsort(reports, kind="stable")
        reports = reports[order]
        values = values[order]
        x = references.x[order]
        self._drift = _Drift(reports, values, x)
        values = values - self._drift.predict(x)[0]
        spread = spread_of(reports) or usual_spread
        # A few runs that happen to end alike do not show that the reports mean nothing.
        scale = max(spread_of(values), _LEAST_UNIT_SLOPE * spread * same_units)
        scale = scale or _SPREAD_OF_ONE * abs(values[0]) or 1.0
        self._regression = _Regression(reports, values, errors[order], spread, scale)

    def predict(self, runs: RunsAtStep) -> tuple[Array, Array]:
        """Final values and their standard errors."""
        values, errors = self._regression.predict(self._carried_on(runs))
        shifts, variances = self._drift.predict(runs.x)
        return values + shifts, np.sqrt(errors**2 + variances)

    def _carried_on(self, runs: RunsAtStep) -> Array:
        return runs.reports + self._momentum * runs.rises


def _momentum(runs: RunsAtStep, values: Array) -> float:
    """How many times its latest rise a report is carried on: a posterior mean, over straight lines
    to the final values. Of two runs at one level, the one that has stopped improving ends worse.
    Where the reports only jitter it is negative, and averages them."""
    if len(values) < _FEWEST_FOR_A_MOMENTUM or not (np.ptp(runs.rises) and np.ptp(values)):
        return 0.0
    median = np.median(values)
    y = (values - median) / (median - values.min() or np.ptp(values))
    weights = 1 / (1 + np.clip(y / _HALF_WEIGHT, -_FARTHEST, _FARTHEST) ** 2)
    u = runs.reports + np.outer(_MOMENTA, runs.rises)
    u, y = (z - (z @ weights / weights.sum())[..., None] for z in (u, y / np.ptp(y)))
    u /= np.maximum(np.ptp(u, axis=1, keepdims=True), 1e-300)
    explained = (u @ (weights * y)) ** 2 / np.maximum(u**2 @ weights * (y**2 @ weights), 1e-300)
    log_likelihood = -(len(y) - 2) / 2 * np.log(np.maximum(1 - explained, 1e-12))
    return float(softmax(log_likelihood - (_MOMENTA / _MOMENTUM_PRIOR_SD) ** 2 / 2) @ _MOMENTA)


class _Drift:
    """How much better or worse a configuration ends than its report suggests: a slow learner.

    It is linear in the features, and fitted to what the reports leave unexplained, as in a
    partially linear model. Only the slopes that the evidence asks for are kept.
    """

    def __init__(self, reports: Array, values: Array, x: Array) -> None:
        """Sorted by report."""
        n, n_features = x.shape
        self._centre = x.mean(axis=0)
        self._range = (x.min(axis=0), x.max(axis=0))
        self._slopes = np.zeros(n_features)
        self._covariance = np.zeros((n_features, n_features))
        if n < _FEWEST_FOR_A_DRIFT or not (np.ptp(reports) > 0 and np.ptp(values) > 0):
            return
        u = (reports - reports[0]) / np.ptp(reports)
        trend = np.column_stack([np.ones(n), u, np.argsort(np.argsort(u)) / n])
        y, x = (z - trend @ np.linalg.lstsq(trend, z, rcond=None)[0] for z in (values, x))
        scale = 1.5 * np.median(np.abs(y))
        degrees = n - trend.shape[1]
        if scale <= 1e-9 * np.ptp(values):
            return
        y = np.clip(y / scale, -4, 4)
        chosen = _relevant(x, y, degrees)
        own = x[:, chosen]
        inverse = np.linalg.inv(own.T @ own + np.eye(len(chosen)) / _DRIFT_PRIOR_SD**2)
        slopes = inverse @ own.T @ y
        noise = y @ (y - own @ slopes) / degrees
        self._slopes[chosen] = scale * slopes
        self._covariance[np.ix_(chosen, chosen)] = scale**2 * noise * inverse

    def predict(self, x: Array) -> tuple[Array, Array]:
        """The shifts of the final values, and their variances. A shift stops growing where the
        references end, or it would promise that the slowest learner of all ends best."""
        inside = np.clip(x, *self._range) - self._centre
        x = x - self._centre
        return inside @ self._slopes, ((x @ self._covariance) * x).sum(axis=1)


def _relevant(x: Array, y: Array, degrees: int) -> list[int]:
    """Columns are taken one by one, while the best of them raises the evidence enough."""
    chosen: list[int] = []
    x, threshold = x * _DRIFT_PRIOR_SD, math.log(max(x.shape[1], 1))
    solved_x = x.copy()
    solved_y = y.copy()  # by the covariance of y under the chosen columns
    while len(chosen) < min(x.shape[1], degrees // _REFERENCES_A_SLOPE):
        size = 1 + (x * solved_x).sum(axis=0)
        overlap = y @ solved_x
        explained = np.minimum(overlap**2 / (size * (y @ solved_y)), 1 - 1e-12)
        gain = -0.5 * (degrees * np.log1p(-explained) + np.log(size))
        gain[chosen] = -np.inf
        if gain[j := int(gain.argmax())] <= threshold:
            break
        chosen.append(j)
        column = solved_x[:, j].copy()
        solved_y -= column * overlap[j] / size[j]
        solved_x -= np.outer(column, x[:, j] @ solved_x) / size[j]
    return chosen


class _Regression:
    """A line through the references whose reports are nearest.

    One line would not do. Between configurations final values follow the reports closely, while
    among the repeats of a good one they follow only so far as a run's luck lasts.
    """

    def __init__(
        self, reports: Array, values: Array, errors: Array, spread: float, scale: float
    ) -> None:
        """Sorted by report. `spread` and `scale` are the units of the reports and of the values."""
        self._origin = np.median(reports)
        self._spread = spread
        self._best = values.min()
        self._worst = values.max()
        self._scale = scale
        u = self._standardised(reports)
        y = np.minimum((values - self._best) / self._scale, _FARTHEST)
        n = min(len(u), max(_SMALLEST_WINDOW, int(_WINDOW * len(u))))
        self._switches = (u[:-n] + u[n:]) / 2  # where the next window becomes the nearest

        u = sliding_window_view(u, n)
        y = sliding_window_view(y, n)
        self._low = u[:, 0]
        self._high = u[:, -1]
        self._mean_u = u.mean(axis=1)
        self._mean_y = y.mean(axis=1)
        self._sd_u = u.std(axis=1)
        du = u - self._mean_u[:, None]
        dy = y - self._mean_y[:, None]
        uu = (du * du).sum(axis=1)
        uy = (du * dy).sum(axis=1)
        yy = (dy * dy).sum(axis=1)
        unexplained = np.maximum(yy - uy**2 / np.maximum(uu, 1e-300), 0)
        # One degree of freedom more, at the window's whole variance, steadies a fit to few runs.
        noise = (unexplained + yy / n + _PRIOR_NOISE / n**2) / max(n - 1, 1)
        own_errors = np.minimum(errors / self._scale, _FARTHEST)
        noise += sliding_window_view(own_errors**2, n).mean(axis=1)
        self._slope_variance = 1 / (uu / noise + _PRIOR_SLOPE_SD**-2)
        slope = self._slope_variance * (uy / noise + _PRIOR_SLOPE / _PRIOR_SLOPE_SD**2)
        self._slope = np.maximum(slope, 0)
        self._variance = noise * (1 + 1 / n)

    def predict(self, reports: Array) -> tuple[Array, Array]:
        """Final values and their standard errors."""
        u = self._standardised(reports)
        w = np.searchsorted(self._switches, u)
        distance = u - self._mean_u[w]
        slope = self._slope[w]
        outside = np.maximum(np.maximum(u - self._high[w], self._low[w] - u), 0)
        beyond_luck = np.clip(distance - _REACH_OF_LUCK * self._sd_u[w], 0, outside)
        y = self._mean_y[w] + slope * distance + np.maximum(1 - slope, 0) * beyond_luck
        variance = self._variance[w] + self._slope_variance[w] * distance**2
        error = np.sqrt(variance + (_EXTRAPOLATION_ERROR * outside) ** 2)

        # Far beyond the worst value a line says only "poor": a loss has no limit, an accuracy has.
        extent = max((self._worst - self._best) / self._scale, 1)
        excess = np.maximum(y / extent - 2, 0)
        compressed = np.where(excess > 0, extent * (2 + np.log1p(excess)), np.maximum(y, 0))
        error *= np.divide(compressed, y, out=np.ones_like(y), where=excess > 0)
        return self._best + self._scale * compressed, self._scale * error

    def _standardised(self, reports: Array) -> Array:
        reach = _FARTHEST * self._spread
        return np.clip(reports - self._origin, -reach, reach) / self._spread


def spread_of(values: Array) -> float:
    low, high = _tenths(values)
    return high - low or float(np.ptp(values))


def _tenths(values: Array) -> tuple[float, float]:
    """The ends, once a tenth is set aside at each."""
    ordered = np.sort(values)
    n_aside = len(values) // 10
    return float(ordered[n_aside]), float(ordered[-1 - n_aside])
