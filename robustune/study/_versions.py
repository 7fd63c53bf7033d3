"""A parameter whose type, scale or choices have changed.

Optuna's storages refuse a second kind of distribution under one name. So the new kind is stored as
"name [version 2]", and read back as "name".
"""

from __future__ import annotations

import copy
import itertools
import re
from collections.abc import Iterable, Mapping
from typing import Any

from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)
from optuna.trial import FrozenTrial

_SUFFIX = re.compile(r" \[version \d+\]$")


class Versions:
    """The names under which a study has stored each kind of each parameter."""

    def __init__(self, trials: Iterable[FrozenTrial] = ()) -> None:
        """`trials` are as the storage has them."""
        self._stored: dict[str, BaseDistribution] = {}
        self._latest: dict[str, BaseDistribution] = {}  # by plain name
        for trial in trials:
            self._stored.update(trial.distributions)
            self._latest.update(with_plain_names(trial).distributions)

    def __bool__(self) -> bool:
        return bool(self._stored)

    def stored_name(self, name: str, distribution: BaseDistribution) -> str:
        """The first version that is free, or is of this kind."""
        later = (f"{name} [version {number}]" for number in itertools.count(2))
        return next(
            candidate
            for candidate in itertools.chain([name], later)
            if are_of_a_kind(self._stored.get(candidate, distribution), distribution)
        )

    def as_stored(self, template: FrozenTrial) -> FrozenTrial:
        """A copy with each parameter under its version's name."""
        names = {name: self.stored_name(name, d) for name, d in template.distributions.items()}
        stored = copy.copy(template)
        stored.params = {names[name]: value for name, value in template.params.items()}
        stored.distributions = {names[name]: d for name, d in template.distributions.items()}
        return stored

    @property
    def has_several(self) -> bool:
        """Whether some parameter has been stored in more than one kind."""
        return len(self._stored) > len(self._latest)

    def changes(self, present: Mapping[str, BaseDistribution]) -> list[str]:
        """In words, how these differ in kind from the latest that were stored."""
        return [
            change_of_kind(name, self._latest[name], distribution)
            for name, distribution in present.items()
            if not are_of_a_kind(self._latest.get(name, distribution), distribution)
        ]


def with_plain_names(trial: FrozenTrial) -> FrozenTrial:
    """The trial itself, or a copy of it without versions in its parameters' names."""
    if not any(name.endswith("]") and _SUFFIX.search(name) for name in trial.params):
        return trial
    plain = copy.copy(trial)
    plain.params = _renamed(trial.params)
    plain.distributions = _renamed(trial.distributions)
    return plain


def are_of_a_kind(one: BaseDistribution, other: BaseDistribution) -> bool:
    """Whether a storage takes both under one name: they may differ in bounds and step."""
    if type(one) is not type(other):
        return False
    if isinstance(one, FloatDistribution | IntDistribution):
        return one.log == other.log  # type: ignore[attr-defined]
    return one == other


def change_of_kind(name: str, old: BaseDistribution, new: BaseDistribution) -> str:
    return f"{name!r} was {_kind(old)}, and is now {_kind(new)}"


def _kind(distribution: BaseDistribution) -> str:
    if isinstance(distribution, CategoricalDistribution):
        return f"one of {list(distribution.choices)!r:.200}"
    assert isinstance(distribution, FloatDistribution | IntDistribution)
    number = "an integer" if isinstance(distribution, IntDistribution) else "a float"
    return f"{number} on a log scale" if distribution.log else number


def _renamed(by_name: Mapping[str, Any]) -> dict[str, Any]:
    return {_SUFFIX.sub("", name): value for name, value in by_name.items()}
