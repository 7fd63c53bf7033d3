"""From runs to estimates and gains, in the light of all that their study has seen."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from robustune.criteria import Estimate
from robustune.criteria._extremes import Experience, binary_span
from robustune.criteria._intervals import TAIL, Array, Sample
from robustune.study._goal import Goal
from robustune.study._records import SEARCH, Run, Settings, run_values
from robustune.tuner.fresh._pairing import Pair, in_common, pairs

Outliers = Sequence[Sequence[tuple[float, float]]]  # for each objective, as `Experience` has them


@dataclass(frozen=True)
class Reader:
    """Makes every measured interval. Experience may widen one, and never narrows it."""

    goal: Goal
    failure_value: tuple[float, ...] | None = None
    experiences: Sequence[Experience] = ()  # for each objective; else each sample has its own
    rivals: Sequence[Run] = ()  # what a criterion of ranks sets runs against

    @classmethod
    def of_study(
        cls,
        settings: Settings,
        configurations: Sequence[Sequence[Run]],
        outliers: Outliers = (),
        *,
        deterministic: bool = False,
    ) -> Reader:
        """`configurations` has all the runs of each that say what a run can do."""
        goal = settings.goal
        runs = [run for own in configurations for run in own]
        values = goal.transformed(run_values(runs, len(goal.directions)))
        rows = defaultdict(list)
        owners = (position for position, own in enumerate(configurations) for _ in own)
        for row, (position, run) in enumerate(zip(owners, runs, strict=True)):
            if run.values is not None:
                rows[position, run.instance, run.on_test_instance].append(row)
        prices = settings.failure_value if any(run.failed for run in runs) else None
        experiences = [
            replace(
                Experience() if deterministic else _scatter(column, list(rows.values())),
                outliers=outliers[i] if outliers else (),
                price=float(goal.transformed(np.array([prices]))[0, i]) if prices else None,
            )
            for i, column in enumerate(values.T)
        ]
        searched = [run for run in runs if run.phase == SEARCH]
        return cls(goal, settings.failure_value, experiences, searched)

    def estimates(self, runs: Sequence[Run]) -> tuple[Estimate, ...]:
        """The criteria's values, with 95% intervals."""
        return self.goal.estimates(self.samples(runs))

    def gain(
        self,
        answer: Sequence[Run],
        baseline: Sequence[Run],
        paired: Sequence[Pair] | None = None,
        tail: float = TAIL,
    ) -> Estimate:
        """How much better the answer is by the goal's only value. Each has had a run.

        Args:
            paired: By default, the runs are paired by what they have in common.
            tail: The chance that the interval may miss on each side.
        """

        def between(*sides: Sequence[Run], are_paired: bool) -> Estimate:
            ours, theirs = (self.samples(runs, tail)[0] for runs in sides)
            return self.goal.minimising_criteria[0]._gain(ours, theirs, paired=are_paired)

        paired = pairs(answer, baseline) if paired is None else paired
        if len(paired) >= self.goal.n_runs_needed:
            return between(*zip(*paired, strict=True), are_paired=True)
        whole = between(answer, baseline, are_paired=False)
        if not (in_common(paired) and math.isfinite(whole.value)):
            return whole
        # A tail of many runs lies further out than one of a few, so the value is of the pairs.
        value = between(*zip(*paired, strict=True), are_paired=False).value
        if not math.isfinite(value):
            return whole
        return replace(whole, value=value, low=min(whole.low, value), high=max(whole.high, value))

    def samples(self, runs: Sequence[Run], tail: float = TAIL) -> list[Sample]:
        """Each objective's runs, minimised and on the criterion's scale."""
        samples = self._bare_samples(runs)
        experiences = self.experiences or [Experience.of_sample(one.runs) for one in samples]
        rivals: Sequence[Sample | None] = [None] * len(samples)
        if self.goal.needs_rivals and not any(run.on_test_instance for run in runs):
            rivals = self._bare_samples(self.rivals)
        return [
            replace(sample, extremes=experience.extremes(sample.runs), tail=tail, rivals=others)
            for sample, experience, others in zip(samples, experiences, rivals, strict=True)
        ]

    def _bare_samples(self, runs: Sequence[Run]) -> list[Sample]:
        values = run_values(runs, len(self.goal.directions), self.failure_value)
        instances = [run.instance for run in runs]
        labels = None if None in instances else np.array(instances, np.intp)
        return [Sample(column, labels) for column in self.goal.transformed(values).T]


def is_acceptable(run: Run, settings: Settings) -> bool:
    """Whether a run counts towards `reliability`."""
    return run.acceptable or (run.failed and settings.failure_value is not None)


def _scatter(values: Array, repeats: Sequence[Sequence[int]]) -> Experience:
    """`repeats` has the rows of the finished runs of each configuration on each instance."""
    if not repeats or binary_span(values):
        return Experience.of_sample(values)
    span = float(np.nanmin(values)), float(np.nanmax(values))
    scatter = max(float(values[rows].max()) - float(values[rows].min()) for rows in repeats)
    n_values = len(np.unique(values[~np.isnan(values)]))
    if scatter <= 1e-14 * max(map(abs, span)):
        # Where most configurations share a value, repeats may have agreed by chance.
        scatter = span[1] - span[0] if 2 * n_values < len(repeats) else 0.0
    return Experience(span, scatter)
