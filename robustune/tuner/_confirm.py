"""Fresh runs of one configuration."""

from __future__ import annotations

import numbers
import sys
from collections.abc import Callable, Iterable, Mapping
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
from robustune.samplers import _optuna, _records
from robustune.samplers._goal import DirectionArgument, as_directions
from robustune.samplers._records import CONFIRM
from robustune.tuner._choice import Choice, write_choice
from robustune.tuner._evaluation import Task, nothing_finished
from robustune.tuner._parameters import check_perturbed, checked_perturb, jittered
from robustune.tuner._recommend import measured, read_ledger
from robustune.tuner._result import Result
from robustune.tuner._runner import Runner
from robustune.tuner._seeds import InstanceDealer, draw_seed, run_seed
from robustune.tuner._study import StudySlot
from robustune.tuner._tune import checked_instances
from robustune.tuner._visits import Visit, close_visit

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
    sizes, ranges = checked_perturb(perturb), _ranges(params, space or {})
    check_perturbed(sizes, ranges)
    runner, criteria = Runner(objective, n_jobs), as_criteria(criterion)
    slot, key = StudySlot(None, "confirm"), (draw_seed() if seed is None else seed) + _OWN_STREAM
    directions = as_directions(direction, len(criteria or [None]))
    settings = slot.settings(directions, criteria, 0.9, key, pooled=True)
    study = slot.open(settings, optuna.samplers.RandomSampler())
    write_choice(study, settings.goal, Choice(0, (0,), n_runs))

    dealer, tasks = InstanceDealer(len(listed or ())), []
    for position in range(n_runs):
        own = run_seed(key, 0, position)
        instance = dealer.deal(None, own) if listed else None
        extra = (listed[instance],) if listed and instance is not None else ()
        arguments = (jittered(dict(params), sizes, ranges, own), own, *extra)
        tasks.append(Task(arguments, len(directions), own, instance, CONFIRM))
    visit = Visit(study.ask({name: _fixed(value) for name, value in params.items()}), tasks)
    for position, evaluation in runner.run(tasks):
        if evaluation.misreturned:
            raise nothing_finished(evaluation, n_runs)
        _records.write_run(study, visit.trial, position, evaluation.run)
        visit.runs[position] = evaluation.run
    if evaluation.traceback and all(run.failed for run in visit.runs.values()):
        raise nothing_finished(evaluation, n_runs)
    close_visit(study, settings, visit)
    ledger = read_ledger(_optuna.all_trials(study), settings)
    candidate = measured(dict(params), ledger.configurations[0].runs, settings)
    return Result(study, ledger, {0: candidate}, [0], None, "n_runs")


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
