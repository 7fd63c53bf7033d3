"""Every public name is in the reference, and its examples print what they show."""

import doctest

import pytest

from scripts import reference

OPTIONS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
DOCSTRINGS = {name: reference.docstring(thing) for name, thing in reference.documented()}
ENTRY_POINTS = "tune Tuner confirm confirm_study recommend repeat RobustSampler RobustSearchCV"


def test_the_reference_is_up_to_date():
    is_current = reference.PAGE.read_text("utf-8") == reference.page()
    assert is_current, "Rebuild it: python scripts/reference.py"


def test_every_public_name_has_a_docstring():
    assert [name for name, text in DOCSTRINGS.items() if not text] == []


def test_the_main_entry_points_have_examples():
    shown = {name.rpartition(".")[2] for name, text in DOCSTRINGS.items() if ">>>" in text}
    assert set(ENTRY_POINTS.split()) - shown == set()


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name, text in DOCSTRINGS.items() if ">>>" in text])
def test_the_example_runs_as_shown(name, tmp_path, monkeypatch):
    """Each starts with no names, as it does for a reader who pastes it."""
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(DOCSTRINGS[name], {}, name, None, None)
    report = []
    outcome = doctest.DocTestRunner(optionflags=OPTIONS).run(example, out=report.append)
    assert not outcome.failed, "".join(report)
