"""The numbers that steer the search. `benchmarks.ablation` measures what each earns."""

from __future__ import annotations

from dataclasses import dataclass, field

from robustune.engines.models.runs.settings import ModelSettings


@dataclass(frozen=True)
class FrontSettings:
    """Those of the search for a front."""

    optimism: float = 2.5  # standard errors in a forecast's favour, in the boldest visits
    margin: float = 0.2  # of the front's extent, by which the reference point is at least beyond it
    random_runs: float = 25  # runs after which half of the visits go to a random place
    pair_share: float = 0.2  # of the visits get two runs, which tell noise from a rough surface
    repeat_share: float = 0.12  # of the runs are due to the front's members


@dataclass(frozen=True)
class SearchSettings:
    front: FrontSettings = field(default_factory=FrontSettings)
    model: ModelSettings = field(default_factory=ModelSettings)

    design_sizes: tuple[int, int] = (15, 35)  # the least and the most
    design_share: float = 0.18  # of a known budget
    warm_design_share: float = 0.35  # of that design, where there are earlier sources
    design_width: float = 0.7  # of each range, round its centre or the baseline
    thin_design: tuple[float, float] = (2.5, 5.0)  # points an axis over which that grows to 1

    rb: int = 8
    heavy: bool = True
    scouts_start: int = 50
    scout_share: float = 0.0
    scout_exploration: float = 3.0
    anytime: bool = False
    own_runs_lead: float = 0.0
    n_candidates: int = 64
    exploration: float = 1.0
    race_exploration: float = 0.3
    discount: float = 0.5
    other_basins_share: float = 0.75  # of the visits without noise, once the leader has settled

    basin_distance: float = 0.6
    floor_height: float = 0.002
    floor_points: int = 4
    sure_feasible: float = 0.85
    race_share: float = 0.2
    own_runs_share: float = 0.025
    own_runs_slack: float = 1.5
    caution: float = 0.6  # standard errors that count against a configuration
    winning_lead: float = 2.0


DEFAULTS = SearchSettings()
