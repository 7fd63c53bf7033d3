from dataclasses import replace

import moocore
import numpy as np
import pytest

from robustune import Mean, MeanStd, Quantile, problems
from robustune.engines.core.domain import Domain
from robustune.engines.core.history import History
from robustune.engines.core.outliers import is_penalty
from robustune.engines.evolution import screening
from robustune.engines.evolution.archive import Archive
from robustune.engines.evolution.filters import Filter
from robustune.engines.evolution.genetic import GeneticEngine
from robustune.engines.evolution.loop import Strategy
from robustune.engines.evolution.maes import MAESEngine
from robustune.engines.evolution.screening import MEMORY

PLAIN = Strategy(5, 20, 20)


def history_of(x, y, g=None, criterion=None, **settings):
    criteria = [criterion or Mean()] * np.reshape(y, (len(x), -1)).shape[1]
    return History.of_runs(Domain.cube(x.shape[1]), criteria, x, y, g, **settings)


def bowl(n, memo=None):
    """Its best points come first."""
    x = np.random.default_rng(0).random((n, 3))
    x = x[np.argsort(((x - 0.5) ** 2).sum(axis=1))]
    return history_of(x, ((x - 0.5) ** 2).sum(axis=1), memos=[memo] * n, n_repeats=1)


def proposed(engine, history):
    return engine.propose(history, np.random.default_rng(0))


@pytest.mark.parametrize("criterion", [Quantile(0.7), MeanStd()])
def test_an_archive_read_in_pieces_agrees_with_the_history(criterion):
    rng = np.random.default_rng(0)
    x, y = rng.random((30, 2))[rng.integers(30, size=120)], rng.normal(size=120)
    y[rng.random(120) < 0.2] = np.nan
    archive = Archive()
    for n in range(1, 121, 7):
        g = x[:n, : int(n > 50)] - 0.5  # a constraint that is first reported late
        history = history_of(x[:n], y[:n], g, criterion)
        archive.update(history)
        np.testing.assert_allclose(archive.values, history.losses)
        np.testing.assert_array_equal(
            archive.violation(np.arange(len(archive))) == 0, history.feasible
        )
    assert archive.is_noisy


def test_three_lucky_runs_do_not_pass_for_a_reliable_configuration():
    rng = np.random.default_rng(0)
    x = np.repeat(rng.random((160, 1)), 3, axis=0)
    history = history_of(x, x, rng.normal(size=(480, 1)))  # each is feasible half of the time
    archive = Archive()
    archive.update(history)
    assert history.feasible.sum() > 10
    assert (archive.violation(np.arange(160)) == 0).sum() <= 1


def test_a_new_engine_rebuilds_as_good_a_population():
    problem, rng = problems.zdt1(3), np.random.default_rng(0)
    old, new = (GeneticEngine(Strategy(20, 1, 1, "hypervolume")) for _ in range(2))
    x = rng.random((20, 3))
    while len(x) < 500:
        history = history_of(x, problem.evaluate(x), n_repeats=1)
        x = np.vstack([x, old.propose(history, rng)[0].x])
    new.catch_up(history)
    kept, rebuilt = (moocore.hypervolume(history.y[e.parents], 1.1) for e in (old, new))
    assert kept > 0.83
    assert rebuilt == pytest.approx(kept, abs=0.003)


def test_models_see_a_bounded_number_of_points_with_the_parents_among_them(monkeypatch):
    seen, local_kriging = [], screening.local_kriging
    monkeypatch.setattr(
        screening, "local_kriging", lambda x, *a, **k: seen.append(x) or local_kriging(x, *a, **k)
    )
    history = bowl(3 * MEMORY)
    proposed(MAESEngine(Strategy(5, 20, 100, prescreen=Filter("lb", 5, 20)), 0.2, 2), history)
    assert len(seen[0]) == MEMORY + 5
    np.testing.assert_array_equal(seen[0][:5], history.x[:5])


def test_offspring_inherit_the_step_in_their_parents_memos():
    offspring = proposed(MAESEngine(PLAIN, 0.2, 2), bowl(50, {"step": 1e-3, "restarts": 0}))
    assert {child.memo["step"] for child in offspring} == {5e-4, 2e-3}


@pytest.mark.parametrize("lifespan", [1, 3, None])
def test_a_parent_lives_for_its_lifespan_and_a_new_engine_agrees(lifespan):
    """Every generation is worse than the one before, so only age removes a parent."""
    engine, rng = MAESEngine(PLAIN, 0.2, 2, lifespan), np.random.default_rng(0)
    x, memos = rng.random((20, 3)), [None] * 20
    for generation in range(6):
        history = history_of(x, np.arange(len(x), dtype=float), memos=memos, n_repeats=1)
        offspring, fresh = engine.propose(history, rng), MAESEngine(PLAIN, 0.2, 2, lifespan)
        fresh.catch_up(history)
        born = generation - generation % lifespan if lifespan else 0
        assert engine.parents.tolist() == list(range(20 * born, 20 * born + 5))
        assert fresh.parents.tolist() == engine.parents.tolist()
        x = np.vstack([x, [child.x for child in offspring]])
        memos = memos + [child.memo for child in offspring]


def test_individual_steps_are_inherited_by_axis_with_schwefels_rates():
    steps, engine = [1e-2, 1e-3, 1e-4], MAESEngine(Strategy(5, 4000, 4000), 0.2, 2, None, True)
    history = bowl(50, {"step": steps, "restarts": 0})
    logs = np.log([child.memo["step"] for child in proposed(engine, history)])
    np.testing.assert_allclose(logs.mean(axis=0), np.log(steps), atol=0.04)
    np.testing.assert_allclose(np.cov(logs.T), 1 / 6 + np.eye(3) / (2 * 3**0.5), atol=0.03)
    shared = proposed(MAESEngine(PLAIN, 0.2, 2), history)
    assert all(isinstance(child.memo["step"], float) for child in shared)


@pytest.mark.parametrize("memo", [None, [1, 2], {"step": "theirs"}])
def test_another_samplers_old_winners_are_refined(memo):
    offspring = proposed(MAESEngine(PLAIN, 0.2, 2), bowl(3000, memo))
    assert np.abs([child.x - 0.5 for child in offspring]).mean() < 0.1


@pytest.mark.parametrize(("n", "step"), [(50, 1e-9), (1500, 0.1)], ids=["converged", "stale"])
def test_a_stuck_strategy_restarts_and_leaves_its_old_parents_behind(n, step):
    engine, before = MAESEngine(PLAIN, 0.2, 2), bowl(n, {"step": step, "restarts": 0})
    design = proposed(engine, before)
    x = np.vstack([before.x, [point.x for point in design]])
    after = history_of(x, np.r_[before.y[:, 0], 9 + np.arange(len(design))])
    after = replace(after, memos=[*before.memos, *(point.memo for point in design)])
    for one in (engine, MAESEngine(PLAIN, 0.2, 2)):
        one.catch_up(after)
        assert one.parents.tolist() == list(range(n, n + 5))


def test_penalties_are_wild_but_the_ends_of_a_lopsided_front_are_not():
    x = np.random.default_rng(0).random((200, 1))
    penalised = np.where(x > 0.6, 1e4, x)
    np.testing.assert_array_equal(is_penalty(penalised, penalised), x[:, 0] > 0.6)
    lopsided = np.hstack([x**100, 1 - x**100])
    assert not is_penalty(lopsided, lopsided).any()
