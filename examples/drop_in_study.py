"""An ordinary Optuna study of a scikit-learn model, with robustune's sampler and seeds."""

import optuna
from sklearn.datasets import load_breast_cancer
from sklearn.linear_model import SGDClassifier
from sklearn.model_selection import train_test_split
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import robustune
from robustune.samplers import RobustSampler

X, y = load_breast_cancer(return_X_y=True)


def objective(trial):
    seed = robustune.suggest_seed(trial)  # rivals get the same seeds, and so the same splits
    classifier = SGDClassifier(
        alpha=trial.suggest_float("alpha", 1e-6, 1, log=True),
        eta0=trial.suggest_float("eta0", 1e-4, 10, log=True),
        learning_rate=trial.suggest_categorical("learning_rate", ["constant", "invscaling"]),
        max_iter=5,
        tol=None,
        random_state=seed,
    )
    X_train, X_test, y_train, y_test = train_test_split(X, y, random_state=seed)
    return make_pipeline(StandardScaler(), classifier).fit(X_train, y_train).score(X_test, y_test)


optuna.logging.set_verbosity(optuna.logging.WARNING)
sampler = RobustSampler(criterion=robustune.Quantile(0.9), seed=0)
study = optuna.create_study(direction="maximize", sampler=sampler)
study.optimize(objective, n_trials=100)

print(f"The luckiest run had an accuracy of {study.best_value:.3f}.\n")
in_use = {"alpha": 1e-4, "eta0": 1.0, "learning_rate": "constant"}
print(robustune.confirm_study(study, objective, n_runs=80, baseline=in_use))
