"""What a tuning task is, and how an answer to it is judged. Every task is minimised."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from optuna import Study, Trial
from optuna.distributions import BaseDistribution, FloatDistribution
from scipy.stats import norm
from scipy.stats.mstats import hdquantiles

import robustune

Params = dict[str, Any]
Space = Mapping[str, BaseDistribution]

_LEAST_QUICK_RUNS = 20  # a table's few stored trainings are all met
_FRESH_SEEDS = range(10_000, 40_000_000)  # past the judging block, and still below 2**31


@dataclass(frozen=True)
class Goal:
    """The statistic of a configuration's runs that a task asks to minimise.

    Attributes:
        criterion: How robustune is told the goal.
        of_many: The judge's estimate, from many runs.
        of_few: A peer's estimate from a few repeats, for which a normal law is steadier.
    """

    criterion: robustune.Criterion | list[robustune.Criterion]
    of_many: Callable[[np.ndarray], float] | None = None
    of_few: Callable[[np.ndarray], float] | None = None


def _mean_plus(n_deviations: float, runs: np.ndarray) -> float:
    return runs.mean() + n_deviations * (runs.std(ddof=1) if len(runs) > 1 else 0.0)


def share_above(threshold: float) -> Goal:
    """The goal of missing a threshold as seldom as possible."""

    def share(runs: np.ndarray) -> float:
        return np.mean(runs > threshold)

    return Goal(robustune.ThresholdProbability(threshold), share, share)


MEAN = Goal(robustune.Mean(), np.mean, np.mean)
# Harrell and Davis's estimate, which is steadier over a few hundred runs than the sample's own.
QUANTILE = Goal(
    robustune.Quantile(0.9),
    lambda runs: hdquantiles(runs, [0.9])[0],
    partial(_mean_plus, norm.ppf(0.9)),
)
SAMPLE_QUANTILE = Goal(QUANTILE.criterion, partial(np.quantile, q=0.9), QUANTILE.of_few)
CVAR = Goal(
    robustune.CVaR(0.9),
    lambda runs: np.sort(runs)[-max(1, len(runs) // 10) :].mean(),
    partial(_mean_plus, norm.pdf(norm.ppf(0.9)) / 0.1),
)


@dataclass(frozen=True)
class Task:
    """A noisy function, the space to search and the goal.

    Attributes:
        run: Takes `(params, seed)`, or `(params, seed, instance)` if there are instances.
        default: The settings that the function's users run untuned.
        traits: The kinds of task that it is, beyond those that `kinds` can see.
    """

    run: Callable[..., Any]
    space: Space | Callable[[Trial], Params]
    goal: Goal
    n_judging_runs: int
    instances: Sequence[Any] | None = None
    default: Params | None = None
    traits: tuple[str, ...] = ()
    first_judging_seed: int = 2_100_000_000

    @property
    def directions(self) -> list[str]:
        criterion = self.goal.criterion
        return ["minimize"] * (len(criterion) if isinstance(criterion, list) else 1)

    @property
    def kinds(self) -> set[str]:
        """The headings under which the ablation reports this task."""
        kinds = set(self.traits)
        if self.instances:
            kinds.add("suite")
        if isinstance(self.goal.criterion, robustune.Quantile | robustune.CVaR):
            kinds.add("tail")
        if not callable(self.space):
            is_float = [isinstance(one, FloatDistribution) for one in self.space.values()]
            kinds.add("continuous" if all(is_float) else "mixed" if any(is_float) else "grid")
        return kinds

    def ask(self, study: Study) -> Trial:
        """A new trial of the study, with all its parameters suggested."""
        if not callable(self.space):
            return study.ask(self.space)
        trial = study.ask()
        self.space(trial)
        return trial

    def run_on(self, params: Params, seed: int, position: int) -> Any:
        """One run, on the instance at a position that wraps around, if there are instances."""
        if not self.instances:
            return self.run(params, seed)
        return self.run(params, seed, self.instances[position % len(self.instances)])

    def answer_in(self, result: robustune.Result) -> Any:
        """The part of a result that is judged."""
        return result.best_params

    def truth(self, answer: Any) -> float:
        """The goal's value over a fixed block of seeds that is kept for judging."""
        return self._judged(answer, self.first_judging_seed, self.n_judging_runs)

    def quick_truth(self, answer: Any, share: float, seed: int) -> float:
        """The goal's value over a share of the judging runs, on fresh seeds that `seed` picks."""
        n_instances = len(self.instances or [None])
        wanted = max(share * self.n_judging_runs, _LEAST_QUICK_RUNS)
        n_runs = n_instances * math.ceil(wanted / n_instances)
        offset = _FRESH_SEEDS[seed * n_runs % len(_FRESH_SEEDS)]
        return self._judged(
            answer, self.first_judging_seed + offset, min(n_runs, self.n_judging_runs)
        )

    def _judged(self, params: Params, first_seed: int, n_runs: int) -> float:
        runs = [self.run_on(params, first_seed + i, i) for i in range(n_runs)]
        return float(self.goal.of_many(np.array(runs)))


def with_defaults(
    run: Callable[..., float],
    table: Mapping[str, tuple[BaseDistribution, Any]],
    goal: Goal,
    n_judging_runs: int,
    instances: Sequence[Any] | None = None,
    traits: tuple[str, ...] = (),
) -> Task:
    """A task from a table that gives each parameter's range and its default value."""
    space = {name: distribution for name, (distribution, _) in table.items()}
    default = {name: value for name, (_, value) in table.items()}
    return Task(run, space, goal, n_judging_runs, instances, default, traits)


def numbered_runs(task: Task, seed: int) -> Callable[[Params, int], Any]:
    """A function that runs a configuration on the k-th of 2,000 fixed seeds and instances."""
    rng = np.random.default_rng([seed, 7])
    seeds = rng.integers(2_000_000_000, size=2000).tolist()
    n_instances = len(task.instances or [None])
    rounds = [rng.permutation(n_instances) for _ in range(len(seeds) // n_instances + 1)]
    positions = np.concatenate(rounds).tolist()
    return lambda params, k: task.run_on(params, seeds[k], positions[k])
