"""Dealing the confirmation runs to the chosen configurations and the baseline."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from functools import partial

from robustune.study._blocks import Block
from robustune.study._choice import Choice
from robustune.study._records import CONFIRM, Run
from robustune.study._space import ConfigurationKey
from robustune.tuner.fresh import _plan
from robustune.tuner.fresh._sittings import Sitting
from robustune.tuner.session._dealing import BlockSequence, blocks_under_way
from robustune.tuner.session._visits import Visit, VisitBook
from robustune.tuner.space._points import Point


class Confirmation:
    """The plan of fresh runs, in a study that other processes may share."""

    def __init__(self, book: VisitBook, choice: Choice, baseline: Point | None) -> None:
        self.choice = choice
        self._book = book
        self._spending = book.spending
        self._sitting = sitting = Sitting.latest(self._spending.ledger, choice)
        self._blocks = BlockSequence(
            lambda turn: _plan.block(book.settings, sitting.n_searched, sitting.first_turn + turn),
            share_seeds=book.settings.share_seeds,
        )
        members = [book.point_of(self._spending.trials[number]) for number in choice.members]
        self._points = {book.key_of(point): point for point in members}
        n_members = len(self._points)
        if baseline:
            self._points.setdefault(book.key_of(baseline), baseline)
        quotas = _plan.shares(
            book.settings.goal,
            choice.n_runs - sitting.n_earlier,
            n_members,
            with_baseline=len(self._points) > n_members,
            n_made=sitting.n_made[self._spending.ledger.position_of_trial(choice.members[0])],
        )
        self._quotas = dict(zip(self._points, quotas, strict=True))
        self._runs = defaultdict[int, list[Run]](list)  # of this sitting, by configuration
        self._n_read = 0  # rows of the ledger's log

    def next_visit(self, runs_a_trial: int, limit: int) -> Visit | None:
        n_started = [self._n_started(key) for key in self._quotas]
        row = _plan.next_row(list(self._quotas.values()), n_started)
        if row is None:
            return None
        key = list(self._quotas)[row]
        room = partial(self.room, key, limit)
        return self._book.revisit(self._points[key], runs_a_trial, CONFIRM, room, self._deal)

    def room(self, key: ConfigurationKey, limit: int, before: int | None) -> int:
        n_due = self._quotas.get(key, 0) - self._n_started(key, before)
        return min(self._spending.n_free(limit, before), max(n_due, 0))

    def _n_started(self, key: ConfigurationKey, before: int | None = None) -> int:
        n_reserved = sum(
            lease.n_runs
            for trial, lease in self._spending.running(key)
            if lease.phase == CONFIRM and (before is None or trial.number < before)
        )
        return len(self._made(key)) + n_reserved

    def _made(self, key: ConfigurationKey) -> list[Run]:
        ledger = self._spending.ledger
        for number, position, run in ledger.log[self._n_read :]:
            if run.phase == CONFIRM and number >= self._sitting.first_trial:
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
