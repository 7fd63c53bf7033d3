"""What a pruner does to the answer and to its intervals, for the same number of epochs.

    python -m benchmarks.pruning [--pruners median none] [--warm-up 3]

The budget is in epochs. A run is nine, and the answer is judged by its true 90% quantile.
"""

from __future__ import annotations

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
from benchmarks.harness.arguments import chosen, command_line, parse, positive
from benchmarks.harness.store import Row, Store, grouped
from benchmarks.harness.table import (
    mean_and_error,
    print_table,
)
from benchmarks.harness.task import Params
from benchmarks.tasks.real import learners
from robustune.samplers import RobustSampler

N_EPOCHS = 9
NOISE = 0.05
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
        self.seed = seed
        self.n_epochs = 0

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


def tuning(pruner: str, warm_up: int, task: str, budget: int, seed: int) -> Row:
    """The trials made, the answer's true value, and whether each interval covers it."""
    training = TASKS[task](len(TASKS) * seed + list(TASKS).index(task))  # no two tasks share one
    study = searched(training, PRUNERS[pruner](warm_up), budget)
    n_trials = len(study.trials)
    predicted = robustune.recommend(study)
    confirmed = robustune.confirm_study(study, training)
    assert predicted.best_params == confirmed.best_params
    truth = training.truth(predicted.best_params)
    covers = [one.estimate.low <= truth <= one.estimate.high for one in (predicted, confirmed)]
    return {"n_trials": n_trials, "value": truth, "covers": covers}


def summary(rows: list[Row]) -> list[str]:
    n_covering = np.sum([row["covers"] for row in rows], axis=0)
    return [
        f"{np.mean([row['n_trials'] for row in rows]):.0f}",
        mean_and_error([row["value"] for row in rows], 3),
        *(f"{n} of {len(rows)}" for n in n_covering),
    ]


def main() -> None:
    parser = command_line(__doc__, tasks=None, budget=450, seeds=20, jobs=1)
    parser.add_argument("--pruners", nargs="+", metavar="NAME")
    parser.add_argument("--warm-up", type=positive, default=1, help="epochs that every run gets")
    args = parse(parser)
    cases = [
        {
            "pruner": pruner,
            "warm_up": args.warm_up,
            "task": task,
            "budget": args.budget,
            "seed": seed,
        }
        for seed in args.seeds
        for pruner in chosen(PRUNERS, args.pruners)
        for task in chosen(TASKS, args.tasks)
    ]
    rows = Store.of("pruning", args).measure(tuning, cases, jobs=args.jobs)
    print_table(
        ["Pruner", "Task", "Trials", "True value", "`recommend`", "`confirm_study`"],
        ([*key, *summary(own)] for key, own in grouped(rows, "pruner", "task").items()),
    )


if __name__ == "__main__":
    main()
