"""Every public name, argument and flag of release a65f5f1 stands."""

import json

import pytest

import robustune
from tests.release import record

THEN = json.loads((record.HERE / "interface.json").read_text("utf-8"))
NOW = record.interface()
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


def positional(arguments):
    return [name for name, (kind, _) in arguments.items() if kind in POSITIONAL]


def test_no_name_is_gone():
    assert sorted(THEN.keys() - NOW.keys()) == []


def test_the_default_that_a_signature_does_not_show_stands():
    assert robustune.Outcome(1.0).constraints == {}


@pytest.mark.parametrize("name", [name for name, arguments in THEN.items() if arguments])
def test_a_call_written_for_the_release_means_the_same(name):
    then, now = THEN[name], NOW[name]
    assert positional(now)[: len(positional(then))] == positional(then)
    for argument, (kind, default) in then.items():
        assert now[argument][0] in (kind, "POSITIONAL_OR_KEYWORD"), argument
        assert default in (None, "<factory>", now[argument][1]), argument
    added = [now[argument] for argument in now.keys() - then.keys()]
    assert all(default is not None or kind.startswith("VAR_") for kind, default in added)
