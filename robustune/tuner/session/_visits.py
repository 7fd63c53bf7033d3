"""A visit is a trial and its runs: claiming them from the budget, storing each, and closing."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace

import numpy as np
from optuna import Study, Trial
from optuna.distributions import CategoricalDistribution
from optuna.exceptions import UpdateFinishedTrialError
from optuna.trial import FrozenTrial

from robustune.study import _optuna, _records
from robustune.study._blocks import Block
from robustune.study._ledger import Ledger
from robustune.study._records import LEASE_KEY, SEARCH, Run, Settings
from robustune.study._seeds import run_seed
from robustune.study._space import ConfigurationKey, configuration_key
from robustune.study._versions import Versions
from robustune.tuner.session._capping import Capper, Capping
from robustune.tuner.session._closing import close_forbidden, close_trial
from robustune.tuner.session._spending import Spending
from robustune.tuner.space._parameters import ParameterSource
from robustune.tuner.space._points import Params, Point
from robustune.tuner.storage._jobs import PlannedRun, write_plan
from robustune.tuner.storage._lease import LeaseKeeper
from robustune.tuner.storage._telling import back_off

# The runs that a trial may still claim, after those of all trials or of those before a number.
Room = Callable[[int | None], int]
# Blocks for a trial's number, its configuration, and the seeds that are its runs' own.
Deal = Callable[[int, ConfigurationKey, Sequence[int]], list[Block]]

_FORBIDDEN_IN_A_ROW = 8  # proposals, after which an allowed configuration nearby is taken


@dataclass(eq=False)
class Visit:
    trial: Trial
    plan: list[PlannedRun]
    runs: dict[int, Run] = field(default_factory=dict)  # by position in `plan`
    phase: str = SEARCH
    params: Params = field(default_factory=dict)  # for the objective, before any jitter

    @property
    def done(self) -> bool:
        return len(self.runs) == len(self.plan)

    @property
    def ordered_runs(self) -> list[Run]:
        return [self.runs[position] for position in sorted(self.runs)]


def close_visit(study: Study, settings: Settings, visit: Visit) -> FrozenTrial:
    """Finish the trial of a visit that no `VisitBook` keeps track of."""
    return close_trial(study, settings, visit.trial, visit.ordered_runs)


class VisitBook:
    """Opens and closes the trials of one process, within the budget that all processes share."""

    def __init__(
        self,
        study: Study,
        settings: Settings,
        parameters: ParameterSource,
        baseline: Point | None,
        versions: Versions,
        *,
        shared: bool,
    ) -> None:
        self.study = study
        self.settings = settings
        self.open: list[Visit] = []
        self._parameters = parameters
        self._baseline = baseline
        self._shared = shared
        self._leases = LeaseKeeper(study, renewing=shared)
        self.spending = Spending(study, settings, self._leases)
        self._versions = versions
        self._capper: Capper | None = None
        self._own: set[int] = set()  # trial numbers
        self._reseeded = False

    def go_on_with(self, settings: Settings) -> None:
        """Read the study afresh, after a change. Open visits stay open."""
        self.settings = settings
        self.spending.ledger = Ledger(settings)
        self.spending.refresh()

    def cap_by(self, capping: Capping | None) -> None:
        self._capper = Capper(self.spending.ledger, capping) if capping else None

    def ask(self, n_runs: int, room: Room, deal: Deal) -> Visit | None:
        """A visit to the sampler's next configuration, unless others have taken the last runs."""
        for _ in range(_FORBIDDEN_IN_A_ROW):
            visit, n_claimed = self._claim(None, n_runs, SEARCH, room)
            if visit is None:
                return None
            self._part_from_others(visit.trial)
            if (params := self._parameters.suggest(visit.trial)) is not None:
                return self._plan(visit, params, n_claimed, deal)
            with self._closing(visit):
                close_forbidden(self.study, self.spending.ledger, visit.trial)
            self.spending.refresh()
            refused = visit.trial
        rng = np.random.default_rng([self.settings.seed or 0, refused.number])
        point = self._parameters.allowed_instead_of(refused.params, rng)
        return self.revisit(point, n_runs, SEARCH, room, deal)

    def revisit(
        self, point: Point, n_runs: int, phase: str, room: Room, deal: Deal
    ) -> Visit | None:
        """A visit to a configuration that is not the sampler's to choose."""
        visit, n_claimed = self._claim(point, n_runs, phase, room)
        return None if visit is None else self._plan(visit, point.arguments, n_claimed, deal)

    def store_late(self, trial: FrozenTrial, run: Run, room: Room) -> bool:
        """A run whose trial has been closed without it gets a new one, if there is room."""
        late, _ = self._claim(self.point_of(trial), 1, run.phase, room)
        if late is None:
            return False
        _records.write_run(self.study, late.trial, 0, run)
        late.runs[0] = run
        self.close(late)
        return True

    def close(self, visit: Visit) -> FrozenTrial | None:
        """Finish a visit's trial. None if another process took this one for dead, and did so."""
        with self._closing(visit):
            return self.finish(visit.trial, visit.ordered_runs)

    def finish(self, trial: Trial | FrozenTrial, runs: Sequence[Run]) -> FrozenTrial | None:
        """Finish a trial with these runs. None if another process has finished it first."""
        ledger = self.spending.ledger
        names = ledger.constraint_names if ledger.has_values else None
        try:
            return close_trial(self.study, self.settings, trial, runs, names)
        except (UpdateFinishedTrialError, ValueError):
            if not _optuna.stored(self.study, trial).state.is_finished():
                raise
            return None

    def hand_over(self, visit: Visit) -> None:
        """From here on the trial's tickets keep it open, and not this process."""
        self.open.remove(visit)
        self._leases.release(visit.trial)

    def close_all(self) -> None:
        """A trial that cannot be closed now is closed by a later call, once its lease lapses."""
        self._leases.stop()
        for visit in list(self.open):
            with suppress(Exception):
                self.close(visit)

    def resolve(self, params: Params) -> Params:
        """What the objective gets for a stored trial's parameters."""
        if self._baseline and _records.as_json(params) == self.settings.baseline:
            return dict(self._baseline.arguments)
        return self._parameters.resolve(params)

    def point_of(self, trial: FrozenTrial) -> Point:
        """Its ranges are the present ones, since the models follow those of the latest trial."""
        if self._baseline and self.settings.is_baseline(trial):
            return self._baseline
        params = _records.all_params(trial)
        distributions = {}
        with suppress(ValueError):
            distributions = self._parameters.point_of(params).distributions
        ranges = {
            name: self._parameters.as_stored(name, distributions.get(name, old))
            for name, old in trial.distributions.items()
        }
        for name, old in trial.distributions.items():
            # A space function may build its choices anew at every call.
            if isinstance(old, CategoricalDistribution) and not _optuna.contains(
                ranges[name], params[name]
            ):
                ranges[name] = old
        return Point(params, ranges, self.resolve(params))

    def key_of(self, point: Point) -> ConfigurationKey:
        return configuration_key(self._template(point))

    @contextmanager
    def _closing(self, visit: Visit) -> Iterator[None]:
        self.open.remove(visit)
        try:
            yield
        finally:
            self._leases.release(visit.trial)

    def _template(self, point: Point | None) -> FrozenTrial:
        template = _optuna.running_like(None, {})
        if point is not None:
            for name in point.names_for_a_trial:
                own = point.distributions[name]
                value = point.params[name]
                stored = template.distributions[name] = self._parameters.as_stored(name, own)
                if stored is not own:
                    value = stored.to_external_repr(own.to_internal_repr(value))
                template.params[name] = value
            outside = {k: v for k, v in point.params.items() if k not in template.params}
            template.system_attrs.update(_records.outside_attrs(outside))
        return template

    def _claim(
        self, point: Point | None, n_runs: int, phase: str, room: Room
    ) -> tuple[Visit | None, int]:
        n_runs = min(n_runs, room(None))
        if n_runs <= 0:
            return None, 0
        lease = self._leases.draw_up(n_runs, phase)
        trial = enqueued = None
        if point is None and self.spending.ledger.has_waiting:
            trial = enqueued = _optuna.start_enqueued(self.study, self._versions)
        if trial is None:
            template = self._template(point)
            template.system_attrs[LEASE_KEY] = lease.record
            trial = _optuna.start_trial(self.study, template, self._versions)
        self.open.append(visit := Visit(trial, [], phase=phase))
        self._own.add(trial.number)
        self._leases.hold(trial, lease, write=enqueued is not None)
        if trial.number == len(self.spending.trials):  # nobody has claimed since the refresh
            return visit, n_runs

        self.spending.refresh()
        # An enqueued trial's number is old, so later trials may not have seen its lease.
        n_free = room(None) + n_runs if enqueued else room(trial.number)
        if n_free <= 0:
            self.close(visit)
            return None, 0
        if n_free < n_runs:
            self._leases.hold(trial, replace(lease, n_runs=n_free), write=True)
        return visit, min(n_runs, n_free)

    def _part_from_others(self, trial: Trial) -> None:
        """A seeded sampler of Optuna's would replay what it proposed to another call of `tune`."""
        if not self._reseeded and trial.number >= len(self._own):
            earlier = (t for t in self.spending.trials if t.number not in self._own)
            if any(LEASE_KEY in t.system_attrs for t in earlier):
                self.study.sampler.reseed_rng()
                self._reseeded = True

    def _plan(self, visit: Visit, params: Params, n_runs: int, deal: Deal) -> Visit:
        """Of two processes that deal one block, at least one sees the other's plan, and yields."""
        settings = self.settings
        number = visit.trial.number
        key = configuration_key(_optuna.as_suggested(visit.trial))
        own_seeds = [run_seed(settings.seed or 0, number, position) for position in range(n_runs)]
        visit.params = params
        blocks = deal(number, key, own_seeds)
        while True:
            visit.plan = [PlannedRun(*block, self._cap(visit, key, block)) for block in blocks]
            if not (settings.share_seeds or settings.n_instances):
                return visit  # nobody needs to know of it
            write_plan(self.study, visit.trial, visit.plan)
            if not self._shared:
                return visit
            n_seen = len(self.spending.runs_of(key))
            self.spending.refresh()
            others = [trial for trial, _ in self.spending.running(key) if trial.number != number]
            is_alone = not others and len(self.spending.runs_of(key)) == n_seen
            if is_alone or deal(number, key, own_seeds) == blocks:
                return visit
            back_off()
            self.spending.refresh()
            blocks = deal(number, key, own_seeds)

    def _cap(self, visit: Visit, key: ConfigurationKey, block: Block) -> float | None:
        if self._capper is None or visit.phase != SEARCH:
            return None
        is_baseline = self.settings.is_baseline(_optuna.as_suggested(visit.trial))
        return None if is_baseline else self._capper.cap(key, block.instance)
