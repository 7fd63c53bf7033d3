"""Estimators that log their fits, and a small search."""

import numpy as np
from scipy import stats
from sklearn.base import BaseEstimator, RegressorMixin

from robustune.integrations.sklearn import RobustSearchCV

ROWS = np.arange(60.0)[:, None]  # each row holds its own number
TARGET = np.zeros(60)
UNIT = {"a": stats.uniform(0, 1)}
FITS = []


class Spy(RegressorMixin, BaseEstimator):
    """Logs its fits. Its score peaks at a = 0.3, and differs a little from split to split."""

    def __init__(self, a=0.5, fails_above=np.inf):
        self.a = a
        self.fails_above = fails_above

    def fit(self, X, y, sample_weight=None):
        seed = getattr(self, "random_state", None)
        FITS.append({"a": self.a, "rows": tuple(X[:, 0]), "seed": seed, "weights": sample_weight})
        if self.a > self.fails_above:
            raise ZeroDivisionError("a is too large")
        self.fitted_ = True
        return self

    def predict(self, X):
        return X[:, 0]

    def score(self, X, y, sample_weight=None):
        return -((self.a - 0.3) ** 2) + 1e-4 * X.mean()


class DeafSpy(Spy):
    """Takes a seed and ignores it."""

    def __init__(self, a=0.5, fails_above=np.inf, random_state=None):
        super().__init__(a, fails_above)
        self.random_state = random_state


class Gambler(DeafSpy):
    """The mean score rises with a, and the spread rises faster."""

    def score(self, X, y, sample_weight=None):
        return self.a + 3 * self.a**2 * np.random.default_rng(self.random_state).normal()


def search(estimator=None, space=UNIT, **options):
    options = {"n_runs": 24, "random_state": 0} | options
    return RobustSearchCV(Spy() if estimator is None else estimator, space, **options)
