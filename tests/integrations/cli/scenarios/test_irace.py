import json
import re
import sys
import tomllib

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from robustune.integrations.cli import scenarios
from robustune.integrations.cli._space import read_space
from robustune.integrations.cli._tuning_file import TuningFile
from robustune.integrations.command import CommandError

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="the runners are shell scripts")

PARAMETERS = """# name switch type domain
algo    "--"        c      (as, "mmas", acs)
flags   ""          c      ("", "-f -k")
search  "--ls "     o(0,1,2)
ants    "--ants="   i,log  (4, 2 * 50)
elite   "--elite "  i      (1, "ants / 2")   | algo %in% c("as", "gone") && search != 0
q.0     "--q "      r,log  (0.00001, 0.001)  | algo == "acs"  # tiny
seed    "--kind "   c      (0.10)
"""
FORBIDDEN = 'ants %% 2 != 0\nsearch == "2" & elite > 3\n'
FILES = {
    "scenario.txt": """trainInstancesDir <- './in'
trainInstancesFile = "list.txt"  # with arguments
configurationsFile = "start.txt"
execDir = "work"
maxExperiments = 6 * 10; seed = 1
firstTest = 5
testInstancesFile = ""
""",
    "parameters.txt": f"{PARAMETERS}[forbidden]\n{FORBIDDEN}[global]\ndigits = 6\n",
    "list.txt": "a.tsp --best 7\nb.tsp\n",
    "start.txt": 'ants algo flags search elite q.0\n10 as "" 1 2 NA\n20 mmas "-f -k" 0 <NA> NA\n',
    "work/.keep": "",
    "in/a.tsp": "",
}
CALL = re.compile(
    r"--(?P<algo>as|mmas|acs)(\|-f\|-k)?\|--ls\|(?P<search>[012])\|--ants=(?P<ants>\d+)"
    r"(\|--elite\|(?P<elite>\d+))?(\|--q\|(?P<q>0\.00\d{1,4}))?\|--kind\|0\.10"
)


@pytest.fixture
def convert(cli):
    def convert(saved=str, **changes):
        """Each change is a file's stem with a pair of an old text and a new one."""
        cli.runner("target-runner", "echo 1.5 2")
        (cli.folder / "tuning.toml").unlink(missing_ok=True)
        for name, text in FILES.items():
            old, new = changes.get(name.removesuffix(".txt"), ("", ""))
            assert old in text
            cli.write(name, saved(text.replace(old, new, 1)))
        ran = cli("init", None, "--from", str(cli.folder / "scenario.txt"))
        if ran.code == 0:
            ran.table = tomllib.loads((cli.folder / "tuning.toml").read_text("utf-8"))
        return ran

    return convert


@pytest.mark.slow
def test_the_runner_is_called_as_irace_calls_it(cli, convert):
    assert "Dropped firstTest" in convert().err
    cli.runner("target-runner", "test -f .keep && echo 1.5")
    ran = cli("run", None, "--json", "-q")
    assert (ran.code, ran.err, len(cli.calls())) == (0, "", 60)
    assert json.loads(ran.out)["labels"] == ["mean rank"]
    ids, switches = {}, []
    for configuration, instance_id, seed, instance, *rest in cli.calls():
        assert instance == f"{cli.folder}/in/{'ab'[int(instance_id) - 1]}.tsp" and seed.isdigit()
        if instance_id == "1":
            assert [rest.pop(0), rest.pop(0)] == ["--best", "7"]
        switches.append("|".join(rest))
        assert ids.setdefault(int(configuration), rest) == rest
        call = CALL.fullmatch(switches[-1])
        ants, elite = int(call["ants"]), int(call["elite"] or 0)
        assert ants % 2 == 0 and elite <= ants / 2 and not (call["search"] == "2" and elite > 3)
        assert bool(elite) == (call["algo"] == "as" and call["search"] != "0")
        assert bool(call["q"]) == (call["algo"] == "acs")
    assert list(dict.fromkeys(switches))[:2] == [
        "--as|--ls|1|--ants=10|--elite|2|--kind|0.10",
        "--mmas|-f|-k|--ls|0|--ants=20|--kind|0.10",
    ]
    assert "|".join(json.loads(ran.out)["arguments"]) in switches


def test_a_missing_folder_is_named_but_does_not_stop_the_conversion(cli, convert):
    ran = convert(scenario=("./in", "./gone"))
    assert ran.table["instances_folder"] == "gone"
    assert f"needs {cli.folder}/gone, which is not there yet" in ran.err


def test_an_empty_file_of_configurations_is_named(convert):
    assert "start.txt holds no configuration" in convert(start=(FILES["start.txt"], "")).err


def test_irace_3_gives_the_same_file_as_irace_4(cli, convert):
    expected = convert().table
    cli.write("forbidden.txt", FORBIDDEN)
    older = {
        "scenario": ("firstTest", 'forbiddenFile = "forbidden.txt"\ndigits = 6\nfirstTest'),
        "parameters": (FILES["parameters.txt"], PARAMETERS),
    }
    assert convert(**older).table == expected


@pytest.mark.parametrize(
    "saved",
    [
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.replace("\n", "\r").encode("utf-16"),
        lambda text: text.replace("\n", "  # López\n\n").encode("cp1252"),
        lambda text: re.sub("  +", "\t", text).rstrip(),
    ],
    ids=["CRLF and a mark", "CR and UTF-16", "comments in cp1252", "tabs and no last newline"],
)
def test_files_as_people_save_them_give_the_same_file(convert, saved):
    assert convert(saved).table == convert().table


@pytest.mark.parametrize(
    ("lines", "settings", "bound"),
    [
        (
            "boundMax = 5\nboundPar = 10",
            {"cutoff": 5, "failure_value": 50, "capping": True},
            "{cap}",
        ),
        ("boundMax = 5\nboundPar = 10\ncapping = 0", {"cutoff": None, "capping": None}, "5"),
        ("boundMax = 5\ndigits = 2", {"capping": None}, "5"),
        ("parallel = 3\ntargetRunnerTimeout = 9", {"n_jobs": 3, "run_timeout": 9}, ["--{algo}"]),
    ],
)
def test_a_budget_in_time_and_its_bound_keep_their_meaning(convert, lines, settings, bound):
    table = convert(scenario=("maxExperiments = 6 * 10", f"maxTime = 600\n{lines}")).table
    assert table["total_run_time"] == 600 and "n_runs" not in table
    assert {key: table.get(key) for key in settings} == settings and table["command"][5] == bound


def test_a_launcher_a_command_line_and_aclib_shape_the_call(convert):
    line = 'targetCmdline = "-u {targetRunner} {targetRunnerArgs} -s{seed}"'
    table = convert(scenario=("firstTest", f'targetRunnerLauncher = "python"\n{line}\nmu')).table
    assert table["command"][:3] == ["python", "-u", "../target-runner"]
    assert table["command"][-1] == "-s{seed}"
    table = convert(scenario=("firstTest = 5", "aclib = 1")).table
    assert table["protocol"] == "aclib"
    assert table["command"][1:6] == ["--instance", "{instance}", "--seed", "{seed}", "--config"]


@pytest.mark.parametrize(
    ("condition", "holds"),
    [
        ("!(elite %in% c(3, 4))", True),  # as irace 4.4 was seen to judge them
        ("!(elite == 3)", False),
        ("elite > 1 | search == 2", True),
        ('search >= 1 & ants == "8" & algo != "gone"', True),
        ("is.na(elite) & seed == 0.1", False),
    ],
)
def test_a_condition_has_the_meaning_that_it_has_in_r(convert, condition, holds):
    table = convert(parameters=("ants %% 2 != 0", condition), start=(FILES["start.txt"], "")).table
    space = read_space(table["space"], table["forbidden"])
    assert space.forbids({"algo": "acs", "search": 2, "ants": 8, "seed_": "0.10"}) == holds


@pytest.mark.parametrize(
    ("file", "old", "new", "line", "message"),
    [
        ("scenario", "firstTest = 5", 'targetEvaluator = "./e"', 6, "targetEvaluator needs"),
        ("scenario", "firstTest = 5", "repairConfiguration = function(x) {", 6, "function in R"),
        ("scenario", "firstTest = 5", 'batchmode = "slurm"', 6, "robustune ask"),
        ("scenario", "firstTest", "frstTest", 6, "Did you mean 'firstTest'?"),
        ("scenario", '"list.txt"', 'paste0("a", "b")', 2, "not R code"),
        ("scenario", "6 * 10", "many", 5, "maxExperiments must be a number"),
        ("scenario", "start.txt", "none.txt", 3, "no such file"),
        ("scenario", "firstTest = 5", "capping = 1", 6, "capping needs boundMax"),
        ("parameters", '"--ls "', "--ls", 4, "a switch in double quotes"),
        ("parameters", "i,log", "x", 5, "the type must be"),
        ("parameters", "(4, 2 * 50)", "(4, 2)", 5, "ants.low (4) is above"),
        ("parameters", "(4, 2 * 50)", "(4, 5, 6)", 5, "must be (low, high)"),
        ("parameters", "(0,1,2)", "(0,1,2,1)", 4, "has 1 twice"),
        ("parameters", "flags ", "algo ", 3, "algo is there twice"),
        ("parameters", 'algo == "acs"', 'aglo == "acs"', 7, "Did you mean 'algo'?"),
        ("parameters", 'algo == "acs"', 'system("ls")', 7, "a function must be one of"),
        ("parameters", 'algo == "acs"', "search < 10", 7, "by the alphabet"),
        ("parameters", 'algo == "acs"', 'ants < "10"', 7, "by the alphabet"),
        ("parameters", "-f -k", "$HOME", 3, "robustune uses no shell"),
        ("parameters", "%% 2", "%% ", 10, "stands where"),
        ("start", "20 mmas", "21 mmas", 3, "forbids that"),
        ("start", "10 as", "11 as", 2, "forbids that"),
        ("start", "10 as", "500 as", 2, "outside (4, 100)"),
        ("start", " 1 2 NA", " 1", 2, "4 values for 6 names"),
        ("list", "b.tsp", "$DATA/b.tsp", 2, "robustune uses no shell"),
    ],
)
def test_a_mistake_or_a_change_of_meaning_is_refused_at_its_line(
    cli, convert, file, old, new, line, message
):
    unused = {"start": (FILES["start.txt"], "")} if file == "parameters" else {}
    ran = convert(**{file: (old, new)}, **unused)
    assert ran.code == 2 and f"{file}.txt, line {line}: " in ran.err and message in ran.err
    assert ran.err.count("\n") == 1 and not (cli.folder / "tuning.toml").exists()


@pytest.mark.slow
@settings(
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=100,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
@given(st.sampled_from(list(FILES)[:4]), st.floats(0, 1), st.integers(0, 6), st.text(max_size=4))
def test_a_damaged_file_gives_a_tuning_file_or_a_message_with_a_place(cli, name, at, cut, put):
    for other, text in FILES.items():
        start = int(at * len(text))
        cli.write(other, text[:start] + put + text[start + cut :] if other == name else text)
    try:
        text, _ = scenarios.converted(cli.folder / "scenario.txt", cli.folder / "tuning.toml")
    except ValueError as error:
        assert str(error).startswith(str(cli.folder))
    else:
        assert tomllib.loads(text)["space"]


@pytest.fixture
def small(cli):
    def small(settings="", parameters='x "-x " i (1, 9)', answer="echo 1", files=()):
        """Converts a scenario whose instances are Instances/a and Instances/b."""
        cli.runner("target-runner", answer)
        (cli.folder / "tuning.toml").unlink(missing_ok=True)
        usual = {"Instances/a": "", "Instances/b": "", "parameters.txt": parameters}
        scenario = {"scenario.txt": f"maxExperiments = 16\n{settings}"}
        for name, text in (usual | scenario | dict(files)).items():
            cli.write(name, text)
        ran = cli("init", None, "--from", str(cli.folder / "scenario.txt"))
        if ran.code == 0:
            ran.table = tomllib.loads((cli.folder / "tuning.toml").read_text("utf-8"))
            ran.file = TuningFile(cli.folder / "tuning.toml", ran.table)
        return ran

    return small


@pytest.mark.slow
def test_runs_in_flight_never_share_a_scratch_file(cli, small):
    small("maxExperiments = 30\nparallel = 12", 'x "-x " c (1, 2)')
    cli.runner("target-runner", "mkdir c$1-$2 && sleep 0.05 && rmdir c$1-$2 && echo $6")
    assert json.loads(cli("run", None, "--json").out)["n_failed"] == 0


def test_the_runners_own_penalty_stands_in_new_files_and_in_those_converted_earlier(small):
    ran = small("boundMax = 10\ncapping = 1", answer="echo 100 10")
    assert "failure_value" not in ran.table  # or a crash would beat a time-out
    earlier = {key: value for key, value in ran.table.items() if key != "keep_timeouts"}
    for table in (ran.table, earlier | {"failure_value": 10}):
        assert (
            TuningFile(ran.file.folder / "t.toml", table).command()({"x": 1}, 0, "a").value == 100
        )
    with pytest.raises(CommandError, match="timed out"):
        small("boundMax = 10\ncapping = 1\nboundPar = 3", answer="echo 100 10").file.command()(
            {"x": 1}, 0, "a"
        )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fast", "slow"), [("9.5 9.5", "100 10"), ("0.1 0.1", "0.7 0.7")], ids=["penalty", "rounded"]
)
def test_a_cost_above_the_cap_stands_if_the_run_was_not_cut_short(cli, small, fast, slow):
    answer = f'case "$*" in *"-x 2"*) echo {slow};; *) echo {fast};; esac'
    small("boundMax = 10\ncapping = 1\nseed = 0", 'x "-x " c (1, 2)', answer)
    assert cli("run").code == 0
    costs = {row["value"] for row in cli.rows() if row["param_x"] == "2"}
    assert costs == {str(float(slow.split()[0]))}


def test_deterministic_is_kept(small):
    assert small("deterministic = 1").table["deterministic"] is True


@pytest.mark.parametrize(
    ("line", "passed"), [("Instances/a", "Instances/a"), ("a", "{}/Instances/a"), ("f1", "f1")]
)
def test_the_default_folder_of_irace_3_is_used_only_if_the_lines_lie_in_it(
    cli, small, line, passed
):
    file = small('trainInstancesFile = "list.txt"', files={"list.txt": f"{line} -v"}).file
    assert file.program()["instances"][0].words == [passed.format(cli.folder), "-v"]


def test_a_folder_goes_before_a_leading_slash_too(cli, small):
    settings = 'trainInstancesFile = "list.txt"\ntrainInstancesDir = "Instances"'
    file = small(settings, files={"list.txt": "/a"}).file
    assert file.program()["instances"][0].words == [f"{cli.folder}/Instances/a"]


@pytest.mark.parametrize("line", ["Instances/*", "~/a", r"a\ b"])
def test_a_line_that_a_shell_would_change_is_refused(small, line):
    ran = small('trainInstancesFile = "list.txt"', files={"list.txt": f"f?\n{line}"})
    assert "list.txt, line 2" in ran.err and "uses no shell" in ran.err


@pytest.mark.parametrize(
    ("domain", "condition", "holding"),  # as irace 4.4.1 was seen to judge them
    [
        ("c (1e-05, 0.1)", "p == 1e-05", ["1e-05"]),
        ("c (1e-05, 0.1)", "p != 0.00001", ["0.1"]),
        ("c (1e-05, 0.1, 1)", "p %in% c(1e-5, 0.10)", ["1e-05", "0.1"]),
        ("c (1e-05, 0.1)", "p == 10^-1", ["0.1"]),
        ("c (100000, 1e+05)", "p == 100000", ["1e+05"]),
        ("c (100000, 1e+05)", "p == 100000L", ["100000"]),
        ("c (0.0001, 0.1)", "p == 0.0001", []),
        ("c (1.5, 2.5, 10)", "as.integer(p) > 1", ["2.5", "10"]),
        ("i (1, 4)", "p %in% 2:3", ["2", "3"]),
        ("i (1, 4)", 'p %in% c("1", "2.0")', ["1"]),
    ],
)
def test_a_number_equals_a_text_as_r_spells_it(small, domain, condition, holding):
    ran = small(parameters=f'p "-p " {domain}\nx "-x " i (1, 9) | {condition}')
    values = ran.table["space"]["p"].get("choices", range(1, 5))
    child = ran.file.space.parameters["x"]
    assert [str(value) for value in values if child.is_active({"p": value})] == holding
    assert ("line 2: the condition of x can never hold" in ran.err) == (not holding)
    assert ("R spells the number as 1e-04" in ran.err) == (not holding)


def test_aclib_mode_passes_a_dash_the_switch_and_15_digits(small):
    command = small("aclib = 1", 'x "x" r (0, 1)\ny "-y " r (0, 1)').file.command()
    assert command.arguments({"x": 1e-5, "y": 1 / 3}) == ["-x", "0.00001", "--y", "0." + "3" * 15]
    assert small("aclib = 1", 'x "x" r (0, 1)').table["space"]["x"]["digits"] == 15


def test_a_seed_of_zero_is_kept_and_a_runner_is_found_on_the_path(small):
    ran = small('seed = 0\ntargetRunner = "sh"\ntestNbElites = 3')
    assert (ran.table["seed"], ran.table["command"][0]) == (0, "sh")
    assert "not there" not in ran.err and "robustune compare" in ran.err


def test_what_is_for_windows_stays_as_written_with_a_warning(small):
    ran = small('targetRunner = "run.bat"', files={"run.bat": "@echo off"})
    assert ran.table["command"][0] == "./run.bat" and "Warning: run.bat is for Windows" in ran.err
    ran = small('targetRunner = "D:/run"\ntrainInstancesDir = "D:\\\\data"\nexecDir = "D:/work"')
    kept = ran.table["command"][0], ran.table["instances_folder"], ran.table["cwd"]
    assert kept == ("D:/run", "D:\\data", "D:/work") and ran.err.count("is for Windows") == 3
    assert "a path of Windows" in small('parameterFile = "D:/parameters.txt"').err
    assert small('trainInstancesDir = ".\\\\Instances"').table["instances_folder"] == "Instances"


@pytest.mark.parametrize(
    "code",
    [
        "library(parallel)",
        "if (interactive()) parallel = 1",
        "scenario$seed <- 1",
        "parallel = parallel::detectCores()",
        "maxTime = 60 * hours\nhours = 2",
        'trainInstancesDir = file.path("a",\n"b")',
    ],
)
def test_r_code_is_named_as_such(small, code):
    ran = small(code)
    assert ran.code == 2 and "line 2" in ran.err and "R code" in ran.err
