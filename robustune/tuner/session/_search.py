"""Dealing the search's runs: first to the baseline and `initial`, then as the sampler proposes."""

from __future__ import annotations

import math
from functools import partial

from robustune.study._records import SEARCH
from robustune.study._space import ConfigurationKey, configuration_key
from robustune.tuner.session._agenda import Agenda
from robustune.tuner.session._dealing import SearchDealer
from robustune.tuner.session._visits import Visit, VisitBook

_TRIES_OF_A_START = 3  # it may be what kills the process
# No sampler can repeat a baseline outside the space, so it gets a share of the search.
_OUTSIDERS_SHARE = 1 / 12
_OUTSIDERS_MOST_RUNS = 8


class Search:
    def __init__(self, book: VisitBook, agenda: Agenda) -> None:
        self._book = book
        self._agenda = agenda
        self._spending = book.spending
        self._deal = SearchDealer(book.spending, book.settings).deal
        starts = [agenda.baseline, *agenda.initial] if agenda.baseline else agenda.initial
        self._starts = {book.key_of(point): point for point in starts}
        is_outside = agenda.baseline and agenda.baseline.names_outside
        self._outsider = next(iter(self._starts)) if is_outside else None

    def next_visit(self, runs_a_trial: int, limit: int) -> Visit | None:
        for key, point in list(self._starts.items()):
            if self._n_due(key, None) > 0 and not self._keeps_being_cut_off(key):
                room = partial(self._room_for_start, key, limit)
                return self._book.revisit(point, runs_a_trial, SEARCH, room, self._deal)
            if key != self._outsider and len(self._spending.runs_of(key)) >= self._n_wanted(key):
                del self._starts[key]
        return self._book.ask(runs_a_trial, partial(self._spending.n_free, limit), self._deal)

    def _n_due(self, key: ConfigurationKey, before: int | None) -> int:
        running = self._spending.running(key)
        n_reserved = sum(held.n_runs for t, held in running if before is None or t.number < before)
        return self._n_wanted(key) - len(self._spending.runs_of(key)) - n_reserved

    def _n_wanted(self, key: ConfigurationKey) -> int:
        n_in_share = math.ceil(_OUTSIDERS_SHARE * self._spending.n_spent) * (key == self._outsider)
        return max(self._agenda.runs_a_start, min(n_in_share, _OUTSIDERS_MOST_RUNS))

    def _room_for_start(self, key: ConfigurationKey, limit: int, before: int | None) -> int:
        return min(self._n_due(key, before), self._spending.n_free(limit, before))

    def _keeps_being_cut_off(self, key: ConfigurationKey) -> bool:
        ledger = self._spending.ledger
        empty = (
            trial
            for trial in self._spending.trials
            if trial.state.is_finished() and ledger.position_of_trial(trial.number) is None
        )
        return sum(configuration_key(trial) == key for trial in empty) >= _TRIES_OF_A_START
