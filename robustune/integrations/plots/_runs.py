"""The runs of the leading configurations."""

from __future__ import annotations

import textwrap

import numpy as np
from matplotlib.axes import Axes

from robustune.integrations.plots import _reading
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
    pinned,
)
from robustune.study._records import CONFIRM, all_params
from robustune.tuner.result import _rivals, _wording
from robustune.tuner.result._summary import Summary
from robustune.tuner.result._tables import run_columns

_LABEL_WIDTH = 36
_LABEL_LINES = 2


def draw(
    canvas: Canvas,
    summary: Summary,
    n_configurations: int = 6,
    threshold: float | None = None,
    objective: int = 0,
) -> None:
    values = _reading.run_values(summary, objective)
    columns = run_columns(summary)
    positions = _reading.leaders(summary, n_configurations)
    own_threshold = _reading.threshold_of(summary, objective)
    threshold = own_threshold if threshold is None else threshold
    index = _reading.value_indices(summary, objective)[0]
    has_own_units = own_threshold is not None or summary.goal.criteria[objective]._needs_rivals
    estimates = {
        row: summary.judged[position].estimates[index]
        for row, position in enumerate(positions)
        if position in summary.judged and not has_own_units
    }

    title = "Every run of the " + ("leading configurations" if positions[1:] else "configuration")
    axes = canvas.panels(title, 1, 1, 1.7 + 0.62 * len(positions))[0, 0]
    needed = [estimate.value for estimate in estimates.values()]
    needed += [] if threshold is None else [threshold]
    bounds = [bound for estimate in estimates.values() for bound in (estimate.low, estimate.high)]
    shown = np.isin(columns["configuration"], positions)
    known = values[shown & ~np.isnan(values)]
    if len(known) and (reach := np.ptp(known) / 2):  # a wide interval must not squash the runs
        bounds = [b for b in bounds if known.min() - reach <= b <= known.max() + reach]
    fit_scale(
        axes, "x", _reading.run_label(summary, objective), np.r_[values[shown], bounds], needed
    )

    axes.set_ylim(len(positions) - 0.5, -0.5)

    row_of = {position: row for row, position in enumerate(positions)}
    rows = np.array([row_of.get(position, -1) for position in columns["configuration"]])
    heights = rows - 0.1 + np.random.default_rng(0).uniform(-0.17, 0.17, len(rows))
    fresh = columns["phase"] == CONFIRM
    of_baseline = _reading.is_baseline(summary, columns["configuration"])
    for chosen, colour, label in (
        (shown & ~fresh, SEARCH, "run during the search"),
        (shown & fresh & ~of_baseline, FRESH, "fresh run, after the choice"),
        (shown & fresh & of_baseline, BASELINE, "fresh run of the baseline"),
    ):
        pinned(axes, values[chosen], heights[chosen], colour, label)
    name = _wording.labels(summary.goal)[index]
    for row, estimate in estimates.items():
        colour, source = (INK, "measured") if estimate.confirmed else (MODEL, "predicted")
        interval_bars(axes, "x", [(estimate.low, estimate.high)], row + 0.24, color=colour)
        label = f"{source} {name}, with 95% interval"
        axes.plot(estimate.value, row + 0.24, "D-", color=colour, markersize=5, label=label)
    if threshold is not None:
        axes.axvline(threshold, color=BAD, linestyle="--", label=f"threshold, {threshold:g}")

    _label_rows(axes, summary, positions, index if has_own_units else None)
    canvas.legend()


def _label_rows(axes: Axes, summary: Summary, positions: list[int], written: int | None) -> None:
    """`written` is a value that cannot be drawn on the runs' scale: a chance or a rank."""
    labels = []
    for position in positions:
        runs = summary.configurations[position].runs
        facts = [_wording.count(len(runs), "run")]
        if n_failed := sum(run.failed for run in runs):
            facts.append(f"{n_failed} failed")
        if n_broken := _wording.n_infeasible(runs):
            facts.append(f"{n_broken} infeasible")
        if written is not None and position in summary.judged:
            facts += _in_writing(summary, position, written)
        lines = textwrap.wrap(
            ", ".join(_identifying(summary, position, positions)),
            _LABEL_WIDTH,
            max_lines=_LABEL_LINES,
            placeholder="…",
        )
        labels.append(
            "\n".join([f"#{position}{_role(summary, position)}: {', '.join(facts)}", *lines])
        )
    axes.set_yticks(range(len(positions)), labels, **LITERAL)
    axes.tick_params(axis="y", length=0, labelsize=8.5)
    axes.grid(visible=False, axis="y")
    for row, position in enumerate(positions):
        axes.axhline(row + 0.5, color="#d5d8dc", linewidth=0.8)
        if position in summary.front:
            axes.get_yticklabels()[row].set_fontweight("bold")


def _in_writing(summary: Summary, position: int, index: int) -> list[str]:
    estimate = summary.judged[position].estimates[index]
    about = "" if estimate.confirmed else "~"
    if summary.goal.is_probability[index]:
        return [f"chance {about}{estimate.value:.0%}"]
    return [] if np.isnan(estimate.value) else [f"rank {about}{estimate.value:.2f}"]


def _identifying(summary: Summary, position: int, positions: list[int]) -> list[str]:
    """The parameters in which it differs from another row, those from the top row first."""
    if len(positions) == 1:
        params = all_params(summary.first_trials[position])
        return [
            f"{_wording.shortened(k, 24)}={_wording.told_apart([v], 20)[0]}"
            for k, v in params.items()
        ]
    other = positions[position == positions[0]]
    others = (other, *(one for one in positions if one != position))
    words = (_rivals.differences_in_words(summary, position, one, positions) for one in others)
    return list(dict.fromkeys(word for own in words for word in own))


def _role(summary: Summary, position: int) -> str:
    if len(summary.configurations) == 1:
        return ""
    if position in summary.front:
        return ", the answer" if len(summary.front) == 1 else ", on the front"
    if position == summary.baseline:
        return ", the baseline"
    return ", nearest miss" if not summary.front and position == summary.nearest_miss else ""
