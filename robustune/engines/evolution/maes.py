"""The engine of `MAESSampler`: chapter 4 of Emmerich's thesis, with restarts."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from robustune.engines.core.arrays import Array, Indices
from robustune.engines.core.engine import Proposal
from robustune.engines.core.history import History
from robustune.engines.evolution.loop import EvolutionEngine, Strategy, survive
from robustune.engines.fronts.variation import polynomial_mutation

_LARGEST_STEP = 0.5
_CONVERGED_STEP = 1e-8
_PATIENCE = 1000  # configurations without a new parent, after which the search restarts


class MAESEngine(EvolutionEngine):
    """An evolution strategy whose step sizes evolve with the individuals.

    An individual's memo holds its step size, or one for each axis, the number of restarts before
    its birth, and, if lives are limited, its generation.
    """

    def __init__(
        self,
        strategy: Strategy,
        step_size: float,
        learning_rate: float,
        lifespan: int | None = None,
        individual_steps: bool = False,
    ) -> None:
        super().__init__(strategy)
        self._step_size = step_size
        self._learning_rate = learning_rate
        self._lifespan = lifespan
        self._individual_steps = individual_steps
        self._restarts = self._latest_generation = 0

    def propose(self, history: History, rng: np.random.Generator) -> list[Proposal]:
        self.catch_up(history)
        if len(self.parents) == 0 or not self._is_stuck(history):
            return super().propose(history, rng)
        memo = self._memo(self._step_size, self._restarts + 1)
        design = history.domain.latin_hypercube(self.design_size(history), rng)
        return [Proposal(x, memo=memo) for x in design]

    def vary(self, history: History, n: int, rng: np.random.Generator) -> tuple[Array, list[Any]]:
        """Recombine two parents, lengthen or shorten their mean step, and mutate by that step."""
        domain = history.domain
        x = history.x[self.parents]
        steps = self._steps(history)
        first, second = rng.integers(len(x), size=(2, n))
        factors = self._step_factors(n, domain.n_axes, rng)
        step = np.minimum((steps[first] + steps[second]) / 2 * factors, _LARGEST_STEP)
        mixed = np.where(rng.random((n, domain.n_axes)) < 0.5, x[first], x[second])
        children = domain.mutate(mixed, step, rng)
        discrete = np.isfinite(domain.n_values)
        if discrete.any():  # a step that suits the floats soon cannot leave a cell of a grid
            jumps = discrete & (rng.random((n, 1)) < 0.5)
            jumped = polynomial_mutation(domain, children, rng)
            children = domain.snap(np.where(jumps, jumped, children))
        sizes = step if self._individual_steps else step[:, 0]
        return children, [self._memo(size, self._restarts) for size in sizes.tolist()]

    def _step_factors(self, n: int, n_axes: int, rng: np.random.Generator) -> Array:
        """Factors on the steps: (n, 1) by the two-point rule, or (n, d) by algorithm 4."""
        if not self._individual_steps:
            return self._learning_rate ** rng.choice([-1.0, 1.0], (n, 1))
        shared = rng.standard_normal((n, 1)) / np.sqrt(2 * n_axes)  # Schwefel's learning rates
        return np.exp(shared + rng.standard_normal((n, n_axes)) / np.sqrt(2 * np.sqrt(n_axes)))

    def _memo(self, step: float | list[float], restarts: int) -> dict[str, Any]:
        birth = {"generation": self._latest_generation + 1} if self._lifespan else {}
        return {"step": step, "restarts": restarts, **birth}

    def _survivors(self, history: History, rows: Indices) -> Indices:
        """Eq. 3.5.29: those past their lifespan only fill the places that the young leave."""
        if self._lifespan is None:
            return super()._survivors(history, rows)
        births = np.array([_from_memo(history, row, "generation", 0) for row in rows])
        self._latest_generation = max(self._latest_generation, int(births.max()))
        is_old = self._latest_generation - births >= self._lifespan
        young = super()._survivors(history, rows[~is_old])
        places_left = replace(
            self.strategy, population_size=self.strategy.population_size - len(young)
        )
        return np.union1d(young, survive(self.archive, rows[is_old], places_left))

    def _entrants(self, history: History, touched: Indices) -> Indices:
        """Those born since the latest restart. Other samplers' points join the current one."""
        entrants: list[int] = []
        for row in touched.tolist():
            restarts = _from_memo(history, row, "restarts", self._restarts)
            if restarts > self._restarts:
                self._restarts = int(restarts)
                self.parents = self.parents[:0]
                entrants = []
            if restarts == self._restarts:
                entrants.append(row)
        return np.array(entrants, np.intp)

    def _steps(self, history: History) -> Array:
        """The parents' step sizes, (parents, 1 or d).

        A parent that another sampler proposed has none, and gets at most the parents' spread.
        """
        spread = float(np.sqrt(history.x[self.parents].var(axis=0).mean()))
        default = min(self._step_size, spread) if spread > _CONVERGED_STEP else self._step_size
        steps = np.empty(
            (len(self.parents), history.domain.n_axes if self._individual_steps else 1)
        )
        for own, row in zip(steps, self.parents, strict=True):
            noted = _from_memo(history, row, "step", default)
            own[:] = noted if np.size(noted) == len(own) else np.mean(noted)
        return steps

    def _is_stuck(self, history: History) -> bool:
        """Whether to restart: the steps have shrunk to nothing, or the parents no longer change."""
        waiting_since = len(history.x) - _PATIENCE
        # The winners of another sampler get their chance, however old they are.
        is_stale = self.parents.max() < waiting_since and _from_memo(
            history, waiting_since, "step", 0
        )
        return bool(is_stale or self._steps(history).max() < _CONVERGED_STEP)


def _from_memo(history: History, row: int, key: str, default: float) -> Any:
    """An entry of a configuration's memo, or the default if another sampler wrote the memo."""
    memo = history.memos[row] if history.memos else None
    is_ours = isinstance(memo, dict) and memo.keys() - {"generation"} == {"step", "restarts"}
    return memo.get(key, default) if memo and is_ours else default
