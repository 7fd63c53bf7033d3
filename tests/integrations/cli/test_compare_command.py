import json
import sys

import pytest

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="the programs are shell scripts")

FILE = """
command = ["./solver", "{x}", "{mode}", "{depth}", "{instance}"]
instances = ["1", "2"]
test_instances = ["7"]
n_runs = 30
criterion = "mean"
forbidden = "x > 900"
seed = 0
[space]
x = { type = "float", low = 2, high = 9, digits = 1, default = 9 }
mode = { choices = ["fast", "exact"], default = "fast" }
depth = { type = "int", low = 1, high = 5, default = 2, when = { mode = "exact" } }
"""
SAME_TWO = {
    "commas.csv": "name,x,mode,depth\nold,,,3\nnew,2.5,exact,4.0\n",
    "spreadsheet.csv": "\ufeffName;param_X;Mode;depth;\r\nold;9\r\n\r\nnew;2,5;Exact;4;\r\n;;;",
    "irace.txt": '# elites\nname  x   mode  depth\nold   9   "fast"  NA\n new 2.5 "exact" 4\n',
    "tables.toml": '[old]\n[new]\nx = 2.5\nmode = "exact"\ndepth = 4\n',
}


def compare(cli, name, content, *options, file=FILE, answer="echo $1"):
    cli.runner("solver", answer)
    cli.write(name, content)
    return cli("compare", file, str(cli.folder / name), *options)


@pytest.mark.parametrize("name", SAME_TWO)
def test_configurations_are_read_as_people_save_them_and_run_on_the_test_instances(cli, name):
    done = compare(cli, name, SAME_TWO[name])
    assert done.code == 0 and done.out.startswith("'new' is the best: against 'old'")
    calls = {(float(x), *rest) for x, *rest in cli.calls()}
    assert calls == {(9, "fast", "7"), (2.5, "exact", "4", "7")}
    assert not list(cli.folder.glob("*.db"))


@pytest.mark.slow
def test_a_stored_answer_and_baseline_join_and_json_has_every_run(cli):
    cli.runner("solver", "echo $1")
    tuned = json.loads(cli("run", FILE, "--json", "--n-runs", "14").out)
    n_tuned = len(cli.calls())
    done = compare(cli, "more.csv", "x\n0.5\n", "--stored", "--training", "--json", "--n-jobs", "2")
    record = json.loads(done.out)
    assert record["contenders"] == ["row 1"] and record["decided"]
    assert record["configurations"]["answer"]["params"] == tuned["best_params"]
    assert record["leads"]["baseline"]["value"] == pytest.approx(8.5)
    assert len(record["runs"]["name"]) == len(cli.calls()) - n_tuned == 15
    assert {call[-1] for call in cli.calls()[n_tuned:]} == {"1", "2"}
    assert cli("compare", None, "--stored").out.startswith("'answer' is the best")
    assert "a name that is taken" in compare(cli, "a.toml", "[answer]", "--stored").err


@pytest.mark.parametrize(
    ("name", "content", "options", "message"),
    [
        ("a.csv", "x\n3\n", [], "at least two configurations, got 1"),
        ("a.csv", "x\n", [], "a.csv: it holds no configuration"),
        ("a.csv", "x,moed\n3,fast\n", [], "line 1: the column 'moed' is neither"),
        ("a.csv", "x,X\n3,4\n", [], "the column 'x' is given twice"),
        ("a.csv", "x,mode\n3,fast\nbig,fast\n", [], "line 3: x of 'row 2' must be"),
        ("a.csv", "x,mode\n3,5,fast\n", [], "line 2: it has 3 cells for 2 columns"),
        ("a.csv", "name,x\na,3\na,4\n", [], "line 3: the name 'a' is given twice"),
        ("a.csv", "x\n3\n999\n", [], "'x > 900' forbids"),
        ("a.toml", "[a]\n[b]\nmode = 'slow'", [], "line 2: mode of 'b' must be"),
        ("a.toml", "x = 3", [], "must stand below a name"),
        ("a.csv", "x\n3\n4\n", ["--n-runs", "3"], "--n-runs=3 is too few"),
        ("a.csv", "x\n3\n4\n", ["--criterion", "mean_std"], "one value"),
        ("a.csv", "x\n3\n4\n", ["--stored"], "no runs are stored"),
    ],
)
def test_a_mistake_is_named_before_any_run(cli, name, content, options, message):
    done = compare(cli, name, content, *options, answer="touch ran")
    assert done.code == 2 and message in done.err and not (cli.folder / "ran").exists()


def test_a_broken_program_is_named_without_a_traceback(cli):
    done = compare(cli, "a.csv", "x\n3\n4\n", "--n-runs", "6", answer="exit 3")
    assert done.code == 1 and "exit code 3" in done.err and "Traceback" not in done.err
