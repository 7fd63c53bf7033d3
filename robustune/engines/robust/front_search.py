"""RobustSampler's search where the criteria have several values. See docs/how-it-works.md.

One fit of the model serves a batch of visits. Each goes where a hopeful forecast adds most
hypervolume to the front of the model's means, and to the visits chosen before it. The
hypervolume is measured along random rays from a reference point (`fronts/rays.py`). An objective
is *quiet* while its repeats show no noise.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from robustune.engines.core import noise
from robustune.engines.core.arrays import Array, Indices, Mask
from robustune.engines.core.engine import Proposal
from robustune.engines.core.history import History
from robustune.engines.core.maximise import FIRST_STEP, scatter, step_sizes
from robustune.engines.core.visited import distinct_new_rows, n_matches, n_started
from robustune.engines.fronts.dominance import front_frame, front_rows
from robustune.engines.fronts.rays import Rays
from robustune.engines.robust.acquisition import N_CANDIDATES, N_QUIET_ROUNDS, N_ROUNDS
from robustune.engines.robust.posterior import Forecast, Posterior
from robustune.engines.robust.selection import has_value
from robustune.engines.robust.settings import FrontSettings

_N_RAYS = 64
_LOG_LIKELY = np.log(0.5)
# Three kinds of visit: one fills the front's gaps, one tests and extends it, and one looks far.
_BOLDNESS = np.linspace(0, 1, 3)
# A batch grows with the study, to save time. Without noise each run changes the model more.
_RUNS_PER_EXTRA_VISIT = 8
_QUIET_RUNS_PER_EXTRA_VISIT = 40
_LARGEST_BATCH = 16


def propose(
    posterior: Posterior,
    history: History,
    whole: History,
    allowed: Mask,
    settings: FrontSettings,
    rng: np.random.Generator,
) -> list[Proposal]:
    """A batch of visits. The posterior is fitted to `history`, a part of the `whole` study."""
    quiet = noise.seems_quiet(whole)
    losses = posterior.losses(posterior.known.mean)
    front = front_rows(losses, allowed)
    if noise.check_is_due(whole):
        member = rng.choice(front)
        if history.in_bounds[member] and not n_matches(history.x[[member]], history.pending)[0]:
            return [Proposal(history.x[member])]

    rays = _rays(losses, allowed, settings.margin, rng)
    outlook = _Outlook(posterior, rays, settings.optimism * _BOLDNESS)
    pool = _new_candidates(outlook, history, front, N_QUIET_ROUNDS if quiet else N_ROUNDS + 1, rng)
    if not quiet or not len(pool.x):
        known = outlook.of(history.x, posterior.known, posterior.known_log_feasible)
        pool = pool.joined(known[np.flatnonzero(history.in_bounds & has_value(history))])
    if not len(pool.x):
        return [Proposal(history.domain.sample(1, rng)[0])]

    growth = _QUIET_RUNS_PER_EXTRA_VISIT if quiet else _RUNS_PER_EXTRA_VISIT
    size = min(1 + len(whole.owner) // growth, _LARGEST_BATCH)
    anywhere = history.x[:0] if quiet else _random_points(posterior, whole, size, settings, rng)
    kinds = rng.integers(len(_BOLDNESS), size=size - len(anywhere))
    rows = _batch(pool, outlook.covered(losses[front], history.pending), kinds)
    points = [*pool.x[rows], *anywhere]
    if quiet:
        return [Proposal(x) for x in points]
    visits = [Proposal(x, 1 + (rng.random() < settings.pair_share)) for x in points]
    return _repeats(history, front, rays[0].volumes(losses[front]), size, settings) + visits


def _repeats(
    history: History, front: Indices, volumes: Array, most: int, settings: FrontSettings
) -> list[Proposal]:
    """Runs for each member in proportion to the rays that it leads on: its luck could hide others.

    `volumes` is (members, rays).
    """
    shares = np.bincount(volumes.argmax(axis=0), minlength=len(front)) / volumes.shape[1]
    wanted = settings.repeat_share * len(history.owner) * shares
    missing = np.minimum(wanted - n_started(history)[front], most).astype(int)
    due = (missing > 0) & history.in_bounds[front]
    pairs = zip(front[due], missing[due].tolist(), strict=True)
    return [Proposal(history.x[row], n_runs) for row, n_runs in pairs]


def _rays(losses: Array, allowed: Mask, margin: float, rng: np.random.Generator) -> list[Rays]:
    """For each kind of visit. A near reference point alone would hide a second island."""
    ideal, extent = front_frame(losses, allowed)
    near = ideal + (1 + rng.uniform(margin, 1)) * extent
    far = np.quantile(losses, 0.95, axis=0) + margin * extent  # beyond nearly all configurations
    references = (near + boldness * np.maximum(far - near, 0) for boldness in _BOLDNESS)
    return [Rays.towards(ideal, reference, _N_RAYS, rng) for reference in references]


def _random_points(
    posterior: Posterior,
    history: History,
    size: int,
    settings: FrontSettings,
    rng: np.random.Generator,
) -> Array:
    """A falling share of a batch goes anywhere, in case the front has another island."""
    share = settings.random_runs / (settings.random_runs + len(history.owner))
    x = history.domain.sample(size, rng)
    return x[rng.random(size) < share * np.exp(posterior.feasibility.log_probability(x))]


@dataclass(frozen=True)
class _Candidates:
    x: Array  # (n, d)
    volumes: Array  # (n, kinds of visit, rays)
    log_feasible: Array  # (n,)

    def __getitem__(self, rows: Indices) -> _Candidates:
        return _Candidates(self.x[rows], self.volumes[rows], self.log_feasible[rows])

    def joined(self, other: _Candidates) -> _Candidates:
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return _Candidates(*map(np.concatenate, pairs))


@dataclass(frozen=True)
class _Outlook:
    """What points would cover of each ray, as each kind of visit sees it."""

    posterior: Posterior
    rays: list[Rays]
    optimism: Array  # standard errors in a forecast's favour

    def at(self, x: Array) -> _Candidates:
        return self.of(x, self.posterior.forecast(x), self.posterior.feasibility.log_probability(x))

    def of(self, x: Array, forecast: Forecast, log_feasible: Array) -> _Candidates:
        mean = forecast.mean
        std = forecast.std
        views = zip(self.rays, self.optimism, strict=True)
        volumes = [rays.volumes(self.posterior.losses(mean - k * std)) for rays, k in views]
        return _Candidates(x, np.stack(volumes, axis=1), log_feasible)

    def covered(self, front: Array, pending: Array) -> Array:
        """(kinds, rays) by the front's losses, and by the runs under way that seem feasible."""
        covered = np.array([rays.volumes(front).max(axis=0) for rays in self.rays])
        if len(pending):
            running = self.at(pending)
            for volumes in running.volumes[running.log_feasible > _LOG_LIKELY]:
                covered = np.maximum(covered, volumes)
        return covered


def _new_candidates(
    outlook: _Outlook, history: History, front: Indices, n_rounds: int, rng: np.random.Generator
) -> _Candidates:
    """Allowed points that have no run yet. Each round mutates the best one for every ray."""
    domain = history.domain
    anywhere = domain.unrestricted

    def allowed(x: Array) -> Array:
        return np.vstack([x[domain.allows(x)], domain.sample(1, rng)])

    near = scatter(history.x[front], N_CANDIDATES, FIRST_STEP, anywhere, rng)
    pool = outlook.at(allowed(np.vstack([anywhere.sample(N_CANDIDATES, rng), near])))
    for step in step_sizes(n_rounds):
        likely = pool.log_feasible >= min(_LOG_LIKELY, pool.log_feasible.max())
        elite = pool.x[likely][pool.volumes[likely].argmax(axis=0).ravel()]
        pool = pool.joined(outlook.at(allowed(scatter(elite, N_CANDIDATES, step, anywhere, rng))))
    return pool[distinct_new_rows(pool.x, np.vstack([history.x, history.pending]))]


def _batch(pool: _Candidates, covered: Array, kinds: Indices) -> Indices:
    """Greedily, a row for each kind of visit, or for a bolder kind if that one gains nothing.

    There are fewer once no candidate could gain, but at least the one that comes nearest.
    """
    useful = np.flatnonzero((pool.volumes > covered).any(axis=(1, 2)))
    volumes = pool.volumes[useful]
    chance = np.exp(pool.log_feasible[useful])
    rows: list[int] = []
    for least in kinds:
        for kind in range(least, len(covered)):
            gains = np.maximum(volumes[:, kind] - covered[kind], 0).sum(axis=1) * chance
            if gains.any():
                rows.append(useful[np.argmax(gains)])
                covered = np.maximum(covered, pool.volumes[rows[-1]])
                break
    if len(kinds) and not rows:
        rows.append(int(np.argmax((pool.volumes - covered)[:, -1].max(axis=1) + pool.log_feasible)))
    return np.array(rows, np.intp)
