"""Predicting a pruned run's final value from its last report and its parameters.

A pruner decides by the reported values alone, so among runs that reported the same value it makes
no difference to the final one which were let through. Hence a regression on the runs that went
further. Those that were pruned later stand in with their own predictions, since the runs that
reached the end were also lucky at every later step.
"""

from __future__ import annotations

import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from robustune.engines.core.arrays import Array, Indices

_MOST_REFERENCES = 300
_WINDOW, _SMALLEST_WINDOW = 0.6, 6  # a share of the references, and a number of them
_GROWTH_BETWEEN_FITS = 1.1
# Slopes are in units of the one that maps the spread of the reports onto that of the final values.
_PRIOR_SLOPE, _PRIOR_SLOPE_SD = 0.5, 1.0
_PRIOR_NOISE = 0.25  # a variance, in spreads; it counts only among very few references
_LEAST_UNIT_SLOPE = 0.3  # in the objective's own units, where that is what the runs report
_SPREAD_OF_ONE = 0.1  # of the only final value so far; any scale would keep the reports' order
_REACH_OF_LUCK = 8.0  # standard deviations of a window's reports; beyond, configurations differ
_EXTRAPOLATION_ERROR = 0.3  # of the distance
_DRIFT_SHARE, _FEWEST_FOR_A_DRIFT = 0.8, 8  # of the references, those with the best reports
_DRIFT_PRIOR_SD = 5.0  # across a parameter's whole range, in standard deviations of the residuals
_REFERENCES_A_SLOPE = 4
_LARGEST = 1e151  # beyond any final value
_FARTHEST = 1e6  # spreads; a run that diverged may report 1e300

Features = Callable[[Indices], Array]  # (n, f) of the configurations at these positions


@dataclass
class _Curve:
    row: int
    owner: int
    reports: Mapping[int, float]  # by step, in the user's sign
    pruned: bool
    value: float = math.nan  # minimised; for a pruned run, the prediction if there is one
    error: float = 0.0

    @cached_property
    def steps(self) -> list[int]:
        return sorted(self.reports)

    def at(self, step: int) -> float:
        """The latest report up to that step."""
        if step in self.reports:
            return self.reports[step]
        n_before = bisect_right(self.steps, step)
        return self.reports[self.steps[n_before - 1]] if n_before else math.nan


class FinalValues:
    """Refits whenever the study has grown by a tenth, so the cost for each run stays flat."""

    def __init__(self, sign: float) -> None:
        self._sign = sign
        self._curves: list[_Curve] = []
        self._n_to_fit = self._n_fitted = self._n_predicted = 0
        self._references: list[_Curve] = []
        self._reports_the_objective = False
        self._regressions: dict[int, tuple[_Drift, _Regression] | None] = {}

    def add(self, row: int, owner: int, reports: Mapping[int, float], value: float | None) -> None:
        """`value` is minimised, and None for a pruned run."""
        final = math.nan if value is None else value
        self._curves.append(_Curve(row, owner, reports, value is None, final))
        if len(self._curves) >= _GROWTH_BETWEEN_FITS * self._n_to_fit:
            self._n_to_fit = len(self._curves)

    def forget(self) -> None:
        """Once the configurations have other features."""
        self._n_fitted = 0

    def news(self, features: Features) -> list[tuple[int, float, float]]:
        """The row, prediction (NaN if there is none) and error of each run not yet up to date."""
        if self._n_fitted < self._n_to_fit:
            self._n_fitted, self._n_predicted, self._regressions = self._n_to_fit, 0, {}
            fitted = self._curves[: self._n_fitted]
            # Thinned apart, since under a harsh pruner few runs reach the end.
            self._references = _thinned([curve for curve in fitted if not curve.pruned])
            self._reports_the_objective = all(
                math.isclose(self._sign * curve.reports[curve.steps[-1]], curve.value, rel_tol=1e-3)
                for curve in self._references
            )
            self._references += _thinned([curve for curve in fitted if curve.pruned])
        by_last_step = defaultdict(list)
        for curve in self._curves[self._n_predicted :]:
            if curve.pruned:
                by_last_step[curve.steps[-1]].append(curve)
        self._n_predicted = len(self._curves)
        for step in sorted(by_last_step, reverse=True):
            self._predict(step, by_last_step[step], features)
        return [(c.row, c.value, c.error) for curves in by_last_step.values() for c in curves]

    def _predict(self, step: int, curves: list[_Curve], features: Features) -> None:
        if step not in self._regressions:
            self._regressions[step] = self._fit(step, features)
        values: Array = np.full(len(curves), np.nan)
        errors: Array = np.zeros(len(curves))
        if fitted := self._regressions[step]:
            drift, regression = fitted
            reports = self._sign * np.array([curve.reports[step] for curve in curves])
            values, errors = regression.predict(np.where(np.isnan(reports), np.inf, reports))
            shifts, variances = drift.predict(features(np.array([c.owner for c in curves])))
            values, errors = values + shifts, np.sqrt(errors**2 + variances)
        for curve, value, error in zip(curves, values.tolist(), errors.tolist(), strict=True):
            curve.value, curve.error = value, error

    def _fit(self, step: int, features: Features) -> tuple[_Drift, _Regression] | None:
        """One run that went further is enough: under a harsh pruner there may never be more."""
        further = (c for c in self._references if not c.pruned or c.steps[-1] > step)
        table = np.array([(self._sign * c.at(step), c.value, c.error, c.owner) for c in further])
        table = table.reshape(-1, 4)
        table = table[(np.abs(table) < _LARGEST).all(axis=1)]
        if not len(table):
            return None
        reports, values, errors, owner = table[np.argsort(table[:, 0], kind="stable")].T
        if not (spread := _spread(reports) or self._spread_of_all(step)):
            return None
        drift = _Drift(reports, values, x := features(owner.astype(np.intp)))
        values = values - drift.predict(x)[0]
        # A few runs that happen to end alike do not show that the reports mean nothing.
        scale = max(_spread(values), _LEAST_UNIT_SLOPE * spread * self._reports_the_objective)
        scale = scale or _SPREAD_OF_ONE * abs(values[0]) or 1.0
        return drift, _Regression(reports, values, errors, spread, scale)

    def _spread_of_all(self, step: int) -> float:
        reports = np.array([c.at(step) for c in self._references if c.steps[-1] >= step] or [0])
        return _spread(reports[usable]) if (usable := np.abs(reports) < _LARGEST).any() else 0.0


class _Drift:
    """How much better or worse a configuration ends than its report suggests: a slow learner.

    It is linear in the features, and fitted to what the reports leave unexplained, as in a
    partially linear model. Only the slopes that the evidence asks for are kept.
    """

    def __init__(self, reports: Array, values: Array, x: Array) -> None:
        """Sorted by report."""
        n, n_features = int(_DRIFT_SHARE * len(x)), x.shape[1]
        self._centre = x[: max(n, 1)].mean(axis=0)
        self._slopes, self._covariance = np.zeros(n_features), np.zeros((n_features, n_features))
        if n < _FEWEST_FOR_A_DRIFT or not (np.ptp(reports[:n]) > 0 and np.ptp(values[:n]) > 0):
            return
        u = (reports[:n] - reports[0]) / np.ptp(reports[:n])
        trend = np.column_stack([np.ones(n), u, np.argsort(np.argsort(u)) / n])
        y, x = (z - trend @ np.linalg.lstsq(trend, z, rcond=None)[0] for z in (values[:n], x[:n]))
        scale, degrees = 1.5 * np.median(np.abs(y)), n - trend.shape[1]
        if scale <= 1e-9 * np.ptp(values[:n]):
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
        """The shifts of the final values, and their variances."""
        x = x - self._centre
        return x @ self._slopes, ((x @ self._covariance) * x).sum(axis=1)


def _relevant(x: Array, y: Array, degrees: int) -> list[int]:
    """Columns are taken one by one, while the best of them raises the evidence enough."""
    chosen: list[int] = []
    x, threshold = x * _DRIFT_PRIOR_SD, math.log(max(x.shape[1], 1))
    solved_x, solved_y = x.copy(), y.copy()  # by the covariance of y under the chosen columns
    while len(chosen) < min(x.shape[1], degrees // _REFERENCES_A_SLOPE):
        size, overlap = 1 + (x * solved_x).sum(axis=0), y @ solved_x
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
        """Sorted by report. Reports may be of any metric on any scale, if lower is better.

        `spread` and `scale` are the units of the reports and of the values.
        """
        self._origin, self._spread = np.median(reports), spread
        self._best, self._worst, self._scale = values.min(), values.max(), scale
        u = self._standardised(reports)
        y = np.minimum((values - self._best) / self._scale, _FARTHEST)
        n = min(len(u), max(_SMALLEST_WINDOW, int(_WINDOW * len(u))))
        self._switches = (u[:-n] + u[n:]) / 2  # where the next window becomes the nearest

        u, y = sliding_window_view(u, n), sliding_window_view(y, n)
        self._low, self._high = u[:, 0], u[:, -1]
        self._mean_u, self._mean_y, self._sd_u = u.mean(axis=1), y.mean(axis=1), u.std(axis=1)
        du, dy = u - self._mean_u[:, None], y - self._mean_y[:, None]
        uu, uy, yy = (du * du).sum(axis=1), (du * dy).sum(axis=1), (dy * dy).sum(axis=1)
        unexplained = np.maximum(yy - uy**2 / np.maximum(uu, 1e-300), 0)
        # One degree of freedom more, at the window's whole variance, steadies a fit to few runs.
        noise = (unexplained + yy / n + _PRIOR_NOISE / n**2) / max(n - 1, 1)
        own_errors = np.minimum(errors / self._scale, _FARTHEST)
        noise += sliding_window_view(own_errors**2, n).mean(axis=1)
        self._slope_variance = 1 / (uu / noise + _PRIOR_SLOPE_SD**-2)
        slope = self._slope_variance * (uy / noise + _PRIOR_SLOPE / _PRIOR_SLOPE_SD**2)
        self._slope, self._variance = np.maximum(slope, 0), noise * (1 + 1 / n)

    def predict(self, reports: Array) -> tuple[Array, Array]:
        """Final values and their standard errors."""
        u = self._standardised(reports)
        w = np.searchsorted(self._switches, u)
        distance, slope = u - self._mean_u[w], self._slope[w]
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


def _spread(values: Array) -> float:
    ordered, n_aside = np.sort(values), len(values) // 10
    return float(ordered[-1 - n_aside] - ordered[n_aside] or ordered[-1] - ordered[0])


def _thinned(curves: list[_Curve]) -> list[_Curve]:
    return curves[:: len(curves) // _MOST_REFERENCES + 1]
