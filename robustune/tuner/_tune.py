"""`tune`: checking its arguments and putting the parts together."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from optuna.samplers import BaseSampler
from optuna.storages import BaseStorage

from robustune import _checks
from robustune.criteria import CriterionArgument, as_criteria
from robustune.samplers import RobustSampler
from robustune.samplers._base import DEFAULT_RELIABILITY, EngineSampler, stated_by_sampler
from robustune.study._goal import DirectionArgument, Goal, agreed_criteria, as_directions
from robustune.tuner._recommend import build_result
from robustune.tuner.execution._evaluation import check_signature
from robustune.tuner.execution._runner import Runner
from robustune.tuner.result._result import Result
from robustune.tuner.session._budget import Budget
from robustune.tuner.session._parameters import ParameterSource, SpaceArgument
from robustune.tuner.session._session import Callback, Options, Session
from robustune.tuner.session._slot import StudySlot
from robustune.tuner.session._visits import Visit, VisitBook
from robustune.tuner.storage._journal import mending

_FEWEST_RUNS = 8
_REPEATS_FOR_OTHER_SAMPLERS = 10


def tune(
    objective: Callable[..., Any],
    space: SpaceArgument,
    *,
    n_runs: int,
    criterion: CriterionArgument = None,
    direction: DirectionArgument = "minimize",
    sampler: BaseSampler | None = None,
    n_jobs: int = 1,
    seed: int | None = None,
    n_confirm: int | None = None,
    n_repeats: int | None = None,
    instances: Iterable[Any] | None = None,
    perturb: Mapping[str, float] | None = None,
    reliability: float = DEFAULT_RELIABILITY,
    asynchronous: bool = False,
    storage: str | BaseStorage | None = None,
    study_name: str = "robustune",
    timeout: float | None = None,
    run_timeout: float | None = None,
    callbacks: Sequence[Callback] = (),
    progress: bool | None = None,
) -> Result:
    """Find a dependably good configuration, then measure it on seeds that the search never saw.

    Args:
        objective: `objective(params, seed)` makes one run, and returns a number, a tuple with one
            for each direction, or an `Outcome`. A run that raises or is not finite has failed.
        space: A dict of Optuna distributions, or a function that calls `trial.suggest_*`. If the
            function returns a dict, the objective gets that instead of `trial.params`.
        n_runs: The total of runs. Failures, confirmation and runs already stored all count.
        criterion: One criterion, or one for each objective. By default the sampler's, else the
            one stored in the study, else `Quantile(0.9)`.
        direction: "minimize" or "maximize" for a run's value, or a list for several objectives.
        sampler: Any Optuna sampler; by default `RobustSampler`. Optuna's own need their own seed.
        n_jobs: Runs made at once, on joblib's active backend; -1 for one on each core.
        seed: With the same `n_jobs`, makes the result repeat exactly. A drawn one is stored.
        n_confirm: Runs kept back for the estimate. By default an eighth of `n_runs`, raised to
            what a finite interval needs, and at most a quarter.
        n_repeats: Runs for each visit to a configuration. By default robustune's samplers choose,
            and others get 10.
        instances: Problem instances, dealt evenly to `objective(params, seed, instance)`.
        perturb: For some parameters, the standard deviation of a jitter added at every run: in
            the parameter's units, or relative on a log scale.
        reliability: The share of its runs in which the answer must finish and meet its constraints.
        asynchronous: Start a run whenever a worker is free. Results then no longer repeat exactly.
        storage: An Optuna storage or its URL. The same call again resumes, and several
            processes that make it at once share the budget.
        study_name: The study's name in that storage.
        timeout: Seconds for this call. The search ends early enough to confirm.
        run_timeout: Seconds after which a run is ended and counts as failed. Runs are then made in
            worker processes at any `n_jobs`.
        callbacks: Called as `callback(study, trial)` after each trial; `study.stop()` ends the
            search.
        progress: Whether to show a bar. By default on a terminal or in a notebook.
    """
    listed_instances = checked_instances(objective, instances)
    parameters = ParameterSource(space, perturb)
    n_runs = _checks.whole_number("n_runs", n_runs, _FEWEST_RUNS)
    n_confirm = _checks.optional_whole_number("n_confirm", n_confirm, 0)
    n_repeats = _checks.optional_whole_number("n_repeats", n_repeats, 1)
    seed = _checks.optional_whole_number("seed", seed, 0)
    reliability = _checks.share("reliability", reliability, allow_one=True)
    timeout = None if timeout is None else _checks.positive_number("timeout", timeout)
    asynchronous = _flag("asynchronous", asynchronous)
    progress = None if progress is None else _flag("progress", progress)
    callbacks = _checked_callbacks(callbacks)
    sampler = RobustSampler() if sampler is None else sampler
    if not isinstance(sampler, BaseSampler):
        raise TypeError(f"sampler must be an instance such as RobustSampler(), got {sampler!r}.")
    of_sampler, sampler_reliability = stated_by_sampler(sampler)
    criteria = agreed_criteria(as_criteria(criterion), of_sampler)
    reliability = _agreed_reliability(reliability, sampler_reliability)
    directions = as_directions(direction, len(criteria or [None]))
    Goal.of(directions, criteria)  # before a storage file is created
    runner = Runner[tuple[Visit, int]](objective, n_jobs, run_timeout)

    slot = StudySlot(storage, study_name)
    pooled = not isinstance(sampler, EngineSampler)
    settings = slot.settings(directions, criteria, reliability, seed, pooled=pooled)
    budget = Budget(settings.goal, n_runs, n_confirm)
    budget.check(n_repeats)
    runs_a_trial = n_repeats or _REPEATS_FOR_OTHER_SAMPLERS
    if isinstance(sampler, EngineSampler):
        sampler = sampler._for_tuning(settings, n_repeats, n_runs - budget.n_confirm())
        runs_a_trial = (sampler._schedule.n_repeats or runs_a_trial) if settings.pooled else 1

    with mending(slot.storage):
        study = slot.open(settings, sampler)
        book = VisitBook(study, settings, parameters, listed_instances, shared=storage is not None)
        options = Options(runs_a_trial, asynchronous, timeout, callbacks, progress)
        session = Session(book, runner, budget, options)
        stop_reason = session.run()
    return build_result(study, settings, stop_reason, parameters.resolve, session.choice)


def checked_instances(objective: Any, instances: Iterable[Any] | None) -> list[Any] | None:
    """The instances as a list, once the objective's signature is known to suit them."""
    if instances is None:
        check_signature("objective", objective, ["params", "seed"])
        return None
    if isinstance(instances, str | bytes | set | frozenset) or not isinstance(instances, Iterable):
        raise TypeError(f"instances must be a list, in a fixed order; got {instances!r:.200}.")
    if not (listed := list(instances)):
        raise ValueError("instances is empty. List at least one, or leave the argument out.")
    check_signature("objective", objective, ["params", "seed", "instance"])
    return listed


def _checked_callbacks(callbacks: Sequence[Callback] | None) -> list[Callback]:
    if callbacks is not None and not isinstance(callbacks, Iterable):
        raise TypeError(f"callbacks must be a list of functions, got {callbacks!r}.")
    listed = list(callbacks or ())
    for position, callback in enumerate(listed):
        check_signature(f"callbacks[{position}]", callback, ["study", "trial"])
    return listed


def _agreed_reliability(given: float, of_sampler: float) -> float:
    if DEFAULT_RELIABILITY not in (given, of_sampler) and given != of_sampler:
        raise ValueError(
            f"reliability is {given} here but {of_sampler} in the sampler. "
            "Give it in one place only."
        )
    return of_sampler if given == DEFAULT_RELIABILITY else given


def _flag(name: str, value: object) -> bool:
    if value not in (True, False):
        raise TypeError(f"{name} must be True or False, got {value!r}.")
    return bool(value)
