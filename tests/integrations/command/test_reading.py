"""What programs print, and how solvers are told their limits."""

import pickle
import re
import sys
import tomllib
from concurrent.futures import ThreadPoolExecutor

import pytest
from optuna.distributions import FloatDistribution

import robustune
from robustune.integrations.command import Command, CommandError
from robustune.tuner.execution._evaluation import UncappedOutcome

PYTHON = [sys.executable, "-I", "-S", "-c"]
SLEEP = [*PYTHON, "import time; time.sleep(600)"]


def program(text, stream="stdout", **options):
    code = f"import sys; sys.{stream}.buffer.write({text.encode()!r})"
    return Command([*PYTHON, code], **options)


def printing(text, cap=None, **options):
    code = "import sys; sys.stdout.buffer.write(bytes.fromhex(sys.argv[1]))"
    extra = ["{cap}"] if "cutoff" in options else []
    return Command([*PYTHON, code, text.encode().hex(), *extra], **options)({}, 0, cap=cap)


def refusal(text):
    with pytest.raises((TypeError, RuntimeError)) as caught:
        robustune.tune(program(text), {"x": FloatDistribution(0, 1)}, n_runs=8)
    return str(caught.value)


@pytest.mark.parametrize(
    "output",
    [
        "15.0D-01",
        "0.15d1",
        "\x1b]0;run 3\x071.5\x1b]0;done\x1b\\",
        "\x1b]8;;file:///x\x1b\\1.5\x1b]8;;\x1b\\",
        "\x1b[38:5:2m\x1b[?25l1.5\x1b(B\x1b[m\x1b[2 q\x1b>\x07\x0f",
        "99%\x1b[2K\x1b[1G1.5",
        "\x1b799%\x1b8\x1b[K1.5",
        "|\b/\b100%\x1b[4D1.5\b",
        "\x9b1m1.5\x9b0m\n\x1b[?25h",
    ],
)
def test_a_value_is_read_whatever_surrounds_it(output):
    assert printing(output) == 1.5


@pytest.mark.parametrize(
    "output",
    ["Result: 1.5", " 1.5 s", "[1] 1.5", "it's f=1.5e0;t=3", '{"cost": 1.5}', "x 1.5\nbye"],
)
def test_the_advised_pattern_can_be_pasted_and_reads_other_values_too(output):
    with pytest.raises(CommandError) as caught:
        printing(output)
    pasted = tomllib.loads(re.search(r"pattern = '.*'", str(caught.value))[0])
    assert printing(output.replace("1.5", "-20.25"), **pasted) == -20.25


def test_cost_and_time_under_one_direction_get_a_pattern():
    pasted = tomllib.loads(re.search(r"pattern = '.*'", refusal("1.5 20"))[0])
    assert printing("7 0.2", **pasted) == 7


@pytest.mark.parametrize("output", ["1,5", "12,345.6"])
def test_a_comma_in_a_number_is_named_and_no_direction_advised(output):
    message = refusal(output)
    assert f"The comma in {output!r}" in message and "direction=" not in message


@pytest.mark.parametrize("filler", [".", ". ", "+-"])
@pytest.mark.parametrize("pattern", [r"(\S+) seconds", r"(.*)\s(?:seconds|s)$"])
def test_a_long_line_of_progress_marks_does_not_hide_the_value(filler, pattern):
    code = f"print({filler!r} * 100_000); print('1.5 seconds'); print({filler!r} * 100_000)"
    assert Command([*PYTHON, code], pattern=pattern)({}, 0) == 1.5


@pytest.mark.slow
def test_a_pattern_that_would_never_end_fails_the_run():
    command = Command([*PYTHON, "print('1' * 99 + ' x')"], pattern=r"^((1|11)+)$", timeout=3)
    with pytest.raises(CommandError, match="could not search in time"):
        command({}, 0)


def test_json_may_carry_info():
    assert printing('{"value": 2, "info": {"nodes": 7}}').info == {"nodes": 7}


def test_a_run_is_ended_at_its_cap_and_fails_only_at_the_cutoff():
    assert Command(SLEEP, measure="duration", cutoff=9)({}, 0, cap=0.05).value == 0.05
    with pytest.raises(CommandError, match=r"the cutoff is 0\.05 s") as caught:
        Command(SLEEP, measure="duration", cutoff=0.05)({}, 0, cap=9)
    assert caught.value.duration >= 0.05
    with pytest.raises(CommandError, match=r"the timeout is 0\.05 s"):
        Command(SLEEP, measure="duration", timeout=0.05)({}, 0, cap=9)


def test_a_program_that_is_told_its_cap_keeps_its_own_time():
    code = "import sys, time; time.sleep(0.05); print(float(sys.argv[1]) / 2)"
    command = Command([*PYTHON, code, "{cap}"], cutoff=0.01)
    assert command({}, 0) == robustune.Outcome(0.005, duration=0.005)
    assert command({}, 0, cap=0.0012).value == 0.001  # told 0.002


def test_a_pickle_keeps_the_protocol_the_cutoff_and_the_rounding_of_the_cap():
    command = Command(
        [*PYTHON, "print(99, {cap}, end='')"], protocol="irace", cutoff=9, cap_digits=0
    )
    assert pickle.loads(pickle.dumps(command))({}, 0, cap=2.5) == robustune.Outcome(3, duration=3)


def test_a_penalty_printed_at_the_cap_is_neither_the_value_nor_the_time():
    assert printing("100", cap=2.5, cutoff=10, cap_digits=0) == robustune.Outcome(3, duration=3)
    with pytest.raises(CommandError, match="timed out") as caught:
        printing("100", cutoff=10)
    assert caught.value.duration == 10


def test_an_irace_runner_prints_cost_and_time_on_either_stream():
    assert printing("-3.5\n", protocol="irace") == -3.5
    assert program("7 2\n", "stderr", protocol="irace")({}, 0) == robustune.Outcome(7, duration=2)
    for output, message in (("Inf 1", "rejects"), ("1 2 3", "cost time"), ("1 -2", "a time of -2")):
        with pytest.raises(CommandError, match=message):
            printing(output, protocol="irace")


@pytest.mark.parametrize(
    "answer",
    [
        "Result for ParamILS: {}, 2.5, -1, 40, 7",
        "c log\nResult of this algorithm run: {},2.5,0,40,7,more, data\nbye",
        'Result of this algorithm run: {{"status": "{}", "cost": 40, "runtime": 2.5}}',
    ],
)
def test_a_smac_wrapper_gives_a_status_a_time_and_a_quality(answer):
    timed = {"protocol": "smac", "measure": "duration", "cutoff": 9}
    assert printing(answer.format("SAT"), protocol="smac") == robustune.Outcome(40, duration=2.5)
    assert printing(answer.format("SUCCESS"), **timed).value == 2.5
    assert printing(answer.format("TIMEOUT"), cap=3, **timed).value == 3
    assert printing(answer.format("TIMEOUT"), protocol="smac").value == 40
    for status, message in (("TIMEOUT", "timed out"), ("CRASHED", "CRASHED")):
        with pytest.raises(CommandError, match=message) as caught:
            printing(answer.format(status), **timed)
        assert pickle.loads(pickle.dumps(caught.value)).duration == 2.5


def test_braces_in_a_password_are_not_quoted_as_a_placeholder():
    with pytest.raises(ValueError, match="braces in a password") as caught:
        Command([*PYTHON, "", "db://me:x{hunter2}y@host"])({}, 0)
    assert "hunter2" not in str(caught.value)


@pytest.mark.parametrize(
    "given", [["--db", "postgresql://me:hunter2@db/x"], ["--password", "hunter2"], ["pwd=hunter2"]]
)
def test_a_password_is_not_quoted_even_if_the_program_echoes_it_where_the_text_is_cut(given):
    code = "import sys; sys.exit('no such login: hun' + 'ter2 ' + 'x' * 995)"
    command = Command([*PYTHON, code, *given])
    with pytest.raises(CommandError) as caught:
        command({}, 0)
    assert "ter2" not in f"{caught.value} {caught.value.stderr}" and "hunter2" not in repr(command)


def shell(script, **options):
    return Command(["sh", "-c", script, "{cap}" if "cutoff" in options else "sh"], **options)


posix = pytest.mark.skipif(sys.platform == "win32", reason="the runners are shell scripts")


@posix
@pytest.mark.parametrize(
    "script",
    [
        "echo 7; echo 2",
        "echo 7; echo 2 >&2",
        r"printf '\n\t0x7\r\n\n 2\n\n'",
        "echo 7; echo 2; echo a warning >&2",
        "echo a log; echo 1; echo 7 2",
    ],
)
def test_an_irace_runners_whole_output_is_split_at_white_space(script):
    assert shell(script, protocol="irace")({}, 0) == robustune.Outcome(7, duration=2)


@posix
def test_a_last_number_that_may_be_the_time_is_not_taken_for_the_cost():
    assert shell("echo a log; echo 7", protocol="irace")({}, 0) == 7
    for script in ("echo a log; echo 7; echo 2", "echo 7; echo 2; echo 3"):
        with pytest.raises(CommandError, match="cost time"):
            shell(script, protocol="irace")({}, 0)


@posix
@pytest.mark.parametrize(
    ("protocol", "answer"), [("irace", "{} {}"), ("smac", "Result for SMAC: SAT, {1}, 0, {0}, 1")]
)
def test_a_time_out_is_judged_by_the_reported_time_and_may_keep_its_cost(protocol, answer):
    def run(cost, time, cap=None, **options):
        command = shell(
            f"echo {answer.format(cost, time)}", protocol=protocol, cutoff=10, **options
        )
        return command({}, 0, cap=cap)

    assert run(5000, 1) == robustune.Outcome(5000, duration=1)
    assert run(5000, 1, cap=2) == UncappedOutcome(5000, duration=1)
    assert run(100, 10, keep_timeouts=True) == robustune.Outcome(100, duration=10)
    assert run(100, 2, cap=2, keep_timeouts=True).value == 2  # only capped
    with pytest.raises(CommandError, match="timed out"):
        run(4, 10)


@posix
def test_caps_are_given_up_if_the_cost_is_far_below_the_time():
    command = shell("echo 0.001 $(($0 < 5 ? $0 : 5))", protocol="irace", cutoff=10, cap_digits=0)
    with pytest.warns(UserWarning, match="capping = false"):
        assert command({}, 0, cap=0.002).duration == 1
    assert command({}, 0, cap=0.002) == robustune.Outcome(0.001, duration=5)


@posix
@pytest.mark.parametrize("start", ["of algorithm run", "of this algorithm run", "of this wrapper"])
def test_a_wrappers_result_line_overrules_its_exit_code(start):
    script = f"echo 'Result {start}: SUCCESS, 0, 0, 0.5, 0'; exit 10"
    assert shell(script, protocol="smac")({}, 0).value == 0.5
    with pytest.raises(CommandError, match="CRASHED"):
        shell(script.replace("SUCCESS", "CRASHED"), protocol="smac")({}, 0)
    with pytest.raises(CommandError, match="exit code 10"):
        shell("echo 0.5; exit 10", protocol="smac")({}, 0)


def test_under_irace_the_runs_of_one_configuration_have_ids_of_their_own():
    def ids(**options):
        command = Command([*PYTHON, "print({configuration_id})"], **options)
        return {command({"x": 1}, seed) for seed in (1, 2, 2)}

    assert len(ids(protocol="irace")) == 2
    assert len(ids()) == 1


@posix
def test_two_runs_that_would_have_the_same_ids_take_turns(tmp_path):
    script = "mkdir c{configuration_id} && sleep 0.05 && rmdir c{configuration_id} && echo 1"
    command = shell(script, protocol="irace", cwd=tmp_path)
    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(command, [{"x": 1}] * 3, [7] * 3)) == [1, 1, 1]
