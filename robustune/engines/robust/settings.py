"""The numbers that steer the search. `benchmarks.ablation` measures what each earns."""

from __future__ import annotations

from dataclasses import dataclass, field

from robustune.engines.models.runs.settings import ModelSettings


@dataclass(frozen=True)
class FrontSettings:
    # Three kinds of visit: one fills the front's gaps, one tests and extends it, and one looks far.
    shares: tuple[float, ...] = (0.4, 0.3, 0.3)
    optimism: tuple[float, ...] = (0.0, 1.0, 2.5)  # standard errors in a forecast's favour
    reach: tuple[float, ...] = (0.0, 0.5, 1.0)  # of the reference point, towards the worst losses
    margins: tuple[float, float] = (0.2, 1.0)  # its least and most beyond the front, in extents

    # In noise some visits go anywhere, in case the front has another island; more do at first.
    scout_share: float = 0.1
    early_runs: int = 30

    # Visits of two runs, which tell noise from a rough surface.
    pair_share: float = 0.3
    pair_share_for_means: float = 0.1

    # A member that holds this much of the front is repeated, since its luck could hide the rest.
    pillar_share: float = 0.25
    pillar_runs: float = 0.12  # of the study's, for one that holds it all

    runs_per_extra_visit: int = 8  # a batch grows with the study
    quiet_runs_per_extra_visit: int = 40  # without noise each run changes the model more
    largest_batch: int = 16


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
    n_candidates: int = 64
    n_rounds: int = 2
    edge: float = 0.0
    exploration: float = 1.0
    race_relative: bool = False
    race_exploration: float = 0.3
    discount: float = 0.5
    other_basins_share: float = 0.75  # of the visits without noise, once the leader has settled

    basin_distance: float = 0.6
    floor_height: float = 0.002
    floor_points: int = 4
    sure_feasible: float = 0.85
    race_share: float = 0.2
    own_runs_share: float = 0.025
    own_runs_lead: float = 0.0
    own_runs_slack: float = 1.5
    caution: float = 1.0  # standard errors that count against a configuration
    winning_lead: float = 2.0


DEFAULTS = SearchSettings()
