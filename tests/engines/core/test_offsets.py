from dataclasses import replace

import numpy as np
import pytest

from robustune import Mean, MeanStd, samplers
from robustune.engines.core.domain import Domain
from robustune.engines.core.history import History
from robustune.engines.core.offsets import WINDOW, OffsetRemover
from robustune.engines.evolution.archive import Archive

HARDNESS = np.array([0.0, 3.0, -1.0, 1.0, -2.0])


def bowl(x):
    return 1 + ((x - 0.3) ** 2).sum(axis=1)


def closing_in(n, rng):
    """Later points are better, as in a search."""
    return 0.3 + (rng.random((n, 2)) - 0.3) * np.geomspace(1, 0.1, n)[:, None]


def history_of(x, y, criterion=None, **blocks):
    return History.of_runs(Domain.cube(2), [criterion or Mean()], x, y, **blocks)


def test_a_history_that_shares_no_block_comes_back_itself():
    rng = np.random.default_rng(0)
    x, y = rng.random((30, 2)), rng.random(30)
    for blocks in ({}, {"seed": np.arange(30), "instance": np.full(30, -1)}):
        history = history_of(x, y, **blocks)
        assert OffsetRemover()(history) is history


@pytest.mark.parametrize("noise", [0, 0.02, 1])
def test_blocks_without_an_effect_leave_the_progress_of_a_search_alone(noise):
    """Any change would make a noise-free objective's repeats differ."""
    untouched = 0
    for rng in map(np.random.default_rng, range(10)):
        x = closing_in(96, rng)
        history = history_of(x, bowl(x) + noise * rng.normal(size=96), seed=np.arange(96) // 8)
        untouched += OffsetRemover()(history) is history
    assert untouched >= 9


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("in_proportion", [False, True])
def test_runs_come_back_as_on_the_average_instance_and_seed(in_proportion, sign):
    rng = np.random.default_rng(0)
    x, seeds, instances = closing_in(120, rng), np.arange(120) // 8, np.arange(120) % 5
    luck = 0.3 * rng.normal(size=15)
    if in_proportion:
        y = bowl(x) * np.exp(HARDNESS[instances] + luck[seeds])
        expected = bowl(x) * np.exp(HARDNESS).mean() * np.exp(luck).mean()
    else:
        y = 5 + bowl(x) + HARDNESS[instances] + luck[seeds]
        expected = 5 + bowl(x) + HARDNESS.mean() + luck.mean()
    cleared = OffsetRemover()(history_of(x, sign * y, seed=seeds, instance=instances))
    np.testing.assert_allclose(cleared.y[:, 0], sign * expected, rtol=0.06)


def test_failures_penalties_and_pruned_runs_do_not_move_the_offsets():
    rng = np.random.default_rng(0)
    x, instances = rng.random((100, 2)), np.arange(100) % 5
    y = bowl(x) + HARDNESS[instances]
    y[[3, 11]], y[16] = (np.nan, 1e12), y[16] + 50
    history = replace(history_of(x, y, instance=instances), pruned=np.arange(100) == 16)
    cleared = OffsetRemover()(history).y[:, 0] - HARDNESS.mean()
    assert np.isnan(cleared[3])
    assert cleared[11] > 1e11
    assert cleared[16] == pytest.approx(bowl(x)[16] + 50, abs=0.3)
    np.testing.assert_allclose(cleared[20:], bowl(x)[20:], atol=0.3)


@pytest.mark.parametrize("scale", [1e-150, 1, 1e150])
def test_runs_that_take_two_values_or_are_extreme_stay_finite(scale):
    rng = np.random.default_rng(0)
    x, instances = rng.random((30, 2)).repeat(2, axis=0), np.arange(60) % 5
    for y in (instances == 1, rng.random(60) < 0.3, np.ones(60), 10.0**instances * bowl(x)):
        with np.errstate(divide="raise", invalid="raise", over="raise"):
            cleared = OffsetRemover()(history_of(x, scale * y, instance=instances))
        assert np.isfinite(cleared.y).all()


def test_the_spread_includes_the_blocks_whichever_a_configuration_met():
    rng = np.random.default_rng(0)
    x = np.vstack([rng.random((40, 2)).repeat(3, axis=0), [[0.5, 0.5]]])
    instances = np.r_[np.concatenate([rng.permutation(5)[:3] for _ in range(40)]), 0]
    history = history_of(x, bowl(x) + HARDNESS[instances], MeanStd(), instance=instances)
    remover = OffsetRemover()
    mean, std = remover(history).losses[:40].T
    np.testing.assert_allclose(mean, bowl(history.x[:40]) + HARDNESS.mean(), atol=0.02)
    np.testing.assert_allclose(std, HARDNESS.std(), rtol=0.02)
    left_out = remover.variance_left_out(history)[:, 0]
    np.testing.assert_allclose(left_out, [0] * 40 + [HARDNESS.var()], rtol=0.02)


def test_an_archive_of_a_long_study_keeps_one_scale_as_the_window_moves():
    rng, n = np.random.default_rng(0), 3 * WINDOW
    x, instances = rng.random((n, 2)), np.arange(n) // 8
    y = bowl(x) * rng.lognormal(size=n)[instances]
    archive = Archive()
    for end in range(40, n + 1, 40):
        archive.update(history_of(x[:end], y[:end], instance=instances[:end]))
    assert np.std(np.log(archive.values[:, 0] / bowl(x))) < 0.03


@pytest.mark.parametrize(
    "name", ["ParEGO", "EMO", "SParEGO", "MSPOT", "SPOT", "MAES", "SMSEMOA", "AssistedNSGAII"]
)
def test_no_sampler_is_drawn_to_the_points_that_met_an_easy_instance(name):
    rng = np.random.default_rng(0)
    x = rng.random((40, 2)).repeat(2, axis=0)
    is_far = np.linalg.norm(x - 0.8, axis=1) < 0.45
    instances = np.where(is_far, 0, np.tile([1, 2], 40))
    instances[np.flatnonzero(~is_far)[::8]] = 0
    y = bowl(x) + np.array([-5.0, 0.0, 0.5])[instances]

    def typical_input(history):
        engine = getattr(samplers, f"{name}Sampler")()._make_engine()
        proposals = [
            p.x for _ in range(12 if name == "SMSEMOA" else 3) for p in engine.propose(history, rng)
        ]
        return np.mean(proposals)

    assert (
        typical_input(history_of(x, y, instance=instances)) < typical_input(history_of(x, y)) - 0.1
    )
