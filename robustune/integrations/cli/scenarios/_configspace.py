"""A space in ConfigSpace's JSON or YAML, which that package reads and checks."""

from __future__ import annotations

import io
import warnings
from collections.abc import Collection
from pathlib import Path
from typing import Any

from robustune.integrations.cli import _text
from robustune.integrations.cli.scenarios import _pcs
from robustune.integrations.cli.scenarios._draft import Draft, as_choices, own_name
from robustune.integrations.expressions import Name, Node, Operation, written

SUFFIXES = (".json", ".yaml", ".yml")

_OPERATORS = {"EQ": "==", "EQUALS": "==", "NEQ": "!=", "LT": "<", "LE": "<=", "GT": ">", "GE": ">="}


def fill(draft: Draft, path: Path) -> None:
    """Add the file's parameters, conditions and forbidden clauses to the draft."""
    with _text.at(path):
        space = _serialized(path)
        for one in space["hyperparameters"]:
            _pcs.add_parameter(draft, one["name"], _entry(one), (path, None))
            if one.get("weights") or one["type"].startswith(("normal", "beta")):
                draft.notes.append(f"Dropped the prior of {one['name']}: its range is kept.")
        children = {one["child"] for one in space["conditions"]}
        for one in space["conditions"]:
            draft.space[own_name(one["child"])]["when"] = written(_node(draft, one, children))
        for one in space["forbiddens"]:
            draft.forbid(written(_node(draft, one, children)), (path, None))


def _serialized(path: Path) -> dict[str, Any]:
    """The space in the present version of ConfigSpace's format, whichever the file has."""
    try:
        from ConfigSpace import ConfigurationSpace
    except ImportError:
        raise ImportError(f"{path} needs ConfigSpace: install robustune[configspace].") from None
    as_json = path.suffix.lower() == ".json"
    read = ConfigurationSpace.from_json if as_json else ConfigurationSpace.from_yaml
    text = io.StringIO(_text.read(path))
    try:
        with warnings.catch_warnings(action="ignore"):
            return read(text).to_serialized_dict()
    except Exception as error:  # its readers let through whatever their parts raise
        raise ValueError(f"ConfigSpace cannot read it: {error!r:.300}") from None


def _entry(one: dict[str, Any]) -> dict[str, Any]:
    """A serialized hyperparameter as an entry under [space]."""
    if "lower" in one:
        kind = "int" if one["type"].endswith("int") else "float"
        entry = {"type": kind, "low": one["lower"], "high": one["upper"]}
        return entry | ({"log": True} if one["log"] else {}) | {"default": one["default_value"]}
    texts = list(map(str, one.get("choices") or one.get("sequence") or [one["value"]]))
    choices = as_choices(texts)
    default = choices[texts.index(str(one.get("default_value", texts[0])))]
    order = {"ordered": True} if "sequence" in one else {}
    return {"choices": choices} | order | {"default": default}


def _node(draft: Draft, rule: dict[str, Any], children: Collection[str]) -> Node:
    """Translate a condition or a forbidden clause. `children` may be inactive."""
    kind = rule["type"].rpartition("_")[2]
    if kind in ("AND", "OR"):
        parts = rule.get("conditions") or rule["clauses"]
        return _pcs.joined(kind.lower(), [_node(draft, part, children) for part in parts])
    if "left" in rule:
        sides = Name(own_name(rule["left"])), Name(own_name(rule["right"]))
        return Operation(_OPERATORS[kind], sides)
    name = rule.get("parent") or rule["name"]
    if kind == "IN":
        return _pcs.membership(draft, name, list(map(str, rule["values"])))
    comparison = _pcs.comparison(draft, name, _OPERATORS[kind], str(rule["value"]))
    if kind == "NEQ" and name in children:  # to ConfigSpace an inactive parent differs from all
        inactive = Operation("not", (Operation("active", (Name(own_name(name)),)),))
        return Operation("or", (inactive, comparison))
    return comparison
