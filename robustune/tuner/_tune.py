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
from robustune.samplers._goal import DirectionArgument, agreed_criteria, as_directions
from robustune.tuner._choice import default_n_confirm
from robustune.tuner._evaluation import check_signature
from robustune.tuner._parameters import ParameterSource, SpaceArgument
from robustune.tuner._recommend import build_result
from robustune.tuner._result import Result
from robustune.tuner._runner import Runner
from robustune.tuner._session import Budget, Callback, Session
from robustune.tuner._study import StudySlot
from robustune.tuner._visits import VisitBook

_FEWEST_RUNS = 8
_FEWEST_SEARCH_RUNS = 2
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
        sampler: Any Optuna sampler; by default `RobustSampler`.
        n_jobs: Runs made at once through joblib; -1 for one on each core.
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
        storage: An Optuna storage or its URL. The same call again resumes.
        study_name: The study's name in that storage.
        timeout: Seconds for this call. The search ends early enough to confirm.
        run_timeout: Seconds after which a run is ended and counts as failed.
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
    if asynchronous or run_timeout is not None:
        raise NotImplementedError("asynchronous and run_timeout")
    if not isinstance(callbacks, Sequence):
        raise TypeError(f"callbacks must be a list of functions, got {callbacks!r}.")
    for callback in callbacks:
        check_signature("callback", callback, ["study", "trial"])
    sampler = RobustSampler() if sampler is None else sampler
    if not isinstance(sampler, BaseSampler):
        raise TypeError(f"sampler must be an instance such as RobustSampler(), got {sampler!r}.")
    runner = Runner(objective, n_jobs)

    of_sampler, sampler_reliability = stated_by_sampler(sampler)
    criteria = agreed_criteria(as_criteria(criterion), of_sampler)
    slot = StudySlot(storage, study_name)
    settings = slot.settings(
        as_directions(direction, len(criteria or [None])),
        criteria,
        sampler_reliability if reliability == DEFAULT_RELIABILITY else reliability,
        seed,
        pooled=not isinstance(sampler, EngineSampler),
    )
    kept_back = default_n_confirm(settings.goal, n_runs) if n_confirm is None else n_confirm
    _check_budget(n_runs, kept_back, n_repeats)
    runs_a_trial = n_repeats or _REPEATS_FOR_OTHER_SAMPLERS
    if isinstance(sampler, EngineSampler):
        sampler = sampler._for_tuning(settings, n_repeats, n_runs - kept_back)
        runs_a_trial = runs_a_trial if settings.pooled else 1

    study = slot.open(settings, sampler)
    book = VisitBook(study, settings, parameters, listed_instances)
    budget = Budget(n_runs, n_confirm, runs_a_trial, timeout)
    stop_reason = Session(book, runner, budget, callbacks, progress).run()
    return build_result(study, settings, stop_reason, parameters.resolve)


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


def _check_budget(n_runs: int, n_confirm: int, n_repeats: int | None) -> None:
    needed = max(_FEWEST_SEARCH_RUNS, n_repeats or 0)
    if n_runs - n_confirm < needed:
        raise ValueError(
            f"n_runs={n_runs} leaves {n_runs - n_confirm} runs for the search after "
            f"n_confirm={n_confirm}, and it needs at least {needed}. Raise n_runs, or lower "
            "n_confirm or n_repeats."
        )
