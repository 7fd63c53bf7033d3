"""Small scenarios, each about one option or one way of writing a file.

A runner's answer depends on its arguments alone, so both tuners must record the same cost for the
same call. `listed` quotes the words of docs/tuning-file.md that own up to a difference.
"""

from __future__ import annotations

from dataclasses import dataclass, field

TWO_CHOICES = 'x "--x " c (1, 2)\ny "--y " c (a, b)\n'
TIMED = "maxExperiments = 0\nmaxTime = 1000\nboundMax = 10\n"
LISTED = 'trainInstancesFile = "list.txt"\n'
NO_FOLDER = f'{LISTED}trainInstancesDir = ""\n'

STOPS = "Where irace would stop"
SHELL = "and other shell syntax"


@dataclass(frozen=True)
class Scenario:
    settings: str = ""  # these follow the usual ones, and so replace them
    parameters: str = TWO_CHOICES
    answer: str = "echo 1.5"  # the runner's last lines
    files: dict[str, str] = field(default_factory=dict)
    usual_folder: bool = True  # whether the scenario names trainInstancesDir
    listed: str | None = None


def slow_if_x_is_2(output: str) -> str:
    return f'case "$*" in *"--x 2"*) echo {output};; *) echo 9.5 9.5;; esac'


def aclib_answer(status: str) -> str:
    """Both forms of the result, after a line of the log, as AClib's generic wrapper prints them."""
    as_json = f'{{"status": "{status}", "cost": 7, "runtime": 1, "misc": ""}}'
    results = [
        f"Result of this algorithm run: {as_json}",
        f"Result for ParamILS: {status}, 1, 0, 7, 1",
    ]
    return "; ".join(f"echo '{line}'" for line in ["Calling the solver", *results])


def conditions(domain: str, *tests: str) -> str:
    children = [f'c{n} "--c{n} " c (on, off) | {test}' for n, test in enumerate(tests)]
    return "\n".join([f'p "--p " {domain}', 'y "--y " c (a, b)', *children, ""])


SCENARIOS = {
    "plain": Scenario(),
    # The runner's answer
    "cost and time on two lines": Scenario(answer="echo 7; echo 0.5"),
    "time on stderr": Scenario(answer="echo 7; echo 0.5 >&2"),
    "cost on stderr": Scenario(answer="echo 7 >&2"),
    "cost on stderr, time on stdout": Scenario(
        answer="echo 7 >&2; echo 0.5", listed="stdout is read before stderr"
    ),
    "blank lines and tabs": Scenario(answer=r"printf '\n\t-7e-1\t\n\n 2\n\n'"),
    "hexadecimal cost": Scenario(answer="echo 0x1A"),
    "Fortran's exponent": Scenario(answer="echo 1.5D2", listed=STOPS),
    "a log before the cost": Scenario(answer="echo starting; echo 7", listed=STOPS),
    "three numbers": Scenario(answer="echo 7; echo 1; echo 2"),
    "an exit code": Scenario(answer="echo 7; exit 3"),
    "one configuration crashes": Scenario(answer=slow_if_x_is_2("7; exit 3"), listed=STOPS),
    "Inf": Scenario(answer=slow_if_x_is_2("Inf"), listed="prints `Inf`"),
    "-Inf": Scenario(answer=slow_if_x_is_2("-Inf"), listed="prints `Inf`"),
    "a time of zero": Scenario("maxExperiments = 0\nmaxTime = 2", answer="echo 7 0", listed=STOPS),
    "maxTime without a time": Scenario("maxExperiments = 0\nmaxTime = 400", listed=STOPS),
    # Bounds
    "the runner's own penalty": Scenario(TIMED, answer=slow_if_x_is_2("100 10")),
    "boundPar": Scenario(f"{TIMED}boundPar = 3", answer=slow_if_x_is_2("10 10")),
    "boundPar and own penalty": Scenario(f"{TIMED}boundPar = 3", answer=slow_if_x_is_2("100 10")),
    "boundPar and a low cost": Scenario(
        f"{TIMED}boundPar = 3", answer=slow_if_x_is_2("4 10"), listed="irace goes by the cost"
    ),
    "boundPar and a high cost": Scenario(
        f"{TIMED}boundPar = 3", answer=slow_if_x_is_2("50 9.5"), listed="irace goes by the cost"
    ),
    "a cost that is no time": Scenario(TIMED, answer="echo 5000 9.5"),
    "a time beyond the bound": Scenario(TIMED, answer=slow_if_x_is_2("12 12"), listed=STOPS),
    "boundPar without capping": Scenario(
        "boundMax = 10\nboundPar = 3", answer=slow_if_x_is_2("10 10")
    ),
    "a large bound": Scenario("boundMax = 100000"),
    "capping = 0": Scenario(f"{TIMED}boundPar = 3\ncapping = 0", answer=slow_if_x_is_2("10 10")),
    "capping and no time": Scenario("boundMax = 10\ncapping = 1", answer=slow_if_x_is_2("100")),
    "capping = 1": Scenario("boundMax = 10\ncapping = 1", answer="echo 9.5 9.5"),
    "boundDigits": Scenario("boundMax = 10\ncapping = 1\nboundDigits = 1", answer="echo 9.45 9.45"),
    # The call
    "targetCmdline": Scenario(
        'targetCmdline = "{targetRunnerArgs} -i {instance} --seed={seed} --id={configurationID}"'
    ),
    "targetCmdline with quotes": Scenario(
        'targetCmdline = "{configurationID} {seed} \'a b\' \\"{instance}\\" {targetRunnerArgs}"'
    ),
    "a launcher": Scenario(
        'targetRunnerLauncher = "sh"\n'
        'targetCmdline = "{targetRunner} {configurationID} {seed} {instance} {targetRunnerArgs}"'
    ),
    "a launcher alone": Scenario('targetRunnerLauncher = "sh"'),
    "a runner on the PATH": Scenario(
        'targetRunner = "sh"\n'
        'targetCmdline = "./target-runner {configurationID} {seed} {instance} {targetRunnerArgs}"'
    ),
    "a runner without #!": Scenario(
        'targetRunner = "./bare"', files={"bare": 'exec ./target-runner "$@"\n'}
    ),
    "execDir with a list": Scenario(
        f'execDir = "work"\n{NO_FOLDER}', files={"work/c": "", "list.txt": "c\nInstances/a\n"}
    ),
    "execDir": Scenario('execDir = "work"', files={"work/.keep": ""}),
    "targetRunnerTimeout": Scenario("targetRunnerTimeout = 30"),
    "targetRunnerRetries": Scenario(
        "targetRunnerRetries = 1",
        answer="rm tried 2>&- && echo 3 || touch tried",
        listed="is not tried again",
    ),
    "parallel": Scenario("parallel = 2"),
    "testType": Scenario('testType = "t-test-holm"\nsampleInstances = 0\nblockSize = 2'),
    "seed = 0": Scenario("seed = 0"),
    "deterministic": Scenario("deterministic = 1\nfirstTest = 2"),
    "aclib": Scenario(
        "aclib = 1",
        'x "x" r (0, 1)\nz "--z=" i (1, 3)\nw "-w " c (1, 2)\nv "v" r (1, 999)\n',
        aclib_answer("SUCCESS"),
    ),
    "aclib without a switch": Scenario(
        "aclib = 1", 'x "" i (1, 9)\n', aclib_answer("SUCCESS"), listed="an empty switch"
    ),
    "aclib with tiny numbers": Scenario(
        "aclib = 1",
        'x "x" r (0, 1e-6)\n',
        aclib_answer("SUCCESS"),
        listed="no number has an exponent",
    ),
    "aclib with digits": Scenario(
        "aclib = 1", 'x "x" r (0, 1)\n[global]\ndigits = 2\n', aclib_answer("SUCCESS")
    ),
    "aclib with a bound": Scenario(
        "aclib = 1\nboundMax = 5", 'x "x" i (1, 9)\n', aclib_answer("TIMEOUT")
    ),
    "aclib with an exit code": Scenario(
        "aclib = 1", 'x "x" i (1, 9)\n', aclib_answer("SUCCESS") + "; exit 10", listed=STOPS
    ),
    # Instances
    "folders within the folder": Scenario(files={"Instances/sub/c": "", "Instances/.hidden": ""}),
    "capitals in a folder": Scenario(files={"Instances/C": ""}, listed="not by the locale"),
    "a space in an instance's name": Scenario(files={"Instances/c d": ""}, listed="is taken whole"),
    "a list with arguments": Scenario(LISTED, files={"list.txt": "a --best 7 # hard\n\nb 'c d'\n"}),
    "a list without a folder": Scenario(
        LISTED, files={"list.txt": "Instances/a\nInstances/b\n"}, usual_folder=False
    ),
    "a list of irace 3": Scenario(
        LISTED, files={"list.txt": "a\nb\n"}, usual_folder=False, listed="irace 3's default folder"
    ),
    "a list of no files": Scenario(NO_FOLDER, files={"list.txt": "f1 10\n2\n-3\n"}),
    "a line twice": Scenario(LISTED, files={"list.txt": "a\nb\na\n"}),
    "an absolute line in a folder": Scenario(LISTED, files={"list.txt": "/a\nb\n"}),
    "a # in a name": Scenario(
        LISTED, files={"list.txt": "r#1\nb\n", "Instances/r#1": ""}, listed="is taken whole"
    ),
    "a comma in a line": Scenario(NO_FOLDER, files={"list.txt": '"a","b"\nc,d\n'}),
    "a wildcard in a line": Scenario(
        NO_FOLDER, files={"list.txt": "Instances/*\nb\n"}, listed=SHELL
    ),
    "a backslash in a line": Scenario(NO_FOLDER, files={"list.txt": "a\\ b\nb\n"}, listed=SHELL),
    "a ~ in a line": Scenario(NO_FOLDER, files={"list.txt": "~/a\nb\n"}, listed=SHELL),
    "test instances": Scenario(
        'testInstancesDir = "Held"', files={"Held/c": "", "Held/d": ""}, listed="`1t`"
    ),
    # Parameters
    "switches": Scenario(
        parameters='a "--" c (as, acs)\nb "" c ("", "-f -k")\nc "-c=" o (1, 2)\n'
        'd "set d " c (0.10, 1e3)\ne "-e " c ("", "u,v")\nf "-f" c (TRUE)\n'
    ),
    "numbers": Scenario(
        parameters='a "-a " r (-1, 1)\nb "-b " r,log (0.0001, 0.001)\nc "-c " i (99999, 100001)\n'
        'd "-d " r (100000, 1e7)\ne "-e " i,log (1, 1e9)\n'
    ),
    "digits": Scenario(
        parameters='a "-a " r (0, 1e-6)\nb "-b " r (0, 1000)\n[global]\ndigits = 15\n'
    ),
    "dependent bounds": Scenario(
        parameters='n "-n " i (3, 9)\nk "-k " i (1, "n / 2")\nr "-r " r ("n / 7", "min(n, 5)")\n'
    ),
    "a child before its parent": Scenario(
        parameters='c "-c " i (1, 3) | p == "a"\np "-p " c (a, b)\n'
    ),
    "numbers as R spells them": Scenario(
        parameters=conditions(
            "c (1e-05, 0.1, 0.0001, 100000, 1e+05)",
            *("p == 1e-05", "p == 0.00001", "p == 0.10", "p == 0.0001", "p == 100000"),
            *("p == 100000L", "p != 1e-5", "p %in% c(1e-5, 0.1)", "p == 10^-1"),
        )
    ),
    "conditions on numbers": Scenario(
        parameters=conditions(
            "i (1, 4)", 'p == "2"', "p %in% 2:3", "p %% 2 == 0", 'p %in% c("1", "4")', 'p == "2.0"'
        )
    ),
    "conditions on inactive parents": Scenario(
        parameters=conditions(
            "c (u, v)",
            *('p == "u"', 'c0 != "on"', '!(c0 %in% c("on"))', "is.na(c0)"),
            *('c0 == "on" | y == "a"', '!(c0 == "on" & y == "a")', "TRUE"),
        )
    ),
    "a fixed child of an inactive parent": Scenario(
        parameters=conditions("c (u, v)", 'p == "u"') + 'f "-f " c (1) | c0 == "on"\n',
        listed="has a single value",
    ),
    "functions in conditions": Scenario(
        parameters=conditions(
            "o (1.5, 2.5, 10)",
            "as.numeric(p) > 2",
            "as.integer(p) == 2",
            "round(as.numeric(p)) == 2",
            "-as.numeric(p) %% 4 > 2",
            'p == 10 | y == "a" & p == 1.5',
        )
    ),
    "ordered choices": Scenario(parameters=conditions("o (1, 2, 3)", "p > 1", 'p <= "2"', "2 < p")),
    "ordered choices beyond 9": Scenario(
        parameters=conditions("o (1, 2, 10)", "p < 2"), listed="rank by the alphabet"
    ),
    "two parameters compared": Scenario(parameters=conditions("c (a, c)", "p == y", "p != y")),
    "unusual choices": Scenario(
        parameters='a "-a " c (-1, +2, 1.0, 007)\nb "-b=" c ("x y", {w})\n'
    ),
    "a switch with quotes": Scenario(parameters=TWO_CHOICES + """c "'-c d' " c (1)\n"""),
    "choices in single quotes": Scenario(
        parameters=conditions("c ('u', 'v')", 'p == "u"'), listed="Single quotes"
    ),
    "bounds that follow an inactive one": Scenario(
        parameters='p "-p " c (u, v)\nn "-n " i (5, 9) | p == "u"\n'
        'k "-k " i ("n / 2", "n * 3")\nr "-r " r (0.01, "n / 3")\n'
    ),
    "coarse digits": Scenario(
        parameters='n "-n " i (1, 5)\nr "-r " r ("n / 3", "n * 2 / 3")\n[global]\ndigits = 1\n'
    ),
    "truths as choices": Scenario(
        parameters=conditions("c (TRUE, FALSE)", "p == TRUE", 'p == "FALSE"')
    ),
    "forbidden": Scenario(
        parameters=f'{TWO_CHOICES}z "-z " i (1, 3) | y == "a"\n[forbidden]\nx == 2 & z > 1\n'
    ),
    "initial numbers as choices": Scenario(
        'configurationsFile = "start.txt"',
        'x "-x " c (0.10, 1.0, 1e3)\ny "-y " i (1, 200000)\n',
        files={"start.txt": "x y\n0.10 1e5\n1.0 3\n"},
    ),
    "initial configurations": Scenario(
        'configurationsFile = "start.txt"',
        'x "-x " r (0, 1)\ny "-y " c (a, "b c")\nz "-z " i (1, 9) | y == "a"\nf "-f " c (1)\n',
        files={"start.txt": 'y x z\na 0.123456 3\n"b c" 1 NA\n'},
    ),
}
