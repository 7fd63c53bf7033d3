import numpy as np

from robustune import Mean
from robustune.engines.core.domain import Domain
from robustune.engines.core.history import History
from robustune.engines.models.feasibility import Feasibility


def test_a_stray_failure_beside_a_constraint_leaves_the_constraint_to_decide():
    x = np.linspace(0, 1, 40)[:, None]
    y = x.copy()
    g = x - 0.5
    y[7] = g[7] = np.nan
    history = History.of_runs(Domain.cube(1), [Mean()], x, y, g)
    feasibility = Feasibility(history.domain)
    feasibility.fit(history)
    inside, outside = np.exp(feasibility.log_probability(np.array([[0.3], [0.9]])))
    assert inside > 0.5 and outside < 0.01
    assert feasibility.log_probability_of_known().shape == (40,)
