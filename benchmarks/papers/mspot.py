"""Zaefferer et al., "Multi-Criteria Optimization for Hard Problems under Limited Budgets".

Study 1 compares hypervolumes on five test problems. Study 2 tunes an evolution strategy and
simulated annealing on six functions, by MSPOT on mean and spread and by SPOT with OCBA on the mean.
`--budget` is that of study 1, whose "paper-NSGA-II" has the defaults of R's mco.
"""

from __future__ import annotations

import argparse
from functools import partial

import moocore
import numpy as np
from optuna.samplers import NSGAIISampler, RandomSampler, TPESampler
from scipy.stats import wilcoxon

import robustune
from benchmarks.harness.arguments import chosen, command_line, parse
from benchmarks.harness.store import Row
from benchmarks.harness.table import print_medians, rank_test
from benchmarks.papers import plots
from benchmarks.papers.experiment import Experiment, hypervolumes
from benchmarks.papers.nsga2 import PublishedNSGA2
from benchmarks.papers.peers import or_gp_sampler
from robustune import Mean, MeanStd, problems
from robustune.samplers import MSPOTSampler, SMSEMOASampler, SPOTSampler

PROBLEMS = {
    "ZDT1": (problems.zdt1(), (11, 11)),
    "ZDT2": (problems.zdt2(), (11, 11)),
    "ZDT3": (problems.zdt3(), (11, 11)),
    "DTLZ1": (problems.dtlz1(7, 3), (1000, 500, 500)),
    "DTLZ2": (problems.dtlz2(12, 3), (11, 11, 11)),
}
BATCH_SIZES = {100: 4, 500: 16, 1000: 32}  # by budget; also the rivals' populations

ALGORITHMS = {
    f"{kind.__name__}-{name}": kind(function)
    for kind in (problems.ES, problems.SANN)
    for name, function in problems.FUNCTIONS.items()
}
AS_PUBLISHED = {"candidates": "lhs", "use_archive": False}
TUNERS = {
    "MSPOT": partial(MSPOTSampler, criterion=MeanStd()),
    "SPOT": partial(SPOTSampler, criterion=Mean()),
    "MSPOT-paper": partial(
        MSPOTSampler, criterion=MeanStd(), batch_size=5, n_repeats=5, **AS_PUBLISHED
    ),
    "SPOT-paper": partial(SPOTSampler, criterion=Mean(), **AS_PUBLISHED),
}
FIRST_FRESH_SEED = 2**31  # beyond those of `tune`


def batch_size(budget: int) -> int:
    """That of the nearest budget in the paper."""
    return BATCH_SIZES[min(BATCH_SIZES, key=lambda published: abs(published - budget))]


def optimisers(budget: int) -> dict:
    size = batch_size(budget)
    published = partial(
        MSPOTSampler,
        use_archive=False,
        batch_size=size,
        n_repeats=1,
        n_startup_trials=min(100, budget // 5),
    )
    return {
        "MSPOT": MSPOTSampler,
        **{
            f"paper-{surrogate}": partial(published, surrogate=surrogate)
            for surrogate in ("mars", "forest", "kriging")
        },
        "NSGA-II": partial(NSGAIISampler, population_size=size),
        "SMS-EMOA": partial(SMSEMOASampler, population_size=size, n_repeats=1),
        "TPE": TPESampler,
        "random": RandomSampler,
    }


def thinned_hypervolume(front: np.ndarray, size: int, reference: tuple[int, ...]) -> float:
    """The paper cuts an archive to the size of a population, least contributor first."""
    while len(front) > size:
        front = np.delete(front, moocore.hv_contributions(front, reference).argmin(), axis=0)
    return float(moocore.hypervolume(front, ref=reference))


def compare_optimisers(experiment: Experiment, args: argparse.Namespace) -> None:
    names = args.tasks or (["ZDT1", "DTLZ2"] if args.quick else None)
    tasks = chosen(PROBLEMS, names)
    size = batch_size(args.budget)
    methods = or_gp_sampler(optimisers(args.budget), args.tuners)
    budget = 28 if args.quick else args.budget
    sheet = plots.Sheet(2 * len(tasks), n_columns=2)
    thinned = {}
    whole = {}
    for name, (problem, reference) in tasks.items():
        traces = experiment.compare(problem, methods, budget)
        rival = PublishedNSGA2(size, 0.7, crossover_index=5, mutation_index=10, mutation_rate=0.2)
        traces["paper-NSGA-II"] = [rival.run(problem, budget, seed) for seed in args.seeds]
        whole[name] = hypervolumes(traces, reference)
        thinned[name] = {
            method: [thinned_hypervolume(trace.front(), size, reference) for trace in seeds]
            for method, seeds in traces.items()
        }
        plots.draw_hypervolume(sheet.panel(name), traces, reference)
        if problem.n_objectives == 2:
            plots.draw_attainment(sheet.panel(f"{name}: attainment"), traces)
        else:
            fronts = {method: seeds[0].front() for method, seeds in traces.items()}
            plots.draw_fronts(sheet.panel(f"{name}: fronts of one seed"), fronts)
    print_medians(f"Hypervolume of the best {size} of {budget} evaluations", thinned)
    print_medians(f"Hypervolume of all {budget} evaluations", whole)
    sheet.save("mspot_study_1")


def fresh_runs(algorithm, make_sampler, n_runs: int, n_fresh: int, seed: int) -> Row:
    """Distances to the minimum, for the configuration with the best mean over its own runs."""
    result = robustune.tune(
        algorithm, algorithm.space, n_runs=n_runs, n_confirm=0, sampler=make_sampler(), seed=seed
    )
    runs = result.runs
    counts = np.bincount(runs["configuration"])
    means = np.bincount(runs["configuration"], runs["value"]) / counts
    best = np.argmin(np.where(counts >= 5, means, np.inf))  # the budget may cut a visit short
    row = np.argmax(runs["configuration"] == best)
    params = {name: runs[f"param_{name}"][row].item() for name in algorithm.space}
    values = [algorithm(params, FIRST_FRESH_SEED + i) for i in range(n_fresh)]
    return {"distances": np.array(values) - algorithm.function.minimum}


def compare_tuners(experiment: Experiment, args: argparse.Namespace) -> None:
    names = args.tasks or (["ES-rosenbrock", "SANN-branin"] if args.quick else None)
    tasks = chosen(ALGORITHMS, names)
    tuners = chosen(TUNERS, args.tuners)
    n_runs, n_fresh = (70, 10) if args.quick else (200, 200)
    sheet = plots.Sheet(len(tasks))
    means = {}
    for name, algorithm in tasks.items():
        axes = sheet.panel(name)
        means[name] = {}
        for tuner, make in tuners.items():
            judged = partial(fresh_runs, algorithm, make, n_runs, n_fresh)
            rows = experiment.over_seeds(judged, task=name, tuner=tuner)
            runs = np.array([row["distances"] for row in rows])
            means[name][tuner] = runs.mean(axis=1)
            axes.scatter(runs.mean(axis=1), runs.std(axis=1, ddof=1), s=14, alpha=0.7, label=tuner)
        axes.set(xlabel="mean distance to the minimum", ylabel="standard deviation")
        if axes.dataLim.xmax > 20 * axes.dataLim.xmin:
            axes.set(xscale="log", yscale="log")
        axes.legend(fontsize="small")
    title = f"Mean distance to the minimum in {n_fresh} fresh runs, after {n_runs} runs of tuning"
    print_medians(title, means, digits=3)
    for ours, rival in (("MSPOT", "SPOT"), ("MSPOT-paper", "SPOT-paper")):
        if {ours, rival} <= tuners.keys():
            print_pooled(means, ours, rival)
    sheet.save("mspot_study_2")


def print_pooled(means: dict, ours: str, rival: str) -> None:
    """A seed gives both tuners one Latin hypercube, so the pairs are tested by signed ranks."""
    logs = np.log([row[ours] / row[rival] for row in means.values()])
    p_values = np.array([rank_test(row[ours], row[rival]) for row in means.values()])
    n_worse = np.sum((p_values < 0.05) & (np.median(logs, axis=1) > 0))
    print(
        f"\n{ours} / {rival} over {logs.size} pairs: geometric mean {np.exp(logs.mean()):.2f}, "
        f"signed-rank p={wilcoxon(logs.ravel()).pvalue:.2g}; problems on which {ours} is worse "
        f"at p<0.05: {n_worse}, better: {np.sum(p_values < 0.05) - n_worse}"
    )


def main() -> None:
    parser = command_line(__doc__, tuners=None, tasks=None, seeds=5, quick=False, budget=100)
    parser.add_argument("--study", type=int, choices=(1, 2), help="only this one")
    args = parse(parser)
    experiment = Experiment("mspot", args)
    if args.study is None and (args.tasks or args.tuners):
        parser.error("--tasks and --tuners need --study")
    if args.study != 2:
        compare_optimisers(experiment, args)
    if args.study != 1:
        compare_tuners(experiment, args)


if __name__ == "__main__":
    main()
