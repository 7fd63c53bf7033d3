"""From a configuration's own runs to its estimates, and to its gain over a baseline."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from robustune.criteria import Estimate
from robustune.study._records import Run, Settings, run_values
from robustune.tuner._pairing import gain
from robustune.tuner.result._summary import Candidate, Summary


def measured(
    params: dict[str, Any], runs: Sequence[Run], settings: Settings, *, noise_free: bool = False
) -> Candidate:
    goal = settings.goal
    values = run_values(runs, len(goal.directions), settings.failure_value)
    estimates = goal.estimates(values, [run.instance for run in runs])
    if noise_free and (values == values[0]).all():  # they still differ between instances
        estimates = tuple(replace(e, low=e.value, high=e.value) for e in estimates)
    return candidate_of(params, estimates, runs)


def candidate_of(
    params: dict[str, Any], estimates: tuple[Estimate, ...], runs: Sequence[Run]
) -> Candidate:
    values = tuple(estimate.value for estimate in estimates)
    return Candidate(params, values, estimates, len(runs), sum(r.failed for r in runs) / len(runs))


def with_baseline(summary: Summary, baseline: int | None) -> Summary:
    """`baseline` is one of the judged configurations."""
    if baseline is None or len(summary.goal.labels) > 1 or not summary.front:
        return replace(summary, baseline=baseline)
    return replace(summary, baseline=baseline, improvement=_improvement(summary, baseline))


def _improvement(summary: Summary, baseline: int) -> Estimate:
    answer, settings = summary.front[0], summary.settings
    ours, theirs = (summary.judged[position].estimates[0] for position in (answer, baseline))
    if answer == baseline:
        return replace(ours, value=0.0, low=0.0, high=0.0)
    confirmed = ours.confirmed and theirs.confirmed
    exact = ours.low == ours.high and theirs.low == theirs.high
    our_runs, their_runs = map(summary.runs_behind, (answer, baseline))
    if confirmed and our_runs and their_runs and not exact:
        return gain(settings.goal, our_runs, their_runs, settings.failure_value)
    # As if the two were independent: Zou and Donner's (2008) recovery of variance estimates.
    first, second = (theirs, ours) if summary.goal.value_signs[0] > 0 else (ours, theirs)
    value = first.value - second.value
    low = value - math.hypot(first.value - first.low, second.high - second.value)
    high = value + math.hypot(first.high - first.value, second.value - second.low)
    low, high = -math.inf if math.isnan(low) else low, math.inf if math.isnan(high) else high
    return Estimate(value, low, high, ours.n_runs + theirs.n_runs, confirmed)
