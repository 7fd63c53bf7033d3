"""The `space` and `forbidden` arguments: from a trial to the parameters of one run."""

from __future__ import annotations

import copy
import math
import warnings
from collections.abc import (
    Callable,
    Collection,
    Mapping,
    Sequence,
)
from functools import cached_property, partial
from typing import Any

import numpy as np
from optuna import Trial, TrialPruned
from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)
from optuna.storages import BaseStorage

from robustune.engines.core.domain import INACTIVE
from robustune.study import _optuna, _space
from robustune.study._ledger import check_n_parameters
from robustune.study._rehearsal import MOST_DRAWS, Chooser, StatedSpace, wholly_forbidden
from robustune.tuner.execution._evaluation import check_signature
from robustune.tuner.space._configspace import converted
from robustune.tuner.space._perturb import check_perturbed, checked_perturb, jittered
from robustune.tuner.space._points import Params, Point, Walker, listed_choice
from robustune.tuner.storage import _compatibility

SpaceArgument = Mapping[str, Any] | Callable[[Trial], Any]
Forbidden = Callable[[Params], Any]

_N_PROBES = 1000
_N_DRAWS_NEARBY = 200
_N_JITTERS = 20
_KINDS = (FloatDistribution, IntDistribution, CategoricalDistribution)


class ParameterSource:
    def __init__(
        self,
        space: SpaceArgument,
        perturb: Mapping[str, float] | None,
        forbidden: Forbidden | None = None,
        held: Mapping[str, Any] | None = None,
    ) -> None:
        """`held` has the values that a `PartialFixedSampler` keeps."""
        self.held = dict(held or {})
        self._known: list[Params] = []
        self._rules: list[Forbidden] = []
        self.defaults: Params | None = None
        if of_configspace := converted(space):
            space = of_configspace
            self.defaults = of_configspace.defaults
            self._rules.append(of_configspace.forbids)
        if forbidden is not None:
            check_signature("forbidden", forbidden, ["params"])
            self._rules.append(forbidden)
        if isinstance(space, Mapping):
            _check_distributions(space)
        elif callable(space):
            check_signature("space", space, ["trial"])
        else:
            raise TypeError(
                "space must be a dict of Optuna distributions, a function of a trial or a "
                f"ConfigurationSpace, got {space!r:.200}."
            )
        self._space = space
        self._as_json = self._on_mysql = self._builds_arguments = False
        self._names: dict[str, None] = {}
        self._perturb = checked_perturb(perturb)
        if self._perturb:
            check_perturbed(self._perturb, self.discover(self._perturb))

    def keep_to(self, storage: BaseStorage, *, in_memory: bool) -> None:
        """Refuse, as early as it shows, what this storage would not give back."""
        self._as_json = not in_memory
        self._on_mysql = _optuna.is_mysql(storage)
        if isinstance(self._space, Mapping) or self._on_mysql:
            for name, distribution in self.discover(None).items():
                self._check_name(name)
                self.as_stored(name, distribution)

    def as_stored(self, name: str, distribution: BaseDistribution) -> BaseDistribution:
        if self._as_json:
            return _compatibility.stored_distribution(name, distribution)
        return distribution

    def suggest(self, trial: Trial) -> Params | None:
        """Fill a new trial, and give the parameters for the objective; None if it is forbidden."""
        try:
            arguments = self._fill(trial, as_stored=self._as_json)
        except TrialPruned:
            return None
        names = _optuna.as_suggested(trial).params
        if not names:
            raise ValueError("space is empty: call trial.suggest_float or its kin in the function.")
        check_n_parameters(len(names))
        for name in names:
            self._check_name(name)
        return None if self.forbids(arguments) else arguments

    @cached_property
    def stated(self) -> StatedSpace:
        """For robustune's samplers, which then propose nothing that is forbidden."""
        return StatedSpace(
            lambda dry: not self.forbids(self._fill(dry, as_stored=self._as_json)), self._known
        )

    def start_from(self, points: Sequence[Point]) -> None:
        """Note configurations that are allowed. With none, some other must be easy to find."""
        self._known += [point.params for point in points]
        if self._rules and not points and not self.allowed_near({}, np.random.default_rng(0)):
            raise wholly_forbidden()

    def walk(self, choose: Chooser) -> Point:
        """Go through the space outside any study, with the values that `choose` gives."""
        walker = Walker(choose)
        try:
            with warnings.catch_warnings(action="ignore"):
                arguments = self._fill(walker, as_stored=False)
        except TrialPruned:
            return Point(walker.params, walker.distributions, walker.params, forbidden=True)
        return Point(walker.params, walker.distributions, arguments, self.forbids(arguments))

    def forbids(self, arguments: Mapping[str, Any]) -> bool:
        return any(rule(dict(arguments)) for rule in self._rules)

    def point_of(self, params: Params) -> Point:
        """A stored trial's parameters in the present space. One that it lacks takes the middle."""

        def choose(name: str, distribution: BaseDistribution) -> Any:
            if name in params:
                return params[name]
            return _space.decode(distribution, INACTIVE)

        return self.walk(choose)

    def resolve(self, params: Params) -> Params:
        """What the objective gets for a stored trial's parameters."""
        try:
            return self.point_of(params).arguments
        except ValueError:
            return dict(params)  # stored under an earlier space

    def admits(self, params: Params) -> bool:
        """Whether a stored trial's configuration lies in the present space, and is allowed."""
        try:
            point = self.point_of(params)
        except ValueError:
            return False
        moved = (point.params.get(name, value) != value for name, value in self.held.items())
        return not (point.forbidden or point.names_outside or any(moved))

    def allowed_near(
        self, params: Params, rng: np.random.Generator, keep: Collection[str] = ()
    ) -> Point | None:
        """Draw a growing share of the parameters afresh, until the configuration is allowed."""

        def choose(share: float, name: str, distribution: BaseDistribution) -> Any:
            if name in keep:
                return params[name]
            if name in params and rng.random() > share:
                return (
                    params[name]
                    if _optuna.contains(distribution, params[name])
                    else draw(distribution)
                )
            return draw(distribution)

        def draw(distribution: BaseDistribution) -> Any:
            return _space.decode(distribution, rng.random())

        for n_draws in range(1, MOST_DRAWS + 1):
            # Past the first draws every other one stays close, where a rare allowed region is.
            share = n_draws / _N_DRAWS_NEARBY if n_draws % 2 else (n_draws % 50 + 1) / 50
            point = self.walk(partial(choose, share))
            if not point.forbidden:
                return point
        return None

    def allowed_instead_of(self, refused: Params, rng: np.random.Generator) -> Point:
        near = self.allowed_near(self.point_of(refused).params | self.held, rng, self.held)
        return near or self.point_of(self.stated.draw(rng))

    def for_run(
        self, params: Params, distributions: Mapping[str, BaseDistribution], seed: int
    ) -> Params:
        """A copy of the run's own, with its jitter."""
        if not self._builds_arguments:  # else its objects may be known by their identity
            params = copy.deepcopy(params)
        for attempt in range(_N_JITTERS):
            moved = jittered(params, self._perturb, distributions, seed + attempt * 2**31)
            if not (self._perturb and self.forbids(moved)):
                return moved
        return jittered(params, {}, distributions, seed)

    def discover(self, wanted: Collection[str] | None) -> Mapping[str, BaseDistribution]:
        """A function's parameters, by random walks that end once the `wanted` ones are found."""
        if isinstance(self._space, Mapping):
            return self._space
        rng = np.random.default_rng(0)
        found = dict[str, BaseDistribution]()
        for _ in range(_N_PROBES):
            found |= self.walk(lambda _, one: _space.decode(one, rng.random())).distributions
            if wanted is not None and found.keys() >= set(wanted):
                break
        return found

    def _fill(self, trial: Any, *, as_stored: bool) -> Params:
        own: Params = {}  # choices that the trial holds in another form
        if isinstance(self._space, Mapping):
            for name, distribution in self._space.items():
                stored = self.as_stored(name, distribution) if as_stored else distribution
                _optuna.suggest(trial, name, stored)
                if stored is not distribution:
                    own[name] = listed_choice(distribution.choices, trial.params[name])
            return trial.params | own
        if as_stored:  # on the object, which must stay a `Trial` for the user's function
            vars(trial)["suggest_categorical"] = partial(_as_json, trial.suggest_categorical, own)
        returned = self._space(trial)
        self._builds_arguments = isinstance(returned, Mapping)
        return dict(returned) if self._builds_arguments else trial.params | own

    def _check_name(self, name: str) -> None:
        if self._on_mysql and name not in self._names:
            _space.check_names_differ_for_mysql([*self._names, name])
            self._names[name] = None


def _as_json(suggest: Callable[..., Any], own: Params, name: str, choices: Sequence[Any]) -> Any:
    if _compatibility.are_plain(choices):
        return suggest(name, choices)
    with warnings.catch_warnings(action="ignore"):  # Optuna's, that lists may not be stored
        stored = suggest(name, _compatibility.stored_choices(name, choices))
    own[name] = listed_choice(choices, stored)
    return own[name]


def _check_distributions(space: Mapping[str, BaseDistribution]) -> None:
    if not space:
        raise ValueError("space is empty. Give one like {'x': FloatDistribution(0, 1)}.")
    check_n_parameters(len(space))
    for name, distribution in space.items():
        if not isinstance(name, str) or not isinstance(distribution, _KINDS):
            raise TypeError(
                f"space must map names to Optuna distributions, but {name!r} maps to "
                f"{distribution!r:.200}. Use FloatDistribution, IntDistribution or "
                "CategoricalDistribution from optuna.distributions."
            )
        if not isinstance(distribution, CategoricalDistribution):
            axis = _space.axis_of(distribution)
            if not (math.isfinite(axis.low) and math.isfinite(axis.high)):
                raise ValueError(f"space[{name!r}] needs finite bounds, got {distribution}.")
