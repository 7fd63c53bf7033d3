"""Intervals on runs that are not bell-shaped, and on studies that are looked at again."""

import itertools
import math

import numpy as np
import optuna
import pytest
from optuna.distributions import CategoricalDistribution, FloatDistribution, IntDistribution
from scipy import stats

import robustune
from robustune import CVaR, Estimate, Mean, MeanStd, Outcome, ThresholdProbability, Tuner, tune
from robustune.samplers import RobustSampler
from robustune.tuner.fresh._sittings import tail_of_look
from tests.tuner.support import LINE, bowl, rows


def normal(seed):
    return np.random.default_rng(seed).standard_normal()


def scripted(change, usual=bowl(), **options):  # noqa: B008
    """A tuning of 30 + 12 runs, in which `change(number, value)` has the last word on each."""
    numbers = itertools.count()
    defaults = {"n_runs": 42, "n_confirm": 12, "n_repeats": 1, "criterion": Mean(), "seed": 0}
    defaults["sampler"] = optuna.samplers.RandomSampler(0)
    return tune(lambda p, s: change(next(numbers), usual(p, s)), LINE, **defaults | options)


@pytest.mark.parametrize("n_hits", [0, 1, 6, 11, 12])
def test_the_mean_of_0_1_runs_has_the_exact_binomial_interval(n_hits):
    runs = [1] * n_hits + [0] * (12 - n_hits)
    low, high = stats.binomtest(n_hits, 12).proportion_ci()
    for direction in ("minimize", "maximize"):
        (estimate,) = Mean().estimates(runs, direction)
        # Zeros alone do not tell whether the other outcome is 1 or -1.
        assert (max(estimate.low, 0), estimate.high) == pytest.approx((low, high), abs=0.02)


def test_successes_in_a_row_are_no_point_and_no_fixed_seed():
    result = scripted(lambda number, _: float(number not in (3, 9)), direction="maximize")
    assert result.estimate.value == result.estimate.high == 1
    assert result.estimate.low == pytest.approx(0.025 ** (1 / 12), abs=0.02)
    assert "fixed seed" not in str(result)


def test_a_miss_among_hits_is_no_outlier():
    result = scripted(lambda n, _: float(n % 2 if n >= 30 else n != 9), direction="maximize")
    assert (result.estimate,) == Mean().estimates([0, 1] * 6, "maximize")
    assert "far from their like" not in str(result)


def test_wins_in_a_row_allow_for_the_draws_and_losses_of_the_search():
    result = scripted(lambda n, _: {3: 0.0, 9: 1.0}.get(n, 3.0), direction="maximize")
    assert result.estimate.low == pytest.approx(3 * 0.025 ** (1 / 12), abs=0.06)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_time_out_in_the_search_can_happen_to_the_answer(sign):
    options = {"failure_value": sign * 600, "direction": "minimize" if sign > 0 else "maximize"}
    seen = scripted(lambda n, value: math.nan if n == 7 else sign * value, **options)
    bad_end = sign * (seen.estimate.high if sign > 0 else seen.estimate.low)
    assert bad_end == pytest.approx(600 * (1 - 0.025 ** (1 / 12)), rel=0.1)
    assert "allow for failures" in str(seen)
    unseen = scripted(lambda n, value: sign * value, **options)
    assert unseen.estimate.high - unseen.estimate.low < 1 and "assume that none" in str(unseen)


def test_a_gain_allows_for_a_time_out_too():
    options = {"failure_value": 600, "baseline": {"x": 1.0}}
    assert scripted(lambda n, value: value, **options).improvement.low > 0
    assert scripted(lambda n, v: math.nan if n == 7 else v, **options).improvement.low < -100


@pytest.mark.parametrize("noise", [0, 0.05])
@pytest.mark.parametrize("criterion", [Mean(), MeanStd(), CVaR(0.5)], ids=str)
def test_a_stall_that_only_the_search_has_seen_widens_the_interval(criterion, noise):
    result = scripted(lambda n, v: v + 10 * (n in (4, 11, 19)), bowl(noise), criterion=criterion)
    (measured, *_) = (c for c in result.front if c.estimates[0].confirmed)
    assert measured.estimates[-1].high > 2 and "far from their like" in str(result)
    assert "fixed seed" not in str(result)


@pytest.mark.parametrize(
    "usual", [bowl(), lambda p, seed: bowl()(p, seed) + 50 * (p["x"] > 0.8)], ids=["bowl", "cliff"]
)
def test_normal_runs_keep_their_own_interval(usual):
    result = scripted(lambda n, value: value, usual)
    assert (result.estimate,) == Mean().estimates(rows(result, "confirm")["value"])


def test_a_baseline_that_joins_on_a_slower_day_is_paired_with_runs_of_that_day():
    options = {"storage": optuna.storages.InMemoryStorage(), "share_seeds": True}
    scripted(lambda n, value: value, lambda p, seed: normal(seed), **options)
    options |= {"baseline": {"x": 1.0}, "n_runs": 62, "n_confirm": 32}
    later = scripted(lambda n, value: value + 5, lambda p, seed: normal(seed), **options)
    assert (later.improvement.value, later.improvement.n_runs) == (0, 20)
    assert robustune.recommend(later.study).improvement == later.improvement


def plain(objective, n_trials=12):
    study = optuna.create_study(sampler=optuna.samplers.RandomSampler(0))
    study.optimize(objective, n_trials=n_trials)
    return study


def test_each_later_look_at_a_gain_has_a_smaller_share_of_the_error():
    def objective(trial):
        return 9 * trial.suggest_int("x", 0, 1) + normal(trial.number)

    study = plain(objective)
    for _ in range(3):
        result = robustune.confirm_study(study, objective, 20, {"x": 1}, criterion=Mean())
    fresh = rows(result, "confirm")
    test = stats.ttest_rel(*(fresh["value"][fresh["param_x"] == x] for x in (1, 0)))
    assert result.improvement.low <= test.confidence_interval(1 - 0.05 / 6).low + 1e-9
    assert "look 3" in str(result) and sum(map(tail_of_look, range(1, 999))) < 0.05


def test_a_baseline_is_run_as_given_where_the_space_has_one_value():
    def objective(trial):
        return trial.suggest_float("x", 0, 1) + 5 * (trial.suggest_categorical("opt", ["a"]) != "a")

    result = robustune.confirm_study(plain(objective), objective, baseline={"x": 1, "opt": "b"})
    assert result.baseline.params["opt"] == "b" and result.baseline.values == (6,)
    assert result.improvement.low == result.improvement.high == 6 - result.estimate.value
    assert len(rows(result, "confirm")["value"]) <= 8


def test_a_slow_baseline_leaves_the_search_half_of_the_time():
    def timed(params, seed):
        return Outcome(bowl()(params, seed), duration=10 if params["x"] == 1 else 1)

    options = {"sampler": optuna.samplers.RandomSampler(0), "n_repeats": 1, "criterion": Mean()}
    result = tune(timed, LINE, total_run_time=200, n_confirm=72, baseline={"x": 1.0}, **options)
    assert rows(result, "search")["duration"].sum() >= 95
    assert result.runs["duration"].sum() <= 200 and result.baseline.n_runs >= 8
    assert "confirmation runs still to make; raise total_run_time" in str(result)


def test_the_digits_follow_the_interval_and_the_range():
    assert "(95% interval 1000000001 to 1000000003;" in str(
        Estimate(1e9 + 2, 1e9 + 1, 1e9 + 3, 9, True)
    )
    assert str(Estimate(0.999998, 0.999997, 0.999999, 9, True)).startswith("0.999998 (")
    space = {"a": FloatDistribution(2.4e9, 2.4e9 + 100)}
    result = tune(lambda p, seed: abs(p["a"] - 2.4e9 - 50) + normal(seed), space, n_runs=8)
    assert all("24000000" in view for view in (str(result), result._repr_html_()))


@pytest.mark.parametrize("way", [Tuner, lambda *a, **k: tune(bowl(), *a, **k)])
def test_a_stated_reliability_conflicts_with_the_samplers_even_at_its_default(way):
    with pytest.raises(ValueError, match=r"0\.9 here but 0\.99 in the sampler"):
        way(LINE, n_runs=20, reliability=0.9, sampler=RobustSampler(reliability=0.99))


def test_a_quantile_of_0_1_runs_is_warned_of_and_the_mean_gives_the_verdict():
    def success(params, seed):
        return float(np.random.default_rng(seed).random() < 0.3 + 0.4 * params["x"])

    with pytest.warns(UserWarning, match=r"only the values 0 and 1.*Mean\(\).*ThresholdProb"):
        scripted(lambda number, _: number % 2, criterion=None, n_repeats=5)
    options = {"direction": "maximize", "share_seeds": True, "seed": 0}
    result = robustune.confirm(success, {"x": 1}, baseline={"x": 0}, n_runs=80, **options)
    assert str(result).startswith("Better than the baseline on average: the mean is higher")
    assert "Use Mean() or ThresholdProbability" in str(result)


def test_a_threshold_that_no_run_meets_is_named():
    result = scripted(lambda n, value: value, criterion=ThresholdProbability(-9))
    assert "No run has met the threshold" in str(result)


@pytest.mark.slow
def test_a_small_space_without_noise_ends_early_and_a_resume_adds_nothing():
    space = {"n": IntDistribution(1, 4), "kind": CategoricalDistribution([0.1, 0.2, 0.3])}
    options = {"n_runs": 60, "storage": optuna.storages.InMemoryStorage()}
    first, again = (tune(lambda p, seed: p["n"] + p["kind"], space, **options) for _ in range(2))
    assert first.stop_reason == "exhausted" and "every configuration has been run" in str(first)
    assert len(first.runs["value"]) == len(again.runs["value"]) < 30
    assert first.estimate.low == first.estimate.high == 1.1


@pytest.mark.slow
def test_a_rule_that_allows_only_the_initial_point_ends_the_search_with_advice():
    result = tune(
        lambda params, seed: normal(seed),
        dict.fromkeys("abc", FloatDistribution(0, 1)),
        n_runs=60,
        forbidden=lambda params: sum(params.values()) != 1,
        initial=[{"a": 0.5, "b": 0.25, "c": 0.25}],
    )
    assert result.stop_reason == "forbidden" and len(result.runs["value"]) < 15
    assert result.estimate.confirmed and "all but the last weight" in str(result)
