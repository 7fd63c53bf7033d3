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
from robustune.criteria import MeanStd
from robustune.engines.core.arrays import Array
from robustune.engines.core.blas import single_blas_thread
from robustune.engines.core.domain import Axis
from robustune.engines.core.working_set import working_set
from robustune.engines.robust.posterior import Posterior
from robustune.engines.robust.settings import DEFAULTS
from robustune.integrations.plots import _reading
from robustune.integrations.plots._canvas import (
    FRESH,
    INK,
    LITERAL,
    MODEL,
    Canvas,
    NothingToDraw,
    dots,
    fit_scale,
    log_ticks,
)
from robustune.tuner.result import _wording
from robustune.tuner.result._summary import Summary
from robustune.tuner.result._tables import run_columns

_MOST_PARAMETERS, _MOST_CHOICES, _N_COLUMNS, _N_POINTS = 8, 10, 4, 60
_FEWEST_RUNS_SHOWN = 5
_Z95 = 1.96


@dataclass(frozen=True)
class Slice:
    name: str
    axis: Axis
    distribution: BaseDistribution | None  # None if its bounds follow another parameter
    through: int  # the configuration whose other parameters are held
    at: float  # its own value; this and `values` are a category's index
    values: Array  # (p,)
    moments: Array  # (3, p, 2): the estimate and its two bounds, of the mean and the deviation
    tried: Array
    sign: float  # of the mean: 1 if lower is better

    @property
    def size(self) -> float:
        return float(np.ptp(self.moments[0], axis=0).sum())


def draw(
    canvas: Canvas, summary: Summary, params: Sequence[str] | None = None, objective: int = 0
) -> None:
    values = _reading.run_values(summary, objective)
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
    own = values[(run_columns(summary)["configuration"] == anchor) & ~np.isnan(values)]
    seen = MeanStd().values(own) if len(own) >= _FEWEST_RUNS_SHOWN else (math.nan, math.nan)
    n_blocks = math.ceil(len(shown) / _N_COLUMNS)
    n_columns = math.ceil(len(shown) / n_blocks)
    grid = canvas.panels(title, 2 * n_blocks, n_columns, 0.9 + 4 * n_blocks)
    names = (
        f"mean of runs\n({_reading.better(summary, objective)})",
        "standard deviation\nof runs",
    )
    for moment, name in enumerate(names):
        panels = grid[moment::2].ravel()
        curves = np.concatenate([one.moments[0, :, moment] for one in shown])
        bands = np.concatenate([one.moments[1:, :, moment].ravel() for one in shown])
        reach = np.ptp(curves) / 2 or np.inf  # a band far from any run can be boundless
        bands = bands[(bands <= curves.max() + reach) & (bands >= curves.min() - reach)]
        for i, (axes, one) in enumerate(zip(panels, shown, strict=False)):
            fit_scale(
                axes,
                "y",
                name,
                [],
                np.r_[seen[moment], curves, bands[bands > 0] if moment else bands],
            )
            if moment and axes.get_yscale() == "linear":
                axes.set_ylim(bottom=-0.05 * axes.get_ylim()[1])  # or a ripple looks like a trend
            _panel(axes, one, moment, held, anchor, seen[moment])
            if i % n_columns:
                axes.set_ylabel("")
                axes.tick_params(which="both", labelleft=False)
        for axes in panels[len(shown) :]:
            axes.remove()
    canvas.legend()


def slices(summary: Summary, params: Sequence[str] | None, objective: int) -> list[Slice]:
    ledger = _reading.ledger_of(summary)
    history, distributions = (
        _reading.level_and_spread(ledger, objective),
        ledger.space.fixed_distributions(),
    )
    domain, names = history.domain, list(ledger.space.axes)
    for name in params or ():
        _checks.one_of("each of params", name, names)
    if not names or len(history.x) < 2:
        return []
    ranked = [*_reading.leaders(summary, len(history.x)), *range(len(history.x))]
    signs, found = np.array([summary.goal.signs[objective], 1]), []
    with single_blas_thread():
        model = Posterior(history, DEFAULTS.model)
        model.fit(history.subset(working_set(history)))
        for name in params or names:
            having = np.array([name in one.trial.params for one in ledger.configurations])
            j = names.index(name)
            if len(np.unique(history.x[having, j])) < 2:
                continue
            through = next(position for position in ranked if having[position])
            axis = domain.axes[j]
            n_points = int(axis.n_values) if axis.categorical else _N_POINTS
            own = history.x[through, j]
            values = np.unique(axis.from_unit(np.r_[np.linspace(0, 1, 2 * n_points + 1), own]))
            x = np.tile(history.x[through], (len(values), 1))
            x[:, j] = axis.to_unit(values)
            forecast = model.forecast(domain.snap(x))
            losses = [model.losses(forecast.mean + z * forecast.std) for z in (0, -_Z95, _Z95)]
            at, tried = float(axis.from_unit(own)), np.unique(axis.from_unit(history.x[having, j]))
            found.append(
                Slice(
                    name,
                    axis,
                    distributions.get(name),
                    through,
                    at,
                    values,
                    signs * np.array(losses),
                    tried,
                    signs[0],
                )
            )
    return found


def _panel(axes: Axes, one: Slice, moment: int, held: str, anchor: int, seen: float) -> None:
    middle, low, high = one.moments[..., moment]
    distribution = one.distribution
    label = _wording.shortened(one.name, 24)
    if isinstance(distribution, CategoricalDistribution):
        order = np.lexsort((one.moments[0, :, 0] * one.sign, one.values != one.at))
        kept = np.sort(order[:_MOST_CHOICES])
        x, at = np.arange(len(kept)), float(np.searchsorted(one.values[kept], one.at))
        axes.vlines(x, low[kept], high[kept], color=MODEL, alpha=0.3, linewidth=7)
        axes.plot(x, middle[kept], "o", color=MODEL, label="model's estimate, with 95% interval")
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
