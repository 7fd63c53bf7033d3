"""The factors of the ablation: each switches one part of the default engine off."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from unittest.mock import patch

import numpy as np

from benchmarks.harness.factorial import Changes
from robustune.engines.models.runs.blocks import BlockEffects
from robustune.engines.robust.assessment import assess
from robustune.engines.robust.posterior import Posterior
from robustune.engines.robust.search import RobustEngine
from robustune.engines.robust.settings import SearchSettings
from robustune.samplers import RobustSampler
from robustune.tuner import _recommend
from robustune.tuner.session._dealing import SearchDealer

FACTORS: dict[str, Changes] = {
    # The policy.
    "small_design": {"search.design_share": 0.1, "search.design_sizes": (10, 30)},
    "wide_design": {"search.design_width": 1.0},
    "no_difference": {"on_the_difference": False},
    "no_closing_race": {"search.race_share": 0.0},
    "no_weightiest_first": {"weightiest_first": False},
    "no_other_basins": {"search.other_basins_share": 0.0},
    "no_caution": {"search.caution": 0.0},
    "no_own_runs_bound": {"search.own_runs_slack": 1e3},
    # The model.
    "no_logarithm": {"search.model.log_knee": None},
    "no_warp": {"search.model.warp_width": 1e3},
    "no_bowl": {"search.model.bowl": 0.0},
    "no_trend": {"search.model.trend": 1e-9},
    "no_interactions": {"search.model.interaction": 1e-12},
    "no_influence": {"influence": False},
    "even_noise": {"search.model.noise_variation": 0.1},
    "no_outliers": {"search.model.fewest_outliers": 10**9},
}


@dataclass(frozen=True)
class Variant:
    """The engine's settings, and switches for the parts that have no setting."""

    search: SearchSettings = field(default_factory=SearchSettings)
    on_the_difference: bool = True
    weightiest_first: bool = True
    influence: bool = True

    @contextmanager
    def in_force(self) -> Iterator[None]:
        """Within it the default sampler searches, and the answer is chosen, by this variant."""
        forecast = Posterior.forecast
        block_effects = BlockEffects.of

        def with_even_influence(*arguments: object) -> BlockEffects:
            found = block_effects(*arguments)
            return replace(found, influence=np.full(len(found.offsets), 1 / len(found.offsets)))

        changes = [
            (RobustSampler, "_make_engine", lambda _: RobustEngine(self.search)),
            (_recommend, "assess", partial(assess, settings=self.search)),
        ]
        if not self.on_the_difference:
            changes.append((Posterior, "forecast", lambda own, x, anchor=None: forecast(own, x)))
        if not self.weightiest_first:
            changes.append((SearchDealer, "_weightiest", lambda _: []))
        if not self.influence:
            changes.append((BlockEffects, "of", with_even_influence))
        with ExitStack() as stack:
            for change in changes:
                stack.enter_context(patch.object(*change))
            yield
