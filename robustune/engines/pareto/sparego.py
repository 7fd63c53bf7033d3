"""Duro, Purshouse, Salomon, Oara, Kadirkamanathan and Fleming, "sParEGO - A Hybrid Optimization
Algorithm for Expensive Uncertain Multi-Objective Optimization Problems".

ParEGO on a robustness indicator that comes from each configuration's neighbourhood, and not from
repeats. Every new point is therefore run together with a neighbour.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import logsumexp

from robustune.criteria import Criterion
from robustune.engines.core.arrays import Array, Indices
from robustune.engines.core.engine import Proposal
from robustune.engines.core.history import History
from robustune.engines.core.outliers import compressed_to_unit
from robustune.engines.core.visited import first_unvisited
from robustune.engines.core.working_set import working_set
from robustune.engines.fronts.dominance import front_frame
from robustune.engines.fronts.scalarisation import (
    chebyshev,
    lattice,
    log_chebyshev_improvement,
    weights_towards,
)
from robustune.engines.models.gaussian_process import GaussianProcess
from robustune.engines.pareto.losses import (
    run_moments,
    threshold_score,
)
from robustune.engines.pareto.models import expecting, predictions
from robustune.engines.pareto.neighbourhood import neighbourhood_moments, points_near
from robustune.engines.pareto.parego import N_STARTS, ranked
from robustune.engines.pareto.search import (
    Acquisition,
    AcquisitionEngine,
    Evidence,
)

UNCERTAINTIES = ("kriging", "density")
_MAX_NEIGHBOURS = 1000  # configurations; their distances take quadratic time and memory
_N_DRAWS = 8  # tries for a neighbour that is new


@dataclass(frozen=True)
class SParEGOSettings:
    n_startup_runs: int | None = None  # n_init
    radius: float | None = None  # delta
    n_directions: int = 10  # n_d
    model_size: int = 50  # n_max
    model: str = "objectives"
    uncertainty: str = "kriging"


class SParEGOEngine(AcquisitionEngine):
    def __init__(self, settings: SParEGOSettings) -> None:
        super().__init__()
        self._settings = settings
        self._n_pairs = 0  # since the start-up phase

    def design_size(self, history: History) -> int:
        return math.ceil(self._n_initial(history) / 2)

    def design_runs(self, history: History) -> int:
        return 1

    def propose(self, history: History, rng: np.random.Generator) -> list[Proposal]:
        started = np.vstack([history.x, history.pending])
        n_visits = (len(history.owner) + len(history.pending)) // (history.n_repeats or 1)
        self._n_pairs = (max(n_visits, len(started)) - self._n_initial(history)) // 2
        if self._n_pairs < 0:
            # Section 3.3, with half of the points on the hypercube: each gets a neighbour.
            row = (len(started) - self.design_size(history)) % len(started)
            return [self._neighbour(started[row], history, rng)]
        (new,) = super().propose(history, rng)
        return [new, self._neighbour(new.x, history, rng)]

    def _acquisition(self, evidence: Evidence, rng: np.random.Generator) -> Acquisition:
        direction = self._direction(evidence.history)
        if len(evidence.allowed) > _MAX_NEIGHBOURS:
            evidence = evidence.subset(working_set(evidence.history, _MAX_NEIGHBOURS))
        history, domain = evidence.history, evidence.history.domain
        losses, places, weights = self._losses(evidence, direction)
        costs = chebyshev(losses, weights)
        ranking = ranked(costs, evidence)
        rows = model_subset(ranking, places, direction, self._settings.model_size)
        features, valueless = domain.features(history.x[rows]), domain.features(evidence.valueless)
        processes = [
            expecting(GaussianProcess(domain.feature_axes).fit(features, column), valueless)
            for column in losses[rows].T
        ]
        sampled, span = np.vstack([features, valueless]), np.ptp(losses[rows], axis=0)

        def log_acquisition(x: Array) -> Array:
            mean, std = predictions(processes, domain.features(x))
            if self._settings.uncertainty == "density":
                std = np.outer(density_error(domain.features(x), sampled), span)
            return log_chebyshev_improvement(mean, std, weights, costs[ranking[0]])

        return Acquisition(log_acquisition, history.x[ranking[:N_STARTS]])

    def _losses(self, evidence: Evidence, direction: Array) -> tuple[Array, Array, Array]:
        """The columns to model, the configurations' places, and the columns' weights."""
        radius = self._radius(evidence.history)
        if self._settings.model == "scalarised":
            costs, places = scalarised_indicator(evidence, direction, radius)
            return costs[:, None], places, np.ones(1)
        losses = indicators(evidence, radius)
        return losses, losses, weights_towards(direction)

    def _direction(self, history: History) -> Array:
        """The directions take turns, a pair of points each, in a new order for every pass."""
        n_values = sum(criterion.n_values for criterion in history.criteria)
        directions = lattice(n_values, self._settings.n_directions)
        sweep, turn = divmod(self._n_pairs, len(directions))
        return np.random.default_rng(sweep).permutation(directions)[turn]

    def _neighbour(self, x: Array, history: History, rng: np.random.Generator) -> Proposal:
        near = points_near(x, self._radius(history) / 2, _N_DRAWS, history.domain, rng)
        return Proposal(first_unvisited(near[np.argsort((near == x).all(axis=1))], history))

    def _radius(self, history: History) -> float:
        return self._settings.radius or 0.1 * math.sqrt(history.domain.n_axes)

    def _n_initial(self, history: History) -> int:
        runs_each = history.n_repeats or 1
        if self._settings.n_startup_runs is not None:
            return math.ceil(self._settings.n_startup_runs / runs_each)
        n_initial = super().design_size(history)
        return min(n_initial, history.budget // (2 * runs_each)) if history.budget else n_initial


def indicators(evidence: Evidence, radius: float) -> Array:
    """(n, values) the criteria of each neighbourhood, taken as normal, from 0 to 1 on the front."""
    history = evidence.history
    means, variances = neighbourhood_moments(history, history.y, radius)
    parts = zip(history.criteria, means.T, variances.T, strict=True)
    losses = compressed_to_unit(np.column_stack([_normal_losses(*part) for part in parts]))[0]
    ideal, extent = front_frame(losses, evidence.allowed)
    return (losses - ideal) / extent


def scalarised_indicator(
    evidence: Evidence, direction: Array, radius: float
) -> tuple[Array, Array]:
    """As published: the (n,) criterion of the scalarised runs, and the (n, values) places."""
    history, weights = evidence.history, weights_towards(direction)
    ks = {criterion._spreads_from_mean for criterion in history.criteria}
    if len(ks) > 1 or (k := ks.pop()) is None:  # no statistic of one number stands for these
        losses = indicators(evidence, radius)
        return chebyshev(losses, weights), losses
    runs = np.zeros_like(history.y)
    runs[~history.failed] = compressed_to_unit(history.y[~history.failed])[0]
    observed = run_moments(history, runs)[0]
    ideal, extent = front_frame(observed, evidence.allowed)
    costs = chebyshev((runs - ideal) / extent, weights)
    mean, variance = neighbourhood_moments(history, costs[:, None], radius)
    return (mean + k * np.sqrt(variance))[:, 0], (observed - ideal) / extent


def model_subset(ranking: Indices, places: Array, direction: Array, size: int) -> Indices:
    """Algorithm 2: the best half, then those whose losses lie nearest the direction."""
    best, rest = ranking[: size // 2], ranking[size // 2 :]
    shifted = np.maximum(places[rest], 0) + 1e-12
    offsets = np.linalg.norm(shifted / shifted.sum(axis=1, keepdims=True) - direction, axis=1)
    if len(direction) == 1:  # all lie on it, so take a cover of good and bad
        offsets = np.arange(len(rest)) * (math.sqrt(5) - 1) / 2 % 1
    return np.r_[best, rest[np.argsort(offsets, kind="stable")[: size - len(best)]]]


def density_error(x: Array, sampled: Array) -> Array:
    """Eq. 10-12: from 0 where the samples are dense to 1 where there are none."""
    bandwidth = float(np.ptp(sampled, axis=0).mean()) / 100 or 0.01
    log_density = (
        logsumexp(-cdist(x, sampled, "sqeuclidean") / (2 * bandwidth**2), axis=1)
        - math.log(len(sampled))
        - x.shape[1] / 2 * math.log(2 * math.pi * bandwidth**2)
    )
    return np.arctan(np.exp(np.minimum(-log_density, 50))) * 2 / math.pi


def _normal_losses(criterion: Criterion, mean: Array, variance: Array) -> Array:
    if criterion._threshold is not None:
        return threshold_score(criterion._threshold, mean, variance)
    if (k := criterion._spreads_from_mean) is not None:
        return mean + k * np.sqrt(variance)
    return np.column_stack([mean, np.sqrt(variance)])
