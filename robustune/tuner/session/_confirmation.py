"""Dealing the confirmation runs to the chosen configurations and the baseline."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from functools import partial

from robustune.study._blocks import Block
from robustune.study._choice import Choice
from robustune.study._records import CONFIRM, Run
from robustune.study._space import ConfigurationKey
from robustune.tuner._pairing import runs_for_baseline
from robustune.tuner.session._dealing import blocks_under_way, confirmation_blocks
from robustune.tuner.session._visits import Visit, VisitBook
from robustune.tuner.space._points import Point


class Confirmation:
    """Each configuration meets the same blocks in the same order, and they take turns."""

    def __init__(self, book: VisitBook, choice: Choice, baseline: Point | None) -> None:
        self._book, self.choice, self._spending = book, choice, book.spending
        log = self._spending.ledger.log
        n_earlier = sum(number < choice.first_trial for number, *_ in log)
        self._blocks = confirmation_blocks(book.settings, n_earlier)
        members = [book.point_of(self._spending.trials[number]) for number in choice.members]
        self._points = {book.key_of(point): point for point in members}
        self._quotas = self._shares(choice.n_runs - n_earlier, baseline)
        self._runs = defaultdict[int, list[Run]](list)  # by configuration
        self._n_read = 0  # rows of the ledger's log

    def next_visit(self, runs_a_trial: int, limit: int) -> Visit | None:
        key = min(self._quotas, key=lambda key: 1 - self._n_due(key) / self._quotas[key])
        room = partial(self.room, key, limit)
        return self._book.revisit(self._points[key], runs_a_trial, CONFIRM, room, self._deal)

    def room(self, key: ConfigurationKey, limit: int, before: int | None) -> int:
        n_due = self._n_due(key, before) if key in self._quotas else 0
        return min(self._spending.n_free(limit, before), n_due)

    def _shares(self, n_runs: int, baseline: Point | None) -> dict[ConfigurationKey, int]:
        goal, quotas = self._book.settings.goal, {}
        members = list(self._points)
        if baseline and (key := self._book.key_of(baseline)) not in self._points:
            self._points[key] = baseline
            quotas[key] = runs_for_baseline(goal, n_runs, len(members))
        each, odd = divmod(n_runs - sum(quotas.values()), len(members))
        quotas = {key: each + (rank < odd) for rank, key in enumerate(members)} | quotas
        return {key: quota for key, quota in quotas.items() if quota}

    def _n_due(self, key: ConfigurationKey, before: int | None = None) -> int:
        n_reserved = sum(
            lease.n_runs
            for trial, lease in self._spending.running(key)
            if lease.phase == CONFIRM and (before is None or trial.number < before)
        )
        return self._quotas[key] - len(self._made(key)) - n_reserved

    def _made(self, key: ConfigurationKey) -> list[Run]:
        ledger = self._spending.ledger
        for number, position, run in ledger.log[self._n_read :]:
            if run.phase == CONFIRM and number >= self.choice.first_trial:
                self._runs[position].append(run)
        self._n_read = len(ledger.log)
        own = ledger.position_of(key)
        return [] if own is None else self._runs[own]

    def _deal(self, number: int, key: ConfigurationKey, own_seeds: Sequence[int]) -> list[Block]:
        settings = self._book.settings
        if not (settings.share_seeds or settings.n_instances):
            return [Block(seed, None) for seed in own_seeds]
        runs = self._spending.runs_of(key) if settings.share_seeds else self._made(key)
        met = [Block(run.seed, run.instance) for run in runs if run.seed is not None]
        met += blocks_under_way(self._spending, number, key, CONFIRM)
        return self._blocks.first_unmet(met, own_seeds)
