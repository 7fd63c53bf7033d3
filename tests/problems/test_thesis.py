import moocore
import numpy as np
import pytest
from pymoo.problems import get_problem

from robustune import problems


@pytest.mark.parametrize(("name", "shift"), [("ackley", 0), ("rastrigin", 0), ("sphere", 0.5)])
def test_functions_agree_with_pymoo(name, shift):
    x = np.random.default_rng(0).uniform(-5, 5, (30, 7))
    theirs = get_problem(name, n_var=7).evaluate(x + shift)
    np.testing.assert_allclose(getattr(problems, name)(7).evaluate(x), theirs)


def test_keanes_bump_agrees_with_pymoo():
    ours, theirs = problems.keane_bump(20), get_problem("g2")
    x = np.random.default_rng(0).uniform(0, 10, (30, 20))
    values, g = theirs.evaluate(x)
    np.testing.assert_allclose(ours.evaluate(x), values)
    np.testing.assert_allclose(ours.constraints(x), g)
    assert ours.evaluate(np.zeros(20)) == 0


@pytest.mark.parametrize(
    ("name", "value"), [("ellipsoid", 37.49), ("double_sum", 12.53), ("step", 13)]
)
def test_functions_at_a_worked_point(name, value):
    problem = getattr(problems, name)(3)
    assert problem.evaluate([0.9, -2.2, 3.0]).item() == pytest.approx(value)
    assert problem.evaluate([0, 0, 0]) == 0


def test_fletcher_powell_is_zero_at_the_point_that_its_seed_draws():
    optimum = np.random.default_rng(3).uniform(-np.pi, np.pi, 4)
    assert problems.fletcher_powell(4, seed=3).evaluate(optimum) == 0
    assert problems.fletcher_powell(4).evaluate(optimum) > 1


@pytest.mark.parametrize(("gamma", "volume"), [(4, 0.9857), (2, 0.8333), (1, 0.5), (0.5, 0.2146)])
def test_the_fronts_have_their_known_hypervolume(gamma, volume):
    diagonal = np.outer(np.linspace(0, 1, 20_000), np.ones(3))
    for problem in (
        problems.ebn(3, gamma=gamma),
        problems.generalized_schaffer(3, gamma=gamma / 2),
    ):
        assert moocore.hypervolume(problem.evaluate(diagonal), 1) == pytest.approx(volume, abs=3e-4)
