"""From a history to the posterior of every criterion, and of feasibility, at any point.

It is that of their scores (`scores.py`), which `Posterior.losses` turns back into losses.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import expit, ndtri

from robustune.criteria import Criterion
from robustune.engines.core.arrays import Array
from robustune.engines.core.domain import Domain
from robustune.engines.core.history import History
from robustune.engines.models.feasibility import Feasibility
from robustune.engines.models.runs.distribution import Outliers, RunDistribution
from robustune.engines.models.runs.model import RunModel, RunPosterior
from robustune.engines.models.runs.observations import Observations
from robustune.engines.models.runs.settings import ModelSettings
from robustune.engines.robust.scores import scores_for

_SCENARIOS = ndtri((np.arange(9) + 0.5) / 9)  # equally likely errors of the outliers' log odds
_TINY = 1e-24  # as a variance
_LARGEST_LOG_ODDS = 20.0
# Three points with the mean and the covariance of two independent standard normal variables.
_ANGLES = 2 * np.pi * np.arange(3) / 3 + np.pi / 12
_SIGMA_POINTS = np.sqrt(2) * np.array([np.cos(_ANGLES), np.sin(_ANGLES)])


@dataclass(frozen=True)
class Forecast:
    """Scores as a mixture of normal distributions, one for each equally likely outlier rate.

    A quantile leaps when that rate passes its level, so a single normal distribution would not do.
    Without outliers there is one scenario.
    """

    means: Array  # (scenarios, n, values)
    slopes: Array  # (2, n, values) per standard error of the level, and of the log variance
    learnable: Array  # (n, values) the share of the variance that one more run would remove
    gap_stds: Array  # (n, values) within a scenario, of the difference from the anchor's score

    @cached_property
    def stds(self) -> Array:
        """(n, values) within a scenario."""
        return np.sqrt((self.slopes**2).sum(axis=0) + _TINY)

    @cached_property
    def mean(self) -> Array:
        return self.means.mean(axis=0)

    @cached_property
    def std(self) -> Array:
        return np.sqrt(self.means.var(axis=0) + self.stds**2)

    def cautious(self, n_errors: float) -> Array:
        """(n, values) the scores, with so many standard errors counted against them."""
        scenario = np.argmin(np.abs(_SCENARIOS - n_errors)) if len(self.means) > 1 else 0
        return np.maximum(self.means[scenario], self.mean) + n_errors * self.stds


class ObjectivePosterior:
    """The posterior of one objective's criterion."""

    def __init__(self, domain: Domain, criterion: Criterion, settings: ModelSettings) -> None:
        self._criterion = criterion
        self.runs = RunModel(domain, settings, criterion)

    def fit(self, history: History, j: int) -> None:
        self.runs.fit(history, Observations.of_objective(history, j))
        self._known: Forecast | None = None
        self.scores = scores_for(self._criterion, self.runs)

    @property
    def known(self) -> Forecast:
        """At the history's configurations."""
        self._known = self._known or self.forecast(None, None)
        return self._known

    def forecast(self, x: Array | None, anchor: int | None) -> Forecast:
        """By the unscented transform of the level and the log variance."""
        posterior = self.runs.at(x, anchor)
        level = posterior.level
        log_variance = posterior.log_variance
        scenarios = _outlier_scenarios(posterior)
        runs = RunDistribution(
            self.runs.scale,
            level.mean + np.outer(_SIGMA_POINTS[0], np.sqrt(level.variance)),
            np.exp(
                (log_variance.mean + np.outer(_SIGMA_POINTS[1], np.sqrt(log_variance.variance))) / 2
            ),
            posterior.offsets,
            self.runs.typical.are_instances,
            # In the most hopeful scenario, where a gain would be.
            scenarios and replace(scenarios, rate=scenarios.rate[0]),
        )
        scores = self.scores.of(runs)  # (3, n, values)
        means = scores.mean(axis=0, keepdims=True)
        slopes = np.tensordot(_SIGMA_POINTS / 3, scores, 1)  # (2, n, values)
        rate_gain = np.zeros_like(level.mean)
        if scenarios and posterior.outliers:
            spread = np.exp(log_variance.mean / 2)
            by_rate = self.scores.of(
                replace(runs, level=level.mean, spread=spread, outliers=scenarios)
            )
            means = means + by_rate - by_rate[0]
            rates = scenarios.rate
            rate_gain = posterior.outliers.log_odds_var * (rates * (1 - rates)).mean(axis=0)

        # Each source of uncertainty, and its signal-to-noise ratio in one more run.
        variances = np.concatenate([slopes**2, means.var(axis=0, keepdims=True)])
        level_gain = level.variance * np.exp(-log_variance.mean)
        gains = np.array([level_gain, log_variance.variance / 4, rate_gain])[..., None]
        learnt = (variances * gains / (1 + gains)).sum(axis=0)

        gap_stds = np.sqrt(variances[:2].sum(axis=0) + _TINY)
        if anchor is not None:
            its_slopes = self.known.slopes[:, [anchor]]
            correlations = np.array([level.correlation, log_variance.correlation])[..., None]
            gaps = slopes**2 + its_slopes**2 - 2 * correlations * slopes * its_slopes
            gap_stds = np.sqrt(np.maximum(gaps.sum(axis=0), _TINY))
        return Forecast(means, slopes, learnt / (variances.sum(axis=0) + _TINY), gap_stds)

    def least_score(self, row: int, slack: float) -> float:
        """The lowest first score that a known configuration's own runs leave credible."""
        runs = self.runs.measured(row, slack)
        return self.scores.of_sample(runs) if len(runs) else -np.inf


class Posterior:
    """Refit it as the history grows. Some run must have a value."""

    def __init__(self, history: History, settings: ModelSettings) -> None:
        domain = history.domain
        self.objectives = [ObjectivePosterior(domain, one, settings) for one in history.criteria]
        self.feasibility = Feasibility(domain, settings)
        self._n_values = [criterion.n_values for criterion in history.criteria]

    def fit(self, history: History) -> Posterior:
        for j, objective in enumerate(self.objectives):
            objective.fit(history, j)
        self.feasibility.fit(history)
        self.known_log_feasible = self.feasibility.log_probability_of_known()
        return self

    def expect(self, pending: Array) -> None:
        """Count the runs under way at these points as if they had met the prediction."""
        for objective in self.objectives:
            objective.runs.expect(pending)

    @property
    def known(self) -> Forecast:
        """At the history's configurations."""
        return _side_by_side([objective.known for objective in self.objectives])

    def forecast(self, x: Array | None, anchor: int | None = None) -> Forecast:
        """At new points, or with None at the history's configurations, of which `anchor` is one."""
        return _side_by_side([objective.forecast(x, anchor) for objective in self.objectives])

    def shared_error(self, scores: Array) -> Array:
        """(n, values) the standard error that all configurations have in common."""
        errors = np.repeat([one.runs.shared_error() for one in self.objectives], self._n_values)
        return errors / np.cosh(np.clip(scores, -30, 30))

    def losses(self, scores: Array) -> Array:
        """The criteria's losses for (n, values) scores."""
        parts = np.split(scores, np.cumsum(self._n_values)[:-1], axis=1)
        pairs = zip(self.objectives, parts, strict=True)
        return np.hstack([objective.scores.losses(part) for objective, part in pairs])


def has_one_value(criteria: Sequence[Criterion]) -> bool:
    return len(criteria) == 1 and criteria[0].n_values == 1


def _side_by_side(parts: list[Forecast]) -> Forecast:
    if len(parts) == 1:
        return parts[0]
    depth = max(len(part.means) for part in parts)
    means = [part.means.repeat(depth // len(part.means), axis=0) for part in parts]
    return Forecast(
        np.concatenate(means, axis=2),
        np.concatenate([part.slopes for part in parts], axis=2),
        np.hstack([part.learnable for part in parts]),
        np.hstack([part.gap_stds for part in parts]),
    )


def _outlier_scenarios(posterior: RunPosterior) -> Outliers | None:
    """With (scenarios, n) rates, from the lowest to the highest."""
    outliers = posterior.outliers
    if outliers is None:
        return None
    log_odds = outliers.log_odds + np.outer(_SCENARIOS, np.sqrt(outliers.log_odds_var))
    rates = expit(np.clip(log_odds, -_LARGEST_LOG_ODDS, _LARGEST_LOG_ODDS))
    return Outliers(rates, outliers.sizes, outliers.shift)
