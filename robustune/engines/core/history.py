"""Everything that an engine knows of a study, as arrays."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from robustune.criteria import Criterion
from robustune.engines.core.arrays import Array, Indices, Mask
from robustune.engines.core.domain import Domain
from robustune.engines.core.earlier import EarlierRuns

_BY_RUN = ("y", "g", "pruned", "instance", "seed", "y_error", "censored")


@dataclass(frozen=True)
class History:
    """A read-only snapshot. Runs are signed so that every objective is minimised.

    Configurations and runs keep their positions from one snapshot of a study to the next, until
    the domain changes; the sampler then builds a new engine.
    """

    domain: Domain
    criteria: tuple[Criterion, ...]  # (m,), for the minimised runs
    x: Array  # (n, d) configurations; outside [0, 1] if the bounds have shrunk since
    owner: Indices  # (r,) the configuration of each run
    y: Array  # (r, m); NaN where the run failed, a poor value where it was pruned
    g: Array  # (r, k) constraints, met at <= 0; NaN where not reported
    pruned: Mask  # (r,)
    pending: Array  # (p, d), a row for each trial that is still running
    memos: Sequence[Any] = ()  # (n,) the `Proposal.memo` that first led to each configuration
    pending_memos: Sequence[Any] = ()  # (p,)
    reliability: float = 0.9  # the share of runs that must finish and meet their constraints
    n_repeats: int | None = None  # runs a visit, if the user has fixed them
    budget: int | None = None  # runs that the search may spend in all, if known
    baseline: int | None = None  # the configuration in use today, once it has had a run
    n_instances: int = 0  # that the criterion is about, if known
    # The four below have a row for each run. None stands for -1, -1, zeros and False throughout.
    instance: Indices | None = None  # (r,) equal for runs on one instance; -1 if it had none
    seed: Indices | None = None  # (r,) equal for runs on one seed; -1 if unknown
    y_error: Array | None = None  # (r, m) the standard error of a y that is a prediction
    censored: Mask | None = None  # (r,) pruned runs whose y is only a lower bound
    earlier: Sequence[EarlierRuns] = ()  # runs of like problems, the oldest source first
    whole_rows: Indices | None = None  # (r,) in a subset, each run's row in the whole history

    @classmethod
    def of_runs(
        cls,
        domain: Domain,
        criteria: Sequence[Criterion],
        x: Array,
        y: Array,
        g: Array | None = None,
        **settings: Any,
    ) -> History:
        """From (r, d) points and (r, m) values, a row a run; equal points are pooled."""
        positions: dict[bytes, int] = {}
        owner = np.array(
            [positions.setdefault(row.tobytes(), len(positions)) for row in x], np.intp
        )
        settings.setdefault("pending", x[:0])
        settings.setdefault("memos", [None] * len(positions))
        return cls(
            domain=domain,
            criteria=tuple(criteria),
            x=x[np.unique(owner, return_index=True)[1]],
            owner=owner,
            y=np.reshape(y, (len(x), len(criteria))),
            g=np.empty((len(x), 0)) if g is None else g,
            pruned=np.zeros(len(x), dtype=bool),
            **settings,
        )

    @cached_property
    def time(self) -> Indices:
        """(r,) how many of the study's runs came before each."""
        return np.arange(len(self.owner)) if self.whole_rows is None else self.whole_rows

    @cached_property
    def failed(self) -> Mask:
        """(r,)"""
        return np.isnan(self.y[:, 0])

    @cached_property
    def acceptable(self) -> Mask:
        """(r,) runs that neither failed nor broke a constraint."""
        return ~self.failed & ~(self.g > 0).any(axis=1)

    @cached_property
    def n_runs(self) -> Indices:
        """(n,) runs of each configuration, failures included."""
        return np.bincount(self.owner, minlength=len(self.x))

    @cached_property
    def n_finished(self) -> Indices:
        """(n,) runs that have a value."""
        return np.bincount(self.owner[~self.failed], minlength=len(self.x))

    @cached_property
    def acceptable_share(self) -> Array:
        """(n,)"""
        return np.bincount(self.owner, self.acceptable, len(self.x)) / self.n_runs

    @cached_property
    def feasible(self) -> Mask:
        """(n,) configurations whose own runs meet `reliability`."""
        return self.acceptable_share >= self.reliability - 1e-12

    @cached_property
    def in_bounds(self) -> Mask:
        """(n,) configurations that could be run again: in the present space, and allowed."""
        return self.domain.contains(self.x)

    @cached_property
    def losses(self) -> Array:
        """(n, values) the criteria on each configuration's own finished runs, all minimised.

        `MeanStd` gives two columns. A row is NaN if no run has finished.
        """
        columns: list[Array] = []
        finished = np.flatnonzero(~self.failed)
        any_run = np.full((len(self.x), len(self.criteria)), np.nan)
        any_run[self.owner[finished]] = self.y[finished]
        for criterion, single in zip(self.criteria, any_run.T, strict=True):
            if (threshold := criterion._threshold) is not None:
                single = np.where(np.isnan(single), np.nan, -1.0 * (single <= threshold))
            columns += [single, 0 * single] if criterion.n_values > 1 else [single]
        losses = np.column_stack(columns)

        repeated = finished[self.n_finished[self.owner[finished]] > 1]
        repeated = repeated[np.argsort(self.owner[repeated], kind="stable")]
        owners, starts = np.unique(self.owner[repeated], return_index=True)
        for owner, rows in zip(owners, np.split(repeated, starts[1:]), strict=False):
            pairs = zip(self.criteria, self.y[rows].T, strict=True)
            losses[owner] = [loss for criterion, runs in pairs for loss in criterion._losses(runs)]
        return losses

    def means_of(self, runs: Array) -> Array:
        """For (r, c) values, the (n, c) mean over each configuration's finished runs; 0 if none."""
        owner = self.owner[~self.failed]
        sums = [np.bincount(owner, column, len(self.x)) for column in runs[~self.failed].T]
        return np.column_stack(sums) / np.maximum(self.n_finished, 1)[:, None]

    def subset(self, configurations: Indices) -> History:
        """The history of the given configurations alone, in the given order."""
        position = np.full(len(self.x), -1)
        position[configurations] = np.arange(len(configurations))
        rows = np.flatnonzero(position[self.owner] >= 0)
        by_run: dict[str, Any] = {name: getattr(self, name) for name in _BY_RUN}
        baseline = -1 if self.baseline is None else int(position[self.baseline])
        return replace(
            self,
            x=self.x[configurations],
            owner=position[self.owner[rows]],
            whole_rows=self.time[rows],
            memos=[self.memos[i] for i in configurations] if self.memos else (),
            baseline=None if baseline < 0 else baseline,
            **{name: column[rows] for name, column in by_run.items() if column is not None},
        )
