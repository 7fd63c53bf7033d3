"""The share of the confirmation, and budgets in time."""

import optuna
import pytest

from robustune import CVaR, Mean, MeanStd, Outcome, Quantile, Tuner, tune
from robustune.study._goal import Goal
from robustune.study._records import Settings
from robustune.tuner.session import _budget
from robustune.tuner.session._budget import default_n_confirm
from tests.tuner.support import LINE, bowl, rows

RIVAL = {"baseline": {"x": 0}}


def settings(criterion, **changes):
    return Settings(Goal.of(("minimize",), (criterion,)), **changes)


@pytest.mark.parametrize(
    ("criterion", "changes", "n_runs", "n_confirm"),
    [
        (Quantile(0.9), {}, 200, 36),
        (Quantile(0.9), {}, 800, 100),
        (CVaR(0.9), {}, 200, 16),
        (MeanStd(), {}, 200, 30),
        (MeanStd(), {}, 80, 20),
        (Mean(), RIVAL, 200, 40),
        (Quantile(0.9), RIVAL, 200, 72),
        (Quantile(0.9), RIVAL, 150, 48),  # 36 for the answer
        (Quantile(0.9), RIVAL, 100, 40),
        (Quantile(0.9), RIVAL, 50, 8),
        (Mean(), {"n_instances": 30}, 300, 30),
        (Mean(), {"n_instances": 30}, 200, 30),
        (Mean(), {"n_instances": 50}, 200, 25),
        (Mean(), {"n_instances": 5, "n_test_instances": 50}, 200, 50),
        (Quantile(0.9), {"n_instances": 5}, 200, 40),
        (Mean(), RIVAL | {"n_instances": 7}, 200, 42),
    ],
)
def test_the_default_share(criterion, changes, n_runs, n_confirm):
    assert default_n_confirm(settings(criterion, **changes), n_runs) == n_confirm


@pytest.mark.parametrize("criterion", [Mean(), Quantile(0.9), CVaR(0.9), MeanStd()], ids=str)
@pytest.mark.parametrize("n_instances", [0, 3, 40])
def test_it_never_passes_a_quarter_or_two_fifths_with_a_baseline(criterion, n_instances):
    alone, paired = (settings(criterion, n_instances=n_instances, **b) for b in ({}, RIVAL))
    for n_runs in range(8, 500):
        assert 2 <= default_n_confirm(alone, n_runs) <= n_runs / 4
        assert 2 <= default_n_confirm(paired, n_runs) <= 0.4 * n_runs


def timed(params, seed):
    seconds = 1 + abs(bowl()(params, seed))
    return Outcome(seconds, duration=seconds)


class SeededSampler(optuna.samplers.RandomSampler):
    def reseed_rng(self):
        """A resume would draw a seed, and the test would differ from run to run."""


@pytest.mark.slow
@pytest.mark.parametrize("sampler", [None, SeededSampler(0)], ids=["ours", "other"])
def test_total_run_time_is_spent_with_the_confirmation_inside_it(sampler):
    options = {"criterion": Mean(), "storage": optuna.storages.InMemoryStorage(), "seed": 0}
    for total in (60, 60, 100):
        result = tune(timed, LINE, total_run_time=total, sampler=sampler, **options)
        assert 0.9 * total < result.runs["duration"].sum() <= total + 1
        assert result.stop_reason == "total_run_time" and result.estimate.confirmed
        assert 0.1 * total < result.estimate.n_runs < 0.2 * total
    assert "".join(phase[0] for phase in result.runs["phase"]).count("sc") == 2


def test_the_first_budget_to_run_out_ends_the_tuning():
    by_runs = tune(timed, LINE, n_runs=20, total_run_time=1000, seed=0)
    assert (by_runs.stop_reason, len(by_runs.runs["seed"])) == ("n_runs", 20)
    assert tune(timed, LINE, n_runs=1000, total_run_time=20, seed=0).stop_reason == "total_run_time"


def test_jobs_that_are_out_count_against_total_run_time():
    options = {"storage": optuna.storages.InMemoryStorage(), "criterion": Mean(), "seed": 0}
    while not (tuner := Tuner(LINE, total_run_time=80, **options)).done:
        for job in list(iter(tuner.ask, None)):
            tuner.tell(job, bowl()(job.params, job.seed), duration=2)
    assert tuner.n_runs is None and 37 <= tuner.n_told <= 40 and tuner.result().estimate.confirmed


def test_a_timeout_alone_is_a_budget(monkeypatch):
    calls = []
    monkeypatch.setattr(_budget, "time", type("Clock", (), {"monotonic": lambda: len(calls)}))
    result = tune(lambda p, s: calls.append(s) or bowl()(p, s), LINE, timeout=40, criterion=Mean())
    assert 35 <= len(calls) <= 40 and len(rows(result, "confirm")["seed"]) >= 4
