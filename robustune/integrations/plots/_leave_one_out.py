"""What each configuration's runs gave, against what its neighbours predict."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes

from robustune import diagnostics
from robustune.integrations.plots import _reading
from robustune.integrations.plots._canvas import (
    BAD,
    INK,
    MODEL,
    Canvas,
    NothingToDraw,
    fit_scale,
    interval_bars,
    pinned,
)
from robustune.tuner.result import _wording
from robustune.tuner.result._summary import Summary
from robustune.tuner.result._tables import run_columns

_MOST_CONFIGURATIONS = 300
_FEWEST_CONFIGURATIONS = 3


def draw(canvas: Canvas, summary: Summary, objective: int = 0) -> None:
    finished = ~np.isnan(_reading.run_values(summary, objective))
    if len(np.unique(run_columns(summary)["configuration"][finished])) < _FEWEST_CONFIGURATIONS:
        raise NothingToDraw("This check needs three configurations with a finished run.")
    if summary.goal.needs_repeats_on_instances:
        raise NothingToDraw("This check has no model of the spread within instances.")
    check = diagnostics.leave_one_out_of_ledger(
        _reading.ledger_of(summary), 0.95, _MOST_CONFIGURATIONS
    )
    indices = _reading.value_indices(summary, objective)
    grid = canvas.panels("Each configuration, predicted from its neighbours", 1, len(indices), 4.6)
    for axes, index in zip(grid.flat, indices, strict=True):
        _panel(axes, summary, check, index)
    canvas.legend(3)


def _panel(axes: Axes, summary: Summary, check: diagnostics.LeaveOneOut, index: int) -> None:
    label = _wording.labels(summary.goal)[index]
    chance = summary.goal.is_probability[index]
    observed, predicted, low, high = (
        column[:, index] for column in (check.observed, check.predicted, check.low, check.high)
    )
    held = (low <= observed) & (observed <= high)
    if chance:
        predicted = np.clip(predicted, 0, 1)
    # The observed values alone set both scales, since a prediction may be far off or negative.
    limits = fit_scale(axes, "x", f"{label}, from its own runs", observed, chance=chance)
    fit_scale(axes, "y", "predicted without those runs", observed, chance=chance)
    axes.plot(limits, limits, color=INK, linewidth=1, label="a perfect prediction")
    for group, colour, name in (
        (held, MODEL, "95% interval holds the result"),
        (~held, BAD, "95% interval misses it"),
    ):
        at = np.clip(observed[group], *limits)
        bounds = zip(low[group], high[group], strict=True)
        interval_bars(axes, "y", bounds, at, color=colour, linewidth=0.8, alpha=0.4)
        pinned(axes, observed[group], predicted[group], colour, name, alpha=1)
    share = f"{held.sum()} of {len(held)} intervals hold ({check.coverage[index]:.0%})"
    axes.set_title(share, fontsize=9.5)
