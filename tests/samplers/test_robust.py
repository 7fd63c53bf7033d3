"""RobustSampler finds what is dependably good. Each claim is judged over several seeds."""

import math

import numpy as np
import optuna
import pytest
from optuna.distributions import CategoricalDistribution, FloatDistribution

import robustune
from robustune import CVaR, Mean, MeanPlusStd, MeanStd, Outcome, Quantile, ThresholdProbability
from robustune.samplers import RobustSampler

LINE = {"x": FloatDistribution(0, 1)}
SQUARE = {"x": FloatDistribution(0, 1), "y": FloatDistribution(0, 1)}


def normal(seed):
    return np.random.default_rng(seed).normal()


def answers(objective, space, n_runs=160, n_seeds=3, **settings):
    tunings = (
        robustune.tune(objective, space, n_runs=n_runs, seed=s, **settings) for s in range(n_seeds)
    )
    return [result.best_params for result in tunings]


def two_basins(params, seed):
    """The right basin has the better mean, and the left one the better tail."""
    x = params["x"]
    if x < 0.5:
        return 1 + 20 * (x - 0.2) ** 2 + 0.05 * normal(seed)
    return 20 * (x - 0.8) ** 2 + 1.5 * normal(seed)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("criterion", "best"),
    [
        (Mean(), 0.8),
        (Quantile(0.9), 0.2),
        (CVaR(0.9), 0.2),
        (MeanPlusStd(2), 0.2),
        (ThresholdProbability(1.1), 0.2),
        (ThresholdProbability(0.0), 0.8),
    ],
)
def test_each_criterion_picks_its_own_basin(criterion, best):
    found = [params["x"] for params in answers(two_basins, LINE, 200, criterion=criterion)]
    assert np.median(found) == pytest.approx(best, abs=0.12)


@pytest.mark.slow
def test_it_stays_clear_of_rare_disasters_beside_the_best_region():
    def diverging(params, seed):
        rng = np.random.default_rng(seed)
        if rng.random() < (0.3 if params["x"] > 0.6 else 0.0):
            return 50.0
        return 1 - params["x"] + (params["y"] - 0.4) ** 2 + 0.02 * rng.normal()

    found = [params["x"] for params in answers(diverging, SQUARE, 300, n_seeds=5)]
    assert all(0.35 < x <= 0.6 for x in found), found


@pytest.mark.slow
def test_a_disaster_too_rare_for_the_quantile_still_counts_in_the_mean():
    def objective(params, seed):
        rng = np.random.default_rng(seed)
        if params["mode"] == "bold":
            return 100.0 if rng.random() < 0.15 else 0.1 * rng.normal()
        return 2 + 0.1 * rng.normal()

    space = {"mode": CategoricalDistribution(["bold", "safe"])}
    assert answers(objective, space, criterion=Mean()) == [{"mode": "safe"}] * 3
    assert answers(objective, space, criterion=Quantile(0.6)) == [{"mode": "bold"}] * 3


def test_disasters_are_weighed_by_their_size_where_they_happen():
    predicted = []
    for seed in range(5):
        rng, study = np.random.default_rng(seed), optuna.create_study()
        for x in np.repeat(np.linspace(0, 1, 21), 10).tolist():
            value = x / 10 + 0.01 * rng.normal() + (rng.random() < 0.2) * 100**x
            study.add_trial(optuna.create_trial(value=value, params={"x": x}, distributions=LINE))
        result = robustune.recommend(study, Mean())
        x = result.best_params["x"]
        predicted.append(result.estimate.value / (x / 10 + 0.2 * 100**x))
    assert np.median(predicted) == pytest.approx(1, abs=0.5)


@pytest.mark.slow
def test_it_climbs_on_nothing_but_hits_and_misses():
    def hit(params, seed):
        chance = 0.05 + 0.9 * math.exp(-12 * (params["x"] - 0.7) ** 2)
        return float(np.random.default_rng(seed).random() < chance)

    found = answers(hit, SQUARE, 240, criterion=Mean(), direction="maximize")
    assert [params["x"] for params in found] == pytest.approx([0.7] * 3, abs=0.12)


@pytest.mark.slow
def test_a_noisy_constraint_is_kept_with_the_stated_reliability():
    def objective(params, seed):
        return Outcome(-params["x"], {"load": params["x"] - 0.7 + 0.1 * normal(seed)})

    for reliability, edge in ((0.5, 0.7), (0.9, 0.572), (0.99, 0.467)):
        found = answers(objective, LINE, n_seeds=9, reliability=reliability)
        assert edge - 0.1 < np.median([params["x"] for params in found]) < edge + 0.01


@pytest.mark.slow
def test_failures_count_against_a_threshold_even_when_reliability_allows_them():
    def objective(params, seed):
        rng = np.random.default_rng(seed)
        if params["mode"] == "brittle":
            return math.nan if rng.random() < 0.5 else 0.1 * rng.normal()
        return rng.normal()

    space = {"mode": CategoricalDistribution(["brittle", "solid"])}
    found = answers(objective, space, criterion=ThresholdProbability(1.0), reliability=0.2)
    assert found == [{"mode": "solid"}] * 3


@pytest.mark.slow
def test_the_mean_std_front_spans_the_trade_off():
    def objective(params, seed):
        x = params["x"]
        return 3 * (1 - x) + 8 * (params["y"] - 0.5) ** 2 + (0.1 + x) * normal(seed)

    front = robustune.tune(objective, SQUARE, n_runs=300, criterion=MeanStd(), seed=0).front
    x, y = np.array([[member.params["x"], member.params["y"]] for member in front]).T
    assert len(front) >= 5 and x.min() < 0.15 and x.max() > 0.85
    assert np.median(np.abs(y - 0.5)) < 0.1


def test_without_noise_it_stops_repeating_and_converges():
    study = optuna.create_study(sampler=RobustSampler(seed=0))
    study.optimize(
        lambda t: (t.suggest_float("x", 0, 1) - 0.3) ** 2 + (t.suggest_float("y", 0, 1) - 0.6) ** 2,
        n_trials=60,
    )
    result = robustune.recommend(study)
    assert len(set(result.runs["configuration"])) >= 52
    assert result.estimate.value == study.best_value < 1e-5


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_without_noise_it_goes_on_from_a_wide_well_to_a_deeper_one(seed):
    def wells(trial):
        x = np.array([trial.suggest_float(name, 0, 1) for name in "abcd"])
        return -max(np.exp(-6 * (x - 0.25) @ (x - 0.25)), 1.3 * np.exp(-14 * (x - 0.8) @ (x - 0.8)))

    study = optuna.create_study(sampler=RobustSampler(seed=seed))
    study.optimize(wells, n_trials=90)
    assert study.best_value == pytest.approx(-1.3, abs=0.02)


def test_a_study_of_single_runs_from_another_sampler_is_not_judged_by_luck():
    study = optuna.create_study(sampler=optuna.samplers.RandomSampler(seed=0))
    study.optimize(lambda t: two_basins({"x": t.suggest_float("x", 0, 1)}, t.number), n_trials=200)
    assert study.best_params["x"] > 0.5
    assert robustune.recommend(study).best_params["x"] == pytest.approx(0.2, abs=0.08)


def test_a_study_past_the_model_size_still_finds_the_optimum():
    study, rng = optuna.create_study(), np.random.default_rng(0)
    for x, y in rng.random((1500, 2)).tolist():
        value = (x - 0.3) ** 2 + (y - 0.6) ** 2 + 0.02 * rng.normal()
        trial = optuna.trial.create_trial(
            params={"x": x, "y": y}, distributions=SQUARE, value=value
        )
        study.add_trial(trial)
    assert robustune.recommend(study).best_params == pytest.approx({"x": 0.3, "y": 0.6}, abs=0.1)


@pytest.mark.slow
def test_a_large_study_is_not_judged_on_its_luckiest_runs():
    study, rng = optuna.create_study(), np.random.default_rng(0)
    for seed, x in enumerate(rng.random(2000).tolist()):
        value = two_basins({"x": x}, seed)
        study.add_trial(optuna.trial.create_trial(params={"x": x}, distributions=LINE, value=value))
    assert robustune.recommend(study).best_params["x"] == pytest.approx(0.2, abs=0.05)


def test_the_nearest_miss_is_the_least_violation():
    def objective(params, seed):
        return Outcome(normal(seed), {"g": 1 + params["x"]})

    result = robustune.tune(objective, LINE, n_runs=40, seed=0)
    with pytest.raises(ValueError, match=f"nearest miss is x={min(result.runs['param_x']):.6g},"):
        result.best_params  # noqa: B018


def test_the_ends_of_a_log_scale_are_hit_exactly():
    space = {"x": FloatDistribution(0.003, 1000.5, log=True)}
    for direction, end in (("minimize", 0.003), ("maximize", 1000.5)):
        found = answers(lambda p, seed: math.log(p["x"]), space, 24, 1, direction=direction)
        assert found == [{"x": end}]


def test_lone_runs_in_a_loud_region_are_not_taken_for_its_level():
    for seed in range(6):
        study, rng = optuna.create_study(), np.random.default_rng(seed)
        for x in np.r_[rng.random(35), 1 - 0.2 * rng.random(62)].tolist():
            value = x + 2 * (1 - x) ** 2 * rng.normal()
            study.add_trial(optuna.create_trial(value=value, params={"x": x}, distributions=LINE))
        assert robustune.recommend(study, ThresholdProbability(1.0)).best_params["x"] > 0.8


def test_one_run_leaves_the_interval_open():
    study = optuna.create_study()
    study.add_trial(optuna.create_trial(value=12.0, params={"x": 0.5}, distributions=LINE))
    estimate = robustune.recommend(study, Mean()).estimate
    assert (estimate.low, estimate.value, estimate.high) == (-math.inf, 12, math.inf)
