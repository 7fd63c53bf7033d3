"""Pruned runs as predictions, checked against the final values that the pruner hid."""

import math

import numpy as np
import optuna
import pytest
from optuna.trial import TrialState, create_trial

from robustune import Mean, Quantile, recommend
from robustune.engines.robust.posterior import Posterior
from robustune.engines.robust.settings import DEFAULTS
from robustune.study._goal import Goal
from robustune.study._ledger import Ledger
from robustune.study._records import Settings


def ledger_of(curves, finals, directions=("minimize",)):
    """A final value of None is a pruned run. Every run is a configuration of its own."""
    study = optuna.create_study(directions=directions)
    space = {"n": optuna.distributions.IntDistribution(0, len(curves))}
    for n, (curve, final) in enumerate(zip(curves, finals, strict=True)):
        study.add_trial(
            create_trial(
                state=TrialState.PRUNED if final is None else TrialState.COMPLETE,
                values=None if final is None else [final] * len(directions),
                params={"n": n},
                distributions=space,
                intermediate_values=curve if isinstance(curve, dict) else dict(enumerate(curve)),
            )
        )
    ledger = Ledger(Settings(Goal.of(directions, (Mean(),))))
    ledger.read(study.trials)
    return ledger


def pruned_by_halves(reports, finals, direction="minimize"):
    """After ten whole runs, each step prunes the worse half of those that reach it."""
    curves, told = reports.tolist(), finals.tolist()
    going = np.arange(10, len(reports))
    for step, column in enumerate(reports.T * (1 if direction == "minimize" else -1)):
        worse = column[going] > np.median(column[going])
        for row in going[worse]:
            curves[row], told[row] = curves[row][: step + 1], None
        going = going[~worse]
    return ledger_of(curves, told, (direction,)).history()


@pytest.mark.slow
@pytest.mark.parametrize("luck", ["lasts", "drifts", "passes"])
def test_predictions_undo_the_luck_of_the_runs_let_through_and_know_their_error(luck):
    biases, scores = [], []
    for seed in range(8):
        draws = np.random.default_rng(seed).standard_normal((300, 4))
        walk = {
            "lasts": draws[:, :1] + 0.2 * draws,
            "drifts": draws.cumsum(axis=1),
            "passes": draws,
        }
        finals = walk[luck][:, -1]
        history = pruned_by_halves(walk[luck][:, :-1], finals)
        biases.append((history.y[:, 0] - finals).mean() / finals.std())
        scores += list(
            (history.y[:, 0] - finals)[history.pruned] / history.y_error[history.pruned, 0]
        )
        assert not history.failed.any() and not history.y_error[~history.pruned].any()
    assert abs(np.mean(biases)) < 0.2  # of the finished runs alone: over 1 unless luck passes
    assert 0.5 < np.sqrt(np.mean(np.square(scores))) < 1.3


@pytest.mark.parametrize("direction", ["minimize", "maximize"])
def test_reports_may_be_another_metric_on_another_scale(direction):
    finals = np.random.default_rng(0).uniform(0.6, 0.9, 80)
    reports = 1e4 * finals[:, None] ** 2 + [5e5, 7e5]
    history = pruned_by_halves(reports, finals, direction)
    assert np.abs(history.y[:, 0]) == pytest.approx(finals, abs=0.04)


@pytest.mark.parametrize("handicap", [0, 3])
def test_a_slow_learner_is_known_by_its_parameters(handicap):
    """The first of twenty parameters spoils the early report, and not the final value."""
    rng, study = np.random.default_rng(0), optuna.create_study()
    x, finals = rng.random((140, 20)), rng.standard_normal(140)
    reports = finals + handicap * x[:, 0] + 0.2 * rng.standard_normal(140)
    space = {f"x{j}": optuna.distributions.FloatDistribution(0, 1) for j in range(20)}
    for n, row in enumerate(x.tolist()):
        pruned = n >= 10 and reports[n] > np.quantile(reports, 0.4)
        study.add_trial(
            create_trial(
                state=TrialState.PRUNED if pruned else TrialState.COMPLETE,
                value=None if pruned else finals[n],
                params=dict(zip(space, row, strict=True)),
                distributions=space,
                intermediate_values={1: reports[n]},
            )
        )
    ledger = Ledger(Settings(Goal.of(("minimize",), (Mean(),))))
    ledger.read(study.trials)
    history = ledger.history()
    errors = (history.y[:, 0] - finals)[history.pruned]
    assert errors.std() < 0.4  # by the report alone, 0.7 with the handicap


@pytest.mark.parametrize("direction, sign", [("minimize", 1), ("maximize", -1)])
def test_of_two_runs_at_one_level_the_one_that_still_improves_ends_better(direction, sign):
    """Each curve halves its distance to its final value at every step."""
    finals, gaps = np.random.default_rng(0).uniform(0, 1, (2, 30))
    curves = finals[:, None] + gaps[:, None] * [4, 2, 1]
    curves = [*(sign * curves).tolist(), [sign * 1.0] * 2, [sign * 1.8, sign * 1.0]]
    history = ledger_of(curves, [*(sign * finals), None, None], (direction,)).history()
    assert history.y[30:, 0] == pytest.approx([1.0, 0.2], abs=0.05)


def test_one_run_that_diverged_late_does_not_spoil_the_other_predictions():
    finals = np.random.default_rng(0).uniform(0, 1, 40)
    curves = [[final + 1, final] for final in finals] + [[1.4, 1e4], [1.5]]
    history = ledger_of(curves, [*finals, 1e4, None]).history()
    assert history.y[-1, 0] == pytest.approx(0.5, abs=0.3) and history.y_error[-1, 0] < 1


@pytest.mark.parametrize("earlier", [1e300, math.inf, math.nan])
def test_a_wild_earlier_report_is_passed_over(earlier):
    curves = [[2 * n, n, n] for n in range(1, 7)] + [[earlier, 3, 3], [earlier, 2]]
    history = ledger_of(curves, [1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 3.0, None]).history()
    assert history.y[-1, 0] == pytest.approx(2, abs=0.5)


@pytest.mark.parametrize("report", [1e300, math.inf, math.nan])
def test_a_run_that_diverged_is_poor_and_not_absurd(report):
    history = ledger_of([[1], [2], [3], [4], [report]], [1.0, 2.0, 3.0, 4.0, None]).history()
    assert 4 < history.y[4, 0] < 100 and 0 < history.y_error[4, 0] < history.y[4, 0]


@pytest.mark.parametrize("last_report", [1.0, 70.0], ids=["the objective", "another metric"])
def test_one_finished_run_is_enough_to_keep_the_order_of_the_reports(last_report):
    curves = [[2.0, last_report], [2.4], [3.0], [2.1], [2.7]]
    history = ledger_of(curves, [1.0, None, None, None, None]).history()
    assert np.argsort(history.y[:, 0]).tolist() == [0, 3, 1, 4, 2] and not history.censored.any()


def test_predictions_do_not_pass_for_a_lack_of_spread():
    """The reports say nothing, so all predictions are alike, unlike the values they stand for."""
    estimates, space = [], {"x": optuna.distributions.FloatDistribution(0, 1)}
    for seed in range(5):
        study = optuna.create_study()
        for n, (report, final) in enumerate(np.random.default_rng(seed).normal(size=(150, 2))):
            pruned = n >= 10 and report > -1
            study.add_trial(
                create_trial(
                    state=TrialState.PRUNED if pruned else TrialState.COMPLETE,
                    value=None if pruned else final,
                    params={"x": max(n, 1) * 0.618 % 1},
                    distributions=space,
                    intermediate_values={1: report},
                )
            )
        estimates.append(recommend(study, Quantile(0.9)).estimate.value)
    assert np.mean(estimates) == pytest.approx(1.28, abs=0.35)


def test_predictions_that_are_all_alike_keep_their_error_and_do_not_narrow_the_warp():
    finals = [-1.0, 1.0, 0.5, -0.5, 1.2, -1.2] + [None] * 60
    history = ledger_of([[0], [1], [2]] * 2 + [[1.0]] * 60, finals).history()
    model = Posterior(history, DEFAULTS.model).fit(history).objectives[0].runs
    width = model.scale.warp.width
    assert width > 1 and model.shared_error() * width > 0.3


def test_steps_need_not_be_the_same_in_every_run():
    curves = [{n: n, 100 + n: n} for n in range(1, 6)] + [{50: 4.5}]
    history = ledger_of(curves, [10.0, 20.0, 30.0, 40.0, 50.0, None]).history()
    assert history.y[5, 0] == pytest.approx(45, abs=1)


@pytest.mark.parametrize("directions", [("minimize",), ("minimize", "minimize")])
def test_without_reports_a_pruned_run_is_bounded_by_the_runs_before_it(directions):
    finals = [None, 8.0, 6.0, None, 1.0, 1.0, 1.0, None]
    history = ledger_of([[]] * 8, finals, directions).history()
    assert history.y[history.censored, -1].tolist() == [8, 7.5, 6]


def test_reading_trial_by_trial_predicts_as_reading_at_once_does():
    draws = np.random.default_rng(0).standard_normal((60, 3)).cumsum(axis=1)
    curves = [row[: 1 + n % 2].tolist() for n, row in enumerate(draws)]
    at_once = ledger_of(curves, [None if n % 3 else row[2] for n, row in enumerate(draws)])
    stepwise = Ledger(at_once.settings)
    for n in range(1, 61):
        stepwise.read(at_once.trials[:n])
        history = stepwise.history()
    assert history.y == pytest.approx(at_once.history().y)
