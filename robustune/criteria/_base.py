"""What every criterion can be asked, and the estimate that it answers with."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from robustune import _checks
from robustune.criteria import _extremes, _gains, _intervals
from robustune.criteria._distribution import PredictedRuns
from robustune.criteria._intervals import UNBOUNDED, Array, Interval, Sample, Statistic

DIRECTIONS = ("minimize", "maximize")
_USUAL_DIGITS = 5
MOST_DIGITS = 12  # a difference beyond them is a rounding error


@dataclass(frozen=True)
class Estimate:
    """A criterion's value with a 95% interval; a side that the runs cannot bound is infinite.

    It is `confirmed` when measured on `n_runs` runs that played no part in choosing the
    configuration. Otherwise it may flatter: as a rule it is then a model's prediction.
    """

    value: float
    low: float
    high: float
    n_runs: int
    confirmed: bool

    def __str__(self) -> str:
        runs = "run" if self.n_runs == 1 else "runs"
        source = "measured on {} fresh {}" if self.confirmed else "predicted; {} {} made"
        known = [v for v in (self.value, self.low, self.high) if math.isfinite(v)] or [0.0]
        needed = digits_to_resolve(max(map(abs, known)), max(known) - min(known))
        style = f".{max(needed, _USUAL_DIGITS)}g"
        interval = f"95% interval {self.low:{style}} to {self.high:{style}}"
        return f"{self.value:{style}} ({interval}; {source.format(self.n_runs, runs)})"


class Criterion(ABC):
    """The base of the criteria, for annotations and `isinstance`. Not for subclassing."""

    # The private methods take minimised runs, `_transformed`, with NaN for a failure, and return
    # *losses*: the criterion's values, signed so that each is minimised. A criterion that is a
    # smooth statistic of the runs names it in `_statistics`, and has its intervals and gains from
    # that. A new criterion is one subclass with a `_keyword`, by which files and studies name it.
    _keyword: ClassVar[str]
    _is_probability: ClassVar[bool] = False  # its value is a chance, not in the runs' units
    _ranks_runs: ClassVar[bool] = False  # only their order matters, so a failure is the worst
    _one_run_estimates_it: ClassVar[bool] = False
    _needs_rivals: ClassVar[bool] = False  # a run counts only beside other configurations' runs

    def values(
        self,
        runs: ArrayLike,
        direction: str = "minimize",
        *,
        instances: Sequence[Hashable] | None = None,
    ) -> tuple[float, ...]:
        """The criterion's values on a sample of runs: two for `MeanStd`, otherwise one.

        `instances` names each run's instance. Only `within_instances` makes use of it here.
        """
        minimising = self._minimising(direction)
        sample = minimising._sample(_minimised(runs, direction), instances)
        if self._within_instances:
            losses = minimising._estimated_losses(sample)
        else:
            losses = minimising._losses(sample.runs)
        return tuple(s * loss + 0.0 for s, loss in zip(self._signs(direction), losses, strict=True))

    def estimates(
        self,
        runs: ArrayLike,
        direction: str = "minimize",
        *,
        instances: Sequence[Hashable] | None = None,
    ) -> tuple[Estimate, ...]:
        """The values with 95% intervals, from independent runs that no choice was based on.

        `instances` names each run's instance. The instances then weigh the same.
        """
        minimising = self._minimising(direction)
        sample = minimising._sample(_minimised(runs, direction), instances)
        extremes = _extremes.Experience.of_sample(sample.runs).extremes(sample.runs)
        return minimising._estimates(replace(sample, extremes=extremes), self._signs(direction))

    def __repr__(self) -> str:
        arguments = (f"{k}={v!r}" for k, v in vars(self).items() if v is not False)
        return f"{type(self).__name__}({', '.join(arguments)})"

    @property
    def n_values(self) -> int:
        """How many numbers it gives: two for `MeanStd`, otherwise one."""
        return len(self._signs("minimize"))

    @property
    def n_runs_needed(self) -> int:
        """The fewest runs that give an interval that is finite on both sides."""
        return 2

    def _n_runs_wanted(self, n_instances: int) -> int:
        """`n_runs_needed`, or two on each instance if it measures the spread on one."""
        return max(self.n_runs_needed, 2 * n_instances if self._within_instances else 0)

    def _n_runs_to_bound(self, tail: float) -> int:
        """`n_runs_needed`, for an interval that may miss with a chance of `tail` on each side."""
        return self.n_runs_needed

    @property
    def _statistics(self) -> tuple[Statistic, ...]:
        """Each loss as a function of weighted runs; none if only the runs' order matters."""
        return ()

    @property
    def _threshold(self) -> float | None:
        """The value of a run at which it counts a hit, if it counts hits."""
        return None

    @property
    def _spreads_from_mean(self) -> float | None:
        """The k for which it is mean + k standard deviations of normal runs, if there is one."""
        return None

    @property
    def _within_instances(self) -> bool:
        """Whether its spread leaves out the differences between instances."""
        return False

    @property
    def _searched_as(self) -> Criterion:
        """What the engines optimise in its place, on runs that are `_on_search_scale`."""
        return self

    def _on_search_scale(self, values: Array, search: Sample) -> Array:
        """Untransformed values, one for each of the `search`'s runs, as the engines get them."""
        return values

    def _from_search_scale(self, losses: Array) -> Array:
        """The engines' losses as its own."""
        return losses

    def _transformed(self, runs: Array) -> Array:
        """The runs on the scale on which intervals are made. It raises for one that has none."""
        return runs

    def _sample(self, runs: Array, instances: Sequence[Hashable] | None) -> Sample:
        if instances is None:
            return Sample(self._transformed(runs))
        if len(instances) != len(runs):
            raise ValueError(
                f"instances must name one for each of the {len(runs)} runs, got {len(instances)}."
            )
        positions: dict[Hashable, int] = {}
        labels = [positions.setdefault(instance, len(positions)) for instance in instances]
        return Sample(self._transformed(runs), np.array(labels, np.intp))

    def _claim(self, value: str, direction: str, *, finite: bool) -> str:
        """What its value says of the runs, as a clause."""
        return f"the runs' {self._labels(direction)[0]} is {value}"

    def _signs(self, direction: str) -> tuple[float, ...]:
        """For each value, 1 if it is minimised and -1 if it is maximised."""
        return (sign_of(direction),)

    def _minimising(self, direction: str) -> Criterion:
        """The same criterion for runs that have been multiplied by the direction's sign."""
        return self

    def _estimates(self, sample: Sample, signs: Sequence[float]) -> tuple[Estimate, ...]:
        intervals = list(self._intervals(sample))
        for i, statistic in enumerate(self._statistics):
            intervals[i] = _extremes.allowed_for(intervals[i], sample, statistic)
        rows = zip(signs, self._estimated_losses(sample), intervals, strict=True)
        return tuple(signed_estimate(*row, len(sample), confirmed=True) for row in rows)

    def _gain(self, answer: Sample, baseline: Sample, *, paired: bool) -> Estimate:
        """The baseline's only loss less the answer's. `paired` samples match row by row."""
        value = self._estimated_losses(baseline)[0] - self._estimated_losses(answer)[0]
        fewest = min(len(s if self._ranks_runs else s.finished) for s in (answer, baseline))
        if paired and fewest >= self.n_runs_needed:
            low, high = self._gain_interval(answer, baseline)
            for statistic in self._statistics:
                low, high = _extremes.allowed_for_in_gain((low, high), answer, baseline, statistic)
        else:
            own = (self._estimates(sample, [1])[0] for sample in (answer, baseline))
            low, high = _gains.from_own_intervals(*((one.low, one.high) for one in own))
        interval = (min(low, value), max(high, value))  # a NaN value leaves both as they are
        return signed_estimate(1, value, interval, len(answer) + len(baseline), confirmed=True)

    def _gain_interval(self, answer: Sample, baseline: Sample) -> Interval:
        if self.n_values > 1:
            raise TypeError(f"{self} has several values, and so no single gain.")
        return _gains.of_statistic(answer, baseline, self._statistics[0])

    def _intervals(self, sample: Sample) -> tuple[Interval, ...]:
        """Each loss's interval as the sample alone gives it, whatever its extremes."""
        finished = sample.finished
        if len(finished) < self.n_runs_needed:
            return (UNBOUNDED,) * self.n_values
        if finished.runs.min() == finished.runs.max():
            return tuple((loss, loss) for loss in self._estimated_losses(finished))
        return tuple(_intervals.bootstrap_t_interval(finished, one) for one in self._statistics)

    def _of_distribution(self, runs: PredictedRuns) -> tuple[Array, ...]:
        """Its losses on the runs that a model predicts: all that the default engine needs.

        A probability gives the probit of a miss, which still ranks points whose chance rounds to 0.
        """
        raise TypeError(f"{self} is searched as {self._searched_as}, on a scale of its own.")

    @abstractmethod
    def _estimated_losses(self, sample: Sample) -> tuple[float, ...]: ...

    @abstractmethod
    def _labels(self, direction: str) -> tuple[str, ...]: ...

    @abstractmethod
    def _losses(self, runs: Array) -> tuple[float, ...]: ...


def digits_to_resolve(size: float, width: float) -> int:
    """The significant digits that show a number of this size to a tenth of `width`, or finer."""
    if not size or not size * 10.0**-MOST_DIGITS < width < math.inf:
        return 0
    return min(math.ceil(math.log10(size) - math.log10(width)) + 2, MOST_DIGITS)


def sign_of(direction: str) -> float:
    _checks.one_of("direction", direction, DIRECTIONS)
    return 1.0 if direction == "minimize" else -1.0


def signed_estimate(
    sign: float, loss: float, interval: Interval, n_runs: int, *, confirmed: bool
) -> Estimate:
    """The estimate of a value from that of its loss."""
    low, high = sorted(float(sign * bound) + 0.0 for bound in interval)
    return Estimate(float(sign * loss) + 0.0, low, high, int(n_runs), confirmed)


def _minimised(runs: ArrayLike, direction: str) -> Array:
    sample = np.asarray(runs, dtype=float)
    if sample.ndim != 1 or len(sample) == 0:
        raise ValueError(f"runs must be a flat list of one or more numbers, got {sample.shape}.")
    return np.where(np.isfinite(sample), sign_of(direction) * sample, np.nan)
