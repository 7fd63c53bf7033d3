"""Earlier runs and a changed space, from the shell."""

import pytest

FILE = """
command = ["sh", "-c", "echo $0", "{x}", "{mode}"]
n_runs = 8
seed = 1
criterion = "mean"
[space]
x = { type = "float", low = -1, high = 1 }
mode = { choices = ["a", "-b"] }
"""
pytestmark = pytest.mark.slow


def test_an_export_warms_another_tuning(cli):
    assert cli("run", FILE).code == 0
    best = min(cli.rows(), key=lambda row: float(row["value"]))
    cli.write("old.csv", cli("export").out)
    ran = cli("run", f'warm_start_from = "old.csv"\nstudy_name = "next"\n{FILE}')
    assert ran.code == 0 and "Earlier runs (8 from old.csv)" in ran.out
    first = cli.rows()[0]
    assert float(first["param_x"]) == pytest.approx(float(best["param_x"]))
    assert first["param_mode"] == best["param_mode"]


def test_a_bad_cell_is_named_before_any_run(cli):
    cli.write("old.csv", "x;value\n0,5;1\nhalf;2\n")
    ran = cli("run", f'warm_start_from = ["old.csv"]\n{FILE}')
    assert ran.code == 2 and "old.csv, row 3, column 'x': 'half' is no number" in ran.err


def test_a_tuning_goes_on_with_other_choices_and_a_further_parameter(cli):
    assert cli("run", FILE).code == 0
    changed = FILE.replace('["a", "-b"]', '["c", "a"]').replace("n_runs = 8", "n_runs = 12")
    ran = cli("run", changed)
    assert ran.code == 0 and ran.err.count("'mode' was one of ['a', '-b']") == 1
    wider = changed.replace("n_runs = 12", "n_runs = 18") + "y = { choices = [1, 2] }\n"
    ran = cli("run", wider)
    assert ran.code == 0 and ran.err.count("The space has changed: 'y' was added") == 1
    assert [row["earlier"] for row in cli.rows()] == ["True"] * 12 + ["False"] * 6
