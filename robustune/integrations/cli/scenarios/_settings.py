"""A scenario file's `key = value` lines, which irace and SMAC write much alike."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Collection
from pathlib import Path

from robustune import _checks
from robustune.integrations import expressions
from robustune.integrations.cli import _text
from robustune.integrations.cli._text import FileError

_ASSIGNMENT = re.compile(r"([\w.-]+?)\s*(?:=|<-|:|\s(?![\s=:]|<-))\s*(.*)")
_QUOTED = re.compile(r""""((?:[^"\\]|\\.)*+)"|'((?:[^'\\]|\\.)*+)'""")
_STATEMENT = re.compile(r"""(?:"(?:[^"\\]|\\.)*+"?|'(?:[^'\\]|\\.)*+'?|[^#;"'])++|#.*""")
_R_STATEMENT = re.compile(r"[{}]|(?:if|else|for|while|repeat)\b(?![-.])|[\w.]+(?:::[\w.]+)?[($\[]")
_R_CALL = re.compile(r"[A-Za-z.][\w.:]*[($\[]")
_NO_R = "R code, which cannot be run here. Write out the values of the settings."
_LONGEST = 5000  # characters of a setting
_UNSET = ("", "NULL", "NA", "NA_integer_", "NA_real_", "NA_character_")
_TRUTHS = dict.fromkeys(("1", "true", "t", "yes", "on"), True)
_TRUTHS |= dict.fromkeys(("0", "false", "f", "no", "off"), False)


class Scenario:
    """A scenario's settings. It notes which were asked for, so that none is dropped unnamed."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.folder = path.absolute().parent
        self._entries: dict[str, tuple[str, str, int]] = {}  # the key as written, value and line
        self._taken: dict[str, str] = {}
        for number, line in enumerate(_text.read(path, any_comments=True).split("\n"), 1):
            for statement in _STATEMENT.findall(line.replace("\xa0", " ")):
                statement = statement.strip()
                if statement and not statement.startswith("#"):
                    self._add(statement, number)
        if not self._entries:
            raise FileError(path, None, "it holds no setting such as maxExperiments = 1000.")

    def __contains__(self, key: str) -> bool:
        """Whether the scenario gives the setting a value that is not empty."""
        _, value, _ = self._entries.get(_folded(key), (key, "", 0))
        return value.strip("\"'") not in _UNSET

    def names(self, key: str) -> bool:
        """Whether the scenario has the setting at all, even with an empty value."""
        return _folded(key) in self._entries

    def text(self, key: str, *, quoted: bool = True) -> str | None:
        """A setting as text, or None if it is unset.

        With `quoted`, as for irace, a value without quotes is R code, and is refused.
        """
        self._taken[_folded(key)] = key
        if key not in self:
            return None
        value = self._entries[_folded(key)][1]
        found = _QUOTED.fullmatch(value)
        if found:
            return re.sub(r"""\\([\\"'])""", r"\1", found[1] or found[2])
        if quoted:
            raise self.error(key, f"must be one text in quotes, not R code; got {value:.99}.")
        return value

    def positive(self, key: str) -> int | float | None:
        """A number, or None if the setting is 0 or unset."""
        return self.number(key) or None

    def number(self, key: str) -> int | float | None:
        """A number of 0 or more. Arithmetic such as 10 * 3600 is worked out."""
        text = self.text(key, quoted=False)
        if text is None:
            return None
        try:
            node = expressions.checked(expressions.parse(text, ()), {}, "number")
            value = float(expressions.evaluate(node, {}))
        except (TypeError, ValueError):
            value = math.nan
        if not 0 <= value < math.inf:
            raise self._refusal(key, text, "a number of 0 or more")
        return int(value) if value.is_integer() else value

    def flag(self, key: str) -> bool | None:
        text = self.text(key, quoted=False)
        if text is not None and text.lower().removesuffix("l") not in _TRUTHS:
            raise self._refusal(key, text, "0 or 1")
        return None if text is None else _TRUTHS[text.lower().removesuffix("l")]

    def error(self, key: str, cause: str) -> FileError:
        """An error that names the setting and its line."""
        written, _, line = self._entries.get(_folded(key), (key, "", None))
        return FileError(self.path, line, f"{written:.99} {cause}")

    def drop(self, keys: Collection[str], why: str, note: Callable[[str], None]) -> None:
        """Mark these settings as handled, and note those that the scenario gives as dropped."""
        self._taken |= {_folded(key): key for key in keys}
        given = [self._entries[_folded(key)][0] for key in keys if key in self]
        if given:
            note(f"Dropped {', '.join(given)}: {why}.")

    def others(self) -> list[str]:
        """The keys, as written, that nothing has asked for."""
        return [key for folded, (key, *_) in self._entries.items() if folded not in self._taken]

    def near_miss(self, key: str) -> str:
        return _checks.near_miss(key, self._taken.values())

    def _refusal(self, key: str, text: str, wanted: str) -> FileError:
        uses_a_variable = any(map(self.names, re.findall(r"[A-Za-z.][\w.]*", text)))
        kind = ", not R code;" if uses_a_variable or _R_CALL.search(text) else ","
        return self.error(key, f"must be {wanted}{kind} got {text:.99}.")

    def _add(self, statement: str, line: int) -> None:
        if _R_STATEMENT.match(statement):
            raise FileError(self.path, line, f"this is {_NO_R}")
        found = _ASSIGNMENT.fullmatch(statement) if len(statement) < _LONGEST else None
        if not found:
            raise FileError(self.path, line, "this is no setting of the form key = value.")
        if re.match(r"function\s*\(", found[2]):
            cause = f"{found[1]:.99} is a function in R, which cannot be run here."
            raise FileError(self.path, line, cause)
        if _R_CALL.match(found[2]) and found[2].count("(") > found[2].count(")"):
            raise FileError(self.path, line, f"{found[1]:.99} is {_NO_R}")
        self._entries[_folded(found[1])] = found[1], found[2], line


def _folded(key: str) -> str:
    """A key without case, `_` and `-`, since SMAC takes run_obj, run-obj and runObj alike."""
    return re.sub(r"[_-]", "", key).lower()
