"""The answer against the baseline on each instance."""

from __future__ import annotations

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes

from robustune.integrations.plots import _reading
from robustune.integrations.plots._canvas import (
    BAD,
    BASELINE,
    FRESH,
    INK,
    LITERAL,
    Canvas,
    NothingToDraw,
    dots,
    fit_scale,
)
from robustune.tuner.result import _wording
from robustune.tuner.result._instances import instance_columns
from robustune.tuner.result._summary import Summary
from robustune.tuner.result._tables import Columns

_MOST_NAMED = 40  # instances


def draw(canvas: Canvas, summary: Summary) -> None:
    _reading.run_values(summary, 0)
    columns = instance_columns(summary)
    if not len(columns["instance"]):
        raise NothingToDraw("There is nothing to draw: that takes one answer, run on instances.")
    has_gain = not np.isnan(columns["gain"]).all() and summary.baseline not in summary.front
    is_relative = not any((columns[name] <= 0).any() for name in ("mean", "baseline_mean"))
    if is_relative:
        columns["gain"] = columns["gain"] / columns["baseline_mean"]
    order = np.argsort(-columns["gain" if has_gain else "mean"], kind="stable")
    columns = {name: column[order] for name, column in columns.items()}

    height = 2 + 0.24 * min(len(order), _MOST_NAMED)
    grid = canvas.panels("Fresh runs on each instance", 1, 1 + has_gain, height, sharey=True)[0]
    _means(grid[0], summary, columns, with_baseline=has_gain)
    if has_gain:
        _gains(grid[1], columns, is_relative=is_relative)
    grid[0].set_ylim(len(order) - 0.5, -0.5)
    if len(order) <= _MOST_NAMED:
        names = _wording.told_apart(columns["instance_name"].tolist(), 28)
        grid[0].set_yticks(range(len(order)), names, **LITERAL)
    else:
        grid[0].set(yticks=[], ylabel=f"{len(order)} instances")
    canvas.legend(4)


def _means(axes: Axes, summary: Summary, columns: Columns, *, with_baseline: bool) -> None:
    means = np.r_[columns["mean"], columns["baseline_mean"]]
    fit_scale(axes, "x", f"mean of the runs ({_reading.better(summary, 0)})", means, means)
    rows = np.arange(len(columns["mean"]))
    if with_baseline:
        axes.hlines(rows, columns["mean"], columns["baseline_mean"], color="#d5d8dc", zorder=1)
        dots(axes, columns["baseline_mean"], rows, BASELINE, "the baseline", marker="s", s=40)
    dots(axes, columns["mean"], rows, FRESH, "the answer", s=36, alpha=1)


def _gains(axes: Axes, columns: Columns, *, is_relative: bool) -> None:
    gains = columns["gain"]
    label = "gain, as a share of the baseline's mean" if is_relative else "gain in the mean"
    fit_scale(axes, "x", label, [], np.r_[0, gains])
    if is_relative:
        axes.xaxis.set_major_formatter(ticker.PercentFormatter(1))
    for rows, colour, name in ((gains > 0, FRESH, "better"), (gains < 0, BAD, "worse")):
        if rows.any():
            axes.barh(np.flatnonzero(rows), gains[rows], 0.6, color=colour, label=f"{name} there")
    axes.axvline(0, color=INK, linewidth=1)
    axes.tick_params(axis="y", length=0)
