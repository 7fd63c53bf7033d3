"""The engines of MSPOTSampler and SPOTSampler.

After Zaefferer, Bartz-Beielstein, Friese, Naujoks and Flasch, "Multi-Criteria Optimization for Hard
Problems under Limited Budgets", algorithm 1.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from robustune.engines.core import noise
from robustune.engines.core.arrays import Array
from robustune.engines.core.engine import Engine, Proposal
from robustune.engines.core.history import History
from robustune.engines.core.offsets import OffsetRemover
from robustune.engines.core.working_set import working_set
from robustune.engines.fronts.variation import Variation
from robustune.engines.models.feasibility import Feasibility
from robustune.engines.spot import repeats
from robustune.engines.spot.batch import select_batch
from robustune.engines.spot.candidates import Candidates, evolve
from robustune.engines.spot.loss_models import LossSurrogates

_POPULATION = 40  # of the search on the surrogates
_N_SAMPLED_BESIDE_EVOLUTION = 200
_N_RIVALS = 2  # the best configurations, between which OCBA shares its runs
_LOG_LIKELY = math.log(0.5)  # a candidate with a lower chance of being feasible counts as not
# The defaults of R's mco, the paper's NSGA-II. A population of four needs their long steps.
_AS_PUBLISHED = Variation(5, 10, crossover_rate=0.7, least_mutation_rate=0.2)


@dataclass(frozen=True)
class SPOTSettings:
    """The options of `MSPOTSampler` and `SPOTSampler`."""

    surrogate: Any
    candidates: str
    n_candidates: int
    batch_size: int
    use_archive: bool


class MSPOTEngine(Engine):
    """Fits a surrogate to each loss, and proposes a batch from their predicted front."""

    def __init__(self, options: SPOTSettings) -> None:
        self._options = options
        self._models: tuple[LossSurrogates, Feasibility] | None = None
        self._without_offsets = OffsetRemover()

    def design_size(self, history: History) -> int:
        return min(max(2 * history.domain.n_axes, 10), 20)

    def design_runs(self, history: History) -> int:
        return repeats.runs_per_visit(history)

    def propose(self, history: History, rng: np.random.Generator) -> list[Proposal]:
        history = self._without_offsets(history)
        size = self._options.batch_size
        n_runs = repeats.runs_per_visit(history)
        batch = self._new_points(history, rng)
        if len(batch):
            return self._repeats(history) + [Proposal(x, n_runs) for x in batch]
        anywhere = [Proposal(history.domain.sample(1, rng)[0], n_runs)]
        return repeats.for_an_exhausted_space(history, size) or anywhere

    def _repeats(self, history: History) -> list[Proposal]:
        return repeats.for_incumbents(history, self._options.batch_size)

    def _new_points(self, history: History, rng: np.random.Generator) -> Array:
        """Up to a batch of untried points; none if the space seems to be exhausted."""
        options = self._options
        domain = history.domain
        modelled = history.subset(working_set(history))
        predict = self._fitted(modelled, rng)
        evolving = options.candidates != "lhs"
        n_sampled = _N_SAMPLED_BESIDE_EVOLUTION if evolving else options.n_candidates
        sampled = predict(domain.latin_hypercube(n_sampled, rng))
        found = sampled
        visited = np.vstack([history.x, history.pending])

        def evolved(start: Candidates) -> tuple[Candidates, Candidates]:
            variation = Variation() if options.use_archive else _AS_PUBLISHED
            source = options.candidates
            n_predictions = options.n_candidates
            return evolve(predict, start, source, variation, n_predictions, domain, rng)

        if options.use_archive:
            archive = predict(domain.snap(np.vstack([modelled.x, history.pending])))
            if evolving:
                _, tried = evolved(archive.joined(sampled).best(_POPULATION, "crowding"))
                found = tried.joined(sampled)
            new = found.without(visited)
            return select_batch(archive, new, options.batch_size, rng) if len(new) else new.x

        if evolving:
            found, _ = evolved(predict(domain.sample(max(options.batch_size, 2), rng)))
        new = found.without(visited)
        if len(new) == 0:
            new = sampled.without(visited)
        return new.best(options.batch_size).x

    def _fitted(self, history: History, rng: np.random.Generator) -> Callable[[Array], Candidates]:
        """Refit the models, and return a function that predicts (n, d) points with them."""
        if self._models is None:
            domain = history.domain
            self._models = (LossSurrogates(domain, self._options.surrogate), Feasibility(domain))
        losses, feasibility = self._models
        losses.fit(history, rng)
        feasibility.fit(history)

        def predict(x: Array) -> Candidates:
            violation = np.maximum(_LOG_LIKELY - feasibility.log_probability(x), 0)
            return Candidates(x, losses.predict(x), violation)

        return predict


class SPOTEngine(MSPOTEngine):
    """MSPOT for one loss, with more runs for the two best configurations in every step."""

    def __init__(self, options: SPOTSettings, n_ocba_runs: int) -> None:
        super().__init__(options)
        self._n_ocba_runs = n_ocba_runs

    def _repeats(self, history: History) -> list[Proposal]:
        if noise.seems_quiet(history):
            return super()._repeats(history)
        return repeats.by_ocba(history, self._n_ocba_runs, _N_RIVALS)
