"""Fresh runs of one configuration."""

from __future__ import annotations

import numbers
import sys
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from typing import Any

import numpy as np
import optuna
from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)

from robustune import _checks
from robustune.criteria import CriterionArgument, as_criteria
from robustune.samplers._base import DEFAULT_RELIABILITY
from robustune.study import _optuna, _records
from robustune.study._goal import DirectionArgument, Goal, as_directions
from robustune.study._plain_trials import ASSIGNMENT_KEY, Assignment
from robustune.study._records import (
    CONFIRM,
    Run,
    Settings,
    as_failure_value,
    as_json,
    name_of_instance,
)
from robustune.study._seeds import confirmation_instance, draw_seed, run_seed
from robustune.tuner._measuring import measured, with_baseline
from robustune.tuner._pairing import runs_for_baseline
from robustune.tuner._recommend import read_ledger
from robustune.tuner._setup import flag
from robustune.tuner._tune import checked_instances
from robustune.tuner.execution._evaluation import FailureWatch, Task
from robustune.tuner.execution._runner import Runner
from robustune.tuner.result._result import Result
from robustune.tuner.result._summary import Summary
from robustune.tuner.session._closing import close_trial
from robustune.tuner.session._progress import Progress
from robustune.tuner.space._perturb import check_perturbed, checked_perturb, jittered
from robustune.tuner.storage._slot import StudySlot

_OWN_STREAM = 2**40  # keeps these seeds apart from those of `tune` under the same `seed`


def confirm(
    objective: Callable[..., Any],
    params: Mapping[str, Any],
    *,
    n_runs: int,
    criterion: CriterionArgument = None,
    direction: DirectionArgument = "minimize",
    n_jobs: int = 1,
    seed: int | None = None,
    instances: Iterable[Any] | None = None,
    perturb: Mapping[str, float] | None = None,
    space: Mapping[str, BaseDistribution] | None = None,
    run_timeout: float | None = None,
    progress: bool | None = None,
    baseline: Mapping[str, Any] | None = None,
    share_seeds: bool = False,
    failure_value: float | Sequence[float] | None = None,
) -> Result:
    """Measure one configuration on fresh seeds; the result's `estimate` is confirmed.

    The arguments are those of `tune`. A `baseline` gets half of the `n_runs`, on the same instances
    and, with `share_seeds`, the same seeds; `result.improvement` is the gain over it. `space` only
    tells `perturb` of bounds, steps and log scales; without it the jitter is unbounded, and whole
    numbers stay whole.

    Example:
        >>> import random, robustune
        >>> def cost(params, seed):
        ...     return params["x"] + random.Random(seed).gauss(0, 1)
        >>> result = robustune.confirm(
        ...     cost, {"x": 1.0}, baseline={"x": 1.5}, n_runs=20, share_seeds=True,
        ...     criterion=robustune.Mean(),
        ... )
        >>> round(result.improvement.low, 6)
        0.5
    """
    listed = checked_instances(objective, instances)
    configurations = _configurations(params, baseline)
    n_runs = _checks.whole_number("n_runs", n_runs, len(configurations))
    seed = _checks.optional_whole_number("seed", seed, 0)
    if not isinstance(space, Mapping | None):
        raise TypeError(f"space must be a dict of Optuna distributions here, got {space!r:.200}.")
    share_seeds = flag("share_seeds", share_seeds)
    sizes, ranges = checked_perturb(perturb), [_ranges(one, space or {}) for one in configurations]
    check_perturbed(sizes, ranges[0])
    criteria = as_criteria(criterion)
    key = (draw_seed() if seed is None else seed) + _OWN_STREAM
    goal = Goal.of(as_directions(direction, len(criteria or [None])), criteria)
    price = as_failure_value(failure_value, len(goal.directions))
    settings = Settings(goal, DEFAULT_RELIABILITY, True, key, price, share_seeds)

    n_of_baseline = runs_for_baseline(goal, n_runs) if configurations[1:] else 0
    counts, owners, tasks = (n_runs - n_of_baseline, n_of_baseline), [], []
    interleaved = sorted((turn, row) for row in (0, 1) for turn in range(counts[row]))
    for turn, row in interleaved:
        own = run_seed(key, 0 if share_seeds else row, turn)
        instance = confirmation_instance(key, len(listed), turn) if listed else None
        extra = (listed[instance],) if listed and instance is not None else ()
        numeric = {
            k: size
            for k, size in sizes.items()
            if isinstance(configurations[row].get(k), numbers.Real)
        }
        arguments = (jittered(dict(configurations[row]), numeric, ranges[row], own), own, *extra)
        tasks.append(Task(arguments, len(goal.directions), own, instance, CONFIRM))
        owners.append(row)
    runs: list[list[Run]] = [[] for _ in configurations]
    for position, run in _make(Runner[int](objective, n_jobs, run_timeout), tasks, progress):
        if listed and run.instance is not None:
            run = replace(run, instance_name=name_of_instance(listed[run.instance]))
        runs[owners[position]].append(run)
    return _result(settings, configurations, runs, n_runs, has_baseline=baseline is not None)


def _configurations(params: Any, baseline: Any) -> list[dict[str, Any]]:
    """The configuration, and then the baseline if it is another."""
    if not isinstance(params, Mapping):
        raise TypeError(f"params must be a dict such as result.best_params, got {params!r:.200}.")
    if not isinstance(baseline, Mapping | None):
        raise TypeError(f"baseline must be a dict of parameters' values, got {baseline!r:.200}.")
    if baseline is None or (
        params.keys() == baseline.keys() and all(_same(params[k], baseline[k]) for k in params)
    ):
        return [dict(params)]
    return [dict(params), dict(baseline)]


def _same(first: Any, second: Any) -> bool:
    """1 is not 1.0, since an objective may tell a count from a share by its type."""
    alike = repr(as_json(first)) == repr(as_json(second))
    return first is second or (alike and bool(np.all(first == second)))


def _result(
    settings: Settings,
    configurations: list[dict[str, Any]],
    runs: list[list[Run]],
    n_runs: int,
    *,
    has_baseline: bool,
) -> Result:
    """A trial for each configuration that has had a run."""
    study = StudySlot(None, "confirm").open(settings, optuna.samplers.RandomSampler())
    for row, (params, own) in enumerate(zip(configurations, runs, strict=True)):
        if not own:
            break
        choices = {name: _choices(name, configurations) for name in params}
        template = optuna.trial.create_trial(
            state=optuna.trial.TrialState.RUNNING,
            system_attrs={ASSIGNMENT_KEY: Assignment(phase=CONFIRM).record},
            params={str(name): one[min(row, len(one) - 1)] for name, one in choices.items()},
            distributions={str(k): CategoricalDistribution(one) for k, one in choices.items()},
        )
        trial = _optuna.start_trial(study, template)
        for position, run in enumerate(own):
            _records.write_run(study, trial, position, run)
        close_trial(study, settings, trial, own)
    ledger = read_ledger(trials := _optuna.all_trials(study), settings)
    stop_reason = "n_runs" if sum(map(len, runs)) == n_runs else "interrupted"
    summary = Summary.of(ledger, trials, {}, [], None, stop_reason)
    judged = {
        row: measured(configurations[row], summary.counted(own) or own, settings)
        for row, (_, own) in enumerate(summary.configurations)
    }
    summary = replace(summary, judged=judged, front=list(judged)[:1])
    last = len(configurations) - 1
    return Result(study, with_baseline(summary, last if has_baseline and last in judged else None))


def _choices(name: str, configurations: list[dict[str, Any]]) -> list[Any]:
    """A parameter's values as a study can store them, and tell apart."""
    first, *others = (one[name] for one in configurations if name in one)
    choices = [_storable(value) for value in (first, *(v for v in others if not _same(first, v)))]
    if choices[1:] and choices[0] == choices[1]:
        choices[1] = f"{choices[1]!r} (baseline)"
    return choices


def _storable(value: Any) -> Any:
    return value if value is None or isinstance(value, bool | int | float | str) else repr(value)


def _make(runner: Runner[int], tasks: list[Task], progress: bool | None) -> list[tuple[int, Run]]:
    """The runs with their positions, in the tasks' order; after Ctrl-C, those made so far."""
    runs: dict[int, Run] = {}
    failures, bar = FailureWatch(), Progress(progress, len(tasks), 0, "confirming")
    with runner, closing(bar):
        try:
            for position, evaluation in runner.run(tasks):
                failures.refuse_misreturned(evaluation)
                runs[position] = evaluation.run
                bar.show(len(runs))
                if evaluation.traceback or not evaluation.run.failed:  # NaN may be the finding
                    failures.note(evaluation, 0)
        except KeyboardInterrupt:
            if not runs:
                raise
            warnings.warn("Interrupted: this is the result of the runs so far.", stacklevel=3)
    failures.raise_if_all_failed()
    return sorted(runs.items())


def _ranges(
    params: Mapping[str, Any], space: Mapping[str, BaseDistribution]
) -> dict[str, BaseDistribution]:
    def widest(value: Any) -> BaseDistribution:
        if isinstance(value, bool) or not isinstance(value, numbers.Real):
            return CategoricalDistribution([_storable(value)])
        if isinstance(value, numbers.Integral):
            return IntDistribution(int(value) - 2**31, int(value) + 2**31)
        return FloatDistribution(-sys.float_info.max, sys.float_info.max)

    return {name: space.get(name) or widest(value) for name, value in params.items()}
