"""How exploratory the next visit is and how many runs it gets, by the noise and the budget."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from robustune.engines.core.history import History
from robustune.engines.robust.settings import SearchSettings


@dataclass(frozen=True)
class Pace:
    n_runs: int
    exploration: float = 1.0  # a factor on the model's uncertainty
    may_repeat: bool = False
    may_look_ahead: bool = False
    may_duel: bool = False


def quiet_pace(history: History) -> Pace:
    return Pace(history.n_repeats or 1)


def noisy_pace(
    history: History, rng: np.random.Generator, settings: SearchSettings, *, loud: bool
) -> Pace:
    n_made = len(history.owner)
    n_extra = min(n_made // settings.runs_per_extra_repeat, settings.most_runs_a_visit - 1) * loud
    # Where the budget is unknown any visit may be the last, so each draws how much is left.
    left = 1 - n_made / history.budget if history.budget else rng.random()
    may_scout = n_made >= settings.scouts_start and left > settings.scouts_end
    if may_scout and rng.random() < settings.scout_share:
        # A model of few points can be sure, and wrong, that a region it has not seen is bad.
        return Pace(history.n_repeats or max(n_extra, 1), settings.scout_exploration)
    # Uncertainty counts for less as the runs left become too few to follow up a discovery.
    exploration = float(np.clip(left / settings.closing, settings.least_exploration, 1))
    n_runs, may_look_ahead = history.n_repeats or 1 + n_extra, left > settings.look_ahead_end
    return Pace(
        n_runs,
        exploration,
        may_repeat=True,
        may_look_ahead=may_look_ahead,
        may_duel=left < settings.duel_start,
    )
