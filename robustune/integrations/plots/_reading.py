"""What several plots need to know of a result."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from robustune.criteria import MeanStd, ThresholdProbability
from robustune.engines.core.arrays import Array
from robustune.engines.core.history import History
from robustune.integrations.plots import NothingToDraw
from robustune.tuner.result import _html, _wording
from robustune.tuner.result._result import Result


def run_values(result: Result, objective: int) -> Array:
    """(r,) in the user's sign; NaN where a run failed or was pruned."""
    values = result.runs.get(f"value_{objective}", result.runs["value"])
    if np.isnan(values).all():
        raise NothingToDraw("There is nothing to draw: no run has finished with a value.")
    return values


def run_label(result: Result, objective: int) -> str:
    return f"value of a run{of_objective(result, objective)} ({better(result, objective)})"


def of_objective(result: Result, objective: int) -> str:
    return f", objective {objective}" if len(result._goal.directions) > 1 else ""


def better(result: Result, objective: int) -> str:
    return _wording.better(result._goal.signs[objective])


def value_indices(result: Result, objective: int) -> list[int]:
    """Which of a candidate's values belong to an objective."""
    criteria = result._goal.criteria
    owners = [i for i, criterion in enumerate(criteria) for _ in range(criterion.n_values)]
    return [index for index, owner in enumerate(owners) if owner == objective]


def threshold_of(result: Result, objective: int) -> float | None:
    criterion = result._goal.criteria[objective]
    return criterion.threshold if isinstance(criterion, ThresholdProbability) else None


def leaders(result: Result, n: int) -> list[int]:
    """Positions of the answer, or of the front, and then of its nearest rivals."""
    chosen = _html.members(result, n)
    if not chosen and result._nearest_miss is not None:
        chosen = [result._nearest_miss]
    sign = result._goal.value_signs[0]

    def rank(position: int) -> tuple[bool, float]:
        estimate = result._judged[position].estimates[0]
        # About a standard error worse than it looks: a hardly tried one is no close rival.
        error = min(estimate.value - estimate.low, estimate.high - estimate.value) / 2
        cautious = np.nan_to_num(sign * estimate.value + error, nan=np.inf)
        return is_unreliable(result, position), cautious

    rivals = sorted((position for position in result._judged if position not in chosen), key=rank)
    return [*chosen, *rivals][:n]


def is_unreliable(result: Result, position: int) -> bool:
    """Whether too many of a configuration's own runs have failed or broken a constraint."""
    runs = result._ledger.configurations[position].runs
    n_bad = sum(run.failed for run in runs) + _wording.n_infeasible(runs)
    return 1 - n_bad / len(runs) < result._ledger.settings.reliability - 1e-12


def level_and_spread(result: Result, objective: int) -> History:
    """The history of one objective, to be judged by its mean and standard deviation."""
    history = result._ledger.history()
    return replace(history, criteria=(MeanStd(),), y=history.y[:, [objective]])
