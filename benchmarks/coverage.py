"""How often the 95% intervals cover the truth: the tables of docs/criteria.md.

    python -m benchmarks.coverage [TABLE ...] [--samples N]

`awkward`, `gains` and `fronts` make whole tunings. So does `awkward_default`, which is `awkward`
with the default sampler and is left out unless it is named. Confirmation runs are independent of
the search, so in the other tables samples of runs stand for tunings.
"""

from __future__ import annotations

import argparse
import itertools
from dataclasses import replace

import numpy as np
from optuna.distributions import FloatDistribution
from optuna.samplers import RandomSampler
from scipy import stats

import robustune
from benchmarks.harness.arguments import set_up_process
from benchmarks.tasks.synthetic.awkward import AWKWARD_RUNS
from robustune import CVaR, Mean, MeanPlusStd, MeanStd, Quantile, ThresholdProbability
from robustune.study._goal import Goal
from robustune.study._records import Run
from robustune.tuner.fresh._reader import Reader

DISTRIBUTIONS = {
    "normal": stats.norm(),
    "exponential": stats.expon(),
    "log-normal": stats.lognorm(1.0),
    "Student's t(3)": stats.t(3),
}
# The standard deviations of a seed's effect and of a run's own noise, and the baseline's handicap.
NOISES = {
    "shared": (1.0, 0.05, 0.5),
    "unshared": (0.0, 1.0, 0.5),
    "shared, no gain": (1.0, 0.05, 0.0),
    "unshared, no gain": (0.0, 1.0, 0.0),
}
GAIN_RUNS = [
    (Mean(), 80),
    (MeanPlusStd(1), 80),
    (Quantile(0.9), 120),
    (CVaR(0.9), 144),
    (ThresholdProbability(1.0), 80),
]
N_SEARCH_RUNS = 6


def truths(criterion, distribution):
    """The criterion's values for minimised runs."""
    mean, std, cut = distribution.mean(), distribution.std(), distribution.ppf(0.9)
    match criterion:
        case Mean():
            return [mean]
        case MeanStd():
            return [mean, std]
        case MeanPlusStd(k=k):
            return [mean + k * std]
        case Quantile():
            return [cut]
        case CVaR():
            return [distribution.expect(lb=cut, conditional=True)]
    return [distribution.cdf(criterion.threshold)]


def true_gain(criterion, answer, baseline):
    difference = truths(criterion, baseline)[0] - truths(criterion, answer)[0]
    return -difference if isinstance(criterion, ThresholdProbability) else difference


def name(criterion):
    if isinstance(criterion, ThresholdProbability):  # whose threshold suits the distribution
        return "`ThresholdProbability`"
    return f"`{type(criterion).__name__}({', '.join(f'{a:g}' for a in vars(criterion).values())})`"


def cell(estimates, truth, *, width=False):
    covered = np.mean([e.low - 1e-12 <= truth <= e.high + 1e-12 for e in estimates])
    median = np.median([e.high - e.low for e in estimates])
    return f"{covered:.1%}" + (f" ({float(f'{median:.2g}'):g})" if width else "")


def estimates(n_samples, rng):
    yield ["Criterion", "Runs", *DISTRIBUTIONS]
    for kind in (Mean(), MeanStd(), MeanPlusStd(1), Quantile(0.9), CVaR(0.9), None):
        cells = []
        for distribution in DISTRIBUTIONS.values():
            criterion = kind or ThresholdProbability(distribution.ppf(0.8))
            n_runs = max(37, criterion.n_runs_needed)
            samples = distribution.rvs((n_samples, n_runs), random_state=rng)
            found = [criterion.estimates(runs)[-1] for runs in samples]
            cells.append(cell(found, truths(criterion, distribution)[-1]))
        yield [name(criterion) + (", the sd" if kind == MeanStd() else ""), n_runs, *cells]


def awkward(n_tunings, rng, default_sampler=False):
    """Widened: the interval is over a tenth wider than the fresh runs alone would make it.

    A miss is silent unless the print says that the interval assumes no failure.
    """
    yield ["Runs", "Criterion", "`n_runs`", "Covered", "Widened", "Silent misses"]
    for title, task in AWKWARD_RUNS.items():
        found = []
        n_widened = 0
        n_silent = 0
        for seed in rng.integers(2**31, size=n_tunings).tolist():
            search = {} if default_sampler else {"sampler": RandomSampler(seed), "n_repeats": 4}
            result = robustune.tune(
                task.run, {"x": FloatDistribution(0, 1)}, seed=seed, **task.options, **search
            )
            estimate = result.estimate
            truth = task.truth(result.best_params["x"])
            found.append(less(estimate, truth))
            fresh = result.runs["value"][result.runs["phase"] == "confirm"]
            fresh = np.nan_to_num(fresh, nan=task.options.get("failure_value", np.nan))
            (alone,) = task.options["criterion"].estimates(fresh, task.options["direction"])
            n_widened += estimate.high - estimate.low > 1.1 * (alone.high - alone.low)
            is_miss = not estimate.low - 1e-12 <= truth <= estimate.high + 1e-12
            n_silent += is_miss and "assume that none does" not in str(result)
        criterion = name(task.options["criterion"])
        shares = (f"{n / n_tunings:.0%}" for n in (n_widened, n_silent))
        yield [title, criterion, task.options["n_runs"], cell(found, 0, width=True), *shares]


def awkward_default(n_tunings, rng):
    return awkward(n_tunings, rng, default_sampler=True)


def fronts(n_tunings, rng):
    """The model's intervals for the members of a `MeanStd` front that got no fresh runs."""

    def moments(params):
        return 1 - params["x"] + (params["y"] - 0.5) ** 2, 0.05 + params["x"] ** 2

    def run(params, seed):
        return np.random.default_rng(seed).normal(*moments(params))

    space = dict.fromkeys("xy", FloatDistribution(0, 1))
    members = []
    for seed in rng.integers(2**31, size=n_tunings).tolist():
        result = robustune.tune(run, space, n_runs=100, criterion=MeanStd(), seed=seed)
        members += [one for one in result.front if not one.estimates[0].confirmed]
    yield ["Members", "Number", "Mean covered", "Sd covered"]
    by_runs = {
        "with one run": [one for one in members if one.n_runs == 1],
        "with more": [one for one in members if one.n_runs > 1],
    }
    for title, own in by_runs.items():
        errors = [list(map(less, one.estimates, moments(one.params))) for one in own]
        yield [title, len(own), *(cell(one, 0, width=True) for one in zip(*errors, strict=True))]


def less(estimate, truth):
    return replace(estimate, low=estimate.low - truth, high=estimate.high - truth)


class Mirage:
    """In the search the baseline looks far worse than it is, so the answer is always another."""

    def __init__(self, seed_sd, own_sd, handicap):
        self.seed_sd, self.own_sd, self.handicap = seed_sd, own_sd, handicap
        self.n_calls = itertools.count()

    def __call__(self, params, seed):
        is_baseline = params["x"] == 0
        shared = np.random.default_rng(seed).normal(0, self.seed_sd)
        own = np.random.default_rng([seed, 1 + is_baseline]).normal(0, self.own_sd)
        if next(self.n_calls) < N_SEARCH_RUNS:
            return 100.0 * is_baseline - params["x"]
        return shared + own + self.handicap * is_baseline


def gains(n_tunings, rng):
    yield ["Criterion", "Runs", *NOISES]
    for criterion, n_confirm in GAIN_RUNS:
        cells = []
        for seed_sd, own_sd, handicap in NOISES.values():
            found = []
            for seed in rng.integers(2**31, size=n_tunings).tolist():
                result = robustune.tune(
                    Mirage(seed_sd, own_sd, handicap),
                    {"x": FloatDistribution(0, 1)},
                    n_runs=N_SEARCH_RUNS + n_confirm,
                    n_confirm=n_confirm,
                    n_repeats=2,
                    criterion=criterion,
                    sampler=RandomSampler(seed),
                    baseline={"x": 0.0},
                    share_seeds=seed_sd > 0,
                    seed=seed,
                )
                assert result.improvement.confirmed and result.best_params != {"x": 0.0}
                found.append(result.improvement)
            sd = np.hypot(seed_sd, own_sd)
            truth = true_gain(criterion, stats.norm(0, sd), stats.norm(handicap, sd))
            cells.append(cell(found, truth, width=True))
        yield [name(criterion), n_confirm, *cells]


def as_runs(values, instances=None):
    instances = [None] * len(values) if instances is None else instances.tolist()
    return [Run((value,), instance=i) for value, i in zip(values, instances, strict=True)]


def tails(n_samples, rng):
    """Log-normal runs, the baseline's half as large again, at the fewest runs for a finite gain."""
    correlations = (0.0, 0.9)
    yield ["Criterion", "Runs", *(f"correlation {rho:g}" for rho in correlations)]
    for criterion, _ in GAIN_RUNS:
        goal, n, cells = Goal.of(("minimize",), (criterion,)), max(36, criterion.n_runs_needed), []
        truth = true_gain(criterion, stats.lognorm(1.0), stats.lognorm(1.0, scale=1.5))
        for rho in correlations:
            logs = rng.multivariate_normal([0, np.log(1.5)], [[1, rho], [rho, 1]], (n_samples, n))
            found = [Reader(goal).gain(*map(as_runs, np.exp(pairs).T)) for pairs in logs]
            cells.append(cell(found, truth))
        yield [name(criterion), 2 * n, *cells]


def instances(n_samples, rng):
    """30 instances with scales from 1 to 1,000, and log-normal noise."""
    scales, sigmas = np.geomspace(1, 1000, 30), (0.1, 0.5)
    yield ["Figure", "Runs of each", *(f"noise {sigma:.0%}" for sigma in sigmas)]
    mean, upper = (Goal.of(("minimize",), (c,)) for c in (Mean(), Quantile(0.9)))
    for figure, n in itertools.product(("mean", "gain in the mean", "90% quantile"), (37, 60)):
        cells = []
        for sigma in sigmas:
            found = []
            for _ in range(n_samples):
                dealt = np.r_[rng.permutation(30), rng.permutation(30)][:n]
                ours, theirs = scales[dealt] * np.exp(rng.normal(-(sigma**2) / 2, sigma, (2, n)))
                if figure == "gain in the mean":
                    found.append(
                        Reader(mean).gain(as_runs(ours, dealt), as_runs(1.5 * theirs, dealt))
                    )
                else:
                    goal = mean if figure == "mean" else upper
                    found += Reader(goal).estimates(as_runs(ours, dealt))
            mixture = np.outer(scales, stats.lognorm(sigma).ppf(np.arange(0.5, 1e4) / 1e4))
            quantile = np.quantile(mixture, 0.9) * np.exp(-(sigma**2) / 2)
            truth = {"mean": scales.mean(), "gain in the mean": scales.mean() / 2}
            cells.append(cell(found, truth.get(figure, quantile), width=True))
        yield [figure, n, *cells]


def suites(n_samples, rng):
    """6 instances with scales from 1 to 1,000, log-normal noise, a baseline half as large again."""
    sigmas = (0.1, 0.5, 1.0)
    yield ["Figure", "Runs of each", *(f"sd of the log {sigma:g}" for sigma in sigmas)]
    for n in (12, 36):
        columns = [list(suite_cells(sigma, n, n_samples, rng)) for sigma in sigmas]
        for cells in zip(*columns, strict=True):
            yield [cells[0][0], n, *(text for _, text in cells)]


def suite_cells(sigma, n, n_samples, rng):
    scales = np.geomspace(1, 1000, 6)

    def draw(n_runs, factor=1.0):
        dealt = np.arange(n_runs) % len(scales)
        return as_runs(factor * scales[dealt] * rng.lognormal(0, sigma, n_runs), dealt)

    searched = draw(120, 1.2)
    rank = np.mean([stats.lognorm(sigma).sf(r.values[0] / scales[r.instance]) for r in searched])
    share_won = stats.norm.cdf(np.log(1.5) / (sigma * np.sqrt(2)))
    std = np.sqrt(np.mean(scales**2)) * stats.lognorm(sigma).std()
    mean_plus_std = scales.mean() * stats.lognorm(sigma).mean() + std
    figures = [
        (
            "`GeometricMean`",
            robustune.GeometricMean(),
            stats.gmean(scales),
            stats.gmean(scales) / 2,
        ),
        ("`MeanRank`", robustune.MeanRank(), rank, 2 * share_won - 1),
        ("`MeanStd` within instances, the sd", MeanStd(True), std, None),
        (
            "`MeanPlusStd(1)` within instances",
            MeanPlusStd(1, True),
            mean_plus_std,
            mean_plus_std / 2,
        ),
    ]
    for label, criterion, truth, gain in figures:
        reader = Reader(Goal.of(("minimize",), (criterion,)), rivals=searched)
        yield label, cell([reader.estimates(draw(n))[-1] for _ in range(n_samples)], truth)
        if gain is not None:
            found = [reader.gain(draw(n), draw(n, 1.5)) for _ in range(n_samples)]
            yield f"{label}, the gain", cell(found, gain)


TABLES = {
    table.__name__: table for table in (estimates, awkward, gains, tails, instances, suites, fronts)
}
SLOW_TABLES = {"awkward_default": awkward_default}
N_TUNINGS = {"awkward": 100, "awkward_default": 10, "gains": 200, "fronts": 10}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", help=f"of {', '.join(TABLES)}; by default all")
    parser.add_argument("--samples", type=int, help="samples or tunings for each cell")
    arguments = parser.parse_args()
    set_up_process()
    for table in arguments.tables or TABLES:
        n = arguments.samples or N_TUNINGS.get(table, 300)
        for i, row in enumerate((TABLES | SLOW_TABLES)[table](n, np.random.default_rng(0))):
            print("|", " | ".join(map(str, row)), "|", flush=True)
            if i == 0:
                print("|---" * len(row) + "|")
        print()


if __name__ == "__main__":
    main()
