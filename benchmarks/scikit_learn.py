"""RobustSearchCV against RandomizedSearchCV and OptunaSearchCV at equal numbers of fits.

The peers use five shuffled folds. Each search's choice is then scored on fresh splits and seeds,
the same ones for every search.
"""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np
from optuna.distributions import FloatDistribution, IntDistribution
from optuna_integration import OptunaSearchCV
from scipy import stats
from sklearn import datasets, set_config
from sklearn.base import clone, is_classifier
from sklearn.linear_model import SGDClassifier, SGDRegressor
from sklearn.metrics import get_scorer
from sklearn.model_selection import KFold, RandomizedSearchCV, StratifiedKFold, train_test_split
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.tree import DecisionTreeClassifier

from benchmarks.harness.arguments import chosen, command_line, parse
from benchmarks.harness.store import Row, Store, grouped
from benchmarks.harness.table import (
    print_medians,
)
from robustune.integrations.sklearn import RobustSearchCV

N_FOLDS = 5
FIRST_FRESH_SEED = 10**6


@dataclass(frozen=True)
class SearchTask:
    load: Any
    model: Any
    space: dict[str, FloatDistribution | IntDistribution]
    scoring: str

    def estimator(self, seed: int) -> Pipeline:
        model = clone(self.model).set_params(random_state=seed)
        return Pipeline([("scale", StandardScaler()), ("model", model)])


SGD_SPACE = {
    "model__alpha": FloatDistribution(1e-6, 1, log=True),
    "model__eta0": FloatDistribution(1e-4, 1, log=True),
    "model__l1_ratio": FloatDistribution(0, 1),
}
SGD = {"penalty": "elasticnet", "learning_rate": "constant", "max_iter": 20, "tol": None}
TASKS = {
    "breast_cancer": SearchTask(
        datasets.load_breast_cancer,
        DecisionTreeClassifier(),
        {
            "model__min_samples_leaf": IntDistribution(1, 60),
            "model__max_features": FloatDistribution(0.05, 1),
            "model__ccp_alpha": FloatDistribution(1e-4, 0.1, log=True),
        },
        "roc_auc",
    ),
    "wine": SearchTask(
        datasets.load_wine, SGDClassifier("log_loss", **SGD), SGD_SPACE, "neg_log_loss"
    ),
    "diabetes": SearchTask(datasets.load_diabetes, SGDRegressor(**SGD), SGD_SPACE, "r2"),
}


def folds(task: SearchTask, seed: int) -> KFold | StratifiedKFold:
    kind = StratifiedKFold if is_classifier(task.model) else KFold
    return kind(N_FOLDS, shuffle=True, random_state=seed)


def for_scipy(distribution: FloatDistribution | IntDistribution) -> Any:
    low, high = distribution.low, distribution.high
    if isinstance(distribution, IntDistribution):
        return stats.randint(low, high + 1)
    return stats.loguniform(low, high) if distribution.log else stats.uniform(low, high - low)


def robust(task: SearchTask, n_fits: int, seed: int) -> Any:
    return RobustSearchCV(task.estimator(seed), task.space, n_runs=n_fits)


def randomized(task: SearchTask, n_fits: int, seed: int) -> Any:
    space = {name: for_scipy(distribution) for name, distribution in task.space.items()}
    n_iter = n_fits // N_FOLDS
    return RandomizedSearchCV(task.estimator(seed), space, n_iter=n_iter, cv=folds(task, seed))


def tpe(task: SearchTask, n_fits: int, seed: int) -> Any:
    n_trials = n_fits // N_FOLDS
    return OptunaSearchCV(task.estimator(seed), task.space, n_trials=n_trials, cv=folds(task, seed))


TUNERS = {"RobustSearchCV": robust, "RandomizedSearchCV": randomized, "OptunaSearchCV": tpe}


def fresh_scores(task: SearchTask, params: dict[str, Any], seeds: range) -> np.ndarray:
    x, y = task.load(return_X_y=True)
    scorer = get_scorer(task.scoring)
    classes = y if is_classifier(task.model) else None
    scores = []
    for seed in seeds:
        x_train, x_test, y_train, y_test = train_test_split(
            x, y, test_size=1 / N_FOLDS, stratify=classes, random_state=seed
        )
        model = task.estimator(seed).set_params(**params).fit(x_train, y_train)
        scores.append(scorer(model, x_test, y_test))
    return np.array(scores)


def tuning(tuner: str, task: str, budget: int, n_fresh: int, seed: int) -> Row:
    set_config(skip_parameter_validation=True)  # it takes as long as these fits
    posed = TASKS[task]
    search = TUNERS[tuner](posed, budget, seed)
    search.set_params(scoring=posed.scoring, random_state=seed, refit=False)
    params = search.fit(*posed.load(return_X_y=True)).best_params_
    scores = fresh_scores(posed, params, range(FIRST_FRESH_SEED, FIRST_FRESH_SEED + n_fresh))
    return {"tail": np.quantile(scores, 0.1), "mean": scores.mean()}


def print_scores(title: str, rows: list[Row], statistic: str) -> None:
    scores = defaultdict(dict)
    for (task, tuner), own in grouped(rows, "task", "tuner").items():
        scores[f"{task}, {TASKS[task].scoring}"][tuner] = [row[statistic] for row in own]
    print_medians(title, scores, digits=4)


def main() -> None:
    args = parse(command_line(__doc__, tuners=None, tasks=None, seeds=15, jobs=1, quick=False))
    budget = 30 if args.quick else 200
    n_fresh = 10 if args.quick else 100
    cases = [
        {"tuner": tuner, "task": task, "budget": budget, "n_fresh": n_fresh, "seed": seed}
        for seed in args.seeds
        for task in chosen(TASKS, args.tasks)
        for tuner in chosen(TUNERS, args.tuners)
    ]
    rows = Store.of("scikit_learn", args).measure(
        tuning, cases, jobs=args.jobs, is_peer=lambda case: case["tuner"] != "RobustSearchCV"
    )
    after = f"{n_fresh} fresh runs, after {budget} fits"
    print_scores(f"Score reached by 90% of {after}", rows, "tail")
    print_scores(f"Mean score of {after}", rows, "mean")


if __name__ == "__main__":
    main()
