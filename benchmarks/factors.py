"""The factors of the ablation: named changes to the settings of the default engine."""

from __future__ import annotations

from benchmarks.harness.factorial import Changes
from robustune.engines.core.engine import Engine
from robustune.engines.robust.search import RobustEngine
from robustune.engines.robust.settings import SearchSettings
from robustune.samplers import RobustSampler

FACTORS: dict[str, Changes] = {
    "large_design": {"design_sizes": (25, 30)},
    "wide_design": {"design_width": 1.0},
    "single_runs": {"most_runs_a_visit": 1},
    "no_closing_race": {"least_exploration": 1.0},
    "no_look_ahead": {"look_ahead_end": 1.0},
    "no_scouts": {"scout_share": 0.0},
    "no_other_basins": {"other_basins_share": 0.0},
    "no_caution": {"caution": 0.0},
    "no_discount_of_luck": {"luck": 0.0},
}
DEFAULT_SETTINGS = SearchSettings()


class AblatedSampler(RobustSampler):
    """The default sampler, with other settings for its engine."""

    def __init__(self, settings: SearchSettings, **arguments: object) -> None:
        super().__init__(**arguments)
        self._engine_settings = settings

    def _make_engine(self) -> Engine:
        return RobustEngine(self._engine_settings)
