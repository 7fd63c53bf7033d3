"""The baseline against its challenger."""

import numpy as np
import pytest

from robustune import Mean, Quantile, tune
from robustune.engines.robust.duel import winner
from robustune.engines.robust.forecast import Forecast
from tests.tuner.support import LINE


@pytest.mark.parametrize(
    ("gap", "luck", "expected"), [(-1.0, 0, 0), (0.9, 0, 0), (1.1, 0, 1), (1.1, 0.2, 0)]
)
def test_the_challenger_must_lead_by_two_standard_errors_without_its_luck(gap, luck, expected):
    stds = np.array([[0.4], [0.3]])
    assert (
        winner(Forecast(np.array([[[gap], [0.0]]]), stds, stds), np.array([0, luck]), 0, 1)
        == expected
    )


@pytest.mark.parametrize(
    ("baseline", "options", "n_confirmed"),
    [
        (0.0, {}, 4),
        (1.0, {}, 8),
        (0.0, {"n_confirm": 8}, 8),
        (0.0, {"criterion": Quantile(0.9)}, 6),
    ],
    ids=["kept", "beaten", "stated", "needed for the intervals"],
)
def test_a_baseline_that_would_be_confirmed_alone_leaves_runs_to_the_search(
    baseline, options, n_confirmed
):
    def objective(params, seed):
        return 5 * abs(params["x"]) + np.random.default_rng(seed).normal(0, 0.3)

    options = {"criterion": Mean(), "baseline": {"x": baseline}, "seed": 0} | options
    result = tune(objective, LINE, n_runs=40, **options)
    assert (result.best_params["x"] == baseline) == (baseline == 0)
    phases = result.runs["phase"]
    assert (len(phases), np.sum(phases == "confirm")) == (40, n_confirmed)


def late_runs_of_the_baseline(slope, seed):
    def objective(params, seed):
        return slope * params["x"] + np.random.default_rng(seed).normal()

    settings = {"n_runs": 60, "n_confirm": 0, "criterion": Mean(), "baseline": {"x": 0.77}}
    return np.sum(tune(objective, LINE, seed=seed, **settings).runs["param_x"][45:] == 0.77)


@pytest.mark.slow
def test_a_baseline_that_looks_worse_is_repeated_unless_it_is_clearly_beaten():
    assert sum(late_runs_of_the_baseline(0.5, seed) for seed in range(3)) >= 3
    assert late_runs_of_the_baseline(8, 0) == 0
