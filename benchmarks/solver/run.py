"""Tune MiniSat from one irace scenario with each tuner, and judge the answers on other instances.

    python -m benchmarks.solver.run FOLDER --irace PATH/TO/irace [--seeds 10] [--arms ...]

It needs `minisat`, a C compiler and irace 4. Answers are kept in FOLDER, so a second call makes
only the tunings that are missing. Time is MiniSat's CPU time throughout.
"""

import argparse
import contextlib
import io
import json
import re
import shutil
import subprocess
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import stats

from robustune.integrations.cli import main as robustune

HERE = Path(__file__).parent
BUDGET, CUTOFF = 5000, 100  # milliseconds
N_VARIABLES, N_TRAINING, N_TEST = 130, 50, 100


@dataclass(frozen=True)
class Arm:
    tuner: str
    capping: bool
    budget: int


ARMS = {
    "irace": Arm("irace", False, BUDGET),
    "irace-capping": Arm("irace", True, BUDGET),
    "robustune": Arm("robustune", False, BUDGET),
    "robustune-half": Arm("robustune", False, BUDGET // 2),
    "robustune-capping-half": Arm("robustune", True, BUDGET // 2),
    "robustune-quarter": Arm("robustune", False, BUDGET // 4),
    "robustune-capping-quarter": Arm("robustune", True, BUDGET // 4),
}
FURTHER_RATIOS = [
    ("robustune-capping-half", "robustune"),
    ("robustune-capping-half", "robustune-half"),
    ("robustune-capping-quarter", "robustune-half"),
    ("robustune-capping-quarter", "robustune-quarter"),
]


def prepare(folder):
    """Random 3-SAT at the ratio of clauses to variables where it is hardest."""
    rng, n_clauses = np.random.default_rng(0), round(4.26 * N_VARIABLES)
    for name, count in (("train", N_TRAINING), ("test", N_TEST)):
        (folder / name).mkdir(parents=True, exist_ok=True)
        for number in range(count):
            variables = rng.random((n_clauses, N_VARIABLES)).argsort(axis=1)[:, :3] + 1
            clauses = variables * rng.choice([-1, 1], variables.shape)
            lines = [f"p cnf {N_VARIABLES} {n_clauses}", *(f"{a} {b} {c} 0" for a, b, c in clauses)]
            (folder / name / f"{number:03}.cnf").write_text("\n".join(lines) + "\n")
    shutil.copy(HERE / "parameters.txt", folder)
    compiler = ["cc", "-O2", "-o", folder / "target-runner", HERE / "target-runner.c"]
    subprocess.run(compiler, check=True)


def tuned(folder, name, seed, irace):
    """The answer's switches, and the number of runs that it took."""
    arm, scenario = ARMS[name], folder / f"{name}-{seed}.txt"
    added = f"maxTime = {arm.budget}\ncapping = {arm.capping:d}\nseed = {seed + 1}\n"
    scenario.write_text((HERE / "scenario.txt").read_text() + added)
    return by_irace(scenario, irace) if arm.tuner == "irace" else by_robustune(scenario)


def by_irace(scenario, irace):
    command = [irace, "--scenario", scenario, "--log-file", ""]
    done = subprocess.run(command, cwd=scenario.parent, capture_output=True, text=True)
    best = re.search(r"Best configurations as commandlines.*\n\s*\d+(.*)", done.stdout)
    if not best:
        raise RuntimeError(done.stderr)
    n_runs = int(re.findall(r"experimentsUsed\w*: (\d+)", done.stdout)[-1])
    return {"arguments": best[1].split(), "n_runs": n_runs}


def by_robustune(scenario):
    file, printed = scenario.with_suffix(".toml"), io.StringIO()
    file.unlink(missing_ok=True)
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        assert robustune(["init", "--from", str(scenario), str(file)]) == 0
    file.write_text('storage = ":memory:"\n' + file.read_text())
    with contextlib.redirect_stdout(printed):
        assert robustune(["run", str(file), "--json", "--quiet"]) == 0
    result = json.loads(printed.getvalue())
    return {"arguments": result["arguments"], "n_runs": result["n_runs"]}


def judged(folder, answers):
    """Mean milliseconds on the test instances. Taking turns, all meet the same load."""
    times = np.empty((len(answers), N_TEST))
    for number, instance in enumerate(sorted((folder / "test").iterdir())):
        call = [folder / "target-runner", "1", "1", str(number), instance, str(CUTOFF)]
        for row, arguments in enumerate(answers):
            times[row, number] = float(subprocess.check_output([*call, *arguments]).split()[0])
    return times.mean(axis=1)


def print_table(folder, results):
    answers = [one["arguments"] for tunings in results.values() for one in tunings]
    *scores, defaults = judged(folder, [*answers, []])
    by_arm = dict(zip(results, np.reshape(scores, (len(results), -1)), strict=True))
    first = next(iter(by_arm))
    print(f"| Tuner | Capping | Budget | Runs | Mean ms | Worst | Ratio to {first} |")
    print("|---" * 7 + "|")
    for name, ms in by_arm.items():
        arm, runs = ARMS[name], np.median([one["n_runs"] for one in results[name]])
        ratio = "1" if name == first else ratio_in_words(ms, by_arm[first])
        print(
            f"| {arm.tuner} | {'yes' if arm.capping else 'no'} | {arm.budget / 1000:g} s "
            f"| {runs:.0f} | {ms.mean():.2f} | {ms.max():.2f} | {ratio} |"
        )
    print(f"MiniSat's defaults: {defaults:.2f} ms")
    for one, other in FURTHER_RATIOS:
        if one in by_arm and other in by_arm:
            print(f"{one} over {other}: {ratio_in_words(by_arm[one], by_arm[other])}")


def ratio_in_words(ours, theirs):
    """Of the geometric means over the seeds, with Welch's 95% interval."""
    test = stats.ttest_ind(np.log(ours), np.log(theirs), equal_var=False)
    low, high = np.exp(test.confidence_interval())
    return f"{stats.gmean(ours) / stats.gmean(theirs):.2f} ({low:.2f} to {high:.2f})"


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--irace", default="irace", help="its command-line script")
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--arms", nargs="+", choices=ARMS, default=list(ARMS))
    parser.add_argument("--no-table", action="store_true", help="tune, but do not judge yet")
    options = parser.parse_args()
    folder = options.folder.absolute()
    prepare(folder)
    results = {name: [] for name in options.arms}
    for seed in range(options.seeds):
        for name in options.arms:
            kept = folder / f"{name}-{seed}.json"
            if not kept.exists():
                kept.write_text(json.dumps(tuned(folder, name, seed, options.irace)))
            results[name].append(json.loads(kept.read_text()))
    if not options.no_table:
        print_table(folder, results)


if __name__ == "__main__":
    main()
