"""Time and earlier sources in the model of runs, on runs whose truth is known."""

from dataclasses import replace

import numpy as np
import pytest

from robustune import Mean
from robustune.engines.core.domain import Domain
from robustune.engines.core.earlier import EarlierRuns
from robustune.engines.core.history import History
from robustune.engines.models.drift import DriftWatch
from robustune.engines.models.time_effects import repeats_disagree, shows_a_step
from robustune.engines.robust.assessment import assess
from robustune.engines.robust.posterior import Posterior
from robustune.engines.robust.settings import DEFAULTS

TIME = np.arange(80)
LEVELS = {"steady": 0 * TIME, "creep": -TIME / 8, "cycle": 3 * np.sin(2 * np.pi * TIME / 16)}


def truth(x):
    return 30 * np.sum((x - 0.3) ** 2, axis=1)


def converging(level, seed=0):
    """As in a search, later runs lie nearer to the optimum. The noise has a deviation of 1."""
    rng = np.random.default_rng(seed)
    x = 0.3 + (rng.random((80, 2)) - 0.3) * np.linspace(1, 0.4, 80)[:, None]
    return History.of_runs(Domain.cube(2), [Mean()], x, truth(x) + level + rng.normal(size=80))


def test_a_creep_and_a_cycle_are_told_from_the_progress_of_a_search():
    steady, creep, cycle = (DriftWatch().look(converging(one), 0) for one in LEVELS.values())
    assert steady is None and creep.period is None and not creep.rises
    assert cycle.period == pytest.approx(16, abs=1)


@pytest.mark.parametrize("kind", ["creep", "cycle"])
def test_the_model_takes_a_drift_out_of_its_estimates(kind):
    history = converging(LEVELS[kind])
    errors = assess(history).loss[:, 0] - truth(history.x)
    assert errors.std() < 0.8 < 2 < LEVELS[kind].std()


def test_a_step_is_found_where_there_is_one():
    old, new = np.split(TIME, [60])
    assert shows_a_step(converging(4.0 * (TIME >= 60)), old, new)
    assert not any(shows_a_step(converging(0, seed), old, new) for seed in range(5))


def test_repeats_disagree_at_the_exact_level_of_the_rank_test():
    def disagree(n_old, n_new):  # with no overlap, p is 2 over the number of ways to split them
        rows = np.arange(n_old + n_new)
        history = History.of_runs(Domain.cube(1), [Mean()], np.zeros((len(rows), 1)), 1.0 * rows)
        return repeats_disagree(history, rows[:n_old], rows[n_old:])

    assert disagree(5, 5) and not disagree(5, 4)  # 2 / 252 and 2 / 126, against 0.01


@pytest.mark.parametrize("scale", [1e3, -1e-3])
def test_a_source_of_any_scale_or_sign_fills_in_what_a_few_runs_cannot_show(scale):
    def waves(x):
        return np.sin(14 * x[:, 0]) + np.cos(13 * x[:, 1])

    rng = np.random.default_rng(0)
    old, new, unseen = (rng.random((n, 2)) for n in (120, 10, 200))
    source = EarlierRuns(old, 7 + scale * waves(old)[:, None], np.zeros(120, np.intp))
    cold = History.of_runs(Domain.cube(2), [Mean()], new, waves(new) + rng.normal(0, 0.05, 10))
    correlations = []
    for history in (cold, replace(cold, earlier=(source,))):
        forecast = Posterior(history, DEFAULTS.model).fit(history).forecast(unseen)
        correlations.append(np.corrcoef(forecast.mean[:, 0], waves(unseen))[0, 1])
    assert correlations[0] < 0.7 and correlations[1] > 0.85
