"""Whole studies under Optuna's pruners, and under the callbacks of real libraries."""

from collections import defaultdict

import numpy as np
import optuna
import pytest
from optuna.trial import TrialState
from sklearn.datasets import load_breast_cancer
from sklearn.model_selection import train_test_split

from benchmarks.pruning import NOISE, PRUNERS, Bowl
from robustune import Mean, MeanStd, recommend, samplers, suggest_seed
from robustune.samplers import RobustSampler
from robustune.study._goal import Goal
from robustune.study._ledger import Ledger
from robustune.study._records import Settings


def history_of(study):
    ledger = Ledger(Settings(Goal.of((study.direction.name.lower(),), None)))
    ledger.read(study.trials)
    return ledger.history()


@pytest.mark.parametrize("pruner", [name for name in PRUNERS if name != "none"])
def test_under_each_pruner_predictions_are_near_the_values_that_it_hid(pruner):
    training, sampler = Bowl(0, lasting_share=0.95), optuna.samplers.RandomSampler(0)
    study = optuna.create_study(study_name="fixed", sampler=sampler, pruner=PRUNERS[pruner]())
    study.optimize(training, 100)
    history = history_of(study)
    hidden = [training(optuna.trial.FixedTrial(t.params, t.number)) for t in study.trials]
    errors = (history.y[:, 0] - hidden)[history.pruned]
    assert ("Most runs were pruned" in str(recommend(study))) == (len(errors) > 50)
    assert len(errors) > 40 and not history.failed.any() and not history.censored.any()
    assert np.median(np.abs(errors)) < 2 * NOISE  # the hidden values span twenty times the noise
    assert np.mean(np.abs(errors) < 2 * history.y_error[history.pruned, 0]) > 0.8


@pytest.mark.parametrize("name", samplers.__all__)
def test_every_sampler_searches_under_a_pruner_and_wastes_no_visit_on_a_pruned_newcomer(name):
    training, sampler = Bowl(1, 0.95), getattr(samplers, name)(n_repeats=3, seed=0)
    study = optuna.create_study(sampler=sampler, pruner=optuna.pruners.MedianPruner())
    study.optimize(training, 70)
    states = defaultdict(list)
    for trial in study.trials:
        states[tuple(trial.params.values())].append(trial.state)
    only_pruned = [len(own) for own in states.values() if set(own) == {TrialState.PRUNED}]
    assert len(only_pruned) >= 5 and np.mean(only_pruned) < 1.5
    result = recommend(study)
    best_tried = min(training.truth(trial.params) for trial in study.trials)
    assert result.n_failed == 0 and training.truth(result.best_params) < best_tried + 2 * NOISE


@pytest.mark.parametrize("criterion", [Mean(), MeanStd()], ids=["one value", "a front"])
def test_the_search_goes_on_under_a_pruner_that_lets_no_repeat_finish(criterion):
    def objective(trial):
        x = trial.suggest_float("x", -1, 1)
        tried.append(x)
        if tried.count(x) > 1:
            raise optuna.TrialPruned
        return x**2 + np.random.default_rng(trial.number).normal(0, 0.01)

    tried = []
    optuna.create_study(sampler=RobustSampler(criterion=criterion, seed=0)).optimize(objective, 30)
    assert len(set(tried)) >= 18  # the first design has ten


def lightgbm_accuracy(trial, rate, n_leaves, train, test):
    import lightgbm
    from optuna_integration import LightGBMPruningCallback

    params = {"objective": "binary", "metric": "auc", "verbose": -1, "num_threads": 1}
    data = lightgbm.Dataset(*train)
    booster = lightgbm.train(
        params | {"learning_rate": rate, "num_leaves": n_leaves},
        data,
        num_boost_round=12,
        valid_sets=[lightgbm.Dataset(*test, reference=data)],
        callbacks=[LightGBMPruningCallback(trial, "auc")],
    )
    return np.mean((booster.predict(test[0]) > 0.5) == test[1])


@pytest.mark.slow
def test_a_lightgbm_callback_that_reports_another_metric_leads_off_the_plateau():
    pytest.importorskip("lightgbm")
    pytest.importorskip("optuna_integration")
    X, y = load_breast_cancer(return_X_y=True)

    def objective(trial):
        rate = trial.suggest_float("rate", 3e-3, 1, log=True)
        n_leaves = trial.suggest_int("n_leaves", 2, 16)
        X_train, X_test, y_train, y_test = train_test_split(X, y, random_state=suggest_seed(trial))
        return lightgbm_accuracy(trial, rate, n_leaves, (X_train, y_train), (X_test, y_test))

    sampler, pruner = (
        RobustSampler(seed=0),
        optuna.pruners.MedianPruner(n_startup_trials=10, n_warmup_steps=5),
    )
    study = optuna.create_study(direction="maximize", sampler=sampler, pruner=pruner)
    study.optimize(objective, 50)
    result = recommend(study)
    assert history_of(study).pruned.sum() >= 5 and result.n_failed == 0

    fresh = optuna.create_study(
        direction="maximize", sampler=sampler, pruner=optuna.pruners.NopPruner()
    )
    for _ in range(10):
        fresh.enqueue_trial(result.best_params)
    fresh.optimize(objective, 10)
    assert np.mean([trial.value for trial in fresh.trials]) > 0.85  # low rates give 0.63


@pytest.mark.slow
def test_with_xgboosts_three_boosters_the_answer_is_as_good_as_the_luckiest_trial():
    xgboost = pytest.importorskip("xgboost")
    integration = pytest.importorskip("optuna_integration")
    X, y = load_breast_cancer(return_X_y=True)

    def accuracy(trial):
        params = {"objective": "binary:logistic", "eval_metric": "auc", "nthread": 1}
        params["booster"] = trial.suggest_categorical("booster", ["gbtree", "gblinear", "dart"])
        params["lambda"] = trial.suggest_float("lambda", 1e-8, 1, log=True)
        if params["booster"] != "gblinear":
            params["max_bin"] = 32
            params["max_depth"] = trial.suggest_int("max_depth", 1, 9)
            params["eta"] = trial.suggest_float("eta", 1e-8, 1, log=True)
        if params["booster"] == "dart":
            params["rate_drop"] = trial.suggest_float("rate_drop", 1e-8, 1, log=True)
        X_train, X_test, y_train, y_test = train_test_split(X, y, random_state=trial.number)
        held_out = xgboost.DMatrix(X_test, label=y_test)
        booster = xgboost.train(
            params,
            xgboost.DMatrix(X_train, label=y_train),
            evals=[(held_out, "test")],
            verbose_eval=False,
            callbacks=[integration.XGBoostPruningCallback(trial, "test-auc")],
        )
        return np.mean((booster.predict(held_out) > 0.5) == y_test)

    def on_fresh_splits(params):
        return np.mean([accuracy(optuna.trial.FixedTrial(params, 500 + n)) for n in range(20)])

    sampler, pruner = RobustSampler(seed=0), optuna.pruners.MedianPruner(n_warmup_steps=5)
    study = optuna.create_study(direction="maximize", sampler=sampler, pruner=pruner)
    study.optimize(accuracy, 100)
    result = recommend(study)
    assert result.n_pruned >= 20 and result.n_failed == 0
    answer, luckiest = map(on_fresh_splits, (result.best_params, study.best_params))
    assert answer > max(luckiest - 0.01, 0.94)
