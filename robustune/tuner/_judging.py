"""From a configuration's own runs to its estimates, and to its gain over a baseline."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from robustune.criteria import Estimate
from robustune.criteria._gains import as_independent
from robustune.study._goal import Goal
from robustune.study._records import Run, run_values
from robustune.tuner.fresh._sittings import tail_of_look
from robustune.tuner.result._summary import Candidate, Summary


def measured(summary: Summary, params: dict[str, Any], runs: Sequence[Run]) -> Candidate:
    """A configuration of the summary's study, judged by these runs of it."""
    estimates = summary.reader.estimates(runs)
    values = run_values(runs, len(summary.goal.directions), summary.settings.failure_value)
    if summary.deterministic and (values == values[0]).all():  # instances may still differ
        estimates = tuple(replace(e, low=e.value, high=e.value) for e in estimates)
    return candidate_of(params, estimates, runs)


def can_measure(goal: Goal, runs: Sequence[Run]) -> bool:
    """A spread within instances takes two runs on one of them."""
    instances = [run.instance for run in runs]
    has_repeats = None in instances or len(set(instances)) < len(instances)
    return has_repeats or not goal.needs_repeats_on_instances


def candidate_of(
    params: dict[str, Any], estimates: tuple[Estimate, ...], runs: Sequence[Run]
) -> Candidate:
    values = tuple(estimate.value for estimate in estimates)
    return Candidate(params, values, estimates, len(runs), sum(r.failed for r in runs) / len(runs))


def with_baseline(summary: Summary, baseline: int | None) -> Summary:
    """The summary with one of its judged configurations as the baseline, and the gain over it."""
    if baseline is None or len(summary.goal.labels) > 1 or not summary.front:
        return replace(summary, baseline=baseline)
    return replace(summary, baseline=baseline, improvement=_improvement(summary, baseline))


def _improvement(summary: Summary, baseline: int) -> Estimate:
    answer = summary.front[0]
    ours, theirs = (summary.judged[position].estimates[0] for position in (answer, baseline))
    if answer == baseline:
        return replace(ours, value=0.0, low=0.0, high=0.0)
    confirmed = ours.confirmed and theirs.confirmed
    is_exact = ours.low == ours.high and theirs.low == theirs.high
    if confirmed and (summary.goal.needs_rivals or not is_exact):
        fresh = summary.side_by_side(answer, baseline)
        if fresh.answer:
            tail = tail_of_look(fresh.n_looks)
            return summary.reader.gain(fresh.answer, fresh.baseline, fresh.pairs, tail)
        confirmed = False  # they were never run side by side
    if summary.goal.needs_rivals:  # its gain is of fresh pairs, and no difference of its values
        return Estimate(math.nan, -1.0, 1.0, 0, confirmed=False)
    sign = summary.goal.value_signs[0]
    low, high = as_independent(*_as_loss(ours, sign), *_as_loss(theirs, sign))
    value = sign * (theirs.value - ours.value) + 0.0
    return Estimate(value, low, high, ours.n_runs + theirs.n_runs, confirmed)


def _as_loss(estimate: Estimate, sign: float) -> tuple[float, tuple[float, float]]:
    low, high = sorted((sign * estimate.low, sign * estimate.high))
    return sign * estimate.value, (low, high)
