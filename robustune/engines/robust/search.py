"""RobustSampler's engine: where to run next, and when to repeat. See docs/how-it-works.md."""

from __future__ import annotations

from collections.abc import Callable

import moocore
import numpy as np

from robustune.engines.arrays import Array
from robustune.engines.engine import Engine, Proposal
from robustune.engines.history import History
from robustune.engines.maximise import maximise
from robustune.engines.normal import log_expected_improvement
from robustune.engines.robust import noise
from robustune.engines.robust.assessment import eligible
from robustune.engines.robust.scores import Forecast
from robustune.engines.robust.study_model import StudyModel
from robustune.engines.working_set import working_set

_RUNS_A_VISIT = 3
_N_STARTS = 5
_RUNS_BETWEEN_NOISE_CHECKS = 16


class RobustEngine(Engine):
    def __init__(self) -> None:
        self._model: StudyModel | None = None

    def design_size(self, history: History) -> int:
        return min(6 + 4 * history.domain.n_axes, 30)

    def design_runs(self, history: History) -> int:
        only_failures = len(history.owner) > 1 and history.failed.all()
        return 1 if only_failures or _seems_quiet(history) else 2

    def propose(self, history: History, rng: np.random.Generator) -> list[Proposal]:
        quiet = _seems_quiet(history)
        n_runs = history.n_repeats or (1 if quiet else _RUNS_A_VISIT)
        n_unchecked = len(history.owner) - _RUNS_BETWEEN_NOISE_CHECKS * (
            noise.n_repeats_made(history) - noise.REPEATS_TO_SEEM_QUIET + 1
        )
        history = history.subset(working_set(history))
        model = self._model = self._model or StudyModel(history.domain, len(history.criteria))
        model.fit(history)
        model.expect(history.pending)

        known = model.forecast_known(n_runs)
        log_feasible = model.feasibility.log_probability_of_known()
        allowed = eligible(history, log_feasible)
        scalarise = _scalarisation(known.mean[allowed] if allowed.any() else known.mean, rng)
        mean, std, _ = scalarise(known)
        ranking = np.lexsort((mean + std, np.where(allowed, -np.inf, -log_feasible)))
        leader = ranking[0]
        if quiet and n_unchecked >= 0 and not len(history.pending):
            return [Proposal(history.x[leader])]

        def worth(forecast: Forecast, log_feasible: Array) -> Array:
            mean_, std_, learnable = scalarise(forecast)
            if not allowed.any():
                return log_feasible
            discount = 1 - np.sqrt(1 - np.clip(learnable, 1e-12, 1))
            return (
                log_expected_improvement(mean_, std_, mean[leader])
                + np.log(discount)
                + log_feasible
            )

        x, values = maximise(
            lambda x: worth(model.forecast(x, n_runs), model.feasibility.log_probability(x)),
            history.domain,
            rng,
            history.x[ranking[:_N_STARTS]],
            n_rounds=6 if quiet else 2,
        )
        new = _first_new(x, np.vstack([history.x, history.pending]))
        known_values = np.where(history.in_bounds, worth(known, log_feasible), -np.inf)
        if new is not None and (quiet or values[new] > known_values.max()):
            return [Proposal(x[new], n_runs)]
        return [Proposal(history.x[np.argmax(known_values)], n_runs)]


def _seems_quiet(history: History) -> bool:
    repeated = noise.n_repeats_made(history) >= noise.REPEATS_TO_SEEM_QUIET
    return repeated and not noise.shows_noise(history)


def _first_new(x: Array, visited: Array) -> int | None:
    for row, point in enumerate(x):
        if np.abs(visited - point).max(axis=1).min() > 1e-9:
            return row
    return None


def _scalarisation(
    scores: Array, rng: np.random.Generator
) -> Callable[[Forecast], tuple[Array, Array, Array]]:
    """Several values become one by a Chebyshev distance in a random direction."""
    if scores.shape[1] == 1:
        return lambda f: (f.mean[:, 0], f.std[:, 0], f.learnable[:, 0])
    front = scores[moocore.is_nondominated(scores)]
    ideal = front.min(axis=0)
    span = np.maximum(np.ptp(front, axis=0), 0.1 * np.ptp(scores, axis=0) + 1e-9)
    weights = rng.dirichlet(np.ones(len(span))) / span
    draws = rng.standard_normal((8, 1, len(span)))
    draws = np.vstack([draws, -draws])

    def scalarise(f: Forecast) -> tuple[Array, Array, Array]:
        weighted = (f.mean - ideal + 0.1 * span + draws * f.std) * weights
        distance = weighted.max(axis=2) + 0.05 * weighted.sum(axis=2)
        variance = (f.std * weights) ** 2
        learnable = (variance * f.learnable).sum(axis=1) / variance.sum(axis=1)
        return distance.mean(axis=0), distance.std(axis=0), learnable

    return scalarise
