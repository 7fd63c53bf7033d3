"""The cells of a table, as numbers and as the values of parameters."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Iterable
from typing import Any

from optuna.distributions import BaseDistribution, CategoricalDistribution

from robustune.study._records import as_json

_GAPS = {"", "-", "nan", "na", "n/a", "#n/a", "<na>", "null", "none"}
_TRUTHS = {"true": True, "yes": True, "false": False, "no": False}
_SIGNS_AND_SPACES = str.maketrans("\u2212\u2013", "--", " \u00a0\u202f\u2009'\u2019")
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?|[+-]?inf(inity)?", re.IGNORECASE)
_WITH_A_MARK = re.compile(r"[+-]?[\d.,]*\d([eE][+-]?\d+)?")
_THOUSANDS = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}
_BRACKETS_AND_QUOTES = re.compile(r"[\s'\"()\[\]]|,\s*\)")  # so that (8,) is [8]
_OTHER_MARK = {".": ",", ",": "."}


def is_gap(cell: Any) -> bool:
    """Whether the cell is empty, in any of the ways that programs write that."""
    return cell is None or (isinstance(cell, str) and cell.strip().casefold() in _GAPS)


def as_truth(cell: Any) -> bool | None:
    if isinstance(cell, str):
        return _TRUTHS.get(cell.strip().casefold())
    return bool(cell) if cell in (0, 1) else None


def as_number(cell: Any, decimal_mark: str = ".") -> float | None:
    """None if the cell holds no number. Thousands may be grouped, and a percentage is a share."""
    if not isinstance(cell, str):
        return float(cell) if isinstance(cell, int | float) else None
    text = unicodedata.normalize("NFKC", cell).translate(_SIGNS_AND_SPACES).strip()
    divisor = 100 if text.endswith("%") else 1
    whole, mark, fraction = text.removesuffix("%").partition(decimal_mark)
    grouping = _OTHER_MARK[decimal_mark]
    if _THOUSANDS[grouping].fullmatch(whole):
        whole = whole.replace(grouping, "")
    plain = f"{whole}.{fraction}" if mark else whole
    return float(plain) / divisor if _PLAIN.fullmatch(plain) else None


def shown_decimal_marks(cells: Iterable[Any]) -> set[str]:
    """The marks that some cell proves to be decimal. "1,234" and "1.234" prove nothing."""
    shown = set()
    for cell in cells:
        text = cell.translate(_SIGNS_AND_SPACES).removesuffix("%") if isinstance(cell, str) else ""
        if _WITH_A_MARK.fullmatch(text) and (marks := re.findall("[.,]", text)):
            last = marks[-1]
            if not _THOUSANDS[last].fullmatch(text) and as_number(text, last) is not None:
                shown.add(last)
    return shown


def is_ambiguous(cell: Any) -> bool:
    """Whether it is one number with a decimal comma, and another with a decimal point."""
    readings = {as_number(cell, mark) for mark in ".,"}
    return None not in readings and len(readings) == 2


def as_value(distribution: BaseDistribution, cell: Any) -> Any:
    """The parameter's value that a cell stands for. It may lie beyond the bounds.

    Raises:
        ValueError: If the parameter can have no such value.
    """
    if isinstance(distribution, CategoricalDistribution):
        return _as_choice(distribution, cell)
    number = None if isinstance(cell, bool) else as_number(cell)
    if number is None or not math.isfinite(number):
        raise ValueError(f"{cell!r} is no number")
    return number


def _as_choice(distribution: CategoricalDistribution, cell: Any) -> Any:
    for spelling in (as_json, _loosely):
        wanted = spelling(cell)
        for choice in distribution.choices:
            if spelling(choice) == wanted:
                return choice
    raise ValueError(f"{cell!r} is none of the choices")


def _loosely(value: Any) -> Any:
    """Equal for the ways in which a file may spell one value."""
    if is_gap(value):
        return None
    for reading in (as_truth(value), as_number(value), as_number(value, ",")):
        if reading is not None:
            return reading
    text = unicodedata.normalize("NFKC", str(as_json(value))).casefold()
    return _BRACKETS_AND_QUOTES.sub("", text)
