"""One generation of an evolutionary sampler: select, vary, screen, and repeat if noisy."""

from __future__ import annotations

import math
from abc import abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from robustune.engines.core.arrays import Array, Indices
from robustune.engines.core.engine import Engine, Proposal
from robustune.engines.core.history import History
from robustune.engines.core.noise import is_noise_free, recheck_is_due
from robustune.engines.core.visited import distinct_new_rows, keys_of
from robustune.engines.evolution.archive import Archive
from robustune.engines.evolution.filters import Filter
from robustune.engines.evolution.screening import Screen
from robustune.engines.fronts import selection
from robustune.engines.fronts.selection import Diversity

RUNS_IF_NOISY = 3
_REVISITS_PER_OFFSPRING = 0.25  # parents that are run again, if there is noise
_CONFIGURATIONS_PER_PROBE = 10  # between two repeats that test for noise
_BREEDING_ATTEMPTS = 3
_N_SCATTERED = 256  # random points to try when variation finds nothing new


@dataclass(frozen=True)
class Strategy:
    """The sizes and rules of a generation: (mu + nu < lambda) in Emmerich's thesis."""

    population_size: int
    n_selected: int  # offspring that get runs in a generation
    n_offspring: int  # those that a filter chooses them from
    diversity: Diversity = "crowding"
    prescreen: Filter | None = None


class EvolutionEngine(Engine):
    """A plus strategy: parents and offspring compete to survive. A subclass gives `vary`.

    Any configuration may become a parent, whichever sampler proposed it.
    """

    def __init__(self, strategy: Strategy) -> None:
        self.strategy = strategy
        self.archive = Archive()
        self.parents: Indices = np.empty(0, np.intp)
        self._is_noise_free = False

    @abstractmethod
    def vary(self, history: History, n: int, rng: np.random.Generator) -> tuple[Array, list[Any]]:
        """Breed n offspring from the parents. Returns their (n, d) points and their memos."""

    def design_size(self, history: History) -> int:
        return max(self.strategy.population_size, 10, min(2 * history.domain.n_axes, 30))

    def design_runs(self, history: History) -> int:
        needs_spread = any(criterion.n_values > 1 for criterion in history.criteria)
        return RUNS_IF_NOISY if needs_spread and not is_noise_free(history) else 1

    def catch_up(self, history: History) -> None:
        """Read the history's new runs, and let their configurations compete with the parents."""
        size = max(self.strategy.population_size, self.strategy.n_selected)
        touched = self.archive.update(history)
        n = len(history.x)
        if self.archive.is_noisy and len(touched):  # a runner-up may outlast a parent's luck
            touched = np.union1d(touched, np.arange(max(0, n - size), n))
        newcomers = self._entrants(history, touched)
        newcomers = newcomers[self.archive.can_breed(newcomers)]
        for start in range(0, len(newcomers), size):
            rivals = np.union1d(self.parents, newcomers[start : start + size])
            self.parents = self._survivors(history, rivals)

    def propose(self, history: History, rng: np.random.Generator) -> list[Proposal]:
        self.catch_up(history)
        n_runs = RUNS_IF_NOISY if self.archive.is_noisy else 1
        replacements = self._replacements(history, rng)
        if len(replacements):
            return [Proposal(x, n_runs) for x in replacements]
        if len(self.parents) == 0:
            return [Proposal(history.domain.sample(1, rng)[0], n_runs)]
        if self.archive.n_repeats == 0:  # test for noise before breeding from lucky parents
            probe = self._repeats(history, 0, rng)
            if len(probe):
                return [Proposal(history.x[probe[0]])]
        generation = [Proposal(x, n_runs, memo) for x, memo in self._generation(history, rng)]
        repeats = self._repeats(history, len(generation), rng) if generation else self._rival(rng)
        return [Proposal(history.x[row], n_runs) for row in repeats] + generation

    def _replacements(self, history: History, rng: np.random.Generator) -> Array:
        """A new design where narrowed bounds have left too few points to breed from."""
        archive = self.archive
        n_inside = len(archive) - archive.n_outside + len(history.pending)
        n = min(self.design_size(history) - n_inside, archive.n_outside)
        if n <= 0:
            return history.x[:0]
        x = history.domain.latin_hypercube(n, rng)
        return x[distinct_new_rows(x, np.vstack([history.x, history.pending]))]

    def _entrants(self, history: History, touched: Indices) -> Indices:
        """Which of the configurations with new runs compete with the parents."""
        return touched

    def _survivors(self, history: History, rows: Indices) -> Indices:
        return survive(self.archive, rows, self.strategy)

    def _generation(self, history: History, rng: np.random.Generator) -> list[tuple[Array, Any]]:
        """The offspring to run, with their memos. A filter, if there is one, picks them."""
        strategy = self.strategy
        if strategy.prescreen is not None:
            screen = Screen(history, self.archive, self.parents)
            if screen.is_ready:
                offspring = self._untried(history, strategy.n_offspring, rng)
                if not offspring:
                    return []
                x = np.array([point for point, _ in offspring])
                passed = screen.choose(strategy.prescreen, x, history.pending)
                if self.archive.is_noisy:  # so that a generation costs no more runs than before
                    passed = passed[: math.ceil(len(passed) / RUNS_IF_NOISY)]
                return [offspring[i] for i in passed]
        return self._untried(history, strategy.n_selected, rng)

    def _untried(
        self, history: History, n: int, rng: np.random.Generator
    ) -> list[tuple[Array, Any]]:
        """Up to n distinct offspring; random points if variation finds nothing new."""
        taken = set(keys_of(history.pending))
        found = list[tuple[Array, Any]]()

        def keep_new(x: Array, memos: list[Any]) -> None:
            for key, point, memo in zip(keys_of(x), x, memos, strict=True):
                if key not in taken and self.archive.is_new(key):
                    taken.add(key)
                    found.append((point, memo))

        for attempt in range(_BREEDING_ATTEMPTS):
            keep_new(*self.vary(history, (n + 1) * 2**attempt, rng))
            if len(found) >= n:
                break
        if not found:
            keep_new(history.domain.sample(_N_SCATTERED, rng), [None] * _N_SCATTERED)
        return found[:n]

    def _repeats(self, history: History, n_offspring: int, rng: np.random.Generator) -> Indices:
        """Parents to run again: a few to test for noise, and if there is any, the least run."""
        archive = self.archive
        if archive.is_noisy:
            unproven = min(int((archive.n_runs[self.parents] == 1).sum()), n_offspring)
            n = max(unproven, int(_REVISITS_PER_OFFSPRING * n_offspring + rng.random()))
        elif (
            history.n_repeats == 1
            or self._is_noise_free
            or not recheck_is_due(archive.n_repeats, len(archive) - 1, _CONFIGURATIONS_PER_PROBE)
        ):
            n = 0
        else:
            self._is_noise_free = is_noise_free(history)
            n = int(not self._is_noise_free)
        if n == 0:
            return self.parents[:0]
        chosen = self.parents[np.argsort(archive.n_runs[self.parents], kind="stable")[:n]]
        running = set(keys_of(history.pending))
        return chosen[[key not in running for key in keys_of(history.x[chosen])]]

    def _rival(self, rng: np.random.Generator) -> Indices:
        """A configuration to repeat once every point has been tried, chosen by tournament."""
        rows = np.arange(len(self.archive))
        rows = rows[self.archive.can_breed(rows)]
        place = selection.standing(self.archive.values[rows], self.archive.violation(rows))
        return rows[selection.tournament(place, 1, rng)]


def survive(archive: Archive, rows: Indices, strategy: Strategy) -> Indices:
    """The next parents among sorted rows. The younger win ties, and so drift across plateaus."""
    rows = rows[::-1]
    values = archive.values[rows]
    margin = selection.reference_margin(values.shape[1])
    kept = selection.survivors(
        values, strategy.population_size, strategy.diversity, archive.violation(rows), margin
    )
    return rows[kept][::-1]
