"""One study's queue of runs to make: first a Latin hypercube, then what the engine proposes."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from optuna.distributions import BaseDistribution

from robustune.engines.core.blas import single_blas_thread
from robustune.engines.core.domain import Axis
from robustune.engines.core.engine import Engine, Proposal
from robustune.engines.core.history import History
from robustune.study import _optuna, _space
from robustune.study._ledger import Ledger

_DESIGN_STREAM, _TRIAL_STREAM = 0, 1


@dataclass(frozen=True)
class Plan:
    """The values that one trial should take."""

    entropy: tuple[int, ...]  # for parameters not seen before; shared by the runs of a visit
    params: dict[str, Any] = field(default_factory=dict)
    unit: dict[str, float] = field(default_factory=dict)
    memo: Any = None

    def value(self, name: str, distribution: BaseDistribution) -> Any:
        if name in self.params and _optuna.contains(distribution, self.params[name]):
            return _space.nearest(distribution, self.params[name])
        if name in self.unit:  # its bounds are not the ones expected
            return _space.decode(distribution, self.unit[name])
        rng = np.random.default_rng([*self.entropy, *name.encode(errors="replace")])
        return _space.decode(distribution, rng.random())


@dataclass(frozen=True)
class Schedule:
    seed: int
    n_startup_trials: int | None = None
    n_repeats: int | None = None
    budget: int | None = None


class Planner:
    def __init__(self, ledger: Ledger, make_engine: Callable[[], Engine]) -> None:
        self.ledger = ledger
        self._make_engine = make_engine
        self._engine = make_engine()
        self._axes: tuple[Axis, ...] = ()
        self._queue: deque[Plan] = deque()
        self._design_is_done = False

    def next_plan(self, number: int, schedule: Schedule) -> Plan:
        """Random streams come from the trial's number: no resume or other worker replays one."""
        entropy = (schedule.seed, _TRIAL_STREAM, number)
        if self.ledger.domain.axes != self._axes:
            self._axes, self._engine = self.ledger.domain.axes, self._make_engine()
        if not self._queue and not self._axes:  # the space is known only from the trials
            self._enqueue(Plan(entropy), schedule.n_repeats or 1)
        elif not self._queue:
            history = self.ledger.history(n_repeats=schedule.n_repeats, budget=schedule.budget)
            proposals = self._propose(history, number, schedule, np.random.default_rng(entropy))
            for position, proposal in enumerate(proposals):
                plan = self._plan(proposal, (*entropy, position))
                self._enqueue(plan, schedule.n_repeats or proposal.n_runs)
        return self._queue.popleft()

    def _enqueue(self, plan: Plan, n_runs: int) -> None:
        self._queue.extend([plan] * (1 if self.ledger.settings.pooled else n_runs))

    def _propose(
        self, history: History, number: int, schedule: Schedule, rng: np.random.Generator
    ) -> list[Proposal]:
        if not self._design_is_done:
            if proposal := self._design_point(history, number, schedule, rng):
                return [proposal]
            self._design_is_done = True
        if history.failed.all():
            return [Proposal(history.domain.sample(1, rng)[0])]
        with single_blas_thread():
            return self._engine.propose(history, rng)

    def _design_point(
        self, history: History, number: int, schedule: Schedule, rng: np.random.Generator
    ) -> Proposal | None:
        n_runs = schedule.n_repeats or self._engine.design_runs(history)
        trials_each = 1 if self.ledger.settings.pooled else n_runs
        size = self._engine.design_size(history)
        if schedule.n_startup_trials is not None:
            size = math.ceil(schedule.n_startup_trials / trials_each)
        elif schedule.budget is not None:
            size = min(size, max(2, schedule.budget // (2 * n_runs)))
        n_started = len(history.x)
        if len(history.pending):
            n_started = len(np.unique(np.round(np.vstack([history.x, history.pending]), 9), axis=0))
        # In a small discrete space design points coincide, so the trial's number counts too.
        row = max(n_started, number // trials_each)
        if row >= size:
            return None
        shared = np.random.default_rng([schedule.seed, _DESIGN_STREAM])
        n_axes = history.domain.n_axes
        cells = shared.permuted(np.tile(np.arange(size)[:, None], n_axes), axis=0)
        if n_started:
            # The first trial was drawn before the space was known: swap its cells into row 0.
            first = np.vstack([history.x[:1], history.pending[:1]])[0]
            taken = np.clip(first * size, 0, size - 1).astype(int)
            cells = np.where(cells == taken, cells[0], cells)
        # The place within the cell is the trial's own, so workers that race for a row differ.
        return Proposal((cells[row] + rng.random(n_axes)) / size, n_runs)

    def _plan(self, proposal: Proposal, entropy: tuple[int, ...]) -> Plan:
        ledger = self.ledger
        x, known = proposal.x, ledger.at(proposal.x)
        if known is None:
            x = ledger.domain.snap(x[None])[0]
            known = ledger.at(x)
        unit = dict(zip(ledger.space.axes, x.tolist(), strict=True))
        if ledger.domain.activity is not None:
            active = ledger.domain.activity(x[None])[0]
            unit = {name: u for (name, u), has in zip(unit.items(), active, strict=True) if has}
        if known is not None:
            return Plan(entropy, known.trial.params, unit, proposal.memo)
        fixed = ledger.space.fixed_distributions()
        params = {name: _space.decode(fixed[name], unit[name]) for name in fixed if name in unit}
        return Plan(entropy, params, unit, proposal.memo)
