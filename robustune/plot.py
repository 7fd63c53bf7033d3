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
from robustune.tuner.result._ablation import Ablation
from robustune.tuner.result._race import Comparison
from robustune.tuner.result._result import Result, summary_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure, SubFigure

__all__ = [
    "ablation",
    "by_instance",
    "effects",
    "front",
    "leave_one_out",
    "pairs",
    "progress",
    "race",
    "runs",
]


def front(result: Result, *, figure: Figure | SubFigure | None = None) -> Figure:
    """The trade-off between the criteria's values, with 95% intervals.

    If there is only one value, this is the mean against the standard deviation.
    """
    from robustune.integrations.plots import _front

    return _drawn(_front.draw, result, figure)


def pairs(result: Result, *, figure: Figure | SubFigure | None = None) -> Figure:
    """Each fresh run of the answer against its partner of the baseline, and the gain."""
    from robustune.integrations.plots import _pairs

    return _drawn(_pairs.draw, result, figure)


def by_instance(result: Result, *, figure: Figure | SubFigure | None = None) -> Figure:
    """The mean of the answer's and the baseline's fresh runs on each instance, and the gain."""
    from robustune.integrations.plots import _instances

    return _drawn(_instances.draw, result, figure)


def ablation(ablation: Ablation, *, figure: Figure | SubFigure | None = None) -> Figure:
    """What `ablate` found: the gain over the baseline after each change."""
    from robustune.integrations.plots import _ablation
    from robustune.integrations.plots._canvas import Canvas

    if not isinstance(ablation, Ablation):
        raise TypeError(
            f"ablation must be what robustune.ablate returns, got {type(ablation).__name__}."
        )
    canvas = Canvas(figure)
    _ablation.draw(canvas, ablation)
    return canvas.root


def race(comparison: Comparison, *, figure: Figure | SubFigure | None = None) -> Figure:
    """What `compare` saw: each configuration's value at each look, and how far it is behind."""
    from robustune.integrations.plots import _race
    from robustune.integrations.plots._canvas import Canvas

    if not isinstance(comparison, Comparison):
        raise TypeError(
            f"comparison must be what robustune.compare returns, got {type(comparison).__name__}."
        )
    canvas = Canvas(figure)
    _race.draw(canvas, comparison._summary, comparison._race)
    return canvas.root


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
    from robustune.integrations.plots import _runs

    draw = partial(
        _runs.draw,
        n_configurations=_checks.whole_number("n_configurations", n_configurations, 1),
        threshold=None if threshold is None else _checks.finite_number("threshold", threshold),
        objective=_objective(result, objective),
    )
    return _drawn(draw, result, figure)


def progress(
    result: Result, *, objective: int = 0, figure: Figure | SubFigure | None = None
) -> Figure:
    """The runs in order, and how good the best configuration looked as they were spent."""
    from robustune.integrations.plots import _progress

    draw = partial(_progress.draw, objective=_objective(result, objective))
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
    from robustune.integrations.plots import _effects

    objective = _objective(result, objective)
    if params is not None and not (isinstance(params, list | tuple) and params):
        raise TypeError(f"params must be a list of parameters' names, got {params!r}.")
    return _drawn(partial(_effects.draw, params=params, objective=objective), result, figure)


def leave_one_out(
    result: Result, *, objective: int = 0, figure: Figure | SubFigure | None = None
) -> Figure:
    """Each configuration's runs against what a model predicts from the other configurations."""
    from robustune.integrations.plots import _leave_one_out

    draw = partial(_leave_one_out.draw, objective=_objective(result, objective))
    return _drawn(draw, result, figure)


def _objective(result: Result, objective: int) -> int:
    n_objectives = len(summary_of(result).goal.directions)
    objective = _checks.whole_number("objective", objective, 0)
    _checks.one_of("objective", objective, range(n_objectives))
    return objective


def _drawn(draw: Callable[..., None], result: Result, figure: Figure | SubFigure | None) -> Figure:
    from robustune.integrations.plots._canvas import Canvas, NothingToDraw

    summary = summary_of(result)
    canvas = Canvas(figure)
    try:
        draw(canvas, summary)
    except NothingToDraw as reason:
        canvas.say(str(reason))
    return canvas.root
