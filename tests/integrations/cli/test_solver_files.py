"""The keys of a tuning file that solvers need."""

import json
import os
import shlex
import sqlite3
import sys

import pytest

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="the programs are shell scripts")

SETTINGS = 'seed = 0\ncriterion = "mean"\nprogress = false\n'
X = '[space]\nx = { type = "float", low = 1, high = 2 }\n'
PLAIN = f'command = ["./solver", "{{x}}", "{{instance}}"]\nn_runs = 10\n{SETTINGS}'
SPACE = """
command = ["./solver", "{effort}", "{n}", "{k}", "{rate}", "--extra={extra}"]
n_runs = 60
n_repeats = 1
storage = ":memory:"
forbidden = ["n % 3 != 0", 'effort == "high" and k + extra > 9']
initial = [{ effort = "low", n = 9 }]

[space]
k = { type = "int", low = 1, high = "n / 2", default = 2 }
effort = { choices = ["low", "medium", "high"], ordered = true, default = "medium" }
n = { type = "int", low = 1, high = 20, default = 6 }
rate = { type = "float", low = 0.01, high = 1, log = true, digits = 2, default = 0.5 }
extra = { type = "float", low = 0, high = 9, digits = 1, default = 1.5, when = 'effort > "low"' }
"""


@pytest.fixture
def cli(cli):
    cli.runner("solver", "echo $1")
    return cli


@pytest.mark.slow
@pytest.mark.parametrize("sampler", ["robust", "random"])
def test_every_run_keeps_to_the_conditions_bounds_digits_and_forbidden_rules(cli, sampler):
    cli.runner("solver", "echo $4")
    ran = cli("run", f'{SETTINGS}sampler = "{sampler}"\n{SPACE}')
    calls = cli.calls()
    assert (ran.code, ran.err, len(calls)) == (0, "", 60)
    assert calls[0] == ["medium", "6", "2", "0.5", "--extra=1.5"]
    assert ["low", "9"] in [call[:2] for call in calls[:6]]
    assert {call[0] for call in calls} == {"low", "medium", "high"}
    for effort, n, k, rate, *extra in calls:
        extra = [float(one.removeprefix("--extra=")) for one in extra]
        assert int(n) % 3 == 0 and 1 <= int(k) <= int(n) / 2 and len(rate) <= 4
        assert len(extra) == (effort != "low") and [round(one, 1) for one in extra] == extra
        assert effort != "high" or int(k) + extra[0] <= 9
    assert shlex.split(ran.out.partition("As arguments: ")[2]) in calls


def test_the_export_has_the_rounded_values_that_were_run(cli):
    text = PLAIN.replace(', "{instance}"', "") + X.replace(" }", ", log = true, digits = 2 }")
    (best,) = json.loads(cli("run", text, "--json").out)["arguments"]
    assert [row["param_x"] for row in cli.rows()] == [x for (x,) in cli.calls()]
    assert len(best) <= 4


@pytest.mark.slow
def test_thousands_of_instances_fit_an_attr_of_mysql_and_a_change_is_still_noticed(cli):
    cli.write("list.txt", "".join(f"some/long/folder/instance-{i:05}.cnf\n" for i in range(3000)))
    assert cli("run", f'{PLAIN}instances_file = "list.txt"\n{X}').err == ""
    assert [row["instance_name"] for row in cli.rows()] == [call[1] for call in cli.calls()]
    stored = sqlite3.connect(cli.folder / "tuning.db")
    assert stored.execute(
        "SELECT max(length(value_json)) < 65535 FROM study_user_attributes"
    ).fetchone()[0]
    assert cli("run").err == ""
    cli.write("list.txt", (cli.folder / "list.txt").read_text().replace("00007", "x"))
    assert "instances changed" in cli("run").err


@pytest.mark.parametrize(
    ("old", "new", "line", "message"),
    [
        ("k + extra", "k + etxra", 6, "Did you mean 'extra'?"),
        ('effort > "low"', 'effort > "lo"', 14, 'effort is never "lo"'),
        ('"n / 2"', '"effort"', 10, "effort is a text, where a number belongs"),
        ("high = 20", 'high = "k"', 10, "goes in a circle"),
        ("low = 0.01", "low = 0.001", 13, "more decimal places than digits"),
        (", default = 6", "", 12, "space.n has no default, though others have"),
        ('default = "medium"', 'default = "mid"', 11, "space.effort.default must be one of"),
        ("n = 9", "n = 99", 7, "initial[0].n is 99, which n cannot be"),
        ("n = 9", "n = 8", 7, "'n % 3 != 0' forbids that"),
        ("n_repeats = 1", "capping = true", 4, "capping needs a running time"),
        ("n_repeats = 1", "n_repeats = 0", 4, "n_repeats must be at least 1"),
        ("{rate}", "{cap}", 2, "Give it a cutoff"),
    ],
)
def test_a_mistake_is_told_with_its_line_before_any_run(cli, old, new, line, message):
    ran = cli("run", SPACE.replace(old, new))
    assert ran.code == 2 and f"tuning.toml, line {line}: " in ran.err and message in ran.err
    assert not os.path.exists("calls")


def test_a_rule_in_a_list_of_several_lines_is_told_with_its_own(cli):
    rules = 'forbidden = [\n  "x > 1", # a [comment\n\n  """x\n> 2""",\n  "y > 1",\n]\n'
    assert "line 6: forbidden[2] is 'y > 1', but 'y' is not" in cli("run", rules + PLAIN + X).err


def test_a_wholly_forbidden_space_is_an_error(cli):
    ran = cli("run", f'{PLAIN}instances = [1]\nforbidden = "x > 0"\n{X}')
    assert ran.code == 2 and "forbid" in ran.err and not os.path.exists("calls")


@pytest.mark.parametrize(
    "extra",
    [
        pytest.param("# " + "x" * 2**20, id="size"),
        pytest.param(".".join("a" * 40_000) + " = 1", id="dotted key"),
        pytest.param("[" + ".".join(['"a"'] * 40_000) + "]", id="dotted table"),
        pytest.param("env = " + "[" * 5000 + "]" * 5000, id="lists"),
        pytest.param("env = " + "{a=" * 5000, id="tables"),
        pytest.param("timeout = " + "9" * 5000, id="digits"),
        pytest.param(f"space.y.choices = {list(range(100_000))}", id="choices"),
        pytest.param("".join(f"space.p{i}.choices = [1]\n" for i in range(9000)), id="parameters"),
        "sampler = { name = 'robust', n_repeats = 1000000000000 }",
        "n_jobs = 1000000000000",
        "pattern = '((a{1000}){1000}){1000}'",
    ],
)
def test_what_is_beyond_a_limit_gets_one_line_that_states_it(cli, extra):
    ran = cli("run", f"{PLAIN}instances = [1]\nspace.x.choices = [1]\n{extra}")
    assert ran.code == 2 and ran.err.count("\n") == 1 and len(ran.err) < 400
    assert any(words in ran.err for words in ("limit", "at most", "more than"))


def test_a_list_file_gives_instances_with_their_arguments_and_the_test_ones_confirm(cli):
    cli.write("list.txt", '\ufeff# training\r\na.cnf\t--best 7 # hard\r\n\r\nb c.cnf\r\n"d e" -x')
    for name in ("data/b c.cnf", "held/out/z.cnf", "held/.hidden"):
        cli.write(name, "")
    keys = (
        'instances_file = "list.txt"\ninstances_folder = "data"\ntest_instances_folder = "held"\n'
    )
    assert cli("run", PLAIN + keys + "n_confirm = 2\n" + X).err == ""
    data, seen = cli.folder / "data", [tuple(call[1:]) for call in cli.calls()]
    assert set(seen[:8]) == {
        (f"{data}/a.cnf", "--best", "7"),
        (f"{data}/b c.cnf",),
        (f"{data}/d e", "-x"),
    }
    assert seen[8:] == [(f"{cli.folder}/held/out/z.cnf",)] * 2
    assert [row["instance_name"] for row in cli.rows()[8:]] == ["out/z.cnf"] * 2


@pytest.mark.slow
def test_the_tuning_file_and_its_storage_are_no_instances_of_their_folder(cli):
    assert cli("run", f'{PLAIN}instances_folder = "."\n{X}').code == 0
    assert cli("run", f'{PLAIN.replace("10", "12")}instances_folder = "."\n{X}').err == ""
    assert {call[1] for call in cli.calls()} == {str(cli.folder / "solver")}


@pytest.mark.parametrize(
    ("name", "content", "advice"),
    [
        ("list.txt", "a.cnf\nb.cnf\n", 'instances_file = "list.txt"'),
        ("data/a.cnf", "", 'instances_folder = "data"'),
        ("graph.txt", "3 2\n1 2\n2 3\n", None),
        ("a.cnf", "p cnf 1 1\n1 0\n", None),
    ],
)
def test_a_pattern_stays_one_but_warns_if_it_looks_like_a_list(cli, name, content, advice):
    cli.write(name, content)
    pattern = name.partition("/")[0]
    ran = cli("run", f'{PLAIN}storage = ":memory:"\ninstances = "{pattern}"\n{X}')
    assert {call[1] for call in cli.calls()} == {pattern}
    assert advice in ran.err if advice else ran.err == ""


def test_an_empty_choice_is_warned_of_once_and_a_star_passes_nothing(cli):
    text = (
        PLAIN.replace(', "{instance}"', "") + 'storage = ":memory:"\nspace.x.choices = ["", "-f"]'
    )
    cli.runner("solver", "echo $#")
    assert cli("run", text).err.count('write "{*x}"') == 1
    ran = cli("run", text.replace("{x}", "{*x}"), "--json")
    assert ran.err == "" and json.loads(ran.out)["estimate"]["value"] == 0


@pytest.mark.slow
def test_a_time_budget_alone_counts_reported_times_with_time_outs_at_their_penalty(cli):
    cli.runner("solver", "echo $1")
    text = f"""{SETTINGS}command = ["./solver", "{{x}}", "{{cap}}"]
        total_run_time = 80\ncutoff = 8\nfailure_value = 80
        space.x = {{ type = "int", low = 1, high = 12 }}"""
    result = json.loads(cli("run", text, "--json").out)
    rows = cli.rows()
    assert result["estimate"]["confirmed"] and result["estimate"]["value"] < 4
    assert 70 <= sum(min(int(x), 8) for x, _ in cli.calls()) <= 88
    assert {row["failed"] == "True" for row in rows if int(row["param_x"]) >= 8} == {True}
    assert {cap for _, cap in cli.calls()} == {"8"}


def test_time_outs_with_a_penalty_are_not_taken_for_a_broken_program(cli):
    cli.runner("solver", "if [ $(wc -l < ../calls) -le 45 ]; then echo $2; else echo $1; fi")
    text = f"""{SETTINGS}command = ["./solver", "{{x}}", "{{cap}}"]\nstorage = ":memory:"
        n_runs = 70\ncutoff = 5\nsampler = "random"\nn_repeats = 2\n{X}"""
    cli("run", f"failure_value = 50\n{text}")
    assert len(cli.calls()) == 70
    os.remove("calls")
    assert "all 20 runs have failed" in cli("run", text).err


def test_capping_tells_the_program_less_than_the_cutoff_and_fails_no_run(cli):
    text = f"""{SETTINGS}command = ["./solver", "{{x}}", "{{cap}}", "{{instance}}"]
        n_runs = 40\nstorage = ":memory:"\ncutoff = 500\ncapping = true\ninstances = [1, 2]
        space.x = {{ type = "int", low = 1, high = 400, log = true, default = 3 }}"""
    result = json.loads(cli("run", text, "--json").out)
    assert result["n_failed"] == 0 and result["n_pruned"] > 0 and result["best_params"]["x"] <= 3
    assert min(float(cap) for _, cap, _ in cli.calls()) <= 6


def test_workers_have_numbers_of_their_own_and_info_is_exported(cli):
    cli.runner("solver", """mkdir lock$2 && touch seen$2 || exit 1
        for _ in $(seq 600); do test -f seen0 -a -f seen1 || sleep 0.05; done; rmdir lock$2
        echo '{"value": 1, "info": {"worker": '$2', "note": "=1+1"}}'""")  # fmt: skip
    assert cli("run", PLAIN.replace("{instance}", "{worker}") + "n_jobs = 2\n" + X).code == 0
    rows = cli.rows()
    assert {(float(row["info_worker"]), row["info_note"]) for row in rows} == {
        (0, "'=1+1"),
        (1, "'=1+1"),
    }


@pytest.mark.slow
def test_a_password_in_the_command_is_neither_stored_nor_printed(cli):
    cli.runner("solver", 'echo "$@" >&2; case $1 in 1.[0-4]*) exit 1;; esac; echo $1')
    secrets = '"db://me:hunter2@host/{x}", "--password", "hunter2"'
    text = PLAIN.replace('"{instance}"', secrets).replace("10", "16") + X
    shown = [cli("run", text), cli("run", None, "--json"), cli("export"), cli("status")]
    assert all("hunter2" not in ran.out + ran.err and "changed" not in ran.err for ran in shown)
    assert "hunter2" in cli.calls()[0] and "--password ***" in shown[2].out
    assert "hunter2" not in "".join(sqlite3.connect(cli.folder / "tuning.db").iterdump())


def test_a_hash_in_a_name_that_exists_begins_no_comment(cli):
    cli.write("list.txt", 'run#1.cnf\nrun#2.cnf --best 7 # hard\n"r #3" -x#y\nr #3 # whole\ngone#4')
    for name in ("run#1.cnf", "run#2.cnf", "r #3"):
        cli.write(name, "")
    ran = cli(
        "run", f'{PLAIN}storage = ":memory:"\ninstances_file = "list.txt"\nn_confirm = 5\n{X}'
    )
    seen = {" | ".join(call[1:]) for call in cli.calls()}
    assert seen == {"run#1.cnf", "run#2.cnf | --best | 7", "r #3 | -x", "r #3", "gone"}
    assert "the # in line 5 begins a comment" in ran.err


def test_a_rule_that_can_never_hold_gets_a_warning(cli):
    ran = cli("run", f'{PLAIN}storage = ":memory:"\ninstances = [1]\nforbidden = "x > 2"\n{X}')
    assert ran.code == 0 and "forbidden[0] can never hold" in ran.err
