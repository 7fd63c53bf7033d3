"""What failed, capped, retried and unsolvable runs become in a history."""

import random

import numpy as np
import optuna
import pytest
from optuna.distributions import FloatDistribution
from optuna.trial import TrialState, create_trial

from robustune import Mean, recommend
from robustune.study import _records
from robustune.study._goal import Goal
from robustune.study._ledger import Ledger
from robustune.study._records import CONFIRM, Run, Settings

UNIT = {"x": FloatDistribution(0, 1)}
FAILED = {"values": None, "failure": "timed out"}


def visit(x, *runs, space=UNIT, attrs=()):
    recorded = {f"{_records.RUN_KEY_PREFIX}{i}": _records.run_record(r) for i, r in enumerate(runs)}
    params = {} if x is None else {"x": x}
    distributions = {name: space[name] for name in params}
    return create_trial(
        params=params, distributions=distributions, value=0.0, system_attrs=recorded | dict(attrs)
    )


def read(trials, direction="minimize", **settings):
    study = optuna.create_study()
    study.add_trials(trials)
    ledger = Ledger(Settings(Goal.of((direction,), (Mean(),)), **settings))
    ledger.read(study.trials)
    return ledger


def on_instances(fails, n_configurations=6, n_instances=5):
    """Configuration c has the value c + 10 i on instance i, unless `fails(c, i)`."""
    return [
        visit(
            c / n_configurations,
            *(
                Run(**FAILED, instance=i) if fails(c, i) else Run((c + 10.0 * i,), instance=i)
                for i in range(n_instances)
            ),
        )
        for c in range(n_configurations)
    ]


@pytest.mark.parametrize(
    ("direction", "expected"), [("minimize", [1, 50]), ("maximize", [-1, -50])]
)
def test_a_failure_value_is_the_value_of_a_failed_run_and_spares_its_reliability(
    direction, expected
):
    ledger = read([visit(0.1, Run((1.0,)), Run(**FAILED))], direction, failure_value=(50.0,))
    history = ledger.history()
    assert history.y[:, 0].tolist() == expected and history.feasible.all()
    assert ledger.log[1][2].failed and not history.pruned.any()


def test_a_capped_run_is_a_bound():
    history = read([visit(0.1, Run((1.0,))), visit(0.2, Run(None, lower_bound=2.5))]).history()
    assert history.y[:, 0].tolist() == [1, 2.5] and not history.failed.any()
    assert history.pruned.tolist() == history.censored.tolist() == [False, True]


def test_the_baseline_is_known_by_its_parameters():
    trials = [visit(0.1, Run((1.0,))), visit(0.2, Run((2.0,)))]
    assert read(trials, baseline={"x": 0.2}).history().baseline == 1
    assert read(trials, baseline={"x": 0.3}).history().baseline is None


def test_a_baseline_with_a_value_of_no_distribution_lies_outside():
    outside = visit(None, Run((1.0,)), attrs=_records.outside_attrs({"x": None}))
    trials = [visit(0.5, Run((2.0,))), outside, visit(None, Run(**FAILED))]
    history = read(trials, baseline={"x": None}).history()
    assert history.baseline == 1 and history.in_bounds.tolist() == [True, False, True]


def test_a_test_instance_is_not_the_training_instance_of_its_position():
    runs = Run((1.0,), instance=1), Run((1.0,), instance=1, on_test_instance=True)
    assert read([visit(0.1, *runs)], n_instances=3).history().instance.tolist() == [1, 4]


def test_a_confirmation_does_not_bring_back_older_bounds():
    narrow = {"x": FloatDistribution(0.5, 1)}
    trials = [visit(0.1, Run((1.0,))), visit(0.7, Run((2.0,)), space=narrow)]
    history = read([*trials, visit(0.1, Run((1.0,), phase=CONFIRM))]).history()
    assert history.in_bounds.tolist() == [False, True]


@pytest.mark.parametrize("failure_value", [None, (1000.0,)])
def test_instances_that_nothing_solves_count_against_no_configuration(failure_value):
    ledger = read(on_instances(lambda c, i: i >= 3), failure_value=failure_value)
    history = ledger.history()
    assert ledger.unsolved_instances == {3, 4}
    assert history.feasible.all() and history.losses[:, 0] == pytest.approx(np.arange(6) + 10)
    assert (history.y_error[:, 0] > np.ptp(history.y)).tolist() == (history.instance >= 3).tolist()


def test_an_instance_that_one_configuration_solves_counts_against_the_others():
    ledger = read(on_instances(lambda c, i: i == 4 and c < 5))
    assert not ledger.unsolved_instances
    assert ledger.history().feasible.tolist() == [False] * 5 + [True]


def test_one_configuration_cannot_condemn_an_instance():
    assert not read(on_instances(lambda c, i: i == 4, n_configurations=1)).unsolved_instances


def test_failures_that_strike_at_random_condemn_no_instance():
    draw = random.Random(0).random
    ledger = read(on_instances(lambda c, i: draw() < 0.3, n_configurations=3, n_instances=200))
    history = ledger.history()
    assert (np.bincount(history.instance, history.failed) == 3).any()
    assert not ledger.unsolved_instances


@pytest.mark.filterwarnings("ignore::optuna.exceptions.ExperimentalWarning")
@pytest.mark.parametrize("last_retry_fails", [False, True])
def test_a_failed_trial_that_optuna_retries_was_cut_off(last_retry_fails):
    kinds = ("RetryHeartbeatStaleTrialCallback", "RetryFailedTrialCallback")
    retry = next(getattr(optuna.storages, k) for k in kinds if hasattr(optuna.storages, k))()
    study, ledger = optuna.create_study(), read([])
    for _ in range(2):
        failed = study.tell(study.ask(UNIT), state=TrialState.FAIL)
        ledger.read(study.trials)  # another worker looks before the retry is queued
        retry(study, failed)
    study.tell(study.ask(UNIT), *([None, TrialState.FAIL] if last_retry_fails else [1.0]))
    ledger.read(study.trials)
    assert [(number, run.failed) for number, _, run in ledger.log] == [(2, last_retry_fails)]
    assert recommend(study).n_failed == last_retry_fails
