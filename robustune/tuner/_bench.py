"""Fresh runs of given configurations, outside any study: for `confirm`, `compare` and `ablate`."""

from __future__ import annotations

import numbers
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)
from optuna.trial import FrozenTrial

from robustune import _checks
from robustune.criteria import CriterionArgument, as_criteria
from robustune.study import _optuna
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
from robustune.study._seeds import draw_seed, run_seed
from robustune.tuner._judging import measured
from robustune.tuner._recommend import read_ledger
from robustune.tuner._setup import flag
from robustune.tuner._tune import checked_instances
from robustune.tuner.execution._evaluation import Evaluation, FailureWatch, Task
from robustune.tuner.execution._runner import Runner
from robustune.tuner.fresh import _plan
from robustune.tuner.result._summary import Summary
from robustune.tuner.result._tables import COPY
from robustune.tuner.session._closing import finished_trial
from robustune.tuner.session._progress import Progress
from robustune.tuner.space._perturb import check_perturbed, checked_perturb, jittered

_OWN_STREAM = 2**40  # keeps these seeds apart from those of `tune` under the same `seed`


class Bench:
    """Runs configurations side by side. Within `opened`, call `fill` as often as needed.

    The arguments are those of `confirm`, and are checked here, before any run.

    Attributes:
        interrupted: Whether Ctrl-C has ended the runs.
    """

    def __init__(
        self,
        objective: Callable[..., Any],
        configurations: Sequence[Mapping[str, Any]],
        *,
        criterion: CriterionArgument,
        direction: DirectionArgument,
        n_jobs: int,
        seed: int | None,
        instances: Iterable[Any] | None,
        perturb: Mapping[str, float] | None,
        space: Mapping[str, BaseDistribution] | None,
        run_timeout: float | None,
        share_seeds: bool,
        failure_value: float | Sequence[float] | None,
    ) -> None:
        self._instances = checked_instances(objective, instances) or []
        seed = _checks.optional_whole_number("seed", seed, 0)
        if not isinstance(space, Mapping | None):
            raise TypeError(
                f"space must be a dict of Optuna distributions here, got {space!r:.200}."
            )
        self._space = space or {}
        self._perturb = checked_perturb(perturb)
        check_perturbed(self._perturb, _ranges(configurations[0], self._space))
        criteria = as_criteria(criterion)
        goal = Goal.of(as_directions(direction, len(criteria or [None])), criteria)
        self.settings = Settings(
            goal,
            pooled=True,
            seed=(draw_seed() if seed is None else seed) + _OWN_STREAM,
            failure_value=as_failure_value(failure_value, len(goal.directions)),
            share_seeds=flag("share_seeds", share_seeds),
            n_instances=len(self._instances),
        )
        goal.check_run(self.settings.failure_value)
        self.configurations = list(map(dict, configurations))
        self.interrupted = False
        self._runs: list[dict[int, Run]] = [{} for _ in configurations]  # by turn
        self._first_turns = [0] * len(configurations)
        self._runner = Runner[int](objective, n_jobs, run_timeout)
        self._failures = FailureWatch(failures_expected=failure_value is not None)

    @property
    def n_made(self) -> list[int]:
        """The runs of each configuration so far."""
        return list(map(len, self._runs))

    def runs_of(self, row: int) -> list[Run]:
        return [self._runs[row][turn] for turn in sorted(self._runs[row])]

    def enter(self, configurations: Sequence[Mapping[str, Any]]) -> range:
        """Add configurations, and give their rows. They begin a pass, on seeds that are new."""
        n_used = max(first + n for first, n in zip(self._first_turns, self.n_made, strict=True))
        first_turn = n_used + -n_used % max(len(self._instances), 1)
        self.configurations += map(dict, configurations)
        self._runs += [{} for _ in configurations]
        self._first_turns += [first_turn] * len(configurations)
        return range(len(self._runs) - len(configurations), len(self._runs))

    @contextmanager
    def opened(self, progress: bool | None, n_runs: int, activity: str) -> Iterator[None]:
        """Keeps the workers. Ctrl-C leaves the block with a warning, once any run is made."""
        self._bar = Progress(progress, n_runs, 0, activity)
        with self._runner, closing(self._bar):
            try:
                yield
            except KeyboardInterrupt:
                if not any(self._runs):
                    raise
                self.interrupted = True
                warnings.warn("Interrupted: this is the result of the runs so far.", stacklevel=4)
        self._failures.raise_if_all_failed()

    def fill(self, quotas: Sequence[int]) -> None:
        """Make runs, turn by turn, until each configuration has had its quota."""
        due = list(_plan.turns(quotas, self.n_made))
        try:
            for position, evaluation in self._runner.run([self._task(*one) for one in due]):
                self._failures.refuse_misreturned(evaluation)
                self._keep(*due[position], evaluation)
                if evaluation.traceback or not evaluation.run.failed:  # NaN may be the finding
                    self._failures.note(evaluation, 0)
        except KeyboardInterrupt:
            for position, evaluation in self._runner.salvage():
                self._keep(*due[position], evaluation)
            raise

    def summary(self, stop_reason: str | None = None) -> Summary:
        """Every configuration judged by its runs, up to the first that has had none."""
        summary = self.unjudged(stop_reason)
        judged = {
            row: measured(summary, self.configurations[row], summary.counted(runs) or runs)
            for row, (_, runs) in enumerate(summary.configurations)
        }
        return replace(summary, judged=judged, front=list(judged)[:1])

    def unjudged(self, stop_reason: str | None = None) -> Summary:
        """The runs and their `reader`, without the cost of any interval."""
        trials = []
        for row, template in enumerate(self._templates()):
            if not self._runs[row]:
                break
            trials.append(finished_trial(row, template, self.runs_of(row), self.settings))
        return Summary.of(read_ledger(trials, self.settings), trials, {}, [], None, stop_reason)

    def _task(self, row: int, turn: int) -> Task:
        turn += self._first_turns[row]
        seed, instance = _plan.block(self.settings, 0, turn)
        if not self.settings.share_seeds:
            seed = run_seed(self.settings.seed or 0, row, turn)
        params = self.configurations[row]
        sizes = {k: v for k, v in self._perturb.items() if isinstance(params.get(k), numbers.Real)}
        moved = jittered(dict(params), sizes, _ranges(params, self._space) if sizes else {}, seed)
        arguments = (moved, seed) if instance is None else (moved, seed, self._instances[instance])
        return Task(arguments, len(self.settings.goal.directions), seed, instance, CONFIRM)

    def _keep(self, row: int, turn: int, evaluation: Evaluation) -> None:
        run = evaluation.run
        self.settings.goal.check_run(run.values)
        if run.instance is not None:
            run = replace(run, instance_name=name_of_instance(self._instances[run.instance]))
        self._runs[row][turn] = run
        self._bar.show(sum(self.n_made))

    def _templates(self) -> list[FrozenTrial]:
        """The configurations as trials, with each parameter a choice among the values it has."""
        attrs = {ASSIGNMENT_KEY: Assignment(phase=CONFIRM).record}
        templates = [_optuna.running_like(None, dict(attrs)) for _ in self.configurations]
        for name in dict.fromkeys(name for params in self.configurations for name in params):
            values = _distinct(one[name] for one in self.configurations if name in one)
            choices = _as_choices(values)
            for params, template in zip(self.configurations, templates, strict=True):
                if name in params:
                    own = next(i for i, v in enumerate(values) if is_same_value(params[name], v))
                    template.params[str(name)] = choices[own]
                    template.distributions[str(name)] = CategoricalDistribution(choices)
        seen = []
        for row, template in enumerate(templates):
            if template.params in seen:
                template.params[COPY] = row  # or its runs would be pooled with its twin's
                template.distributions[COPY] = IntDistribution(0, len(templates))
            seen.append(template.params)
        return templates


def is_same_configuration(first: Mapping[str, Any], second: Mapping[str, Any]) -> bool:
    return first.keys() == second.keys() and all(is_same_value(first[k], second[k]) for k in first)


def is_same_value(first: Any, second: Any) -> bool:
    """1 is not 1.0, since an objective may tell a count from a share by its type."""
    alike = repr(as_json(first)) == repr(as_json(second))
    return first is second or (alike and bool(np.all(first == second)))


def _distinct(values: Iterable[Any]) -> list[Any]:
    kept: list[Any] = []
    for value in values:
        if not any(is_same_value(value, other) for other in kept):
            kept.append(value)
    return kept


def _as_choices(values: Sequence[Any]) -> list[Any]:
    """Distinct values as a study can store them, and still tell them apart."""
    choices: list[Any] = []
    for choice in map(_storable, values):
        choices.append(f"{choice!r} (#{len(choices)})" if choice in choices else choice)
    return choices


def _storable(value: Any) -> Any:
    return value if value is None or isinstance(value, bool | int | float | str) else repr(value)


def _ranges(
    params: Mapping[str, Any], space: Mapping[str, BaseDistribution]
) -> dict[str, BaseDistribution]:
    """What bounds each parameter's jitter: its range in `space`, or else next to nothing."""

    def widest(value: Any) -> BaseDistribution:
        if isinstance(value, bool) or not isinstance(value, numbers.Real):
            return CategoricalDistribution([_storable(value)])
        if isinstance(value, numbers.Integral):
            return IntDistribution(int(value) - 2**31, int(value) + 2**31)
        return FloatDistribution(-sys.float_info.max, sys.float_info.max)

    return {name: space.get(name) or widest(value) for name, value in params.items()}
