"""How exploratory the next visit is and how many runs it gets, by what is left of the budget."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from robustune.engines.core.history import History

_RUNS_A_VISIT = 3
_CLOSING_SHARE, _LEAST_EXPLORATION = 0.4, 0.3
_FINAL_SHARE = 0.04  # of the budget; the answer must be a visited point, so these go to the best
_SCOUTING_SHARE, _SCOUTS_END = 0.25, 0.25  # of the visits; the share of the budget then left
_SCOUT_RUNS, _SCOUT_EXPLORATION = 2, 3.0


@dataclass(frozen=True)
class Pace:
    n_runs: int
    exploration: float = 1.0  # a factor on the model's uncertainty
    may_repeat: bool = False
    may_look_ahead: bool = False


def quiet_pace(history: History) -> Pace:
    return Pace(history.n_repeats or 1)


def noisy_pace(history: History, rng: np.random.Generator, *, may_scout: bool) -> Pace:
    # Where the budget is unknown any visit may be the last, so each draws how much is left.
    left = 1 - len(history.owner) / history.budget if history.budget else rng.random()
    if may_scout and left > _SCOUTS_END and rng.random() < _SCOUTING_SHARE:
        # A model of few points can be sure, and wrong, that a region it has not seen is bad.
        return Pace(history.n_repeats or _SCOUT_RUNS, _SCOUT_EXPLORATION)
    # Uncertainty counts for less as the runs left become too few to follow up a discovery.
    exploration = float(np.clip(left / _CLOSING_SHARE, _LEAST_EXPLORATION, 1))
    n_runs = history.n_repeats or _RUNS_A_VISIT
    return Pace(n_runs, exploration, may_repeat=True, may_look_ahead=left > _FINAL_SHARE)
