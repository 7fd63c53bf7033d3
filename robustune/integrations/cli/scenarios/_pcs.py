"""A PCS file, in its old or its new form.

ConfigSpace's readers are deprecated, skip what they do not understand and name no line.
"""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

from robustune import _checks
from robustune.integrations.cli import _text
from robustune.integrations.cli._text import FileError
from robustune.integrations.cli.scenarios._draft import (
    Draft,
    Source,
    as_choices,
    choice_written_as,
    literal,
    own_name,
)
from robustune.integrations.expressions import COMPARE, Constant, Name, Node, Operation, written

_NAME = r"[^\s{}\[\],|=]++"
_CHOICES = re.compile(rf"({_NAME})\s*+(categorical|ordinal)?\s*+\{{([^{{}}]*+)\}}\s*+\[([^\]]*+)\]")
_RANGE = re.compile(
    rf"({_NAME})\s*+(real|integer)?\s*+\[([^,\]]*+),([^,\]]*+)\]\s*+\[([^\]]*+)\]\s*+(log|il|li|i|l)?"
)
_CONDITION = re.compile(rf"({_NAME})\s*+\|(?!\|)(.*)")
_MEMBERSHIP = re.compile(rf"({_NAME})\s++in\s*+\{{([^{{}}]*+)\}}")
_COMPARISON = re.compile(r"(\S+?)\s*+(==|!=|<=|>=|=|<|>)\s*+(\S++)")
_HEADING = re.compile(r"[A-Za-z ]+:")
_LONGEST_COMPARISON = 1000  # characters


def fill(draft: Draft, path: Path) -> None:
    """Add a PCS file's parameters, conditions and forbidden clauses to the draft."""
    rules = []
    conditions = dict[str, list[Node]]()
    for number, line in _text.lines(path):
        line = line.replace('"', "").replace("'", "")
        if line.startswith("{") or _CONDITION.fullmatch(line):
            rules.append((number, line))  # it may name a later parameter
        elif not _HEADING.fullmatch(line):
            with _text.at(path, number):
                add_parameter(draft, *_parameter(line), (path, number))
    if not draft.space:
        raise FileError(path, None, "it holds no parameter.")
    for number, line in rules:
        with _text.at(path, number):
            found = _CONDITION.fullmatch(line)
            if found:
                _entry(draft, found[1])
                conditions.setdefault(own_name(found[1]), []).append(_condition(draft, found[2]))
            elif not line.endswith("}"):
                raise ValueError("a forbidden clause must stand in braces, as in {a=1, b=x}.")
            else:
                clause = re.sub(r"(\{[^{}]*+\})|,", lambda m: m[1] or "&&", line[1:-1])
                draft.forbid(written(_condition(draft, clause)), (path, number))
    for name, nodes in conditions.items():
        draft.space[name]["when"] = written(joined("and", nodes))


def add_parameter(draft: Draft, name: str, entry: dict[str, Any], source: Source) -> None:
    """Add a parameter, which SMAC passes as `-name value`."""
    draft.add_parameter(own_name(name), entry, source)
    draft.switches.append([literal(f"-{name}"), f"{{{own_name(name)}}}"])


def _parameter(line: str) -> tuple[str, dict[str, Any]]:
    """Parse a parameter's line into its name and its entry under [space]."""
    entry: dict[str, Any]
    found = _CHOICES.fullmatch(line)
    if found:
        name, kind, listed, default = found.groups()
        texts = [text.strip() for text in listed.split(",")]
        if not all(texts):
            raise ValueError(f"{name} has an empty choice.")
        entry = {"choices": as_choices(texts)} | ({"ordered": True} if kind == "ordinal" else {})
        return name, entry | {"default": _value(name, entry, default)}
    found = _RANGE.fullmatch(line)
    if not found:
        raise ValueError(
            "this is no parameter such as `x [0, 1] [0.5]` or `y {a, b} [a]`, no condition such as "
            "`x | y in {a}` and no forbidden clause such as `{x=1, y=b}`."
        )
    name, kind, low, high, default, flags = found.groups("")
    entry = {"type": "int" if kind == "integer" or "i" in flags else "float"}
    entry |= {"low": _value(name, entry, low), "high": _value(name, entry, high)}
    entry |= ({"log": True} if "l" in flags else {}) | {"default": _value(name, entry, default)}
    if entry["low"] <= entry["high"] and not entry["low"] <= entry["default"] <= entry["high"]:
        raise ValueError(f"the default of {name} lies outside its range.")
    return name, entry


def _value(name: str, entry: dict[str, Any], text: str) -> Any:
    text = text.strip()
    if "choices" in entry:
        return choice_written_as(name, text, entry["choices"])
    try:
        number = _checks.finite_number(name, float(text))
    except ValueError:
        raise ValueError(f"{name} takes numbers, not {text!r:.99}.") from None
    if entry["type"] != "int" or not number.is_integer():
        return number
    return int(text) if text.isdigit() else int(number)


def _condition(draft: Draft, text: str) -> Node:
    """Parse tests joined by && and ||. The first binds tighter, and there are no brackets."""
    terms = [[_test(draft, test.strip()) for test in term.split("&&")] for term in text.split("||")]
    return joined("or", [joined("and", tests) for tests in terms])


def _test(draft: Draft, text: str) -> Node:
    """Parse one test, such as `a == 1` or `a in {1, 2}`."""
    found = _MEMBERSHIP.fullmatch(text)
    if found:
        return membership(draft, found[1], found[2].split(","))
    found = _COMPARISON.fullmatch(text) if len(text) <= _LONGEST_COMPARISON else None
    if not found:
        raise ValueError(f"{text!r:.99} is no test such as `a == 1` or `a in {{1, 2}}`.")
    name = found[1]
    operator = "==" if found[2] == "=" else found[2]
    right = found[3]
    choices = _entry(draft, name).get("choices", ())
    if own_name(right) in draft.space and right not in map(str, choices):
        return Operation(operator, (Name(own_name(name)), Name(own_name(right))))
    return comparison(draft, name, operator, right)


def membership(draft: Draft, name: str, texts: list[str]) -> Node:
    return _among(name, [_value(name, _entry(draft, name), text) for text in texts])


def comparison(draft: Draft, name: str, operator: str, text: str) -> Node:
    """Compare a parameter with a value. An ordinal goes by rank, even if it holds numbers."""
    entry = _entry(draft, name)
    value = _value(name, entry, text)
    if entry.get("ordered") and operator not in ("==", "!="):
        pivot = entry["choices"].index(value)
        ranked = enumerate(entry["choices"])
        return _among(name, [choice for rank, choice in ranked if COMPARE[operator](rank, pivot)])
    return Operation(operator, (Name(own_name(name)), Constant(value)))


def _among(name: str, values: list[Any]) -> Node:
    operator = "==" if len(values) == 1 else "in"
    return Operation(operator, (Name(own_name(name)), *map(Constant, values)))


def joined(operator: str, nodes: list[Node]) -> Node:
    """The nodes joined by "and" or "or"."""
    return nodes[0] if len(nodes) == 1 else Operation(operator, tuple(nodes))


def _entry(draft: Draft, name: str) -> dict[str, Any]:
    """A parameter's entry under [space], or an error if there is none."""
    if own_name(name) not in draft.space:
        raise ValueError(f"{name!r:.99} is not a parameter.{_checks.near_miss(name, draft.space)}")
    return draft.space[own_name(name)]
