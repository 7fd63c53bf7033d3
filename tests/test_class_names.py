"""A class can be found by its name alone."""

import ast
from collections import Counter
from pathlib import Path

import robustune


def test_no_two_classes_share_a_name():
    names = Counter(
        node.name
        for path in Path(robustune.__file__).parent.rglob("*.py")
        for node in ast.parse(path.read_text("utf-8")).body
        if isinstance(node, ast.ClassDef)
    )
    assert "Result" in names
    assert [name for name, count in names.items() if count > 1] == []
