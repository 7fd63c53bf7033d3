import pickle

import pandas as pd
import pytest
from scipy import stats
from sklearn.base import clone
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.svm import SVC

from robustune import Mean
from robustune.integrations.sklearn._earlier_fits import warm_start
from robustune.integrations.sklearn._space import SearchSpace
from tests.integrations.sklearn.support import FITS, ROWS, TARGET, Spy, search

EARLIER = {"a": [0.01, 0.3, 2, 5, 11, 30]}  # the study holds their ranks
LATER = {"a": [-99, -50, -20, -9, -7, -4, -2, 0.29, 3, 8, 17, 40]}


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "cv"), [("result", 2), ("result", None), ("table", 2)])
def test_the_earlier_best_value_is_tried_first_though_the_list_has_changed(kind, cv):
    options = {"criterion": Mean(), "refit": False, "n_runs": 12}
    if kind == "result":
        earlier = search(space=EARLIER, cv=2, **options).fit(ROWS, TARGET).result_
    else:
        earlier = pd.DataFrame(GridSearchCV(Spy(), EARLIER, cv=2).fit(ROWS, TARGET).cv_results_)
    FITS.clear()
    fitted = clone(search(space=LATER, cv=cv, warm_start_from=earlier, **options)).fit(ROWS, TARGET)
    assert FITS[0]["a"] == fitted.best_params_["a"] == 0.29
    assert len(FITS) == fitted.cv_results_["n_runs"].sum() == 12
    assert "Earlier fits (" in str(pickle.loads(pickle.dumps(fitted)).result_)


def test_earlier_values_are_placed_in_the_dict_that_holds_them():
    space = SearchSpace(
        [
            {"last": [SVC()], "last__gamma": stats.uniform(0, 1)},
            {"last": [Ridge()], "last__alpha": [1, 2.5]},
        ]
    )
    params = [{"last": Ridge(), "last__alpha": 2.5}, {"last": SVC(), "last__gamma": "scale"}]
    (table,) = warm_start({"params": params, "mean_test_score": [0.7, 0.8]}, space).tables
    assert table.params == {
        "grid": [1, 0],
        "last[1]": ["0: Ridge()", None],
        "last__alpha": [2.5, None],
        "last[0]": [None, "0: SVC()"],
        "last__gamma": [None, None],
    }


@pytest.mark.parametrize(
    ("earlier", "message"),
    [
        ({"b": [1], "value": [2]}, "no parameter in common"),
        ({"a": [0.1, "O.5"], "value": [1, 2]}, "row 1, column 'a'"),
        (search(), "takes a Result"),
    ],
)
def test_what_cannot_be_started_from_is_refused_before_any_fit(earlier, message):
    with pytest.raises((TypeError, ValueError), match=message):
        search(warm_start_from=earlier).fit(ROWS, TARGET)
    assert not FITS
