"""Which configuration leads. The search and the final answer use this one rule."""

from __future__ import annotations

import math

import numpy as np

from robustune.engines.core.arrays import Array, Indices, Mask
from robustune.engines.core.history import History
from robustune.engines.core.visited import n_started
from robustune.engines.robust.posterior import Posterior
from robustune.engines.robust.settings import SearchSettings


class Standings:
    """The order of the allowed configurations under a criterion with one value.

    A configuration is judged by the model's score, but never as better than its own runs allow,
    with its uncertainty counted against it. The baseline was not picked for its runs, so that does
    not count against it, and it stays the answer until another clearly leads.

    Args:
        allowed: (n,) the configurations that may be the answer; there must be one.
        n_runs: The runs that the search has, which decide how many an answer should rest on.

    Attributes:
        ranking: The allowed rows of the history, best first by the model.
        favourite: The row that the search tries to beat.
        answer: The row that is chosen if the search ends now.
    """

    def __init__(
        self,
        posterior: Posterior,
        history: History,
        allowed: Mask,
        settings: SearchSettings,
        n_runs: int,
    ) -> None:
        self._posterior = posterior
        self._history = history
        self._settings = settings
        self._mean = posterior.known.mean[:, 0].copy()
        self._penalty = posterior.known.cautious(settings.caution)[:, 0] - self._mean
        self._is_bounded = np.zeros(len(allowed), bool)
        self._n_needed = round(settings.own_runs * math.sqrt(n_runs))
        rows = np.flatnonzero(allowed)
        self.ranking: Indices = rows[np.argsort((self._mean + self._penalty)[rows], kind="stable")]

        baseline = history.baseline
        self._baseline = baseline if baseline is not None and allowed[baseline] else None
        rivals = rows[rows != self._baseline] if len(rows) > 1 else rows
        self._challenger = self.favourite = self.answer = self._best_of(rivals)
        if self._baseline is not None:
            self._bound(self._baseline)
            if self._lead(self.answer, self._baseline) < settings.winning_lead:
                self.answer = self._baseline
            if self._mean[self._baseline] < self._score(self._challenger):
                self.favourite = self._baseline

    def unproven(self) -> int | None:
        """The row that needs a run before the answer is fixed, if there is one.

        That is the challenger until it has enough runs of its own. Then, while more runs could
        change whether it replaces the baseline, it is whichever of the two has fewer.
        """
        started = n_started(self._history)
        challenger = self._challenger
        baseline = self._baseline
        due = []
        if started[challenger] < self._n_needed:
            due = [challenger]
        elif baseline is not None:
            is_open = 0 < self._lead(challenger, baseline) < 2 * self._settings.winning_lead
            due = sorted([baseline, challenger], key=lambda row: started[row]) if is_open else []
        return next((row for row in due if self._history.in_bounds[row]), None)

    def _best_of(self, rows: Indices) -> int:
        """Bounds only raise scores, so they are worked out for just the rows that come first."""
        while True:
            best = int(rows[np.argmin(self._score(rows))])
            if self._is_bounded[best]:
                return best
            self._bound(best)

    def _bound(self, row: int) -> None:
        least = self._posterior.objectives[0].least_score(row, self._settings.own_runs_slack)
        self._mean[row] = max(self._mean[row], least)
        self._is_bounded[row] = True

    def _score(self, rows: Indices | int) -> Array:
        return self._mean[rows] + self._penalty[rows]

    def _lead(self, row: int, other: int) -> float:
        """In standard errors. Leaving out their correlation keeps a holder against a near twin."""
        std = self._posterior.known.std[:, 0]
        return float((self._mean[other] - self._mean[row]) / np.hypot(std[other], std[row]))


def eligible(
    history: History, log_feasible: Array, settings: SearchSettings, offered: Mask | None = None
) -> Mask:
    """Configurations that may be the answer: the surest tier of feasibility that is not empty."""
    candidates = has_value(history) & (history.acceptable_share > 0)
    chance = np.exp(log_feasible)
    likely = candidates & (chance >= settings.sure_feasible)
    plausible = candidates & history.feasible & (chance >= 1 - settings.sure_feasible)
    offered = history.in_bounds if offered is None else offered
    tiers = (likely & offered, plausible & offered, likely, plausible)
    return next((tier for tier in tiers if tier.any()), plausible)


def has_value(history: History) -> Mask:
    """Configurations with a run that neither failed nor was pruned."""
    return np.bincount(history.owner, ~history.failed & ~history.pruned, len(history.x)) > 0
