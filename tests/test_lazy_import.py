"""`import robustune` loads a name on first use, and nothing else depends on the order of use."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

import robustune


def printed_by(code):
    ran = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert ran.returncode == 0, ran.stderr
    return ran.stdout.split()


def test_the_import_loads_no_dependency():
    loaded = printed_by("import sys, robustune; print(*sys.modules)")
    assert not {"numpy", "optuna", "scipy"} & set(loaded)


def test_type_checkers_see_the_names_that_programs_get():
    tree = ast.parse(Path(robustune.__file__).read_text("utf-8"))
    (branch,) = (node for node in tree.body if isinstance(node, ast.If))
    seen = {}
    exec(compile(ast.Module(branch.body, []), "__init__.py", "exec"), {}, seen)
    assert seen == {name: getattr(robustune, name) for name in robustune.__all__}
    assert set(robustune.__all__) <= set(dir(robustune))


@pytest.mark.parametrize("name", ["tunes", "__wrapped__", "a.b"])
def test_an_unknown_name_is_an_attribute_error(name):
    assert not hasattr(robustune, name)


@pytest.mark.slow
def test_a_pickle_names_a_public_class_that_was_never_asked_for():
    code = """
import pickle, pickletools
from robustune.study._records import StoredStudyError
from robustune.criteria._kinds import Mean
pickled = pickle.dumps([Mean(), StoredStudyError()])
print(*(text for _, text, _ in pickletools.genops(pickled) if str(text).startswith("robustune")))
"""
    assert set(printed_by(code)) == {"robustune"}
