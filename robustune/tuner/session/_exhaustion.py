"""Noticing that a search has nothing left to learn."""

from __future__ import annotations

from itertools import takewhile
from typing import Any

import numpy as np
from optuna.distributions import BaseDistribution, FloatDistribution

from robustune.engines.core.noise import is_deterministic, shows_noise
from robustune.study import _space
from robustune.study._records import SEARCH
from robustune.study._space import ConfigurationKey
from robustune.tuner.session._agenda import Agenda
from robustune.tuner.session._visits import VisitBook

_REPEATS_IN_A_ROW = 5  # before the space is searched for a configuration that has had no run
_FEWEST_DRAWS = 1000
_DRAWS_A_CONFIGURATION = 30  # one that is as likely as the others is missed with a chance of e^-30


class Exhaustion:
    """It rests on the study alone, so that every session that shares one agrees."""

    def __init__(self, book: VisitBook, agenda: Agenda) -> None:
        self._book = book
        self._ledger = book.spending.ledger
        self._parameters = agenda.parameters
        starts = [agenda.baseline, *agenda.initial] if agenda.baseline else agenda.initial
        self._starts = {book.key_of(point) for point in starts}
        self._untried: ConfigurationKey | None = None
        self._n_when_drawn = -1  # configurations
        self._is_continuous = False
        self._shows_noise = False

    def reason(self) -> str | None:
        """Why to stop: "forbidden", "exhausted", or None to go on."""
        ledger = self._ledger
        only_starts = len(ledger.configurations) == len(self._starts)
        if (self._shows_noise and not only_starts) or not self._only_repeats():
            return None
        if any(ledger.position_of(key) is None for key in self._starts) or self._has_untried():
            return None
        if only_starts and self._is_continuous:
            return "forbidden"
        history = ledger.history()
        self._shows_noise = shows_noise(history)
        return "exhausted" if is_deterministic(history) and self._all_have_met_all() else None

    def _all_have_met_all(self) -> bool:
        """Runs that agree on some instances say nothing of the others."""
        ledger = self._ledger
        instances = set(range(ledger.settings.n_instances))
        return all(instances <= {run.instance for run in one.runs} for one in ledger.configurations)

    def _only_repeats(self) -> bool:
        """Whether the latest trials all went to configurations that the search knew."""
        ledger = self._ledger
        if not ledger.has_values:
            return False
        searched = (c for c in reversed(ledger.configurations) if c.runs[0].phase == SEARCH)
        newest = next(searched, ledger.configurations[0])
        later = takewhile(lambda row: row[0] != newest.trial.number, reversed(ledger.log))
        seen = set()
        for number, *_ in later:
            seen.add(number)
            if len(seen) == _REPEATS_IN_A_ROW:
                return True
        return False

    def _has_untried(self) -> bool:
        n_known = len(self._ledger.configurations)
        is_stale = self._untried is None or self._ledger.position_of(self._untried) is not None
        if is_stale and n_known != self._n_when_drawn:
            self._n_when_drawn = n_known
            self._untried = self._draw_untried(_FEWEST_DRAWS + _DRAWS_A_CONFIGURATION * n_known)
        return self._untried is not None

    def _draw_untried(self, n_draws: int) -> ConfigurationKey | None:
        rng = np.random.default_rng(0)
        held = self._parameters.held

        def choose(name: str, distribution: BaseDistribution) -> Any:
            if name in held:
                return held[name]
            if isinstance(distribution, FloatDistribution) and not distribution.single():
                self._is_continuous |= distribution.step is None
            return _space.decode(distribution, rng.random())

        for _ in range(n_draws):
            point = self._parameters.walk(choose)
            if not point.forbidden:
                key = self._book.key_of(point)
                if self._ledger.position_of(key) is None:
                    return key
        return None
