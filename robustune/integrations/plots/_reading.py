"""What several plots need to know of a result."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from robustune.criteria import MeanStd
from robustune.engines.core.arrays import Array, Mask
from robustune.engines.core.history import History
from robustune.integrations.plots._canvas import NothingToDraw
from robustune.study import _records
from robustune.study._ledger import Ledger
from robustune.tuner._recommend import read_ledger
from robustune.tuner.result import _html, _rivals, _wording
from robustune.tuner.result._summary import Summary


def run_values(summary: Summary, objective: int) -> Array:
    """(r,) in the user's sign; NaN where a run failed or was pruned."""
    values = _records.run_values(summary.runs, len(summary.goal.directions))[:, objective]
    if np.isnan(values).all():
        raise NothingToDraw("There is nothing to draw: no run has finished with a value.")
    return values


def run_label(summary: Summary, objective: int) -> str:
    return f"value of a run{of_objective(summary, objective)} ({better(summary, objective)})"


def of_objective(summary: Summary, objective: int) -> str:
    return f", objective {objective}" if len(summary.goal.directions) > 1 else ""


def better(summary: Summary, objective: int) -> str:
    return _wording.better(summary.goal.signs[objective])


def value_indices(summary: Summary, objective: int) -> list[int]:
    """Which of a candidate's values belong to an objective."""
    criteria = summary.goal.criteria
    owners = [i for i, criterion in enumerate(criteria) for _ in range(criterion.n_values)]
    return [index for index, owner in enumerate(owners) if owner == objective]


def threshold_of(summary: Summary, objective: int) -> float | None:
    return summary.goal.criteria[objective]._threshold


def leaders(summary: Summary, n: int) -> list[int]:
    """Positions of the answer, or of the front, and then of its nearest rivals."""
    chosen = summary.members(n)
    if not chosen and summary.nearest_miss is not None:
        chosen = [summary.nearest_miss]
    distinct = _rivals.runners_up(summary)
    rivals = [
        position for position in [*distinct, *_rivals.ranked(summary)] if position not in chosen
    ]
    return _html.with_baseline_row(summary, [*chosen, *rivals])[:n]


def is_baseline(summary: Summary, positions: ArrayLike) -> Mask:
    """A baseline on the front is drawn as any member is."""
    apart = summary.baseline is not None and summary.baseline not in summary.front
    return np.asarray(positions) == (summary.baseline if apart else -1)


def ledger_of(summary: Summary, n_trials: int | None = None) -> Ledger:
    """For the plots that fit a model."""
    return read_ledger(list(summary.trials[:n_trials]), summary.settings)


def level_and_spread(summary: Summary, ledger: Ledger, objective: int) -> History:
    """The history of one objective, to be judged by its mean and standard deviation."""
    history = ledger.history()
    criteria = (mean_std(summary, objective),)
    return replace(history, criteria=criteria, y=history.y[:, [objective]], earlier=())


def mean_std(summary: Summary, objective: int) -> MeanStd:
    """The spread leaves out the instances' levels if the result's own criterion does."""
    criterion = summary.goal.criteria[objective]
    has_instances = any(run.instance is not None for run in summary.runs)
    ignores_levels = criterion._within_instances or criterion._searched_as != criterion
    return MeanStd(within_instances=has_instances and ignores_levels)
