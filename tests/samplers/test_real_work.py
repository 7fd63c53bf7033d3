"""RobustSampler with few runs, shared noise and a default to beat, over several seeds."""

import numpy as np
import optuna
import pytest
from optuna.distributions import FloatDistribution

import robustune
from robustune import Mean
from robustune.samplers import RobustSampler

pytestmark = pytest.mark.slow


def cube(n_axes):
    return {f"x{i}": FloatDistribution(0, 1) for i in range(n_axes)}


def bowl(params):
    x = np.array(list(params.values()))
    return float(((x - np.linspace(0.2, 0.85, len(x))) ** 2).sum())


def own_noise(params, seed):
    return np.random.default_rng([seed, hash(tuple(params.values())) % 2**32]).normal()


def test_instances_of_very_unequal_scale_need_no_normalising():
    scales = np.geomspace(1, 1000, 30)

    def objective(params, seed, instance):
        return scales[instance] * (1 + bowl(params)) * (1 + 0.1 * own_noise(params, seed))

    settings = {"criterion": Mean(), "instances": range(30)}
    tunings = [robustune.tune(objective, cube(4), n_runs=300, seed=s, **settings) for s in range(3)]
    assert np.mean([bowl(result.best_params) for result in tunings]) < 0.02


def test_shared_seeds_cancel_the_noise_that_belongs_to_a_seed():
    def objective(params, seed):
        return bowl(params) + np.random.default_rng(seed).normal() + 0.02 * own_noise(params, seed)

    def regret(**settings):
        return bowl(robustune.tune(objective, cube(3), n_runs=60, **settings).best_params)

    shared, fresh = ([regret(seed=s, share_seeds=way) for s in range(5)] for way in (True, False))
    assert np.mean(shared) < np.mean(fresh) / 5


@pytest.mark.parametrize("n_trials", [20, 30, 50])
def test_a_short_study_is_no_worse_than_tpes(n_trials):
    def objective(trial):
        params = {name: trial.suggest_float(name, 0, 1) for name in cube(10)}
        return bowl(params) + 0.01 * own_noise(params, trial.number)

    ours, theirs = [], []
    for seed in range(6):
        study = optuna.create_study(sampler=RobustSampler(seed=seed))
        study.optimize(objective, n_trials=n_trials)
        ours.append(bowl(robustune.recommend(study).best_params))
        study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=seed))
        study.optimize(objective, n_trials=n_trials)
        theirs.append(bowl(study.best_params))
    assert np.mean(ours) <= np.mean(theirs)


def test_failures_that_strike_anywhere_cost_little():
    def regret(rate, seed):
        def objective(params, seed):
            if np.random.default_rng([seed, 1]).random() < rate:
                raise RuntimeError("the node went down")
            return bowl(params) + 0.01 * own_noise(params, seed)

        return bowl(robustune.tune(objective, cube(2), n_runs=150, seed=seed).best_params)

    with_failures, without = ([regret(rate, seed) for seed in range(11)] for rate in (0.05, 0))
    assert np.median(with_failures) < 3 * np.median(without)


def test_a_good_baseline_is_not_given_up_for_a_lucky_rival():
    def objective(params, seed):
        return (1 + bowl(params)) * np.exp(0.5 * own_noise(params, seed))

    baseline = dict(zip(cube(8), np.linspace(0.2, 0.85, 8).tolist(), strict=True))
    settings = {"n_runs": 60, "criterion": Mean(), "baseline": baseline}
    tunings = [robustune.tune(objective, cube(8), seed=s, **settings) for s in range(8)]
    assert sum(result.best_params == baseline for result in tunings) >= 6


@pytest.mark.parametrize(("its_value", "is_kept"), [(0.0, True), (2.0, False)])
def test_a_baseline_outside_the_space_is_judged_by_its_own_runs(its_value, is_kept):
    def objective(params, seed):
        return (its_value if params["x0"] is None else 1) + np.random.default_rng(seed).normal(
            0, 0.05
        )

    settings = {"n_runs": 40, "criterion": Mean(), "baseline": {"x0": None}}
    for seed in range(4):
        answer = robustune.tune(objective, cube(1), seed=seed, **settings).best_params
        assert (answer["x0"] is None) == is_kept


def test_shared_seeds_do_not_hide_a_spread_that_grows_with_a_parameter():
    def objective(params, seed):
        return -params["x0"] + 3 * params["x0"] ** 2 * np.random.default_rng(seed).normal()

    settings = {"n_runs": 120, "share_seeds": True}
    found = [robustune.tune(objective, cube(1), seed=s, **settings).best_params for s in range(5)]
    assert np.median([params["x0"] for params in found]) == pytest.approx(0.13, abs=0.1)


@pytest.mark.parametrize("level", [0, 30])
def test_runs_that_depend_on_the_seed_alone_end_in_an_answer(level):
    def objective(params, seed):
        return level + np.random.default_rng(seed).normal(0, 3)

    settings = {"n_runs": 40, "criterion": Mean(), "n_confirm": 10, "share_seeds": True}
    estimate = robustune.tune(objective, cube(1), seed=0, **settings).estimate
    assert estimate.value == pytest.approx(level, abs=3)


@pytest.mark.parametrize("noise", [0, 0.05])
def test_an_instance_does_not_excuse_the_time_outs_that_a_rival_avoids(noise):
    def objective(params, seed, instance):
        if params["mode"] == "safe":
            return 2 + noise * np.random.default_rng(seed).normal()
        return 1000 if instance == 7 else 1 + noise * np.random.default_rng(seed).normal()

    space = {"mode": optuna.distributions.CategoricalDistribution(["fast", "safe"])}
    settings = {"n_runs": 100, "criterion": Mean(), "instances": range(25)}
    for seed in range(3):
        assert robustune.tune(objective, space, seed=seed, **settings).best_params["mode"] == "safe"


def test_a_quantile_of_successes_and_misses_is_searched_by_their_mean():
    def objective(params, seed):
        return float(np.random.default_rng(seed).random() < 0.3 + 0.5 * params["x0"])

    found = []
    for seed in range(5):
        with pytest.warns(UserWarning, match="ThresholdProbability"):
            result = robustune.tune(objective, cube(1), n_runs=200, direction="maximize", seed=seed)
        found.append(result.best_params["x0"])
    assert min(found) > 0.5 and np.median(found) > 0.8
