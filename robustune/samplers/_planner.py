"""What each trial runs: a repeat still owed, or else a new visit from the design or the engine."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from optuna.distributions import BaseDistribution
from optuna.trial import FrozenTrial

from robustune.engines.core.arrays import Array
from robustune.engines.core.blas import single_blas_thread
from robustune.engines.core.engine import Engine, Proposal
from robustune.samplers._design import Schedule, design_point
from robustune.samplers._earlier_best import EarlierBest, best_cells, value_in
from robustune.study import _optuna, _space
from robustune.study._blocks import Block
from robustune.study._ledger import Configuration, Ledger, point_key
from robustune.study._plain_trials import read_assignment
from robustune.study._queue import Claim, PlannedVisit, read_claim

_TRIAL_STREAM = 1
_NO_SEED = -1


@dataclass(frozen=True)
class Plan:
    """The values that one trial should take."""

    claim: Claim
    entropy: tuple[int, ...]  # for parameters not seen before; shared by the runs of a visit
    params: dict[str, Any] = field(default_factory=dict)
    central: bool = False  # parameters not seen before take the centre, not a random value
    later: tuple[PlannedVisit, ...] = ()  # the rest of the batch, if this trial planned one
    cells: dict[str, Any] = field(default_factory=dict)  # of an earlier source's best run

    def value(self, name: str, distribution: BaseDistribution) -> Any:
        if name in self.params and _optuna.contains(distribution, self.params[name]):
            return _space.nearest(distribution, self.params[name])
        if name in self.claim.visit.unit:
            return _space.decode(distribution, self.claim.visit.unit[name])
        with suppress(LookupError):
            return value_in(self.cells, name, distribution)
        if self.central:
            return _space.centre(distribution)
        rng = np.random.default_rng([*self.entropy, *name.encode(errors="replace")])
        return _space.decode(distribution, rng.random())


class Planner:
    """It keeps nothing that another planner could not rebuild from the study."""

    def __init__(self, ledger: Ledger, make_engine: Callable[[], Engine]) -> None:
        self.ledger = ledger
        self._make_engine = make_engine
        self._engine = make_engine()
        self._outlook: object = None
        self._design_is_done = False
        self._earlier_best = EarlierBest(ledger, self._unit)

    def next_plan(self, number: int, schedule: Schedule) -> Plan:
        """Random streams come from the trial's number: no resume or other worker replays one."""
        ledger = self.ledger
        method = f"{type(self._engine).__name__} {schedule.n_repeats}"
        # A trial that Optuna retries comes with the first one's claim.
        if number < len(ledger.trials) and (own := read_claim(ledger.trials[number])):
            plan = self._plan(own, schedule)
            if self._may_run(plan):
                return plan
        if not self._takes_the_centre(number):
            for claim in ledger.queue.owed(method):
                plan = self._plan(claim, schedule)
                if not self._was_pruned_as_a_newcomer(claim.visit) and self._may_run(plan):
                    return plan
                ledger.queue.drop(claim.visit)

        rng = np.random.default_rng((schedule.seed, _TRIAL_STREAM, number))
        visits = [
            PlannedVisit((number, place), self._unit(one.x), one.memo, n_trials, method)
            for place, one in enumerate(self._propose(number, schedule, rng))
            for n_trials in [1 if ledger.settings.pooled else schedule.n_repeats or one.n_runs]
        ]
        plan = replace(self._plan(Claim(visits[0]), schedule), later=tuple(visits[1:]))
        if ledger.stated is None or self._may_run(plan):
            return plan
        # The domain did not yet know that anything is forbidden, or lacks a rare branch.
        params = ledger.stated.draw(rng)
        x = ledger.space.encode([ledger.stated.replay(params)])[0]
        visit = replace(visits[0], unit=ledger.space.unit(x), memo=None)
        return replace(plan, claim=Claim(visit), params=params)

    def blocks_met(self, trial: FrozenTrial) -> list[Block]:
        """Those of the other runs, finished or not, of a running trial's configuration."""
        ledger = self.ledger
        claim = read_claim(trial)
        others = [other for other in ledger.running if other.number != trial.number]
        if claim and claim.visit.unit and _optuna.enqueued_params(trial) is None:
            own, *theirs = map(point_key, x := ledger.points([trial, *others]))
            numbers = ledger.queue.trial_numbers(claim.visit)
            pairs = zip(others, theirs, strict=True)
            twins = [other for other, key in pairs if key == own or other.number in numbers]
            configurations = [*self._configurations_in(claim.visit), ledger.at(x[0])]
            if (position := ledger.position_of(_space.configuration_key(trial))) is not None:
                configurations.append(ledger.configurations[position])
        else:  # not all of its values are known yet, so it may turn out to be any that agrees
            twins = [other for other in others if _agree(trial, other)]
            configurations = [one for one in ledger.configurations if _agree(trial, one.trial)]
        distinct = {id(one): one for one in configurations if one is not None}.values()
        given = [(run.seed, run.instance) for one in distinct for run in one.runs]
        given += [(one.seed, one.instance) for one in map(read_assignment, twins)]
        return [Block(_NO_SEED if seed is None else seed, instance) for seed, instance in given]

    def _takes_the_centre(self, number: int) -> bool:
        """With earlier sources, the centre only fills in what their best run lacks."""
        is_first = number == 0 and (self._engine.centre_first or self.ledger.sources)
        first = self.ledger.trials[:1] if is_first else []
        return any(_optuna.enqueued_params(trial) is None for trial in first)

    def _was_pruned_as_a_newcomer(self, visit: PlannedVisit) -> bool:
        runs = [run for one in self._configurations_in(visit) for run in one.runs]
        return any(run.pruned for run in runs) and not any(run.values for run in runs)

    def _configurations_in(self, visit: PlannedVisit) -> Iterator[Configuration]:
        numbers = self.ledger.queue.trial_numbers(visit)
        for position in set(map(self.ledger.position_of_trial, numbers)):
            if position is not None:
                yield self.ledger.configurations[position]

    def _may_run(self, plan: Plan) -> bool:
        """False once the space has changed so as to leave the plan outside, or if it forbids it."""
        ledger = self.ledger
        x = ledger.space.point(plan.claim.visit.unit)
        in_bounds = ledger.domain.in_bounds(x[None])[0]
        return bool(in_bounds and (not ledger.stated or ledger.stated.rehearse(plan.value).allowed))

    def _propose(self, number: int, schedule: Schedule, rng: np.random.Generator) -> list[Proposal]:
        ledger = self.ledger
        domain = self.ledger.domain
        if not domain.axes or (self._takes_the_centre(number) and not ledger.earlier):
            return [Proposal(np.where(domain.categorical, 0.0, 0.5))]  # trials make the space known
        # An engine may have cached what these change.
        outlook = (domain.axes, ledger.unsolved_instances, ledger.n_restarts)
        if outlook != self._outlook:
            self._outlook, self._engine = outlook, self._make_engine()
        history = ledger.history(n_repeats=schedule.n_repeats, budget=schedule.budget)
        if (start := self._earlier_best.next_untried(schedule.seed)) is not None:
            return [Proposal(start, self._engine.design_runs(history))]
        if not self._design_is_done:
            pooled = ledger.settings.pooled
            place = number - ledger.settings.first_trial
            if point := design_point(self._engine, history, place, schedule, rng, pooled=pooled):
                # The nearest allowed points would crowd the design at the edge of what is allowed.
                if domain.allows(domain.unrestricted.snap(point.x[None]))[0]:
                    return [point]
                return [replace(point, x=domain.sample(1, rng)[0])]
            self._design_is_done = True
        if not ledger.has_values:
            return [Proposal(domain.sample(1, rng)[0])]
        with single_blas_thread():
            return self._engine.propose(history, rng)

    def _unit(self, x: Array) -> dict[str, float]:
        """The coordinates of the parameters that the nearest point of the domain has."""
        domain = self.ledger.domain
        point = x[None]
        if self.ledger.at(x) is None or not domain.contains(point)[0]:
            point = domain.snap(point)
        if domain.activity is not None:
            point = np.where(domain.activity(point) | (point != domain.rest), point, np.nan)
        return self.ledger.space.unit(point[0])

    def _plan(self, claim: Claim, schedule: Schedule) -> Plan:
        ledger = self.ledger
        visit = claim.visit
        # A repeat follows the first run, which may have met parameters that the plan had not.
        earlier = (ledger.trials[number] for number in ledger.queue.trial_numbers(visit))
        first = next((t for t in earlier if t.params and _optuna.enqueued_params(t) is None), None)
        if first is not None:
            unit = visit.unit | ledger.space.unit(ledger.space.encode([first])[0])
            claim = replace(claim, visit=replace(visit, unit=unit))
            params = first.params
        else:
            known = ledger.at(ledger.at_rest(ledger.space.point(visit.unit)))
            params = known.trial.params if known and visit.unit else {}
        origin, place = visit.id
        entropy = (schedule.seed, _TRIAL_STREAM, origin) + ((place,) if place else ())
        cells = best_cells(ledger.sources) if origin == 0 and not claim.visit.unit else {}
        return Plan(claim, entropy, dict(params), self._takes_the_centre(origin), cells=cells)


def _agree(one: FrozenTrial, other: FrozenTrial) -> bool:
    """Whether two trials have the same values, so far as both have any yet."""
    ours, theirs = ((_optuna.enqueued_params(trial) or {}) | trial.params for trial in (one, other))
    return all(ours[name] == theirs[name] for name in ours.keys() & theirs.keys())
