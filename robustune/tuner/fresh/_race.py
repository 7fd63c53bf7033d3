"""When to look at configurations that run side by side, and which of them to drop.

The 5% chance of an error is shared out beforehand among the looks and the configurations, so the
intervals hold wherever the race stops.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from robustune.criteria import Estimate
from robustune.criteria._intervals import binomial_interval
from robustune.study._records import Run, Settings
from robustune.tuner.fresh._reader import Reader, is_acceptable

_ERROR = 0.05
_FIRST_LOOK = 5  # runs of each
_GROWTH = 1.5  # of the runs, from one look to the next
# What happens in a tenth of the runs shows in this many, 19 times in 20.
_RUNS_TO_SEE_RARE_ONES = 29


@dataclass(frozen=True)
class LookSchedule:
    """The looks of a race.

    Attributes:
        sizes: The runs that each contender has had at each look. One more look, or one in place of
            a later one, is taken where the budget or Ctrl-C ends the race.
        tail: The chance that one interval at one look may miss on each side.
    """

    sizes: tuple[int, ...]
    tail: float

    @classmethod
    def of(cls, settings: Settings, n_configurations: int, n_runs: int) -> LookSchedule:
        criterion = settings.goal.criteria[0]
        n_each = n_runs // n_configurations
        first_wanted = _FIRST_LOOK if settings.failure_value is None else _RUNS_TO_SEE_RARE_ONES
        for n_looks in itertools.count(1):
            tail = _ERROR / (n_configurations * n_looks)
            first = max(criterion._n_runs_to_bound(tail), min(first_wanted, n_each))
            if first > n_each:
                break
            most = (n_runs - first * (n_configurations - 2)) // 2
            sizes = _growing(first, most)
            if len(sizes) < n_looks:
                return cls(sizes, tail)
        needed = n_configurations * criterion._n_runs_to_bound(_ERROR / n_configurations)
        if n_runs < needed:
            raise ValueError(
                f"n_runs={n_runs} is too few to compare {n_configurations} configurations by "
                f"{criterion}: one look takes {needed} runs. Raise n_runs"
                + (", or compare by Mean()." if criterion.n_runs_needed > 2 else ".")
            )
        return cls((), _ERROR / n_configurations)


def next_quotas(
    n_made: Sequence[int], contenders: Sequence[int], size: int, n_runs: int
) -> list[int]:
    """Each configuration's runs at a look of this size, or of the largest that `n_runs` allows."""
    quotas = list(n_made)
    for turn in range(min(n_made[row] for row in contenders), size):
        due = [row for row in contenders if quotas[row] == turn]
        if sum(quotas) + len(due) > n_runs:
            break
        for row in due:
            quotas[row] += 1
    return quotas


class Standing:
    """What one look shows. It rests on the runs alone, so a configuration that was dropped comes
    back if a time-out or a stall, seen since, puts its defeat in doubt.

    Attributes:
        values: Each configuration's value by the criterion; NaN without one.
        unreliable: Those that are shown to fail or break a constraint too often, unless all are.
        contenders: Those that may be the best, the leader first.
    """

    def __init__(
        self, settings: Settings, reader: Reader, runs: Sequence[Sequence[Run]], tail: float
    ) -> None:
        self._settings = settings
        self._reader = replace(reader, rivals=[run for own in runs for run in own])
        self._runs = runs
        self._tail = tail
        self._leads: dict[tuple[int, int], Estimate] = {}
        self._criterion = settings.goal.minimising_criteria[0]
        rows = range(len(runs))
        losses = [self._loss(own) for own in runs]
        self.values = [settings.goal.value_signs[0] * loss + 0.0 for loss in losses]
        shown = [row for row in rows if self._is_shown_unreliable(row)]
        self.unreliable = shown if len(shown) < len(runs) else []
        ranking = sorted(
            (row for row in rows if row not in self.unreliable),
            key=lambda row: (self.looks_unreliable(row), math.isnan(losses[row]), losses[row]),
        )
        unbeaten = [row for row in ranking if not self._is_beaten(row, ranking)]
        self.contenders = unbeaten or ranking

    def lead(self, ahead: int, behind: int) -> Estimate:
        """One configuration's gain over another, in the turns that both have had."""
        if (ahead, behind) not in self._leads:
            n = min(len(self._runs[ahead]), len(self._runs[behind]))
            found = Estimate(math.nan, -math.inf, math.inf, 0, confirmed=True)
            if n:
                ours, theirs = (self._runs[row][:n] for row in (ahead, behind))
                found = self._reader.gain(ours, theirs, tail=self._tail)
            if n < self._criterion._n_runs_to_bound(self._tail):
                found = Estimate(found.value, -math.inf, math.inf, 2 * n, confirmed=True)
            self._leads[ahead, behind] = found
        return self._leads[ahead, behind]

    def is_decided(self, tolerance: float) -> bool:
        """Whether one contender is left, or all are shown to be within `tolerance` of the rest."""
        pairs = itertools.combinations(self.contenders, 2)
        return all(self._are_within(first, second, tolerance) for first, second in pairs)

    def looks_unreliable(self, row: int) -> bool:
        allowed = (1 - self._settings.reliability + 1e-12) * len(self._runs[row])
        return self._n_bad(row) > allowed

    def _is_beaten(self, row: int, ranking: Sequence[int]) -> bool:
        """Only by one that has had more runs, or as many and ranks higher.

        A figure that leaves many failures out beats no configuration that finishes.
        """
        n_own = len(self._runs[row])
        place = ranking.index(row)
        rivals = (
            rival
            for rival in ranking
            if (len(self._runs[rival]), -ranking.index(rival)) > (n_own, -place)
            and self.looks_unreliable(rival) <= self.looks_unreliable(row)
        )
        return any(self.lead(rival, row).low > 0 for rival in rivals)

    def _are_within(self, first: int, second: int, tolerance: float) -> bool:
        lead = self.lead(first, second)
        # Runs that have agreed exactly so far may yet differ, on a rare seed or instance.
        n_pairs_needed = max(_RUNS_TO_SEE_RARE_ONES, self._settings.n_instances)
        if lead.low == lead.high and lead.n_runs < 2 * n_pairs_needed:
            return False
        return -tolerance <= lead.low and lead.high <= tolerance

    def _is_shown_unreliable(self, row: int) -> bool:
        least_share = binomial_interval(self._n_bad(row), len(self._runs[row]), self._tail)[0]
        return least_share > 1 - self._settings.reliability

    def _n_bad(self, row: int) -> int:
        ended = (run for run in self._runs[row] if not run.pruned)
        return sum(not is_acceptable(run, self._settings) for run in ended)

    def _loss(self, runs: Sequence[Run]) -> float:
        if not runs:
            return math.nan
        return self._criterion._estimated_losses(self._reader.samples(runs)[0])[0]


def _growing(first: int, limit: int) -> tuple[int, ...]:
    sizes = []
    size = first
    while size < limit:
        sizes.append(size)
        size = math.ceil(_GROWTH * size)
    return tuple(sizes)
