"""The baseline against its challenger, the best of the other configurations."""

from __future__ import annotations

import numpy as np

from robustune.engines.core.arrays import Array, Indices, Mask
from robustune.engines.core.history import History
from robustune.engines.core.visited import n_started
from robustune.engines.robust.forecast import Forecast
from robustune.engines.robust.settings import DEFAULTS, SearchSettings


def winner(known: Forecast, luck: Array, baseline: int, challenger: int) -> int:
    """The baseline stays until its challenger is probably better."""
    is_beaten = _lead(known, luck, baseline, challenger) >= DEFAULTS.winning_lead
    return challenger if is_beaten else baseline


def next_to_run(
    history: History,
    known: Forecast,
    luck: Array,
    rivals: Indices,
    allowed: Mask,
    settings: SearchSettings,
) -> int | None:
    """The one with fewer runs, while more runs could change the winner.

    The search has no use for a baseline that looks worse, and a challenger may lead by luck, so
    either would come to the choice with a run or two. `rivals` are best first.
    """
    baseline = history.baseline
    others = rivals[rivals != baseline]
    if baseline is None or not allowed[baseline] or not len(others):
        return None
    challenger, n_runs = int(others[0]), n_started(history)
    is_behind = history.in_bounds[baseline] and n_runs[baseline] <= n_runs[challenger]
    row = baseline if is_behind else challenger
    least, most = settings.open_leads
    is_open = least < _lead(known, luck, baseline, challenger) < most
    return row if is_open and n_runs[row] < settings.duel_share * len(history.owner) else None


def _lead(known: Forecast, luck: Array, baseline: int, challenger: int) -> float:
    """In standard errors, and without the challenger's luckiest run, for which it may have been
    picked. Leaving out their correlation keeps the baseline against a near twin."""
    mean, std = known.mean[:, 0], known.std[:, 0]
    gap = mean[baseline] - mean[challenger] - luck[challenger]
    return float(gap / np.hypot(std[baseline], std[challenger]))
