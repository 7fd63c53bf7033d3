"""Choosing one member of a front."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from robustune import _checks
from robustune.tuner.result._summary import Candidate, Summary, unconfirmed
from robustune.tuner.result._wording import listed, why_no_answer


def chosen(summary: Summary, limits: Sequence[float | None] | None, by: int) -> Candidate:
    labels = summary.goal.labels
    signs = np.array(summary.goal.value_signs)
    _checks.one_of("by", _checks.whole_number("by", by, 0), range(len(labels)))
    limits = [None] * len(labels) if limits is None else limits
    if not isinstance(limits, list | tuple) or len(limits) != len(labels):
        raise ValueError(
            f"limits must list a number or None for each of {list(labels)}; got {limits!r:.200}."
        )
    worst = [np.nan if v is None else _checks.finite_number("each of limits", v) for v in limits]
    if not (front := summary.candidates):
        raise ValueError(why_no_answer(summary))
    losses = signs * np.array([candidate.values for candidate in front])
    within = np.flatnonzero(((losses <= signs * worst) | np.isnan(worst)).all(axis=1))
    if len(within) == 0:
        best = zip(labels, signs * np.fmin.reduce(losses), limits, strict=True)
        reached = [f"{label} {value:.5g}" for label, value, limit in best if limit is not None]
        raise ValueError(
            f"No member of the front is within the limits; the best reached: {listed(reached)}."
        )
    member = front[within[np.argsort(losses[within, by])[0]]]
    return member if len(front) == 1 else unconfirmed(member)
