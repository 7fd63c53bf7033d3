"""What a space function tells of itself when it is called on trials that run nothing."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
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

_DRAWS_IF_ALIKE = 32
_DRAWS_IF_VARIED = 400
MOST_DRAWS = 5000
_ALLOWED_DRAWS_WANTED = 100
_DRAWS_BEFORE_WALKING = 200
_STEPS_A_WALK = 50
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
    `TrialPruned` says that it may not. Where so little is allowed that chance does not find it,
    random walks do, from the `known` configurations.
    """

    def __init__(
        self, suggest: Callable[[BaseTrial], bool], known: Sequence[Mapping[str, Any]] = ()
    ) -> None:
        self._suggest = suggest
        self._known = known
        self.forbids = False  # until some configuration has been refused

    def rehearse(self, choose: Chooser) -> DryTrial:
        trial = DryTrial(choose)
        try:
            trial.allowed = bool(self._suggest(trial))
            trial.complete = True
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
        allowed = [one for one in draws if one.allowed]
        n_listed = len(allowed)
        for _ in range(MOST_DRAWS - len(draws)):
            if len(allowed) >= _ALLOWED_DRAWS_WANTED:
                break
            if (one := self._random(rng)).allowed:
                allowed.append(one)
        allowed += [one for one in map(self.replay, self._known) if one.allowed]
        while 0 < len(allowed) < _ALLOWED_DRAWS_WANTED:
            allowed.append(self._walk(allowed[rng.integers(len(allowed))], rng))
        return draws + allowed[n_listed:]

    def draw(self, rng: np.random.Generator) -> dict[str, Any]:
        """The parameters of a random configuration that is allowed."""
        for _ in range(_DRAWS_BEFORE_WALKING):
            if (trial := self._random(rng)).allowed:
                return trial.params
        if not (allowed := [one for one in self.draws if one.allowed]):
            raise wholly_forbidden()
        return dict(self._walk(allowed[rng.integers(len(allowed))], rng).params)

    def replay(self, params: Mapping[str, Any]) -> DryTrial:
        """A parameter that is missing, or out of its range, takes the middle of that range."""

        def choose(name: str, distribution: BaseDistribution) -> Any:
            usable = name in params and _optuna.contains(distribution, params[name])
            return params[name] if usable else decode(distribution, INACTIVE)

        return self.rehearse(choose)

    def _walk(self, start: DryTrial, rng: np.random.Generator) -> DryTrial:
        """Each step draws one or two parameters afresh, and is kept if it is allowed."""
        here = start

        def choose(name: str, distribution: BaseDistribution) -> Any:
            stays = name in here.params and rng.random() * len(here.params) > 1.5
            if stays and _optuna.contains(distribution, here.params[name]):
                return here.params[name]
            return decode(distribution, rng.random())

        for _ in range(_STEPS_A_WALK):
            if (step := self.rehearse(choose)).allowed:
                here = step
        return here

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
            unit = [*point.tolist(), INACTIVE]
            columns = self._columns
            trial = self._stated.rehearse(lambda name, d: decode(d, unit[columns.get(name, -1)]))
            self._verdicts[key] = trial.allowed
        return self._verdicts[key]


def wholly_forbidden() -> ValueError:
    return ValueError(
        f"All of {MOST_DRAWS:,} random configurations are forbidden, by `forbidden` or by a space "
        "function that raises TrialPruned. Check that rule. If it is meant to allow so little, "
        "give an allowed configuration in `initial`."
    )
