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


@pytest.mark.parametrize("name", ["dtlz2", "dtlz4", "dtlz7"])
def test_the_small_variants_have_eight_inputs_and_three_objectives(name):
    x = np.random.default_rng(0).random((20, 8))
    expected = get_problem(name, n_var=8, n_obj=3).evaluate(x)
    np.testing.assert_allclose(getattr(problems, f"{name}a")().evaluate(x), expected)


@pytest.mark.parametrize(
    ("name", "x", "expected"),
    [
        ("kno1", [1, 2], [13.83004, 16.43777]),
        ("dtlz1a", [0.2, 0.5, 0.5, 0.5, 0.5, 0], [22.6, 90.4]),
        ("oka2", [0, 4, 8], [0, 3.75]),
        ("vlmop2", [0.5**0.5] * 2, [0, 1 - np.exp(-4)]),
        ("vlmop3", [0, 0], [0, 17 + 1 / 27, -0.1]),
        ("vlmop3", [1, 1], [1 + np.sin(2), 18.125 + 1 / 27, 1 / 3 - 1.1 * np.exp(-2)]),
        ("p1", [1] * 5, [1.375497, 4.445345]),
        ("p2", [1] * 5, [0.724510, 4.421264]),
    ],
)
def test_known_values(name, x, expected):
    assert getattr(problems, name)().evaluate(x)[0] == pytest.approx(expected, abs=1e-5)


def test_oka1_is_best_on_its_turned_cosine():
    t, angle = np.linspace(0.1, 6, 9), np.pi / 12
    turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
    values = problems.oka1().evaluate(np.column_stack([t, 3 * np.cos(t) + 3]) @ turn)
    np.testing.assert_allclose(values.T, [t, (2 * np.pi) ** 0.5 - t**0.5], atol=1e-4)


@pytest.mark.parametrize("problem", [problems.p1(), problems.p2()], ids=["P1", "P2"])
def test_the_stated_optimum_lies_on_the_ellipse(problem):
    values = problem.evaluate([[a, b, 2.1, 2.8, 3.5] for a in (0, 0.9, 2) for b in (0.3, 3)])
    np.testing.assert_allclose(np.linalg.norm(values / (2, 4), axis=1), 1, atol=1e-9)


def test_the_robust_designs_of_p2_lie_behind_the_nominal_ones():
    x = np.linspace([1, 1, 2.1, 2.8, 3.5], [1, 1, 6, 8, 10], 100)
    runs = [problems.p2().evaluate(x, seed) for seed in range(2000)]
    inflation = np.linalg.norm(np.quantile(runs, 0.9, axis=0) / (2, 4), axis=1)
    assert inflation[0] == pytest.approx(1.45, abs=0.01)
    assert inflation.min() == pytest.approx(1.2687, abs=0.005)
