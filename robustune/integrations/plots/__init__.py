"""The drawing behind `robustune.plot` and the report. Only the submodules import matplotlib."""

from __future__ import annotations

import importlib
from collections.abc import Callable

from robustune.tuner.result._result import Result


class NothingToDraw(Exception):
    """A plot does not apply to this result. The message says why, to a reader."""


def load(name: str) -> Callable[..., None]:
    """The function `draw(canvas, result, **options)` of a plot."""
    try:
        importlib.import_module("matplotlib")
    except ImportError as error:
        raise ImportError(
            'Plots and reports need matplotlib. Install it with: pip install "robustune[plot]"'
        ) from error
    return importlib.import_module(f"{__name__}._{name}").draw


def check_result(result: object) -> None:
    if not isinstance(result, Result):
        raise TypeError(
            f"result must be a robustune.Result, got {type(result).__name__}. For an Optuna study, "
            "pass robustune.recommend(study)."
        )
