"""One run: the task given to the objective, and turning what it returns into a record."""

from __future__ import annotations

import inspect
import json
import math
import numbers
import re
import warnings
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeGuard

import numpy as np
from optuna import TrialPruned

from robustune.study._records import Run, info_as_json
from robustune.study._runs import MAX_CONSTRAINTS
from robustune.tuner.execution._worker_main import Call
from robustune.tuner.storage._redaction import quoted, redacted

# In characters. Within these limits a run's record fits the 65,535 bytes of an attr on MySQL.
_LONGEST_CAUSE = 2000
_LONGEST_INFO = 16_000
_SCRIPT_PICKLING = re.compile(r"Can't (?:pickle|get attribute) .{0,400}\b__main__\b")
# With no run finished, a tuning gives up after 20 failed runs in 4 trials, or after 40 in fewer.
_FEWEST_FAILED_RUNS = 20
_FEWEST_FAILED_TRIALS = 4
_MOST_FAILED_RUNS = 40
_PATIENCE_IF_EXPECTED = 10  # a factor on those runs, since most of a solver's space may time out


@dataclass(frozen=True)
class Outcome:
    """What an objective returns when there is more to say of a run than its value.

    Args:
        value: A number, or one for each objective.
        constraints: By name. Each is met at a value <= 0.
        info: Further figures by name, stored as JSON. They become the columns `info_<name>` of
            `Result.runs`.
        duration: Seconds to record in place of the measured time, such as a solver's CPU time.

    Example:
        >>> import robustune
        >>> def objective(params, seed):
        ...     return robustune.Outcome(0.25, {"memory": -1.5}, info={"epochs": 12})
        >>> robustune.confirm(objective, {"x": 1}, n_runs=2).runs["constraint_memory"].tolist()
        [-1.5, -1.5]
    """

    value: float | Sequence[float]
    constraints: Mapping[str, float] | None = None
    info: Mapping[str, Any] | None = None
    duration: float | None = None

    def __post_init__(self) -> None:
        if self.constraints is None:
            object.__setattr__(self, "constraints", {})


class UncappedOutcome(Outcome):
    """The outcome of a run that was not ended at its cap, so that even a higher value is exact."""


class FatalError(Exception):
    """Raised by an objective, it ends the tuning. Its run is not stored."""


@dataclass(frozen=True)
class Task:
    """One run to make: `objective(*arguments, **keywords)`."""

    arguments: tuple[Any, ...]
    n_objectives: int
    seed: int
    instance: int | None
    phase: str
    cap: float | None = None  # seconds, after which the run is censored
    keywords: Mapping[str, Any] = field(default_factory=dict)

    def pruned(self, duration: float | None = None) -> Run:
        return Run(None, {}, None, self.seed, self.instance, self.phase, duration)

    def failed(self, cause: str, duration: float | None = None) -> Run:
        cause = redacted(cause)
        if len(cause) > _LONGEST_CAUSE:
            cause = f"{cause[: _LONGEST_CAUSE // 2]} ... {cause[-_LONGEST_CAUSE // 2 :]}"
        return replace(self.pruned(duration), failure=cause)


@dataclass(frozen=True)
class Evaluation:
    """A run's record, with what the tuner needs to explain a failure but does not store."""

    run: Run
    traceback: str | None = None  # as text, since not every exception survives pickling
    misreturned: bool = False  # the objective returned something that is no run's value
    error: BaseException | None = None
    returned: Any = None  # for `Supervised.after_run` alone
    uncapped: bool = False  # the objective returned an `UncappedOutcome`


class Supervised(ABC):
    """An objective with a part that stays in the main process, whichever worker makes the run."""

    @abstractmethod
    def before_run(self, task: Task) -> Task:
        """Called as the task is handed out; it may change the arguments."""

    @abstractmethod
    def after_run(self, task: Task, evaluation: Evaluation) -> Evaluation:
        """Called before the run is stored; an exception from here ends the tuning."""


def interpret(task: Task, ended: Call) -> Evaluation:
    """Turn the way in which a call ended into a finished, failed or pruned run."""
    duration = ended.get("duration")
    if "overran" in ended:
        if ended["overran"] == task.cap:
            return Evaluation(replace(task.pruned(duration), lower_bound=task.cap))
        cause = f"timeout: the run was ended after run_timeout={ended['overran']:g} seconds"
        return Evaluation(task.failed(cause, duration))
    if "cause" in ended:
        return _raised(task, ended)
    returned = ended["returned"]
    try:
        run = _read(
            task, returned if isinstance(returned, Outcome) else Outcome(returned), duration
        )
    except TypeError as error:
        return Evaluation(task.failed(str(error), duration), misreturned=True, returned=returned)
    return Evaluation(run, returned=returned, uncapped=isinstance(returned, UncappedOutcome))


class FailureWatch:
    """Raises if the objective is plainly broken: many runs have failed, and none has finished."""

    def __init__(self, *, failures_expected: bool = False) -> None:
        self._failures_expected = failures_expected
        self._any_finished = False
        self._n_failed = 0
        self._trials: set[int] = set()
        self._example: Evaluation | None = None  # the failure to quote; with a traceback if any

    def refuse_misreturned(self, evaluation: Evaluation) -> None:
        """Raise at once if the objective returns the wrong thing before any run has finished."""
        if evaluation.misreturned and not self._any_finished:
            raise TypeError(evaluation.run.failure)

    def note(self, evaluation: Evaluation, trial_number: int) -> None:
        self._any_finished |= not evaluation.run.failed
        if self._any_finished:
            self._example = None
            return
        self._n_failed += 1
        self._trials.add(trial_number)
        if evaluation.traceback or not (self._example and self._example.traceback):
            self._example = evaluation
        if is_hopeless(
            self._n_failed, len(self._trials), failures_expected=self._failures_expected
        ):
            self.raise_if_all_failed()

    def raise_if_all_failed(self) -> None:
        if self._example is not None:
            raise all_failed(self._example, self._n_failed)


def is_hopeless(n_runs: int, n_trials: int, *, failures_expected: bool) -> bool:
    """Whether to give up on a tuning in which all of so many runs have failed."""
    enough = _FEWEST_FAILED_RUNS if n_trials >= _FEWEST_FAILED_TRIALS else _MOST_FAILED_RUNS
    return n_runs >= enough * (_PATIENCE_IF_EXPECTED if failures_expected else 1)


def all_failed(evaluation: Evaluation, n_runs: int) -> RuntimeError:
    cause = evaluation.traceback or str(evaluation.run.failure)
    error = RuntimeError(
        f"All {n_runs} runs of the objective have failed. One of them:\n\n{redacted(cause)}"
    )
    if redacted(cause) == cause:
        error.__cause__ = evaluation.error
    return error


def check_signature(name: str, function: Any, arguments: Sequence[str]) -> None:
    """Raise a TypeError unless `function` can be called with these positional arguments."""
    wanted = f"{name}({', '.join(arguments)})"
    if not callable(function):
        raise TypeError(f"{name} must be a function {wanted}, got {function!r}.")
    if inspect.iscoroutinefunction(function) and "seed" not in arguments:  # a run is awaited
        raise TypeError(f"{name} must be a plain function {wanted}, not an `async def`.")
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):
        return  # some built-ins do not tell
    try:
        signature.bind(*arguments)
    except TypeError:
        raise TypeError(
            f"{name} is called as {wanted}, but its signature is {signature}. "
            "Give it exactly those positional parameters."
        ) from None


def _raised(task: Task, ended: Call) -> Evaluation:
    """The evaluation of a run that raised, or whose worker died."""
    error = ended.get("error")
    cause = ended["cause"]
    traceback = ended.get("traceback")
    reported = getattr(error, "duration", None)
    duration = float(reported) if _is_duration(reported) else ended.get("duration")
    if isinstance(error, TrialPruned):
        return Evaluation(task.pruned(duration), error=error)
    if _SCRIPT_PICKLING.search(cause):
        advice = "Move that name from the script into a module, and import it from there."
        cause = f"{cause}. {advice}"
        traceback = f"{traceback}\n{advice}"
    return Evaluation(task.failed(cause, duration), traceback, error=error)


def _read(task: Task, outcome: Outcome, duration: float | None) -> Run:
    """The run that an outcome describes. Raises a TypeError if the outcome is malformed."""
    values = _values(outcome, task.n_objectives)
    constraints = _constraints(outcome)
    info = _info(outcome)
    if outcome.duration is not None:
        if not _is_duration(outcome.duration):
            raise TypeError(
                "The objective's Outcome must have a duration in seconds, "
                f"got {quoted(outcome.duration)}."
            )
        duration = float(outcome.duration)
    unknown = [name for name, g in constraints.items() if math.isnan(g)]
    if not all(map(math.isfinite, values)):
        shown = values[0] if len(values) == 1 else values
        run = task.failed(f"the value is not finite: {shown}", duration)
    elif unknown:
        run = task.failed(f"constraint {unknown[0]!r} is NaN", duration)
    else:
        run = Run(values, constraints, None, task.seed, task.instance, task.phase, duration)
    return replace(run, info=info)


def _values(outcome: Outcome, n_objectives: int) -> tuple[float, ...]:
    value: Any = outcome.value
    if isinstance(value, np.ndarray):
        value = value.ravel().tolist()
    values = tuple(map(_number, value if isinstance(value, list | tuple) else [value]))
    if len(values) == 1 and not math.isfinite(values[0]):
        return values  # a bare NaN marks a failure, however many objectives there are
    if len(values) != n_objectives:
        advice = getattr(value, "advice", None) or (  # a `Command` knows what its program printed
            f"Give one direction for each, as in direction={['minimize'] * max(len(values), 1)}."
        )
        raise TypeError(
            f"The objective returned {len(values)} value(s), but direction names {n_objectives}. "
            + advice
        )
    return values


def _constraints(outcome: Outcome) -> dict[str, float]:
    if not isinstance(outcome.constraints, Mapping):
        raise TypeError(
            "The objective's Outcome must have constraints like {'name': 0.5}, "
            f"got {quoted(outcome.constraints)}."
        )
    if len(outcome.constraints) > MAX_CONSTRAINTS:
        raise TypeError(
            f"The objective's Outcome has {len(outcome.constraints)} constraints; robustune takes "
            f"at most {MAX_CONSTRAINTS}. Report the largest of a group in its place."
        )
    return {str(name): _number(g) for name, g in outcome.constraints.items()}


def _info(outcome: Outcome) -> dict[str, Any]:
    """The outcome's info as JSON. If it is too long, its largest entries go, with a warning."""
    if not isinstance(outcome.info, Mapping | None):
        raise TypeError(
            "The objective's Outcome must have info like {'name': 3}, "
            f"got {quoted(outcome.info)}."
        )
    try:
        info = info_as_json(outcome.info or {})
    except RecursionError:
        raise TypeError("The info of the objective's Outcome contains itself.") from None
    sizes = {name: len(json.dumps({name: value})) for name, value in info.items()}
    excess = sum(sizes.values()) - _LONGEST_INFO
    left_out = []
    for name in sorted(sizes, key=sizes.__getitem__, reverse=True):
        if excess > 0:
            excess -= sizes[name]
            left_out.append(name)
            del info[name]
    if left_out:
        warnings.warn(
            f"A run's info takes at most {_LONGEST_INFO:,} characters as JSON, so "
            f"{quoted(left_out)} is left out. Save it to a file, and give the file's name.",
            stacklevel=1,
        )
    return info


def _is_duration(value: Any) -> TypeGuard[float]:
    return isinstance(value, numbers.Real) and 0 <= float(value) < math.inf


def _number(value: Any) -> float:
    if hasattr(value, "__float__") and not isinstance(value, str | bytes):
        try:
            return float(value)
        except OverflowError:
            return math.inf
        except Exception:  # tensors of several elements raise what they like
            pass
    raise TypeError(
        f"The objective returned {type(value).__name__} {quoted(value)} where a number belongs. "
        "Return a number, a tuple of numbers, or a robustune.Outcome."
    )
