"""What every criterion can be asked, and the estimate that it answers with."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from robustune import _checks
from robustune.criteria import _gains
from robustune.criteria._intervals import Array, Interval, Sample

DIRECTIONS = ("minimize", "maximize")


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
        interval = f"95% interval {self.low:.5g} to {self.high:.5g}"
        return f"{self.value:.5g} ({interval}; {source.format(self.n_runs, runs)})"


class Criterion(ABC):
    """The base of the six criteria, for annotations and `isinstance`. Not for subclassing."""

    # The private methods take minimised runs, with NaN for a failure, and return *losses*: the
    # criterion's values, signed so that each is minimised.
    _keyword: ClassVar[str]
    _is_probability: ClassVar[bool] = False  # its value is a chance, not in the runs' units
    _ranks_runs: ClassVar[bool] = False  # only their order matters, so a failure is the worst
    _one_run_estimates_it: ClassVar[bool] = False

    def values(self, runs: ArrayLike, direction: str = "minimize") -> tuple[float, ...]:
        """The criterion's values on a sample of runs: two for `MeanStd`, otherwise one."""
        losses = self._minimising(direction)._losses(_minimised(runs, direction))
        return tuple(s * loss + 0.0 for s, loss in zip(self._signs(direction), losses, strict=True))

    def estimates(self, runs: ArrayLike, direction: str = "minimize") -> tuple[Estimate, ...]:
        """The values with 95% intervals, from independent runs that no choice was based on."""
        sample = Sample(_minimised(runs, direction))
        return self._minimising(direction)._estimates(sample, self._signs(direction))

    @property
    def n_values(self) -> int:
        """How many numbers it gives: two for `MeanStd`, otherwise one."""
        return len(self._signs("minimize"))

    @property
    def n_runs_needed(self) -> int:
        """The fewest runs that give an interval that is finite on both sides."""
        return 2

    @property
    def _threshold(self) -> float | None:
        """The value of a run at which it counts a hit, if it counts hits."""
        return None

    @property
    def _spreads_from_mean(self) -> float | None:
        """The k for which it is mean + k standard deviations of normal runs, if there is one."""
        return None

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
        rows = zip(signs, self._estimated_losses(sample), self._intervals(sample), strict=True)
        return tuple(signed_estimate(*row, len(sample), confirmed=True) for row in rows)

    def _gain(self, answer: Sample, baseline: Sample, *, paired: bool) -> Estimate:
        """The baseline's only loss less the answer's. `paired` samples match row by row."""
        value = self._estimated_losses(baseline)[0] - self._estimated_losses(answer)[0]
        fewest = min(len(s if self._ranks_runs else s.finished) for s in (answer, baseline))
        if paired and fewest >= self.n_runs_needed:
            low, high = self._gain_interval(answer, baseline)
        else:
            own = (self._intervals(sample)[0] for sample in (answer, baseline))
            low, high = _gains.from_own_intervals(*own)
        interval = (min(low, value), max(high, value))  # a NaN value leaves both as they are
        return signed_estimate(1, value, interval, len(answer) + len(baseline), confirmed=True)

    def _gain_interval(self, answer: Sample, baseline: Sample) -> Interval:
        raise TypeError(f"{self} has several values, and so no single gain.")

    @abstractmethod
    def _estimated_losses(self, sample: Sample) -> tuple[float, ...]: ...

    @abstractmethod
    def _labels(self, direction: str) -> tuple[str, ...]: ...

    @abstractmethod
    def _losses(self, runs: Array) -> tuple[float, ...]: ...

    @abstractmethod
    def _intervals(self, sample: Sample) -> tuple[Interval, ...]: ...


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
