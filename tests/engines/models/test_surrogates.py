import numpy as np
import pytest
from sklearn.ensemble import ExtraTreesRegressor, RandomForestRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from robustune.engines.models.mars import MARS
from robustune.engines.models.regressors import Forest, Regressor

X, UNSEEN = np.random.default_rng(0).random((2, 200, 6))


def test_mars_finds_a_knot_and_ignores_idle_inputs():
    def truth(x):
        return 3 * np.maximum(x[:, 0] - 0.6, 0) - x[:, 2]

    model = MARS().fit(X, truth(X))
    assert {term.column for term in model.terms} == {0, 2}
    assert model.predict_mean(UNSEEN) == pytest.approx(truth(UNSEEN), abs=0.05)


def test_mars_is_least_squares_on_a_plane():
    weights = np.arange(1.0, 7.0)
    model = MARS().fit(X[:20], X[:20] @ weights + 4)
    assert model.predict_mean(UNSEEN) == pytest.approx(UNSEEN @ weights + 4)


def test_mars_is_additive():
    model = MARS().fit(X, X[:, 0] * X[:, 1])
    corners = np.full((4, 6), 0.5)
    corners[:, :2] = [[0, 0], [1, 1], [0, 1], [1, 0]]
    assert model.predict_mean(corners) @ [1, 1, -1, -1] == pytest.approx(0, abs=1e-9)


def test_mars_prunes_noise_away():
    model = MARS().fit(X, np.random.default_rng(1).normal(size=200))
    assert model.predict_mean(UNSEEN).std() < 0.5


@pytest.mark.parametrize("n_points", [1, 2, 3, 30])
def test_mars_takes_few_points_constants_and_copied_columns(n_points):
    x = np.column_stack([X[:, 0], X[:, 0], np.ones(200), X[:, 1] > 0.5])
    assert MARS().fit(x[:n_points], np.full(n_points, 2.0)).predict_mean(x) == pytest.approx(2)
    assert np.abs(MARS().fit(x[:n_points], X[:n_points, 0]).predict_mean(x)).max() < 1.01


def test_the_forests_short_cut_predicts_as_scikit_learn_does():
    plain = RandomForestRegressor(50, max_features=1 / 3, random_state=3).fit(X, X[:, 0])
    assert Forest(3).fit(X, X[:, 0]).predict_mean(UNSEEN) == pytest.approx(plain.predict(UNSEEN))


def test_a_regressor_is_cloned_and_seeded():
    template = make_pipeline(StandardScaler(), ExtraTreesRegressor(3))
    first, again, other = (
        Regressor(template, seed).fit(X, X[:, 0]).predict_mean(UNSEEN).tolist()
        for seed in (1, 1, 2)
    )
    assert first == again != other
    assert template[-1].random_state is None and not hasattr(template[-1], "estimators_")
