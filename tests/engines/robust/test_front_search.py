from unittest import mock

import moocore
import numpy as np
import optuna
import pytest

import robustune
from robustune import Mean, MeanStd
from robustune.engines.core.domain import Axis, Domain
from robustune.engines.core.history import History
from robustune.engines.fronts.rays import Rays
from robustune.engines.robust import front_search
from robustune.engines.robust.search import RobustEngine
from robustune.samplers import RobustSampler


@pytest.mark.parametrize(("m", "orthant"), [(2, np.pi / 4), (3, np.pi / 6), (4, np.pi**2 / 32)])
def test_the_mean_over_rays_is_the_hypervolume(m, orthant):
    """`orthant` is that part of the unit ball's volume."""
    rng, sides = np.random.default_rng(0), np.arange(1.0, m + 1)
    losses = rng.random((8, m)) * sides
    volumes = Rays.towards(np.zeros(m), sides, 40_000, rng).volumes(losses)
    estimate = volumes.max(axis=0).mean() * orthant * sides.prod()
    assert estimate == pytest.approx(moocore.hypervolume(losses, sides), rel=0.02)


def trade_off(x):
    """The front is x1 = 0.3."""
    off = 3 * (x[:, 1] - 0.3) ** 2
    return np.column_stack([x[:, 0] + off, 1 - x[:, 0] + off])


def history_of(x, noise=0.0, g=None, domain=None, **settings):
    x = np.vstack([x, x[:8]])
    y = trade_off(x) + np.random.default_rng(0).normal(0, noise, (len(x), 2))
    return History.of_runs(domain or Domain.cube(2), [Mean()] * 2, x, y, g and g(x), **settings)


def batch(history, seed=0):
    with mock.patch.object(front_search, "_QUIET_RUNS_PER_EXTRA_VISIT", 8):
        proposals = RobustEngine().propose(history, np.random.default_rng(seed))
    return np.array([one.x for one in proposals])


@pytest.mark.parametrize("noise", [0, 0.02])
def test_a_batch_spreads_along_the_front(noise):
    x = batch(history_of(np.random.default_rng(1).random((60, 2)), noise))
    on_front = x[np.abs(x[:, 1] - 0.3) < 0.1]  # a fifth of random points
    assert len(on_front) > 0.6 * len(x) > 4
    assert np.ptp(on_front[:, 0]) > 0.6


def test_running_trials_count_as_part_of_the_front():
    known = np.random.default_rng(1).random((40, 2))
    running = np.column_stack([np.linspace(0, 0.5, 100), np.full(100, 0.3)])
    assert np.mean(batch(history_of(known))[:, 0] < 0.45) > 0.3
    assert np.mean(batch(history_of(known, pending=running))[:, 0] < 0.45) < 0.2


def test_a_batch_keeps_to_a_constraint():
    known = np.random.default_rng(1).random((60, 2))
    x = batch(history_of(known, 0.02, g=lambda x: x[:, :1] - 0.5))
    assert 0.35 < x[:, 0].max() < 0.52


@pytest.mark.parametrize("noise", [0, 0.1])
def test_a_spent_space_has_its_front_repeated(noise):
    domain = Domain((Axis(0, 2, 1), Axis(0, 1, 1)))
    grid = np.unique(domain.sample(100, np.random.default_rng(0)), axis=0)
    history = history_of(np.tile(grid, (10, 1)), noise, domain=domain)
    x = np.vstack([batch(history, seed) for seed in range(5)])
    assert np.mean(x[:, 1] < 0.5) > 0.7


def test_a_member_that_dominates_all_others_is_repeated_before_it_is_believed():
    x = np.vstack([[[0.0, 0.0]], np.random.default_rng(1).uniform(0.1, 1, (100, 2))])
    history = history_of(x, 0.02)
    history.y[:] += history.x[history.owner] - trade_off(history.x[history.owner])

    def runs_of_the_first(history):
        proposals = RobustEngine().propose(history, np.random.default_rng(0))
        return sum(one.n_runs for one in proposals if (one.x == x[0]).all())

    assert runs_of_the_first(history) >= 8
    assert runs_of_the_first(history_of(x, 0.02)) <= 2


@pytest.mark.slow
def test_a_loud_island_far_beyond_the_quiet_one_is_found():
    def objective(trial):
        x = np.array([trial.suggest_float(name, 0, 1) for name in "abc"])
        loud, quiet = (np.exp(-8 * ((x - centre) ** 2).sum()) for centre in (0.75, 0.25))
        return rng.normal(1.2 - 1.1 * loud - 0.6 * quiet, 0.05 + 0.45 * x[0] ** 2)

    for seed in range(3):
        rng = np.random.default_rng(seed)
        study = optuna.create_study(sampler=RobustSampler(criterion=MeanStd(), seed=seed))
        study.optimize(objective, n_trials=250)
        front = np.array([list(one.params.values()) for one in robustune.recommend(study).front])
        for centre in (0.25, 0.75):
            assert np.linalg.norm(front - centre, axis=1).min() < 0.15
