"""Efficient multiobjective optimisation, of Couckuyt, Deschrijver and Dhaene."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Literal

from robustune import _checks
from robustune.criteria import CriterionArgument
from robustune.engines.core.engine import Engine
from robustune.engines.pareto.emo import ACQUISITIONS, EMOEngine
from robustune.samplers._base import DEFAULT_RELIABILITY, EngineSampler
from robustune.samplers._own_runs import check_enough_runs
from robustune.study._goal import Goal

_PUBLISHED_THRESHOLD = 1e-5


class EMOSampler(EngineSampler):
    """A Gaussian process for each objective, and the point expected to add most to the front.

    For expensive objectives with little or no noise. It is made for two to six; with one it is
    expected improvement. After Couckuyt, Deschrijver and Dhaene, "Towards Efficient Multiobjective
    Optimization: Multiobjective Statistical Criterions", whose own choice is `acquisition="ei"`.

    Args:
        acquisition: "ehvi" is the expected gain in hypervolume, "poi" the probability of
            improving on the front, and "ei" that probability times a distance from the front.
        improvement_level: How many points of the front an outcome must dominate to count. At 0 it
            is enough that none dominates it.
        box_threshold: Regions below this share of the volume around the front are ignored. By
            default 0 for "ehvi", and the paper's 1e-5 otherwise.
        weights: For "ei", a factor on the squared distance in each of the criteria's values, in
            its own units. By default each is measured in the front's extent.
        criterion: One criterion, or one for each objective, taken on a configuration's own runs.
        reliability: The share of its runs in which the answer must finish and meet its constraints.
        n_repeats: The runs of each configuration. By default 1 for `Mean` and `Quantile`, which
            then simply follow that run, and 5 for the other criteria unless repeats always agree.
        n_startup_trials: Trials spent on a Latin hypercube before the models take over.
        seed: Makes a sequential study repeat exactly.
    """

    def __init__(
        self,
        *,
        acquisition: Literal["ehvi", "ei", "poi"] = "ehvi",
        improvement_level: int = 0,
        box_threshold: float | None = None,
        weights: Sequence[float] | None = None,
        criterion: CriterionArgument = None,
        reliability: float = DEFAULT_RELIABILITY,
        n_repeats: int | None = None,
        n_startup_trials: int | None = None,
        seed: int | None = None,
    ) -> None:
        super().__init__(
            criterion=criterion,
            reliability=reliability,
            n_repeats=n_repeats,
            n_startup_trials=n_startup_trials,
            seed=seed,
        )
        _checks.one_of("acquisition", acquisition, ACQUISITIONS)
        self._acquisition = acquisition
        self._level = _checks.whole_number("improvement_level", improvement_level, 0)
        if box_threshold is None:
            box_threshold = 0.0 if acquisition == "ehvi" else _PUBLISHED_THRESHOLD
        self._threshold = _checks.finite_number("box_threshold", box_threshold)
        if not 0 <= self._threshold < 1:
            raise ValueError(f"box_threshold must lie in [0, 1), like 1e-5; got {box_threshold}.")
        self._weights = None if weights is None else _checked_weights(weights, acquisition)

    def _make_engine(self) -> Engine:
        return EMOEngine(self._acquisition, self._level, self._threshold, self._weights)

    def _check_goal(self, goal: Goal) -> None:
        check_enough_runs(self, goal, self._schedule.n_repeats)
        if self._weights is not None and len(self._weights) != len(goal.labels):
            raise ValueError(
                f"weights has {len(self._weights)} entries, but the criteria give "
                f"{len(goal.labels)} value(s). Give one for each, or leave weights out."
            )


def _checked_weights(weights: Sequence[float], acquisition: str) -> tuple[float, ...]:
    if acquisition != "ei":
        raise ValueError(f"weights apply only to acquisition='ei', not to {acquisition!r}.")
    if not isinstance(weights, Iterable):
        raise TypeError(f"weights must be a list with a number an objective, got {weights!r}.")
    return tuple(_checks.positive_number("Each of weights", weight) for weight in weights)
