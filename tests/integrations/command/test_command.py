import json
import os
import pickle
import signal
import subprocess
import sys
import time
import tracemalloc
import warnings

import psutil
import pytest
from optuna.distributions import FloatDistribution

import robustune
from robustune.integrations.command import Command, CommandError

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX process groups")
PYTHON = [sys.executable, "-I", "-S", "-c"]


def printing(text, **options):
    code = "import sys; sys.stdout.buffer.write(sys.argv[1].encode())"
    return Command([*PYTHON, code, "{text}"], **options)({"text": text}, 0)


@pytest.fixture
def arguments_of(tmp_path):
    def run(template, params, *instance, **options):
        code = "import json, sys; json.dump(sys.argv[1:], open('seen', 'w')); print(0)"
        Command([*PYTHON, code, *template], cwd=tmp_path, **options)(params, 7, *instance)
        return json.loads((tmp_path / "seen").read_text())

    return run


def eventually(condition):
    deadline = time.monotonic() + 120
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.05)
    return condition()


def noted_pids(folder):
    path = folder / "pids"
    return list(map(int, path.read_text().split())) if path.exists() else []


def all_gone(pids):
    def gone(pid):
        try:
            return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    return bool(pids) and eventually(lambda: all(map(gone, pids)))


# Deaf to SIGTERM, with a child, and a grandchild that has lost its parent.
STUBBORN = "trap '' TERM; (sleep 600 & echo $! >> pids); sleep 600 & echo $! $$ >> pids; wait"


@pytest.mark.parametrize(
    ("output", "expected"),
    [
        ("step 1\n2.5\n\n  \n", 2.5),
        ("1\r\n-3e-2\r\n", -0.03),
        ("10%\r99%\r4", 4.0),
        ("\ufeff7", 7.0),
        ("\x1b[32m1.5\x1b[0m", 1.5),
        ("1 2\t3", (1.0, 2.0, 3.0)),
        ("1, 2", (1.0, 2.0)),
        ("[1, 2]", (1.0, 2.0)),
        ('{"value": 3, "note": "x"}', 3.0),
        ('{"value": [1, 2], "constraints": {"g": -1}}', robustune.Outcome((1, 2), {"g": -1})),
    ],
)
def test_the_value_is_the_last_line(output, expected):
    assert printing(output) == expected


@pytest.mark.parametrize("output", ["1\ndone", '{"cost": 1}', "[]", "[1,", '{"value": {}}'])
def test_a_last_line_that_is_no_value_is_quoted(output):
    with pytest.raises(CommandError, match="not a number") as caught:
        printing(output)
    assert output.splitlines()[-1] in str(caught.value)


def test_the_last_match_of_a_pattern_counts_and_each_group_is_a_value():
    output = "cost 9 in 1s\r\ncost 4 in 2s\r\nbye"
    assert printing(output, pattern=r"^cost (\S+) in (\d+)s$") == (4, 2)
    assert printing(output, pattern=r"\d(?=s)") == 2
    with pytest.raises(CommandError, match=r"matches the pattern 'loss'.*'bye'"):
        printing(output, pattern="loss")
    with pytest.raises(CommandError) as caught:
        printing(output, pattern=r"loss (\d+)")
    assert r"the pattern 'loss (\d+)'" in str(caught.value)


def test_the_duration_can_be_the_value_or_one_of_them():
    command = [*PYTHON, "import time; time.sleep(0.1); print(-5)"]
    assert Command(command, measure="duration")({}, 0) >= 0.1
    value, duration = Command(command, measure=["output", "duration"])({}, 0)
    assert value == -5 and duration >= 0.1


def test_a_value_stays_one_argument_whatever_it_holds(arguments_of):
    text = "a b; $(touch x) 'q\" * {seed} \\1 é\n"
    params = {"a b": text, "on": True, "x": 0.1 + 0.2}
    seen = arguments_of(["{a b}", "--on={on}", "{x}", "{seed}", "{instance}"], params, "i j")
    assert seen == [text, "--on=true", "0.30000000000000004", "7", "i j"]


def test_braces_that_are_no_placeholder_stay(arguments_of):
    template = ['{"a": {"b": {x}}}', "{print $1}", "{}", "${{HOME}}", "{{x}}"]
    expected = ['{"a": {"b": 1}}', "{print $1}", "{}", "${HOME}", "{x}"]
    assert arguments_of(template, {"x": 1}) == expected


def test_an_absent_parameter_takes_its_option_with_it(arguments_of):
    template = ["-v", "--depth", "{d}", "-q", "--d={d}", ["set", "d", "{d}"], "end"]
    assert arguments_of(template, {}, conditional=["d"]) == ["-v", "-q", "end"]
    present = ["-v", "--depth", "3", "-q", "--d=3", "set", "d", "3", "end"]
    assert arguments_of(template, {"d": 3}, conditional=["d"]) == present


def test_a_misspelt_placeholder_is_an_error(arguments_of):
    with pytest.raises(ValueError, match="Did you mean 'temp'"):
        arguments_of(["{tmep}"], {"temp": 1})


def test_env_takes_placeholders_and_survives_pickling():
    command = Command([*PYTHON, "import os; print(os.environ['X'])"], env={"X": "{x}"})
    assert pickle.loads(pickle.dumps(command))({"x": 4}, 0) == 4


def test_a_failure_keeps_the_exit_code_and_the_end_of_stderr():
    code = "import sys; print(1); sys.stderr.write('noise ' * 99999 + 'disk full'); sys.exit(10)"
    with pytest.raises(CommandError, match=r"exit code 10.*disk full$") as caught:
        Command([*PYTHON, code])({}, 0)
    assert caught.value.exit_code == 10 and len(caught.value.stderr) <= 1000
    assert Command([*PYTHON, code], exit_codes=[10, 20])({}, 0) == 1


def test_tune_records_the_cause_of_a_failed_run():
    code = "import sys; x = float(sys.argv[1]); print(x) if x < 0.7 else sys.exit('too hot')"
    space = {"x": FloatDistribution(0, 1)}
    result = robustune.tune(Command([*PYTHON, code, "{x}"]), space, n_runs=24, seed=0)
    assert result.best_params["x"] < 0.7
    causes = result.runs["failure"][result.runs["failed"]]
    assert len(causes) and all("exit code 1" in c and c.endswith("too hot") for c in causes)


@pytest.mark.slow
@pytest.mark.parametrize("pattern", [None, r"cost (\d+)"])
def test_a_flood_of_output_does_not_fill_memory(pattern):
    code = (
        "import sys; print('cost 12')\n"
        "for _ in range(40): sys.stdout.write('x' * 2**20); sys.stderr.write('y\\n' * 2**19)\n"
        "print(); print(12)"
    )
    tracemalloc.start()
    try:
        assert Command([*PYTHON, code], pattern=pattern)({}, 0) == 12
        assert tracemalloc.get_traced_memory()[1] < 25 * 2**20
    finally:
        tracemalloc.stop()


def test_a_program_that_reads_stdin_does_not_hang():
    assert Command([*PYTHON, "import sys; print(len(sys.stdin.read()))"])({}, 0) == 0


@posix
def test_a_time_out_ends_all_that_the_program_started(tmp_path):
    with pytest.raises(CommandError, match=r"timed out .* 2 s") as caught:
        Command(["sh", "-c", STUBBORN], timeout=2, cwd=tmp_path)({}, 0)
    assert caught.value.exit_code is None
    assert all_gone(noted_pids(tmp_path))


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux lists a session's processes")
def test_what_a_finished_program_leaves_running_is_ended_even_in_another_group(tmp_path):
    code = (
        "import subprocess; child = subprocess.Popen(['sleep', '600'], process_group=0); "
        "open('pids', 'w').write(str(child.pid)); print(3)"
    )
    assert Command([*PYTHON, code], cwd=tmp_path)({}, 0) == 3
    assert all_gone(noted_pids(tmp_path))


SCRIPT = """
import optuna, robustune
from robustune.integrations.command import Command
space = {{"x": optuna.distributions.FloatDistribution(0, 1)}}
robustune.tune(Command(["sh", "-c", {stubborn!r}]), space, n_runs=20, n_jobs={n_jobs})
"""
TUNING_FILE = """
command = ["sh", "-c", "{stubborn}", "{{x}}"]
n_runs = 20
n_jobs = {n_jobs}
space.x = {{ type = "float", low = 0, high = 1 }}
"""


@pytest.mark.slow
@posix
@pytest.mark.parametrize(
    ("text", "n_jobs", "name"),
    [
        pytest.param(SCRIPT, 1, "SIGKILL", id="killed"),
        pytest.param(SCRIPT, 2, "SIGINT", id="ctrl-c with workers"),
        pytest.param(TUNING_FILE, 2, "SIGINT", id="ctrl-c of the command line"),
        pytest.param(TUNING_FILE, 1, "SIGTERM", id="command line terminated"),
    ],
)
def test_no_program_outlives_a_tuning_that_is_ended(tmp_path, text, n_jobs, name):
    (tmp_path / "input").write_text(text.format(stubborn=STUBBORN, n_jobs=n_jobs))
    arguments = ["input"] if text is SCRIPT else ["-m", "robustune", "run", "input"]
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell's & ignores it
    tuning = subprocess.Popen([sys.executable, *arguments], cwd=tmp_path, stderr=subprocess.PIPE)
    signal.signal(signal.SIGINT, handler)
    try:
        assert eventually(lambda: len(noted_pids(tmp_path)) == 3 * n_jobs)
        os.kill(tuning.pid, getattr(signal, name))
        stderr = tuning.communicate(timeout=120)[1]
    finally:
        tuning.kill()
    assert all_gone(noted_pids(tmp_path))
    if text is TUNING_FILE:
        assert tuning.returncode == 130 and b"Traceback" not in stderr


# The signal comes when the program has its children, but `Popen` has yet to return.
ENDED_AT_THE_START = """
import os, pathlib, signal, subprocess, sys, threading, time, types, robustune
package = sys.modules["robustune.integrations.command"] = types.ModuleType("")  # saves its imports
package.__path__ = [robustune.__path__[0] + "/integrations/command"]
package.__name__ = "robustune.integrations.command"
from robustune.integrations.command import _process

class Slow(subprocess.Popen):
    def __init__(self, arguments, **options):
        super().__init__(arguments, **options)
        if arguments[0] == "sh":
            pids = pathlib.Path("pids")
            while not pids.exists() or len(pids.read_text().split()) < 3:
                time.sleep(0.01)
            os.kill(os.getpid(), signal.{name})
            time.sleep(0.2)

subprocess.Popen = Slow
signal.signal(signal.SIGINT, signal.default_int_handler)
run = lambda: _process.run(
    ["sh", "-c", {stubborn!r}], cwd=".", env=os.environ, timeout=None, stdout=len, stderr=len
)
if {in_a_thread}:
    threading.Thread(target=run, daemon=True).start()
    time.sleep(600)
run()
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux lists a process's pipes")
@pytest.mark.parametrize(
    ("name", "in_a_thread"), [("SIGINT", False), ("SIGINT", True), ("SIGKILL", False)]
)
def test_nor_does_one_that_is_just_starting(tmp_path, name, in_a_thread):
    script = ENDED_AT_THE_START.format(stubborn=STUBBORN, name=name, in_a_thread=in_a_thread)
    ran = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, timeout=120)
    assert ran.returncode == -getattr(signal, name)
    assert len(noted_pids(tmp_path)) == 3 and all_gone(noted_pids(tmp_path))


@pytest.mark.parametrize(
    ("command", "options", "message"),
    [
        ("./solver --fast", {}, "list of arguments"),
        (["no-such-solver"], {}, "no program 'no-such-solver' on the PATH"),
        (["./no-such-solver"], {}, "no program './no-such-solver' in"),
        ([*PYTHON, None], {}, "must hold texts"),
        (PYTHON, {"pattern": "("}, "not a regular expression"),
        (PYTHON, {"measure": "durations"}, "Did you mean 'duration'"),
        (PYTHON, {"measure": "duration", "pattern": "x"}, "Drop one"),
        (PYTHON, {"timeout": 0}, "timeout must be above 0"),
        (PYTHON, {"cwd": "no-such-folder"}, "cwd must be a folder"),
    ],
)
def test_a_bad_argument_is_named_before_any_run(command, options, message):
    with pytest.raises((TypeError, ValueError, FileNotFoundError), match=message):
        Command(command, **options)


def test_a_starred_placeholder_gives_its_words_and_an_empty_text_stays_an_argument(arguments_of):
    params = {"none": "", "two": "-a 'b c'"}
    assert arguments_of(["{*none}", "--x={*two}", "{*other}"], params) == [
        "--x=-a",
        "b c",
        "{*other}",
    ]
    with pytest.warns(UserWarning, match=r'write "\{\*none\}"'):
        assert arguments_of(["{none}", "{two}"], params) == ["", "-a 'b c'"]


def test_an_option_that_may_go_by_mistake_gets_one_warning(arguments_of):
    with pytest.warns(UserWarning, match=r'write "--quiet", \["\{x\}"\]') as caught:
        assert arguments_of(["--quiet", "{x}", "-v", "{y}"], {}, conditional=["x", "y"]) == []
    assert len(caught) == 1
    with warnings.catch_warnings(action="error"):
        template = ["--quiet", ["{x}"], ["-v", "{x}"], "--max-depth", "{depth}", "-d", "{depth}"]
        assert arguments_of(template, {}, conditional=["x", "depth"]) == ["--quiet"]


def test_a_parameter_keeps_a_name_that_a_run_has_too(arguments_of):
    assert arguments_of(["{worker}", "{cap}"], {}, timeout=90) == ["0", "90"]
    assert arguments_of(["{worker}", "{cap}"], {"worker": 5}, conditional=["cap"]) == ["5"]


def test_arguments_are_those_of_the_configuration_alone():
    template = ["-q", "--seed", "{seed}", "--x", "{x}", "--y={y}", "{instance}"]
    command = Command([sys.executable, *template], conditional=["y"], protocol="irace")
    assert command.arguments({"x": 1e-5}) == ["--x", "0.00001"]
    assert command.arguments({"x": 0.1 + 0.2, "y": 2.0}) == ["--x", "0.3", "--y=2"]
