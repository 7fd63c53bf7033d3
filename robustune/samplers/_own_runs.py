"""A check for the samplers that judge a configuration by its own runs alone."""

from __future__ import annotations

from robustune.engines.pareto.losses import needs_repeats
from robustune.study._goal import Goal


def check_enough_runs(sampler: object, goal: Goal, n_repeats: int | None) -> None:
    if n_repeats == 1 and needs_repeats(goal.criteria):
        raise ValueError(
            f"{type(sampler).__name__} cannot judge {', '.join(map(repr, set(goal.criteria)))} "
            "from one run a configuration. Raise n_repeats or leave it out, or use RobustSampler, "
            "which borrows the spread from other configurations."
        )
