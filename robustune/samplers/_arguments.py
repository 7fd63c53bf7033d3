"""Remembering how a sampler was built, so that a pickle needs to hold nothing else."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator, Set, ValuesView
from typing import Any, Self


class BuiltFromArguments:
    """Whatever one of our constructors sets follows from its arguments, and can be made again.

    A subclass of the user's keeps the attributes that it adds, and its constructor is not rerun.
    """

    _arguments: dict[str, Any]
    _derived: Set[str] = frozenset()  # the attributes that our constructors set

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if _is_ours(cls) and "__init__" in vars(cls):
            cls.__init__ = _remembering(cls.__init__)  # type: ignore[method-assign]

    def __copy__(self) -> Self:
        other = object.__new__(type(self))
        vars(other).update(vars(self))
        return other

    @classmethod
    def _our_class(cls) -> Any:
        return next(filter(_is_ours, cls.__mro__))

    def _added_attributes(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in self._derived}


def _is_ours(cls: type) -> bool:
    return cls.__module__.startswith("robustune.")


def _remembering(constructor: Callable[..., None]) -> Callable[..., None]:
    @functools.wraps(constructor)
    def construct(self: BuiltFromArguments, *misplaced: Any, **given: Any) -> None:
        arguments = {
            name: tuple(value) if isinstance(value, Iterator | ValuesView) else value
            for name, value in given.items()
        }
        added = set(self._added_attributes())
        constructor(self, *misplaced, **arguments)
        self._arguments = arguments  # those of the outermost constructor, which ends last
        self._derived = {"_derived", *vars(self)} - added

    return construct
