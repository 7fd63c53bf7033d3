"""`repeat`, `recommend` and `confirm`."""

import math
import random

import numpy as np
import optuna
import pytest
from optuna.distributions import FloatDistribution, IntDistribution

from robustune import (
    Mean,
    MeanStd,
    Outcome,
    Quantile,
    ThresholdProbability,
    confirm,
    recommend,
    repeat,
    tune,
)
from robustune.samplers import RobustSampler
from robustune.study._optuna import constraints, set_constraint
from robustune.study._records import recorded_runs
from tests.tuner.support import LINE, bowl, retry_callback


def uniform(seed):
    return random.Random(seed).random()


def repeating(run=None, **options):
    run = run or bowl()

    def objective(trial):
        params = {"x": trial.suggest_float("x", -1, 1)}
        return repeat(
            trial, lambda seed: run(params, seed), **{"n_repeats": 4, "seed": 0} | options
        )

    return objective


@pytest.mark.parametrize(
    ("criterion", "direction", "needed", "expected"),
    [
        (Mean(), "maximize", ["maximize"], np.mean),
        (ThresholdProbability(0.5), "minimize", ["maximize"], lambda y: np.mean(y <= 0.5)),
        (MeanStd(), "maximize", ["maximize", "minimize"], lambda y: (y.mean(), y.std(ddof=1))),
    ],
)
def test_repeat_returns_the_criterion_and_names_the_directions_it_needs(
    criterion, direction, needed, expected
):
    options = {"n_repeats": 8, "criterion": criterion, "direction": direction}
    study = optuna.create_study(directions=needed)
    value = repeat(trial := study.ask(LINE), uniform, **options)
    study.tell(trial, value)
    assert value == pytest.approx(expected(recommend(study).runs["value"]))
    assert type(value) is (float if len(needed) == 1 else tuple)
    with pytest.raises(ValueError, match="needs directions") as caught:
        repeat(optuna.create_study().ask(), uniform, **options)
    assert str(needed) in str(caught.value)


def test_repeats_seeds_are_fixed_by_seed_and_differ_between_trials_and_calls():
    def seeds(n_jobs):
        study = optuna.create_study()
        for trial in (study.ask(LINE), study.ask(LINE)):
            repeat(trial, lambda seed: seed, n_repeats=3, seed=5, n_jobs=n_jobs)
            study.tell(trial, repeat(trial, lambda seed: seed, n_repeats=2, seed=5))
        return recommend(study).runs["seed"].tolist()

    assert seeds(1) == seeds(2) and len(set(seeds(1))) == 10


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_if_every_run_raises_catch_sees_the_users_own_exception(n_jobs):
    class Diverged(Exception):
        pass

    def run(params, seed):
        if params["x"] > 0 or seed % 4 == 0:
            raise Diverged("too far")
        return params["x"]

    study = optuna.create_study(sampler=optuna.samplers.RandomSampler(0))
    study.optimize(repeating(run, n_jobs=n_jobs, criterion=Mean()), 8, catch=[Diverged])
    assert all((trial.value is None) == (trial.params["x"] > 0) for trial in study.trials)
    runs = recommend(study).runs
    assert len(runs["seed"]) == 32 and set(runs["failure"]) == {None, "Diverged: too far"}
    study.enqueue_trial({"x": 1})
    with pytest.raises(Diverged):
        study.optimize(repeating(run, n_jobs=n_jobs), 1)


def test_a_run_can_prune_its_trial():
    def run(params, seed):
        raise optuna.TrialPruned

    study = optuna.create_study()
    study.optimize(repeating(run), 1)
    assert study.trials[0].state == optuna.trial.TrialState.PRUNED
    assert [run.pruned for run in recorded_runs(study.trials[0])] == [True]


def test_repeat_counts_failed_runs_as_the_studys_failure_value():
    options = {"criterion": Mean(), "n_repeats": 2}
    sampler = optuna.samplers.RandomSampler(0)
    study = tune(bowl(), LINE, n_runs=8, sampler=sampler, failure_value=10, **options).study
    assert repeat(study.ask(LINE), lambda seed: 1 / 0, **options) == 10


def test_repeat_reports_constraints_to_optuna_and_takes_those_set_around_it():
    study = optuna.create_study()
    trial = study.ask(LINE)
    value = repeat(trial, lambda seed: Outcome(1, {"inner": uniform(seed)}), n_repeats=10)
    set_constraint(trial, "outer", -2)
    study.tell(trial, value)
    runs = recommend(study).runs
    assert constraints(study.trials[0])["inner"] == sorted(runs["constraint_inner"])[8]
    assert runs["constraint_outer"].tolist() == [-2] * 10


@pytest.mark.parametrize(
    ("criterion", "directions"),
    [(ThresholdProbability(0.05), ["maximize"]), (MeanStd(), ["minimize"] * 2)],
)
@pytest.mark.parametrize("in_sampler", [False, True])
def test_our_sampler_learns_from_the_runs_inside_trials(criterion, directions, in_sampler):
    sampler = RobustSampler(criterion=criterion if in_sampler else None, seed=0)
    study = optuna.create_study(sampler=sampler, directions=directions)
    study.optimize(repeating(criterion=None if in_sampler else criterion), 20)
    result = recommend(study)
    assert len(result.runs["seed"]) == 80 and abs(result.front[0].params["x"]) < 0.25


def test_a_criterion_for_each_objective_works_from_the_sampler():
    sampler = RobustSampler(criterion=[MeanStd(), Mean()], seed=0)
    study = optuna.create_study(sampler=sampler, directions=["minimize"] * 3)
    study.optimize(repeating(lambda params, seed: (uniform(seed), params["x"])), 3)
    assert len(recommend(study).front[0].values) == 3


def test_a_disagreeing_sampler_does_not_rewrite_what_the_trials_hold():
    study = optuna.create_study()
    study.optimize(repeating(criterion=Quantile(0.5)), 2)
    study.sampler = RobustSampler(criterion=Mean())
    with pytest.raises(ValueError, match="trials hold"):
        study.optimize(repeating(), 1)
    study.sampler = optuna.samplers.RandomSampler()
    assert "50% quantile" in str(recommend(study))


def test_the_objective_can_be_replayed_outside_its_study():
    study, objective = optuna.create_study(), repeating()
    study.optimize(objective, 3)
    assert objective(study.best_trial) == study.best_value
    assert objective(optuna.trial.FixedTrial({"x": 0.0})) < 0.3


@pytest.mark.filterwarnings("ignore::optuna.exceptions.ExperimentalWarning")
def test_runs_copied_into_a_retried_trial_count_once():
    study = optuna.create_study()
    repeat(trial := study.ask(LINE), uniform, n_repeats=2)
    stale = study.tell(trial, state=optuna.trial.TrialState.FAIL)
    retry_callback()(study, stale)
    study.optimize(repeating(n_repeats=5), 1)
    runs = recommend(study).runs
    assert len(runs["seed"]) == len(set(runs["seed"])) == 7


def test_recommend_judges_one_study_by_any_criterion_and_changes_nothing():
    study = optuna.create_study()
    for seed in range(120):
        study.enqueue_trial({"bold": seed % 2})
        trial = study.ask()
        bold = trial.suggest_categorical("bold", [0, 1])
        study.tell(trial, random.Random(seed).gauss(-1, 2) if bold else uniform(seed) / 10)
    assert recommend(study, Mean()).best_params == {"bold": 1}
    assert recommend(study).best_params == {"bold": 0}
    assert not recommend(study).estimate.confirmed
    assert study._storage.get_study_system_attrs(study._study_id) == {}


def test_a_confirmation_does_not_vouch_for_another_criterion_or_a_later_search():
    study = tune(bowl(), LINE, n_runs=30, seed=0).study
    assert recommend(study).estimate.confirmed
    assert not recommend(study, Mean()).estimate.confirmed
    study.optimize(lambda trial: trial.suggest_float("x", -1, 1) ** 2, 1)
    assert not recommend(study).estimate.confirmed


def test_confirm_measures_the_criterion_on_seeds_that_tune_has_not_used():
    tuned = tune(bowl(), LINE, n_runs=40, seed=0)
    options = {"n_runs": 50, "criterion": Quantile(0.8), "direction": "maximize", "seed": 0}
    params = {"x": 0.5, "layers": [3, 4]}
    result = confirm(bowl(), params, **options)
    assert result.best_params == params
    assert (result.estimate,) == Quantile(0.8).estimates(result.runs["value"], "maximize")
    assert len(set(result.runs["seed"]) - set(tuned.runs["seed"])) == 50
    assert confirm(bowl(), params, n_jobs=2, **options).estimate == result.estimate


def test_confirm_deals_instances_and_jitters():
    calls = []

    def objective(params, seed, instance):
        calls.append(params)
        return instance

    space = {"x": FloatDistribution(0, 1), "n": IntDistribution(0, 9)}
    options = {"instances": [1, 2, 6], "perturb": {"x": 0.5, "n": 1}, "criterion": Mean()}
    result = confirm(objective, {"x": 1.0, "n": 4}, n_runs=30, space=space, seed=0, **options)
    assert result.estimate.value == 3
    assert max(p["x"] for p in calls) == 1 > min(p["x"] for p in calls)
    assert {3, 4, 5} <= {p["n"] for p in calls} <= set(range(10))


def test_confirm_reports_failures_but_raises_for_a_broken_objective():
    result = confirm(lambda params, seed: math.nan if seed % 2 else 1, {}, n_runs=40, seed=0)
    assert result.front[0].failure_rate == np.mean(result.runs["seed"] % 2)
    assert result.estimate.value == math.inf
    with pytest.raises(RuntimeError, match="KeyError"):
        confirm(bowl(), {"y": 1}, n_runs=5)
