"""Tune a decision tree for the score that nine splits and seeds in ten reach."""

from scipy.stats import loguniform, randint
from sklearn.datasets import load_breast_cancer
from sklearn.model_selection import train_test_split
from sklearn.tree import DecisionTreeClassifier

from robustune import Quantile
from robustune.integrations.sklearn import RobustSearchCV

X, y = load_breast_cancer(return_X_y=True)
X_train, X_test, y_train, y_test = train_test_split(X, y, stratify=y, random_state=0)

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
    random_state=0,
).fit(X_train, y_train)

print(search.result_)
# That interval is about splits and seeds of the training data. New data needs data held out.
print(f"On held-out data: {search.score(X_test, y_test):.3f}")
