"""How the present space differs from the one that a study's stored runs were made in."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from optuna.distributions import BaseDistribution
from optuna.trial import FrozenTrial

from robustune.study import _records
from robustune.study._name_watch import added_and_dropped
from robustune.study._rehearsal import DryTrial, StatedSpace
from robustune.study._source import SPACE, Change

_MOST_REPLAYS = 200


@dataclass(frozen=True)
class SpaceComparison:
    """What replaying the stored trials in the present space has shown.

    Attributes:
        change: If they lack a parameter that they would now have, or the other way round.
        distributions: The present ones of the parameters that the replays met.
    """

    change: Change | None
    distributions: dict[str, BaseDistribution]


def compared(space: StatedSpace, trials: Sequence[FrozenTrial]) -> SpaceComparison:
    """`trials` have all their parameters, and are in order."""
    distributions: dict[str, BaseDistribution] = {}
    added: dict[str, None] = {}
    dropped: dict[str, None] = {}
    first_trial = 0
    for trial in _latest_of_each_branch(trials):
        replayed = space.replay(trial.params)
        distributions |= replayed.distributions
        if not replayed.complete:
            continue
        new = _varying_only_in(replayed, trial)
        gone = _varying_only_in(trial, replayed)
        if (new or gone) and _has_moved(trial, replayed):
            # It may have come to another branch, so only what holds in every branch counts.
            draws = [draw.params for draw in space.draws if draw.complete]
            new = [name for name in new if all(name in params for params in draws)]
            gone = [name for name in gone if not any(name in params for params in draws)]
        if new or gone:
            added |= dict.fromkeys(new)
            dropped |= dict.fromkeys(gone)
            first_trial = max(first_trial, trial.number + 1)
    change = Change(first_trial, SPACE, added_and_dropped(added, dropped)) if first_trial else None
    return SpaceComparison(change, distributions)


def _latest_of_each_branch(trials: Sequence[FrozenTrial]) -> list[FrozenTrial]:
    """One for each set of parameters and of texts among their values."""
    latest: dict[object, FrozenTrial] = {}
    for trial in reversed(trials):
        if not _records.outside_params(trial):
            values = (None if isinstance(v, float) else repr(v) for v in trial.params.values())
            latest.setdefault(tuple(zip(trial.params, values, strict=True)), trial)
        if len(latest) == _MOST_REPLAYS:
            break
    return list(latest.values())


def _varying_only_in(one: FrozenTrial | DryTrial, other: FrozenTrial | DryTrial) -> list[str]:
    """A parameter with a single value is a constant, whether the space or the code holds it."""
    distributions = one.distributions.items()
    return [name for name, own in distributions if name not in other.params and not own.single()]


def _has_moved(trial: FrozenTrial, replayed: DryTrial) -> bool:
    return any(
        replayed.params.get(name, value) is not value for name, value in trial.params.items()
    )
