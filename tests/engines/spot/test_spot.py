import moocore
import numpy as np
import pytest
from sklearn.linear_model import Ridge
from sklearn.model_selection import cross_val_predict

from robustune import Mean
from robustune.engines.core.domain import Domain
from robustune.engines.core.history import History
from robustune.engines.models.trend_kriging import Kriging, Trend
from robustune.engines.spot import ocba
from robustune.engines.spot.batch import select_batch
from robustune.engines.spot.candidates import Candidates
from robustune.engines.spot.search import MSPOTEngine, SPOTEngine, SPOTSettings


def candidates(values):
    values = np.array(values, dtype=float)
    return Candidates(values, values, np.zeros(len(values)))


def test_ocba_shares_follow_the_formula():
    # (2 / 1)^2 = 4 and (3 / 3)^2 = 1 for the rivals; 1 * sqrt(16 / 4 + 1 / 9) for the best.
    weights = np.array([4, np.sqrt(4 + 1 / 9), 1])
    shares = ocba.shares(np.array([1.0, 0, 3]), np.array([2.0, 1, 3]))
    assert shares == pytest.approx(weights / weights.sum())


def test_ocba_splits_ties_and_constants_evenly():
    assert ocba.shares(np.zeros(2), np.zeros(2)) == pytest.approx([0.5, 0.5])


def test_ocba_gives_nothing_to_a_configuration_that_is_over_its_share():
    visits = ocba.allocate(np.array([0.0, 1, 9]), np.ones(3), np.array([50, 5, 5]), 7)
    assert visits.tolist() == [0, 7, 0]


def test_a_batch_fills_the_gap_in_the_archive():
    archive = candidates([[0, 1], [1, 0], [0.1, 0.6]])
    offered = candidates([[0.01, 0.95], [0.09, 0.59], [0.5, 0.2], [0.6, 0.19], [2, 2]])
    assert select_batch(archive, offered, 4, np.random.default_rng(0))[0].tolist() == [0.5, 0.2]


def test_a_batch_for_one_value_does_not_pile_up_at_the_predicted_optimum():
    archive, offered = candidates([[0.1]]), candidates(np.linspace(0, 1, 1000)[:, None])
    batch = select_batch(archive, offered, 4, np.random.default_rng(0))[:, 0]
    assert batch[0] == 0 and batch[-1] > 0.3


def test_the_papers_batch_is_spread_along_the_predicted_front():
    rng = np.random.default_rng(0)
    x = rng.random((30, 2))
    y = np.column_stack([x[:, 0], 1 - x[:, 0] + x[:, 1]])
    history = History.of_runs(Domain.cube(2), [Mean(), Mean()], x, y, n_repeats=1)
    engine = MSPOTEngine(SPOTSettings("mars", "lhs", 1000, 5, use_archive=False))
    batch = np.array([proposal.x for proposal in engine.propose(history, rng)])
    values = np.column_stack([batch[:, 0], 1 - batch[:, 0] + batch[:, 1]])
    assert len(batch) == 5 and moocore.is_nondominated(values).all()
    assert batch[:, 1].max() < 0.1 and np.ptp(batch[:, 0]) > 0.6


def test_a_step_of_spot_is_three_repeats_of_the_two_leaders_and_three_new_points():
    rng = np.random.default_rng(0)
    x = np.repeat(np.linspace(0, 1, 10), 5)[:, None]
    history = History.of_runs(Domain.cube(1), [Mean()], x, x[:, 0] + rng.normal(0, 0.02, 50))
    proposals = SPOTEngine(SPOTSettings("kriging", "lhs", 1000, 3, False), 3).propose(history, rng)
    assert [proposal.n_runs for proposal in proposals] == [1, 1, 1, 5, 5, 5]
    assert all(proposal.x in history.x[:2] for proposal in proposals[:3])
    assert all(0 < proposal.x < 0.1 for proposal in proposals[3:])


def test_a_trends_error_is_that_of_refitting_without_each_point():
    rng = np.random.default_rng(0)
    x = rng.random((25, 3))
    y = 4 * (x[:, 0] - 0.3) ** 2 + x[:, 1] + rng.normal(0, 0.05, 25)
    terms = np.hstack([x, (x - 0.5) ** 2])
    errors = [
        np.mean((cross_val_predict(Ridge(penalty), terms, y, cv=25) - y) ** 2)
        for penalty in np.geomspace(1e-3, 1e3, 13)
    ]
    trend = Trend.of(x, y)
    assert trend.degree == 2 and trend.error == pytest.approx(min(errors))


def test_kriging_follows_a_slope_under_ripples_beyond_its_data():
    x = 0.5 * np.random.default_rng(0).random((80, 2))
    model = Kriging(np.arange(2)).fit(x, 4 * x[:, 0] + 0.3 * np.sin(90 * x).sum(axis=1))
    assert model.predict_mean(np.array([[1.0, 0.25]]))[0] == pytest.approx(4, abs=1)


@pytest.mark.parametrize("n", [1, 2, 5])
def test_kriging_interpolates_fewer_points_than_inputs(n):
    rng = np.random.default_rng(0)
    x, y = rng.random((n, 8)), rng.normal(size=n)
    assert Kriging(np.arange(8)).fit(x, y).predict_mean(x) == pytest.approx(y, abs=0.01)
