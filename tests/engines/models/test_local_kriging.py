import numpy as np
import pytest
from scipy.spatial.distance import cdist

from robustune.engines.models import local_kriging as module
from robustune.engines.models.local_kriging import local_kriging


def wave(x):
    return np.sin(3 * x).sum(axis=1, keepdims=True)


@pytest.fixture
def points():
    rng = np.random.default_rng(0)
    return rng.random((300, 3)), rng.random((120, 3))


def test_each_prediction_solves_the_kriging_system_of_its_own_neighbours(points, monkeypatch):
    monkeypatch.setattr(module, "_THETAS", np.array([0.7]))
    monkeypatch.setattr(module, "_NUGGETS", np.array([0.01]))
    x, queries = points
    mean, std = local_kriging(x, wave(x), queries, 12)
    for query, our_mean, our_std in zip(queries, mean[:, 0], std[:, 0], strict=True):
        distance = ((x - query) ** 2).sum(axis=1)
        near = np.argsort(distance)[:12]
        theta, y = 0.7 / distance[near].mean(), wave(x[near])[:, 0]
        # The textbook form, with a Lagrange multiplier for weights that sum to one
        system = np.ones((13, 13))
        system[:12, :12] = np.exp(-theta * cdist(x[near], x[near]) ** 2) + 0.01 * np.eye(12)
        system[12, 12] = 0
        target = np.r_[np.exp(-theta * distance[near]), 1]
        weights = np.linalg.solve(system, target)
        variance = y @ np.linalg.solve(system, np.r_[y, 0])[:12] / 11
        assert our_mean == pytest.approx(weights[:12] @ y, rel=1e-6)
        assert our_std**2 == pytest.approx(variance * (1.01 - weights @ target), rel=1e-5)


@pytest.mark.parametrize(
    ("size", "unit", "offset"), [(1, 1, 0), (1e-7, 1e-20, 0), (1, 1e140, 1e141)]
)
def test_accuracy_is_the_same_at_any_scale(points, size, unit, offset):
    x, queries = points
    mean, _ = local_kriging(0.5 + size * x, offset + unit * wave(x), 0.5 + size * queries, 30)
    assert np.abs((mean - offset) / unit - wave(queries)).mean() < 0.003


def test_noise_is_smoothed_and_the_error_bars_allow_for_it(points):
    x, _ = points
    y = wave(x) + 0.3 * np.random.default_rng(1).standard_normal((300, 1))
    mean, std = local_kriging(x, y, x, 30, left_out=np.arange(300))
    assert np.std(mean - wave(x)) < 0.2
    assert 0.9 < np.mean(np.abs(mean - y) < 2.045 * std) < 0.99


def test_a_point_that_is_left_out_has_no_say_in_its_prediction(points):
    x, _ = points
    y = wave(x)
    y[7] = 100
    mean, _ = local_kriging(x, y, x[[7]], 30, left_out=np.array([7]))
    assert mean[0, 0] == pytest.approx(wave(x)[7, 0], abs=0.02)


def test_points_with_many_runs_are_trusted_most():
    rng = np.random.default_rng(0)
    x, n_runs = rng.random((60, 2)), np.tile([1.0, 1.0, 100.0], 20)
    y = rng.standard_normal((60, 1)) / np.sqrt(n_runs)[:, None]
    weighted, plain = (local_kriging(x, y, x, 30, runs)[0] for runs in (n_runs, None))
    assert np.abs(weighted).mean() < 0.5 * np.abs(plain).mean()


def test_gaps_constants_and_coinciding_points_give_finite_predictions(points):
    x, queries = points
    x = np.vstack([x, np.tile(queries[0], (40, 1))])
    y = np.column_stack([wave(x), np.full(340, 7.0), wave(x), np.full(340, np.nan)])
    y[::2, 2] = np.nan
    mean, std = local_kriging(x, y, queries, 30)
    assert np.isfinite([mean[:, :3], std[:, :3]]).all()
    assert (mean[:, 1] == 7).all()
    assert np.median(np.abs(mean[:, [2]] - wave(queries))) < 0.02
    assert np.isnan(mean[:, 3]).all()
