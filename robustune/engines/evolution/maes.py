"""The self-adaptive evolution strategy of chapter 4 of the thesis, with restarts."""

from __future__ import annotations

from typing import Any

import numpy as np

from robustune.engines.core.arrays import Array, Indices
from robustune.engines.core.engine import Proposal
from robustune.engines.core.history import History
from robustune.engines.evolution.loop import EvolutionEngine, Strategy
from robustune.engines.fronts.variation import polynomial_mutation

_LARGEST_STEP = 0.5
_CONVERGED_STEP = 1e-8
_PATIENCE = 1000  # configurations without a new parent


class MAESEngine(EvolutionEngine):
    """An individual's memo holds its step size and the number of restarts before its birth."""

    def __init__(self, strategy: Strategy, step_size: float, learning_rate: float) -> None:
        super().__init__(strategy)
        self._step_size, self._learning_rate = step_size, learning_rate
        self._restarts = 0

    def propose(self, history: History, rng: np.random.Generator) -> list[Proposal]:
        self.catch_up(history)
        if len(self.parents) == 0 or not self._is_stuck(history):
            return super().propose(history, rng)
        memo = {"step": self._step_size, "restarts": self._restarts + 1}
        design = history.domain.latin_hypercube(self.design_size(history), rng)
        return [Proposal(x, memo=memo) for x in design]

    def vary(self, history: History, n: int, rng: np.random.Generator) -> tuple[Array, list[Any]]:
        """Discrete recombination of two parents, their mean step made longer or shorter, a move."""
        domain, x, steps = history.domain, history.x[self.parents], self._steps(history)
        first, second = rng.integers(len(x), size=(2, n))
        step = (
            (steps[first] + steps[second]) / 2 * self._learning_rate ** rng.choice([-1.0, 1.0], n)
        )
        step = np.minimum(step, _LARGEST_STEP)
        mixed = np.where(rng.random((n, domain.n_axes)) < 0.5, x[first], x[second])
        children = domain.mutate(mixed, step[:, None], rng)
        discrete = np.isfinite(domain.n_values)
        if discrete.any():  # a step that suits the floats soon cannot leave a cell of a grid
            jumps = discrete & (rng.random((n, 1)) < 0.5)
            jumped = polynomial_mutation(domain, children, rng)
            children = domain.snap(np.where(jumps, jumped, children))
        return children, [{"step": size, "restarts": self._restarts} for size in step.tolist()]

    def _entrants(self, history: History, touched: Indices) -> Indices:
        """Those since the latest restart. What others propose belongs to the one then under way."""
        entrants: list[int] = []
        for row in touched.tolist():
            restarts = _noted(history, row, "restarts", self._restarts)
            if restarts > self._restarts:
                self._restarts, self.parents, entrants = int(restarts), self.parents[:0], []
            if restarts == self._restarts:
                entrants.append(row)
        return np.array(entrants, np.intp)

    def _steps(self, history: History) -> Array:
        """A parent from elsewhere steps no further than the parents lie apart."""
        spread = float(np.sqrt(history.x[self.parents].var(axis=0).mean()))
        default = min(self._step_size, spread) if spread > _CONVERGED_STEP else self._step_size
        return np.array([_noted(history, row, "step", default) for row in self.parents])

    def _is_stuck(self, history: History) -> bool:
        waiting_since = len(history.x) - _PATIENCE
        # The winners of another sampler get their chance, however old they are.
        is_stale = self.parents.max() < waiting_since and _noted(history, waiting_since, "step", 0)
        return bool(is_stale or self._steps(history).max() < _CONVERGED_STEP)


def _noted(history: History, row: int, key: str, default: float) -> float:
    """Another sampler's memos may have any shape."""
    memo = history.memos[row] if history.memos else None
    is_ours = isinstance(memo, dict) and memo.keys() == {"step", "restarts"}
    return float(memo[key]) if memo and is_ours else default
