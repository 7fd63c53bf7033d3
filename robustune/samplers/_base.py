"""The Optuna side of every sampler."""

from __future__ import annotations

import copy
import secrets
import threading
import warnings
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Self

from optuna import Study, Trial
from optuna.distributions import BaseDistribution
from optuna.samplers import BaseSampler
from optuna.trial import FrozenTrial, TrialState

from robustune import _checks, _pickles
from robustune.criteria import Criterion, CriterionArgument, as_criteria
from robustune.engines.core.engine import Engine
from robustune.samplers._arguments import BuiltFromArguments
from robustune.samplers._design import Schedule
from robustune.samplers._planner import Plan, Planner
from robustune.study import _optuna, _records, _space
from robustune.study._agreement import AgreementWatch
from robustune.study._blocks import Block
from robustune.study._goal import Goal, directions_of
from robustune.study._ledger import Ledger
from robustune.study._past import with_past, write_change, write_sources
from robustune.study._queue import write_claim
from robustune.study._records import Settings
from robustune.study._rehearsal import StatedSpace
from robustune.study._versions import are_of_a_kind, change_of_kind
from robustune.study._warm_start import WarmStart

DEFAULT_RELIABILITY = 0.9


class EngineSampler(BuiltFromArguments, BaseSampler):
    """A subclass supplies `_make_engine`, and `_check_goal` if its method has limits."""

    _warm_start = WarmStart()

    _models_instances = False  # it can tell the spread on one instance from that between them
    _rereads_runs = True  # the value of a run may change after it was made, as a rank does

    def __init__(
        self,
        *,
        criterion: CriterionArgument = None,
        reliability: float = DEFAULT_RELIABILITY,
        n_repeats: int | None = None,
        n_startup_trials: int | None = None,
        seed: int | None = None,
    ) -> None:
        self._criteria = as_criteria(criterion)
        self._reliability = _checks.share("reliability", reliability, allow_one=True)
        self._seed = _checks.optional_whole_number("seed", seed, 0)
        self._schedule = Schedule(
            secrets.randbits(63) if self._seed is None else self._seed,
            _checks.optional_whole_number("n_startup_trials", n_startup_trials, 0),
            _checks.optional_whole_number("n_repeats", n_repeats, 1),
        )
        self._forget()

    @abstractmethod
    def _make_engine(self) -> Engine: ...

    def _accept(self, goal: Goal) -> None:
        """Raise a ValueError unless this sampler can search by the goal."""
        for criterion in goal.criteria:
            opening = f"{type(self).__name__} cannot search by {criterion}"
            if criterion._within_instances and not self._models_instances:
                raise ValueError(
                    f"{opening}: it has no model of the spread on one instance. Use RobustSampler."
                )
            if criterion._needs_rivals and not self._rereads_runs:
                raise ValueError(
                    f"{opening}: it judges a run once, and a rank changes as others come in. "
                    "Use RobustSampler, or criterion=GeometricMean()."
                )
        self._check_goal(goal)

    def _check_goal(self, goal: Goal) -> None:
        """Raise a ValueError that names a sampler that fits, if this one does not."""

    def infer_relative_search_space(
        self, study: Study, trial: FrozenTrial
    ) -> dict[str, BaseDistribution]:
        with self._lock:
            planner = self._planner
            is_resumed = self._caught_up(study) is not planner and trial.number > 0
            assert self._planner is not None
            # Optuna would refuse a changed parameter before `sample_independent` could name it.
            return {} if is_resumed else self._planner.ledger.space.fixed_distributions()

    def sample_relative(
        self, study: Study, trial: FrozenTrial, search_space: dict[str, BaseDistribution]
    ) -> dict[str, Any]:
        with self._lock:
            plan = self._plan_for(study, trial)
        return {name: plan.value(name, d) for name, d in search_space.items()}

    def sample_independent(
        self,
        study: Study,
        trial: FrozenTrial,
        param_name: str,
        param_distribution: BaseDistribution,
    ) -> Any:
        if _optuna.is_mysql(study):
            _space.check_names_differ_for_mysql([*trial.params, param_name])
        with self._lock:
            plan = self._plans.get((study.study_name, trial.number)) or self._plan_for(study, trial)
            if self._stated is None:
                self._check_kind(param_name, param_distribution)
        self._warm_start.check_cells(param_name, param_distribution)
        return plan.value(param_name, param_distribution)

    def after_trial(
        self, study: Study, trial: FrozenTrial, state: TrialState, values: Sequence[float] | None
    ) -> None:
        self._plans.pop((study.study_name, trial.number), None)

    def reseed_rng(self) -> None:
        """Nothing to do: every trial has a random stream of its own."""

    def __getstate__(self) -> dict[str, Any]:
        """Settings alone: the planner and its engine are rebuilt from the study."""
        arguments = self._arguments | {  # `tune` may have changed these
            "criterion": self._criteria,
            "reliability": self._reliability,
            "n_repeats": self._schedule.n_repeats,
        }
        arguments.pop("warm_start_from", None)  # it may be a study, or a file that is gone
        return {
            "arguments": arguments,
            "attributes": self._added_attributes(),
            "seed": self._schedule.seed,
            "budget": self._schedule.budget,
            "warm_start": self._warm_start.as_plain() if self._warm_start else None,
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = _pickles.sampler_state(state, self._our_class().__name__)
        self._our_class().__init__(self, **state["arguments"])
        self._schedule = replace(self._schedule, seed=state["seed"], budget=state["budget"])
        if state.get("warm_start"):
            self._warm_start = WarmStart.from_plain(state["warm_start"])
        vars(self).update(state["attributes"])

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        """Unlike a pickle it has the fitted models too, and so goes on exactly alike."""
        other = memo[id(self)] = copy.copy(self)
        memo[id(self._lock)] = threading.RLock()
        vars(other).update(copy.deepcopy(vars(self), memo))
        return other

    def _for_tuning(self, settings: Settings, n_repeats: int | None, budget: int | None) -> Self:
        """A copy for one call of `tune`, which leaves the user's own sampler as it was."""
        self._accept(settings.goal)
        other = copy.copy(self)
        other._forget()
        other._warm_start = WarmStart()  # `tune` stores it in the study
        other._criteria = settings.goal.criteria
        other._reliability = settings.reliability
        other._schedule = replace(
            self._schedule,
            seed=self._seed if self._seed is not None else settings.seed or 0,
            n_repeats=n_repeats or self._schedule.n_repeats,
            budget=budget,
        )
        return other

    def _set_budget(self, budget: int | None) -> None:
        self._schedule = replace(self._schedule, budget=budget)

    def _set_space(self, stated: StatedSpace | None) -> None:
        """State the present space, which is otherwise known only from the trials."""
        self._stated: StatedSpace | None = stated

    def _blocks_met(self, trial: Trial) -> tuple[list[Block], int]:
        """Those of the trial's configuration, and the number of instances that the study has."""
        with self._lock:
            planner = self._caught_up(trial.study)
            ledger = planner.ledger
            return planner.blocks_met(ledger.trials[trial.number]), ledger.n_instances

    def _forget(self) -> None:
        self._stated = None
        self._agreement = AgreementWatch()
        self._lock = threading.RLock()
        self._planner: Planner | None = None
        self._study_name: str | None = None
        self._plans: dict[tuple[str, int], Plan] = {}

    def _check_kind(self, name: str, distribution: BaseDistribution) -> None:
        """Name a parameter that Optuna is about to refuse."""
        known = self._planner and self._planner.ledger.space.distribution(name)
        if known and not are_of_a_kind(known, distribution):
            raise ValueError(
                f"The parameter {change_of_kind(name, known, distribution)}, which an Optuna study "
                "cannot hold under one name. Rename it, or start a new study with "
                "RobustSampler(warm_start_from=study). robustune.tune goes on by itself."
            )

    def _plan_for(self, study: Study, trial: FrozenTrial) -> Plan:
        plan = self._caught_up(study).next_plan(trial.number, self._schedule)
        self._plans[study.study_name, trial.number] = plan
        if trial.number >= 0 and not trial.state.is_finished():
            write_claim(study, trial, plan.claim, plan.later)
        return plan

    def _caught_up(self, study: Study) -> Planner:
        trials = _optuna.all_trials(study)
        planner = self._planner
        if planner and not (
            self._study_name == study.study_name and planner.ledger.follows(trials)
        ):
            planner = None
        if planner is None:
            self._meet(study, trials)
        # Read every time: `repeat` says what a trial holds only after the first was sampled.
        settings = study_settings(study, self._criteria, self._reliability)
        held = _optuna.unwrapped(study.sampler)[1]
        if not (
            planner
            and (planner.ledger.settings, planner.ledger.held) == (settings, held)
            and planner.ledger.stated is self._stated
        ):
            self._accept(settings.goal)
            # A pooled study's stored criteria say what its trials' values are.
            if not settings.pooled and (self._criteria or self._reliability != DEFAULT_RELIABILITY):
                _records.write_settings(study, settings)
            planner = Planner(Ledger(settings, held, self._stated), self._make_engine)
        self._planner = None  # a reading that raises leaves the ledger half done
        planner.ledger.read(trials)
        self._planner = planner
        self._study_name = study.study_name
        if self._stated is not None:  # `tune` looks out for changes itself
            return planner
        change = planner.ledger.names.change or self._agreement.change_in(planner.ledger)
        if change is None:
            return planner
        write_change(study, change)
        warnings.warn(change.announcement, stacklevel=1)
        return self._caught_up(study)

    def _meet(self, study: Study, trials: list[FrozenTrial]) -> None:
        """Begin with a study, which may hold runs already."""
        finished = [trial.number for trial in trials if trial.state.is_finished()]
        self._agreement = AgreementWatch([1 + max(finished)] if finished else [])
        if self._warm_start:
            directions = study_settings(study, self._criteria, self._reliability).goal.directions
            write_sources(study, self._warm_start.sources(directions))


def study_settings(
    study: Study, criteria: tuple[Criterion, ...] | None, reliability: float
) -> Settings:
    """The stored settings, with what the caller states in their place."""
    attrs = _optuna.study_attrs(study)
    stored = _records.read_settings(study, attrs)
    stored = with_past(stored or _presumed_settings(directions_of(study), criteria), attrs)
    goal = Goal.of(stored.goal.directions, criteria or stored.goal.criteria)
    if reliability == DEFAULT_RELIABILITY:
        reliability = stored.reliability
    return replace(stored, goal=goal, reliability=reliability)


def _presumed_settings(
    directions: tuple[str, ...], criteria: tuple[Criterion, ...] | None
) -> Settings:
    """A trial is a run, unless the directions fit only the values that `repeat` will return."""
    widths = [criterion.n_values for criterion in criteria or ()]
    if 1 < len(widths) < len(directions) == sum(widths):
        of_runs = tuple(directions[sum(widths[:i])] for i in range(len(widths)))
        return Settings(Goal.of(of_runs, criteria), pooled=True)
    return Settings(Goal.of(directions, None))


def stated_by_sampler(sampler: BaseSampler | None) -> tuple[tuple[Criterion, ...] | None, float]:
    """The criteria and the reliability that a sampler was built with."""
    sampler = _optuna.unwrapped(sampler)[0]
    if isinstance(sampler, EngineSampler):
        return sampler._criteria, sampler._reliability
    return None, DEFAULT_RELIABILITY
