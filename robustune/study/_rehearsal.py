"""What a space function tells of itself when it is called on trials that run nothing."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
from optuna import TrialPruned
from optuna.distributions import BaseDistribution
from optuna.trial import BaseTrial, FixedTrial

from robustune.engines.core.arrays import Array, Mask
from robustune.engines.core.domain import INACTIVE
from robustune.study import _optuna
from robustune.study._space import decode

Chooser = Callable[[str, BaseDistribution], Any]

_DRAWS_IF_ALIKE, _DRAWS_IF_VARIED, MOST_DRAWS = 32, 400, 5000
_ALLOWED_DRAWS_WANTED = 100
_VERDICTS_KEPT = 100_000


class DryTrial(FixedTrial):
    """A trial of no study, which takes each value from `choose(name, distribution)`."""

    def __init__(self, choose: Chooser) -> None:
        super().__init__({})
        self._choose = choose
        self.ordered: set[str] = set()  # the names given to `suggest_ordered`
        self.allowed = True
        self.complete = False  # the space function returned, so no parameter is missing

    def _suggest(self, name: str, distribution: BaseDistribution) -> Any:
        if name not in self.params:
            self.params[name] = self._choose(name, distribution)
            self.distributions[name] = distribution
        return self.params[name]


class StatedSpace:
    """A space that can be asked at no cost in runs.

    `suggest(trial)` suggests one whole configuration, and returns whether it may be run. Raising
    `TrialPruned` says that it may not.
    """

    def __init__(self, suggest: Callable[[BaseTrial], bool]) -> None:
        self._suggest = suggest
        self.forbids = False  # until some configuration has been refused

    def rehearse(self, choose: Chooser) -> DryTrial:
        trial = DryTrial(choose)
        try:
            trial.allowed, trial.complete = bool(self._suggest(trial)), True
        except TrialPruned:
            trial.allowed = False
        except Exception:
            pass  # it needs a real trial, or has a fault that a real trial will show
        self.forbids |= not trial.allowed
        return trial

    @cached_property
    def draws(self) -> list[DryTrial]:
        """Random configurations, allowed or not, and always the same ones."""
        rng = np.random.default_rng(0)
        draws = [self._random(rng) for _ in range(_DRAWS_IF_ALIKE)]
        if all(one.allowed and one.distributions == draws[0].distributions for one in draws):
            return draws
        draws += [self._random(rng) for _ in range(_DRAWS_IF_VARIED - len(draws))]
        n_allowed = sum(one.allowed for one in draws)
        for _ in range(MOST_DRAWS - len(draws)):
            if n_allowed >= _ALLOWED_DRAWS_WANTED:
                break
            if (one := self._random(rng)).allowed:
                draws.append(one)
                n_allowed += 1
        return draws

    def check(self) -> None:
        if not any(one.allowed for one in self.draws):
            raise wholly_forbidden()

    def draw(self, rng: np.random.Generator) -> dict[str, Any]:
        """The parameters of a random configuration that is allowed."""
        for _ in range(MOST_DRAWS):
            if (trial := self._random(rng)).allowed:
                return trial.params
        self.check()
        allowed = [one for one in self.draws if one.allowed]
        return dict(allowed[rng.integers(len(allowed))].params)

    def replay(self, params: Mapping[str, Any]) -> DryTrial:
        """A parameter that is missing, or out of its range, takes the middle of that range."""

        def choose(name: str, distribution: BaseDistribution) -> Any:
            usable = name in params and _optuna.contains(distribution, params[name])
            return params[name] if usable else decode(distribution, INACTIVE)

        return self.rehearse(choose)

    def contains(self, params: Mapping[str, Any]) -> bool:
        """Whether the values are allowed, and lie in the present ranges."""
        trial = self.replay(params)
        shared = trial.distributions.keys() & params.keys()
        return trial.allowed and all(
            _optuna.contains(trial.distributions[name], params[name]) for name in shared
        )

    def _random(self, rng: np.random.Generator) -> DryTrial:
        return self.rehearse(lambda name, distribution: decode(distribution, rng.random()))


class AllowedPoints:
    """A stated space's test for points in the unit cube. Each point is asked about only once."""

    def __init__(self, stated: StatedSpace, names: Iterable[str]) -> None:
        self._stated = stated
        self._columns = {name: j for j, name in enumerate(names)}
        self._verdicts: dict[int, bool] = {}

    def __call__(self, x: Array) -> Mask:
        if len(self._verdicts) > _VERDICTS_KEPT:
            self._verdicts.clear()
        return np.array([self._allows(row) for row in x], dtype=bool)

    def _allows(self, point: Array) -> bool:
        key = hash(point.tobytes())
        if key not in self._verdicts:
            unit, columns = [*point.tolist(), INACTIVE], self._columns
            trial = self._stated.rehearse(lambda name, d: decode(d, unit[columns.get(name, -1)]))
            self._verdicts[key] = trial.allowed
        return self._verdicts[key]


def wholly_forbidden() -> ValueError:
    return ValueError(
        f"All of {MOST_DRAWS:,} random configurations are forbidden, by `forbidden` or by a space "
        "function that raises TrialPruned. Check that rule, or narrow the space to what it allows."
    )
