"""RobustSampler's engine: where to run next, and when to repeat. See docs/how-it-works.md."""

from __future__ import annotations

import numpy as np

from robustune.engines.core import noise
from robustune.engines.core.arrays import Array, Indices, Mask
from robustune.engines.core.engine import Engine, Proposal
from robustune.engines.core.history import History
from robustune.engines.core.maximise import maximise
from robustune.engines.core.normal import log_expected_improvement
from robustune.engines.core.visited import is_unvisited, n_matches
from robustune.engines.core.working_set import working_set
from robustune.engines.robust import duel
from robustune.engines.robust.assessment import eligible, has_value, merit
from robustune.engines.robust.basins import next_basin
from robustune.engines.robust.forecast import Forecast
from robustune.engines.robust.front_search import FrontSearch
from robustune.engines.robust.pace import noisy_pace, quiet_pace
from robustune.engines.robust.settings import DEFAULTS, SearchSettings
from robustune.engines.robust.study_model import StudyModel, has_one_value

_N_STARTS = 5
_N_RIVALS, _N_NEWCOMERS = 20, 100  # that the look-ahead weighs
_SAFE = 0.95


class RobustEngine(Engine):
    centre_first = True  # people draw their ranges round a sensible value

    def __init__(self, settings: SearchSettings = DEFAULTS) -> None:
        self._settings = settings
        self._model: StudyModel | None = None
        self._front_search = FrontSearch()

    def design_size(self, history: History) -> int:
        settings = self._settings
        affordable = np.clip(settings.design_share * (history.budget or 0), *settings.design_sizes)
        return int(affordable)

    def design_width(self, n_points_an_axis: float) -> float:
        """A design too thin to cover the space keeps away from its faces."""
        settings = self._settings
        return float(np.interp(n_points_an_axis, settings.thin_design, [settings.design_width, 1]))

    def propose(self, history: History, rng: np.random.Generator) -> list[Proposal]:
        if not has_one_value(history.criteria):
            return self._front_search.propose(history, rng)
        settings, whole, quiet = self._settings, history, noise.seems_quiet(history)
        history = history.subset(working_set(history))
        model = self._model = self._model or StudyModel(history.domain, 1)
        model.fit(history)
        model.expect(history.pending)
        loud = model.objectives[0].is_loud
        pace = quiet_pace(whole) if quiet else noisy_pace(whole, rng, settings, loud=loud)

        known = model.forecast_known(pace.n_runs)
        log_feasible = model.feasibility.log_probability_of_known()
        allowed = eligible(history, log_feasible)
        scores = merit(model, known, history.baseline, settings)[:, 0]
        ranking = np.lexsort((scores, np.where(allowed, -np.inf, -log_feasible)))
        leaders = history.x[ranking[:_N_STARTS]]
        is_idle = not n_matches(leaders[:1], history.pending)[0]
        if noise.check_is_due(whole) and allowed.any() and is_idle:
            return [Proposal(leaders[0])]
        rivals = ranking[(allowed & history.in_bounds)[ranking]]
        if pace.may_duel and history.baseline is not None:
            luck = model.objectives[0].luck()
            row = duel.next_to_run(history, known, luck, rivals, allowed, settings)
            if row is not None:
                return [Proposal(history.x[row], history.n_repeats or 1)]
        if quiet and len(rivals) and rng.random() < settings.other_basins_share:
            step = _step_in_another_basin(model, history, rivals, known.mean[rivals, 0], rng)
            if step is not None:
                return [Proposal(step, pace.n_runs)]
        to_beat = float(known.mean[ranking[0], 0]) if allowed.any() else None

        def acquisition_at(x: Array) -> Array:
            gain = _log_acquisition(model.forecast(x, pace.n_runs), to_beat, pace.exploration)
            return gain + model.feasibility.log_probability(x)

        effort = {"n_points": settings.n_candidates, "n_rounds": 6 if quiet else 2}
        x, gain = maximise(acquisition_at, history.domain, rng, leaders, **effort)
        unvisited = is_unvisited(x, history)
        x, gain = x[unvisited], gain[unvisited]
        known_gain = _log_acquisition(known, to_beat, pace.exploration) + log_feasible
        known_gain[~history.in_bounds] = -np.inf
        repeatable = np.where(has_value(history), known_gain, -np.inf)
        is_new = len(x) and (not pace.may_repeat or gain[0] > repeatable.max())
        pick = x[0] if is_new else history.x[np.lexsort((known_gain, repeatable))[-1]]
        if pace.may_look_ahead and len(rivals) and rivals[0] == ranking[0]:
            rivals = rivals[:_N_RIVALS]
            pick = _look_ahead(model, pick, history.x[rivals], known.mean[rivals, 0], x, settings)
        return [Proposal(pick, pace.n_runs)]


def _step_in_another_basin(
    model: StudyModel, history: History, ranked: Indices, scores: Array, rng: np.random.Generator
) -> Array | None:
    """The best point by which to improve on that basin's own best, if one is open."""
    known, distances = history.x[ranked], model.objectives[0].distances
    if (basin := next_basin(distances(known, known), scores)) is None:
        return None
    start, to_beat = known[[basin.lowest]], float(scores[basin.lowest])

    def acquisition_at(x: Array) -> Array:
        gain = _log_acquisition(model.forecast(x), to_beat, 1.0)
        gain += model.feasibility.log_probability(x)
        return np.where(distances(x, start)[:, 0] < basin.radius, gain, -np.inf)

    x, gain = maximise(acquisition_at, history.domain, rng, start)
    return next(iter(x[np.isfinite(gain) & is_unvisited(x, history)]), None)


def _look_ahead(
    model: StudyModel,
    pick: Array,
    rivals: Array,
    rival_means: Array,
    unvisited: Array,
    settings: SearchSettings,
) -> Array:
    """`pick`, unless it shares its error with the leader: then the most telling point instead.

    `rivals` and `unvisited` are best first. The knowledge gradient alone is too slow to leave a
    basin, and knows nothing of feasibility.
    """
    pair = np.stack([rivals[0], pick])
    joint = model.joint_posterior(pair, settings.look_ahead_runs)
    is_correlated = joint is not None and joint.correlation(0, 1) >= settings.look_ahead_correlation
    if not is_correlated or not _is_safe(model, pair).all():
        return pick
    ranks = np.unique(np.geomspace(1, len(unvisited) + 1, _N_NEWCOMERS).astype(int)) - 1
    others = np.vstack([pick, unvisited])[ranks]
    x, means = np.vstack([rivals, others]), np.r_[rival_means, model.forecast(others).mean[:, 0]]
    safe = _is_safe(model, x)
    joint = model.joint_posterior(x[safe], settings.look_ahead_runs)
    assert joint is not None
    return x[safe][np.argmax(joint.log_knowledge_gradient(means[safe]))]


def _is_safe(model: StudyModel, x: Array) -> Mask:
    return model.feasibility.log_probability(x) > np.log(_SAFE)


def _log_acquisition(forecast: Forecast, to_beat: float | None, exploration: float) -> Array:
    """Expected improvement, discounted where noise swamps what a visit could teach.

    After Huang et al., "Global Optimization of Stochastic Black-Box Systems via Sequential Kriging
    Meta-Models". With nothing feasible to beat, feasibility alone steers.
    """
    if to_beat is None:
        return np.zeros(len(forecast.stds))
    gains = log_expected_improvement(
        forecast.means[..., 0], exploration * forecast.stds[:, 0], to_beat
    )
    top = gains.max(axis=0)
    discount = 1 - np.sqrt(1 - np.clip(forecast.learnable[:, 0], 1e-12, 1))
    return top + np.log(np.exp(gains - top).mean(axis=0) * discount)
