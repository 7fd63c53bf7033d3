"""The numbers that steer the search. `benchmarks.field.ablation` measures what each earns."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class SearchSettings:
    design_sizes: tuple[int, int] = (10, 30)  # the least and the most
    design_share: float = 0.1  # of a known budget
    design_width: float = 0.7  # of each range, round its centre or the baseline
    thin_design: tuple[float, float] = (2.5, 5.0)  # points an axis over which that grows to 1

    # In loud noise a visit gets one more run for every so many that the study has made.
    runs_per_extra_repeat: int = 60
    most_runs_a_visit: int = 3

    # `exploration` is a factor on the model's uncertainty; `closing` and `end` are shares of the
    # budget that are then left.
    scout_share: float = 0.25  # of the visits
    scout_exploration: float = 3.0
    scouts_start: int = 50  # runs
    scouts_end: float = 0.25
    closing: float = 0.4
    least_exploration: float = 0.3

    look_ahead_correlation: float = 0.6  # between the errors of the leader and of the next visit
    look_ahead_runs: int = 20  # one visit teaches too little to show where a series would pay
    look_ahead_end: float = 0.04  # the answer must be a visited point, so these go to the best

    other_basins_share: float = 0.75  # of the visits without noise, once the leader has settled
    n_candidates: int = 128  # in each sweep of the inner search

    caution: float = 1.0  # standard errors that count against a configuration
    luck: float = 0.5  # the share of what it owes to one run that counts against it

    # A challenger's lead over the baseline is in standard errors.
    winning_lead: float = 2.0
    open_leads: tuple[float, float] = (0.5, 4.0)  # between which the two are repeated
    duel_start: float = 0.25  # the share of the budget that is then left
    duel_share: float = 0.16  # of the runs, for each at most


DEFAULTS = SearchSettings()
