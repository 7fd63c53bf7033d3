"""The changes that lead from one configuration to another, and the configurations on the way."""

from __future__ import annotations

import numbers
import warnings
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from optuna.distributions import BaseDistribution

from robustune.study import _space
from robustune.tuner._bench import is_same_configuration, is_same_value
from robustune.tuner.execution._evaluation import check_signature
from robustune.tuner.space._parameters import Forbidden, ParameterSource, SpaceArgument
from robustune.tuner.space._points import Params, Point


class _MissingParameter(Exception):
    """The space asks for a parameter to which neither configuration gives a value."""


class Changes:
    """A change is known by its position in `names`. A set of them makes a configuration.

    Attributes:
        names: The parameters that each change sets. Those that it switches on or off follow.
        baseline: The configuration with no change made.
        target: The configuration with all of them made.
        distributions: The parameters' ranges, as far as the space tells them.
    """

    def __init__(
        self,
        baseline: Params,
        target: Params,
        space: SpaceArgument | None,
        forbidden: Forbidden | None,
    ) -> None:
        if forbidden is not None:
            check_signature("forbidden", forbidden, ["params"])
        self._forbidden = forbidden
        self._source = None if space is None else ParameterSource(space, None)
        self.baseline = baseline
        self.target = target
        self.distributions = dict(space) if isinstance(space, dict) else {}
        self._ends: list[Point] = []  # in the space's own terms, if it has conditions to follow
        self._constants: Collection[str] = {*baseline, *target}  # names that no walk sets
        if self._source and not isinstance(space, dict):
            self._follow(self._source)
        self.names = self._grouped()
        for name, end in (("baseline", self.baseline), ("params", self.target)):
            if self._forbids(end):
                raise ValueError(f"{name} {end} is forbidden, so it may not be run.")
        if not self.names:
            raise ValueError("params and baseline are the same, so there is no change to ablate.")

    def __len__(self) -> int:
        return len(self.names)

    def made(self, changes: Collection[int]) -> Params | None:
        """The baseline with these changes; None if that is forbidden, or not in the space."""
        if len(changes) in (0, len(self)):
            return dict(self.target if changes else self.baseline)
        names = {name for change in changes for name in self.names[change]}
        params = _mixed(self.baseline, self.target, names)
        if self._ends:
            point = self._walked(names)
            if point is None:
                return None
            params = point.arguments | {k: v for k, v in params.items() if k in self._constants}
        return None if self._forbids(params) else params

    def move_towards(
        self, change: int, done: frozenset[int], others: Sequence[int]
    ) -> frozenset[int] | None:
        """The change, if it can be made next. Else one of the `others` that clears its way, or the
        two together."""
        if self._leads_on(done, {change}):
            return frozenset([change])
        for other in others:
            if other != change and self._leads_on(done, {change, other}):
                return frozenset([other] if self._leads_on(done, {other}) else [change, other])
        return None

    def _leads_on(self, done: frozenset[int], move: set[int]) -> bool:
        after = self.made(done | move)
        return after is not None and not is_same_configuration(after, self.made(done) or {})

    def _forbids(self, params: Params) -> bool:
        if self._source and self._source.forbids(params):
            return True
        return bool(self._forbidden and self._forbidden(dict(params)))

    def _follow(self, source: ParameterSource) -> None:
        """Take up the space's conditions, unless a configuration is not in its terms."""
        givens = (self.baseline, self.target)
        try:
            ends = [_walk(source, given) for given in givens]
        except _MissingParameter:
            return
        for name, end, given in zip(("baseline", "params"), ends, givens, strict=True):
            if end.forbidden:
                raise ValueError(f"{name} {given} is forbidden, so it may not be run.")
            if any(given.get(k, v) != v for k, v in end.arguments.items() if k not in end.params):
                return
        unused = {*self.baseline, *self.target}.difference(*(end.arguments for end in ends))
        self._constants = unused.difference(source.discover(unused) if unused else ())
        self._ends = ends
        self.distributions = ends[0].distributions | ends[1].distributions
        self.baseline, self.target = (
            end.arguments | {k: v for k, v in given.items() if k in self._constants}
            for end, given in zip(ends, givens, strict=True)
        )

    def _walked(self, names: Collection[str]) -> Point | None:
        assert self._source is not None
        before, after = self._ends
        values = (
            after.params | before.params | {k: after.params[k] for k in after.params if k in names}
        )
        try:
            point = _walk(self._source, values)
        except _MissingParameter:
            return None
        # A range that follows another parameter may no longer hold its value.
        strays = set(point.names_outside).difference(before.names_outside, after.names_outside)
        return None if point.forbidden or strays else point

    def _grouped(self) -> list[tuple[str, ...]]:
        if self._ends:
            before, after = (end.params for end in self._ends)
            shared = [name for name in differing(before, after) if name in before and name in after]
            constants = [n for n in differing(self.baseline, self.target) if n in self._constants]
            return [(name,) for name in (*shared, *constants)]
        names = differing(self.baseline, self.target)
        children = [name for name in names if name not in self.baseline or name not in self.target]
        parents = _possible_parents({n: self.target[n] for n in names if n not in children})
        if not (children and parents):
            return [(name,) for name in names]
        if len(parents) > 1:
            warnings.warn(
                f"Any of {parents} may be what switches {children} on or off, so they change "
                "together. To tell them apart, pass the space function as space.",
                stacklevel=4,
            )
        family = (*parents, *children)
        return [family, *((name,) for name in names if name not in family)]


def differing(before: Mapping[str, Any], after: Mapping[str, Any]) -> list[str]:
    """The names that have another value, or that only one of the two has."""
    return [
        name
        for name in {**after, **before}
        if not (name in before and name in after and is_same_value(before[name], after[name]))
    ]


def _possible_parents(values: Params) -> list[str]:
    """Conditions are on choices as a rule, and else on whole numbers."""
    choices = [
        name
        for name, value in values.items()
        if isinstance(value, bool) or not isinstance(value, numbers.Real)
    ]
    return choices or [name for name, v in values.items() if isinstance(v, numbers.Integral)]


def _mixed(baseline: Params, target: Params, names: Collection[str]) -> Params:
    sides = {name: target if name in names else baseline for name in {**target, **baseline}}
    return {name: side[name] for name, side in sides.items() if name in side}


def _walk(source: ParameterSource, values: Params) -> Point:
    def choose(name: str, distribution: BaseDistribution) -> Any:
        if name in values:
            return values[name]
        if distribution.single():
            return _space.decode(distribution, 0.5)
        raise _MissingParameter(name)

    return source.walk(choose)
