"""Set the runner's arguments and the recorded costs beside real irace's, scenario by scenario.

    micromamba create -p IRACE -c conda-forge r-irace
    python -m benchmarks.differential.run --rscript IRACE/bin/Rscript

irace tunes each scenario. robustune converts it, and runs irace's configurations and some of its
own on every instance. Then irace is given robustune's, to see that it would run those too. Calls
are compared apart from the seed and the configuration's id, which each tuner draws for itself.
The exit code is 1 if the docs do not list a difference, or list one that is gone.
"""

from __future__ import annotations

import argparse
import csv
import re
import shutil
import subprocess
import sys
import tempfile
import tomllib
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import optuna

from benchmarks.differential.scenarios import SCENARIOS, TWO_CHOICES, Scenario
from robustune.integrations.cli import scenarios
from robustune.integrations.cli._console import BrokenProgram
from robustune.integrations.cli._run import run
from robustune.integrations.cli._tuning_file import TuningFile
from robustune.integrations.cli.scenarios._draft import choice_written_as

HERE = Path(__file__).parent
PAGE = HERE.parents[1] / "docs" / "tuning-file.md"
SMALL_RACE = "maxExperiments = 40\nnbIterations = 1\nminNbSurvival = 1\nmu = 1\nfirstTest = 2\n"
N_OWN_CONFIGURATIONS = 8
INACTIVE = "<NA>"

Call = tuple[str, ...]  # the folder that it runs in, then its arguments
Recorded = tuple[float | None, float | None]  # the cost (None if it has none), and the time


@dataclass
class Record:
    """What one tuner made of a scenario."""

    calls: list[Call] = field(default_factory=list)
    recorded: list[Recorded] = field(default_factory=list)  # for the first so many calls
    configurations: list[dict[str, Any]] = field(default_factory=list)
    error: str | None = None


def write_files(folder: Path, scenario: Scenario) -> None:
    usual = 'trainInstancesDir = "Instances"\n' if scenario.usual_folder else ""
    note_call = f"""{{ printf '%s\\t' "$PWD" "$@"; echo; }} >> '{folder}/calls'"""
    files = {
        "scenario.txt": f"{SMALL_RACE}postselection = 0\nseed = 1\n{usual}{scenario.settings}\n",
        "parameters.txt": scenario.parameters,
        "target-runner": f"#!/bin/sh\n{note_call}\n{scenario.answer}\n",
        "Instances/a": "",
        "Instances/b": "",
    }
    for name, text in (files | scenario.files).items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
        (folder / name).chmod(0o755)


def take_calls(folder: Path, seeds: Iterable[Any]) -> list[Call]:
    """The calls so far, with the seeds and the configurations' ids masked."""
    log = folder / "calls"
    text = log.read_text() if log.exists() else ""
    log.unlink(missing_ok=True)
    known = set(map(str, seeds))
    text = re.sub(r"\d{4,}", lambda found: "SEED" if found[0] in known else found[0], text)
    text = re.sub(r"(?m)(^[^\t]*\t|--id=)\d+\t", r"\1ID\t", text)
    text = text.replace(str(folder), ".").replace("//", "/")
    return [tuple(line.split("\t")[:-1]) for line in text.splitlines()]


def run_irace(rscript: str, folders: list[Path]) -> list[Record]:
    command = [rscript, str(HERE / "record.R"), *map(str, folders)]
    subprocess.run(command, check=True, stderr=subprocess.DEVNULL)
    return [read_irace(folder) for folder in folders]


def read_irace(folder: Path) -> Record:
    error = folder / "irace-error.txt"
    if error.exists():
        cause = error.read_text().removeprefix("== irace == ").partition("\n")[0]
        return Record(take_calls(folder, []), error=cause.replace(str(folder), "."))
    runs = read_table(folder / "irace-runs.csv")
    return Record(
        take_calls(folder, (folder / "irace-seeds.txt").read_text().split()),
        [(float(one["cost"]), float(one["time"]) if "time" in one else None) for one in runs],
        read_table(folder / "irace-configurations.csv"),
    )


def read_table(path: Path) -> list[dict[str, str]]:
    with path.open() as file:
        return [{k: v for k, v in row.items() if v != INACTIVE} for row in csv.DictReader(file)]


def run_robustune(folder: Path, configurations: list[dict[str, str]]) -> Record:
    try:
        text, _ = scenarios.converted(folder / "scenario.txt", folder / "tuning.toml")
        table = tomllib.loads(text)
        table["initial"] = [typed(one, table["space"]) for one in configurations]
        file = TuningFile(folder / "tuning.toml", as_replay(table, folder))
        result = run(file, file.command(), quiet=True)
    except (BrokenProgram, OSError, ValueError) as error:
        return Record(take_calls(folder, []), error=str(error).replace(str(folder), "."))
    runs = result.runs
    record = Record(take_calls(folder, runs["seed"].tolist()))
    made = set()
    for _, position, one in result.summary.log:
        key = position, one.instance, one.on_test_instance
        if table.get("deterministic") and key in made:
            continue  # answered from the earlier run
        made.add(key)
        penalty = table.get("failure_value") if one.failed else None
        cost = one.values[0] if one.values else penalty
        record.recorded.append((cost, one.duration))
    trials = (optuna.trial.FixedTrial(trial.params) for trial in result.summary.first_trials)
    record.configurations = [file.space(trial) for trial in trials]
    return record


def typed(texts: dict[str, str], space: dict[str, dict[str, Any]]) -> dict[str, Any]:
    params = {}
    for name, text in texts.items():
        if "choices" in space[name]:
            params[name] = choice_written_as(name, text, space[name]["choices"])
        elif space[name]["type"] == "int":
            params[name] = int(float(text))
        else:
            params[name] = round(float(text), space[name]["digits"])
    return params


def as_replay(table: dict[str, Any], folder: Path) -> dict[str, Any]:
    """Only the budget and the sampler change: each configuration meets each instance once."""
    program = TuningFile(folder / "tuning.toml", table).program()
    n_instances = len(program["instances"])
    n_confirm = len(program.get("test_instances", ()))
    n_runs = n_instances * (len(table["initial"]) + N_OWN_CONFIGURATIONS) + n_confirm
    budget = {"n_runs": n_runs, "n_repeats": n_instances, "n_confirm": n_confirm}
    kept = {key: value for key, value in table.items() if key != "total_run_time"}
    return kept | budget | {"sampler": "random", "storage": ":memory:"}


def hand_to_irace(folder: Path, scenario: Scenario, configurations: list[dict[str, Any]]) -> None:
    """Prepare a race of just these configurations, in which each is run on both instances."""
    names = re.findall(r'(?m)^(\w+) "', scenario.parameters)
    rows = [[f'"{one[n]}"' if n in one else "NA" for n in names] for one in configurations]
    distinct = list(dict.fromkeys(map(" ".join, rows)))
    shutil.rmtree(folder)
    write_files(folder, scenario)
    (folder / "ours.txt").write_text("\n".join([" ".join(names), *distinct, ""]))
    with (folder / "scenario.txt").open("a") as file:
        file.write(f'configurationsFile = "ours.txt"\nnbConfigurations = {len(distinct)}\n')
        file.write(f"maxExperiments = {max(4 * len(distinct), 40)}\n")


def differences(theirs: Record, ours: Record) -> Iterator[str]:
    if theirs.error and ours.error:
        return
    if theirs.error or ours.error:
        yield f"only {'irace' if theirs.error else 'robustune'} stops: {theirs.error or ours.error}"
        return
    our_results = dict(zip(ours.calls, ours.recorded, strict=True))
    for call, (cost, time) in zip(theirs.calls, theirs.recorded, strict=False):
        if call not in our_results:
            yield f"only irace calls {' '.join(call)}"
        elif our_results[call][0] != cost:
            yield f"irace records the cost {cost}, and robustune {our_results[call][0]}"
        elif time is not None and our_results[call][1] != time:
            yield f"irace records the time {time}, and robustune {our_results[call][1]}"
    if len(theirs.calls) > len(theirs.recorded):
        yield f"irace makes further calls, such as {' '.join(theirs.calls[-1])}"


def repeats(theirs: Record, ours: Record, scenario: Scenario) -> Iterator[str]:
    if "deterministic" in scenario.settings:
        for name, calls in (("irace", theirs.calls), ("robustune", ours.calls)):
            if len(set(calls)) < len(calls):
                yield f"{name} repeats a call"


def unknown_to_irace(ours: Record, again: Record) -> Iterator[str]:
    if again.error:
        yield f"irace refuses robustune's configurations: {again.error}"
    else:
        yield from (
            f"only robustune calls {' '.join(c)}" for c in ours.calls if c not in again.calls
        )


def compare(rscript: str, chosen: dict[str, Scenario], root: Path) -> dict[str, list[str]]:
    folders = {name: root / str(number) for number, name in enumerate(chosen)}
    for name, scenario in chosen.items():
        write_files(folders[name], scenario)
    found = {}
    to_hand_back = {}
    for name, theirs in zip(chosen, run_irace(rscript, list(folders.values())), strict=True):
        ours = run_robustune(folders[name], theirs.configurations)
        found[name] = [*differences(theirs, ours), *repeats(theirs, ours, chosen[name])]
        if chosen[name].parameters != TWO_CHOICES and not (theirs.error or ours.error):
            hand_to_irace(folders[name], chosen[name], ours.configurations)
            to_hand_back[name] = ours
    second = run_irace(rscript, [folders[name] for name in to_hand_back])
    for (name, ours), again in zip(to_hand_back.items(), second, strict=True):
        found[name] += unknown_to_irace(ours, again)
    return found


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rscript", default="Rscript", help="that of an R with irace installed")
    parser.add_argument("--only", default="", help="a regular expression for the scenarios' names")
    arguments = parser.parse_args()
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    warnings.simplefilter("ignore")
    chosen = {name: one for name, one in SCENARIOS.items() if re.search(arguments.only, name)}
    with tempfile.TemporaryDirectory() as root:
        found = compare(arguments.rscript, chosen, Path(root).resolve())
    page = " ".join(PAGE.read_text("utf-8").split())
    counts = dict.fromkeys(("same", "listed", "NOT LISTED", "GONE"), 0)
    for name, scenario in chosen.items():
        if found[name]:
            verdict = "listed" if scenario.listed and scenario.listed in page else "NOT LISTED"
        else:
            verdict = "GONE" if scenario.listed else "same"
        counts[verdict] += 1
        print(f"{verdict:<10}  {name:<34}  {next(iter(found[name]), ''):.200}".rstrip())
    print(f"{len(chosen)} scenarios:", ", ".join(f"{n} {word}" for word, n in counts.items()))
    return int(counts["NOT LISTED"] + counts["GONE"] > 0)


if __name__ == "__main__":
    sys.exit(main())
