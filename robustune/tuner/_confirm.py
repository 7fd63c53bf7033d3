"""Fresh runs of one configuration."""

from __future__ import annotations

import numbers
import sys
import warnings
from collections.abc import Callable, Iterable, Mapping
from contextlib import closing
from typing import Any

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
from robustune.study._goal import DirectionArgument, as_directions
from robustune.study._records import CONFIRM, Run
from robustune.study._seeds import InstanceDealer, draw_seed, run_seed
from robustune.tuner._measuring import measured
from robustune.tuner._recommend import read_ledger
from robustune.tuner._tune import checked_instances
from robustune.tuner.execution._evaluation import FailureWatch, Task
from robustune.tuner.execution._runner import Runner
from robustune.tuner.result._result import Result
from robustune.tuner.result._summary import Summary
from robustune.tuner.session._closing import close_trial
from robustune.tuner.session._parameters import check_perturbed, checked_perturb, jittered
from robustune.tuner.session._progress import Progress
from robustune.tuner.session._slot import StudySlot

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
) -> Result:
    """Measure one configuration on `n_runs` fresh seeds; the result's `estimate` is confirmed.

    The arguments are those of `tune`. `space` only tells `perturb` of bounds, steps and log
    scales; without it the jitter is unbounded, and whole numbers stay whole.
    """
    listed = checked_instances(objective, instances)
    if not isinstance(params, Mapping):
        raise TypeError(f"params must be a dict such as result.best_params, got {params!r:.200}.")
    n_runs = _checks.whole_number("n_runs", n_runs, 1)
    seed = _checks.optional_whole_number("seed", seed, 0)
    if not isinstance(space, Mapping | None):
        raise TypeError(f"space must be a dict of Optuna distributions here, got {space!r:.200}.")
    sizes, ranges = checked_perturb(perturb), _ranges(params, space or {})
    check_perturbed(sizes, ranges)
    criteria = as_criteria(criterion)
    slot, key = StudySlot(None, "confirm"), (draw_seed() if seed is None else seed) + _OWN_STREAM
    directions = as_directions(direction, len(criteria or [None]))
    settings = slot.settings(directions, criteria, DEFAULT_RELIABILITY, key, pooled=True)

    dealer, tasks = InstanceDealer(len(listed or ())), []
    for position in range(n_runs):
        own = run_seed(key, 0, position)
        instance = dealer.deal(None, own) if listed else None
        extra = (listed[instance],) if listed and instance is not None else ()
        arguments = (jittered(dict(params), sizes, ranges, own), own, *extra)
        tasks.append(Task(arguments, len(directions), own, instance, CONFIRM))
    runs = _make(Runner[int](objective, n_jobs, run_timeout), tasks, progress)

    study = slot.open(settings, optuna.samplers.RandomSampler())
    trial = study.ask({str(name): _fixed(value) for name, value in params.items()})
    for position, run in enumerate(runs):
        _records.write_run(study, trial, position, run)
    close_trial(study, settings, trial, runs)
    ledger = read_ledger(trials := _optuna.all_trials(study), settings)
    candidate = measured(dict(params), runs, settings)
    stop_reason = "n_runs" if len(runs) == n_runs else "interrupted"
    return Result(study, Summary.of(ledger, trials, {0: candidate}, [0], None, stop_reason))


def _make(runner: Runner[int], tasks: list[Task], progress: bool | None) -> list[Run]:
    """The runs in the tasks' order; after Ctrl-C, those made so far."""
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
    return [runs[position] for position in sorted(runs)]


def _fixed(value: Any) -> BaseDistribution:
    storable = value is None or isinstance(value, bool | int | float | str)
    return CategoricalDistribution([value if storable else repr(value)])


def _ranges(
    params: Mapping[str, Any], space: Mapping[str, BaseDistribution]
) -> dict[str, BaseDistribution]:
    def widest(value: Any) -> BaseDistribution:
        if isinstance(value, bool) or not isinstance(value, numbers.Real):
            return _fixed(value)
        if isinstance(value, numbers.Integral):
            return IntDistribution(int(value) - 2**31, int(value) + 2**31)
        return FloatDistribution(-sys.float_info.max, sys.float_info.max)

    return {name: space.get(name) or widest(value) for name, value in params.items()}
