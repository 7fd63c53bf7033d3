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
from robustune.engines.robust.posterior import Posterior, has_one_value
from robustune.engines.robust.selection import Standings, eligible, has_value
from robustune.engines.robust.settings import DEFAULTS, SearchSettings

# The ends of a 95% interval, in standard errors. The answer is the best-looking of many, so the
# model's error about it is mostly in its favour.
_TO_HOPEFUL_END = 1.96
_TO_POOR_END = 3.0


@dataclass(frozen=True)
class Assessment:
    """The configurations that were judged; `loss`, `low` and `high` are (n, values)."""

    positions: Indices  # in the history
    loss: Array
    low: Array
    high: Array
    front: Indices  # rows of the above, best first by the first value; empty if none is feasible
    nearest_miss: int  # the row most likely to be feasible


def assess(history: History, settings: SearchSettings = DEFAULTS) -> Assessment:
    """Predict every configuration's losses, and choose the answer. Some run must have a value."""
    if not history.domain.axes or noise.seems_quiet(history):
        return _as_observed(history)
    if np.sum(~history.failed & ~history.pruned) == 1:
        return _left_open(_as_observed(history), history)
    n_runs = len(history.owner)
    positions = working_set(history, merit=_merit_without_luck(history, settings))
    history = history.subset(positions)
    model = Posterior(history, settings.model).fit(history)
    forecast = model.known
    log_feasible = model.known_log_feasible
    stds = np.hypot(forecast.stds, model.shared_error(forecast.mean))
    low = (forecast.means - _TO_HOPEFUL_END * stds).min(axis=0)
    high = (forecast.means + _TO_POOR_END * stds).max(axis=0)
    loss = model.losses(forecast.mean)
    # On runs with two values, a criterion may fall again as the worse one takes over.
    span = np.array([model.losses(low), loss, model.losses(high)])
    allowed = eligible(history, log_feasible, settings, _on_offer(history))
    if has_one_value(history.criteria) and allowed.any():
        front = np.array([Standings(model, history, allowed, settings, n_runs).answer])
    else:
        front = _front(forecast.cautious(settings.caution), allowed)
    nearest_miss = _nearest_miss(history, log_feasible)
    return Assessment(positions, loss, span.min(axis=0), span.max(axis=0), front, nearest_miss)


def _on_offer(history: History) -> Mask:
    """The user can keep the baseline, even where the search could not have proposed it."""
    return history.in_bounds | (np.arange(len(history.x)) == history.baseline)


def _as_observed(history: History) -> Assessment:
    """Without noise, or without parameters, the runs need no model."""
    feasible = history.feasible & has_value(history)
    if (feasible & _on_offer(history)).any():
        feasible &= _on_offer(history)
    nearest_miss = _nearest_miss(history, history.acceptable_share)
    loss = history.losses
    positions = np.arange(len(history.x))
    return Assessment(positions, loss, loss, loss, _front(loss, feasible), nearest_miss)


def _left_open(seen: Assessment, history: History) -> Assessment:
    """One run says nothing of the noise, so each interval spans all that its loss can be."""
    ranges: list[tuple[float, float]] = []
    for criterion in history.criteria:
        ranges.append((-1, 0) if criterion._is_probability else (-np.inf, np.inf))
        ranges += [(0, np.inf)] * (criterion.n_values - 1)
    low, high = (np.tile(ends, (len(seen.loss), 1)) for ends in np.transpose(ranges))
    return replace(seen, low=low, high=high)


def _merit_without_luck(history: History, settings: SearchSettings) -> Array | None:
    """For a study too large to model whole: every configuration's scores, from an even sample.

    The configurations with the best runs would be the lucky ones, in the noisiest region.
    """
    if len(history.x) <= MAX_CONFIGURATIONS:
        return None
    finished = np.flatnonzero(history.n_finished)
    sample = finished[:: math.ceil(len(finished) / MAX_CONFIGURATIONS)]
    model = Posterior(history, settings.model)
    model.fit(history.subset(sample))
    chunks = np.array_split(history.x, math.ceil(len(history.x) / 2000))
    return np.vstack([model.forecast(chunk).cautious(settings.caution) for chunk in chunks])


def _nearest_miss(history: History, promise: Array) -> int:
    """The most promising configuration with an acceptable run, or else the least violation."""
    contenders = has_value(history) & (history.acceptable_share > 0)
    if contenders.any():
        return int(np.argmax(np.where(contenders, promise, -np.inf)))
    violation = np.bincount(history.owner, np.nansum(np.maximum(history.g, 0), axis=1))
    return int(np.argmin(np.where(has_value(history), violation / history.n_runs, np.inf)))


def _front(losses: Array, allowed: Mask) -> Indices:
    rows = front_rows(losses, allowed)
    return rows[np.argsort(losses[rows, 0], kind="stable")]
