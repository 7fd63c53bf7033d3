"""RobustSampler's engine: where to run next, and when to repeat. See docs/how-it-works.md."""

from __future__ import annotations

import numpy as np

from robustune.engines.core import noise
from robustune.engines.core.engine import Engine, Proposal
from robustune.engines.core.history import History
from robustune.engines.core.visited import n_matches
from robustune.engines.core.working_set import working_set
from robustune.engines.robust import acquisition, basins, front_search
from robustune.engines.robust.posterior import Posterior, has_one_value
from robustune.engines.robust.selection import Standings, eligible
from robustune.engines.robust.settings import DEFAULTS, SearchSettings


class RobustEngine(Engine):
    """One model of all the runs chooses every run, at a new configuration or a known one."""

    centre_first = True  # people draw their ranges round a sensible value

    def __init__(self, settings: SearchSettings = DEFAULTS) -> None:
        self._settings = settings
        self._posterior: Posterior | None = None

    def design_size(self, history: History) -> int:
        settings = self._settings
        affordable = np.clip(settings.design_share * (history.budget or 0), *settings.design_sizes)
        return int(affordable * (settings.warm_design_share if history.earlier else 1))

    def design_width(self, n_points_an_axis: float) -> float:
        """A design too thin to cover the space keeps away from its faces."""
        settings = self._settings
        densities = [settings.full_design / 2, settings.full_design]
        return float(np.interp(n_points_an_axis, densities, [settings.design_width, 1]))

    def propose(self, history: History, rng: np.random.Generator) -> list[Proposal]:
        settings = self._settings
        whole = history
        history = history.subset(working_set(history))
        posterior = self._posterior = self._posterior or Posterior(history, settings.model)
        posterior.fit(history).expect(history.pending)

        allowed = eligible(history, posterior.known_log_feasible, settings)
        if not allowed.any():
            return [Proposal(acquisition.likeliest_feasible(posterior, history, rng))]
        if not has_one_value(history.criteria):
            return front_search.propose(posterior, history, whole, allowed, settings.front, rng)

        n_made = len(whole.owner)
        standings = Standings(posterior, history, allowed, settings, whole.budget or n_made)
        favourite = history.x[standings.favourite]
        if noise.check_is_due(whole) and not n_matches(favourite[None], history.pending)[0]:
            return [Proposal(favourite)]
        if noise.seems_quiet(whole):
            x = basins.step(posterior, history, standings.ranking, settings, rng)
            if x is None:
                x = acquisition.best_point(posterior, history, standings, 1.0, rng, quiet=True)
            return [Proposal(x)]

        # Where the budget is unknown any run may be the last, so each draws how much is left.
        left = 1 - n_made / whole.budget if whole.budget else rng.random()
        closing = left < settings.race_share
        unproven = standings.unproven() if closing else None
        if unproven is not None:
            return [Proposal(history.x[unproven])]
        exploration = settings.race_exploration if closing else 1.0
        x = acquisition.best_point(posterior, history, standings, exploration, rng)
        return [Proposal(x)]
