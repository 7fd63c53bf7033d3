"""What a study is after: a direction and a criterion for each objective of a run."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from optuna import Study
from optuna.study import StudyDirection

from robustune import _checks
from robustune.criteria import DEFAULT_CRITERION, Criterion, Estimate
from robustune.criteria._base import DIRECTIONS, sign_of
from robustune.criteria._intervals import Sample
from robustune.engines.core.arrays import Array, Indices

MAX_OBJECTIVES = 16

DirectionArgument = str | StudyDirection | Sequence[str | StudyDirection]


@dataclass(frozen=True)
class Goal:
    directions: tuple[str, ...]
    criteria: tuple[Criterion, ...]

    @classmethod
    def of(cls, directions: tuple[str, ...], criteria: tuple[Criterion, ...] | None) -> Goal:
        """A lone criterion serves every objective."""
        if len(directions) > MAX_OBJECTIVES:
            raise ValueError(
                f"direction names {len(directions)} objectives; robustune takes at most "
                f"{MAX_OBJECTIVES}. Combine some, or turn them into constraints."
            )
        criteria = criteria or (DEFAULT_CRITERION,)
        if len(criteria) not in (1, len(directions)):
            raise ValueError(
                f"criterion lists {len(criteria)} criteria for {len(directions)} direction(s). "
                "Give one criterion, or one for each objective."
            )
        return cls(directions, criteria * (len(directions) // len(criteria)))

    @cached_property
    def signs(self) -> Array:
        """Multiplying a run by these makes every objective minimised."""
        return signs_of(self.directions)

    @cached_property
    def minimising_criteria(self) -> tuple[Criterion, ...]:
        return tuple(criterion._minimising(direction) for criterion, direction in self._pairs)

    @cached_property
    def value_signs(self) -> tuple[float, ...]:
        return tuple(s for criterion, direction in self._pairs for s in criterion._signs(direction))

    @property
    def value_directions(self) -> tuple[str, ...]:
        return tuple("minimize" if sign > 0 else "maximize" for sign in self.value_signs)

    @cached_property
    def is_probability(self) -> tuple[bool, ...]:
        """For each value."""
        return tuple(c._is_probability for c in self.criteria for _ in range(c.n_values))

    @cached_property
    def values_are_like_runs(self) -> bool:
        """One value for each objective, in its units."""
        has_own_units = any(self.is_probability) or self.needs_rivals
        return len(self.value_signs) == len(self.criteria) and not has_own_units

    @property
    def needs_rivals(self) -> bool:
        """Whether some criterion ranks a run among those of other configurations."""
        return any(criterion._needs_rivals for criterion in self.criteria)

    @property
    def needs_repeats_on_instances(self) -> bool:
        return any(criterion._within_instances for criterion in self.criteria)

    @cached_property
    def search_criteria(self) -> tuple[Criterion, ...]:
        """What the engines optimise, on runs that are `on_search_scale`."""
        return tuple(criterion._searched_as for criterion in self.minimising_criteria)

    @property
    def is_rescaled(self) -> bool:
        """Whether the engines get some objective's runs on another scale than the user's."""
        return self.search_criteria != self.minimising_criteria

    def on_search_scale(self, values: Array, runs: Array, instances: Indices) -> Array:
        """(r, m) minimised values, one for each of the search's (r, m) runs, for the engines."""
        columns = zip(self.minimising_criteria, values.T, runs.T, strict=True)
        return np.column_stack(
            [one._on_search_scale(own, Sample(seen, instances)) for one, own, seen in columns]
        )

    def from_search_scale(self, losses: Array) -> Array:
        """The engines' (n, values) losses as the criteria's own."""
        owners = (one for one in self.minimising_criteria for _ in range(one.n_values))
        columns = zip(owners, losses.T, strict=True)
        return np.column_stack([one._from_search_scale(column) for one, column in columns])

    def transformed(self, runs: Array) -> Array:
        """(r, m) runs in the user's signs, as the criteria make their intervals from them.

        It raises a ValueError for a run that a criterion cannot take.
        """
        columns = zip(self.minimising_criteria, (runs * self.signs).T, strict=True)
        return np.column_stack([criterion._transformed(column) for criterion, column in columns])

    def check_run(self, values: tuple[float, ...] | None) -> None:
        """Raise a ValueError if a criterion cannot take a run with these values."""
        if values is not None and self.is_rescaled:
            self.transformed(np.array([values]))

    @property
    def leaves_failures_out(self) -> bool:
        """Whether some criterion is of the finished runs alone."""
        return not all(criterion._ranks_runs for criterion in self.criteria)

    @property
    def labels(self) -> tuple[str, ...]:
        """What each value is, in words."""
        return tuple(
            label if len(self.directions) == 1 else f"objective {i}, {label}"
            for i, (criterion, direction) in enumerate(self._pairs)
            for label in criterion._labels(direction)
        )

    @property
    def n_runs_needed(self) -> int:
        return max(criterion.n_runs_needed for criterion in self.criteria)

    def n_runs_needed_on(self, n_instances: int) -> int:
        """The fresh runs that a configuration should get, if there are so many instances."""
        return max(criterion._n_runs_wanted(n_instances) for criterion in self.criteria)

    def claim(self, value: str, *, finite: bool) -> str:
        """What the only value says of the runs, as a clause."""
        return self.criteria[0]._claim(value, self.directions[0], finite=finite)

    def values(self, runs: Array, instances: Sequence[Hashable] | None = None) -> tuple[float, ...]:
        """The criteria's values on (r, m) runs in the user's signs, NaN where one failed."""
        return tuple(
            value
            for (criterion, direction), column in zip(self._pairs, runs.T, strict=True)
            for value in criterion.values(column, direction, instances=instances)
        )

    def estimates(self, samples: Sequence[Sample]) -> tuple[Estimate, ...]:
        """The criteria's values with their intervals, from each objective's minimised runs."""
        rows = zip(self.minimising_criteria, samples, self._pairs, strict=True)
        return tuple(
            estimate
            for minimising, sample, (criterion, direction) in rows
            for estimate in minimising._estimates(sample, criterion._signs(direction))
        )

    @property
    def _pairs(self) -> list[tuple[Criterion, str]]:
        return list(zip(self.criteria, self.directions, strict=True))


def as_directions(direction: DirectionArgument, n_criteria: int = 1) -> tuple[str, ...]:
    """Check a `direction` argument. One word serves every criterion of a list."""
    given = list(direction) if isinstance(direction, list | tuple) else [direction] * n_criteria
    words = [one.name.lower() if isinstance(one, StudyDirection) else one for one in given]
    for word in words or [direction]:
        _checks.one_of("direction", word, DIRECTIONS)
    return tuple(map(str, words))


def signs_of(directions: Sequence[str]) -> Array:
    return np.array([sign_of(direction) for direction in directions])


def for_optuna(directions: Sequence[str]) -> list[StudyDirection]:
    return [StudyDirection[direction.upper()] for direction in directions]


def directions_of(study: Study) -> tuple[str, ...]:
    return as_directions(study.directions)


def agreed_criteria(
    given: tuple[Criterion, ...] | None, of_sampler: tuple[Criterion, ...] | None
) -> tuple[Criterion, ...] | None:
    if given and of_sampler:
        n = max(len(given), len(of_sampler))
        if given * (n // len(given)) != of_sampler * (n // len(of_sampler)):
            raise ValueError(
                f"criterion is {list(given)} here but {list(of_sampler)} in the sampler. "
                "Give it in one place only."
            )
        return max(given, of_sampler, key=len)
    return given or of_sampler
