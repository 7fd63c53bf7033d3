"""The trade-off between the values of a result, or between the mean and the spread."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass, replace

import numpy as np
from matplotlib.axes import Axes

from robustune.criteria import Estimate
from robustune.criteria._base import signed_estimate
from robustune.engines.core.arrays import Array, Mask
from robustune.engines.core.blas import single_blas_thread
from robustune.engines.core.noise import is_noise_free
from robustune.engines.robust.assessment import assess
from robustune.integrations.plots import _reading
from robustune.integrations.plots._canvas import (
    BAD,
    BASELINE,
    FRESH,
    MODEL,
    SEARCH,
    Canvas,
    Side,
    dots,
    fit_scale,
    interval_bars,
)
from robustune.study._goal import Goal
from robustune.study._records import run_values
from robustune.tuner.result import _wording
from robustune.tuner.result._summary import Summary
from robustune.tuner.result._tables import run_columns

_ALL_PAIRS_UP_TO = 4  # values; beyond that, the first against each other one
_MOST_BARS = 20
_FENCE = 6  # widths of the better half


@dataclass(frozen=True)
class _Points:
    goal: Goal
    positions: list[int]
    table: Array  # (n, values, 3): each value with its lower and upper bound
    measured: Mask
    chosen: Mask  # on the front, or the answer
    barred: Mask  # drawn with its intervals
    unreliable: Mask
    baseline: Mask


def draw(canvas: Canvas, summary: Summary) -> None:
    _reading.run_values(summary, 0)
    if len(summary.goal.labels) > 1:
        goal = summary.goal
        title = "The front: what a gain in one value costs in another"
        estimates = {position: one.estimates for position, one in summary.judged.items()}
    else:
        goal = Goal.of(summary.goal.directions, (_reading.mean_std(summary, 0),))
        title = "Mean against spread"
        estimates = _mean_and_std(summary, goal)
    positions = list(estimates)
    points = _Points(
        goal,
        positions,
        np.array([[(e.value, e.low, e.high) for e in row] for row in estimates.values()]),
        np.array([row[0].confirmed for row in estimates.values()]),
        np.isin(positions, summary.front),
        np.isin(positions, summary.members(_MOST_BARS)),
        np.array([summary.is_unreliable(position) for position in positions]),
        _reading.is_baseline(summary, positions),
    )
    n_values = len(goal.labels)
    pairs = list(itertools.combinations(range(n_values), 2))
    pairs = pairs if n_values <= _ALL_PAIRS_UP_TO else pairs[: n_values - 1]
    n_columns = min(len(pairs), 2)
    n_rows = math.ceil(len(pairs) / n_columns)
    grid = canvas.panels(title, n_rows, n_columns, 5 if len(pairs) == 1 else 1.2 + 3 * n_rows)
    for axes, pair in zip(grid.flat, pairs, strict=False):
        _panel(axes, points, pair)
    for axes in grid.flat[len(pairs) :]:
        axes.remove()
    canvas.legend()


def _mean_and_std(summary: Summary, goal: Goal) -> dict[int, tuple[Estimate, ...]]:
    """Of the runs as they are, whatever the scale that the search saw them on."""
    as_they_are = replace(summary, settings=replace(summary.settings, goal=goal))
    history = _reading.level_and_spread(as_they_are, _reading.ledger_of(as_they_are), 0)
    with single_blas_thread():
        assessment = assess(history)
    values = _reading.run_values(summary, 0)
    columns = run_columns(summary)
    with_value = set(columns["configuration"][~np.isnan(values)].tolist())
    estimates = {
        position: tuple(
            signed_estimate(sign, loss, (low, high), 0, confirmed=False)
            for sign, loss, low, high in zip((goal.signs[0], 1), *rows, strict=True)
        )
        for position, *rows in zip(
            assessment.positions.tolist(),
            assessment.loss,
            assessment.low,
            assessment.high,
            strict=True,
        )
        if position in with_value
    }
    noise_free = is_noise_free(history)  # then nothing is uncertain, however few the fresh runs
    for position, candidate in summary.judged.items():
        if candidate.estimates[0].confirmed and not noise_free:
            runs = summary.runs_behind(position)
            fresh = run_values(runs, 1, summary.settings.failure_value)
            instances = [run.instance for run in runs]
            measured = goal.criteria[0].estimates(
                fresh[:, 0], goal.directions[0], instances=None if None in instances else instances
            )
            if not math.isnan(measured[1].value) or position not in estimates:
                estimates[position] = measured
        elif candidate.estimates[0].confirmed and position in estimates:
            estimates[position] = tuple(replace(e, confirmed=True) for e in estimates[position])
    return estimates


def _panel(axes: Axes, points: _Points, pair: tuple[int, int]) -> None:
    goal = points.goal
    chosen = points.chosen
    x, y = (points.table[:, index, 0] for index in pair)
    near = _near(points, pair)
    sides: tuple[Side, Side] = ("x", "y")
    inside = np.ones(len(x), dtype=bool)
    for side, index in zip(sides, pair, strict=True):
        column = points.table[:, index]
        label = f"{_wording.labels(goal)[index]}\n({_wording.better(goal.value_signs[index])})"
        needed = column[chosen | points.baseline, 0]
        wanted = np.r_[column[near, 0], needed]
        wanted = wanted[np.isfinite(wanted)]
        bars = column[points.barred].ravel()
        if len(wanted) and (reach := np.ptp(wanted) / 2):  # a wide bar must not squash the front
            bars = np.clip(bars, wanted.min() - reach, wanted.max() + reach)
        wanted = np.r_[wanted, bars]
        chance = goal.is_probability[index]
        low, high = fit_scale(axes, side, label, wanted, needed, chance=chance)
        inside &= (column[:, 0] >= low) & (column[:, 0] <= high)

    n_beyond = int((~inside & ~chosen).sum())
    label = "other configurations, predicted" if chosen.any() else "configurations, predicted"
    sound, flawed = (inside & ~chosen & (points.unreliable == flag) for flag in (False, True))
    sound &= ~points.baseline
    dots(axes, x[sound], y[sound], SEARCH, label)
    label = "too often failed or infeasible"
    dots(axes, x[flawed], y[flawed], BAD, label, marker="x", linewidths=1)
    dots(axes, x[points.baseline], y[points.baseline], BASELINE, "the baseline", marker="s", s=50)
    if n_beyond:
        axes.set_title(
            f"{n_beyond} more lie beyond the scale", loc="right", fontsize=8, color="#555"
        )
    role = "the answer" if chosen.sum() == 1 else "on the front"
    for group, colour, marker, source in (
        (chosen & ~points.measured, MODEL, "o", "predicted"),
        (chosen & points.measured, FRESH, "D", "measured on fresh runs"),
    ):
        barred = points.table[group & points.barred]
        for side, index, other in zip(sides, pair, pair[::-1], strict=True):
            bounds = barred[:, index, 1:]
            at = barred[:, other, 0]
            interval_bars(axes, side, bounds, at, color=colour, linewidth=1, alpha=0.6)
        label = f"{role}, {source} (bars: 95% intervals)"
        dots(axes, x[group], y[group], colour, label, marker=marker, s=36, alpha=1, zorder=3)
    for row in np.flatnonzero(chosen & points.measured & inside):
        name = f"#{points.positions[row]}"
        point = (x[row], y[row])
        axes.annotate(name, point, (5, 5), textcoords="offset points", fontsize=9, color=FRESH)


def _near(points: _Points, pair: tuple[int, int]) -> Mask:
    """The configurations to scale the axes to: all but the disasters."""
    losses = points.table[:, pair, 0] * np.take(points.goal.value_signs, pair)
    known = np.isfinite(losses).all(axis=1)
    if known.sum() < 10:
        return known
    good, middle = np.quantile(losses[known], [0.1, 0.6], axis=0)
    fence = np.where(middle > good, middle + _FENCE * (middle - good), np.inf)
    return known & (losses <= fence).all(axis=1)
