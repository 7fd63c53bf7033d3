import math
import pickle

import numpy as np
import pandas as pd
import pytest
import sklearn
from scipy import stats
from sklearn.datasets import load_iris
from sklearn.dummy import DummyClassifier
from sklearn.metrics import make_scorer
from sklearn.model_selection import GroupKFold, KFold, PredefinedSplit, TimeSeriesSplit
from sklearn.svm import SVC

from robustune import Mean
from tests.integrations.sklearn.support import FITS, ROWS, TARGET, Spy, search

GROUPS = np.arange(60) // 4
LOSSES = np.random.default_rng(0).normal(size=60)


def fitted_search(groups=None, **options):
    defaults = {"holdout": 0.25, "n_runs": 12, "criterion": Mean()}
    return search(**defaults | options).fit(ROWS, TARGET, groups=groups)


def held_rows():
    """Those that the last fit before the refit did not train on."""
    return sorted(set(range(60)) - set(FITS[-2]["rows"]))


def mean_loss(model, X, y):
    """-10 times a, plus each row's own loss, of which a larger a has more."""
    return np.mean((1 + model.a) * LOSSES[X[:, 0].astype(int)]) - 10 * model.a


@pytest.mark.parametrize(
    "cv", [None, 3, list(KFold(3).split(ROWS)), PredefinedSplit(np.arange(60) % 3)]
)
def test_the_search_never_sees_the_held_rows_and_the_refit_takes_all(cv):
    scored = []

    def scoring(model, X, y):
        scored.append(set(X[:, 0]))
        return -model.a

    fitted = fitted_search(cv=cv, scoring=scoring)
    *searched, on_the_rest, refit = FITS
    held = set(held_rows())
    seen = set().union(*(fit["rows"] for fit in searched), *scored[: len(searched)])
    assert len(held) == fitted.holdout_score_.n_runs == 15 and held.isdisjoint(seen)
    assert scored[len(searched)] == held and len(refit["rows"]) == 60
    assert on_the_rest["a"] == fitted.best_params_["a"] and fitted.holdout_improvement_ is None


def test_a_mean_over_rows_gets_the_interval_of_those_rows_and_a_paired_gain():
    fitted = fitted_search(estimator=Spy(2), baseline=True, scoring=mean_loss)
    a = fitted.best_params_["a"]
    losses = LOSSES[held_rows()]
    gain = fitted.holdout_improvement_
    by_row = [(1 + a) * losses - 10 * a, (a - 2) * (losses - 10)]
    for estimate, values in zip([fitted.holdout_score_, gain], by_row, strict=True):
        low, high = stats.ttest_1samp(values, 0).confidence_interval()
        assert estimate.value == pytest.approx(values.mean())
        assert (estimate.low, estimate.high) == pytest.approx((low, high), abs=0.1 * (high - low))
    restored = pickle.loads(pickle.dumps(fitted))
    assert restored.holdout_improvement_ == gain
    assert str(restored.result_).startswith("Better than the baseline on new rows")
    assert "On 15 held-out rows" in restored.result_._repr_html_()


@pytest.mark.parametrize("cv", [None, GroupKFold(3)])
def test_whole_groups_are_held_out_and_count_as_one_draw_each(cv):
    def scoring(model, X, y):
        return LOSSES[GROUPS[X[:, 0].astype(int)]].mean() - 9

    fitted = fitted_search(GROUPS, cv=cv, scoring=scoring)
    groups, sizes = np.unique(GROUPS[held_rows()], return_counts=True)
    assert sizes.tolist() == [4] * 4 and "16 held-out rows of 4 groups" in str(fitted.result_)
    low, high = stats.ttest_1samp(LOSSES[groups] - 9, 0).confidence_interval()
    assert fitted.holdout_score_.low <= low + 1e-9 and high - 1e-9 <= fitted.holdout_score_.high


@pytest.mark.parametrize("listed", [False, True])
def test_a_time_series_holds_out_its_last_rows_beyond_the_gap(listed):
    cv = TimeSeriesSplit(3, gap=2)
    fitted = fitted_search(cv=list(cv.split(ROWS)) if listed else cv)
    assert FITS[-2]["rows"] == tuple(range(43)) and "the last 15 rows" in str(fitted.result_)
    assert all(fit["rows"] == tuple(range(len(fit["rows"]))) for fit in FITS)


def test_an_accuracy_without_a_miss_gets_the_exact_binomial_interval():
    frame, y = load_iris(return_X_y=True, as_frame=True)
    kernel = frame[:100].to_numpy() @ frame[:100].to_numpy().T
    for estimator, x in ((SVC(), frame[:100]), (SVC(kernel="precomputed"), kernel)):
        fitted = search(estimator, {"C": [1, 2]}, cv=2, holdout=0.2, criterion=Mean())
        score = fitted.fit(x, pd.Series(y[:100].to_numpy(), index=range(100, 0, -1))).holdout_score_
        assert (score.value, score.high) == pytest.approx((1, 1))
        assert score.low == pytest.approx(stats.binomtest(20, 20).proportion_ci().low, abs=0.02)


def test_weights_reach_the_holdouts_scorer_and_the_searched_metric_is_reported():
    def weighted(y, predicted, sample_weight):
        return np.average(predicted, weights=sample_weight)

    scoring = {"other": lambda model, X, y: 0.0, "own": make_scorer(weighted)}
    with sklearn.config_context(enable_metadata_routing=True):
        scoring["own"].set_score_request(sample_weight=True)
        estimator = Spy().set_fit_request(sample_weight=False)
        fitted = search(estimator, n_runs=8, scoring=scoring, refit="own", holdout=0.25)
        fitted.fit(ROWS, TARGET, sample_weight=ROWS[:, 0])
    rows = held_rows()
    assert fitted.holdout_score_.value == pytest.approx(np.average(rows, weights=rows))


def test_a_score_that_rests_on_one_row_has_no_interval():
    y = np.arange(60) < 4
    options = {"cv": 2, "holdout": 0.25, "scoring": "roc_auc", "criterion": Mean()}
    score = (
        search(DummyClassifier(), {"strategy": ["prior"]}, **options).fit(ROWS, y).holdout_score_
    )
    assert (score.low, score.value, score.high) == (-math.inf, 0.5, math.inf)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.FitFailedWarning")
def test_a_baseline_that_wins_gains_nothing_and_one_that_fails_has_no_gain():
    won = fitted_search(estimator=Spy(0.3), space={"a": [5, 9]}, baseline=True, cv=2)
    assert won.holdout_improvement_.low == won.holdout_improvement_.high == 0
    failed = fitted_search(estimator=Spy(2, fails_above=1), baseline=True)
    assert math.isnan(failed.holdout_improvement_.value) and "no figure" in str(failed.result_)
    assert failed.set_params(holdout=None).fit(ROWS, TARGET).holdout_score_ is None
