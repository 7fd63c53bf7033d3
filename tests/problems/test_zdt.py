import numpy as np
import pytest
from pymoo.problems import get_problem

from robustune import problems


@pytest.mark.parametrize("name", ["zdt1", "zdt2", "zdt3", "zdt4", "zdt6"])
@pytest.mark.parametrize("size", [(), (4,)])
def test_zdt_agrees_with_pymoo(name, size):
    ours, theirs = getattr(problems, name)(*size), get_problem(name, *size)
    x = np.random.default_rng(0).uniform(theirs.xl, theirs.xu, (50, theirs.n_var))
    np.testing.assert_array_equal([ours.lower, ours.upper], [theirs.xl, theirs.xu])
    np.testing.assert_allclose(ours.evaluate(x), theirs.evaluate(x))


def test_zdt_needs_two_inputs():
    with pytest.raises(ValueError, match="n_inputs"):
        problems.zdt1(1)
