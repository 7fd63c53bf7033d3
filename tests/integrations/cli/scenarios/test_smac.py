import io
import json
import sys
import tempfile
import tomllib
import warnings
from itertools import product
from pathlib import Path

import ConfigSpace
import optuna
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from robustune.integrations.cli import scenarios
from robustune.integrations.cli._space import read_space
from robustune.integrations.cli._tuning_file import TuningFile

with warnings.catch_warnings(action="ignore"):
    from ConfigSpace.read_and_write import pcs, pcs_new

pytestmark = [
    pytest.mark.skipif(sys.platform == "win32", reason="the wrappers are shell scripts"),
    pytest.mark.filterwarnings("ignore::DeprecationWarning"),
]

OLD = """
luby{0,1}[1]   # restarts
@1:mode {fast, +, x} [x]
first-restart [1, 1000] [100]il
decay [0.5, 1] [0.95]l
Conditionals:
first-restart | luby in {1}
first-restart | @1:mode in {+, x}
{luby=0, @1:mode=fast}
"""
NEW = """
effort ordinal {low, mid, high} [mid]
kind categorical {a, b, c} [a]
n integer [1, 9] [3] log
rate real [0.001, 1] [0.1]log
rate | effort > low && kind != c || n < 3
{kind=b, effort=high}
"""
SCENARIO = """algo = sh ./wrapper --mem 100
execdir = .
paramfile = solver/params.pcs
deterministic = 0
run_obj = runtime
overall_obj = mean10
cutoff_time = 5
tunerTimeout = 60
instance_file = train.txt
feature_file = features.csv
"""


@pytest.fixture
def convert(cli):
    def convert(parameters=OLD, old="", new=""):
        cli.runner("wrapper", "echo Result for ParamILS: SAT, 1.5, 0, 0, $7")
        (cli.folder / "tuning.toml").unlink(missing_ok=True)
        cli.write("solver/params.pcs", parameters)
        cli.write("train.txt", "a.cnf UNSAT 7\nb.cnf\n")
        cli.write("scenarios/sat/scenario.txt", SCENARIO.replace(old, new))
        ran = cli("init", None, "--from", str(cli.folder / "scenarios/sat/scenario.txt"))
        if ran.code == 0:
            ran.table = tomllib.loads((cli.folder / "tuning.toml").read_text())
        return ran

    return convert


@pytest.mark.slow
def test_the_wrapper_is_called_as_smac_calls_it_until_the_time_is_spent(cli, convert):
    converted = convert()
    assert "Dropped feature_file" in converted.err and converted.table["failure_value"] == 50
    assert cli("run").code == 0
    calls = cli.calls()
    assert 36 <= len(calls) <= 41
    assert " ".join(calls[0][7:]) == "-luby 1 -@1:mode x -first-restart 100 -decay 0.95"
    assert {tuple(call[2:4]) for call in calls} == {("a.cnf", "UNSAT 7"), ("b.cnf", "0")}
    for _, _, _, _, cutoff, length, seed, *_ in calls:
        assert 0 < float(cutoff) <= 5 and length == "2147483647" and seed.isdigit()


@pytest.mark.parametrize(("text", "reader"), [(OLD, pcs), (NEW, pcs_new)], ids=["old", "new"])
def test_it_allows_just_the_configurations_that_configspace_allows(convert, text, reader):
    table, theirs = convert(text).table, reader.read(io.StringIO(text))
    ours, verdicts = read_space(table["space"], table["forbidden"]), set()
    study = optuna.create_study(sampler=optuna.samplers.RandomSampler(0))

    def as_theirs(params):
        texts = {k: str(v) for k, v in params.items() if "choices" in table["space"][k]}
        return ConfigSpace.Configuration(theirs, params | texts)

    assert as_theirs(ours.baseline()) == theirs.get_default_configuration()
    for _ in range(60):
        params = ours(study.ask())
        verdicts.add(ours.forbids(params))
        if ours.forbids(params):
            with pytest.raises(ConfigSpace.exceptions.ForbiddenValueError):
                as_theirs(params)
        else:
            as_theirs(params).check_valid_configuration()
    assert verdicts == {True, False}


TESTS = {  # each with what it means
    "effort > low": lambda effort, n: effort != "low",
    "effort<high": lambda effort, n: effort != "high",
    "effort in {low,high}": lambda effort, n: effort != "mid",
    "effort != mid": lambda effort, n: effort != "mid",
    "n == 2": lambda effort, n: n == 2,
    "n < 3": lambda effort, n: n < 3,
    "n in { 1, 3 }": lambda effort, n: n in (1, 3),
}


def few(strategy):
    return st.lists(strategy, min_size=1, max_size=2)


@settings(derandomize=True, database=None, deadline=None, max_examples=40)
@given(few(few(few(st.sampled_from(list(TESTS))))))
def test_every_line_of_a_childs_conditions_must_hold_and_and_binds_tighter_than_or(lines):
    texts = ["rate | " + " || ".join(map(" && ".join, line)) for line in lines]
    with tempfile.TemporaryDirectory() as name:
        scenario = Path(name, "scenario.txt")
        scenario.write_text(SCENARIO.replace("solver/", ""))
        Path(name, "params.pcs").write_text("\n".join([*texts, *NEW.splitlines()[:5]]))
        text, _ = scenarios.converted(scenario, Path(name, "tuning.toml"))
    rate = read_space(tomllib.loads(text)["space"]).parameters["rate"]
    for effort, n in product(["low", "mid", "high"], [1, 2, 3]):
        holds = [any(all(TESTS[t](effort, n) for t in term) for term in line) for line in lines]
        assert rate.is_active({"effort": effort, "n": n}) == all(holds)


def test_a_forbidden_clause_may_be_an_expression(convert):
    table = convert(NEW + "{kind == c && n != 3 || effort <= low}\n{n < rate}").table
    assert table["forbidden"][1:] == ['kind == "c" and n != 3 or effort == "low"', "n < rate"]


@pytest.mark.parametrize("form", ["json", "yaml"])
def test_configspace_reads_its_own_files(cli, convert, form):
    expected = convert(NEW + "{n < rate}").table
    theirs = pcs_new.read(io.StringIO(NEW))
    theirs.add(
        ConfigSpace.Constant("on", True), ConfigSpace.Categorical("w", [1, 2], weights=[1, 3])
    )
    theirs.add(ConfigSpace.ForbiddenLessThanRelation(theirs["n"], theirs["rate"]))
    getattr(theirs, f"to_{form}")(cli.folder / f"solver/params.{form}")
    ran = convert("", "params.pcs", f"params.{form}")
    assert ran.table["space"].pop("on") == {"choices": ["True"], "default": "True"}
    assert ran.table["space"].pop("w") == {"choices": [1, 2], "default": 2}
    assert ran.table["space"] == expected["space"] and "the prior of w" in ran.err
    assert sorted(ran.table["forbidden"]) == expected["forbidden"]
    cli.write(f"solver/params.{form}", "[1")
    assert f"params.{form}: ConfigSpace cannot read it" in convert("", "s.pcs", f"s.{form}").err


def test_quality_is_tuned_without_a_penalty_and_a_deterministic_program_gets_no_seed(convert):
    table = convert(OLD, "0\nrun_obj = runtime", "1\nrun-obj = QUALITY\nwallclock_limit = 9").table
    assert not table.keys() & {"measure", "cutoff", "failure_value", "capping"}
    assert table["command"][6:9] == ["5", "2147483647", "-1"] and table["timeout"] == 9


@pytest.mark.parametrize(("line", "expected"), [("", True), ("deterministic = 0", False)])
def test_a_program_is_deterministic_unless_the_scenario_says_otherwise(convert, line, expected):
    ran = convert(OLD, "deterministic = 0", line)
    assert ran.table.get("deterministic", False) == expected
    assert ("{seed}" in ran.table["command"]) != expected
    assert ("taken for deterministic" in ran.err) == expected


@pytest.mark.slow
@pytest.mark.parametrize("n_jobs", ["1", "3"])
def test_abort_ends_the_tuning_which_the_same_command_resumes(cli, convert, n_jobs):
    convert(OLD, "tunerTimeout = 60", "runcount_limit = 12")
    status = '$(test "$(wc -l < ../calls)" -gt 3 && echo ABORT || echo SAT)'
    cli.runner("wrapper", f"echo Result for SMAC: {status}, 1.5, 0, 0, 1")
    ran = cli("run", None, "--n-jobs", n_jobs)
    assert ran.code == 1 and "ABORT" in ran.err and "the same command resumes" in ran.err
    assert len(cli.calls()) <= 6
    cli.runner("wrapper", "echo Result for SMAC: SAT, 1.5, 0, 0, 1")
    assert cli("run").code == 0
    assert [row["failed"] for row in cli.rows()] == ["False"] * 12


def test_a_job_whose_output_says_abort_stays_out(cli, convert):
    convert()
    job = json.loads(cli("ask").out)
    cli.write("output", "Result for SMAC: ABORT, 0, 0, 0, 1")
    ran = cli("tell", None, job["id"], "--stdout", str(cli.folder / "output"))
    assert ran.code == 2 and "ABORT" in ran.err
    assert json.loads(cli("status").out)["pending"] == [job]


@pytest.mark.parametrize(
    ("old", "new", "place", "message"),
    [
        ("mean10", "median", "scenario.txt, line 6", "must be a mean"),
        ("cutoff_time = 5", "", "scenario.txt, line 5", "needs a cutoff_time"),
        ("tunerTimeout = 60", "", "scenario.txt", "no budget"),
        ("instance_file", "instance_seed_file", "scenario.txt, line 9", "fixes the seeds"),
        ("params.pcs", "none.pcs", "scenario.txt, line 3", "not there"),
        ("[1]", "[2]", "params.pcs, line 2", "must be one of"),
        ("[100]il", "il", "params.pcs, line 4", "this is no parameter"),
        ("[0.5, 1]", "[0, 1]", "params.pcs, line 5", "above 0 when log"),
        ("| luby", "| lubi", "params.pcs, line 7", "Did you mean 'luby'?"),
        ("mode=fast", "mode=slow", "params.pcs, line 9", "must be one of"),
    ],
)
def test_a_mistake_is_refused_at_its_line(convert, old, new, place, message):
    ran = convert(OLD.replace(old, new), old, new)
    assert ran.code == 2 and f"{place}: " in ran.err and message in ran.err


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("numberOfRunsLimit = 70", {"n_runs": 70}),
        (
            "tunertime-limit = 70\nruncount-limit = 2147483647",
            {"total_run_time": 70, "n_runs": None},
        ),
        ("wallClockLimit = 70\nseed = 0", {"timeout": 70, "seed": 0}),
        ("runcount-limit = 70\nuse-instances = false", {"instances_file": None}),
    ],
)
def test_a_setting_is_known_by_each_of_its_names(convert, line, expected):
    table = convert(OLD, "tunerTimeout = 60", line).table
    assert {key: table.get(key) for key in expected} == expected


def test_instance_lines_may_be_csv_but_may_not_fix_the_seeds(cli, convert):
    table = convert().table
    cli.write("d.cnf", "")
    cli.write("train.txt", '"a.cnf","SAT"\n"b, c.cnf", "UNSAT 7"\nd.cnf,SAT\nf1,10\ne.cnf 1,2')
    instances = TuningFile(cli.folder / "tuning.toml", table).program()["instances"]
    assert [one.words for one in instances] == [
        ["a.cnf", "SAT"],
        ["b, c.cnf", "UNSAT 7"],
        ["d.cnf", "SAT"],
        ["f1,10"],
        ["e.cnf", "1,2"],
    ]
    for line in ('"11","a.cnf"', "11,a.cnf,SAT", "11 a.cnf"):
        cli.write("seeded.txt", line)
        assert "line 1: each line begins with a seed" in convert(OLD, "train.", "seeded.").err


@pytest.mark.parametrize("joined", [None, ConfigSpace.AndConjunction, ConfigSpace.OrConjunction])
def test_a_condition_on_an_inactive_parent_is_judged_as_configspace_judges_it(cli, convert, joined):
    theirs = ConfigSpace.ConfigurationSpace({"on": ["y", "n"], "a": ["x", "z"], "k": ["p", "q"]})
    differs = ConfigSpace.NotEqualsCondition(theirs["k"], theirs["a"], "x")
    is_off = ConfigSpace.EqualsCondition(theirs["k"], theirs["on"], "n")
    theirs.add(ConfigSpace.EqualsCondition(theirs["a"], theirs["on"], "y"))
    theirs.add(joined(differs, is_off) if joined else differs)
    cli.write("solver/params.json", "")
    theirs.to_json(cli.folder / "solver/params.json")
    ours = read_space(convert("", "params.pcs", "params.json").table["space"])
    for on, a in product("yn", "xz"):
        params = ours(optuna.trial.FixedTrial({"on": on, "a": a, "k": "p"}))
        ConfigSpace.Configuration(theirs, params).check_valid_configuration()
        assert "k" in params or on == "y"


def test_a_space_as_large_as_auto_wekas_converts(convert):
    lines = ["learner categorical {a, b} [a]"]
    for number in range(800):
        lines += [f"p{number} real [0, 1] [0.5]", f"p{number} | learner == b"]
    assert len(convert("\n".join(lines)).table["space"]) == 801
