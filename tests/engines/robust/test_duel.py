"""The baseline against its challenger."""

import numpy as np
import pytest

from robustune import Mean, tune
from robustune.engines.robust.duel import winner
from robustune.engines.robust.forecast import Forecast
from tests.tuner.support import LINE


@pytest.mark.parametrize(("gap", "expected"), [(-1.0, 0), (0.9, 0), (1.1, 1)])
def test_the_challenger_must_lead_by_two_standard_errors_of_the_gap(gap, expected):
    stds = np.array([[0.4], [0.3]])
    assert winner(Forecast(np.array([[[gap], [0.0]]]), stds, stds), 0, 1) == expected


def late_runs_of_the_baseline(slope, seed):
    def objective(params, seed):
        return slope * params["x"] + np.random.default_rng(seed).normal()

    settings = {"n_runs": 60, "n_confirm": 0, "criterion": Mean(), "baseline": {"x": 0.77}}
    return np.sum(tune(objective, LINE, seed=seed, **settings).runs["param_x"][45:] == 0.77)


@pytest.mark.slow
def test_a_baseline_that_looks_worse_is_repeated_unless_it_is_clearly_beaten():
    assert sum(late_runs_of_the_baseline(0.5, seed) for seed in range(3)) >= 3
    assert late_runs_of_the_baseline(8, 0) == 0
