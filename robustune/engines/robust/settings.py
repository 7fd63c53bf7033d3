"""The tuned numbers of the default engine. `benchmarks.ablation` measures what its parts earn."""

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
    """Those of the search and of the choice of its answer, with the model's and the front's."""

    model: ModelSettings = field(default_factory=ModelSettings)
    front: FrontSettings = field(default_factory=FrontSettings)

    # The first design.
    design_share: float = 0.18  # of a known budget
    design_sizes: tuple[int, int] = (15, 35)  # the least and the most
    warm_design_share: float = 0.35  # of that design, where there are earlier sources
    design_width: float = 0.7  # of each range, round its centre or the baseline, if it is thin
    full_design: float = 5.0  # points an axis that span whole ranges; half as many are thin

    # The closing race.
    race_share: float = 0.2  # of the budget
    race_exploration: float = 0.3  # a factor on the model's uncertainty
    own_runs: float = 0.35  # that the answer should have, times the square root of the budget

    # The choice, in standard errors.
    caution: float = 0.6  # that count against a configuration
    own_runs_slack: float = 1.5  # by which the model may think better of it than its own runs do
    winning_lead: float = 2.0  # that replaces the baseline
    sure_feasible: float = 0.85  # the chance of being feasible that the answer should have

    # Without noise.
    other_basins_share: float = 0.75  # of the runs, once the best basin has a floor
    basin_distance: float = 0.6  # in length scales
    floor_height: float = 0.002  # of the distance from the best score to the upper quartile
    floor_points: int = 4  # that are so near in place and in height


DEFAULTS = SearchSettings()
