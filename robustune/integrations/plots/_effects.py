"""Each parameter's effect on the level and the spread: slices of the model through the answer."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from optuna.distributions import BaseDistribution, CategoricalDistribution

from robustune import _checks
from robustune.criteria._intervals import Sample
from robustune.engines.core.arrays import Array, Mask
from robustune.engines.core.blas import single_blas_thread
from robustune.engines.core.domain import Axis
from robustune.engines.core.history import History
from robustune.engines.core.working_set import working_set
from robustune.engines.robust.posterior import Posterior
from robustune.engines.robust.selection import has_value
from robustune.engines.robust.settings import DEFAULTS
from robustune.integrations.plots import _reading
from robustune.integrations.plots._canvas import (
    FRESH,
    INK,
    LITERAL,
    MODEL,
    SEARCH,
    Canvas,
    NothingToDraw,
    dots,
    fit_scale,
    log_ticks,
)
from robustune.tuner.result import _wording
from robustune.tuner.result._summary import Summary

_MOST_PARAMETERS = 8
_MOST_CHOICES = 10
_N_COLUMNS = 4
_N_POINTS = 60
_FEWEST_RUNS_SHOWN = 5
_Z95 = 1.96
_NEARBY = 0.15  # of a range
_UNKNOWN = "unknown: no run has finished nearby"


@dataclass(frozen=True)
class Slice:
    name: str
    axis: Axis
    distribution: BaseDistribution | None  # None if its bounds follow another parameter
    through: int  # the configuration whose other parameters are held
    at: float  # its own value; this and `values` are a category's index
    values: Array  # (p,)
    moments: Array  # (3, p, 2): the estimate and its two bounds, of the mean and the deviation
    is_unknown: Mask  # (p,) no run has finished with this value, or with one nearby
    tried: Array
    sign: float  # of the mean: 1 if lower is better
    seen: Array  # (2,) the mean and the deviation of that configuration's own runs; NaN if few

    @property
    def size(self) -> float:
        return float(np.ptp(self.moments[0], axis=0).sum())


def draw(
    canvas: Canvas, summary: Summary, params: Sequence[str] | None = None, objective: int = 0
) -> None:
    _reading.run_values(summary, objective)
    found = slices(summary, params, objective)
    if not found:
        raise NothingToDraw("No parameter has been varied, so there are no effects to show.")
    shown = found if params else sorted(found, key=lambda one: -one.size)[:_MOST_PARAMETERS]
    anchor = _reading.leaders(summary, 1)[0]
    held = "the answer" if list(summary.front) == [anchor] else f"configuration #{anchor}"
    title = f"One parameter changed at a time from {held}"
    title += _reading.of_objective(summary, objective)
    if len(shown) < len(found):
        title += f" (the {len(shown)} strongest of {len(found)})"
    n_blocks = math.ceil(len(shown) / _N_COLUMNS)
    n_columns = math.ceil(len(shown) / n_blocks)
    grid = canvas.panels(title, 2 * n_blocks, n_columns, 0.9 + 4 * n_blocks)
    for moment, name in enumerate(_moment_names(summary, objective)):
        panels = grid[moment::2].ravel()
        known = [one.moments[:, ~one.is_unknown, moment] for one in shown]
        curves, *ends = np.hstack(known)
        bands = np.concatenate(ends)
        reach = np.ptp(curves) / 2 or np.inf  # or wide bands would flatten the curves
        bands = bands[(bands <= curves.max() + reach) & (bands >= curves.min() - reach)]
        seen = [one.seen[moment] for one in shown if one.through == anchor]
        for i, (axes, one) in enumerate(zip(panels, shown, strict=False)):
            fit_scale(
                axes, "y", name, [], np.r_[seen, curves, bands[bands > 0] if moment else bands]
            )
            if moment and axes.get_yscale() == "linear":
                axes.set_ylim(bottom=-0.05 * axes.get_ylim()[1])  # or a ripple looks like a trend
            _panel(axes, one, moment, held, anchor)
            if i % n_columns:
                axes.set_ylabel("")
                axes.tick_params(which="both", labelleft=False)
        for axes in panels[len(shown) :]:
            axes.remove()
    canvas.legend()


def _moment_names(summary: Summary, objective: int) -> tuple[str, str]:
    criterion = summary.goal.criteria[objective]
    level = "mean of runs"
    of_what = "runs"
    sign = summary.goal.signs[objective]
    if criterion._searched_as != criterion:
        direction = summary.goal.directions[objective]
        level = criterion._labels(direction)[0]
        of_what = "ranks" if criterion._needs_rivals else "log runs"
        sign = criterion._signs(direction)[0]
    where = "\non one instance" if _reading.mean_std(summary, objective).within_instances else ""
    return f"{level}\n({_wording.better(sign)})", f"standard deviation\nof {of_what}{where}"


def slices(summary: Summary, params: Sequence[str] | None, objective: int) -> list[Slice]:
    ledger = _reading.ledger_of(summary)
    history = _reading.level_and_spread(summary, ledger, objective)
    distributions = ledger.space.fixed_distributions()
    domain = history.domain
    names = list(ledger.space.axes)
    for name in params or ():
        _checks.one_of("each of params", name, names)
    if not names or len(history.x) < 2:
        return []
    leading = [*_reading.leaders(summary, 1), *_reading.leaders(summary, len(history.x))]
    ranked = [*leading, *range(len(history.x))]
    criterion = summary.goal.minimising_criteria[objective]
    sign = 1.0 if criterion._needs_rivals else summary.goal.signs[objective]

    def shown(losses: Array) -> Array:
        return np.stack([sign * criterion._from_search_scale(losses[..., 0]), losses[..., 1]], -1)

    found = []
    with single_blas_thread():
        model = Posterior(history, DEFAULTS.model)
        model.fit(history.subset(working_set(history)))
        for name in params or names:
            having = np.array([name in one.trial.params for one in ledger.configurations])
            j = names.index(name)
            if len(np.unique(history.x[having, j])) < 2 or not has_value(history)[having].any():
                continue
            through = next(position for position in ranked if having[position])
            axis = domain.axes[j]
            n_points = int(axis.n_values) if axis.categorical else _N_POINTS
            own = history.x[through, j]
            values = np.unique(axis.from_unit(np.r_[np.linspace(0, 1, 2 * n_points + 1), own]))
            x = np.tile(history.x[through], (len(values), 1))
            x[:, j] = axis.to_unit(values)
            finished = np.unique(history.x[having & has_value(history), j])
            distances = np.abs(x[:, [j]] - finished).min(axis=1, initial=np.inf)
            forecast = model.forecast(domain.snap(x))
            losses = [model.losses(forecast.mean + z * forecast.std) for z in (0, -_Z95, _Z95)]
            at = float(axis.from_unit(own))
            tried = np.unique(axis.from_unit(history.x[having, j]))
            found.append(
                Slice(
                    name,
                    axis,
                    distributions.get(name),
                    through,
                    at,
                    values,
                    shown(np.array(losses)),
                    distances > (1e-9 if axis.categorical else _NEARBY),
                    tried,
                    sign,
                    shown(_own_moments(history, through)),
                )
            )
    return found


def _own_moments(history: History, position: int) -> Array:
    rows = (history.owner == position) & ~history.failed & ~history.pruned
    if rows.sum() < _FEWEST_RUNS_SHOWN:
        return np.full(2, np.nan)
    instances = None if history.instance is None else history.instance[rows] + 1  # -1 is none
    return np.array(history.criteria[0]._estimated_losses(Sample(history.y[rows, 0], instances)))


def _panel(axes: Axes, one: Slice, moment: int, held: str, anchor: int) -> None:
    middle, low, high = one.moments[..., moment]
    is_unknown = one.is_unknown
    middle, low, high = np.where(is_unknown, np.nan, [middle, low, high])
    seen = one.seen[moment]
    grey: dict[str, Any] = {"color": SEARCH, "alpha": 0.2, "linewidth": 0, "label": _UNKNOWN}
    distribution = one.distribution
    label = _wording.shortened(one.name, 24)
    if isinstance(distribution, CategoricalDistribution):
        order = np.lexsort((one.moments[0, :, 0] * one.sign, one.values != one.at))
        kept = np.sort(order[:_MOST_CHOICES])
        x = np.arange(len(kept))
        at = float(np.searchsorted(one.values[kept], one.at))
        axes.vlines(x, low[kept], high[kept], color=MODEL, alpha=0.3, linewidth=7)
        axes.plot(x, middle[kept], "o", color=MODEL, label="model's estimate, with 95% interval")
        for place in x[is_unknown[kept]]:
            axes.axvspan(place - 0.3, place + 0.3, **grey)
        choices = _wording.told_apart([distribution.choices[int(i)] for i in one.values[kept]], 14)
        slant: dict[str, Any] = (
            {"rotation": 45, "ha": "right"} if len("  ".join(choices)) > 18 else {}
        )
        axes.set_xticks(x, choices, **slant, **LITERAL)
        axes.set_xlim(-0.5, len(kept) - 0.5)
        if len(kept) < len(one.values):
            label += f"\n({len(kept)} of {len(one.values)} choices)"
    else:
        at = one.at
        axes.plot(one.values, middle, color=MODEL, label="model's estimate, with 95% interval")
        axes.fill_between(one.values, low, high, color=MODEL, alpha=0.18, linewidth=0)
        if is_unknown.any():
            whole_height = axes.get_xaxis_transform()
            is_edge = np.convolve(is_unknown, [1, 1, 1])[1:-1] > 0  # so that no gap stays white
            axes.fill_between(one.values, 0, 1, is_edge, transform=whole_height, **grey)
        rug = {"marker": "|", "linewidths": 0.8, "s": 40, "transform": axes.get_xaxis_transform()}
        dots(axes, one.tried, np.full(len(one.tried), 0.04), INK, "values tried", **rug)
        if one.axis.log:
            axes.set_xscale("log")
            log_ticks(axes.xaxis, one.values.min(), one.values.max(), most=3)
            label += "\n(log scale)"
        else:
            whole = one.axis.step is not None and float(one.axis.step).is_integer()
            axes.xaxis.set_major_locator(ticker.MaxNLocator(4, integer=whole, steps=[1, 2, 5, 10]))
        if distribution is None:
            label += "\n(share of its range)"
    if one.through == anchor:
        axes.axvline(at, color=FRESH, linestyle=":", label=held)
        if math.isfinite(seen):
            axes.plot(at, seen, "D", color=INK, markersize=5, label="what its own runs gave")
    else:
        label += f"\n(not in #{anchor}; shown\nfor #{one.through})"
    if moment == 1:
        axes.set_xlabel(label, fontsize=9.5, **LITERAL)
    else:
        axes.tick_params(which="both", labelbottom=False)
