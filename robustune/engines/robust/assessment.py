"""Judging the configurations of a study by a model of all their runs, not by their luck."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from robustune.engines.core import noise
from robustune.engines.core.arrays import Array, Indices, Mask
from robustune.engines.core.history import History
from robustune.engines.core.working_set import MAX_CONFIGURATIONS, working_set
from robustune.engines.fronts.dominance import front_rows
from robustune.engines.robust import duel
from robustune.engines.robust.forecast import Forecast
from robustune.engines.robust.settings import DEFAULTS, SearchSettings
from robustune.engines.robust.study_model import StudyModel, has_one_value

# The ends of a 95% interval, in standard errors. The answer is the best-looking of many, so the
# model's error about it is mostly in its favour.
_TO_HOPEFUL_END, _TO_POOR_END = 1.96, 3.0


@dataclass(frozen=True)
class Assessment:
    """The configurations that were judged; `loss`, `low` and `high` are (n, values)."""

    positions: Indices  # in the history
    loss: Array
    low: Array
    high: Array
    front: Indices  # rows of the above, best first by the first value; empty if none is feasible
    nearest_miss: int  # the row most likely to be feasible


def assess(history: History) -> Assessment:
    """Some run must have a value."""
    if not history.domain.axes or noise.seems_quiet(history):
        return _as_observed(history)
    if np.sum(~history.failed & ~history.pruned) == 1:
        return _left_open(_as_observed(history), history)
    positions = working_set(history, merit=_merit_without_luck(history))
    history = history.subset(positions)
    model = StudyModel(history.domain, len(history.criteria))
    model.fit(history)
    forecast = model.forecast_known()
    log_feasible = model.feasibility.log_probability_of_known()
    stds = np.hypot(forecast.stds, model.shared_error(forecast.mean))
    low = (forecast.means - _TO_HOPEFUL_END * stds).min(axis=0)
    high = (forecast.means + _TO_POOR_END * stds).max(axis=0)
    loss, low, high = map(model.losses, (forecast.mean, low, high))
    allowed = eligible(history, log_feasible, _on_offer(history))
    baseline = history.baseline
    front = _front(merit(model, forecast, baseline), allowed)
    if baseline is not None and allowed[baseline] and has_one_value(history.criteria):
        front = np.array([duel.winner(forecast, model.objectives[0].luck(), baseline, front[0])])
    return Assessment(positions, loss, low, high, front, _nearest_miss(history, log_feasible))


def cautious(forecast: Forecast, settings: SearchSettings = DEFAULTS) -> Array:
    """(n, values) the scores, with their uncertainty counted against them."""
    return forecast.mean + settings.caution * forecast.std


def merit(
    model: StudyModel,
    known: Forecast,
    baseline: int | None,
    settings: SearchSettings = DEFAULTS,
) -> Array:
    """(n, values) the scores by which a leader is chosen. The baseline was not picked for its
    runs, so neither doubt nor luck counts against it."""
    scores = cautious(known, settings)
    if scores.shape[1] > 1:
        return scores
    scores[:, 0] += settings.luck * model.objectives[0].luck()
    if baseline is not None:
        scores[baseline] = known.mean[baseline]
    return scores


def eligible(history: History, log_feasible: Array, offered: Mask | None = None) -> Mask:
    """Configurations that may be the answer: the surest tier of feasibility that is not empty."""
    candidates = has_value(history) & (history.acceptable_share > 0)
    # The search presses against a constraint's edge, so there it takes more certainty.
    likely = candidates & (log_feasible >= math.log(0.85 if history.g.size else 0.75))
    plausible = candidates & history.feasible & (log_feasible >= math.log(0.1))
    offered = history.in_bounds if offered is None else offered
    tiers = (likely & offered, plausible & offered, likely, plausible)
    return next((tier for tier in tiers if tier.any()), plausible)


def _on_offer(history: History) -> Mask:
    """The user can keep the baseline, even where the search could not have proposed it."""
    return history.in_bounds | (np.arange(len(history.x)) == history.baseline)


def _as_observed(history: History) -> Assessment:
    feasible = history.feasible & has_value(history)
    if (feasible & _on_offer(history)).any():
        feasible &= _on_offer(history)
    nearest_miss = _nearest_miss(history, history.acceptable_share)
    loss, positions = history.losses, np.arange(len(history.x))
    return Assessment(positions, loss, loss, loss, _front(loss, feasible), nearest_miss)


def _left_open(seen: Assessment, history: History) -> Assessment:
    """One run says nothing of the noise, so each interval spans all that its loss can be."""
    ranges: list[tuple[float, float]] = []
    for criterion in history.criteria:
        ranges.append((-1, 0) if criterion._is_probability else (-np.inf, np.inf))
        ranges += [(0, np.inf)] * (criterion.n_values - 1)
    low, high = (np.tile(ends, (len(seen.loss), 1)) for ends in np.transpose(ranges))
    return replace(seen, low=low, high=high)


def _merit_without_luck(history: History) -> Array | None:
    """For a study too large to model whole: every configuration's scores, from an even sample.

    The configurations with the best runs would be the lucky ones, in the loudest region.
    """
    if len(history.x) <= MAX_CONFIGURATIONS:
        return None
    finished = np.flatnonzero(history.n_finished)
    sample = finished[:: math.ceil(len(finished) / MAX_CONFIGURATIONS)]
    model = StudyModel(history.domain, len(history.criteria))
    model.fit(history.subset(sample))
    if not any(objective.is_loud for objective in model.objectives):
        return None
    chunks = np.array_split(history.x, math.ceil(len(history.x) / 2000))
    return np.vstack([cautious(model.forecast(chunk)) for chunk in chunks])


def _nearest_miss(history: History, promise: Array) -> int:
    """The most promising configuration with an acceptable run, or else the least violation."""
    if (contenders := has_value(history) & (history.acceptable_share > 0)).any():
        return int(np.argmax(np.where(contenders, promise, -np.inf)))
    violation = np.bincount(history.owner, np.nansum(np.maximum(history.g, 0), axis=1))
    return int(np.argmin(np.where(has_value(history), violation / history.n_runs, np.inf)))


def _front(losses: Array, allowed: Mask) -> Indices:
    rows = front_rows(losses, allowed)
    return rows[np.argsort(losses[rows, 0], kind="stable")]


def has_value(history: History) -> Mask:
    """Configurations with a run that neither failed nor was pruned."""
    return np.bincount(history.owner, ~history.failed & ~history.pruned, len(history.x)) > 0
