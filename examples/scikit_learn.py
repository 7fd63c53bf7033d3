"""Tune a decision tree for the score that nine splits and seeds in ten reach."""

from scipy.stats import loguniform, randint
from sklearn.datasets import load_breast_cancer
from sklearn.tree import DecisionTreeClassifier

from robustune import Quantile
from robustune.integrations.sklearn import RobustSearchCV

X, y = load_breast_cancer(return_X_y=True)

search = RobustSearchCV(
    DecisionTreeClassifier(),
    {
        "min_samples_leaf": randint(1, 60),
        "max_features": loguniform(0.05, 1),
        "criterion": ["gini", "entropy"],
    },
    n_runs=150,
    criterion=Quantile(0.9),
    scoring="roc_auc",
    holdout=0.25,  # the search's own interval is for the rows that it saw
    random_state=0,
).fit(X, y)

print(search.result_)
