"""RobustSampler's search where the criteria have several values. See docs/how-it-works.md."""

from __future__ import annotations

import numpy as np

from robustune.engines.core import noise
from robustune.engines.core.arrays import Array
from robustune.engines.core.engine import Proposal
from robustune.engines.core.history import History
from robustune.engines.core.maximise import maximise
from robustune.engines.core.normal import log_expected_improvement
from robustune.engines.core.visited import first_unvisited, n_matches
from robustune.engines.core.working_set import working_set
from robustune.engines.robust.assessment import cautious, eligible
from robustune.engines.robust.scalarisation import random_scalarisation
from robustune.engines.robust.study_model import StudyModel

_N_STARTS = 5
_RUNS_A_VISIT = 3


class FrontSearch:
    def __init__(self) -> None:
        self._model: StudyModel | None = None

    def propose(self, history: History, rng: np.random.Generator) -> list[Proposal]:
        quiet = noise.seems_quiet(history)
        check_is_due = quiet and noise.quiet_needs_recheck(history)
        history = history.subset(working_set(history))
        model = self._model = self._model or StudyModel(history.domain, len(history.criteria))
        model.fit(history)
        model.expect(history.pending)

        known = model.forecast_known()
        log_feasible = model.feasibility.log_probability_of_known()
        allowed = eligible(history, log_feasible)
        scalarise = random_scalarisation(known.mean[allowed] if allowed.any() else known.mean, rng)
        known = scalarise(known)
        ranking = np.lexsort((cautious(known)[:, 0], np.where(allowed, -np.inf, -log_feasible)))
        leaders = history.x[ranking[:_N_STARTS]]
        if check_is_due and not n_matches(leaders[:1], history.pending)[0]:
            return [Proposal(leaders[0])]

        def acquisition_at(x: Array) -> Array:
            forecast, to_beat = scalarise(model.forecast(x)), known.mean[ranking[0], 0]
            gain = log_expected_improvement(forecast.mean[:, 0], forecast.std[:, 0], to_beat)
            return gain * allowed.any() + model.feasibility.log_probability(x)

        x, _ = maximise(acquisition_at, history.domain, rng, leaders, n_rounds=6 if quiet else 2)
        return [Proposal(first_unvisited(x, history), 1 if quiet else _RUNS_A_VISIT)]
