"""The settings of an irace 3 or 4 scenario."""

from __future__ import annotations

import os
import re
from pathlib import Path
from typing import Any

from robustune.integrations.cli import _text
from robustune.integrations.cli._text import FileError
from robustune.integrations.cli.scenarios._draft import Draft, literal, relative
from robustune.integrations.cli.scenarios._irace_parameters import Parameters, check_no_shell
from robustune.integrations.cli.scenarios._settings import Settings
from robustune.integrations.command._template import split

_DROPPED = {
    "robustune does not race": (
        *("testType", "firstTest", "eachTest", "confidence", "mu", "minNbSurvival", "blockSize"),
        *("elitist", "elitistNewInstances", "elitistLimit", "postselection", "nbIterations"),
        *("nbExperimentsPerIteration", "nbConfigurations", "softRestart", "softRestartThreshold"),
        *("sampleInstances", "budgetEstimation", "minMeasurableTime"),
    ),
    "a run is capped by the leader's value on its instance, and then counts as censored": (
        *("cappingType", "boundType", "boundAsTimeout", "cappingAfterFirstTest"),
    ),
    "the answer and the baseline are measured on the test instances": (
        *("testNbElites", "testIterationElites"),
    ),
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
_CALL = "{configurationID} {instanceID} {seed} {instance} {bound} {targetRunnerArgs}"
_ACLIB_CALL = "--instance {instance} --seed {seed} --config {targetRunnerArgs}"
_PLACEHOLDERS = {
    "configurationID": "{configuration_id}",
    "instanceID": "{instance_id}",
    "seed": "{seed}",
    "instance": "{instance}",
}


def fill(draft: Draft, settings: Settings) -> None:
    for key, why in _REFUSED.items():
        if key in settings:
            raise settings.error(key, why)
    if settings.text("batchmode", quoted=False) not in (None, "0"):
        raise settings.error("batchmode", "has the runner submit jobs. Use robustune ask and tell.")
    aclib = bool(settings.flag("aclib"))
    cwd = _path(settings, "execDir") or settings.folder
    draft.set(protocol="smac" if aclib else "irace", cwd=cwd, criterion="mean", share_seeds=True)
    _add_instances(draft, settings)
    _add_budget(draft, settings)
    draft.command = _command(draft, settings, cwd, _add_bound(draft, settings), aclib=aclib)
    draft.set(run_timeout=settings.number("targetRunnerTimeout"), seed=settings.number("seed"))
    if (n_jobs := settings.number("parallel") or 1) > 1:
        draft.set(n_jobs=n_jobs)
    _add_parameters(draft, settings, aclib=aclib)
    if settings.flag("deterministic"):
        draft.notes.append("Dropped deterministic: an instance may be run again with another seed.")
    for why, keys in _DROPPED.items():
        settings.drop(keys, why, draft.notes.append)
    settings.drop(_REFUSED, "", draft.notes.append)  # those that are there are empty
    for key in settings.others():
        if not key.startswith("."):  # irace leaves such names to the user
            raise settings.error(key, f"is not a setting of irace.{settings.near_miss(key)}")


def _add_parameters(draft: Draft, settings: Settings, *, aclib: bool) -> None:
    file = _file(settings, "parameterFile", "parameters.txt")
    assert file is not None
    digits = int(settings.number("digits") or 4)
    parameters = Parameters(draft, file, digits, aclib=aclib)
    if file := _file(settings, "forbiddenFile"):
        for number, line in _text.lines(file):
            parameters.forbid(line, (file, number))
    if file := _file(settings, "configurationsFile"):
        parameters.start_from(file)


def _add_instances(draft: Draft, settings: Settings) -> None:
    for theirs, ours in (("train", "instances"), ("test", "test_instances")):
        folder, file = (_path(settings, f"{theirs}Instances{way}") for way in ("Dir", "File"))
        if theirs == "train" and not folder and not settings.names("trainInstancesDir"):
            default = settings.folder / "Instances"  # irace 3's
            folder = default if default.is_dir() or not file else None
        draft.set(**{f"{ours}_folder": folder, f"{ours}_file": file})
        for number, line in (
            _text.lines(file, _text.MAX_LIST_BYTES) if file and file.is_file() else ()
        ):
            with _text.at(file or settings.path, number):
                check_no_shell(line)


def _add_budget(draft: Draft, settings: Settings) -> None:
    n_runs, seconds = settings.number("maxExperiments"), settings.number("maxTime")
    if n_runs or seconds:
        settings.drop(["minExperiments"], "another budget is given", draft.notes.append)
    elif "minExperiments" in settings:
        raise settings.error("minExperiments", "leaves the budget to irace. Give maxExperiments.")
    else:
        raise FileError(settings.path, None, "it has no budget: give maxExperiments or maxTime.")
    draft.set(n_runs=n_runs, total_run_time=seconds)


def _add_bound(draft: Draft, settings: Settings) -> str:
    """What the runner is told as its bound. irace applies the penalty only where it caps."""
    bound, capping = settings.number("boundMax"), settings.flag("capping")
    if capping is None:  # irace 3, which alone has the keys digits and forbiddenFile, needs asking
        version_4 = "digits" not in settings and "forbiddenFile" not in settings
        elitist = settings.flag("elitist") is not False
        capping = bool(version_4 and elitist and bound and settings.number("maxTime"))
    if not capping:
        settings.drop(
            ["boundPar", "boundDigits"], "it counts only with capping", draft.notes.append
        )
        return "" if bound is None else str(bound)
    if bound is None:
        raise settings.error("capping", "needs boundMax, the longest time that a run may take.")
    draft.set(cutoff=bound, failure_value=bound * (settings.number("boundPar") or 1), capping=True)
    draft.set(cap_digits=settings.number("boundDigits") or 0)
    return "{cap}"


def _command(draft: Draft, settings: Settings, cwd: Path, bound: str, *, aclib: bool) -> list[Any]:
    runner = _path(settings, "targetRunner") or settings.folder / "target-runner"
    launcher = settings.text("targetRunnerLauncher")
    call = settings.text("targetCmdline") or _CALL
    if (before := settings.text("targetRunnerLauncherArgs")) is not None:  # irace 3.5
        call = before.replace("{targetRunnerArgs}", _CALL)
    if aclib:
        call = f"--cutoff {{bound}} {_ACLIB_CALL}" if bound else _ACLIB_CALL
    if "{targetRunner}" not in call or not launcher:
        call = f"{{targetRunner}} {call}"
    if not launcher and not runner.is_file():
        draft.missing.append(runner)
    elif not launcher and _is_bare_script(runner):
        launcher = "sh"
    if launcher and os.path.dirname(launcher):
        launcher = _program(settings.folder / Path(launcher).expanduser(), cwd)
    values = _PLACEHOLDERS | {"bound": bound, "targetRunner": literal(_program(runner, cwd))}

    def replacement(found: re.Match[str]) -> str:
        if found[1] not in values:
            raise settings.error("targetCmdline", f"has {found[0]:.99} where it cannot be filled.")
        return values[found[1]]

    with _text.at(settings.path):
        check_no_shell(call)
    words = [
        None if word == "{targetRunnerArgs}" else re.sub(r"\{(\w+)\}", replacement, word)
        for word in split(call)
    ]
    if words.count(None) != 1:
        raise settings.error("targetCmdline", "must have {targetRunnerArgs} once.")
    return [word for word in [literal(launcher or ""), *words] if word != ""]


def _program(path: Path, cwd: Path) -> str:
    return os.path.join(".", relative(path, cwd)).replace("./../", "../", 1)


def _is_bare_script(path: Path) -> bool:
    """Without a #! line it runs only through a shell, as irace starts it."""
    with path.open("rb") as file:
        start = file.read(256)
    return os.name == "posix" and not start.startswith(b"#!") and b"\0" not in start


def _path(settings: Settings, key: str) -> Path | None:
    text = settings.text(key)
    return None if text is None else settings.folder / os.path.expanduser(text)


def _file(settings: Settings, key: str, default: str | None = None) -> Path | None:
    path = _path(settings, key) or (settings.folder / default if default else None)
    if path and not path.is_file():
        raise settings.error(key, f"is {path}, but there is no such file.")
    return path
