"""The runs that `compare` needs, and how often it errs: the tables of docs/comparing.md.

    python -m benchmarks.comparing [known] [real]

`known` has gaps of known size. `real` sets it beside an even split and irace's race on three real
tasks, and needs irace 4 with `Rscript` on the path.
"""

from __future__ import annotations

import os
import subprocess
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

import numpy as np
from optuna.samplers import RandomSampler
from optuna.study import create_study
from scipy import stats

import robustune
from benchmarks.harness.arguments import chosen, command_line, parse
from benchmarks.harness.store import Row, Store, grouped
from benchmarks.harness.table import mean_and_error, print_table
from benchmarks.harness.task import numbered_runs
from benchmarks.tasks.real import heuristics, numerics


def normal(mean: float, row: int, seed: int) -> float:
    return np.random.default_rng([seed, row]).normal(mean)


def mostly_shared(mean: float, row: int, seed: int) -> float:
    """Of a run's variance of 1, 99% comes from its seed."""
    return (
        mean + np.sqrt(0.99) * np.random.default_rng(seed).normal() + 0.1 * normal(0, row + 1, seed)
    )


def success(rate: float, row: int, seed: int) -> float:
    return float(np.random.default_rng([seed, row]).random() < rate)


@dataclass(frozen=True)
class KnownRace:
    means: Sequence[float]  # the best first
    run: Callable[[float, int, int], float] = normal
    criterion: robustune.Criterion = field(default_factory=robustune.Mean)
    n_runs: int = 400


KNOWN = {
    "a gap of 2 sd": KnownRace([0, 2]),
    "a gap of 1 sd": KnownRace([0, 1]),
    "a gap of 1 sd, 99% of the noise shared": KnownRace([0, 1], mostly_shared),
    "ten, at 0, 1, 1.5, 2 and so on to 5 sd": KnownRace([0, *np.arange(1, 5.1, 0.5)], n_runs=1000),
    "no gap": KnownRace([0, 0]),
    "no gap, 0/1 runs at 50%": KnownRace([0.5, 0.5], success),
    "no gap, 0/1 runs at 90%": KnownRace([0.9, 0.9], success),
    "no gap, `Quantile(0.9)`": KnownRace([0, 0], criterion=robustune.Quantile(0.9)),
}


def raced(run: Callable[[int, int], float], n_rivals: int, **options: object) -> Row:
    """The runs that `compare` makes, and its winner if it has one."""
    comparison = robustune.compare(
        lambda params, seed: run(params["row"], seed),
        {row: {"row": row} for row in range(n_rivals)},
        share_seeds=True,
        **options,
    )
    winner = comparison.best if len(comparison.contenders) == 1 else None
    return {"n_runs": len(comparison.runs["value"]), "winner": winner}


def known_race(race: str, seed: int) -> Row:
    posed = KNOWN[race]
    return raced(
        lambda row, run_seed: posed.run(posed.means[row], row, run_seed),
        len(posed.means),
        n_runs=posed.n_runs,
        criterion=posed.criterion,
        seed=seed,
    )


def outcomes(rows: Sequence[Row], best: int | None) -> list[str]:
    """The mean runs, and the shares of races with the right and with a wrong winner."""
    winners = [row["winner"] for row in rows if row["winner"] is not None]
    n_right = winners.count(best)
    shares = [f"{n / len(rows):.0%}" for n in (n_right, len(winners) - n_right)]
    return [mean_and_error([row["n_runs"] for row in rows], 4), *shares]


def known(store: Store, seeds: range | None) -> None:
    cases = [{"race": race, "seed": seed} for race in KNOWN for seed in seeds or range(100)]
    table = []
    for (race,), own in grouped(store.measure(known_race, cases), "race").items():
        means = KNOWN[race].means
        table.append([race, KNOWN[race].n_runs, *outcomes(own, 0 if means[0] < means[1] else None)])
    print_table(["True values", "Budget", "Runs made", "Right winner", "Wrong winner"], table)


REAL = {
    "tracker_error": heuristics.TASKS["tracker_error"],
    "ransac_misses": heuristics.TASKS["ransac_misses"],
    "lzma_records": numerics.TASKS["lzma_records"],
}
N_RIVALS = 6
N_BLOCKS = 1000
REAL_BUDGET = 1200


@cache
def table_of_runs(task: str) -> np.ndarray:
    """(rivals, blocks of a seed and an instance). Its means are the truth for the races on it.

    The rivals are every second of the better half of 24 random configurations.
    """
    run = numbered_runs(REAL[task], seed=0)
    study = create_study(sampler=RandomSampler(0))
    drawn = [REAL[task].ask(study).params for _ in range(4 * N_RIVALS)]
    drawn.sort(key=lambda params: np.mean([run(params, N_BLOCKS + k) for k in range(24)]))
    return np.array([[run(one, k) for k in range(N_BLOCKS)] for one in drawn[: 2 * N_RIVALS : 2]])


def by_compare(table: np.ndarray, seed: int) -> Row:
    options = {"n_runs": REAL_BUDGET, "criterion": robustune.Mean(), "seed": seed}
    return raced(lambda row, run_seed: table[row, run_seed % N_BLOCKS], N_RIVALS, **options)


def by_even_split(table: np.ndarray, seed: int) -> Row:
    """One look at the end: paired t tests, with the 5% shared among the rivals as in `compare`."""
    runs = drawn_blocks(table, seed, REAL_BUDGET // N_RIVALS)
    leader = int(runs.mean(axis=1).argmin())
    tests = stats.ttest_rel(np.delete(runs, leader, 0), runs[leader], axis=1, alternative="greater")
    is_shown = (tests.pvalue < 0.05 / N_RIVALS).all()
    return {"n_runs": runs.size, "winner": leader if is_shown else None}


_IRACE_RACE = """
runs <- as.matrix(read.table("runs.txt"))
n_made <- 0
run <- function(experiment, scenario) {
  n_made <<- n_made + 1
  list(cost = runs[as.integer(experiment$configuration$row), experiment$instance])
}
rows <- as.character(seq_len(nrow(runs)))
# irace cannot take initial configurations with a single column.
space <- sprintf('row "" c (%%s)\\nunused "" c (a,b)', paste(rows, collapse = ","))
survivors <- irace::irace(irace::defaultScenario(list(
  targetRunner = run, instances = seq_len(ncol(runs)), sampleInstances = FALSE, logFile = "",
  parameters = irace::readParameters(text = space),
  initConfigurations = data.frame(row = rows, unused = "a"),
  nbConfigurations = nrow(runs), nbIterations = 1, minNbSurvival = 1, elitist = FALSE,
  postselection = FALSE, testType = "t-test", maxExperiments = %d, quiet = TRUE)))
cat("\\n", n_made, nrow(survivors), survivors$row[1], "\\n")
"""


def by_irace(table: np.ndarray, seed: int) -> Row:
    """One race of the given configurations, by its t test, which like `Mean` goes by the mean."""
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(Path(folder) / "runs.txt", drawn_blocks(table, seed, REAL_BUDGET // 2))
        printed = subprocess.check_output(
            ["Rscript", "-e", "eval(parse(text = Sys.getenv('SCRIPT')))"],
            cwd=folder,
            env=os.environ | {"SCRIPT": _IRACE_RACE % REAL_BUDGET},
            text=True,
        )
    n_runs, n_survivors, first = map(int, printed.split()[-3:])
    return {"n_runs": n_runs, "winner": first - 1 if n_survivors == 1 else None}


def drawn_blocks(table: np.ndarray, seed: int, n_blocks: int) -> np.ndarray:
    return table[:, np.random.default_rng(seed).integers(N_BLOCKS, size=n_blocks)]


METHODS = {"`compare`": by_compare, "even split": by_even_split, "irace's race": by_irace}


def real_race(method: str, task: str, seed: int) -> Row:
    table = table_of_runs(task)
    return METHODS[method](table, seed) | {"best": int(table.mean(axis=1).argmin())}


def real(store: Store, seeds: range | None) -> None:
    cases = [
        {"method": method, "task": task, "seed": seed}
        for task in REAL
        for method in METHODS
        for seed in seeds or range(20)
    ]
    rows = store.measure(real_race, cases, is_peer=lambda case: case["method"] != "`compare`")
    print_table(
        ["Task", "Method", "Runs made", "Right winner", "Wrong winner"],
        (
            [f"`{task}`", method, *outcomes(own, own[0]["best"])]
            for (task, method), own in grouped(rows, "task", "method").items()
        ),
        f"{N_RIVALS} configurations and a budget of {REAL_BUDGET:,} runs",
    )


TABLES = {"known": known, "real": real}


def main() -> None:
    parser = command_line(__doc__, seeds=None)
    parser.add_argument("tables", nargs="*", help=f"of {', '.join(TABLES)}; by default both")
    args = parse(parser)
    store = Store.of("comparing", args)
    for table in chosen(TABLES, args.tables).values():
        table(store, args.seeds)


if __name__ == "__main__":
    main()
