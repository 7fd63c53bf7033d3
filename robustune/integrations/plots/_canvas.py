"""What all plots share: the figure, the colours and the scales."""

from __future__ import annotations

import io
import math
import warnings
from collections.abc import Callable, Iterable, Sequence
from typing import Any, Literal

import matplotlib.style
import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure, SubFigure
from numpy.typing import ArrayLike

from robustune.engines.core.arrays import Array

# From Okabe and Ito's palette, which colour-blind readers can tell apart.
SEARCH = "#8c939b"
FRESH = "#0072b2"
MODEL = "#e69f00"
BAD = "#c4340e"
INK = "#222222"
BASELINE = "#cc79a7"
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}  # for users' text

_WIDTH = 8.0  # inches
_CROWDED = 300  # points, beyond which they are smaller
_MANY = 1500  # points, beyond which a vector file holds them as pixels
_WIDE = 30  # the ratio beyond which positive values get a log scale
_FAR = 6  # widths of the bulk, beyond which values are left off a linear scale

Side = Literal["x", "y"]


class NothingToDraw(Exception):
    """A plot does not apply to this result. The message says why, to a reader."""


class _NotebookFigure(Figure):
    def _repr_png_(self) -> bytes:
        """A notebook draws a plain figure only after pyplot has been set up."""
        buffer = io.BytesIO()
        self.savefig(buffer, format="png")
        return buffer.getvalue()


class Canvas:
    def __init__(self, figure: Figure | SubFigure | None = None) -> None:
        if figure is not None and not isinstance(figure, Figure | SubFigure):
            raise TypeError(f"figure must be a matplotlib Figure or SubFigure, got {figure!r}.")
        self._own = figure is None
        self.figure = _NotebookFigure() if figure is None else figure
        root: Any = self.figure
        while not isinstance(root, Figure):
            root = root.figure
        self.root: Figure = root
        if self.root.get_layout_engine() is None:
            self.root.set_layout_engine("constrained", w_pad=0.08)  # arrows sit on the edges

    def panels(self, title: str, n_rows: int, n_columns: int, height: float, **options: Any) -> Any:
        """A 2-d array of axes."""
        if self._own:
            self.root.set_size_inches(_WIDTH, height)
        self.figure.suptitle(title, fontweight="bold", fontsize=11, wrap=True)
        grid = self.figure.subplots(n_rows, n_columns, squeeze=False, **options)
        for axes in grid.flat:
            axes.spines[["top", "right"]].set_visible(False)
            axes.tick_params(labelsize=9)
            axes.grid(color="#e8eaed")
            axes.set_axisbelow(True)
        return grid

    def legend(self, n_columns: int = 2) -> None:
        """One for all panels, beneath them, where it hides nothing."""
        entries = {
            label: handle
            for axes in self.figure.axes
            for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
        }
        outside = type(self.root.get_layout_engine()).__name__ == "ConstrainedLayoutEngine"
        place: Any = "outside lower center" if outside else "lower center"
        self.figure.legend(
            entries.values(), list(entries), loc=place, ncols=n_columns, frameon=False, fontsize=9
        )

    def say(self, sentence: str) -> None:
        if self._own:
            self.root.set_size_inches(_WIDTH, 1.2)
        self.figure.text(0.5, 0.5, sentence, ha="center", va="center", wrap=True)


def as_svg(draw: Callable[[Canvas], None]) -> tuple[str, bytes]:
    """A plot's title and its picture, the same whatever style the user has set."""
    # Text stays text, so the browser's fonts draw the scripts that matplotlib's lack.
    style: Any = ["default", {"svg.fonttype": "none", "svg.hashsalt": "robustune"}]
    with matplotlib.style.context(style), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        canvas = Canvas()
        draw(canvas)
        metadata = dict.fromkeys(["Creator", "Date", "Format", "Type"])
        buffer = io.BytesIO()
        canvas.root.savefig(buffer, format="svg", dpi=150, metadata=metadata)
    return canvas.root.get_suptitle(), buffer.getvalue()


def dots(axes: Axes, x: ArrayLike, y: ArrayLike, colour: str, label: str, **style: Any) -> None:
    if n := np.size(x):
        style = {"s": 16 if n < _CROWDED else 7, "alpha": 0.65, "linewidths": 0} | style
        axes.scatter(x, y, color=colour, label=label, rasterized=n >= _MANY, **style)


def fit_scale(
    axes: Axes,
    side: Side,
    label: str,
    values: ArrayLike,
    needed: ArrayLike = (),
    *,
    chance: bool = False,
) -> tuple[float, float]:
    """Set an axis so that a few wild values do not squash the rest, and give its limits.

    `needed` values are always inside. With `chance=True` the axis shows percentages.
    """
    values = _finite(values)
    needed = _finite(needed)
    everything = np.r_[values, needed] if len(values) + len(needed) else np.zeros(1)
    low = everything.min()
    high = everything.max()
    axis = getattr(axes, f"{side}axis")
    if chance:
        axis.set_major_formatter(ticker.PercentFormatter(1))
        limits = _padded(low, high)
        limits = (max(limits[0], -0.03), min(limits[1], 1.03))
    elif low > 0 and _WIDE * low < high < 1e150 and high > 8 * np.median(everything):
        getattr(axes, f"set_{side}scale")("log")
        label += ", log scale"
        limits = tuple(np.exp(_padded(np.log(low), np.log(high))))
        log_ticks(axis, limits[0], limits[1], most=5)
    else:
        near, far = np.quantile(everything, [0.1, 0.9])
        if reach := _FAR * (far - near):
            kept = np.r_[values[(values >= near - reach) & (values <= far + reach)], needed]
            low = kept.min()
            high = kept.max()
        limits = _padded(low, high)
    getattr(axes, f"set_{side}lim")(limits)
    axis.set_label_text(label, fontsize=9.5)
    return limits


def log_ticks(axis: Axis, low: float, high: float, most: int) -> None:
    """Label at most so many round values of a log scale, and none of the ticks between them."""
    decades = 10.0 ** np.arange(np.floor(np.log10(low)), np.ceil(np.log10(high)) + 1)
    for multiples in ([1, 2, 5], [1, 3], [1]):
        ticks = np.outer(decades, multiples).ravel()
        ticks = ticks[(ticks >= low * (1 - 1e-9)) & (ticks <= high * (1 + 1e-9))]
        if len(ticks) <= most:
            break
    if len(ticks) < 2:  # so narrow a range is all but linear
        ticks = np.asarray(ticker.MaxNLocator(most - 1).tick_values(low, high))
        ticks = ticks[(ticks >= low) & (ticks <= high)]
    ticks = ticks[:: math.ceil(len(ticks) / most) or 1]
    axis.set_major_locator(ticker.FixedLocator(ticks.tolist()))
    axis.set_major_formatter(ticker.FormatStrFormatter("%g"))
    axis.set_minor_formatter(ticker.NullFormatter())


def pinned(axes: Axes, x: Array, y: Array, colour: str, label: str, **style: Any) -> None:
    """Dots, with those beyond the limits, which are set, as hollow arrows at the edge."""
    (left, right) = sorted(axes.get_xlim())
    (bottom, top) = sorted(axes.get_ylim())
    inside = (x >= left) & (x <= right) & (y >= bottom) & (y <= top)
    dots(axes, x[inside], y[inside], colour, label, **style)
    hollow = {"facecolors": "white", "linewidths": 1, "s": 30, "alpha": 1, "clip_on": False}
    for beyond, marker in zip((x < left, x > right, y < bottom, y > top), "<>v^", strict=True):
        at_x = np.clip(x[beyond], left, right)
        at_y = np.clip(y[beyond], bottom, top)
        dots(axes, at_x, at_y, colour, "beyond the scale", marker=marker, zorder=3, **hollow)


def interval_bars(
    axes: Axes, side: Side, bounds: Iterable[Sequence[float]], at: ArrayLike, **style: Any
) -> None:
    """Bars along one side, whose limits are set. An unbounded end runs off in an arrow."""
    low, high = getattr(axes, f"get_{side}lim")()
    ends = np.reshape(list(bounds), (-1, 2))
    at = np.atleast_1d(at)
    clipped = np.clip(ends, low, high)
    (axes.hlines if side == "x" else axes.vlines)(at, clipped[:, 0], clipped[:, 1], **style)
    for end, edge, marker in zip(ends.T, (low, high), "<>" if side == "x" else "v^", strict=True):
        across = at[np.isinf(end)]
        along = np.full(len(across), edge)
        x, y = (along, across) if side == "x" else (across, along)
        label = "no bound on this side"
        dots(axes, x, y, style["color"], label, marker=marker, s=45, alpha=1, clip_on=False)


def _finite(values: ArrayLike) -> Array:
    flat = np.ravel(np.asarray(values, dtype=float))
    return np.clip(flat[np.isfinite(flat)], -1e150, 1e150)


def _padded(low: float, high: float) -> tuple[Any, ...]:
    margin = 0.06 * (high - low)
    if margin <= 1e-13 * abs(high):
        margin = 0.05 * abs(high) or 0.5
    return low - margin, high + margin
