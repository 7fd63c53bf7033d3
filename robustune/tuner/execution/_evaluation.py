"""One run: what is asked of the objective, and reading what came of it."""

from __future__ import annotations

import inspect
import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from robustune.study._records import Run
from robustune.study._runs import MAX_CONSTRAINTS
from robustune.tuner.execution._worker_main import Call
from robustune.tuner.storage._redaction import redacted

_LONGEST_CAUSE = 2000  # characters
# With no run finished, a tuning gives up after so many runs in so many trials, or else at the last.
_FEWEST_FAILED_RUNS, _FEWEST_FAILED_TRIALS, _MOST_FAILED_RUNS = 20, 4, 40


@dataclass(frozen=True)
class Outcome:
    """What an objective returns when a run has constraints. Each is met at a value <= 0."""

    value: float | Sequence[float]
    constraints: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Task:
    """One run to make: `objective(*arguments)`."""

    arguments: tuple[Any, ...]
    n_objectives: int
    seed: int
    instance: int | None
    phase: str

    def failed(self, cause: str, duration: float | None = None) -> Run:
        if len(cause) > _LONGEST_CAUSE:
            cause = f"{cause[: _LONGEST_CAUSE // 2]} ... {cause[-_LONGEST_CAUSE // 2 :]}"
        return Run(None, {}, redacted(cause), self.seed, self.instance, self.phase, duration)


@dataclass(frozen=True)
class Evaluation:
    run: Run
    traceback: str | None = None  # as text, since not every exception survives pickling
    misreturned: bool = False  # the objective returned something that is no run's value
    error: BaseException | None = None
    returned: Any = None


class Supervised(ABC):
    """An objective with a part that stays in the main process, whichever worker makes the run."""

    @abstractmethod
    def before_run(self, task: Task) -> Task:
        """Called as the task is handed out; it may change the arguments."""

    @abstractmethod
    def after_run(self, task: Task, evaluation: Evaluation) -> Evaluation:
        """Called before the run is stored; an exception from here ends the tuning."""


def interpret(task: Task, ended: Call) -> Evaluation:
    duration = ended.get("duration")
    if "cause" in ended:
        run = task.failed(ended["cause"], duration)
        return Evaluation(run, ended.get("traceback"), error=ended.get("error"))
    returned = ended["returned"]
    try:
        values, constraints = _read(returned, task.n_objectives)
    except TypeError as error:
        return Evaluation(task.failed(str(error), duration), misreturned=True, returned=returned)
    if not all(map(math.isfinite, values)):
        shown = values[0] if len(values) == 1 else values
        run = task.failed(f"the value is not finite: {shown}", duration)
    elif unknown := [name for name, g in constraints.items() if math.isnan(g)]:
        run = task.failed(f"constraint {unknown[0]!r} is NaN", duration)
    else:
        run = Run(values, constraints, None, task.seed, task.instance, task.phase, duration)
    return Evaluation(run, returned=returned)


class FailureWatch:
    """Ends a call whose objective is plainly broken. After one finished run, no run can."""

    def __init__(self) -> None:
        self._any_finished = False
        self._n_failed = 0
        self._trials: set[int] = set()
        self._telling: Evaluation | None = None  # the latest with a traceback, if any has one

    def refuse_misreturned(self, evaluation: Evaluation) -> None:
        if evaluation.misreturned and not self._any_finished:
            raise TypeError(evaluation.run.failure)

    def note(self, evaluation: Evaluation, trial_number: int) -> None:
        self._any_finished |= not evaluation.run.failed
        if self._any_finished:
            self._telling = None
            return
        self._n_failed += 1
        self._trials.add(trial_number)
        if evaluation.traceback or not (self._telling and self._telling.traceback):
            self._telling = evaluation
        varied = len(self._trials) >= _FEWEST_FAILED_TRIALS
        if self._n_failed >= (_FEWEST_FAILED_RUNS if varied else _MOST_FAILED_RUNS):
            self.raise_if_all_failed()

    def raise_if_all_failed(self) -> None:
        if self._telling is not None:
            raise all_failed(self._telling, self._n_failed)


def all_failed(evaluation: Evaluation, n_runs: int) -> RuntimeError:
    cause = evaluation.traceback or str(evaluation.run.failure)
    error = RuntimeError(
        f"All {n_runs} runs of the objective have failed. One of them:\n\n{redacted(cause)}"
    )
    if redacted(cause) == cause:
        error.__cause__ = evaluation.error
    return error


def check_signature(name: str, function: Any, arguments: Sequence[str]) -> None:
    wanted = f"{name}({', '.join(arguments)})"
    if not callable(function):
        raise TypeError(f"{name} must be a function {wanted}, got {function!r}.")
    if inspect.iscoroutinefunction(function):
        raise TypeError(f"{name} must be a plain function {wanted}; call asyncio.run inside it.")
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


def _read(returned: Any, n_objectives: int) -> tuple[tuple[float, ...], dict[str, float]]:
    outcome = returned if isinstance(returned, Outcome) else Outcome(returned)
    value: Any = outcome.value
    if isinstance(value, np.ndarray):
        value = value.ravel().tolist()
    values = tuple(map(_number, value if isinstance(value, list | tuple) else [value]))
    if len(values) == 1 and not math.isfinite(values[0]):
        return values, {}  # a bare NaN marks a failure, however many objectives there are
    if len(values) != n_objectives:
        raise TypeError(
            f"The objective returned {len(values)} value(s), but direction names {n_objectives}. "
            f"Give one direction for each, as in direction={['minimize'] * max(len(values), 1)}."
        )
    if not isinstance(outcome.constraints, Mapping):
        raise TypeError(
            "The objective's Outcome must have constraints like {'name': 0.5}, "
            f"got {outcome.constraints!r:.200}."
        )
    if len(outcome.constraints) > MAX_CONSTRAINTS:
        raise TypeError(
            f"The objective's Outcome has {len(outcome.constraints)} constraints; robustune takes "
            f"at most {MAX_CONSTRAINTS}. Report the largest of a group in its place."
        )
    return values, {str(name): _number(g) for name, g in outcome.constraints.items()}


def _number(value: Any) -> float:
    if hasattr(value, "__float__") and not isinstance(value, str | bytes):
        try:
            return float(value)
        except OverflowError:
            return math.inf
        except Exception:  # tensors of several elements raise what they like
            pass
    raise TypeError(
        f"The objective returned {type(value).__name__} {value!r:.200} where a number belongs. "
        "Return a number, a tuple of numbers, or a robustune.Outcome."
    )
