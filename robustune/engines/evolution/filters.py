"""The filters that choose which offspring deserve runs, for any number of values and constraints.

Sections 4.2, 5.4 and 7.2 of Emmerich's thesis. With one value an improvement is measured from the
worst parent (or, for "poi" and "ei", the best), and with several from the parents' front.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr

from robustune.engines.core.arrays import Array, Indices, Mask
from robustune.engines.core.normal import log_expected_improvement
from robustune.engines.fronts import selection
from robustune.engines.fronts.boxes import Boxes, decompose
from robustune.engines.fronts.improvement import (
    expected_hypervolume_improvement,
    probability_of_improvement,
)
from robustune.engines.fronts.selection import Diversity, total_violation

FIXED_SIZE = ("mean", "lb", "poi", "ei")
FILTERS = (*FIXED_SIZE, "poi_threshold", "mli", "lbi", "p", "r")

_BOX_BUDGET = 2000  # a front of v points gives up to about v ** (m // 2) boxes
_TINY = 1e-300


@dataclass(frozen=True)
class Outputs:
    """The losses and constraints of some individuals, a row each."""

    values: Array  # (n, m) minimised
    g: Array  # (n, k) met at <= 0

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, rows: Indices | Mask | slice) -> Outputs:
        return Outputs(self.values[rows], self.g[rows])

    def joined(self, other: Outputs) -> Outputs:
        return Outputs(np.vstack([self.values, other.values]), np.vstack([self.g, other.g]))

    @property
    def feasible(self) -> Mask:
        return np.logical_not((self.g > 0).any(axis=1))


@dataclass(frozen=True)
class Prediction:
    """Predicted outputs, as independent normal distributions."""

    mean: Outputs
    std: Outputs

    def __getitem__(self, rows: Indices | Mask | slice) -> Prediction:
        return Prediction(self.mean[rows], self.std[rows])

    def bound(self, omega: float) -> Outputs:
        """The corner of the confidence box, `omega` standard deviations above the mean."""
        mean = self.mean
        std = self.std
        return Outputs(mean.values + omega * std.values, mean.g + omega * std.g)


@dataclass(frozen=True)
class Filter:
    """A rule that picks offspring by their predictions. `name` is a sampler's `prescreen`."""

    name: str
    population_size: int
    n_selected: int
    diversity: Diversity = "crowding"
    omega: float | None = None  # the half-width of a confidence box; None: the thesis's
    min_probability: float = 0.25
    improve_on_best: bool = True

    def __call__(self, offspring: Prediction, parents: Outputs) -> Indices:
        """The offspring that pass, the most promising first. At least one does."""
        order = self.order(offspring, parents)
        if self.name in FIXED_SIZE:
            return order[: self.n_selected]
        passed = order[self._passes(offspring, parents)[order]]
        if self.name != "r":  # which promises to lose no survivor
            passed = passed[: max(self.n_selected, self.population_size)]
        return passed if len(passed) else order[:1]

    def order(self, offspring: Prediction, parents: Outputs) -> Indices:
        """All offspring, the most promising first."""
        optimism = self._omega if self.name in ("lb", "lbi", "r") else 0.0
        order = _by_dominance(offspring.bound(-optimism), parents, self.diversity)
        if self.name not in ("poi", "poi_threshold", "ei"):
            return order
        if self.improve_on_best and self.name in FIXED_SIZE and parents.values.shape[1] == 1:
            parents = parents[parents.feasible]
            parents = parents[np.argsort(parents.values[:, 0])[:1]]
        # Far from the threshold these round to ties, which the order of the means then breaks.
        merit = log_improvement(offspring, parents, expected=self.name == "ei")
        return order[np.argsort(-merit[order], kind="stable")]

    @property
    def _omega(self) -> float:
        if self.omega is not None:
            return self.omega
        return 1.0 if self.name == "lbi" else 2.0

    def _passes(self, offspring: Prediction, parents: Outputs) -> Mask:
        """Which offspring pass, for the filters that pass no fixed number."""
        if self.name == "poi_threshold":
            merit = log_improvement(offspring, parents, expected=False)
            return merit >= np.log(self.min_probability)
        if self.name in ("mli", "lbi"):
            hoped = offspring.bound(-self._omega) if self.name == "lbi" else offspring.mean
            if hoped.values.shape[1] == 1:
                return np.asarray(_beats(hoped, parents).any(axis=1))
            return np.logical_not(_beats(parents, hoped).any(axis=0))
        # Algorithms 6 and 7: the pairs whose order holds anywhere in their boxes
        worst = offspring.bound(self._omega).joined(parents)
        best = offspring.bound(-self._omega).joined(parents)
        surely = _beats(worst, best)
        n = len(offspring.mean)
        if self.name == "p":
            return surely[:n].sum(axis=1) >= len(surely) - self.population_size
        return surely[:, :n].sum(axis=0) < self.population_size


def log_improvement(offspring: Prediction, parents: Outputs, *, expected: bool) -> Array:
    """Each offspring's log chance, or log expected size, of a feasible gain on the parents."""
    mean = offspring.mean
    std = offspring.std
    log_feasible = _log_chance_below(0.0, mean.g, std.g).sum(axis=1)
    rivals = parents.values[parents.feasible]
    if len(rivals) == 0:
        return log_feasible
    if rivals.shape[1] == 1:
        if expected:
            gain = log_expected_improvement(mean.values, std.values, rivals.max())
        else:
            gain = _log_chance_below(rivals.max(), mean.values, std.values)
        return log_feasible + gain[:, 0]
    low, span = _extent(rivals, mean.values)
    boxes = _boxes((rivals - low) / span, bounded=expected)
    integral = expected_hypervolume_improvement if expected else probability_of_improvement
    gain = integral(boxes, (mean.values - low) / span, std.values / span)
    return log_feasible + np.log(np.maximum(gain, _TINY))


def _by_dominance(offspring: Outputs, parents: Outputs, diversity: Diversity) -> Indices:
    """The offspring in the order in which they would survive, were these their true outputs."""
    pool = offspring.joined(parents)
    n = len(offspring)
    violation = total_violation(pool.g)
    if pool.values.shape[1] == 1:
        return np.lexsort((offspring.values[:, 0], violation[:n]))
    rivals = parents.values[parents.feasible]
    if diversity == "crowding" or len(rivals) == 0:
        return np.argsort(selection.standing(pool.values, violation)[:n], kind="stable")

    # Section 7.2.1: each one's rank if it alone joined the parents, then the volume it adds there.
    rival_ranks = selection.ranks(rivals)
    rank = (_dominates(rivals, offspring.values) * (rival_ranks[:, None] + 1)).max(axis=0)
    low, span = _extent(rivals, offspring.values)
    rivals = (rivals - low) / span
    points = (offspring.values - low) / span
    leading = rank[np.lexsort((rank, violation[:n]))[0]]  # no later rank needs so fine an order
    boxes = _boxes(rivals[rival_ranks == leading], bounded=True)
    gain = expected_hypervolume_improvement(boxes, points, 0 * points) * (rank == leading)
    return np.lexsort((points.sum(axis=1), -gain, rank, violation[:n]))


def _beats(first: Outputs, second: Outputs) -> Mask:
    """Whether each of `first` beats each of `second`: eq. 5.2.5, violation before dominance."""
    violation = total_violation(np.vstack([first.g, second.g]))
    own = violation[: len(first), None]
    other = violation[len(first) :]
    return (own < other) | (_dominates(first.values, second.values) & (own + other == 0))


def _dominates(first: Array, second: Array) -> Mask:
    ours = first[:, None]
    return np.logical_and((ours <= second).all(axis=2), (ours < second).any(axis=2))


def _extent(rivals: Array, predicted: Array) -> tuple[Array, Array]:
    """The lower corner and the sides of the rivals' bounding box. No side is zero."""
    span = np.ptp(rivals, axis=0)
    span = np.where(span > 0, span, np.ptp(predicted, axis=0))
    return rivals.min(axis=0), np.where(span > 0, span, 1.0)


def _boxes(front: Array, *, bounded: bool) -> Boxes:
    """The region that improves on a front in the unit cube. A large front is thinned first."""
    m = front.shape[1]
    most = max(4, round(_BOX_BUDGET ** (1 / (m // 2))))
    front = front[selection.survivors(front, most, "crowding")]
    return decompose(front, np.full(m, 1 + selection.reference_margin(m)) if bounded else None)


def _log_chance_below(limit: float, mean: Array, std: Array) -> Array:
    z = (limit - mean) / np.maximum(std, 1e-150)
    return log_ndtr(np.clip(z, -1e4, 1e4))
