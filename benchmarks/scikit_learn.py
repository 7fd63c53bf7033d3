"""RobustSearchCV against RandomizedSearchCV and OptunaSearchCV at equal numbers of fits.

The peers use five shuffled folds. Each search's choice is then scored on fresh splits and seeds,
the same ones for every search.
"""

from __future__ import annotations

import warnings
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

from benchmarks.papers.experiment import chosen, command_line, parse
from benchmarks.papers.tables import print_table
from robustune.integrations.sklearn import RobustSearchCV

N_FOLDS = 5
FIRST_FRESH_SEED = 10**6


@dataclass(frozen=True)
class Task:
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
    "breast_cancer": Task(
        datasets.load_breast_cancer,
        DecisionTreeClassifier(),
        {
            "model__min_samples_leaf": IntDistribution(1, 60),
            "model__max_features": FloatDistribution(0.05, 1),
            "model__ccp_alpha": FloatDistribution(1e-4, 0.1, log=True),
        },
        "roc_auc",
    ),
    "wine": Task(datasets.load_wine, SGDClassifier("log_loss", **SGD), SGD_SPACE, "neg_log_loss"),
    "diabetes": Task(datasets.load_diabetes, SGDRegressor(**SGD), SGD_SPACE, "r2"),
}


def folds(task: Task, seed: int) -> KFold | StratifiedKFold:
    kind = StratifiedKFold if is_classifier(task.model) else KFold
    return kind(N_FOLDS, shuffle=True, random_state=seed)


def for_scipy(distribution: FloatDistribution | IntDistribution) -> Any:
    low, high = distribution.low, distribution.high
    if isinstance(distribution, IntDistribution):
        return stats.randint(low, high + 1)
    return stats.loguniform(low, high) if distribution.log else stats.uniform(low, high - low)


def robust(task: Task, n_fits: int, seed: int) -> Any:
    return RobustSearchCV(task.estimator(seed), task.space, n_runs=n_fits)


def randomized(task: Task, n_fits: int, seed: int) -> Any:
    space = {name: for_scipy(distribution) for name, distribution in task.space.items()}
    n_iter = n_fits // N_FOLDS
    return RandomizedSearchCV(task.estimator(seed), space, n_iter=n_iter, cv=folds(task, seed))


def tpe(task: Task, n_fits: int, seed: int) -> Any:
    n_trials = n_fits // N_FOLDS
    return OptunaSearchCV(task.estimator(seed), task.space, n_trials=n_trials, cv=folds(task, seed))


METHODS = {"RobustSearchCV": robust, "RandomizedSearchCV": randomized, "OptunaSearchCV": tpe}


def fresh_scores(task: Task, params: dict[str, Any], seeds: range) -> np.ndarray:
    x, y = task.load(return_X_y=True)
    scorer, classes, scores = get_scorer(task.scoring), y if is_classifier(task.model) else None, []
    for seed in seeds:
        x_train, x_test, y_train, y_test = train_test_split(
            x, y, test_size=1 / N_FOLDS, stratify=classes, random_state=seed
        )
        model = task.estimator(seed).set_params(**params).fit(x_train, y_train)
        scores.append(scorer(model, x_test, y_test))
    return np.array(scores)


def main() -> None:
    args = parse(command_line(__doc__, n_seeds=10))
    warnings.simplefilter("ignore")  # bad step sizes diverge, as they should
    set_config(skip_parameter_validation=True)  # it takes as long as these fits
    n_fits, n_fresh = (30, 10) if args.quick else (200, 100)
    means, tails = {}, {}
    for name, task in chosen(TASKS, args.problems).items():
        row = f"{name}, {task.scoring}"
        means[row], tails[row] = {}, {}
        for method, make in chosen(METHODS, args.methods).items():
            scores = []
            for seed in args.seeds:
                search = make(task, n_fits, seed)
                search.set_params(scoring=task.scoring, random_state=seed, refit=False)
                params = search.fit(*task.load(return_X_y=True)).best_params_
                fresh = range(FIRST_FRESH_SEED, FIRST_FRESH_SEED + n_fresh)
                scores.append(fresh_scores(task, params, fresh))
            means[row][method] = np.mean(scores, axis=1)
            tails[row][method] = np.quantile(scores, 0.1, axis=1)
    print_table(f"Score that 90% of {n_fresh} fresh runs reach, after {n_fits} fits", tails, 4)
    print_table("Mean score of those runs", means, 4)


if __name__ == "__main__":
    main()
