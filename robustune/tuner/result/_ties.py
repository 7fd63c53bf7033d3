"""Criteria that cannot tell a study's configurations apart."""

from __future__ import annotations

from collections.abc import Sequence

from robustune.criteria import Quantile
from robustune.study._goal import Goal
from robustune.study._records import Run
from robustune.tuner.result._wording import listed

_FEW_VALUES = 3
_FEWEST_RUNS = 20


def blind_quantile(goal: Goal, configurations: Sequence[Sequence[Run]]) -> str | None:
    """Advice, if a quantile is taken of outcomes such as 0 and 1 that vary from run to run."""
    for objective, criterion in enumerate(goal.criteria):
        values = _values(configurations, objective)
        outcomes = sorted(set().union(*values))
        if not isinstance(criterion, Quantile) or not 1 < len(outcomes) <= _FEW_VALUES:
            continue
        if sum(map(len, values)) >= _FEWEST_RUNS and any(len(set(own)) > 1 for own in values):
            return (
                f"The runs take only the values {listed([f'{value:g}' for value in outcomes])}, so "
                f"{criterion} is one of those too, and cannot tell most configurations apart. "
                "Use Mean() or ThresholdProbability(threshold) as the criterion."
            )
    return None


def blind_threshold(goal: Goal, configurations: Sequence[Sequence[Run]]) -> str | None:
    """Advice, if all the runs lie on one side of a threshold, though they differ."""
    for objective, criterion in enumerate(goal.criteria):
        values = [value for own in _values(configurations, objective) for value in own]
        if not criterion._is_probability or len(configurations) < 2 or len(set(values)) < 2:
            continue
        (share,) = criterion.values(values, goal.directions[objective])
        has_failures = any(run.failed for runs in configurations for run in runs)
        if len(values) >= _FEWEST_RUNS and (share == 0 or (share == 1 and not has_failures)):
            return (
                f"{'Every' if share else 'No'} run has met the threshold, so it cannot tell the "
                f"configurations apart. Give ThresholdProbability one between {min(values):g} and "
                f"{max(values):g}, or use Mean()."
            )
    return None


def _values(configurations: Sequence[Sequence[Run]], objective: int) -> list[list[float]]:
    return [[run.values[objective] for run in runs if run.values] for runs in configurations]
