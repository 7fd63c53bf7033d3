"""The arguments that `tune` and `Tuner` share: checking them, and opening a session."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from optuna.samplers import BaseSampler, PartialFixedSampler
from optuna.storages import BaseStorage, InMemoryStorage

from robustune import _checks
from robustune.criteria import CriterionArgument, as_criteria
from robustune.samplers import RobustSampler
from robustune.samplers._base import DEFAULT_RELIABILITY, EngineSampler, stated_by_sampler
from robustune.samplers._other_samplers import check_trial_values
from robustune.study import _optuna, _records
from robustune.study._goal import DirectionArgument, Goal, agreed_criteria, as_directions
from robustune.study._past import with_past, write_sources
from robustune.study._source import Source
from robustune.study._versions import Versions
from robustune.study._warm_start import WarmStart
from robustune.tuner.execution._evaluation import check_signature
from robustune.tuner.session._agenda import Agenda
from robustune.tuner.session._budget import UNLIMITED, Budget
from robustune.tuner.session._capping import DEFAULT_SLACK
from robustune.tuner.session._session import Callback, Session
from robustune.tuner.space._parameters import Forbidden, ParameterSource, SpaceArgument
from robustune.tuner.space._starts import (
    BaselineArgument,
    baseline_point,
    earlier_best,
    initial_points,
    stored_baseline,
)
from robustune.tuner.storage._journal import mending
from robustune.tuner.storage._slot import StudySlot

_FEWEST_RUNS = 8
_REPEATS_FOR_OTHER_SAMPLERS = 10


class _Unstated(float):
    """A default that reads as its number, and can be told from that number when it is passed."""


UNSTATED_RELIABILITY: float = _Unstated(DEFAULT_RELIABILITY)


def open_session(
    space: SpaceArgument,
    *,
    n_workers: int | None,
    n_runs: int | None,
    criterion: CriterionArgument,
    direction: DirectionArgument,
    sampler: BaseSampler | None,
    seed: int | None,
    n_confirm: int | None,
    n_repeats: int | None,
    instances: Iterable[Any] | None,
    test_instances: Iterable[Any] | None,
    share_seeds: bool,
    baseline: BaselineArgument,
    initial: Iterable[Mapping[str, Any]],
    forbidden: Forbidden | None,
    failure_value: float | Sequence[float] | None,
    capping: bool | float,
    perturb: Mapping[str, float] | None,
    reliability: float,
    storage: str | BaseStorage | None,
    study_name: str,
    timeout: float | None,
    total_run_time: float | None,
    warm_start_from: Any,
) -> tuple[Session, BaseStorage]:
    """Whatever can be refused without the storage is refused before a file is created."""
    searched = listed("instances", instances)
    tested = listed("test_instances", test_instances)
    if tested and not searched:
        raise ValueError("test_instances needs instances, for the search to run on.")
    inner, held = _optuna.unwrapped(sampler)
    parameters = ParameterSource(space, perturb, forbidden, held)
    if n_runs is None and timeout is None and total_run_time is None:
        raise TypeError("A budget is needed: give n_runs, timeout or total_run_time.")
    n_runs = UNLIMITED if n_runs is None else _checks.whole_number("n_runs", n_runs, _FEWEST_RUNS)
    n_confirm = _checks.optional_whole_number("n_confirm", n_confirm, 0)
    n_repeats = _checks.optional_whole_number("n_repeats", n_repeats, 1)
    seed = _checks.optional_whole_number("seed", seed, 0)
    stated_reliability = None
    if reliability is not UNSTATED_RELIABILITY:
        stated_reliability = _checks.share("reliability", reliability, allow_one=True)
    timeout = optional_seconds("timeout", timeout)
    total_run_time = optional_seconds("total_run_time", total_run_time)
    share_seeds = flag("share_seeds", share_seeds)
    if sampler is None:
        sampler = inner = RobustSampler()
    if not isinstance(sampler, BaseSampler):
        raise TypeError(f"sampler must be an instance such as RobustSampler(), got {sampler!r}.")
    of_sampler, sampler_reliability = stated_by_sampler(sampler)
    criteria = agreed_criteria(as_criteria(criterion), of_sampler)
    reliability = _agreed_reliability(stated_reliability, sampler_reliability)
    directions = as_directions(direction, len(criteria or [None]))
    Goal.of(directions, criteria)
    counted_as = _records.as_failure_value(failure_value, len(directions))
    slack = _slack(capping, directions)
    in_use = baseline_point(parameters, baseline)
    starts = initial_points(parameters, initial, in_use)
    parameters.start_from([in_use, *starts] if in_use else starts)
    sources = _sources(warm_start_from, inner, parameters, directions)

    slot = StudySlot(storage, study_name)
    parameters.keep_to(slot.storage, in_memory=isinstance(storage, InMemoryStorage | None))
    pooled = not isinstance(inner, EngineSampler)
    settings = slot.settings(directions, criteria, reliability, seed, pooled=pooled)
    if baseline is None and in_use is None and settings.baseline is not None:
        in_use = stored_baseline(parameters, settings.baseline)
    settings = replace(
        settings,
        failure_value=counted_as or settings.failure_value,
        share_seeds=share_seeds,
        baseline=_records.as_json(in_use.params) if in_use else None,
        n_instances=len(searched),
        n_test_instances=len(tested),
    )
    budget = Budget(settings, n_runs, n_confirm, total_run_time)
    budget.check(n_repeats)
    if isinstance(inner, EngineSampler):
        inner._accept(settings.goal)
    elif inner is not None:
        n_each = n_repeats or _REPEATS_FOR_OTHER_SAMPLERS
        check_trial_values(inner, settings.goal, n_each, settings.n_instances)
    settings.goal.check_run(settings.failure_value)

    with mending(slot.storage):
        study = slot.open(settings, sampler)
        settings = replace(settings, seed=slot.seed)
        write_sources(study, sources)
        trials = _optuna.all_trials(study)
        settings = with_past(settings, _optuna.study_attrs(study))
        runs_a_trial = runs_a_start = n_repeats or _REPEATS_FOR_OTHER_SAMPLERS
        if isinstance(inner, EngineSampler):
            inner = inner._for_tuning(settings, n_repeats, n_runs - budget.n_confirm())
            inner._set_space(parameters.stated)
            study.sampler = _holding(held, inner)
            runs_a_trial = (inner._schedule.n_repeats or runs_a_trial) if settings.pooled else 1
            runs_a_start = inner._schedule.n_repeats or runs_a_trial
        else:
            starts += earlier_best(parameters, settings, trials)
        agenda = Agenda(
            parameters, in_use, starts, searched, tested, runs_a_trial, runs_a_start, slack
        )
        budget = replace(budget, settings=settings)
        session = Session(
            study, agenda, budget, timeout, n_workers, Versions(trials), shared=storage is not None
        )
    agenda.warn_of_other_instances(run for *_, run in session.spending.ledger.log)
    return session, slot.storage


def _sources(
    given: Any,
    sampler: BaseSampler | None,
    parameters: ParameterSource,
    directions: tuple[str, ...],
) -> list[Source]:
    """The earlier runs that the sampler or the call was given, once they fit the space."""
    of_sampler = sampler._warm_start if isinstance(sampler, EngineSampler) else None
    sources = []
    for warm_start in filter(None, map(WarmStart.of, [of_sampler, given])):
        warm_start.check_space(parameters.discover(None))
        sources += warm_start.sources(directions)
    return sources


def listed(name: str, instances: Iterable[Any] | None) -> list[Any]:
    """Empty for None."""
    return [] if instances is None else list(_checks.ordered_items(name, instances))


def checked_callbacks(callbacks: Sequence[Callback] | None) -> list[Callback]:
    if callbacks is not None and not isinstance(callbacks, Iterable):
        raise TypeError(f"callbacks must be a list of functions, got {callbacks!r}.")
    as_list = list(callbacks or ())
    for position, callback in enumerate(as_list):
        check_signature(f"callbacks[{position}]", callback, ["study", "trial"])
    return as_list


def flag(name: str, value: object) -> bool:
    if value not in (True, False):
        raise TypeError(f"{name} must be True or False, got {value!r}.")
    return bool(value)


def optional_seconds(name: str, value: object) -> float | None:
    return None if value is None else _checks.positive_number(name, value)


def _holding(held: dict[str, Any], sampler: BaseSampler) -> BaseSampler:
    with warnings.catch_warnings(action="ignore"):  # Optuna's, which the user has had already
        return PartialFixedSampler(held, sampler) if held else sampler


def _slack(capping: bool | float, directions: tuple[str, ...]) -> float | None:
    if capping is False:
        return None
    slack = DEFAULT_SLACK if capping is True else _checks.finite_number("capping", capping)
    if slack < 1:
        raise ValueError(f"capping is True, or a factor of at least 1 on the leader; got {slack}.")
    if directions != ("minimize",):
        raise ValueError(
            "capping needs one objective that is minimised, such as a running time; "
            f"direction is {list(directions)}."
        )
    return slack


def _agreed_reliability(given: float | None, of_sampler: float) -> float:
    if given is None:
        return of_sampler
    if of_sampler not in (given, DEFAULT_RELIABILITY):
        raise ValueError(
            f"reliability is {given} here but {of_sampler} in the sampler. "
            "Give it in one place only."
        )
    return given
