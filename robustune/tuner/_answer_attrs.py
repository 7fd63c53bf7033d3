"""Showing a tuning's answer on its study, for dashboards."""

from __future__ import annotations

from robustune.study._user_attrs import show_answer
from robustune.tuner.result._result import Result


def shown_on_study(result: Result) -> Result:
    """The same result. Once the tuning has ended, its answer is also put in the user attrs."""
    if result.stop_reason is not None:
        front = [(candidate.params, candidate.estimates) for candidate in result.front]
        show_answer(result.study, result.summary.goal.labels, front, result.improvement)
    return result
