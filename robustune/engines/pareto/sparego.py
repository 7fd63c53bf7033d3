"""The engine of `SParEGOSampler`.

It is ParEGO on a robustness indicator that comes from each configuration's neighbourhood, and not
from repeats. Every new point is therefore run together with a neighbour. After Duro, Purshouse,
Salomon, Oara, Kadirkamanathan and Fleming, "sParEGO - A Hybrid Optimization Algorithm for Expensive
Uncertain Multi-Objective Optimization Problems".
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import logsumexp

from robustune.engines.core.arrays import Array, Indices
from robustune.engines.core.engine import Proposal
from robustune.engines.core.history import History
from robustune.engines.core.visited import first_unvisited
from robustune.engines.core.working_set import working_set
from robustune.engines.fronts.scalarisation import (
    chebyshev,
    lattice,
    log_chebyshev_improvement,
    weights_towards,
)
from robustune.engines.models.gaussian_process import GaussianProcess
from robustune.engines.pareto.indicators import indicators, scalarised_indicator
from robustune.engines.pareto.models import predictions, with_fantasies_at
from robustune.engines.pareto.neighbourhood import points_near
from robustune.engines.pareto.parego import N_STARTS, OVERSHOOT, ranked
from robustune.engines.pareto.search import Acquisition, AcquisitionEngine, Evidence

UNCERTAINTIES = ("kriging", "density")
_MAX_NEIGHBOURS = 1000  # configurations; their distances take quadratic time and memory
_RANDOM_SHARE = 0.15  # of the pairs, which go to a random place; not in the published search
_N_DRAWS = 8  # tries for a neighbour that is new


@dataclass(frozen=True)
class SParEGOSettings:
    """The options of `SParEGOSampler`. The comments give the paper's symbols."""

    n_startup_runs: int | None = None  # n_init
    radius: float | None = None  # delta
    n_directions: int = 10  # n_d
    model_size: int = 50  # n_max
    model: str = "objectives"
    uncertainty: str = "kriging"
    n_independent: int | None = None  # n_indp
    perturbation: float | None = None  # delta_pert


class SParEGOEngine(AcquisitionEngine):
    """Proposes points in pairs: the best by the acquisition, and a close neighbour."""

    def __init__(self, settings: SParEGOSettings) -> None:
        super().__init__()
        self._settings = settings
        self._n_pairs = 0  # since the start-up phase
        self._processes: list[GaussianProcess] = []

    def design_size(self, history: History) -> int:
        return self._settings.n_independent or math.ceil(self._n_initial(history) / 2)

    def design_runs(self, history: History) -> int:
        return 1

    def propose(self, history: History, rng: np.random.Generator) -> list[Proposal]:
        started = np.vstack([history.x, history.pending])
        n_visits = (len(history.owner) + len(history.pending)) // (history.n_repeats or 1)
        self._n_pairs = (max(n_visits, len(started)) - self._n_initial(history)) // 2
        if self._n_pairs < 0:
            # Section 3.3: a neighbour for each point of the hypercube, and then for random points.
            row = len(started) - self.design_size(history)
            if not 0 <= row < self.design_size(history):
                row = int(rng.integers(len(started)))
            return [self._neighbour(started[row], history, rng)]
        (new,) = super().propose(history, rng)
        return [new, self._neighbour(new.x, history, rng)]

    def best_by_direction(self, history: History) -> Indices:
        """The paper's answer: the configurations with the lowest indicators, if any is feasible."""
        if history.failed.all():
            return np.empty(0, np.intp)
        evidence, _ = self._evidence(history)
        if not evidence.allowed.any():
            return np.empty(0, np.intp)
        rows = _neighbour_candidates(evidence)
        evidence = evidence.subset(rows)
        best = []
        for direction in self._directions(history):
            losses, _, weights = self._losses(evidence, direction)
            best.append(ranked(chebyshev(losses, weights), evidence)[0])
        return np.flatnonzero(history.n_finished)[rows[best]]

    def _acquisition(self, evidence: Evidence, rng: np.random.Generator) -> Acquisition:
        as_published = self._settings.model == "scalarised"
        size = self._settings.model_size
        if not as_published and rng.random() < _RANDOM_SHARE:
            return Acquisition(lambda x: np.zeros(len(x)), evidence.history.x[:0], n_rounds=1)
        evidence = evidence.subset(_neighbour_candidates(evidence))
        history = evidence.history
        domain = evidence.history.domain
        direction = self._direction(history, rng)
        losses, positions, weights = self._losses(evidence, direction)
        losses = losses if as_published else losses + OVERSHOOT
        costs = chebyshev(losses, weights)
        features = domain.features(history.x)
        ranking = ranked(costs, evidence)
        if as_published:
            rows = model_subset(ranking, positions, direction, size)
        else:
            rows = covering_subset(ranking, features, size)
        if as_published or not self._processes:  # it models a new function at each step
            self._processes = [GaussianProcess(domain.feature_axes) for _ in weights]
        without_value = domain.features(evidence.without_value)
        processes = [
            with_fantasies_at(process.fit(features[rows], column), without_value)
            for process, column in zip(self._processes, losses[rows].T, strict=True)
        ]
        sampled = np.vstack([features[rows], without_value])
        span = np.ptp(losses[rows], axis=0)
        best = costs[ranking[0]]
        if not as_published:  # the lowest indicator is a lucky one
            top = ranking[evidence.allowed[ranking]][: size // 2]
            best = chebyshev(predictions(processes, features[top])[0], weights).min()

        def log_acquisition(x: Array) -> Array:
            mean, std = predictions(processes, domain.features(x))
            if self._settings.uncertainty == "density":
                std = np.outer(density_error(domain.features(x), sampled), span)
            return log_chebyshev_improvement(mean, std, weights, best)

        starts = history.x[ranking[:N_STARTS]]
        return Acquisition(log_acquisition, starts, n_rounds=6 if as_published else 2)

    def _losses(self, evidence: Evidence, direction: Array) -> tuple[Array, Array, Array]:
        """The columns to model, the positions in objective space, and the columns' weights."""
        radius = self._radius(evidence.history)
        if self._settings.model == "scalarised":
            costs, positions = scalarised_indicator(evidence, direction, radius)
            return costs[:, None], positions, np.ones(1)
        losses = indicators(evidence, radius)
        return losses, losses, weights_towards(direction)

    def _directions(self, history: History) -> Array:
        n_values = sum(criterion.n_values for criterion in history.criteria)
        return lattice(n_values, self._settings.n_directions)

    def _direction(self, history: History, rng: np.random.Generator) -> Array:
        """This step's direction. Each gets one pair of points in a pass, in a shuffled order."""
        directions = self._directions(history)
        sweep, turn = divmod(self._n_pairs, len(directions))
        direction = np.random.default_rng(sweep).permutation(directions)[turn]
        if self._settings.model == "scalarised" or len(direction) == 1:
            return direction
        # Up to half a step off the lattice, or the front would never fill in between its points.
        step = directions[directions > 0].min()
        direction = np.abs(direction + step * rng.uniform(-0.5, 0.5, len(direction)))
        return direction / direction.sum()

    def _neighbour(self, x: Array, history: History, rng: np.random.Generator) -> Proposal:
        reach = self._settings.perturbation or self._radius(history) / 2
        near = points_near(x, reach, _N_DRAWS, history.domain, rng)
        return Proposal(first_unvisited(near[np.argsort((near == x).all(axis=1))], history))

    def _radius(self, history: History) -> float:
        return self._settings.radius or 0.1 * math.sqrt(history.domain.n_axes)

    def _n_initial(self, history: History) -> int:
        """The number of configurations in the start-up phase, neighbours included."""
        runs_each = history.n_repeats or 1
        if self._settings.n_startup_runs is not None:
            return math.ceil(self._settings.n_startup_runs / runs_each)
        if self._settings.n_independent is not None:
            return 2 * self._settings.n_independent
        n_initial = super().design_size(history)
        return min(n_initial, history.budget // (2 * runs_each)) if history.budget else n_initial


def _neighbour_candidates(evidence: Evidence) -> Indices:
    """The configurations among which neighbours are sought, with at least one allowed one."""
    rows = working_set(evidence.history, _MAX_NEIGHBOURS)
    return np.union1d(rows, np.flatnonzero(evidence.allowed)[-1:])


def model_subset(ranking: Indices, positions: Array, direction: Array, size: int) -> Indices:
    """The rows to model, by the paper's algorithm 2: the best, then those nearest the direction."""
    best = ranking[: size // 2]
    rest = ranking[size // 2 :]
    shifted = np.maximum(positions[rest], 0) + 1e-12
    offsets = np.linalg.norm(shifted / shifted.sum(axis=1, keepdims=True) - direction, axis=1)
    if len(direction) == 1:  # all lie on it, so take a cover of good and bad
        offsets = np.arange(len(rest)) * (math.sqrt(5) - 1) / 2 % 1
    return np.r_[best, rest[np.argsort(offsets, kind="stable")[: size - len(best)]]]


def covering_subset(ranking: Indices, features: Array, size: int) -> Indices:
    """The rows to model: the best quarter, then each time the point farthest from those taken.

    A model of the best alone takes every region that it has not seen for a good one.
    """
    rows = ranking[: max(size // 4, 1)].tolist()
    distance = cdist(features, features[rows]).min(axis=1)
    while len(rows) < size and distance.any():
        rows.append(int(np.argmax(distance)))
        distance = np.minimum(distance, cdist(features, features[rows[-1:]])[:, 0])
    return np.array(rows)


def density_error(x: Array, sampled: Array) -> Array:
    """The paper's model error (eq. 10-12): 0 where samples are dense, 1 where there are none."""
    bandwidth = float(np.ptp(sampled, axis=0).mean()) / 100 or 0.01
    log_density = (
        logsumexp(-cdist(x, sampled, "sqeuclidean") / (2 * bandwidth**2), axis=1)
        - math.log(len(sampled))
        - x.shape[1] / 2 * math.log(2 * math.pi * bandwidth**2)
    )
    return np.arctan(np.exp(np.minimum(-log_density, 50))) * 2 / math.pi
