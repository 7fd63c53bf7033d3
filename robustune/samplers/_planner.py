"""One study's queue of runs to make: first a Latin hypercube, then what the engine proposes."""

from __future__ import annotations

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
from robustune.samplers._design import Schedule, design_point
from robustune.study import _optuna, _space
from robustune.study._ledger import Ledger

_TRIAL_STREAM = 1


@dataclass(frozen=True)
class Plan:
    """The values that one trial should take."""

    entropy: tuple[int, ...]  # for parameters not seen before; shared by the runs of a visit
    params: dict[str, Any] = field(default_factory=dict)
    unit: dict[str, float] = field(default_factory=dict)
    memo: Any = None
    central: bool = False  # parameters not seen before take the centre, not a random value

    def value(self, name: str, distribution: BaseDistribution) -> Any:
        if name in self.params and _optuna.contains(distribution, self.params[name]):
            return _space.nearest(distribution, self.params[name])
        if name in self.unit:  # its bounds are not the ones expected
            return _space.decode(distribution, self.unit[name])
        if self.central:
            return _space.centre(distribution)
        rng = np.random.default_rng([*self.entropy, *name.encode(errors="replace")])
        return _space.decode(distribution, rng.random())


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
        central = number == 0 and self._engine.centre_first and not self.ledger.has_enqueued(0)
        if not self._queue and (central or not self._axes):  # only trials make the space known
            self._enqueue(Plan(entropy, central=central), schedule.n_repeats or 1)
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
            pooled = self.ledger.settings.pooled
            if proposal := design_point(
                self._engine, history, number, schedule, rng, pooled=pooled
            ):
                return [proposal]
            self._design_is_done = True
        if history.failed.all():
            return [Proposal(history.domain.sample(1, rng)[0])]
        with single_blas_thread():
            return self._engine.propose(history, rng)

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
