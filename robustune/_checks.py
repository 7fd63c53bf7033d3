"""Argument checks whose errors name the argument and what it should be."""

from __future__ import annotations

import difflib
import math
import numbers
from collections.abc import Iterable, Sequence
from typing import TypeVar

T = TypeVar("T")


def whole_number(name: str, value: object, at_least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be a whole number, got {value!r}.")
    if int(value) < at_least:
        raise ValueError(f"{name} must be at least {at_least}, got {value}.")
    return int(value)


def optional_whole_number(name: str, value: object, at_least: int) -> int | None:
    return None if value is None else whole_number(name, value, at_least)


def finite_number(name: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, got {value!r}.")
    if not math.isfinite(value):
        raise ValueError(f"{name} must be finite, got {value}.")
    return float(value)


def positive_number(name: str, value: object) -> float:
    number = finite_number(name, value)
    if number <= 0:
        raise ValueError(f"{name} must be above 0, got {value}.")
    return number


def share(name: str, value: object, *, allow_one: bool = False) -> float:
    number = finite_number(name, value)
    if not (0 < number < 1 or (allow_one and number == 1)):
        bounds = "(0, 1]" if allow_one else "(0, 1)"
        raise ValueError(f"{name} must lie in {bounds}, such as 0.9 for 90%; got {value}.")
    return number


def ordered_items(name: str, items: Iterable[T]) -> Sequence[T]:
    if isinstance(items, str | bytes | set | frozenset) or not isinstance(items, Iterable):
        raise TypeError(f"{name} must be a list or a range, in a fixed order; got {items!r:.200}.")
    listed = items if isinstance(items, Sequence) else list(items)
    if not listed:
        raise ValueError(f"{name} is empty. List at least one.")
    return listed


def one_of(name: str, value: object, choices: Iterable[object]) -> None:
    known = list(choices)
    if value not in known:
        listed = ", ".join(map(repr, known))
        raise ValueError(f"{name} must be one of {listed}; got {value!r}.{near_miss(value, known)}")


def near_miss(word: object, known: Iterable[object]) -> str:
    """A sentence to append to an error, or nothing if no known word is close."""
    by_lower_case = {str(candidate).lower(): candidate for candidate in known}
    close = difflib.get_close_matches(str(word).lower(), by_lower_case, n=1)
    return f" Did you mean {by_lower_case[close[0]]!r}?" if close else ""
