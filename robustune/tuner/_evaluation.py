"""Calling the user's objective once, and reading what it returns. This runs in the workers."""

from __future__ import annotations

import inspect
import math
import time
import traceback
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from robustune.samplers._records import Run

_LONGEST_CAUSE = 2000  # characters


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
        return Run(None, {}, cause, self.seed, self.instance, self.phase, duration)


@dataclass(frozen=True)
class Evaluation:
    run: Run
    traceback: str | None = None  # as text, since not every exception survives pickling
    misreturned: bool = False  # the objective returned something that is no run's value


def evaluate(objective: Callable[..., Any], task: Task) -> Evaluation:
    start = time.perf_counter()
    try:
        returned = objective(*task.arguments)
    except (Exception, SystemExit) as error:
        cause = f"{type(error).__name__}: {error}"
        return Evaluation(task.failed(cause, time.perf_counter() - start), traceback.format_exc())
    duration = time.perf_counter() - start
    try:
        values, constraints = _read(returned, task.n_objectives)
    except TypeError as error:
        return Evaluation(task.failed(str(error), duration), misreturned=True)
    if not all(map(math.isfinite, values)):
        shown = values[0] if len(values) == 1 else values
        return Evaluation(task.failed(f"the value is not finite: {shown}", duration))
    if unknown := [name for name, g in constraints.items() if math.isnan(g)]:
        return Evaluation(task.failed(f"constraint {unknown[0]!r} is NaN", duration))
    run = Run(values, constraints, None, task.seed, task.instance, task.phase, duration)
    return Evaluation(run)


def nothing_finished(evaluation: Evaluation, n_runs: int) -> Exception:
    """The error for an objective that has not given one value, with its latest failure."""
    if evaluation.misreturned:
        return TypeError(evaluation.run.failure)
    cause = evaluation.traceback or evaluation.run.failure
    return RuntimeError(f"All {n_runs} runs of the objective have failed. The latest:\n\n{cause}")


def check_signature(name: str, function: Any, arguments: Sequence[str]) -> None:
    wanted = f"{name}({', '.join(arguments)})"
    if not callable(function):
        raise TypeError(f"{name} must be a function {wanted}, got {function!r}.")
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
    return values, {str(name): _number(g) for name, g in outcome.constraints.items()}


def _number(value: Any) -> float:
    if hasattr(value, "__float__") and not isinstance(value, str | bytes):
        try:
            return float(value)
        except OverflowError:
            return math.inf
        except (TypeError, ValueError):
            pass
    raise TypeError(
        f"The objective returned {type(value).__name__} {value!r:.200} where a number belongs. "
        "Return a number, a tuple of numbers, or a robustune.Outcome."
    )
