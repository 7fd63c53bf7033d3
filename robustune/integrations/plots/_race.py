"""A comparison: each configuration's value as the runs came in, and how far each is behind."""

from __future__ import annotations

import itertools

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes

from robustune.integrations.plots._canvas import (
    BAD,
    BASELINE,
    FRESH,
    INK,
    LITERAL,
    MODEL,
    SEARCH,
    Canvas,
    fit_scale,
    interval_bars,
)
from robustune.tuner.result import _wording
from robustune.tuner.result._race import Race
from robustune.tuner.result._summary import Summary

_COLOURS = (FRESH, MODEL, BASELINE, "#009e73", BAD, "#56b4e9", SEARCH)


def draw(canvas: Canvas, summary: Summary, race: Race) -> None:
    height = max(3.8, 1.5 + 0.3 * len(race.entries))
    left, right = canvas.panels("The race", 1, 2, height, width_ratios=[3, 2])[0]
    colours = dict(zip(race.ranking, itertools.cycle(_COLOURS)))
    _traces(left, summary, race, colours)
    _leads(right, summary, race, colours)
    canvas.legend(3)


def _traces(axes: Axes, summary: Summary, race: Race, colours: dict[int, str]) -> None:
    goal = summary.goal
    values = [value for entry in race.entries for _, value in entry.trace]
    label = f"{_wording.labels(goal)[0]} ({_wording.better(goal.value_signs[0])})"
    fit_scale(axes, "y", label, values, values, chance=goal.is_probability[0])
    for row, colour in colours.items():
        n_runs, own = np.transpose(race.entries[row].trace)
        axes.plot(n_runs, own, "o-", color=colour, markersize=3)
        if row not in race.contenders:
            axes.plot(n_runs[-1], own[-1], "x", color=INK, markersize=8, label="dropped")
    axes.set_xlim(left=0)
    axes.xaxis.set_major_locator(ticker.MaxNLocator(integer=True))
    axes.set_xlabel("runs of each", fontsize=9.5)


def _leads(axes: Axes, summary: Summary, race: Race, colours: dict[int, str]) -> None:
    entries = [race.entries[row] for row in colours]
    ends = [v for one in entries if one.lead for v in (one.lead.low, one.lead.value, one.lead.high)]
    fit_scale(axes, "x", "behind the leader by", [], [0, *ends])
    if summary.goal.is_probability[0]:
        axes.xaxis.set_major_formatter(ticker.PercentFormatter(1))
    axes.set_ylim(len(entries) - 0.5, -0.5)
    axes.axvline(0, color=INK, linewidth=1)
    if race.tolerance:
        axes.axvspan(-race.tolerance, race.tolerance, color="#e8eaed", label="tolerance")
    for height, (entry, colour) in enumerate(zip(entries, colours.values(), strict=True)):
        if entry.lead:
            interval_bars(axes, "x", [(entry.lead.low, entry.lead.high)], height, color=colour)
        axes.plot(entry.lead.value if entry.lead else 0, height, "D", color=colour, markersize=5)
    axes.plot([], [], "D-", color=INK, markersize=5, label="the gap, with 95% interval")
    axes.set_yticks(range(len(entries)), [entry.label for entry in entries], **LITERAL)
    axes.grid(visible=False, axis="y")
