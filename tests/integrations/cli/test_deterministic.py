"""A deterministic program is never called twice alike."""

import json
import sys

import pytest

from robustune.integrations.cli._deterministic import DeterministicCommand

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="the programs are shell scripts")

FILE = """
command = ["./solver", "{x}", "{instance}"]
deterministic = true
instances = ["1", "2"]
n_runs = 14
criterion = "mean"
seed = 0
[space]
x = { choices = [1, 2, 3], default = 2 }
"""
ANSWER = "test $1 != 3 && echo $1$2"


def assert_each_call_is_new(calls, rows):
    assert len(set(map(tuple, calls))) == len(calls) < len(rows)
    for row in rows:
        expected = "" if row["param_x"] == "3" else f"{row['param_x']}{row['instance_name']}.0"
        assert row["value"] == expected


@pytest.mark.slow
@pytest.mark.parametrize("n_jobs", ["1", "4"])
def test_no_call_repeats_another_even_after_a_resume(cli, n_jobs):
    cli.runner("solver", ANSWER)
    assert cli("run", FILE, "--n-jobs", n_jobs).code == 0
    assert cli("run", None, "--n-jobs", n_jobs, "--n-runs", "20").code == 0
    assert_each_call_is_new(cli.calls(), cli.rows())


@pytest.mark.slow
def test_the_results_of_another_command_are_never_taken_for_this_ones(cli):
    cli.runner("solver", "echo $1")
    cli.runner("other", "echo $1.5")
    cli("run", FILE)
    n_earlier = len(cli.rows())
    for n_runs in ("16", "24"):
        cli("run", FILE.replace("./solver", "./other"), "--n-runs", n_runs)
    later = cli.rows()[n_earlier:]
    assert later and all(row["value"] == f"{row['param_x']}.5" for row in later)


@pytest.mark.slow
def test_ask_hands_out_no_run_whose_result_is_stored(cli):
    cli.write("tuning.toml", FILE.replace("n_runs = 14", "n_runs = 9"))
    calls = []
    while printed := cli("ask").out:
        job = json.loads(printed)
        _, x, instance = job["command"]
        calls.append([x, instance])
        cli("tell", None, job["id"], *(["--failure", "crash"] if x == "3" else [x + instance]))
    assert_each_call_is_new(calls, cli.rows())


def test_a_capped_run_is_made_again_only_under_a_higher_cap(cli):
    cli.runner("solver", "echo $(($1 < 5 ? $1 : 5))")  # it needs five seconds
    command = DeterministicCommand([cli.folder / "solver", "{cap}"], cutoff=10)
    caps = [2, 1, 2, 3, 8, 1, None]
    assert [command({}, 0, cap=cap).value for cap in caps] == [2, 2, 2, 3, 5, 5, 5]
    assert cli.calls() == [["2"], ["3"], ["8"]]
