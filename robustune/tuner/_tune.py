"""`tune`: a session whose runs robustune makes itself."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any

from optuna.samplers import BaseSampler
from optuna.storages import BaseStorage

from robustune.criteria import CriterionArgument
from robustune.samplers._base import EngineSampler
from robustune.study import _optuna
from robustune.study._goal import DirectionArgument
from robustune.tuner._loop import Loop
from robustune.tuner._setup import (
    UNSTATED_RELIABILITY,
    checked_callbacks,
    flag,
    listed,
    open_session,
)
from robustune.tuner.execution._evaluation import check_signature
from robustune.tuner.execution._runner import Runner
from robustune.tuner.result._result import Result
from robustune.tuner.session._progress import Progress
from robustune.tuner.session._session import Callback
from robustune.tuner.session._visits import Visit
from robustune.tuner.space._parameters import Forbidden, SpaceArgument
from robustune.tuner.space._starts import BaselineArgument
from robustune.tuner.storage._journal import mending


def tune(
    objective: Callable[..., Any],
    space: SpaceArgument,
    *,
    n_runs: int | None = None,
    criterion: CriterionArgument = None,
    direction: DirectionArgument = "minimize",
    sampler: BaseSampler | None = None,
    n_jobs: int = 1,
    seed: int | None = None,
    n_confirm: int | None = None,
    n_repeats: int | None = None,
    instances: Iterable[Any] | None = None,
    test_instances: Iterable[Any] | None = None,
    share_seeds: bool = False,
    baseline: BaselineArgument = None,
    initial: Iterable[Mapping[str, Any]] = (),
    forbidden: Forbidden | None = None,
    failure_value: float | Sequence[float] | None = None,
    capping: bool | float = False,
    perturb: Mapping[str, float] | None = None,
    reliability: float = UNSTATED_RELIABILITY,
    asynchronous: bool = False,
    storage: str | BaseStorage | None = None,
    study_name: str = "robustune",
    timeout: float | None = None,
    total_run_time: float | None = None,
    run_timeout: float | None = None,
    callbacks: Sequence[Callback] = (),
    progress: bool | None = None,
    warm_start_from: Any = None,
) -> Result:
    """Find a dependably good configuration, then measure it on seeds that the search never saw.

    Args:
        objective: `objective(params, seed)` makes one run, and returns a number, a tuple with one
            for each direction, or an `Outcome`. A run that raises or is not finite has failed;
            one that raises `optuna.TrialPruned` is pruned.
        space: A dict of Optuna distributions, a `ConfigSpace.ConfigurationSpace`, or a function
            that calls `trial.suggest_*`. If the function returns a dict, the objective gets that
            instead of `trial.params`; if it raises `TrialPruned`, the configuration is forbidden.
        n_runs: The total of runs. Failures, confirmation and runs already stored all count.
            It may be left out for `timeout` or `total_run_time`.
        criterion: One criterion, or one for each objective. By default the sampler's, else the
            one stored in the study, else `Quantile(0.9)`.
        direction: "minimize" or "maximize" for a run's value, or a list for several objectives.
        sampler: Any Optuna sampler; by default `RobustSampler`. Optuna's own need their own seed.
        n_jobs: Runs made at once, on joblib's active backend; -1 for one on each core.
        seed: With the same `n_jobs`, makes the result repeat exactly. A drawn one is stored.
        n_confirm: Runs kept back for the estimate, the baseline's included. By default an eighth of
            `n_runs`, or a fifth with a baseline, and up to twice that to buy finite intervals. A
            configuration whose interval even that cannot buy gets a twelfth at most.
        n_repeats: Runs for each visit to a configuration. By default robustune's samplers choose,
            and others get 10.
        instances: Problem instances, dealt evenly to `objective(params, seed, instance)`.
        test_instances: The confirmation runs on these instead.
        share_seeds: Let configurations get the same seeds, so that luck cancels when they are
            compared. None gets a seed twice.
        baseline: The configuration in use today. It is run first and confirmed beside the answer.
            By default the stored one, or a `ConfigurationSpace`'s defaults; False for none.
        initial: More configurations to try first, as dicts or a DataFrame. They may be partial.
        forbidden: `forbidden(params)` is true for a configuration that must not be run.
        failure_value: What a failed run counts as, such as ten times the cutoff. By default the
            stored one; without any, failures count against `reliability`.
        capping: End a run of the search once it has taken twice, or this many times, the value
            of the best configuration so far on its instance. An objective with a parameter `cap` is
            told the cap, or None, and ends itself. Any other must return its seconds, and is ended
            in a worker process.
            With `total_run_time`, any run of the search may be ended at its share of that time.
        perturb: For some parameters, the standard deviation of a jitter added at every run: in
            the parameter's units, or relative on a log scale.
        reliability: The share of its runs in which the answer must finish and meet its constraints.
        asynchronous: Start a run whenever a worker is free. Results then no longer repeat exactly.
        storage: An Optuna storage or its URL. The same call again resumes, and several
            processes that make it at once share the budget.
        study_name: The study's name in that storage.
        timeout: Seconds for this call. The search ends early enough to confirm.
        total_run_time: Seconds for all the study's runs together, confirmation included.
        run_timeout: Seconds after which a run is ended and counts as failed. Runs are then made in
            worker processes at any `n_jobs`.
        callbacks: Called as `callback(study, trial)` after each trial; `study.stop()` ends the
            search.
        progress: Whether to show a bar. By default on a terminal or in a notebook.
        warm_start_from: Earlier runs of a like problem: a `Result`, any Optuna study, a table (a
            DataFrame, or columns as in `runs`; `param_x` or plain `x`, and `value`), the path of
            such a CSV file, or a list of these, the oldest first. Their space and scale may differ.
            They cost no budget, enter no measured estimate, and guide the search as far as the new
            runs bear them out. The study keeps them, so a resume need not repeat this.

    Example:
        >>> import random, robustune
        >>> from optuna.distributions import FloatDistribution
        >>> def run(params, seed):
        ...     return params["x"] ** 2 + random.Random(seed).gauss(0, 0.01)
        >>> space = {"x": FloatDistribution(-1, 2)}
        >>> result = robustune.tune(run, space, n_runs=40, baseline={"x": 1.0}, seed=0)
        >>> abs(result.best_params["x"]) < 0.3, result.estimate.confirmed
        (True, True)
    """
    tells_cap = capping is not False and _takes_cap(objective)
    instances = checked_instances(
        partial(objective, cap=None) if tells_cap else objective, instances
    )
    asynchronous = flag("asynchronous", asynchronous)
    progress = None if progress is None else flag("progress", progress)
    callbacks = checked_callbacks(callbacks)
    ends_runs = capping is not False and not tells_cap
    runner = Runner[tuple[Visit, int]](objective, n_jobs, run_timeout, capped=ends_runs)
    session, opened = open_session(
        space,
        n_workers=runner.n_workers,
        n_runs=n_runs,
        criterion=criterion,
        direction=direction,
        sampler=sampler,
        seed=seed,
        n_confirm=n_confirm,
        n_repeats=n_repeats,
        instances=instances,
        test_instances=test_instances,
        share_seeds=share_seeds,
        baseline=baseline,
        initial=initial,
        forbidden=forbidden,
        failure_value=failure_value,
        capping=capping,
        perturb=perturb,
        reliability=reliability,
        storage=storage,
        study_name=study_name,
        timeout=timeout,
        total_run_time=total_run_time,
        warm_start_from=warm_start_from,
    )
    bar = Progress(progress, n_runs, session.spending.n_stored, "searching")
    loop = Loop(session, runner, callbacks, bar, asynchronous=asynchronous, tells_cap=tells_cap)
    with mending(opened):
        result = session.result(loop.run())
    if isinstance(session.study.sampler, _optuna.ViewingSampler):
        session.study.sampler = session.study.sampler.inner
    if isinstance(sampler := _optuna.unwrapped(session.study.sampler)[0], EngineSampler):
        sampler._set_space(None)  # the user may go on with `result.study`, in another space
    return result


def checked_instances(objective: Any, instances: Iterable[Any] | None) -> list[Any] | None:
    """The instances as a list, once the objective's signature is known to suit them."""
    as_list = listed("instances", instances)
    check_signature("objective", objective, ["params", "seed", *(["instance"] if as_list else [])])
    return as_list or None


def _takes_cap(objective: Any) -> bool:
    try:
        return "cap" in inspect.signature(objective).parameters
    except (TypeError, ValueError):
        return False
