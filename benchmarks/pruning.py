"""What a pruner does to the answer and to its intervals, for the same number of epochs.

    python -m benchmarks.pruning [--seeds 20] [--epochs 450] [--pruners median none] [--tasks ...]

A run is nine epochs, and the answer is judged by its true 90% quantile.
"""

from __future__ import annotations

import argparse
import math
from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any, ClassVar

import numpy as np
import optuna
from optuna import pruners
from optuna.distributions import BaseDistribution, CategoricalDistribution, FloatDistribution
from scipy.special import ndtri
from scipy.stats.mstats import hdquantiles

import robustune
from benchmarks.harness.task import Params
from benchmarks.tasks.real import learners
from robustune.samplers import RobustSampler

N_EPOCHS, NOISE = 9, 0.05
N_RUNS_FOR_TRUTH = 600  # its own error counts against an interval from 36 runs
PRUNERS = {  # by the first epoch after which a run may be pruned
    "none": lambda first=1: pruners.NopPruner(),
    "median": lambda first=1: pruners.MedianPruner(n_warmup_steps=first),
    "percentile": lambda first=1: pruners.PercentilePruner(25.0, n_warmup_steps=first),
    "halving": lambda first=1: pruners.SuccessiveHalvingPruner(min_resource=first),
    "hyperband": lambda first=1: pruners.HyperbandPruner(first, max_resource=N_EPOCHS),
}


class Training:
    """An objective that reports each epoch, and counts them."""

    space: ClassVar[dict[str, BaseDistribution]]

    def __init__(self, seed: int) -> None:
        self.seed, self.n_epochs = seed, 0

    def curve(self, params: Params, rng: np.random.Generator) -> Iterable[float]:
        raise NotImplementedError

    def truth(self, params: Params) -> float:
        raise NotImplementedError

    def __call__(self, trial: optuna.Trial) -> float:
        params = {name: _suggested(trial, name, one) for name, one in self.space.items()}
        rng = np.random.default_rng([self.seed, trial.number])
        for epoch, loss in enumerate(self.curve(params, rng), 1):
            self.n_epochs += 1
            trial.report(loss, epoch)
            if epoch < N_EPOCHS and trial.should_prune():
                raise optuna.TrialPruned
        return loss


def _suggested(trial: optuna.Trial, name: str, distribution: Any) -> Any:
    if isinstance(distribution, CategoricalDistribution):
        return trial.suggest_categorical(name, distribution.choices)
    is_float = isinstance(distribution, FloatDistribution)
    suggest = trial.suggest_float if is_float else trial.suggest_int
    return suggest(name, distribution.low, distribution.high, log=distribution.log)


class Bowl(Training):
    """Curves that end on a bowl in four parameters. The optimum's 90% quantile is zero.

    A run's luck is partly the seed's, which lasts, and partly each epoch's own.
    """

    space = dict.fromkeys("abcd", FloatDistribution(0, 1))

    def __init__(self, seed: int, lasting_share: float) -> None:
        super().__init__(seed)
        self._optimum = np.random.default_rng(seed).uniform(0.15, 0.85, 4)
        self._lasting_share = lasting_share  # of the variance

    def truth(self, params: Params) -> float:
        return float(((np.array([params[name] for name in "abcd"]) - self._optimum) ** 2).sum())

    def curve(self, params: Params, rng: np.random.Generator) -> list[float]:
        draws = rng.standard_normal(N_EPOCHS + 1)
        luck = math.sqrt(self._lasting_share) * draws[-1]
        luck += math.sqrt(1 - self._lasting_share) * draws[:-1]
        # How fast it learns depends on a parameter, so early epochs rank configurations wrongly.
        unlearnt = (0.5 + 0.2 * params["a"]) * (1 / np.arange(1, N_EPOCHS + 1) - 1 / N_EPOCHS)
        return (self.truth(params) + unlearnt + NOISE * (luck - ndtri(0.9))).tolist()


class Boosting(Training):
    """LightGBM's log loss on one split of the breast cancer data. An epoch is four rounds."""

    space: ClassVar = {name: distribution for name, (distribution, _) in learners.BOOST.items()}

    def truth(self, params: Params) -> float:
        rng = np.random.default_rng(2**31)
        finals = [[*self.curve(params, rng)][-1] for _ in range(N_RUNS_FOR_TRUTH)]
        return float(hdquantiles(finals, [0.9])[0])

    def curve(self, params: Params, rng: np.random.Generator) -> Iterator[float]:
        X, y, X_test, y_test = learners.split("breast_cancer", 0, 300, 269)
        booster = learners.new_booster(params, int(rng.integers(2**31)), X, y)
        for _ in range(N_EPOCHS):
            for _ in range(4):
                booster.update()
            yield learners.log_loss(booster, X_test, y_test)


TASKS = {
    "lasting": partial(Bowl, lasting_share=0.95),
    "passing": partial(Bowl, lasting_share=0.5),
    "boosting": Boosting,
}


def searched(training: Training, pruner: pruners.BasePruner, n_epochs: int) -> optuna.Study:
    study = optuna.create_study(
        study_name=f"study {training.seed}",  # it fixes Hyperband's brackets
        sampler=RobustSampler(seed=training.seed),
        pruner=pruner,
    )
    while training.n_epochs < n_epochs:
        study.optimize(training, 1)
    return study


def tuning(training: Training, pruner: pruners.BasePruner, n_epochs: int) -> list[float]:
    """Trials, the answer's true value, and whether each interval covers its own answer's."""
    study = searched(training, pruner, n_epochs)
    n_trials = len(study.trials)
    results = robustune.recommend(study), robustune.confirm_study(study, training)
    truth = training.truth(results[0].best_params)
    assert results[0].best_params == results[1].best_params
    return [n_trials, truth, *(r.estimate.low <= truth <= r.estimate.high for r in results)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=20, help="for each task")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--epochs", type=int, default=450)
    parser.add_argument("--pruners", nargs="+", choices=PRUNERS, default=list(PRUNERS))
    parser.add_argument("--warm-up", type=int, default=1, help="epochs that every run gets")
    parser.add_argument("--tasks", nargs="+", choices=TASKS, default=list(TASKS))
    options = parser.parse_args()
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    print("| Pruner | Task | Trials | True value | `recommend` | `confirm_study` |")
    print("|---" * 6 + "|")
    for pruner in options.pruners:
        for name in options.tasks:
            first = len(TASKS) * options.first_seed + list(TASKS).index(name)
            seeds = range(first, first + len(TASKS) * options.seeds, len(TASKS))
            new_pruner = partial(PRUNERS[pruner], options.warm_up)
            table = np.array([tuning(TASKS[name](s), new_pruner(), options.epochs) for s in seeds])
            n_trials, truth, predicted, confirmed = table.T
            print(
                f"| {pruner} | {name} | {n_trials.mean():.0f} "
                f"| {truth.mean():.4f} ± {truth.std() / math.sqrt(len(seeds)):.4f} "
                f"| {predicted.sum():.0f} of {len(seeds)} "
                f"| {confirmed.sum():.0f} of {len(seeds)} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
