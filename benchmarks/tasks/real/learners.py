"""Models on random splits of the data sets that scikit-learn ships or generates."""

from __future__ import annotations

from functools import cache
from importlib import import_module
from typing import Any

import numpy as np
from optuna.distributions import CategoricalDistribution as Choice
from optuna.distributions import FloatDistribution as Float
from optuna.distributions import IntDistribution as Int

from benchmarks.harness.task import MEAN, QUANTILE, Params, Task, with_defaults
from benchmarks.tasks.real.seeds import small_seed

_N_FRIEDMAN_COLUMNS = 10


@cache
def _data(name: str) -> tuple[np.ndarray, np.ndarray]:
    X, y = getattr(import_module("sklearn.datasets"), f"load_{name}")(return_X_y=True)
    if name == "diabetes":
        y = (y - y.mean()) / y.std()
    return (X - X.mean(0)) / (X.std(0) + 1e-9), y


def split(name: str, seed: int, n_train: int, n_test: int) -> tuple[np.ndarray, ...]:
    X, y = _data(name)
    order = np.random.default_rng(seed).permutation(len(y))
    train, test = order[:n_train], order[n_train : n_train + n_test]
    return X[train], y[train], X[test], y[test]


def sgd_diabetes(params: Params, seed: int) -> float:
    """Squared error of a linear model. The split matters far more than the parameters."""
    from sklearn import config_context, linear_model

    X, y, X_test, y_test = split("diabetes", seed, 350, 92)
    with config_context(assume_finite=True, skip_parameter_validation=True):
        model = linear_model.SGDRegressor(
            penalty="elasticnet", max_iter=10, tol=None, random_state=seed, **params
        ).fit(X, y)
    return float(min(np.mean((X_test @ model.coef_ + model.intercept_ - y_test) ** 2), 10))


def new_booster(params: Params, seed: int, X: np.ndarray, y: np.ndarray) -> Any:
    import lightgbm

    settings = {
        "objective": "binary",
        "bagging_freq": 1,
        "max_bin": 31,
        "num_threads": 1,
        "verbose": -1,
    }
    settings |= {"seed": seed, "force_col_wise": True, **params}
    return lightgbm.Booster(settings, lightgbm.Dataset(X, y, params=settings))


def log_loss(booster: Any, X: np.ndarray, y: np.ndarray) -> float:
    chance = np.clip(booster.predict(X, num_threads=1), 1e-6, 1 - 1e-6)
    return float(-np.mean(np.log(np.where(y == 1, chance, 1 - chance))))


def boost_cancer(params: Params, seed: int) -> float:
    """Log loss of 30 rounds of LightGBM."""
    X, y, X_test, y_test = split("breast_cancer", seed, 300, 269)
    booster = new_booster(params, seed, X, y)
    for _ in range(30):
        booster.update()
    return log_loss(booster, X_test, y_test)


def svm_digits(params: Params, seed: int) -> float:
    """The error rate of a support vector machine."""
    from sklearn.svm import SVC

    X, y, X_test, y_test = split("digits", seed, 150, 200)
    model = SVC(max_iter=2000, **params).fit(X, y)
    return float(np.mean(model.predict(X_test) != y_test))


def tree_diabetes(params: Params, seed: int) -> float:
    """Squared error of a regression tree; the seed draws the split and the features."""
    from sklearn.tree import DecisionTreeRegressor

    X, y, X_test, y_test = split("diabetes", seed, 250, 192)
    model = DecisionTreeRegressor(random_state=seed, **params).fit(X, y)
    return float(np.mean((model.predict(X_test) - y_test) ** 2))


def svr_friedman(params: Params, seed: int) -> float:
    """Squared error of an SVR on Friedman's first problem, where five columns of ten are noise."""
    from sklearn import config_context, datasets, svm

    n_train = 120
    model = svm.SVR(C=params["C"], epsilon=params["epsilon"], gamma=1.2, max_iter=5000)
    with config_context(assume_finite=True, skip_parameter_validation=True):
        X, y = datasets.make_friedman1(
            n_train + 200, _N_FRIEDMAN_COLUMNS, noise=1, random_state=small_seed(seed)
        )
        X *= [params[f"scale_{column}"] for column in range(_N_FRIEDMAN_COLUMNS)]
        model.fit(X[:n_train], y[:n_train])
        errors = model.predict(X[n_train:]) - y[n_train:]
    return float(np.mean(errors**2))


SGD = {
    "alpha": (Float(1e-6, 1, log=True), 1e-4),
    "eta0": (Float(1e-4, 0.3, log=True), 0.01),
    "l1_ratio": (Float(0, 1), 0.15),
    "learning_rate": (Choice(["constant", "invscaling"]), "invscaling"),
}
BOOST = {
    "learning_rate": (Float(0.01, 1, log=True), 0.1),
    "num_leaves": (Int(2, 32, log=True), 31),
    "min_data_in_leaf": (Int(2, 80, log=True), 20),
    "feature_fraction": (Float(0.1, 1), 1.0),
    "bagging_fraction": (Float(0.3, 1), 1.0),
    "lambda_l1": (Float(1e-4, 10, log=True), 1e-4),
    "lambda_l2": (Float(1e-4, 100, log=True), 1e-4),
    "min_gain_to_split": (Float(1e-4, 3, log=True), 1e-4),
    "extra_trees": (Choice([False, True]), False),
}
SVM = {
    "C": (Float(0.01, 1e4, log=True), 1.0),
    "gamma": (Float(1e-5, 1, log=True), 1 / 64),
    "kernel": (Choice(["rbf", "poly", "sigmoid"]), "rbf"),
    "degree": (Int(2, 5), 3),
    "coef0": (Float(0, 3), 0.0),
}
TREE = {
    "max_depth": Int(1, 12),
    "min_samples_leaf": Int(1, 100, log=True),
    "max_features": Float(0.1, 1),
    "ccp_alpha": Float(1e-4, 0.3, log=True),
    "splitter": Choice(["best", "random"]),
}
SVR = {
    "C": (Float(0.1, 1e3, log=True), 1.0),
    "epsilon": (Float(0.01, 3, log=True), 0.1),
    **{f"scale_{column}": (Float(0.03, 3, log=True), 1.0) for column in range(_N_FRIEDMAN_COLUMNS)},
}

TASKS = {
    "sgd_diabetes": with_defaults(sgd_diabetes, SGD, QUANTILE, 300),
    "boost_cancer": with_defaults(boost_cancer, BOOST, MEAN, 60),
    "svm_digits": with_defaults(svm_digits, SVM, MEAN, 40),
    "tree_diabetes": Task(tree_diabetes, TREE, QUANTILE, 200),
    "svr_friedman": with_defaults(svr_friedman, SVR, MEAN, 100),
}
