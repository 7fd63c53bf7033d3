import json
import sys

import pytest

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="the programs are shell scripts")

FILE = """
command = ["./solver", "{x}", "{mode}", "{depth}", "{instance}"]
instances = ["1", "2"]
n_runs = 24
criterion = "geometric_mean"
seed = 0
[space]
x = { type = "float", low = 2, high = 9, digits = 1, default = 9 }
mode = { choices = ["fast", "exact"], default = "fast" }
depth = { type = "int", low = 1, high = 5, default = 2, when = { mode = "exact" } }
"""
TARGET = "x,mode,depth\n2.5,exact,4\n"


def ablate(cli, content, *options, file=FILE):
    cli.runner("solver", "echo $1")
    cli.write("ends.csv", content)
    return cli("ablate", file, str(cli.folder / "ends.csv"), *options)


@pytest.mark.slow
def test_a_given_target_is_ablated_from_the_defaults_and_drawn(cli):
    done = ablate(cli, TARGET, "--json", "--plot", "steps.svg")
    record = json.loads(done.out)
    assert [step["changed"] for step in record["steps"]] == [["x"], ["mode", "depth"]]
    assert record["simplest"] == {"x": 2.5, "mode": "fast"}
    assert record["steps"][0]["improvement"]["value"] == pytest.approx(6.5)
    assert (cli.folder.parent / "steps.svg").is_file() and not list(cli.folder.glob("*.db"))


@pytest.mark.slow
def test_by_default_the_stored_answer_is_ablated(cli):
    cli.runner("solver", "echo $1")
    tuned = json.loads(cli("run", FILE, "--json", "--n-runs", "16").out)
    assert tuned["by_instance"]["baseline_mean"] == [9, 9] and tuned["runners_up"]
    assert f"x: 9 -> {tuned['best_params']['x']:g}" in cli("ablate", None, "--n-runs", "24").out
    assert "Give --member" in cli("ablate", None, "--member", "2").err


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (TARGET, ["--n-runs", "9"], "--n-runs=9 is too few to ablate 2"),
        (TARGET, ["--plot", "steps.doc"], "--plot must be"),
        ("x\n3\n4\n5\n", [], "holds 3 configurations"),
    ],
)
def test_mistakes_are_named_before_any_run(cli, content, options, message):
    done = ablate(cli, content, *options)
    assert done.code == 2 and message in done.err
    assert not (cli.folder.parent / "calls").exists()
