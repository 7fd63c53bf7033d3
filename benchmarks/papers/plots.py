"""Fronts, attainment surfaces and curves. Each function draws on one panel of a `Sheet`."""

from __future__ import annotations

import math
import sys
from collections.abc import Mapping, Sequence

import moocore
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from benchmarks.harness.store import OUTPUT
from benchmarks.papers.experiment import Traces


class Sheet:
    """A figure that hands out its panels in reading order."""

    def __init__(self, n_panels: int, n_columns: int = 3) -> None:
        n_columns = min(n_columns, n_panels)
        self._shape = (math.ceil(n_panels / n_columns), n_columns)
        self._figure = Figure((4.6 * n_columns, 3.6 * self._shape[0]), layout="constrained")

    def panel(self, title: str) -> Axes:
        return self._figure.add_subplot(*self._shape, len(self._figure.axes) + 1, title=title)

    def save(self, name: str) -> None:
        OUTPUT.mkdir(exist_ok=True)
        self._figure.savefig(OUTPUT / f"{name}.png", dpi=110)
        print(f"Wrote {OUTPUT / name}.png", file=sys.stderr)


def draw_fronts(axes: Axes, fronts: Mapping[str, np.ndarray]) -> None:
    """With more than two objectives, the first against the last."""
    for name, front in fronts.items():
        axes.scatter(front[:, 0], front[:, -1], s=12, alpha=0.7, label=name)
        axes.set(xlabel="f1", ylabel=f"f{front.shape[1]}")
    axes.legend(fontsize="small")


def draw_attainment(axes: Axes, traces: Traces, n_evaluations: int | None = None) -> None:
    """What half of the seeds reached (solid) and what all did (dotted), for two objectives."""
    for i, (name, seeds) in enumerate(traces.items()):
        fronts = [trace.front(n_evaluations) for trace in seeds]
        sets = np.repeat(np.arange(len(fronts)), [len(front) for front in fronts])
        for percentile, style, label in ((50, "-", name), (100, ":", None)):
            surface = moocore.eaf(np.vstack(fronts), sets, percentiles=[percentile])
            f1, f2 = surface[np.argsort(surface[:, 0]), :2].T
            axes.step(f1, f2, style, where="post", color=f"C{i}", label=label)
    axes.set(xlabel="f1", ylabel="f2")
    axes.legend(fontsize="small")


def draw_curves(
    axes: Axes, evaluations: Sequence[int], curves: Mapping[str, np.ndarray], score: str
) -> None:
    """The median and the quartiles of each method's (seeds, evaluations) scores."""
    for name, scores in curves.items():
        low, median, high = np.quantile(scores, [0.25, 0.5, 0.75], axis=0)
        axes.plot(evaluations, median, label=name)
        axes.fill_between(evaluations, low, high, alpha=0.2)
    axes.set(xlabel="evaluations", ylabel=score)
    axes.legend(fontsize="small")


def draw_hypervolume(axes: Axes, traces: Traces, reference: Sequence[float]) -> None:
    budget = min(len(trace.y) for seeds in traces.values() for trace in seeds)
    evaluations = np.unique(np.linspace(max(1, budget // 10), budget, 19).astype(int))
    curves = {
        name: np.array([[trace.hypervolume(reference, n) for n in evaluations] for trace in seeds])
        for name, seeds in traces.items()
    }
    draw_curves(axes, evaluations, curves, "hypervolume")
