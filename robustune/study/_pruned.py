"""Predicting a pruned run's final value from its reports and its parameters.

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

from robustune.engines.core.arrays import Array, Indices
from robustune.engines.models.final_values import FinalValueModel, RunsAtStep, spread_of

_MOST_REFERENCES = 300
_GROWTH_BETWEEN_FITS = 1.1
_LARGEST = 1e151  # beyond any final value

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

    def rise(self, step: int) -> float:
        """Over the last third of the reports up to that step; zero if there is none to tell."""
        last = bisect_right(self.steps, step) - 1
        rise = self.at(step) - self.reports[self.steps[2 * last // 3]] if last > 0 else 0.0
        return rise if abs(rise) < _LARGEST else 0.0


class FinalValues:
    """Refits whenever the study has grown by a tenth, so the cost for each run stays flat."""

    def __init__(self, sign: float) -> None:
        self._sign = sign
        self._curves: list[_Curve] = []
        self._n_to_fit = self._n_fitted = self._n_predicted = 0
        self._references: list[_Curve] = []
        self._reports_the_objective = False
        self._models: dict[int, FinalValueModel | None] = {}  # by step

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
            self._n_fitted = self._n_to_fit
            self._n_predicted = 0
            self._models = {}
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
        if step not in self._models:
            self._models[step] = self._fit(step, features)
        values: Array = np.full(len(curves), np.nan)
        errors: Array = np.zeros(len(curves))
        if model := self._models[step]:
            values, errors = model.predict(self._progress(curves, step, features))
        for curve, value, error in zip(curves, values.tolist(), errors.tolist(), strict=True):
            curve.value = value
            curve.error = error

    def _fit(self, step: int, features: Features) -> FinalValueModel | None:
        """One run that went further is enough: under a harsh pruner there may never be more."""
        reporting = [c for c in self._references if abs(c.at(step)) < _LARGEST]
        further = [c for c in reporting if not c.pruned or c.steps[-1] > step]
        if not (further := [c for c in further if abs(c.value) < _LARGEST]):
            return None
        progress = self._progress(further, step, features)
        others = np.array([c.at(step) for c in reporting if c.steps[-1] >= step] or [0])
        if not (spread := spread_of(progress.reports) or spread_of(others)):
            return None
        values, errors = np.array([(c.value, c.error) for c in further]).T
        return FinalValueModel(
            progress, values, errors, spread, same_units=self._reports_the_objective
        )

    def _progress(self, curves: list[_Curve], step: int, features: Features) -> RunsAtStep:
        reports, rises = self._sign * np.array([(c.at(step), c.rise(step)) for c in curves]).T
        x = features(np.array([curve.owner for curve in curves]))
        return RunsAtStep(np.where(np.isnan(reports), np.inf, reports), rises, x)


def _thinned(curves: list[_Curve]) -> list[_Curve]:
    return curves[:: len(curves) // _MOST_REFERENCES + 1]
