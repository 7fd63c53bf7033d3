"""The examples in the docstrings of the public names run, and print what they show."""

import doctest
import inspect

import pytest

from tests.release.record import public_names

OPTIONS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


def docstrings():
    for name, thing in public_names():
        yield name, thing.__doc__ if callable(thing) or inspect.ismodule(thing) else None
        if inspect.isclass(thing):
            for member, value in vars(thing).items():
                if not member.startswith("_"):
                    yield f"{name}.{member}", value.__doc__ if hasattr(value, "__get__") else None


WITH_EXAMPLES = {name: text for name, text in docstrings() if ">>>" in (text or "")}


@pytest.mark.slow
@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_the_example_runs_as_shown(name, tmp_path, monkeypatch):
    """Each starts with no names, as it does for a reader who pastes it."""
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(WITH_EXAMPLES[name], {}, name, None, None)
    report = []
    outcome = doctest.DocTestRunner(optionflags=OPTIONS).run(example, out=report.append)
    assert not outcome.failed, "".join(report)
