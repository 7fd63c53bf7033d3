"""The settings of an irace 3 or 4 scenario."""

from __future__ import annotations

import os
import re
import shutil
from pathlib import Path
from typing import Any

from robustune.integrations.cli import _instance_list, _text
from robustune.integrations.cli._text import FileError
from robustune.integrations.cli.scenarios._draft import (
    Draft,
    is_foreign,
    is_foreign_program,
    literal,
    relative,
)
from robustune.integrations.cli.scenarios._irace_parameters import Parameters
from robustune.integrations.cli.scenarios._settings import Scenario
from robustune.integrations.cli.scenarios._shell import refuse_shell_syntax
from robustune.integrations.command._template import split

_DROPPED = {  # by the reason that the user is given
    "robustune does not race": (
        *("firstTest", "eachTest", "confidence", "mu", "minNbSurvival", "blockSize"),
        *("elitist", "elitistNewInstances", "elitistLimit", "postselection", "nbIterations"),
        *("nbExperimentsPerIteration", "nbConfigurations", "softRestart", "softRestartThreshold"),
        *("sampleInstances", "budgetEstimation", "minMeasurableTime"),
    ),
    "a run is capped by the leader's value on its instance, and then counts as censored": (
        *("cappingType", "boundType", "boundAsTimeout", "cappingAfterFirstTest"),
    ),
    "the answer and the baseline are measured on the test instances; for more, see robustune "
    "compare": (*("testNbElites", "testIterationElites"),),
    "the runs are stored beside the tuning file, and the same command resumes": (
        *("logFile", "recoveryFile"),
    ),
    "runs are made on this machine; for a cluster, see robustune ask": ("mpi", "loadBalancing"),
    "a failed run is recorded, and the tuning goes on": ("targetRunnerRetries",),
    "it does not bear on the tuning": ("debugLevel", "quiet", "scenarioFile"),
}
_REFUSED = {
    "targetEvaluator": "needs all configurations' runs at once. Have the runner print the cost.",
    "repairConfiguration": "is R code. Forbid what it repairs, or repair it in the runner.",
    "targetRunnerParallel": "is R code. Use a target runner, or robustune ask and tell.",
    "targetRunnerData": "is for a runner that is a function in R. Use a program.",
    "initConfigurations": "is R data. Use a configurationsFile.",
    "instances": "is R data. Use a trainInstancesFile.",
    "testInstances": "is R data. Use a testInstancesFile.",
}
# The criterion for each testType. The F-test goes by the ranks within an instance.
_CRITERIA = {"F-test": "mean_rank", "t-test": "mean"}
_DIGITS = 4
_ACLIB_DIGITS = 15
_CALL = "{configurationID} {instanceID} {seed} {instance} {bound} {targetRunnerArgs}"
_ACLIB_CALL = "--instance {instance} --seed {seed} --config {targetRunnerArgs}"
_PLACEHOLDERS = {
    "configurationID": "{configuration_id}",
    "instanceID": "{instance_id}",
    "seed": "{seed}",
    "instance": "{instance}",
}


def fill(draft: Draft, settings: Scenario) -> None:
    """Translate an irace scenario's settings into the draft."""
    for key, why in _REFUSED.items():
        if key in settings:
            raise settings.error(key, why)
    if settings.text("batchmode", quoted=False) not in (None, "0"):
        raise settings.error("batchmode", "has the runner submit jobs. Use robustune ask and tell.")
    aclib = bool(settings.flag("aclib"))
    cwd = _path(draft, settings, "execDir") or settings.folder
    capping = _is_capping(settings)
    draft.set(protocol="aclib" if aclib else "irace", cwd=cwd)
    by_test = _CRITERIA[_test_type(settings, capping=capping)]
    draft.set(criterion="mean" if capping else by_test, share_seeds=True)  # caps bound a mean
    _add_instances(draft, settings, cwd)
    _add_budget(draft, settings)
    bound = _add_bound(draft, settings, capping=capping)
    draft.command = _command(draft, settings, cwd, bound, aclib=aclib)
    draft.set(run_timeout=settings.positive("targetRunnerTimeout"), seed=settings.number("seed"))
    n_jobs = settings.positive("parallel") or 1
    if n_jobs > 1:
        draft.set(n_jobs=n_jobs)
    _add_parameters(draft, settings, cwd, aclib=aclib)
    if settings.flag("deterministic"):
        draft.set(deterministic=True)
    for why, keys in _DROPPED.items():
        settings.drop(keys, why, draft.notes.append)
    settings.drop(_REFUSED, "", draft.notes.append)  # those that are there are empty
    for key in settings.others():
        if not key.startswith("."):  # irace leaves such names to the user
            raise settings.error(key, f"is not a setting of irace.{settings.near_miss(key)}")


def _test_type(settings: Scenario, *, capping: bool) -> str:
    """The scenario's test, "F-test" or "t-test", whatever its spelling or its correction."""
    given = settings.text("testType")
    if given is None:
        return "t-test" if capping else "F-test"
    if not re.match(r"f[-.]test|friedman|t[-.](test|none|holm|bonferroni)", given.lower()):
        raise settings.error("testType", f"must be F-test or a t-test, got {given:.99}.")
    return "F-test" if given[0] in "Ff" else "t-test"


def _add_parameters(draft: Draft, settings: Scenario, cwd: Path, *, aclib: bool) -> None:
    file = _file(draft, settings, "parameterFile", "parameters.txt")
    assert file is not None
    digits = int(settings.positive("digits") or (_ACLIB_DIGITS if aclib else _DIGITS))
    parameters = Parameters(draft, file, digits, cwd, aclib=aclib)
    file = _file(draft, settings, "forbiddenFile")
    if file:
        for number, line in _text.lines(file):
            parameters.forbid(line, (file, number))
    file = _file(draft, settings, "configurationsFile")
    if file:
        parameters.start_from(file)


def _add_instances(draft: Draft, settings: Scenario, cwd: Path) -> None:
    for theirs, ours in (("train", "instances"), ("test", "test_instances")):
        folder = _path(draft, settings, f"{theirs}InstancesDir")
        file = _path(draft, settings, f"{theirs}InstancesFile")
        if theirs == "train" and not settings.names("trainInstancesDir"):
            default = settings.folder / "Instances"  # irace 3's; irace 4 has none
            folder = default if not file or _lists_what_lies_in(default, file, cwd) else None
        draft.set(**{f"{ours}_folder": folder, f"{ours}_file": file})
        if file and file.is_file():
            _check_list(draft, file, folder, cwd)


def _lists_what_lies_in(folder: Path, file: Path, cwd: Path) -> bool:
    """Whether some listed instance is in that folder, and not also where the runner starts."""
    lines = _instance_list.read_lines(file, folder) if file.is_file() else ()
    names = (line.words[0] for line in lines)
    return any(os.path.exists(folder / name) and not os.path.exists(cwd / name) for name in names)


def _check_list(draft: Draft, file: Path, folder: Path | None, cwd: Path) -> None:
    """Refuse lines that a shell would change, and warn of paths for Windows."""
    lines = list(_instance_list.read_lines(file, folder or cwd))
    for line in lines:
        if not os.path.exists((folder or cwd) / line.text):
            with _text.at(file, line.number):
                refuse_shell_syntax(line.text, folder or cwd)
    foreign = next((line.text for line in lines if is_foreign(line.text)), None)
    if foreign:
        draft.warn_of_windows(f"{foreign} in {file.name}")


def _add_budget(draft: Draft, settings: Scenario) -> None:
    n_runs = settings.positive("maxExperiments")
    seconds = settings.positive("maxTime")
    if n_runs or seconds:
        settings.drop(["minExperiments"], "another budget is given", draft.notes.append)
    elif "minExperiments" in settings:
        raise settings.error("minExperiments", "leaves the budget to irace. Give maxExperiments.")
    else:
        raise FileError(settings.path, None, "it has no budget: give maxExperiments or maxTime.")
    draft.set(n_runs=n_runs, total_run_time=seconds)


def _is_capping(settings: Scenario) -> bool:
    """Whether irace would cap: if asked, or in irace 4 under a bound and a budget in time."""
    asked = settings.flag("capping")
    if asked is not None:
        return asked
    is_version_3 = "digits" in settings or "forbiddenFile" in settings
    is_timed = settings.positive("boundMax") and settings.positive("maxTime")
    return bool(is_timed) and not is_version_3 and settings.flag("elitist") is not False


def _add_bound(draft: Draft, settings: Scenario, *, capping: bool) -> str:
    """Add the cutoff and capping. Returns the argument that tells the runner its bound."""
    bound = settings.positive("boundMax")
    if not capping:
        settings.drop(
            ["boundPar", "boundDigits"], "it counts only with capping", draft.notes.append
        )
        return "" if bound is None else str(bound)
    if bound is None:
        raise settings.error("capping", "needs boundMax, the longest time that a run may take.")
    draft.set(cutoff=bound)
    factor = settings.positive("boundPar") or 1
    if factor == 1:
        draft.set(keep_timeouts=True)
    else:
        draft.set(failure_value=bound * factor)
    draft.set(capping=True, cap_digits=settings.number("boundDigits") or 0)
    return "{cap}"


def _command(draft: Draft, settings: Scenario, cwd: Path, bound: str, *, aclib: bool) -> list[Any]:
    """The runner's command line, with None where the parameters' switches go."""
    launcher, runner = _launcher_and_runner(draft, settings, cwd)
    call = settings.text("targetCmdline") or _CALL
    before = settings.text("targetRunnerLauncherArgs")
    if before is not None:  # irace 3.5
        call = before.replace("{targetRunnerArgs}", _CALL)
    if aclib:
        call = f"--cutoff {{bound}} {_ACLIB_CALL}" if bound else _ACLIB_CALL
    if "{targetRunner}" not in call or "targetRunnerLauncher" not in settings:
        call = f"{{targetRunner}} {call}"
    values = _PLACEHOLDERS | {"bound": bound, "targetRunner": literal(runner)}

    def replacement(found: re.Match[str]) -> str:
        if found[1] not in values:
            raise settings.error("targetCmdline", f"has {found[0]:.99} where it cannot be filled.")
        return values[found[1]]

    with _text.at(settings.path):
        refuse_shell_syntax(call, cwd)
    words = [
        None if word == "{targetRunnerArgs}" else re.sub(r"\{(\w+)\}", replacement, word)
        for word in split(call)
    ]
    if words.count(None) != 1:
        raise settings.error("targetCmdline", "must have {targetRunnerArgs} once.")
    return [word for word in [literal(launcher or ""), *words] if word != ""]


def _launcher_and_runner(draft: Draft, settings: Scenario, cwd: Path) -> tuple[str | None, str]:
    """The launcher, if one is needed, and the runner, both as seen from `cwd`."""
    name = settings.text("targetRunner") or "./target-runner"
    runner = draft.path(settings.folder, name)
    launcher = settings.text("targetRunnerLauncher")
    if launcher:
        if is_foreign_program(launcher):
            draft.warn_of_windows(launcher)
        beside = draft.path(settings.folder, launcher)
        if re.search(r"[/\\]", launcher) or beside.is_file():
            launcher = _program(beside, cwd)
    elif is_foreign(name) or (is_foreign_program(name) and not _is_native(runner)):
        draft.warn_of_windows(name)
    elif runner.is_file():
        launcher = None if _is_native(runner) else "sh"  # irace starts it through a shell
    elif not os.path.dirname(name) and shutil.which(name):
        return None, name
    else:
        draft.missing.append(runner)
    return launcher, _program(runner, cwd)


def _program(path: Path, cwd: Path) -> str:
    """A program's path from `cwd`, in a form that is not looked for on the PATH."""
    if is_foreign(path):
        return str(path)
    return os.path.join(".", relative(path, cwd)).replace("./../", "../", 1)


def _is_native(path: Path) -> bool:
    """Whether this system starts the file by itself: it is a binary, or has a #! line."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        start = file.read(256)
    is_binary = b"\0" in start and not start.startswith(b"MZ")  # MZ marks one of Windows
    return os.name == "nt" or is_binary or start.startswith(b"#!")


def _path(draft: Draft, settings: Scenario, key: str) -> Path | None:
    text = settings.text(key)
    return None if text is None else draft.path(settings.folder, text)


def _file(draft: Draft, settings: Scenario, key: str, default: str | None = None) -> Path | None:
    """The path of a file that the conversion reads, and that must therefore exist."""
    path = _path(draft, settings, key) or (settings.folder / default if default else None)
    if path and not path.is_file():
        fault = "that is a path of Windows" if is_foreign(path) else "there is no such file"
        raise settings.error(key, f"is {path}, but {fault}.")
    return path
