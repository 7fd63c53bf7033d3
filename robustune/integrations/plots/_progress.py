"""The runs in order, and the model's view of the best configuration as they were spent."""

from __future__ import annotations

import textwrap

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes

from robustune.engines.core.arrays import Array
from robustune.integrations.plots import _reading
from robustune.integrations.plots._canvas import (
    BAD,
    BASELINE,
    FRESH,
    INK,
    MODEL,
    SEARCH,
    Canvas,
    dots,
    fit_scale,
    interval_bars,
    pinned,
)
from robustune.study._records import CONFIRM
from robustune.tuner._recommend import assess_ledger
from robustune.tuner.result import _wording
from robustune.tuner.result._summary import Summary
from robustune.tuner.result._tables import run_columns

_N_CHECKPOINTS = 8  # each costs a fit of the model


def draw(canvas: Canvas, summary: Summary, objective: int = 0) -> None:
    values = _reading.run_values(summary, objective)
    spent, best = _best_so_far(summary)
    indices = _reading.value_indices(summary, objective) if len(spent) else []
    grid = canvas.panels(
        "Progress by runs spent", 1 + len(indices), 1, 3.4 + 2.1 * len(indices), sharex=True
    )[:, 0]
    grid[-1].set_xlim(0, 1.03 * len(values))
    _runs_panel(grid[0], summary, objective, values)
    for axes, index in zip(grid[1:], indices, strict=True):
        _value_panel(axes, summary, index, spent, best[:, index])
    grid[-1].set_xlabel("runs spent", fontsize=9.5)
    grid[-1].xaxis.set_major_locator(ticker.MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    canvas.legend()


def _best_so_far(summary: Summary) -> tuple[Array, Array]:
    """(c,) runs spent, and (c, values, 3): each value's best on the front then, with its bounds.

    The model is fitted anew to the runs of that time. The best single run would only show luck.
    """
    columns = run_columns(summary)
    signs = np.array(summary.goal.value_signs)
    searched = columns["trial"][columns["phase"] != CONFIRM]
    spent = []
    best = []
    for last in sorted(
        {part[-1] for part in np.array_split(searched, _N_CHECKPOINTS) if len(part)}
    ):
        ledger = _reading.ledger_of(summary, int(last) + 1)
        assessment = assess_ledger(ledger)
        if assessment is not None and len(assessment.front):
            losses = (assessment.loss, assessment.low, assessment.high)
            table = np.stack(list(map(summary.goal.from_search_scale, losses)), axis=-1)
            table = table[assessment.front]
            spent.append(len(ledger.log))
            best.append(table[table[..., 0].argmin(axis=0), range(len(signs))] * signs[:, None])
    return np.array(spent), np.array(best)


def _runs_panel(axes: Axes, summary: Summary, objective: int, values: Array) -> None:
    columns = run_columns(summary)
    spent = np.arange(1, len(values) + 1)
    threshold = _reading.threshold_of(summary, objective)
    label = _reading.run_label(summary, objective).replace(" (", "\n(")
    fit_scale(axes, "y", label, values, [] if threshold is None else [threshold])
    fresh = columns["phase"] == CONFIRM
    pinned(axes, spent[~fresh], values[~fresh], SEARCH, "run during the search")
    of_baseline = _reading.is_baseline(summary, columns["configuration"])
    for chosen, colour, label in (
        (fresh & ~of_baseline, FRESH, "fresh run, after the choice"),
        (fresh & of_baseline, BASELINE, "fresh run of the baseline"),
    ):
        pinned(axes, spent[chosen], values[chosen], colour, label)
    if threshold is not None:
        axes.axhline(threshold, color=BAD, linestyle="--", label=f"threshold, {threshold:g}")
    if np.isnan(values).any():
        axes.set_title(" ", fontsize=6)  # room for their marks
    pruned = np.isnan(values) & ~columns["failed"]
    for chosen, colour, label in (
        (columns["failed"], BAD, "failed run (no value)"),
        (pruned, INK, "pruned run (no value)"),
    ):
        above = {"transform": axes.get_xaxis_transform(), "clip_on": False, "linewidths": 1}
        dots(axes, spent[chosen], np.full(chosen.sum(), 1.05), colour, label, marker="x", **above)


def _value_panel(axes: Axes, summary: Summary, index: int, spent: Array, best: Array) -> None:
    goal = summary.goal
    sign = summary.goal.value_signs[index]
    confirmed = [c.estimates[index] for c in summary.candidates if c.estimates[index].confirmed]
    final = sorted(confirmed, key=lambda estimate: sign * estimate.value)[:1]
    needed = [*best[:, 0], *(v for e in final for v in (e.value, e.low, e.high))]
    label = f"{textwrap.fill(_wording.labels(goal)[index], 24)}\n({_wording.better(sign)})"
    later = best[len(best) // 2 :]  # the first intervals can be wide enough to hide all else
    fit_scale(axes, "y", label, later, needed, chance=goal.is_probability[index])
    label = "best so far, as predicted then (band: 95% interval)"
    axes.plot(spent, best[:, 0], "o-", color=MODEL, markersize=4, label=label)
    axes.fill_between(spent, best[:, 1], best[:, 2], color=MODEL, alpha=0.18, linewidth=0)
    for estimate in final:
        end = len(summary.log)
        interval_bars(axes, "y", [(estimate.low, estimate.high)], end, color=INK)
        label = "measured on the fresh runs, with 95% interval"
        axes.plot(end, estimate.value, "D-", color=INK, markersize=5, label=label)
