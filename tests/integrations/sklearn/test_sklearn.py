import pickle
import re
from collections import Counter

import numpy as np
import optuna
import pandas as pd
import pytest
import sklearn
from optuna.distributions import FloatDistribution
from scipy import sparse, stats
from sklearn.base import clone
from sklearn.calibration import CalibratedClassifierCV
from sklearn.datasets import load_iris
from sklearn.exceptions import FitFailedWarning
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.metrics import make_scorer
from sklearn.model_selection import (
    GridSearchCV,
    GroupKFold,
    KFold,
    ShuffleSplit,
    TimeSeriesSplit,
    cross_val_score,
)
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import MinMaxScaler, StandardScaler
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeClassifier
from sklearn.utils.estimator_checks import check_estimator

from robustune import Mean, MeanStd, Quantile
from robustune.integrations.sklearn._baseline import baseline_of
from robustune.integrations.sklearn._seeding import seeded, uses_seed
from robustune.integrations.sklearn._space import SearchSpace
from robustune.integrations.sklearn._splits import FreshSplits
from robustune.samplers import RobustSampler
from tests.integrations.sklearn.support import (
    FITS,
    ROWS,
    TARGET,
    UNIT,
    DeafSpy,
    Gambler,
    Spy,
    search,
)

IRIS = load_iris(return_X_y=True)


@pytest.mark.slow
def test_the_criterion_decides_between_a_high_mean_and_a_safe_score():
    safe = search(Gambler(), n_runs=120).fit(ROWS, TARGET)
    assert safe.best_params_["a"] < 0.3
    assert safe.best_score_ == safe.result_.estimate.value
    assert safe.result_.estimate.confirmed


def test_rivals_share_splits_and_seeds_and_the_confirmation_takes_new_ones():
    fitted = search(Gambler(), n_runs=40, criterion=Mean()).fit(ROWS, TARGET)
    *runs, refit = FITS
    assert [fit["seed"] for fit in runs] == fitted.result_.runs["seed"].tolist()
    assert len({(fit["a"], fit["rows"]) for fit in runs}) == len(runs) == 40
    by_phase = {"search": [], "confirm": []}
    for fit, phase in zip(runs, fitted.result_.runs["phase"], strict=True):
        by_phase[phase].append((fit["rows"], fit["seed"]))
    searched, confirmed = map(dict, by_phase.values())
    assert len(searched) == len(set(by_phase["search"])) <= len(by_phase["search"]) / 2
    assert len(confirmed) == len(by_phase["confirm"]) > 0
    assert searched.keys().isdisjoint(confirmed)
    assert set(searched.values()).isdisjoint(confirmed.values())
    assert fitted.n_splits_ == len(searched) + len(confirmed)
    assert len(refit["rows"]) == 60


def test_the_table_has_a_row_a_configuration_and_ranks_the_answer_first():
    fitted = search(return_train_score=True).fit(ROWS, TARGET)
    table, runs = pd.DataFrame(fitted.cv_results_), pd.DataFrame(fitted.result_.runs)
    by_a = runs.groupby("param_a", sort=False)["value"]
    assert table["param_a"].is_unique
    assert table["n_runs"].tolist() == by_a.size().tolist()
    assert table["mean_test_score"].tolist() == pytest.approx(by_a.mean().tolist())
    assert (table["mean_fit_time"] > 0).all() and table["mean_train_score"].notna().all()
    best = table.loc[fitted.best_index_]
    assert (best["rank_test_score"], best["estimate"]) == (1, fitted.best_score_)
    assert best["params"] == fitted.best_params_ == fitted.result_.best_params


@pytest.mark.slow
@pytest.mark.parametrize(
    ("estimator", "cv", "confirmed"),
    [(Spy, None, True), (DeafSpy, 4, False), (Spy, 4, False)],
)
@pytest.mark.parametrize("given", [True, {"a": 0.9}])
def test_the_gain_over_the_baseline_is_free_of_the_splits_luck(estimator, cv, confirmed, given):
    own = estimator(0.9 if given is True else 0.1)
    fitted = search(own, baseline=given, cv=cv, n_runs=60, criterion=Mean()).fit(ROWS, TARGET)
    assert FITS[0]["a"] == 0.9
    assert fitted.result_.baseline.params == {"a": 0.9}
    assert fitted.cv_results_["params"][fitted.baseline_index_] == {"a": 0.9}
    gain, truth = fitted.improvement_, 0.6**2 - (fitted.best_params_["a"] - 0.3) ** 2
    assert (gain.low, gain.value, gain.high) == pytest.approx((truth,) * 3)
    assert truth > 0.3 and gain.confirmed == confirmed
    assert ("cv=None confirms" in str(fitted.result_)) != confirmed


@pytest.mark.parametrize("cv", [None, 3, ShuffleSplit(20, random_state=0)])
@pytest.mark.parametrize("listed", [[0.8, 0.9], [2, 3, 4], list(np.geomspace(1, 9, 7)), UNIT["a"]])
def test_a_baseline_outside_the_space_is_tried_as_it_is_and_can_win(listed, cv):
    space = {"a": stats.uniform(0.8, 0.2) if listed is UNIT["a"] else listed}
    fitted = search(Spy(0.3), space, baseline=True, cv=cv, criterion=Mean()).fit(ROWS, TARGET)
    assert fitted.best_params_ == {"a": 0.3} == fitted.result_.best_params
    assert fitted.best_index_ == fitted.baseline_index_ and fitted.best_estimator_.a == 0.3
    assert fitted.improvement_.value == 0
    assert fitted.result_.runs["param_a"][0] == 0.3


@pytest.mark.parametrize("n_jobs", [None, pytest.param(2, marks=pytest.mark.slow)])
def test_defaults_that_no_range_can_hold_make_a_baseline(n_jobs):
    space = {"max_depth": range(1, 4), "ccp_alpha": stats.loguniform(1e-3, 1)}
    space |= {"max_features": [1, 2], "class_weight": [{0: 1, 1: 2, 2: 1}, "balanced"]}
    tree = DecisionTreeClassifier(max_features=1.0)
    fitted = search(tree, space, baseline=True, n_jobs=n_jobs).fit(*IRIS)
    own = {"max_depth": None, "ccp_alpha": 0.0, "max_features": 1.0, "class_weight": None}
    assert repr(fitted.cv_results_["params"][fitted.baseline_index_]) == repr(own)
    assert repr(pickle.loads(pickle.dumps(fitted)).result_.baseline.params) == repr(own)
    assert fitted.cv_results_["n_runs"].sum() == 24


def test_the_baseline_of_a_pipeline_is_placed_in_the_nearest_dict():
    def placed(last, given=True):
        space = SearchSpace(
            [
                {"last": [SVC()], "last__gamma": [0.1, 1.0]},
                {"last": [Ridge(), Ridge(fit_intercept=False)], "last__tol": [1e-4, 0.1]},
            ]
        )
        return baseline_of(Pipeline([("last", last)]), given, space)

    inside = placed(Ridge(fit_intercept=False))
    assert inside.stored == {
        "grid": 1,
        "last[1]": "1: Ridge(fit_intercept=False)",
        "last__tol": 1e-4,
    }
    assert not inside.is_outside
    assert placed(SVC(), {"last__gamma": 0.1}).stored["grid"] == 0
    stranger = placed(last := KNeighborsClassifier(3))
    assert stranger.is_outside and repr(stranger.params) == repr({"last": last})


@pytest.mark.parametrize(
    ("estimator", "name", "searched", "is_outside"),
    [
        (SVC(C=1.0), "C", [0.1, 1, 10], False),
        (SVC(C=1.0), "C", range(1, 9), False),
        (SVC(C=1), "C", stats.loguniform(0.1, 10), False),
        (Pipeline([("last", SVC(C=1.0))]), "last__C", [0.1, 1, 10], False),
        (Spy(0), "a", stats.uniform(0, 1), False),
        (Spy(2.5), "a", range(9), True),
        (DecisionTreeClassifier(max_features=1), "max_features", stats.uniform(0.5, 0.5), True),
        (DecisionTreeClassifier(max_features=1.0), "max_features", range(1, 4), True),
    ],
)
def test_a_whole_number_is_its_float_unless_it_may_be_a_count(
    estimator, name, searched, is_outside
):
    assert baseline_of(estimator, True, SearchSpace({name: searched})).is_outside == is_outside


def test_without_a_baseline_there_is_no_gain():
    fitted = search(baseline=False, n_runs=8).fit(ROWS, TARGET)
    assert fitted.improvement_ is fitted.baseline_index_ is None


def test_a_baseline_that_cannot_be_fitted_is_no_answer():
    with pytest.warns(FitFailedWarning, match="a is too large"):
        fitted = search(Spy(2, fails_above=1), baseline=True).fit(ROWS, TARGET)
    assert fitted.best_params_["a"] <= 1 and fitted.result_.baseline.failure_rate == 1


def test_the_seed_reaches_nested_estimators_listed_ones_and_inner_splitters():
    inner = CalibratedClassifierCV(DecisionTreeClassifier(random_state=1), cv=KFold(shuffle=True))
    pipeline = Pipeline([("first", "passthrough"), ("last", inner)])
    copy = seeded(pipeline, {"first": SVC()}, 7)
    assert copy["first"].random_state == 7
    assert copy["last"].estimator.random_state == copy["last"].cv.random_state == 7
    assert inner.estimator.random_state == 1 and inner.cv.random_state is None


def test_a_searched_random_state_and_the_refits_given_one_are_kept():
    assert seeded(DeafSpy(), {"random_state": 3}, 7).random_state == 3
    assert search(DeafSpy(random_state=5)).fit(ROWS, TARGET).best_estimator_.random_state == 5


def test_a_seed_counts_only_where_some_choice_uses_it():
    assert not uses_seed(make_pipeline(StandardScaler(), SVC()), [{}], [])
    assert not uses_seed(LogisticRegression(), [{"solver": "lbfgs"}], ["solver"])
    assert uses_seed(LogisticRegression(), [{"solver": "lbfgs"}, {"solver": "saga"}], ["solver"])


def test_default_splits_are_stratified_and_a_lone_member_trains():
    y = np.array(["a"] * 40 + ["b"] * 10 + ["c"])
    for seed in range(5):
        train, test = FreshSplits(np.arange(51), y, None, classifier=True)(seed)
        assert Counter(y[test]) == {"a": 8, "b": 2}
        assert sorted([*train, *test]) == list(range(51))


@pytest.mark.parametrize("cv", [None, GroupKFold(3)])
@pytest.mark.parametrize("routing", [False, True])
def test_groups_are_never_split(cv, routing):
    with sklearn.config_context(enable_metadata_routing=routing):
        search(DeafSpy(), cv=cv, refit=False).fit(ROWS, TARGET, groups=np.arange(60) // 6)
    for fit in FITS:
        assert set(Counter(row // 6 for row in fit["rows"]).values()) == {6}
        assert len(fit["rows"]) < 60


def test_a_time_series_is_trained_on_its_past_alone():
    search(DeafSpy(), cv=TimeSeriesSplit(3), refit=False).fit(ROWS, TARGET)
    assert {fit["rows"] for fit in FITS} == {tuple(range(n)) for n in (15, 30, 45)}


@pytest.mark.parametrize("sampler", [None, optuna.samplers.TPESampler(seed=0)])
def test_a_deterministic_estimator_has_one_run_a_fold_and_is_not_confirmed(sampler):
    fitted = search(cv=5, n_runs=60, refit=False, sampler=sampler).fit(ROWS, TARGET)
    assert len({(fit["a"], fit["rows"]) for fit in FITS}) == len(FITS) == 60
    assert set(fitted.cv_results_["n_runs"]) == {5} and len(fitted.result_.runs["seed"]) == 60
    assert (fitted.result_.estimate.n_runs, fitted.result_.estimate.confirmed) == (5, False)
    assert fitted.best_params_["a"] == pytest.approx(0.3, abs=0.1)


@pytest.mark.slow
def test_no_fit_is_repeated_when_the_splits_are_too_many_to_give_each_configuration():
    options = {"n_runs": 60, "cv": ShuffleSplit(20, random_state=0), "refit": False}
    fitted = search(space={"a": [0.3, 0.9, 2.0, 3.0]}, **options).fit(ROWS, TARGET)
    assert len({(fit["a"], fit["rows"]) for fit in FITS}) == len(FITS)
    assert len(fitted.result_.runs["seed"]) == len(FITS)
    assert fitted.best_params_ == {"a": 0.3} and not fitted.result_.estimate.confirmed


@pytest.mark.slow
def test_seeds_that_change_nothing_confirm_nothing():
    estimate = search(DeafSpy(), cv=3, n_runs=40).fit(ROWS, TARGET).result_.estimate
    assert (estimate.n_runs, estimate.confirmed) == (3, False)
    assert search(Gambler(), cv=3, n_runs=40).fit(ROWS, TARGET).result_.estimate.confirmed


@pytest.mark.slow
def test_once_seeds_have_shown_no_effect_no_fit_is_repeated():
    fitted = search(DeafSpy(), {"a": range(12)}, cv=3, n_runs=60, refit=False).fit(ROWS, TARGET)
    distinct = {(fit["a"], fit["rows"]) for fit in FITS}
    assert len(FITS) - len(distinct) == 5
    assert fitted.cv_results_["n_runs"].sum() == len(distinct)
    assert fitted.best_params_ == {"a": 0}


def test_scores_that_tie_do_not_hide_the_effect_of_seeds_on_predictions():
    class Wobbly(DeafSpy):
        def predict(self, X):
            return X[:, 0] + self.random_state

    search(Wobbly(), {"a": [0.1, 0.2]}, cv=2, refit=False).fit(ROWS, TARGET)
    assert len(FITS) == 24


@pytest.mark.slow
def test_a_quantile_of_five_folds_is_not_the_worst_fold():
    """One is ahead by 2 sds on average, and has had a single unlucky fold."""
    scores = np.random.default_rng(0).normal(size=(12, 5))
    scores[4] = [2.5, 2, 3, 2.5, -0.1]
    scores[9] = [0, 0.1, 2, 0.3, 0.2]

    def scoring(model, X, y):
        return scores[int(model.a[1:]), int(X[0, 0]) // 12]

    space = {"a": [f"c{i}" for i in range(12)]}
    estimator = Spy(fails_above="z")
    fitted = search(estimator, space, cv=5, n_runs=60, scoring=scoring).fit(ROWS, TARGET)
    assert np.argmax(scores.min(axis=1)) != 4 and fitted.best_params_ == {"a": "c4"}


@pytest.mark.parametrize("cv", [None, 3])
def test_the_print_has_scikit_learns_words_and_says_what_the_intervals_are_for(cv):
    space = {"a": ["one run", "x"]}
    estimator = DeafSpy("z", fails_above="zz")
    fitted = search(estimator, space, cv=cv, baseline=True, scoring=lambda m, X, y: -ord(m.a[0]))
    result = pickle.loads(pickle.dumps(fitted.fit(ROWS, TARGET).result_))
    for view in (str(result), result._repr_html_()):
        assert "these rows, not for new data" in view and "holdout=" in view and " fits" in view
        assert "one run" in view
        assert not re.search(r"objective|instance|\bruns?\b", view.replace("one run", ""))


@pytest.mark.parametrize(
    ("cv", "groups"),
    [(TimeSeriesSplit(3), None), (GroupKFold(3), np.arange(60) // 6), (3, np.arange(60) // 6)],
)
@pytest.mark.filterwarnings("ignore:The groups parameter is ignored")
def test_no_advice_shuffles_time_or_groups(cv, groups):
    fitted = search(cv=cv, n_runs=12).fit(ROWS, TARGET, groups=groups)
    assert "cv=None" not in str(fitted.result_) and "holdout" in str(fitted.result_)


def test_the_mean_on_fixed_folds_agrees_with_a_grid_search():
    grid = {"C": [0.01, 0.1, 3.0], "kernel": ["rbf", "sigmoid"]}
    ours = search(SVC(), grid, cv=5, n_runs=100, criterion=Mean()).fit(*IRIS)
    theirs = GridSearchCV(SVC(), grid, cv=5).fit(*IRIS)
    assert ours.best_params_ == theirs.best_params_
    assert ours.best_score_ == pytest.approx(theirs.best_score_)
    for column in ("mean_test_score", "std_test_score", "split3_test_score"):
        assert sorted(ours.cv_results_[column]) == pytest.approx(sorted(theirs.cv_results_[column]))


@pytest.mark.parametrize("routing", [False, True])
@pytest.mark.parametrize("cv", [None, 3])
def test_weights_and_a_scorers_argument_arrive_cut_to_the_fold(routing, cv):
    if not routing and sklearn.__version__.startswith("1.6."):
        pytest.skip("the searches of scikit-learn 1.6 pass weights to a scorer only by routing")

    def metric(y, predicted, sample_weight, cost=None):
        np.testing.assert_array_equal(sample_weight, predicted + 1)
        assert not routing or np.array_equal(cost, -predicted)
        return predicted.mean()

    estimator, scorer, metadata = Spy(), make_scorer(metric), {"sample_weight": ROWS[:, 0] + 1}
    with sklearn.config_context(enable_metadata_routing=routing):
        if routing:
            estimator.set_fit_request(sample_weight=True)
            scorer.set_score_request(sample_weight=True, cost=True)
            metadata["cost"] = -ROWS[:, 0]
        search(estimator, scoring=scorer, cv=cv, error_score="raise").fit(ROWS, TARGET, **metadata)
    assert all(np.array_equal(fit["weights"], np.add(fit["rows"], 1)) for fit in FITS)


@pytest.mark.slow
def test_it_can_be_cloned_pickled_put_in_a_pipeline_and_cross_validated():
    original = search(KNeighborsClassifier(), {"n_neighbors": range(1, 9)}, n_runs=12)
    pipeline = make_pipeline(StandardScaler(), clone(original)).fit(*IRIS)
    restored = pickle.loads(pickle.dumps(pipeline))
    np.testing.assert_array_equal(restored.predict_proba(IRIS[0]), pipeline.predict_proba(IRIS[0]))
    assert restored[-1].result_.estimate == pipeline[-1].result_.estimate
    assert cross_val_score(pipeline, *IRIS, cv=3).min() > 0.85


def test_data_frames_sparse_matrices_and_precomputed_kernels_are_taken():
    frame, y = load_iris(return_X_y=True, as_frame=True)
    space = {"C": stats.loguniform(0.5, 5)}
    assert list(search(SVC(), space, n_runs=8).fit(frame, y).feature_names_in_) == list(frame)
    for kernel, x in (("rbf", sparse.coo_array(frame)), ("precomputed", IRIS[0] @ IRIS[0].T)):
        assert search(SVC(kernel=kernel), space, n_runs=8).fit(x, y).score(x, y) > 0.9


def test_every_kind_of_distribution_gives_values_of_its_own():
    scalers, listed = [StandardScaler(), MinMaxScaler(), None], np.geomspace(1e-4, 0.1, 7)
    space = [
        {"scale": scalers, "tree__max_features": [1, 1.0], "tree__ccp_alpha": listed},
        {"tree__max_depth": stats.randint(2, 4), "tree__ccp_alpha": FloatDistribution(0.2, 0.3)},
    ]
    pipeline = Pipeline([("scale", None), ("tree", DecisionTreeClassifier())])
    sampler = optuna.samplers.RandomSampler(seed=0)
    fitted = search(pipeline, space, cv=2, n_runs=200, sampler=sampler).fit(*IRIS)
    first = [params for params in fitted.cv_results_["params"] if "scale" in params]
    second = [params for params in fitted.cv_results_["params"] if "scale" not in params]
    assert {repr(params["tree__max_features"]) for params in first} == {"1", "1.0"}
    assert all(p["scale"] in scalers and p["tree__ccp_alpha"] in listed for p in first)
    assert {params["tree__max_depth"] for params in second} == {2, 3}
    assert all(0.2 <= params["tree__ccp_alpha"] <= 0.3 for params in second)
    assert not hasattr(scalers[0], "mean_")
    assert fitted.result_.runs["param_tree__ccp_alpha"].max() <= 0.3


@pytest.mark.parametrize("cv", [None, 3])
def test_mean_std_leaves_the_choice_to_refit(cv):
    with pytest.raises(ValueError, match="refit must be False"):
        search(criterion=MeanStd()).fit(ROWS, TARGET)
    assert not FITS
    fitted = search(sampler=RobustSampler(criterion=MeanStd()), refit=False, cv=cv)
    fitted.fit(ROWS, TARGET)
    assert fitted.cv_results_["on_front"].sum() == len(fitted.result_.front) > 0
    assert not hasattr(fitted, "best_params_")
    fitted.set_params(refit=lambda table: int(np.argmin(table["estimate_std"]))).fit(ROWS, TARGET)
    assert fitted.cv_results_["estimate_std"].argmin() == fitted.best_index_
    assert fitted.best_estimator_.a == fitted.best_params_["a"]


def test_of_several_metrics_the_one_that_refit_names_is_searched():
    scoring = {"low": lambda model, X, y: -model.a, "high": lambda model, X, y: model.a}
    fitted = search(scoring=scoring, refit="high").fit(ROWS, TARGET)
    assert fitted.score(ROWS, TARGET) == fitted.best_params_["a"] > 0.8
    table = fitted.cv_results_
    assert table["mean_test_low"] == pytest.approx(-table["mean_test_high"])


@pytest.mark.slow
@pytest.mark.parametrize("cv", [None, 2])
def test_failed_fits_follow_error_score(cv):
    with pytest.warns(FitFailedWarning, match="a is too large"):
        fitted = search(Spy(fails_above=0.7), cv=cv, n_runs=40).fit(ROWS, TARGET)
    assert fitted.best_params_["a"] < 0.7
    assert fitted.result_.n_failed == fitted.cv_results_["n_failed"].sum() > 0
    assert any("a is too large" in str(cause) for cause in fitted.result_.runs["failure"])
    with pytest.warns(FitFailedWarning):
        fitted = search(Spy(fails_above=0.7), cv=cv, error_score=-9).fit(ROWS, TARGET)
    assert fitted.cv_results_["mean_test_score"].min() == -9
    with pytest.raises(ZeroDivisionError):
        search(Spy(fails_above=0.7), cv=cv, error_score="raise").fit(ROWS, TARGET)
    with pytest.raises(ValueError, match=r"(?s)All the \d+ fits failed.*a is too large"):
        search(Spy(fails_above=-1), cv=cv).fit(ROWS, TARGET)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"space": {"b": [1, 2]}}, "Invalid parameter 'b'"),
        ({"space": {"a": stats.norm()}}, r"\['a'\] is norm"),
        ({"space": {"a": stats.loguniform(1, 9, loc=1)}}, "with a loc"),
        ({"space": {"a": 0.5}}, "single value in a list"),
        ({"space": {"a": []}}, "is empty"),
        ({"space": {}}, "is empty"),
        ({"n_runs": 3}, "n_runs"),
        ({"criterion": "mean"}, "criterion"),
        ({"criterion": Mean(), "sampler": RobustSampler(criterion=Quantile())}, "one place"),
        ({"cv": []}, "no splits"),
        ({"n_runs": None}, "n_runs or timeout"),
        ({"timeout": 0}, "timeout"),
        ({"storage": 3}, "storage"),
        ({"holdout": 1}, "holdout"),
        ({"holdout": 0.999}, "holdout=0.999 does not suit"),
        ({"holdout": 0.99, "cv": TimeSeriesSplit(3)}, "leaves no rows"),
        ({"holdout": 0.2, "cv": [(range(50), range(50, 60))]}, "takes all the test rows"),
        ({"holdout": 0.2, "criterion": MeanStd(), "refit": False}, "measures one configuration"),
        ({"baseline": "yes"}, "baseline"),
        ({"baseline": {"b": 1}}, "Invalid parameter 'b'"),
        ({"baseline": {"fails_above": 3}}, "baseline changes 'fails_above'"),
    ],
)
def test_a_mistake_is_named_before_any_fit(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        search(**options).fit(ROWS, TARGET)
    assert not FITS


@pytest.mark.slow
@pytest.mark.parametrize("estimator", [DecisionTreeClassifier(), KNeighborsClassifier()])
def test_workers_send_back_every_metric(estimator):
    name = "max_depth" if hasattr(estimator, "max_depth") else "n_neighbors"
    options = {"cv": 3, "n_jobs": 2, "scoring": ["accuracy", "f1_macro"], "refit": "accuracy"}
    table = search(estimator, {name: range(1, 9)}, **options).fit(*IRIS).cv_results_
    assert table["mean_test_f1_macro"].max() > 0.9 and (table["mean_fit_time"] > 0).all()


@pytest.mark.slow
def test_random_state_repeats_a_search_exactly():
    first, again, other = (search(Gambler(), random_state=s).fit(ROWS, TARGET) for s in (1, 1, 2))
    assert first.best_score_ == again.best_score_ != other.best_score_


@pytest.mark.filterwarnings("ignore:Interrupted")
@pytest.mark.parametrize("cv", [None, 2])
def test_ctrl_c_ends_the_fit(cv):
    def scoring(model, X, y):
        if len(FITS) == 7:
            raise KeyboardInterrupt
        return model.a

    with pytest.raises(KeyboardInterrupt):
        search(scoring=scoring, cv=cv).fit(ROWS, TARGET)
    assert len(FITS) == 7


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("estimator", "space", "cv"),
    [(Ridge(), {"alpha": [0.1, 1.0]}, None), (LogisticRegression(), {"C": [0.1, 1.0]}, 2)],
)
def test_it_passes_the_checks_that_a_grid_search_passes(estimator, space, cv):
    excused = dict.fromkeys(["check_supervised_y_2d", "check_requires_y_none"], "as GridSearchCV")
    ours = search(estimator, space, n_runs=8, cv=cv, error_score="raise")
    check_estimator(ours, expected_failed_checks=excused)
