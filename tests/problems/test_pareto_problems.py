"""The problems of the ParEGO, sParEGO and EMO papers, against pymoo and known values."""

import pickle

import numpy as np
import pytest
from pymoo.problems import get_problem

from robustune import problems


@pytest.mark.parametrize("name", ["dtlz1", "dtlz2", "dtlz4", "dtlz5", "dtlz7"])
@pytest.mark.parametrize(("d", "m"), [(5, 2), (8, 3), (6, 4), (6, 6)])
def test_dtlz_agrees_with_pymoo(name, d, m):
    x = np.random.default_rng(0).random((50, d))
    ours = pickle.loads(pickle.dumps(getattr(problems, name)(d, m)))
    np.testing.assert_allclose(ours.evaluate(x), get_problem(name, n_var=d, n_obj=m).evaluate(x))


def test_dtlz_needs_an_input_for_each_objective():
    with pytest.raises(ValueError, match="n_inputs must be at least 4"):
        problems.dtlz2(3, 4)
