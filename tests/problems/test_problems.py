from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import differential_evolution

from robustune.problems import ES, FUNCTIONS, SANN


@pytest.mark.parametrize("function", FUNCTIONS.values(), ids=FUNCTIONS)
def test_each_function_has_its_published_minimum(function):
    bounds = list(zip(*function.box, strict=True))
    found = differential_evolution(lambda x: function(*x), bounds, rng=1, popsize=30, tol=1e-4)
    assert found.fun == pytest.approx(function.minimum, abs=1e-5)


def counting(function):
    points = []
    return points, replace(function, formula=lambda x, y: points.append((x, y)) or function(x, y))


def test_sann_makes_100_evaluations_from_the_start_and_returns_the_best():
    points, function = counting(FUNCTIONS["branin"])
    best = SANN(function)({"temp": 50.0, "tmax": 3}, 0)
    assert (len(points), points[0]) == (100, (6, 10))
    assert best == min(FUNCTIONS["branin"](*point) for point in points)


def test_es_ends_with_the_generation_that_passes_100_offspring():
    points, function = counting(FUNCTIONS["sphere"])
    best = ES(function)({"mu": 4, "nu": 7.5, "tau": 1.0}, 0)
    assert len(points) == 4 + 4 * 30
    assert best == min(x * x + y * y for x, y in points)


@pytest.mark.parametrize(
    ("algorithm", "good", "bad"),
    [
        (SANN(), {"temp": 1.0, "tmax": 50}, {"temp": 100.0, "tmax": 50}),
        (ES(), {"mu": 3, "nu": 2.0, "tau": 1.0}, {"mu": 10, "nu": 10.0, "tau": 1.5}),
    ],
)
def test_the_seed_fixes_a_run_and_the_parameters_matter(algorithm, good, bad):
    assert algorithm(good, 1) == algorithm(good, 1) != algorithm(good, 2)
    medians = [np.median([algorithm(params, seed) for seed in range(60)]) for params in (good, bad)]
    assert medians[0] < medians[1]
