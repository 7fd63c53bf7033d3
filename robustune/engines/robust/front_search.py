"""RobustSampler's search where the criteria have several values. See docs/how-it-works.md.

One fit of the model serves a batch of visits. Each goes where a hopeful forecast adds most
hypervolume to the front of the model's means, and to the visits chosen before it.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from robustune.engines.core import noise
from robustune.engines.core.arrays import Array, Indices, Mask
from robustune.engines.core.engine import Proposal
from robustune.engines.core.history import History
from robustune.engines.core.maximise import scatter
from robustune.engines.core.visited import distinct_new_rows, n_matches, n_started
from robustune.engines.fronts.dominance import front_frame, front_rows
from robustune.engines.fronts.rays import Rays
from robustune.engines.robust.posterior import Forecast, Posterior
from robustune.engines.robust.selection import has_value
from robustune.engines.robust.settings import FrontSettings, SearchSettings

_N_RAYS, _N_CANDIDATES, _N_STARTS = 64, 128, 5
_LOG_LIKELY = np.log(0.5)


def propose(
    model: Posterior,
    history: History,
    whole: History,
    allowed: Mask,
    all_settings: SearchSettings,
    rng: np.random.Generator,
) -> list[Proposal]:
    settings = all_settings.front
    quiet = noise.seems_quiet(whole)
    log_feasible = model.known_log_feasible
    known = model.known
    losses = model.losses(known.mean)
    front = front_rows(losses, allowed)
    if noise.check_is_due(whole):
        member = rng.choice(front)
        if history.in_bounds[member] and not n_matches(history.x[[member]], history.pending)[0]:
            return [Proposal(history.x[member])]

    outlook = _Outlook(model, _rays(losses, allowed, settings, rng), settings.optimism)
    pool = _new_candidates(outlook, history, front, 6 if quiet else 3, rng)
    if not quiet or not len(pool.x):
        repeatable = np.flatnonzero(history.in_bounds & has_value(history))
        pool = pool.joined(outlook.of(history.x, known, log_feasible)[repeatable])
    if not len(pool.x):
        return [Proposal(history.domain.sample(1, rng)[0])]

    growth = settings.quiet_runs_per_extra_visit if quiet else settings.runs_per_extra_visit
    size = min(1 + len(whole.owner) // growth, settings.largest_batch)
    scouts = history.x[:0] if quiet else _scouts(model, whole, size, settings, rng)
    kinds = rng.choice(len(settings.shares), size - len(scouts), p=settings.shares)
    rows = _batch(pool, outlook.covered(losses[front], history.pending), kinds)
    only_means = all(criterion._spreads_from_mean == 0 for criterion in history.criteria)
    pairs = 0 if quiet else settings.pair_share_for_means if only_means else settings.pair_share
    visits = [Proposal(x, 1 + (rng.random() < pairs)) for x in (*pool.x[rows], *scouts)]
    if quiet:
        return visits
    return _repeats(history, front, outlook.rays[0].volumes(losses[front]), size, settings) + visits


def _repeats(
    history: History, front: Indices, volumes: Array, most: int, settings: FrontSettings
) -> list[Proposal]:
    """For the members that lead on many rays, from their (members, rays) volumes."""
    shares = np.bincount(volumes.argmax(axis=0), minlength=len(front)) / volumes.shape[1]
    wanted = settings.pillar_runs * len(history.owner) * shares
    missing = np.minimum(wanted - n_started(history)[front], most).astype(int)
    due = (shares >= settings.pillar_share) & (missing > 0) & history.in_bounds[front]
    pairs = zip(front[due], missing[due].tolist(), strict=True)
    return [Proposal(history.x[row], n_runs) for row, n_runs in pairs]


def _rays(
    losses: Array, allowed: Mask, settings: FrontSettings, rng: np.random.Generator
) -> list[Rays]:
    """For each kind of visit. A near reference point alone would hide a second island."""
    ideal, extent = front_frame(losses, allowed)
    near = ideal + (1 + rng.uniform(*settings.margins)) * extent
    far = np.quantile(losses, 0.95, axis=0) + settings.margins[0] * extent
    references = (near + reach * np.maximum(far - near, 0) for reach in settings.reach)
    return [Rays.towards(ideal, reference, _N_RAYS, rng) for reference in references]


def _scouts(
    model: Posterior, history: History, size: int, settings: FrontSettings, rng: np.random.Generator
) -> Array:
    early = settings.early_runs
    share = settings.scout_share + (early / (early + len(history.owner))) ** 2
    x = history.domain.sample(size, rng)
    return x[rng.random(size) < share * np.exp(model.feasibility.log_probability(x))]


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

    model: Posterior
    rays: list[Rays]
    optimism: tuple[float, ...]

    def at(self, x: Array) -> _Candidates:
        return self.of(x, self.model.forecast(x), self.model.feasibility.log_probability(x))

    def of(self, x: Array, forecast: Forecast, log_feasible: Array) -> _Candidates:
        mean, std = forecast.mean, forecast.std
        views = zip(self.rays, self.optimism, strict=True)
        volumes = [rays.volumes(self.model.losses(mean - k * std)) for rays, k in views]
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
    domain, anywhere = history.domain, history.domain.unrestricted

    def allowed(x: Array) -> Array:
        return np.vstack([x[domain.allows(x)], domain.sample(1, rng)])

    near = scatter(history.x[front], _N_CANDIDATES, 0.3, anywhere, rng)
    pool = outlook.at(allowed(np.vstack([anywhere.sample(_N_CANDIDATES, rng), near])))
    for step in 0.25 * 0.65 ** np.arange(n_rounds):
        likely = pool.log_feasible >= min(_LOG_LIKELY, pool.log_feasible.max())
        elite = pool.x[likely][pool.volumes[likely].argmax(axis=0).ravel()]
        pool = pool.joined(outlook.at(allowed(scatter(elite, _N_CANDIDATES, step, anywhere, rng))))
    return pool[distinct_new_rows(pool.x, np.vstack([history.x, history.pending]))]


def _batch(pool: _Candidates, covered: Array, kinds: Indices) -> Indices:
    """Greedily, a row for each kind of visit, or for a bolder kind if that one gains nothing.

    There are fewer once no candidate could gain, but at least the one that comes nearest.
    """
    useful = np.flatnonzero((pool.volumes > covered).any(axis=(1, 2)))
    volumes, chance = pool.volumes[useful], np.exp(pool.log_feasible[useful])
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
