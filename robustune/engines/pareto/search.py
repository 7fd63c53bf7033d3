"""The step that EMO, ParEGO and sParEGO share: maximise an acquisition among feasible points."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from robustune.engines.core.arrays import Array, Indices, Mask
from robustune.engines.core.engine import Engine, Proposal
from robustune.engines.core.history import History
from robustune.engines.core.maximise import maximise
from robustune.engines.core.noise import is_noise_free
from robustune.engines.core.offsets import OffsetRemover
from robustune.engines.core.visited import first_unvisited
from robustune.engines.core.working_set import working_set
from robustune.engines.models.feasibility import Feasibility
from robustune.engines.pareto.losses import RUNS_FOR_A_SPREAD, needs_repeats

_RISKY_SHARE = 0.1  # of the steps, which may propose a point that is probably infeasible
_BARRIER = 1e9  # what the other steps subtract from the log acquisition of such a point


@dataclass(frozen=True)
class Evidence:
    """The part of a study from which an acquisition function is built."""

    history: History  # of the configurations that have a value
    allowed: Mask  # those that may be the answer; at least one
    without_value: Array  # (p, d) points that are running or have only failed; to be avoided
    block_variance: Array  # (n, m) variance between instances and seeds, which one run cannot show

    def subset(self, rows: Indices) -> Evidence:
        history = self.history.subset(rows)
        variance = self.block_variance[rows]
        return Evidence(history, self.allowed[rows], self.without_value, variance)


@dataclass(frozen=True)
class Acquisition:
    """A log acquisition function over (n, d) points, and how to search it."""

    log_acquisition: Callable[[Array], Array]
    starts: Array  # good points to search around
    n_rounds: int = 6  # of that search


class AcquisitionEngine(Engine):
    """Proposes one point a step: the best by a subclass's acquisition times its feasibility."""

    def __init__(self) -> None:
        self._feasibility: Feasibility | None = None
        self._without_offsets = OffsetRemover()

    @abstractmethod
    def _acquisition(self, evidence: Evidence, rng: np.random.Generator) -> Acquisition: ...

    def design_size(self, history: History) -> int:
        return min(6 + 2 * history.domain.n_axes, 30)

    def design_runs(self, history: History) -> int:
        repeating = needs_repeats(history.criteria) and not is_noise_free(history)
        return RUNS_FOR_A_SPREAD if repeating else 1

    def propose(self, history: History, rng: np.random.Generator) -> list[Proposal]:
        if self._feasibility is None:
            self._feasibility = Feasibility(history.domain)
        feasibility = self._feasibility
        evidence, recent = self._evidence(history)
        feasibility.fit(recent)
        if evidence.allowed.any():
            acquisition = self._acquisition(evidence, rng)
        else:
            nearest = np.argsort(-feasibility.log_probability_of_known())[:5]
            acquisition = Acquisition(lambda x: np.zeros(len(x)), recent.x[nearest])
        # Once the feasible region has little left to gain, any hope beyond its edge would outweigh
        # the smallest chance. Most steps therefore keep to points that are fairly safe.
        safe = -math.inf
        if evidence.allowed.any() and not history.acceptable.all() and rng.random() > _RISKY_SHARE:
            safe = feasibility.log_probability_of_known().max() + math.log(0.5)

        def log_acquisition(x: Array) -> Array:
            log_chance = feasibility.log_probability(x)
            return acquisition.log_acquisition(x) + log_chance - _BARRIER * (log_chance < safe)

        effort = {"n_points": 192, "n_rounds": acquisition.n_rounds}
        x, _ = maximise(log_acquisition, history.domain, rng, acquisition.starts, **effort)
        return [Proposal(first_unvisited(x, history), self.design_runs(history))]

    def _evidence(self, history: History) -> tuple[Evidence, History]:
        """The evidence for an acquisition, and the part of the history to fit feasibility to."""
        history = self._without_offsets(history)
        rows = np.flatnonzero(history.n_finished)
        recent = history.subset(working_set(history))
        valued = history.subset(rows)
        allowed = valued.feasible
        if not allowed.any():  # a stray failure among few repeats should not stall the search
            allowed = valued.acceptable_share > 0.5
        if (allowed & valued.in_bounds).any():
            allowed = allowed & valued.in_bounds
        without_value = np.vstack([history.pending, recent.x[recent.n_finished == 0]])
        block_variance = self._without_offsets.variance_left_out(history)[rows]
        return Evidence(valued, allowed, without_value, block_variance), recent
