"""An ablation: the gain over the baseline after each step."""

from __future__ import annotations

import numpy as np
from matplotlib import ticker

from robustune.integrations.plots._canvas import (
    BASELINE,
    FRESH,
    INK,
    LITERAL,
    Canvas,
    dots,
    fit_scale,
    interval_bars,
)
from robustune.tuner.result import _wording
from robustune.tuner.result._ablation import Ablation, changes_in_words

_MOST_LINES = 3  # of a step's label


def draw(canvas: Canvas, ablation: Ablation) -> None:
    goal = ablation._summary.goal
    gains = [step.improvement for step in ablation.steps]
    labels = ["the baseline"]
    for before, step in zip(ablation._path, ablation.steps, strict=False):
        lines = list(changes_in_words(before, step))
        if len(lines) > _MOST_LINES:
            lines[_MOST_LINES - 1 :] = [f"and {len(lines) - _MOST_LINES + 1} more"]
        labels.append("\n".join(lines).replace("->", "→"))
    row_height = 0.2 + 0.14 * max(label.count("\n") + 1 for label in labels)
    title = "What each change adds, on the way from the baseline"
    axes = canvas.panels(title, 1, 1, 1.6 + row_height * len(labels))[0, 0]

    values = np.array([0, *(gain.value for gain in gains)])
    bounds = [(gain.low, gain.high) for gain in gains]
    label = f"{_wording.gain_label(goal)} so far (above zero is better)"
    fit_scale(axes, "x", label, bounds, values)
    if goal.is_probability[0]:
        axes.xaxis.set_major_formatter(ticker.PercentFormatter(1))
    rows = np.arange(len(labels))
    axes.axvline(0, color=BASELINE, linewidth=1.5)
    axes.plot(values, rows, color=INK, linewidth=0.8, alpha=0.4)
    interval_bars(axes, "x", bounds, rows[1:], color=INK)
    dots(axes, values[1:], rows[1:], INK, "measured, with 95% interval", marker="D", s=28, alpha=1)
    simplest = ablation._n_needed
    ring = {"s": 200, "facecolors": "none", "linewidths": 2, "alpha": 1}
    dots(axes, values[simplest], simplest, FRESH, "the simplest, with 90% of the gain", **ring)
    axes.set_ylim(len(labels) - 0.5, -0.5)
    axes.set_yticks(rows, labels, **LITERAL)
    axes.grid(visible=False, axis="y")
    canvas.legend(3)
