"""Runs into the columns of a `History`: what a failed, a pruned and a capped one count as."""

from __future__ import annotations

import math
import statistics
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from robustune.engines.core.arrays import Array, Indices, Mask
from robustune.study._pruned import Features, FinalValues
from robustune.study._records import Run, Settings

MAX_CONSTRAINTS = 100
_LARGEST_VALUE = 1e150  # so that squares stay finite
_SMALLEST_VALUE = 1e-120  # and so do ratios of differences
_POOR = 0.75  # the quantile of the finished runs that stands for a poor value
_N_RECENT = 100  # runs
_N_TO_CONDEMN_AN_INSTANCE = 3  # configurations
_BAD_LUCK = 0.1  # the chance that some instance looks unsolved when failures strike at random
_UNINFORMATIVE = 10.0  # an error, in ranges of all values


class Rows:
    """An array that grows by rows at a constant cost for each."""

    def __init__(self, shape: tuple[int, ...] = (), dtype: type = float) -> None:
        self._buffer: Any = np.empty((64, *shape), dtype)
        self._length = 0

    def __len__(self) -> int:
        return self._length

    def __setitem__(self, row: int, values: Any) -> None:
        self._buffer[row] = values

    def append(self, row: Any) -> None:
        if self._length == len(self._buffer):
            self._buffer = np.concatenate([self._buffer, np.empty_like(self._buffer)])
        self._buffer[self._length] = row
        self._length += 1

    def add_column(self) -> None:
        self._buffer = np.column_stack([self._buffer, np.full(len(self._buffer), np.nan)])

    @property
    def array(self) -> Any:
        view = self._buffer[: self._length]
        view.flags.writeable = False
        return view


class RunTable:
    """A row a run, signed so that every objective is minimised."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._signs = settings.goal.signs
        self.constraint_names: list[str] = []
        self._labels = Rows((3,), np.intp)  # configuration, instance, seed
        self._pruned = Rows(dtype=bool)
        self._failed = Rows(dtype=bool)
        self._y = Rows(self._signs.shape)
        self._g = Rows((0,))  # y: a bound where pruned
        self._predicted = Rows((2,))  # value, error
        self._final_values = FinalValues(self._signs[0])
        self._finished: list[int] = []  # rows
        self._finished_of: dict[int, list[int]] = defaultdict(list)  # by configuration
        self._without_bound: list[int] = []
        self._solved: set[int] = set()
        self._failed_on: dict[int, set[int]] = defaultdict(set)  # configurations, by instance

    @property
    def has_values(self) -> bool:
        return bool(self._finished)

    def append(self, position: int, run: Run, reports: Mapping[int, float]) -> None:
        """`reports` are the run's intermediate values, by step."""
        self._settings.goal.check_run(run.values)
        row = len(self._y)
        instance = self._instance_label(run)
        self._append_constraints(run.constraints)
        self._labels.append([position, instance, -1 if run.seed is None else run.seed])
        self._pruned.append(run.pruned)
        self._failed.append(run.failed)
        self._predicted.append(math.nan)
        stand_in = self._settings.failure_value if run.failed else run.lower_bound
        values = stand_in if run.values is None else run.values
        self._y.append(math.nan if values is None else _in_range(self._signs * values))
        if reports and not run.failed:
            final = None if run.pruned else self._y.array[row, 0]
            self._final_values.add(row, position, reports, final)

        if run.values is not None:
            self._finished.append(row)
            self._finished_of[position].append(row)
            self._solved.add(instance)
            self._failed_on.pop(instance, None)
        elif run.failed and instance >= 0 and instance not in self._solved:
            self._failed_on[instance].add(position)
        elif run.pruned and run.lower_bound is None:
            self._without_bound.append(row)
        while self._without_bound and self._finished:
            waiting = self._without_bound.pop()
            self._y[waiting] = self._bound(int(self._labels.array[waiting, 0]))

    def unsolved_instances(self) -> frozenset[int]:
        """Those that no run has finished, and on which too many have failed for bad luck."""
        if not self._failed_on or not self._finished:
            return frozenset()
        instance = self._labels.array[:, 1]
        chance = self._failed.array[np.isin(instance, list(self._solved))].mean()
        n_instances = len(self._solved) + len(self._failed_on)
        n_needed = min(_N_TO_CONDEMN_AN_INSTANCE, max(2, len(self._finished_of)))
        return frozenset(
            label
            for label, failed in self._failed_on.items()
            if len(failed) >= n_needed and n_instances * chance ** len(failed) <= _BAD_LUCK
        )

    def forget_predictions(self) -> None:
        self._final_values.forget()

    def columns(self, features: Features) -> dict[str, Any]:
        """The fields of `History` that have a row for each run."""
        owner, instance, seed = self._labels.array.T
        y = self._y.array
        pruned = self._pruned.array
        error = np.zeros(y.shape)
        censored = pruned
        if pruned.any():
            for row, *prediction in self._final_values.news(features):
                self._predicted[row] = prediction
            value, value_error = np.hsplit(self._predicted.array, 2)
            known = ~np.isnan(value)
            y = np.where(known, value, y)
            error = np.where(known, value_error, error)
            censored = pruned & ~known[:, 0]
        if (goal := self._settings.goal).is_rescaled:
            worse = goal.on_search_scale(y + error, y, instance)
            y = goal.on_search_scale(y, y, instance)
            error = np.nan_to_num(worse - y)
        if unsolved := self.unsolved_instances():
            # The rows stay, so that every configuration has a run and every run keeps its place.
            void = np.isin(instance, list(unsolved))
            neutral, extent = self._neutral(owner, y, void)
            y = np.where(void[:, None], neutral, y)
            error = np.where(void[:, None], _UNINFORMATIVE * extent, error)
            pruned = pruned | (void & ~np.isnan(y[:, 0]))
            censored = censored & ~void
        by_run = {"owner": owner, "instance": instance, "seed": seed, "g": self._g.array}
        return by_run | {"y": y, "y_error": error, "pruned": pruned, "censored": censored}

    def _bound(self, position: int) -> Array:
        """A run was pruned for being poor: for its configuration, or else among the recent runs."""
        if own := self._finished_of.get(position):
            return np.array(list(map(statistics.median, self._y.array[own[-_N_RECENT:]].T)))
        return np.quantile(self._y.array[self._finished[-_N_RECENT:]], _POOR, axis=0)

    def _neutral(self, owner: Indices, y: Array, void: Mask) -> tuple[Array, Array]:
        """For each run its configuration's mean on the other instances, and the range of all."""
        counted = ~void & ~np.isnan(y[:, 0])
        n_counted = np.bincount(owner, counted)[owner, None]
        sums = [np.bincount(owner, np.where(counted, column, 0))[owner] for column in y.T]
        means = np.column_stack(sums) / np.maximum(n_counted, 1)
        neutral = np.where(n_counted > 0, means, np.quantile(y[counted], _POOR, axis=0))
        return neutral, np.ptp(y[counted], axis=0)

    def _instance_label(self, run: Run) -> int:
        if run.instance is None:
            return -1
        return run.instance + run.on_test_instance * self._settings.n_instances

    def _append_constraints(self, constraints: Mapping[str, float]) -> None:
        for name in constraints:
            if name not in self.constraint_names:
                self.constraint_names.append(name)
                self._g.add_column()
        if len(self.constraint_names) > MAX_CONSTRAINTS:
            raise ValueError(
                f"The study has {len(self.constraint_names)} constraints; robustune takes at most "
                f"{MAX_CONSTRAINTS}. Report the largest of a group in its place."
            )
        self._g.append(_in_range(constraints.get(name, np.nan) for name in self.constraint_names))


def _in_range(values: Iterable[float]) -> list[float]:
    """Signs are kept, and so is a zero or a NaN."""
    return [
        math.copysign(min(max(abs(v), _SMALLEST_VALUE), _LARGEST_VALUE), v) if abs(v) > 0 else v
        for v in values
    ]
