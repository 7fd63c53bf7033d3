import os
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import optuna
import pytest
from sklearn.model_selection import cross_val_score

from robustune import Mean
from robustune.integrations.sklearn import _search, _tuning
from robustune.tuner.session import _budget
from tests.integrations.sklearn.support import FITS, ROWS, TARGET, DeafSpy, Gambler, Spy, search


def stored(estimator, **options):
    defaults = {"storage": optuna.storages.InMemoryStorage(), "criterion": Mean(), "refit": False}
    return search(estimator, **defaults | {"n_runs": 16, "random_state": None} | options)


@pytest.mark.parametrize(("kind", "cv"), [(Gambler, None), (Gambler, 2), (Spy, 2), (Spy, 6)])
def test_the_same_search_fits_nothing_and_a_larger_budget_extends_it(kind, cv):
    fitted = stored(kind(), cv=cv, return_train_score=True).fit(ROWS, TARGET)
    n_first = len(FITS)
    before = fitted.cv_results_
    fitted.fit(ROWS, TARGET)
    assert len(FITS) == n_first
    for column in ("mean_test_score", "mean_train_score", "mean_fit_time", "param_a"):
        np.testing.assert_array_equal(fitted.cv_results_[column], before[column])
    fitted.set_params(n_runs=26).fit(ROWS, TARGET)
    assert n_first < len(FITS) == fitted.cv_results_["n_runs"].sum() <= 26


@pytest.mark.filterwarnings("ignore:Interrupted")
@pytest.mark.parametrize("cv", [None, 2])
def test_ctrl_c_loses_no_finished_configuration_and_the_same_rows_stay_held_out(cv):
    def scoring(model, X, y):
        if len(FITS) == 7:
            raise KeyboardInterrupt
        return -model.a

    unfinished = stored(Spy(), cv=cv, scoring=scoring, holdout=0.25)
    with pytest.raises(KeyboardInterrupt):
        unfinished.fit(ROWS, TARGET)
    unfinished.fit(ROWS, TARGET)
    assert len(FITS) == 16 + 1 + 1  # the one that was cut off, and the holdout's
    assert len(set().union(*(fit["rows"] for fit in FITS))) == 45


def test_other_data_get_a_study_of_their_own():
    fitted = stored(Spy(), cv=2, n_runs=8).fit(ROWS, TARGET)
    with pytest.warns(UserWarning, match="starts afresh"):
        fitted.fit(ROWS + 1, TARGET)
    assert len(FITS) == 16 and len(optuna.get_all_study_names(fitted.storage)) == 2


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:This search starts afresh")
def test_the_folds_of_an_outer_cross_validation_share_no_fit(tmp_path):
    url = f"sqlite:///{tmp_path}/searches.db"
    cross_val_score(stored(Spy(), cv=2, n_runs=8, storage=url, refit=True), ROWS, TARGET, cv=2)
    assert len(FITS) == 2 * (8 + 1)


@pytest.mark.slow
def test_another_process_resumes_the_search(tmp_path):
    script = """
import pandas as pd
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, MinMaxScaler
from robustune.integrations.sklearn import RobustSearchCV

X = pd.DataFrame({"x": range(20), "note": ["a", "b"] * 10})
pipeline = make_pipeline(FunctionTransformer(lambda X: X[["x"]]), None, KNeighborsClassifier())
space = {"nonetype": [None, MinMaxScaler()], "kneighborsclassifier__n_neighbors": [1, 3]}
search = RobustSearchCV(pipeline, space, cv=2, scoring="f1", storage="sqlite:///search.db")
print(search.fit(X, X["x"] > 9).cv_results_["mean_fit_time"])
"""

    def printed(hash_seed):
        environment = os.environ | {"PYTHONHASHSEED": hash_seed}
        return subprocess.check_output(
            [sys.executable, "-c", script], cwd=tmp_path, env=environment
        )

    assert printed("1") == printed("2")


@pytest.mark.parametrize(("kind", "cv"), [(DeafSpy, None), (Spy, 2)])
def test_time_alone_can_be_the_budget(kind, cv, monkeypatch):
    clock = SimpleNamespace(monotonic=lambda: 1.0 + len(FITS))  # a fit takes a second
    for module in (_search, _tuning, _budget):
        monkeypatch.setattr(module, "time", clock)
    fitted = search(kind(), cv=cv, n_runs=None, timeout=20, refit=False).fit(ROWS, TARGET)
    assert 10 <= len(FITS) <= 22 and fitted.result_.stop_reason == "timeout"
