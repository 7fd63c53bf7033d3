import csv
import io
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from robustune.integrations.cli import main
from robustune.integrations.cli._storage import Location
from robustune.study._records import recorded_runs

SOLVER = """
import random, sys
options = dict(zip(sys.argv[1::2], sys.argv[2::2]))
noise = random.Random(options["--seed"]).random()
print((float(options["--temp"]) - 3) ** 2 + 0.1 * noise)
"""
FILE = f"""
command = [{json.dumps(sys.executable)}, "-S", "solver.py",
           "--temp", "{{temp}}", "--mode", "{{mode}}", "--seed", "{{seed}}"]
n_runs = 8
seed = 1
criterion = "quantile:0.9"
storage = ":memory:"
[space]
temp = {{ type = "float", low = 1, high = 5, log = true }}
mode = {{ choices = ["fäst", "exact"] }}
"""
STORED = FILE.replace('storage = ":memory:"\n', "")


@pytest.fixture
def cli(cli):
    (cli.folder / "solver.py").write_text(SOLVER)
    return cli


def strict_json(text):
    return json.loads(text, parse_constant=pytest.fail)


@pytest.mark.slow
def test_the_starter_file_runs_as_it_is_and_is_never_overwritten(cli):
    assert cli("init").code == 0
    ran = cli("run", None, "--json")
    result = strict_json(ran.out)
    assert ran.code == 0 and result["best_params"]["mode"] == "exact"
    assert result["estimate"]["confirmed"] and result["estimate"]["high"] is not None
    assert result["baseline"]["params"] == {"temp": 5, "mode": "fast"}
    assert result["improvement"]["value"] > 0
    assert "150/150 runs" in ran.err and "warning" not in ran.err
    again = cli("init")
    assert again.code == 2 and "exists already" in again.err


@pytest.mark.slow
def test_the_example_file_tunes_its_solver_on_every_instance(cli):
    shutil.copytree(Path(__file__).parents[3] / "examples" / "sat", cli.folder, dirs_exist_ok=True)
    text = (
        (cli.folder / "tuning.toml")
        .read_text()
        .replace("n_runs = 300", "n_runs = 12\nn_confirm = 4")
    )
    assert cli("run", text.replace('"python3"', f'{json.dumps(sys.executable)}, "-S"')).code == 0
    rows = cli.rows()
    assert len({row["instance_name"] for row in rows}) == 4
    assert all(float(row["value"]) > 0 for row in rows)


@pytest.mark.slow
def test_the_same_command_resumes_from_the_study_beside_the_file(cli, tmp_path):
    first = cli("run", STORED, "--json")
    assert strict_json(first.out)["estimate"]["high"] is None  # too few runs for a bound
    before = cli.rows()
    assert cli("run", None, "--json").out == first.out
    assert cli("run", STORED.replace("n_runs = 8", "n_runs = 12"), "--quiet").err == ""
    after = cli.rows()
    assert len(after) == 12 and after[:8] == before
    assert len({row["seed"] for row in after}) == 12
    assert (cli.folder / "tuning.db").exists() and list(tmp_path.iterdir()) == [cli.folder]
    assert "command changed" in cli("run", STORED.replace('"-S"', '"-I"')).err
    assert cli("run", STORED.replace("exact", "slow")).code == 0  # a choice may change
    assert [row["seed"] for row in cli.rows()] == [row["seed"] for row in after]


def test_a_front_has_no_best_params(cli):
    result = strict_json(cli("run", FILE.replace("quantile:0.9", "mean_std"), "--json").out)
    assert result["best_params"] is None and result["estimate"] is None
    assert result["labels"] == ["mean", "standard deviation"]
    assert all(len(member["estimates"]) == 2 for member in result["front"]) and result["front"]


@pytest.mark.slow
def test_conditional_parameters_instances_and_other_samplers_reach_the_program(cli):
    (cli.folder / "solver.py").write_text(
        "import sys; print(len(sys.argv) - 1, open(sys.argv[-1]).read())"
    )
    for name in "12":
        (cli.folder / f"{name}.txt").write_text(name)
    text = STORED.replace('"{seed}"]', '"{seed}", "--depth", "{depth}", "{instance}"]').replace(
        "[space]",
        'instances = "*.txt"\ndirection = ["minimize", "maximize"]\nn_jobs = 2\nn_repeats = 1\n'
        'sampler = { name = "TPE", n_startup_trials = 20 }\n'
        '[space]\ndepth = { type = "int", low = 1, high = 9, when = { mode = "exact" } }',
    )
    assert cli("run", text.replace("n_runs = 8", "n_runs = 16")).code == 0
    rows = cli.rows()
    seen = {(row["param_mode"], row["param_depth"] != "", row["value_0"]) for row in rows}
    assert seen == {("exact", True, "9.0"), ("fäst", False, "7.0")}
    assert {(r["instance_name"], r["value_1"]) for r in rows} == {
        ("1.txt", "1.0"),
        ("2.txt", "2.0"),
    }


@pytest.mark.slow
def test_a_broken_program_is_quoted_and_its_failures_do_not_haunt_the_next_try(cli):
    (cli.folder / "solver.py").write_text("import sys; sys.exit('no licence')")
    broken = cli("run", STORED)
    assert broken.code == 1 and "Traceback" not in broken.err
    assert "exit code 1" in broken.err and "no licence" in broken.err
    assert all("no licence" in row["failure"] for row in cli.rows())
    (cli.folder / "solver.py").write_text(SOLVER)
    assert strict_json(cli("run", None, "--json").out)["n_failed"] == 0


@pytest.mark.slow
def test_the_advice_on_a_missing_direction_works(cli):
    (cli.folder / "solver.py").write_text("print(1, 2)")
    assert "direction=['minimize', 'minimize']" in cli("run", STORED).err
    assert cli("run", "direction=['minimize', 'minimize']" + STORED).code == 0


def test_no_feasible_answer_is_exit_code_1_with_the_nearest_miss(cli):
    (cli.folder / "solver.py").write_text("""print('{"value": 1, "constraints": {"ram": 2}}')""")
    ran = cli("run", FILE.replace("n_runs = 8", "n_runs = 16"), "--json")
    assert ran.code == 1 and strict_json(ran.out)["front"] == [] and "nearest miss" in ran.err


def test_export_keeps_text_from_becoming_a_formula_and_numbers_as_numbers(cli):
    (cli.folder / "solver.py").write_text("print(-1.5)")
    cli("run", STORED.replace('"fäst", "exact"', r'"=1+1", "@ä,\"b\"\n"'))
    assert cli("export", None, "-o", "runs.csv").code == 0
    with open("runs.csv", encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    assert {row["param_mode"] for row in rows} == {"'=1+1", '\'@ä,"b"\n'}
    assert [row["value"] for row in rows] == ["-1.5"] * 8
    assert "would overwrite" in cli("export", None, "-o", str(cli.folder / "tuning.db")).err


@pytest.mark.slow
def test_report_and_export_read_a_tuning_file_or_a_database(cli, capsys):
    assert "Use `robustune run` first" in cli("report", STORED).err
    assert not (cli.folder / "tuning.db").exists()
    cli("run")
    assert cli("report").code == 0
    assert "<h1>With temp = " in (cli.folder / "tuning.html").read_text(encoding="utf-8")
    assert main(["export", str(cli.folder / "tuning.db")]) == 0
    assert capsys.readouterr().out == cli("export").out


@pytest.mark.slow
@pytest.mark.parametrize(
    "saved",
    [
        FILE.encode("utf-8-sig"),
        FILE.replace("\n", "\r\n").encode("utf-16"),
        FILE.encode("utf-16-be"),
        FILE.replace("\n", "\r"),
        FILE.replace("n_runs", "N_Runs")
        .replace("[space]", "[SPACE]")
        .replace('type = "float"', 'Type = "Float"')
        .replace("quantile", "Quantile"),
    ],
    ids=["byte-order mark", "UTF-16 and CRLF", "UTF-16 unmarked", "CR", "letter case"],
)
def test_a_file_as_people_save_it_gives_the_same_result(cli, saved):
    expected = cli("run", FILE, "--json")
    assert expected.code == 0 and cli("run", saved, "--json").out == expected.out


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("n_runs", "nruns", "unknown key 'nruns'. Did you mean 'n_runs'?"),
        ("n_runs = 8", "", "n_runs is missing"),
        ("n_runs = 8", 'n_runs = "8"', "n_runs must be a whole number"),
        ("n_runs = 8", "n_runs = 8\nN_RUNS = 9", "n_runs is given twice"),
        ("[space]", "[space]\nn_jobs = 2", "n_jobs stands below [space]"),
        ("quantile", "quantlie", "Did you mean 'quantile'?"),
        ("0.9", "90", "criterion 'quantile:90' is not valid"),
        ("seed = 1", 'direction = "maximise"', "Did you mean 'maximize'?"),
        ("seed = 1", 'sampler = "robst"', "Did you mean 'robust'?"),
        ("seed = 1", 'sampler = {name = "robust", sed = 1}', "'sampler.sed'. Did you mean 'seed'?"),
        ("seed = 1", "run_timeout = -1", "run_timeout must be above 0"),
        ("seed = 1", 'instances = "*.cnf"', "instances: no file"),
        ("seed = 1", "perturb = { tmp = 0.1 }", "Did you mean 'temp'?"),
        ("{temp}", "{Temp}", "Did you mean 'temp'?"),
        ("{seed}", "{instance}", "no instances are given"),
        ("high", "hihg", "'space.temp.hihg'. Did you mean 'high'?"),
        ("low = 1", "low = 9", "space.temp.low (9) is above"),
        ("low = 1", "low = 0", "space.temp.low must be above 0"),
        ('"float"', '"flaot"', "Did you mean 'float'?"),
        ('"float", low = 1', '"int", low = 1.5', "space.temp.low must be whole"),
        ("log = true", 'log = "false"', "space.temp.log must be true or false"),
        ("log = true", 'when = { mode = "exakt" }', "Did you mean 'exact'?"),
        ('"exact"]', '"exact"], when = { mode = "exact" }', "space.mode.when goes in a circle"),
        ('"fäst"', '"exact"', "space.mode.choices has 'exact' twice"),
        ("[space]", "```", "code fence"),
        ("true", "True", "Write true and false in lower case"),
        ('"quantile:0.9"', "\u201cmean\u201d", "curly quotes"),
        ("solver.py", "C:\\Users\\solver.py", "single quotes"),
        (":memory:", "solver.py", "cannot be opened"),
        (":memory:", "nowhere/runs.db", "storage: there is no folder"),
    ],
)
def test_a_mistake_gets_one_line_that_names_it(cli, old, new, message):
    ran = cli("run", FILE.replace(old, new))
    assert (ran.code, ran.out) == (2, "")
    assert message in ran.err and ran.err.count("\n") == 1


def test_a_legacy_encoding_or_a_missing_file_is_named(cli):
    assert "No such file" in cli("run").err
    assert "line 10 is not in the UTF-8 encoding" in cli("run", FILE.encode("cp1252")).err


@pytest.mark.parametrize(
    "url",
    [
        "nodriver://me:hunter2@db/x",
        "nodriver://me:a@hunter2 b@db/x",
        "nodriver://db/x?password=hunter2",
        "nodriver://me:hunter2@db:port/x",
        "nodriver:/me:hunter2@db/x",
    ],
)
def test_the_password_of_a_storage_never_shows(cli, capsys, url):
    ran = cli("run", FILE.replace(":memory:", url))
    assert ran.code == 2 and "storage" in ran.err and "hunter2" not in ran.err
    assert main(["export", url]) == 2 and "hunter2" not in capsys.readouterr().err


@pytest.mark.slow
def test_python_dash_m_runs_a_file_with_accents_even_in_an_ascii_locale(cli):
    (cli.folder / "tuning.toml").write_text(FILE.replace("exact", "é"), encoding="utf-8")
    locale = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    arguments = [sys.executable, "-m", "robustune", "run"]
    ran = subprocess.run(arguments, cwd=cli.folder, env=os.environ | locale, capture_output=True)
    assert ran.returncode == 0 and b"0 failed" in ran.stdout, ran.stderr


@pytest.mark.slow
def test_the_runs_of_a_broken_program_are_kept_but_do_not_count_once_it_is_mended(cli, capsys):
    assert cli("run", STORED.replace("solver.py", "missing.py")).code != 0
    assert "robustune-failed-1" in cli("run", STORED).err
    (database,) = Path().glob("*/*.db")
    for options, failed in (([], "false"), (["--study-name", "robustune-failed-1"], "true")):
        assert main(["export", str(database), *options]) == 0
        rows = list(csv.DictReader(io.StringIO(capsys.readouterr().out)))
        assert rows and {row["failed"].lower() for row in rows} == {failed}


@pytest.mark.slow
def test_flags_make_independent_tunings_from_one_file(cli, tmp_path):
    text = FILE.replace("n_runs = 8", "").replace("seed = 1", "Seed = 1")

    def seeds(storage, *options):
        assert cli("run", text, "--n-runs", "9", "--storage", storage, *options).code == 0
        with Location.of(storage, tmp_path).stored_study(None) as study:
            return {run.seed for trial in study.trials for run in recorded_runs(trial)}

    first = seeds("a.db")
    second = seeds("b.db", "--seed", "2", "--n-jobs", "2")
    assert len(first) == len(second) == 9 and not first & second
    resumed = cli("run", text, "--n-runs", "9", "--storage", "a.db", "--seed", "2")
    assert "keeps its seed 1" in resumed.err
    assert "--n-jobs must be" in cli("run", FILE, "--n-jobs", "0").err
    assert "--n-runs must be" in cli("run", FILE, "--n-runs", "2").err


def test_advice_names_commands_and_keys(cli):
    cli.runner("same", "echo 1")
    text = """
        command = ["./same", "{mode}"]
        n_runs = 8
        n_confirm = 0
        storage = ":memory:"
        space.mode = { choices = ["a", "b"] }
    """
    printed = cli("run", text).out
    assert "`robustune run`" in printed and "{seed}" in printed
    assert "robustune." not in printed and "random_state" not in printed


@pytest.mark.slow
def test_advice_on_a_criterion_spells_it_as_a_tuning_file_does(cli):
    cli.runner("coin", "echo $(($1 % 2))")
    text = """
        command = ["./coin", "{seed}", "{mode}"]
        n_runs = 30
        seed = 0
        storage = ":memory:"
        space.mode = { choices = ["a", "b", "c"] }
    """
    ran = cli("run", text)
    assert '"threshold_probability:' in ran.out and "Mean()" not in ran.out + ran.err


@pytest.mark.parametrize("words", [["--version"], ["run", "--help"], ["tell", "--help"]])
def test_help_loads_no_dependency(words):
    command = [sys.executable, "-X", "importtime", "-m", "robustune", *words]
    ran = subprocess.run(command, capture_output=True, text=True)
    assert ran.returncode == 0 and "argparse" in ran.stderr and "numpy" not in ran.stderr


@pytest.mark.parametrize(
    "keys",
    ['instances = ["a", 7]\nprotocol = "irace"', 'instances = ["a", "b"]\nperturb = { x = 0.1 }'],
)
def test_the_export_has_the_ids_that_the_program_got(cli, keys):
    cli.runner("noting", 'echo "$4"')
    text = f"""
        command = ["./noting", "{{seed}}", "{{configuration_id}}", "{{instance_id}}", "{{x}}{{n}}"]
        n_runs = 8
        n_confirm = 2
        test_instances = ["c"]
        {keys}
        space.x = {{ type = "float", low = 0, high = 1, digits = 2, default = 1 }}
        space.n = {{ type = "int", low = 1, high = 3, default = 5 }}
    """
    assert cli("run", text).code == 0
    exported = [[row["seed"], row["configuration_id"], row["instance_id"]] for row in cli.rows()]
    assert exported == [call[:3] for call in cli.calls()]
