"""Tune MiniSat from one irace scenario with each tuner, and judge the answers on other instances.

    python -m benchmarks.solver.run FOLDER --irace PATH/TO/irace [--tasks wide] [--seeds 10]

It needs `minisat`, a C compiler and irace 4. FOLDER takes the instances and the scenario files.
The store keeps the answers, which are timed anew by every call. Time is MiniSat's CPU time.
"""

import contextlib
import io
import json
import re
import shutil
import subprocess
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from scipy import stats

from benchmarks.harness.arguments import chosen, command_line, parse
from benchmarks.harness.store import Store, grouped
from benchmarks.harness.table import print_table, with_interval
from robustune.integrations.cli import main as robustune

HERE = Path(__file__).parent
N_TRAINING = 50


@dataclass(frozen=True)
class Scenario:
    parameters: str
    n_variables: int
    n_test: int
    cutoff: int  # milliseconds, as is the budget
    budget: int


SCENARIOS = {
    "narrow": Scenario("parameters-narrow.txt", 130, 100, cutoff=100, budget=5000),
    "wide": Scenario("parameters-wide.txt", 170, 40, cutoff=3000, budget=20000),
}


@dataclass(frozen=True)
class Arm:
    tuner: str
    capping: bool
    share: float  # of the scenario's budget


ARMS = {
    "irace": Arm("irace", False, 1),
    "irace-capping": Arm("irace", True, 1),
    "robustune": Arm("robustune", False, 1),
    "robustune-half": Arm("robustune", False, 1 / 2),
    "robustune-capping-half": Arm("robustune", True, 1 / 2),
    "robustune-quarter": Arm("robustune", False, 1 / 4),
    "robustune-capping-quarter": Arm("robustune", True, 1 / 4),
}
FURTHER_RATIOS = [
    ("robustune-capping-half", "robustune"),
    ("robustune-capping-half", "robustune-half"),
    ("robustune-capping-quarter", "robustune-half"),
    ("robustune-capping-quarter", "robustune-quarter"),
]


def prepare(folder, scenario):
    """Random 3-SAT at the ratio of clauses to variables where it is hardest."""
    n_variables = scenario.n_variables
    rng = np.random.default_rng(0)
    n_clauses = round(4.26 * n_variables)
    for name, count in (("train", N_TRAINING), ("test", scenario.n_test)):
        (folder / name).mkdir(parents=True, exist_ok=True)
        for number in range(count):
            variables = rng.random((n_clauses, n_variables)).argsort(axis=1)[:, :3] + 1
            clauses = variables * rng.choice([-1, 1], variables.shape)
            lines = [f"p cnf {n_variables} {n_clauses}", *(f"{a} {b} {c} 0" for a, b, c in clauses)]
            (folder / name / f"{number:03}.cnf").write_text("\n".join(lines) + "\n")
    shutil.copy(HERE / scenario.parameters, folder / "parameters.txt")
    compiler = ["cc", "-O2", "-o", folder / "target-runner", HERE / "target-runner.c"]
    subprocess.run(compiler, check=True)


def tuned(folder, irace, *, task, tuner, seed):
    """The answer's switches, and the number of runs that it took."""
    scenario = SCENARIOS[task]
    arm = ARMS[tuner]
    file = folder / f"{tuner}-{seed}.txt"
    added = f"boundMax = {scenario.cutoff}\nmaxTime = {arm.share * scenario.budget:g}\n"
    added += f"capping = {arm.capping:d}\nseed = {seed + 1}\n"
    file.write_text((HERE / "scenario.txt").read_text() + added)
    return by_irace(file, irace) if arm.tuner == "irace" else by_robustune(file)


def by_irace(scenario, irace):
    command = [irace, "--scenario", scenario, "--log-file", ""]
    done = subprocess.run(command, cwd=scenario.parent, capture_output=True, text=True)
    best = re.search(r"Best configurations as commandlines.*\n\s*\d+(.*)", done.stdout)
    if not best:
        raise RuntimeError(done.stderr)
    n_runs = int(re.findall(r"experimentsUsed\w*: (\d+)", done.stdout)[-1])
    return {"arguments": best[1].split(), "n_runs": n_runs}


def by_robustune(scenario):
    file = scenario.with_suffix(".toml")
    printed = io.StringIO()
    file.unlink(missing_ok=True)
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        assert robustune(["init", "--from", str(scenario), str(file)]) == 0
    file.write_text('storage = ":memory:"\n' + file.read_text())
    with contextlib.redirect_stdout(printed):
        assert robustune(["run", str(file), "--json", "--quiet"]) == 0
    result = json.loads(printed.getvalue())
    return {"arguments": result["arguments"], "n_runs": result["n_runs"]}


def judged(folder, scenario, answers):
    """Mean milliseconds on the test instances. Taking turns, all meet the same load."""
    times = np.empty((len(answers), scenario.n_test))
    for number, instance in enumerate(sorted((folder / "test").iterdir())):
        call = [folder / "target-runner", "1", "1", str(number), instance, str(scenario.cutoff)]
        for row, arguments in enumerate(answers):
            times[row, number] = float(subprocess.check_output([*call, *arguments]).split()[0])
    return times.mean(axis=1)


def print_times(folder, scenario, rows):
    *times, defaults = judged(folder, scenario, [*(row["arguments"] for row in rows), []])
    timed = grouped([row | {"ms": ms} for row, ms in zip(rows, times, strict=True)], "tuner")
    by_arm = {name: np.array([row["ms"] for row in own]) for (name,), own in timed.items()}
    first = next(iter(by_arm))
    table = [
        [
            ARMS[name].tuner,
            "yes" if ARMS[name].capping else "no",
            f"{ARMS[name].share * scenario.budget / 1000:g} s",
            f"{np.median([row['n_runs'] for row in timed[name,]]):.0f}",
            *(f"{statistic(ms):.2f}" for statistic in (np.mean, np.median, np.max)),
            "1" if name == first else ratio_in_words(ms, by_arm[first]),
        ]
        for name, ms in by_arm.items()
    ]
    header = ["Tuner", "Capping", "Budget", "Runs", "Mean ms", "Median", "Worst"]
    print_table([*header, f"Ratio to {first}"], table)
    print(f"MiniSat's defaults: {defaults:.2f} ms")
    for one, other in FURTHER_RATIOS:
        if one in by_arm and other in by_arm:
            print(f"{one} over {other}: {ratio_in_words(by_arm[one], by_arm[other])}")


def ratio_in_words(ours, theirs):
    """Of the geometric means over the seeds, with Welch's 95% interval."""
    test = stats.ttest_ind(np.log(ours), np.log(theirs), equal_var=False)
    low, high = np.exp(test.confidence_interval())
    return with_interval(stats.gmean(ours) / stats.gmean(theirs), low, high)


def main():
    parser = command_line(__doc__, tuners=None, tasks=["narrow"], seeds=10)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--irace", default="irace", help="its command-line script")
    args = parse(parser)
    store = Store.of("solver", args)
    for task, scenario in chosen(SCENARIOS, args.tasks).items():
        folder = args.folder.absolute() / task
        prepare(folder, scenario)
        cases = [
            {"tuner": tuner, "task": task, "seed": seed}
            for seed in args.seeds
            for tuner in chosen(ARMS, args.tuners)
        ]
        rows = store.measure(
            partial(tuned, folder, args.irace),
            cases,
            is_peer=lambda case: ARMS[case["tuner"]].tuner == "irace",
        )
        print_times(folder, scenario, rows)


if __name__ == "__main__":
    main()
