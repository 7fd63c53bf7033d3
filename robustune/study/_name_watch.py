"""Telling from a plain study's trials that a parameter was added or dropped.

A conditional parameter comes and goes too. So one that has come for good, or gone for good, only
counts as a change once a later trial is so like earlier ones that no condition can tell them apart.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass

from optuna.trial import FrozenTrial, TrialState

from robustune.study._conditions import is_switch
from robustune.study._records import LEASE_KEY
from robustune.study._source import SPACE, Change
from robustune.study._space import axis_of

_FEWEST_BEFORE = 8  # trials
_FEWEST_AFTER = 3
_MOST_AFTER = 30  # the question is then left alone


@dataclass
class _Span:
    """Positions among the complete trials."""

    first: int
    last: int
    count: int = 0


class NameWatch:
    def __init__(self) -> None:
        self._trials: list[FrozenTrial] = []
        self._spans: dict[str, _Span] = {}
        self.change: Change | None = None

    def note(self, trial: FrozenTrial) -> None:
        """Only a plain trial that got to its end counts: it lacks no parameter by accident."""
        if trial.state != TrialState.COMPLETE or LEASE_KEY in trial.system_attrs:
            return
        position = len(self._trials)
        self._trials.append(trial)
        for name in trial.params:
            span = self._spans.setdefault(name, _Span(position, position))
            span.last = position
            span.count += 1
        self.change = self.change or self._find_change()

    def _find_change(self) -> Change | None:
        n = len(self._trials)
        added = {name: s.first for name, s in self._spans.items() if s.count == n - s.first < n}
        dropped = {name: s.count for name, s in self._spans.items() if s.count == s.last + 1 < n}
        for position in sorted({*added.values(), *dropped.values()}):
            if position < _FEWEST_BEFORE or not _FEWEST_AFTER <= n - position <= _MOST_AFTER:
                continue
            before = self._trials[:position]
            after = self._trials[position:]
            new = [name for name, at in added.items() if at == position and _varies(name, after)]
            gone = [
                name for name, at in dropped.items() if at == position and _varies(name, before)
            ]
            if (new or gone) and any(_is_enclosed(trial, before) for trial in after):
                first_trial = 1 + max(trial.number for trial in before)
                return Change(first_trial, SPACE, added_and_dropped(new, gone))
        return None


def changes_among(trials: Sequence[FrozenTrial], first_trial: int) -> list[Change]:
    """All those from `first_trial` on, for a study whose sampler has stored none."""
    watch = NameWatch()
    for trial in trials[first_trial:]:
        watch.note(trial)
        if watch.change:
            return [watch.change, *changes_among(trials, watch.change.first_trial)]
    return []


def added_and_dropped(added: Collection[str], dropped: Collection[str]) -> str:
    """Such as "'a' and 'b' were added, and 'c' was dropped"."""
    clauses = [
        f"{' and '.join(map(repr, names))} {'was' if len(names) == 1 else 'were'} {verb}"
        for names, verb in [(added, "added"), (dropped, "dropped")]
        if names
    ]
    return ", and ".join(clauses)


def _varies(name: str, trials: Iterable[FrozenTrial]) -> bool:
    return not all(trial.distributions[name].single() for trial in trials)


def _is_enclosed(trial: FrozenTrial, others: Sequence[FrozenTrial]) -> bool:
    """Whether some of the others have its switches' values, and lie around it in its numbers."""
    shared = trial.params.keys() & others[-1].params.keys()
    switches = {name for name in shared if is_switch(axis_of(trial.distributions[name]))}
    alike = [
        other
        for other in others
        if shared <= other.params.keys()
        and all(other.params[name] == trial.params[name] for name in switches)
    ]
    return bool(alike) and all(
        any(other.params[name] <= trial.params[name] for other in alike)
        and any(other.params[name] >= trial.params[name] for other in alike)
        for name in shared - switches
    )
