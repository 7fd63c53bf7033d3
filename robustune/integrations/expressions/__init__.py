"""Conditions and bounds written as text. They are parsed into a small tree, and never executed."""

from robustune.integrations.expressions._evaluation import COMPARE, evaluate
from robustune.integrations.expressions._parser import parse
from robustune.integrations.expressions._tree import (
    Constant,
    Name,
    Node,
    Operation,
    RInteger,
    names,
    written,
)
from robustune.integrations.expressions._types import Kind, ValueSet, checked

__all__ = [
    "COMPARE",
    "Constant",
    "Kind",
    "Name",
    "Node",
    "Operation",
    "RInteger",
    "ValueSet",
    "checked",
    "evaluate",
    "names",
    "parse",
    "written",
]
