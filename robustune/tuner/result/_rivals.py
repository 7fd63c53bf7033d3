"""The configurations that come after the answer, and how they differ from it."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

from optuna.distributions import FloatDistribution, IntDistribution

from robustune.study import _space
from robustune.study._records import all_params
from robustune.tuner.result._summary import Summary
from robustune.tuner.result._wording import told_apart

_MOST_RUNNERS_UP = 5
_A_HAIR = 0.05  # of a parameter's range
_MOST_PRINTED = 3
_LONGEST_LIST = 70  # characters


def ranked(summary: Summary) -> list[int]:
    """The judged configurations off the front, the reliable ones first, by their first value."""
    sign = summary.goal.value_signs[0]

    def rank(position: int) -> tuple[bool, float]:
        estimate = summary.judged[position].estimates[0]
        # About a standard error worse than it looks: a hardly tried one is no close rival.
        error = min(estimate.value - estimate.low, estimate.high - estimate.value) / 2
        cautious = sign * estimate.value + error
        return summary.is_unreliable(position), math.inf if math.isnan(cautious) else cautious

    return sorted((p for p in summary.judged if p not in summary.front), key=rank)


def runners_up(summary: Summary) -> list[int]:
    """Reliable rivals of a lone answer that differ by more than a hair, the best first."""
    if len(summary.goal.labels) > 1 or not (summary.front and summary.has_searched):
        return []
    kept = [summary.front[0]]
    for position in ranked(summary):
        if len(kept) > _MOST_RUNNERS_UP or summary.is_unreliable(position):
            break
        gaps = (max(differences(summary, position, other).values(), default=0) for other in kept)
        if math.isfinite(summary.judged[position].values[0]) and min(gaps) > _A_HAIR:
            kept.append(position)
    sign = summary.goal.value_signs[0]
    return sorted(kept[1:], key=lambda position: sign * summary.judged[position].values[0])


def differences(summary: Summary, position: int, other: int) -> dict[str, float]:
    """The parameters in which two configurations differ, by shares of a range, largest first."""
    trial = summary.first_trials[position]
    ours = all_params(trial)
    theirs = all_params(summary.first_trials[other])
    gaps = {}
    for name in ours | theirs:
        distribution = trial.distributions.get(name)
        if name in ours and name in theirs and repr(ours[name]) == repr(theirs[name]):
            continue
        gaps[name] = 1.0
        if not isinstance(distribution, FloatDistribution | IntDistribution):
            continue
        value = theirs.get(name)
        if isinstance(value, int | float) and value >= distribution.low:
            own, rival = (_space.encode(distribution, v) for v in (ours[name], value))
            gaps[name] = abs(own - rival)
    return dict(sorted(gaps.items(), key=lambda item: -item[1]))


def differences_in_words(
    summary: Summary, position: int, other: int, among: Sequence[int], least: float = 0
) -> list[str]:
    """Such as "mu=3", for each parameter in which a configuration differs from the other.

    No value reads the same as a different one `among` the configurations that are shown.
    """
    shown = [all_params(summary.first_trials[p]) for p in (position, other, *among)]
    names = [n for n, gap in differences(summary, position, other).items() if gap > least]
    names = [name for name in names if name in shown[0]] or names
    return [
        f"{label}={told_apart([params.get(name, 'unused') for params in shown], 20)[0]}"
        for name, label in zip(names, told_apart(names, 24), strict=True)
    ]


def printed(summary: Summary) -> Iterator[str]:
    """The first runners-up by what sets them apart, as many as fit one line."""
    shown = runners_up(summary)[:_MOST_PRINTED]
    answer = summary.front[0] if shown else 0
    parts = [", ".join(differences_in_words(summary, p, answer, shown, _A_HAIR)) for p in shown]
    while len("; ".join(parts)) > _LONGEST_LIST:
        parts.pop()
    if parts:
        yield f"Runners-up, by what differs: {'; '.join(parts)}"
