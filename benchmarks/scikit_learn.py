"""RobustSearchCV against RandomizedSearchCV and OptunaSearchCV at equal numbers of fits.

The peers use five shuffled folds. Each search's choice is then scored on fresh splits and seeds,
the same ones for every search. The scores are kept in scikit_learn.csv: `--methods`, `--problems`
and `--seeds` measure a part anew, and the tables show all that the file holds.
"""

from __future__ import annotations

import csv
import warnings
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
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
STORED = Path(__file__).with_suffix(".csv")

Scores = dict[tuple[str, str, int], tuple[float, float]]  # task, method, seed: 10% quantile, mean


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


def measure(task: Task, method: str, seed: int, n_fits: int, n_fresh: int) -> tuple[float, float]:
    search = METHODS[method](task, n_fits, seed)
    search.set_params(scoring=task.scoring, random_state=seed, refit=False)
    params = search.fit(*task.load(return_X_y=True)).best_params_
    scores = fresh_scores(task, params, range(FIRST_FRESH_SEED, FIRST_FRESH_SEED + n_fresh))
    return round(float(np.quantile(scores, 0.1)), 6), round(float(scores.mean()), 6)


def read_scores() -> Scores:
    rows = list(csv.reader(STORED.read_text("utf-8").splitlines()))[1:] if STORED.exists() else []
    return {(t, m, int(seed)): (float(tail), float(mean)) for t, m, seed, tail, mean in rows}


def write_scores(scores: Scores) -> None:
    rows = [",".join(map(str, key + scores[key])) for key in sorted(scores)]
    STORED.write_text("\n".join(["task,method,seed,tail,mean", *rows]) + "\n", "utf-8")


def print_scores(title: str, scores: Scores, column: int) -> None:
    rows = defaultdict(lambda: defaultdict(list))
    for method in METHODS:
        for (task, of, _), values in scores.items():
            if of == method:
                rows[f"{task}, {TASKS[task].scoring}"][method].append(values[column])
    print_table(title, rows, 4)


def main() -> None:
    args = parse(command_line(__doc__, n_seeds=15))
    warnings.simplefilter("ignore")  # bad step sizes diverge, as they should
    set_config(skip_parameter_validation=True)  # it takes as long as these fits
    n_fits, n_fresh = (30, 10) if args.quick else (200, 100)
    scores = {} if args.quick else read_scores()
    for name, task in chosen(TASKS, args.problems).items():
        for method in chosen(METHODS, args.methods):
            for seed in args.seeds:
                scores[name, method, seed] = measure(task, method, seed, n_fits, n_fresh)
            if not args.quick:
                write_scores(scores)
    after = f"{n_fresh} fresh runs, after {n_fits} fits"
    print_scores(f"Score reached by 90% of {after}", scores, 0)
    print_scores(f"Mean score of {after}", scores, 1)


if __name__ == "__main__":
    main()
