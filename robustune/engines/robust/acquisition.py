"""What a run at a point is worth, whether the point is new or known."""

from __future__ import annotations

import numpy as np

from robustune.engines.core.arrays import Array
from robustune.engines.core.history import History
from robustune.engines.core.maximise import maximise
from robustune.engines.core.normal import log_expected_improvement
from robustune.engines.core.visited import first_unvisited, is_unvisited
from robustune.engines.robust.posterior import Forecast, Posterior
from robustune.engines.robust.selection import Standings, has_value

# The effort of the inner search. Without noise the optimum can be placed more finely.
N_CANDIDATES = 128
N_STARTS = 5
N_ROUNDS = 2
N_QUIET_ROUNDS = 6


def log_acquisition(forecast: Forecast, to_beat: float, exploration: float) -> Array:
    """(n,) expected improvement, discounted where noise swamps what a run could teach.

    The uncertainty is that of the *difference* from the forecast's anchor. What a point shares
    with the favourite cannot change the choice between them, so it earns nothing. The discount is
    after Huang et al., "Global Optimization of Stochastic Black-Box Systems via Sequential Kriging
    Meta-Models".
    """
    stds = exploration * forecast.gap_stds[:, 0]
    gains = log_expected_improvement(forecast.means[..., 0], stds, to_beat)
    top = gains.max(axis=0)
    discount = 1 - np.sqrt(1 - np.clip(forecast.learnable[:, 0], 1e-12, 1))
    return top + np.log(np.exp(gains - top).mean(axis=0) * discount)


def best_point(
    posterior: Posterior,
    history: History,
    standings: Standings,
    exploration: float,
    rng: np.random.Generator,
    *,
    quiet: bool = False,
) -> Array:
    """The point with the highest acquisition, times its chance of being feasible.

    Args:
        exploration: A factor on the model's uncertainty.
        quiet: Whether the runs have no noise, so that a repeat would teach nothing.
    """
    favourite = standings.favourite
    known = posterior.known
    to_beat = float(known.mean[favourite, 0])

    def value_at(x: Array | None) -> Array:
        forecast = posterior.forecast(x, favourite)
        gain = log_acquisition(forecast, to_beat, exploration)
        if x is None:
            return gain + posterior.known_log_feasible
        return gain + posterior.feasibility.log_probability(x)

    starts = history.x[[favourite, *standings.ranking[:N_STARTS]]]
    n_rounds = N_QUIET_ROUNDS if quiet else N_ROUNDS
    x, values = maximise(
        value_at,
        history.domain,
        rng,
        starts,
        n_points=N_CANDIDATES if quiet else N_CANDIDATES // 2,
        n_rounds=n_rounds,
    )
    new = np.flatnonzero(is_unvisited(x, history))
    if quiet and len(new):
        return x[new[0]]
    of_known = np.where(history.in_bounds, value_at(None), -np.inf)
    repeatable = np.where(has_value(history), of_known, -np.inf)
    if len(new) and values[new[0]] > repeatable.max():
        return x[new[0]]
    row = np.lexsort((of_known, repeatable))[-1]
    # A difference has two ends, and a run teaches more at the one that is less known.
    if known.std[favourite, 0] > known.std[row, 0] and history.in_bounds[favourite]:
        row = favourite
    return history.x[row]


def likeliest_feasible(posterior: Posterior, history: History, rng: np.random.Generator) -> Array:
    """Where to run while no configuration may be the answer."""
    starts = history.x[np.argsort(-posterior.known_log_feasible)[:N_STARTS]]
    x, _ = maximise(posterior.feasibility.log_probability, history.domain, rng, starts)
    return first_unvisited(x, history)
