import io
import json
import re
import shlex
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest

from robustune import Tuner
from robustune.integrations.cli import main
from robustune.integrations.cli._jobs import opened_tuner
from robustune.integrations.cli._tuning_file import opened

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
    with opened(cli.folder / "tuning.toml") as file, file.location.stored_study(None) as study:
        assert study.user_attrs["robustune.answer"] == status["result"]["best_params"]
    assert status["result"]["baseline"]["params"] == {"x": 0.5}
    assert {int(r["seed"]): (float(r["value"]), r["instance_name"]) for r in cli.rows()} == told


@pytest.mark.slow
def test_while_all_jobs_are_out_ask_says_to_wait_and_one_given_up_is_replaced(cli):
    jobs = asked(cli, FILE.replace("command", "# command"), "-n", "99")
    assert cli("ask").code == 3 and jobs[0]["command"] is None
    assert cli("tell", None, jobs[0]["id"], "--give-up").code == 0
    assert len(asked(cli, None, "-n", "99")) == 1


@pytest.mark.slow
@pytest.mark.parametrize("position", [1, 2])
def test_the_pages_files_take_its_commands(cli, monkeypatch, capsys, position):
    page = PAGE.read_text("utf-8")
    cli.write("tuning.toml", re.findall(r"```toml\n(.*?)```", page, re.S)[position])
    for name in ("train/a", "test/b", "slurm-17.out"):
        cli.write(name, "2.5")
    monkeypatch.chdir(cli.folder)
    result = re.search(r"results\.jsonl`.*(\{.*\})", page)[1]
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(result.encode())))
    for line in ["ask -n 5", "tell 0-0 1.5", *re.findall(r"`robustune (tell[^<`]*)", page)]:
        assert main(shlex.split(line)) == 0
    capsys.readouterr()
    assert len(cli.rows()) == 4


@pytest.mark.slow
def test_tell_loads_none_of_scipys_slow_parts(cli):
    """If this fails, write `import scipy` and `scipy.stats.norm`, which loads it on first use."""
    (job,) = asked(cli, FILE)
    command = [sys.executable, "-X", "importtime", "-m", "robustune", "tell", job["id"], "1"]
    ran = subprocess.run(command, cwd=cli.folder, capture_output=True, text=True)
    assert json.loads(ran.stdout)["stored"] and "optuna.study" in ran.stderr
    assert not re.search(r"scipy\.(stats|optimize)", ran.stderr)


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


def told_in_lines(cli, monkeypatch, *lines):
    lines = [line if isinstance(line, bytes) else json.dumps(line).encode() for line in lines]
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(b"\r\n".join(lines))))
    ran = cli("tell")
    ran.receipts = list(map(json.loads, ran.out.splitlines()))
    return ran


def test_many_results_are_told_at_once_and_a_bad_line_costs_no_other(cli, monkeypatch):
    jobs = asked(cli, FILE, "-n", "6")
    ids = [job["id"] for job in jobs]
    cli.write("out", "2.5")
    bad = {
        "is not JSON": b"\xff{",
        "longer than the limit": b" " * 2**21 + b"1",
        "Did you mean 'value'?": {"id": ids[5], "valeu": 1},
        "failure must be a text": {"id": ids[5], "failure": 1},
        "either a value or": {"id": ids[5], "value": 1, "pruned": True},
        "is not a number": {"id": ids[5], "value": "fast"},
        "2 value(s)": {"id": ids[5], "value": [1, 2]},
        "No such file": {"id": ids[5], "stdout": "missing"},
        "Unknown job": {"id": "99-0", "value": 1},
    }
    good = [
        jobs[0] | {"value": 1.5, "info": {"nodes": 7}, "duration": 3},
        {"id": ids[1], "value": None, "failure": "node lost"},
        {"id": ids[2], "value": None},
        {"id": ids[3], "stdout": str(cli.folder / "out")},
        {"id": ids[4], "give_up": True},
    ]
    ran = told_in_lines(cli, monkeypatch, *bad.values(), b"", *good)
    assert ran.code == 2 and len(ran.receipts) == len(bad) + len(good)
    for number, (cause, message) in enumerate(zip(bad, ran.err.splitlines(), strict=True), 1):
        assert f"line {number}: " in message and cause in message
        assert cause in ran.receipts[number - 1]["error"]
    assert [receipt["stored"] for receipt in ran.receipts[len(bad) :]] == [True] * 4 + [False]
    assert [(r["value"], r["failure"], r["duration"], r["info_nodes"]) for r in cli.rows()] == [
        ("1.5", "", "3.0", "7.0"),
        ("", "node lost", "", ""),
        ("", "the value is not finite: nan", "", ""),
        ("2.5", "", "", ""),
    ]
    assert json.loads(cli("status").out)["pending"] == jobs[5:]


def test_an_id_is_no_file_and_a_value_that_is_not_finite_shows_its_failure(
    cli, monkeypatch, capsys
):
    (job,) = asked(cli, FILE)
    cli.write(job["id"], "the job's log")
    monkeypatch.chdir(cli.folder)
    assert main(["tell", "--duration", "2", job["id"], "nan"]) == 0
    assert json.loads(capsys.readouterr().out)["failure"] == "the value is not finite: nan"


@pytest.mark.slow
@pytest.mark.parametrize(("n_runs", "n_failures"), [(60, 20), (12, 12)])
def test_ask_stops_as_run_does_when_every_run_fails(cli, monkeypatch, n_runs, n_failures):
    text = FILE.replace("n_runs = 12", f"n_runs = {n_runs}\nn_confirm = 0")
    jobs = asked(cli, text, "-n", str(n_failures))
    lines = [{"id": job["id"], "failure": "no licence"} for job in jobs]
    assert told_in_lines(cli, monkeypatch, *lines).code == 0
    ran = cli("ask")
    assert (ran.code, ran.out) == (1, "")
    assert f"all {n_failures} runs have failed. The latest: no licence" in ran.err


def test_every_job_that_is_out_was_printed_when_ask_is_ended(cli, monkeypatch):
    take_ticket = Tuner._take_ticket

    def ended_at_the_third(tuner, trial, position):
        taken = take_ticket(tuner, trial, position)
        if trial.number == 2:
            signal.raise_signal(signal.SIGTERM)
        return taken

    monkeypatch.setattr(Tuner, "_take_ticket", ended_at_the_third)
    previous = signal.signal(signal.SIGINT, signal.SIG_IGN)  # as under a scheduler, or `&`
    try:
        ran = cli("ask", FILE, "-n", "6")
    finally:
        signal.signal(signal.SIGINT, previous)
    printed = list(map(json.loads, ran.out.splitlines()))
    assert ran.code == 130 and len(printed) == 3
    assert json.loads(cli("status").out)["pending"] == printed


@pytest.mark.slow
def test_reading_never_writes(cli):
    database = cli.folder / "tuning.db"
    with closing(sqlite3.connect(database)) as connection:
        connection.execute("CREATE TABLE of_someone_else (x)")
    before = database.read_bytes()
    assert json.loads(cli("status", FILE).out)["n_told"] == 0
    assert "holds no study" in cli("export").err
    assert database.read_bytes() == before

    outside = FILE.replace("default = 0.5", "default = 5")
    jobs = asked(cli, outside, "-n", "99")
    with opened(cli.folder / "tuning.toml") as file, opened_tuner(file, create=False) as tuner:
        for job in jobs:  # unlike `robustune tell`, this leaves the choice to the next call
            tuner.tell(job["id"], job["params"]["x"] ** 2)
    before = database.read_bytes()
    status = json.loads(cli("status", "failure_value = 9\n" + outside).out)
    assert (status["phase"], status["n_told"]) == ("confirm", len(jobs))
    assert len(cli.rows()) == len(jobs) and database.read_bytes() == before
