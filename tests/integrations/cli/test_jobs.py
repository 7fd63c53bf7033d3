import io
import json
import re
import shlex
from pathlib import Path

import pytest

from robustune.integrations.cli import main

PAGE = Path(__file__).parents[3] / "docs" / "command-line.md"
FILE = """
command = ["./elsewhere", "--x", "{x}", "{instance}", "{seed}"]
instances = ["a", "b"]
n_runs = 12
criterion = "mean"
seed = 0
[space]
x = { type = "float", low = -1, high = 1, default = 0.5 }
"""


def asked(cli, content=None, *options):
    return list(map(json.loads, cli("ask", content, *options).out.splitlines()))


@pytest.mark.slow
def test_a_shell_loop_of_ask_and_tell_ends_with_a_confirmed_answer(cli):
    assert json.loads(cli("status", FILE).out)["n_told"] == 0
    assert not (cli.folder / "tuning.db").exists()
    told = {}
    while jobs := asked(cli, None, "-n", "5"):
        pending = json.loads(cli("status").out)["pending"]
        assert sorted(job["id"] for job in pending) == sorted(job["id"] for job in jobs)
        for job in reversed(jobs):
            x, seed = job["params"]["x"], job["seed"]
            assert job["command"] == ["./elsewhere", "--x", str(x), job["instance"], str(seed)]
            told[seed] = -1e-7 * (2 + x), job["instance"]
            assert json.loads(cli("tell", None, job["id"], str(told[seed][0])).out)["stored"]
    status = json.loads(cli("status").out)
    assert cli("ask").code == 4 and status["done"] and status["n_told"] == 12
    assert status["result"]["estimate"]["confirmed"]
    assert status["result"]["baseline"]["params"] == {"x": 0.5}
    assert {int(r["seed"]): (float(r["value"]), r["instance_name"]) for r in cli.rows()} == told


@pytest.mark.slow
def test_while_all_jobs_are_out_ask_says_to_wait_and_one_given_up_is_replaced(cli):
    jobs = asked(cli, FILE.replace("command", "# command"), "-n", "99")
    assert cli("ask").code == 3 and jobs[0]["command"] is None
    assert cli("tell", None, jobs[0]["id"], "--give-up").code == 0
    assert len(asked(cli, None, "-n", "99")) == 1


@pytest.mark.slow
@pytest.mark.parametrize("position", [0, 1])
def test_the_pages_files_take_its_commands(cli, monkeypatch, capsys, position):
    page = PAGE.read_text("utf-8")
    cli.write("tuning.toml", re.findall(r"```toml\n(.*?)```", page, re.S)[position])
    for name in ("train/a", "test/b", "slurm-17.out"):
        cli.write(name, "2.5")
    monkeypatch.chdir(cli.folder)
    for line in re.findall(r"^robustune ((?:ask|tell|status)[^>#\n]*)", page, re.M):
        assert main(shlex.split(line)) == 0
    capsys.readouterr()
    assert len(cli.rows()) == 3


def test_the_first_result_stands(cli):
    (job,) = asked(cli, FILE)
    cli("tell", None, job["id"], "1")
    again = cli("tell", None, job["id"], "2")
    assert again.code == 0 and not json.loads(again.out)["stored"]
    assert [row["value"] for row in cli.rows()] == ["1.0"]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["99-0", "1"], "99-0"),
        (["ID", "fast"], "is not a number"),
        (["ID", "1,5"], "The comma"),
        (["ID"], "tell needs a value"),
        (["ID", "1", "--failure", "why"], "either a value or"),
        (["ID", "--stdout", "missing.txt"], "No such file"),
    ],
)
def test_a_mistaken_tell_leaves_the_job_out(cli, words, message):
    (job,) = asked(cli, FILE)
    ran = cli("tell", None, *(job["id"] if word == "ID" else word for word in words))
    assert ran.code == 2 and message in ran.err
    assert json.loads(cli("status").out)["pending"] == [job]


def test_output_is_read_by_the_files_pattern_and_cutoff(cli, monkeypatch):
    jobs = asked(cli, "pattern = 'took (\\S+)'\ncutoff = 5\n" + FILE, "-n", "4")
    assert {job["cap"] for job in jobs} == {5}
    for job, output in zip(jobs, [b"took 1.5\nbye", b"took 7", b"oops"], strict=False):
        monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(output)))
        assert cli("tell", None, job["id"], "--stdout", "-").code == 0
    cli("tell", None, jobs[3]["id"], "--failure", "node lost", "--duration", "2")
    rows = {int(row["seed"]): row for row in cli.rows()}
    good, slow, garbled, lost = (rows[job["seed"]] for job in jobs)
    assert (good["value"], good["duration"], slow["duration"]) == ("1.5", "1.5", "5.0")
    assert "timed out" in slow["failure"] and "matches the pattern" in garbled["failure"]
    assert (lost["failure"], lost["duration"]) == ("node lost", "2.0")


def test_jobs_need_a_storage_that_lasts(cli):
    ran = cli("ask", 'storage = ":memory:"\n' + FILE)
    assert ran.code == 2 and "line 1: storage is the memory" in ran.err
