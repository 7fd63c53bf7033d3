import numpy as np
import pytest

from robustune import Mean
from robustune.engines.core.domain import Domain
from robustune.engines.core.history import History
from robustune.engines.models.runs.outlier_model import OutlierModel
from robustune.engines.models.runs.outliers import find_outliers
from robustune.engines.models.runs.settings import ModelSettings


def triples(seed):
    rng = np.random.default_rng(seed)
    x, owner = rng.random((80, 2)), np.repeat(np.arange(80), 3)
    return rng, x, owner, x[owner, 0] + (0.02 + 0.1 * x[owner, 1]) * rng.normal(size=240)


def test_uneven_normal_noise_is_not_taken_for_outliers():
    assert sum(find_outliers(*triples(seed)[1:], ModelSettings()).any() for seed in range(40)) <= 1


def test_outliers_are_found_even_where_every_run_was_one():
    rng, x, owner, z = triples(0)
    truth = rng.random(240) < 0.2
    truth[:3] = True
    assert (find_outliers(x, owner, z + 5 * truth, ModelSettings()) == truth).all()


def test_the_rate_and_the_sizes_of_outliers_are_recovered_from_place_to_place():
    rng, domain = np.random.default_rng(0), Domain.cube(2)
    x = rng.random((200, 2)).repeat(8, axis=0)
    truth = rng.random(len(x)) < 0.25
    z = np.where(truth, 2 + 3 * x[:, 0] + rng.normal(0, 0.3, len(x)), rng.normal(0, 0.02, len(x)))
    history, model = (
        History.of_runs(domain, [Mean()], x, z),
        OutlierModel(domain.feature_axes, ModelSettings(), local_sizes=True),
    )
    assert (model.fit(history, history.x, z, -np.inf) == truth).mean() > 0.99
    found = model.at(np.array([[0.1, 0.5], [0.9, 0.5]]))
    assert found.sizes.mean() + found.shift == pytest.approx([2.3, 4.7], abs=0.15)
    assert found.sizes.std() == pytest.approx(0.3, rel=0.15)
    assert found.log_odds == pytest.approx(np.log(0.25 / 0.75), abs=0.4)
