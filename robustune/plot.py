"""Pictures of a `Result`. They need matplotlib: `pip install "robustune[plot]"`.

Each function returns a matplotlib figure that pyplot knows nothing of: save it with `savefig`, or
let a notebook show it. For a window, or a part of a larger figure, pass an empty `figure` or
subfigure to draw on. Where a result has nothing to draw, the figure says why. See docs/plots.md.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING

from robustune import _checks
from robustune.integrations import plots
from robustune.tuner.result._result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure, SubFigure

__all__ = ["effects", "front", "leave_one_out", "progress", "runs"]


def front(result: Result, *, figure: Figure | SubFigure | None = None) -> Figure:
    """The trade-off between the criteria's values, with 95% intervals.

    If there is only one value, this is the mean against the standard deviation.
    """
    return _drawn(plots.load("front"), result, figure)


def runs(
    result: Result,
    *,
    n_configurations: int = 6,
    threshold: float | None = None,
    objective: int = 0,
    figure: Figure | SubFigure | None = None,
) -> Figure:
    """Every run of the leading configurations.

    Args:
        n_configurations: How many to show.
        threshold: Where to draw a line. By default the threshold of a `ThresholdProbability`.
        objective: Which of a run's values to show.
    """
    draw = partial(
        plots.load("runs"),
        n_configurations=_checks.whole_number("n_configurations", n_configurations, 1),
        threshold=None if threshold is None else _checks.finite_number("threshold", threshold),
        objective=_objective(result, objective),
    )
    return _drawn(draw, result, figure)


def progress(
    result: Result, *, objective: int = 0, figure: Figure | SubFigure | None = None
) -> Figure:
    """The runs in order, and how good the best configuration looked as they were spent."""
    draw = partial(plots.load("progress"), objective=_objective(result, objective))
    return _drawn(draw, result, figure)


def effects(
    result: Result,
    *,
    params: Sequence[str] | None = None,
    objective: int = 0,
    figure: Figure | SubFigure | None = None,
) -> Figure:
    """The modelled mean and standard deviation of a run as one parameter leaves the answer.

    Args:
        params: The parameters to show. By default the eight with the largest effects.
        objective: Which of a run's values to show.
    """
    objective = _objective(result, objective)
    if params is not None:
        if not isinstance(params, list | tuple) or not params:
            raise TypeError(f"params must be a list of parameters' names, got {params!r}.")
        for name in params:
            _checks.one_of("each of params", name, result._ledger.space.axes)
    return _drawn(
        partial(plots.load("effects"), params=params, objective=objective), result, figure
    )


def leave_one_out(
    result: Result, *, objective: int = 0, figure: Figure | SubFigure | None = None
) -> Figure:
    """Each configuration's runs against what a model predicts from the other configurations."""
    draw = partial(plots.load("leave_one_out"), objective=_objective(result, objective))
    return _drawn(draw, result, figure)


def _objective(result: Result, objective: int) -> int:
    plots.check_result(result)
    objective = _checks.whole_number("objective", objective, 0)
    _checks.one_of("objective", objective, range(len(result._goal.directions)))
    return objective


def _drawn(draw: Callable[..., None], result: Result, figure: Figure | SubFigure | None) -> Figure:
    from robustune.integrations.plots._canvas import Canvas

    plots.check_result(result)
    canvas = Canvas(figure)
    try:
        draw(canvas, result)
    except plots.NothingToDraw as reason:
        canvas.say(str(reason))
    return canvas.root
