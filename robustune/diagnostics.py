"""Whether the local Kriging models behind the evolutionary samplers deserve trust on a study.

Both checks work on any study, whichever sampler filled it, and make no runs.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np
from optuna import Study
from scipy.special import stdtrit

from robustune import _checks
from robustune.criteria import CriterionArgument, as_criteria
from robustune.engines.core.arrays import Array, Indices
from robustune.engines.core.blas import single_blas_thread
from robustune.engines.core.outliers import is_penalty
from robustune.engines.evolution.archive import Archive
from robustune.engines.evolution.quality import replay
from robustune.engines.evolution.screening import MIN_POINTS
from robustune.engines.models.local_kriging import default_neighbours, local_kriging
from robustune.samplers._base import stated_by_sampler, study_settings
from robustune.samplers._evolution import checked_strategy
from robustune.study import _optuna
from robustune.study._ledger import Ledger
from robustune.tuner._recommend import read_ledger

__all__ = ["FilterQuality", "LeaveOneOut", "filter_quality", "leave_one_out"]

_MAX_GENERATIONS = 200


@dataclass(frozen=True, eq=False)
class LeaveOneOut:
    """A row a configuration, and a column for each of the criteria's values, named in `labels`."""

    labels: tuple[str, ...]
    level: float
    trial_numbers: Indices = field(repr=False)  # of each configuration's first trial
    n_runs: Indices = field(repr=False)
    observed: Array = field(repr=False)  # the criteria on its own runs
    predicted: Array = field(repr=False)  # from its neighbours alone
    std: Array = field(repr=False)  # of their difference, on the scale that is modelled
    low: Array = field(repr=False)  # the interval that should hold a share `level` of the observed
    high: Array = field(repr=False)

    @property
    def coverage(self) -> tuple[float, ...]:
        """For each value, the share of configurations that lie in their interval."""
        inside = (self.low <= self.observed) & (self.observed <= self.high)
        return tuple(inside.mean(axis=0).tolist())

    def __str__(self) -> str:
        errors = np.median(np.abs(self.observed - self.predicted), axis=0)
        return "\n".join(
            f"{label}: {100 * self.level:g}% intervals hold {share:.0%} of {len(self.observed)} "
            f"configurations; the median error is {error:.3g}"
            for label, share, error in zip(self.labels, self.coverage, errors, strict=True)
        )


@dataclass(frozen=True)
class FilterQuality:
    """Totals over `n_generations`. An offspring is relevant if it would become a parent."""

    precision: float  # the share of those passed that are relevant
    recall: float  # the share of the relevant that are passed; NaN if there are none
    inversions: int  # pairs of offspring that the filter puts in the wrong order
    n_pairs: int  # pairs that have a right order; a random filter inverts half
    z_score: float  # of the inversions against a random order: below -2, the model helps
    n_generations: int


def leave_one_out(
    study: Study,
    criterion: CriterionArgument = None,
    *,
    level: float = 0.95,
    max_configurations: int = 2000,
) -> LeaveOneOut:
    """Predicts each configuration from its nearest neighbours, with all of its own runs left out.

    Args:
        study: An Optuna study in which at least three configurations have a value.
        criterion: As for `robustune.recommend`.
        level: The share of configurations that the intervals should hold.
        max_configurations: Of a larger study so many are predicted, evenly spread over its course.
            All serve as neighbours.
    """
    level = _checks.share("level", level)
    max_configurations = _checks.whole_number("max_configurations", max_configurations, 1)
    return leave_one_out_of_ledger(_read(study, criterion), level, max_configurations)


def leave_one_out_of_ledger(ledger: Ledger, level: float, max_configurations: int) -> LeaveOneOut:
    if ledger.settings.goal.needs_repeats_on_instances:
        raise ValueError(
            "leave_one_out has no model of the spread within instances. Pass criterion=Mean()."
        )
    history = ledger.history()
    archive = Archive(smooth_thresholds=False)
    archive.update(history)
    rows = np.flatnonzero(~np.isnan(archive.values[:, 0]))
    if len(rows) < 3:
        raise ValueError(
            f"study has {len(rows)} configuration(s) with a value; leave_one_out needs 3 or more."
        )
    usable = np.where(is_penalty(archive.values, archive.values)[:, None], np.nan, archive.values)
    k = min(default_neighbours(history.domain.n_axes), int((~np.isnan(usable[:, 0])).sum()) - 1)
    rows = rows[np.linspace(0, len(rows) - 1, min(len(rows), max_configurations)).astype(np.intp)]
    x = history.domain.features(history.x)
    with single_blas_thread():
        mean, std = local_kriging(x, usable, x[rows], k, archive.n_runs, left_out=rows)

    goal = ledger.settings.goal
    half_width = stdtrit(k - 1, (1 + level) / 2) * std
    observed, predicted, *ends = (
        goal.from_search_scale(losses) * goal.value_signs
        for losses in (archive.values[rows], mean, mean - half_width, mean + half_width)
    )
    low, high = np.sort(ends, axis=0)
    return LeaveOneOut(
        labels=goal.labels,
        level=level,
        trial_numbers=np.array([ledger.configurations[row].trial.number for row in rows]),
        n_runs=archive.n_runs[rows].astype(np.intp),
        observed=observed,
        predicted=predicted,
        std=std,
        low=low,
        high=high,
    )


def filter_quality(
    study: Study,
    criterion: CriterionArgument = None,
    *,
    prescreen: str = "lb",
    population_size: int = 5,
    n_offspring: int = 20,
    n_selected: int = 5,
    omega: float | None = None,
    min_probability: float = 0.25,
) -> FilterQuality:
    """Replays a study to see how well a filter would have picked its winners in advance.

    Each `n_offspring` consecutive configurations are a generation. The best `population_size`
    before them are its parents, and the models see only what came before. Of a long study 200
    generations are judged, evenly spread. The options are those of `MAESSampler`.
    """
    strategy = checked_strategy(
        "crowding", prescreen, population_size, n_selected, n_offspring, omega, min_probability
    )
    if strategy.prescreen is None:
        raise ValueError(
            "prescreen must name a filter, such as 'lb'; None has no quality to judge."
        )
    history = _read(study, criterion).history()
    with single_blas_thread():
        tallies = list(replay(history, strategy.prescreen, n_offspring, _MAX_GENERATIONS))
    if not tallies:
        needed = n_offspring * (1 + math.ceil(MIN_POINTS / n_offspring))
        raise ValueError(
            f"study needs {needed} configurations with a value for n_offspring={n_offspring}. "
            "Run more trials, or lower n_offspring."
        )
    n_hits = sum(t.n_hits for t in tallies)
    n_relevant = sum(t.n_relevant for t in tallies)
    inversions = sum(t.n_inversions for t in tallies)
    n_pairs = sum(t.n_pairs for t in tallies)
    spread = math.sqrt(sum(t.variance for t in tallies))
    return FilterQuality(
        precision=n_hits / sum(t.n_passed for t in tallies),
        recall=n_hits / n_relevant if n_relevant else math.nan,
        inversions=inversions,
        n_pairs=n_pairs,
        z_score=(inversions - n_pairs / 2) / spread if n_pairs else 0.0,
        n_generations=len(tallies),
    )


def _read(study: Study, criterion: CriterionArgument) -> Ledger:
    if not isinstance(study, Study):
        raise TypeError(f"study must be an optuna.Study, got a {type(study).__name__}.")
    of_sampler, reliability = stated_by_sampler(study.sampler)
    settings = study_settings(study, as_criteria(criterion) or of_sampler, reliability)
    return read_ledger(_optuna.all_trials(study), settings)
