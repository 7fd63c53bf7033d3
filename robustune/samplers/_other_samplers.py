"""Which criteria a sampler of Optuna's, which sees one value a trial, can be given."""

from __future__ import annotations

from optuna.samplers import BaseSampler, BruteForceSampler, GridSampler, QMCSampler, RandomSampler

from robustune.study._goal import Goal

_BLIND = (BruteForceSampler, GridSampler, QMCSampler, RandomSampler)  # to the trials' values


def check_trial_values(sampler: BaseSampler, goal: Goal, n_repeats: int, n_instances: int) -> None:
    """Refuse a criterion that one trial's own runs do not give."""
    if isinstance(sampler, _BLIND):
        return
    for criterion in goal.criteria:
        opening = f"{type(sampler).__name__} cannot search by {criterion}"
        if criterion._needs_rivals:
            raise ValueError(
                f"{opening}: it needs a final value for each trial, and a rank changes as other "
                "trials come in. Use RobustSampler, or criterion=GeometricMean()."
            )
        if criterion._within_instances and n_repeats <= n_instances:
            raise ValueError(
                f"{opening} with {n_repeats} runs a trial, which meet no instance twice. "
                f"Use RobustSampler, or n_repeats={2 * n_instances}."
            )
