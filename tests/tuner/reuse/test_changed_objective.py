"""An objective that changes between two calls, or drifts within one."""

import itertools
import random
import warnings

import optuna
import pytest
from optuna.distributions import FloatDistribution

from robustune import Mean, Tuner, recommend, tune
from robustune.samplers import RobustSampler

X = {"x": FloatDistribution(0, 1)}
DISAGREE = "stored runs no longer agree with new ones"
pytestmark = pytest.mark.slow


def bowl(best, level):
    def objective(params, seed):
        luck = random.Random(f"{seed} {params}").gauss(0, 0.02)
        return level + (params["x"] - best) ** 2 + luck

    return objective


@pytest.fixture
def options():
    return {"storage": optuna.storages.InMemoryStorage(), "criterion": Mean(), "seed": 0}


@pytest.mark.parametrize("way", ["tune", "shared seeds", "tpe", "a Tuner for each job"])
def test_the_answer_follows_an_optimum_that_has_moved(way, options):
    options["share_seeds"] = way == "shared seeds"
    if way == "tpe":
        options |= {"sampler": optuna.samplers.TPESampler(seed=0), "n_repeats": 1}
    tune(bowl(0.2, 0), X, n_runs=40, **options)
    with pytest.warns(UserWarning, match=DISAGREE) as said:
        while way == "a Tuner for each job" and (
            job := (t := Tuner(X, n_runs=80, **options)).ask()
        ):
            t.tell(job, bowl(0.8, 1)(job.params, job.seed))
        result = tune(bowl(0.8, 1), X, n_runs=80, **options)
    assert len(said) == 1 and result.best_params["x"] == pytest.approx(0.8, abs=0.2)
    assert result.estimate.confirmed and result.estimate.value == pytest.approx(1, abs=0.06)
    assert result.runs["earlier"].tolist() == [True] * 40 + [False] * 40
    assert "The objective changed at trial 40" in str(recommend(result.study))


@pytest.mark.parametrize("baseline", [None, {"x": 0.6}])
def test_fresh_runs_from_before_and_after_are_not_pooled(baseline, options):
    options["baseline"] = baseline
    first = tune(bowl(0.2, 0), X, n_runs=40, n_confirm=12, **options)
    with pytest.warns(UserWarning, match=DISAGREE):
        result = tune(bowl(0.2, 0.1), X, n_runs=48, n_confirm=20, **options)
    is_answer = result.runs["param_x"] == first.best_params["x"]
    later = result.runs["value"][is_answer & ~result.runs["earlier"]]
    assert result.best_params == first.best_params and result.estimate.confirmed
    assert result.estimate.value == pytest.approx(later.mean()) and len(later) in (4, 8)
    with warnings.catch_warnings(action="error"):
        again = tune(bowl(0.2, 0.1), X, n_runs=48, n_confirm=20, **options)
    assert again.front == result.front == recommend(result.study).front


def test_a_plain_study_that_is_loaded_again_notices_too():
    def search(objective, n_trials):
        study.sampler = RobustSampler(criterion=Mean(), seed=0)
        study.optimize(lambda t: objective({"x": t.suggest_float("x", 0, 1)}, t.number), n_trials)

    study = optuna.create_study()
    search(bowl(0.2, 0), 30)
    with pytest.warns(UserWarning, match=f"{DISAGREE}.*before trial 30"):
        search(bowl(0.8, 1), 35)
    assert recommend(study).best_params["x"] == pytest.approx(0.8, abs=0.15)


def test_a_level_that_creeps_is_named_and_not_taken_for_the_parameters_doing(options):
    calls = itertools.count()
    result = tune(lambda p, seed: bowl(0.2, next(calls) / 300)(p, seed), X, n_runs=60, **options)
    assert "The objective drifts: as the tuning went on the runs got worse" in str(result)
    assert result.best_params["x"] == pytest.approx(0.2, abs=0.1)


def test_a_steady_objective_keeps_all_its_runs(options):
    with warnings.catch_warnings(action="error"):
        for n_runs in (30, 33, 60):
            result = tune(bowl(0.2, 0), X, n_runs=n_runs, **options)
    assert "earlier" not in result.runs and len(result.summary.log) == 60
    assert "drifts" not in str(result)
