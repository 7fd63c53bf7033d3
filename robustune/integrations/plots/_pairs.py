"""The fresh runs of the answer against the baseline's, pair by pair."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes

from robustune.engines.core.arrays import Array
from robustune.integrations.plots import _reading
from robustune.integrations.plots._canvas import (
    BAD,
    FRESH,
    INK,
    SEARCH,
    Canvas,
    NothingToDraw,
    dots,
    fit_scale,
    interval_bars,
    pinned,
)
from robustune.study._records import run_values
from robustune.tuner.fresh._pairing import in_common
from robustune.tuner.result import _comparison, _wording
from robustune.tuner.result._summary import Summary

_FEW_OUTCOMES = 3  # their dots get room for their numbers
_MOST_COUNTS = 25  # that are written beside dots of one colour


def draw(canvas: Canvas, summary: Summary) -> None:
    _reading.run_values(summary, 0)
    if not (paired := _comparison.paired_runs(summary)):
        raise NothingToDraw(
            "There are no pairs to draw: that takes fresh runs of one answer and another baseline."
        )
    ours, theirs = (
        run_values(runs, 1, summary.settings.failure_value)[:, 0]
        for runs in zip(*paired, strict=True)
    )
    shared = in_common(paired)
    title = "The answer against the baseline, "
    title += f"on the same {_wording.listed(shared)}" if shared else "on seeds of their own"
    left, right = canvas.panels(title, 1, 2, 4.6, width_ratios=[3, 1])[0]
    scatter(left, summary, ours, theirs, _comparison.pair_gains(summary, paired))
    _gain(right, summary)
    canvas.legend(3)


def scatter(axes: Axes, summary: Summary, ours: Array, theirs: Array, gains: Array) -> None:
    threshold = _reading.threshold_of(summary, 0)
    better = _reading.better(summary, 0)
    both = np.r_[ours, theirs]
    needed = [] if threshold is None else [threshold]
    outcomes = np.unique(both[~np.isnan(both)])
    if len(outcomes) <= _FEW_OUTCOMES and len(outcomes):
        needed += list(outcomes[[0, -1]] + np.ptp(outcomes) * np.array([-0.15, 0.15]))
    limits = fit_scale(axes, "x", f"the baseline's run ({better})", both, needed)
    fit_scale(axes, "y", "the answer's run", both, needed)
    axes.plot(limits, limits, color=INK, linewidth=1, label="no difference")
    if threshold is not None:
        axes.axvline(threshold, color=BAD, linestyle="--", linewidth=1)
        label = f"threshold, {threshold:g}"
        axes.axhline(threshold, color=BAD, linestyle="--", linewidth=1, label=label)
    whole = ~np.isnan(ours + theirs)
    for group, colour, label in (
        (gains > 0, FRESH, "the answer did better"),
        (gains < 0, BAD, "the baseline did better"),
        (gains == 0, SEARCH, "a tie"),
    ):
        _counted_dots(axes, theirs[group & whole], ours[group & whole], colour, label)
    worst = limits[1] if summary.goal.signs[0] > 0 else limits[0]
    x, y = (np.clip(np.nan_to_num(runs[~whole], nan=worst), *limits) for runs in (theirs, ours))
    label = "one has no value (drawn at its bad end)"
    dots(axes, x, y, INK, label, marker="x", linewidths=1, clip_on=False)


def _counted_dots(axes: Axes, x: Array, y: Array, colour: str, label: str) -> None:
    """Pairs that coincide, as those of 0/1 runs do, are one larger dot with their number."""
    pinned(axes, x, y, colour, label, s=24)
    points, counts = np.unique(np.column_stack([x, y]), axis=0, return_counts=True)
    for row in np.argsort(-counts)[:_MOST_COUNTS]:
        if counts[row] > 1:
            size = 24 * min(counts[row], 16)
            axes.scatter(
                points[row, 0], points[row, 1], s=size, color=colour, alpha=0.4, linewidths=0
            )
            offset = 3 + np.sqrt(size) / 2
            axes.annotate(str(counts[row]), points[row], (offset, -3), textcoords="offset points")


def _gain(axes: Axes, summary: Summary) -> None:
    gained = summary.improvement
    goal = summary.goal
    assert gained is not None
    scale, unit = (100, "percentage points; ") if goal.is_probability[0] else (1, "")
    value, low, high = (scale * v for v in (gained.value, gained.low, gained.high))
    label = f"{_wording.gain_label(goal)}\n({unit}above zero is better)"
    fit_scale(axes, "y", label, [], [0, value, low, high])
    axes.set(xlim=(-1, 1), xticks=[])
    axes.axhline(0, color=INK, linewidth=1)
    interval_bars(axes, "y", [(low, high)], 0, color=INK)
    axes.plot(0, value, "D-", color=INK, markersize=5, label="the gain, with 95% interval")
