"""The gain over a baseline, and intervals over instances, as `confirm` measures them."""

import math
import pickle

import numpy as np
import pytest
from optuna.distributions import CategoricalDistribution
from scipy import stats

import robustune
from robustune import CVaR, Mean, MeanPlusStd, MeanStd, Outcome, Quantile, ThresholdProbability


def normal(*keys):
    return np.random.default_rng(keys).standard_normal()


def run(params, seed):
    return params["x"] + normal(seed) + 0.05 * normal(seed, int(100 * params["x"]) + 1)


def confirm(objective=run, x=0.0, **options):
    defaults = {"baseline": {"x": 0.5}, "n_runs": 80, "criterion": Mean(), "share_seeds": True}
    return robustune.confirm(objective, {"x": x}, **defaults | {"seed": 0} | options)


def width(estimate):
    return estimate.high - estimate.low


def test_the_means_gain_is_the_paired_t_interval_or_a_little_wider():
    result = confirm()
    ours, theirs = result.runs["value"].reshape(2, 40)
    low, high = stats.ttest_rel(theirs, ours).confidence_interval()
    assert result.improvement.value == pytest.approx((theirs - ours).mean())
    assert result.improvement.low <= low + 1e-12 and high - 1e-12 <= result.improvement.high
    assert width(result.improvement) < min(1.2 * (high - low), 0.1)
    assert str(result).startswith("Better than the baseline: the mean is lower by 0.")


@pytest.mark.parametrize("criterion", [Mean(), MeanPlusStd(1), Quantile(0.9), CVaR(0.9)])
def test_shared_seeds_narrow_the_gain_which_is_the_same_in_both_directions(criterion):
    result = confirm(criterion=criterion, n_runs=150)
    assert result.improvement.value == pytest.approx(0.5, abs=0.15)
    assert width(result.improvement) < width(result.estimate) / 2
    mirrored = confirm(
        lambda params, seed: -run(params, seed),
        criterion=criterion,
        n_runs=150,
        direction="maximize",
    )
    assert mirrored.improvement == result.improvement and "is higher by" in str(mirrored)


def test_the_gain_in_a_chance_is_bonett_and_prices():
    result = confirm(criterion=ThresholdProbability(0.2))
    ours, theirs = result.runs["value"].reshape(2, 40) <= 0.2
    won, lost = ((ours & ~theirs).sum() + 1) / 42, ((theirs & ~ours).sum() + 1) / 42
    reach = 1.959964 * math.sqrt((won + lost - (won - lost) ** 2) / 42)
    assert result.improvement.value == pytest.approx(ours.mean() - theirs.mean())
    assert result.improvement.low == pytest.approx(won - lost - reach)
    assert "percentage points" in str(result)


def test_seeds_are_shared_only_when_asked_and_instances_always():
    runs = confirm(
        lambda p, seed, _: run(p, seed), instances=["a", "b", "c"], share_seeds=False
    ).runs
    assert len(set(runs["seed"])) == 80
    np.testing.assert_equal(*runs["instance"].reshape(2, 40))


@pytest.mark.parametrize(
    ("options", "verdict"),
    [
        ({"x": 1.0}, "Worse than the baseline, so keep that: the mean is higher by 0."),
        ({"x": 0.49, "share_seeds": False}, "No gain over the baseline is shown"),
        ({"x": 0.5}, "No gain over the baseline: it is itself the answer"),
    ],
)
def test_every_view_says_plainly_when_there_is_no_gain(options, verdict):
    result = confirm(**options)
    assert str(result).startswith(verdict) and f"<strong>{verdict}" in result._repr_html_()


def test_with_few_runs_the_answers_interval_comes_first_and_the_gain_has_one_bound():
    result = confirm(criterion=Quantile(0.9), n_runs=40, baseline={"x": 9.0})
    assert (result.estimate.n_runs, result.baseline.n_runs) == (36, 4)
    assert 0 < result.improvement.low < 9 and result.improvement.high == math.inf


def test_with_fewer_still_the_print_falls_back_on_the_mean():
    result = confirm(criterion=Quantile(0.9), n_runs=20)
    assert (result.improvement.low, result.improvement.high) == (-math.inf, math.inf)
    assert "better in 10 and worse in 0" in str(result)
    assert "too few; but the mean is lower by 0." in str(result).splitlines()[0]


@pytest.mark.parametrize("seed", range(5))
def test_a_tail_of_many_runs_is_not_set_against_one_of_a_few(seed):
    result = confirm(criterion=Quantile(0.9), n_runs=40, seed=seed)
    assert result.baseline.n_runs == 4 and result.improvement.value == pytest.approx(0.5, abs=0.2)


def test_120_runs_of_a_tuning_bound_the_gain_in_a_quantile():
    space, options = {"x": CategoricalDistribution([0.0, 0.5])}, {"share_seeds": True, "seed": 0}
    result = robustune.tune(run, space, n_runs=140, n_confirm=120, baseline={"x": 0.5}, **options)
    assert 0 < result.improvement.low < result.improvement.high < 1


def test_a_front_has_a_baseline_but_no_gain():
    result = confirm(criterion=MeanStd())
    assert result.improvement is None and result.baseline.n_runs == 40


def test_a_count_is_told_from_a_share():
    result = confirm(lambda p, seed: isinstance(p["x"], int), x=1.0, baseline={"x": 1}, n_runs=4)
    assert result.improvement.value == 1


def failing(params, seed):
    return math.nan if params["x"] else run(params, seed)


def test_a_baseline_that_always_fails_is_beaten_in_rank_and_has_no_mean():
    assert confirm(failing, criterion=Quantile(0.9)).improvement.low == math.inf
    result = confirm(failing)
    assert math.isnan(result.improvement.value) and "pass failure_value" in str(result)
    assert "nan" not in result._repr_html_().replace("not finite: nan", "")


def test_a_failed_run_counts_as_failure_value_and_stays_marked():
    result = confirm(failing, failure_value=100)
    assert result.baseline.values == (100,) and result.runs["failed"].sum() == 40
    assert result.improvement.value == pytest.approx(100 - result.estimate.value)
    loaded = pickle.loads(pickle.dumps(result))
    assert "counts as 100" in str(loaded) and loaded.improvement == result.improvement


def flaky(params, seed):
    return math.nan if params["x"] == 0 and seed % 2 else run(params, seed)


def greedy(params, seed):
    return Outcome(run(params, seed), {"memory": 0.1 - params["x"]})


@pytest.mark.parametrize(
    ("objective", "fault"), [(flaky, "failed"), (greedy, "broke a constraint")]
)
def test_the_verdict_does_not_recommend_an_unreliable_winner(objective, fault):
    won, lost = confirm(objective), confirm(objective, x=0.5, baseline={"x": 0.0})
    assert f"but the answer {fault} in" in str(won).splitlines()[0]
    assert f"but the baseline {fault} in" in str(lost).splitlines()[0] and "keep" not in str(lost)
    assert all(f"% of its runs {fault}" in view for view in (str(won), won._repr_html_()))


def test_two_configurations_without_a_figure_are_both_named():
    result = confirm(lambda p, seed: math.nan if seed % 2 else 1.0, criterion=Quantile(0.9))
    assert "the answer and the baseline fail too often" in str(result)


def test_a_gain_that_only_rounding_varies_is_printed_short():
    result = confirm(lambda params, seed: params["x"] + normal(seed), baseline={"x": 1 / 3})
    assert "lower by 0.3333 (the runs show no scatter in it)" in str(result)


def test_without_noise_the_gain_is_exact_and_no_more_runs_are_advised():
    space = {"x": CategoricalDistribution([0.0, 0.5])}
    result = robustune.tune(lambda p, seed: p["x"], space, n_runs=40, baseline={"x": 0.5}, seed=0)
    assert (result.improvement.low, result.improvement.high) == (0.5, 0.5)
    assert "To bound" not in str(result) and "Every repeat gave the same" in str(result)


def fast_or_safe(**options):
    def solve(params, seed, instance):
        if params["mode"] == "fast" and instance == 7:
            raise TimeoutError
        return 1 + (params["mode"] == "safe") + 0.05 * normal(seed)

    space = {"mode": CategoricalDistribution(["fast", "safe"])}
    options = {"instances": range(25), "n_runs": 100, "criterion": Mean(), "seed": 0} | options
    return robustune.tune(solve, space, **options)


@pytest.mark.slow
def test_a_mean_that_leaves_time_outs_out_says_so_and_failure_value_counts_them():
    result = fast_or_safe()
    assert result.best_params == {"mode": "fast"} and "pass failure_value" in str(result)
    assert fast_or_safe(failure_value=1000).best_params == {"mode": "safe"}


@pytest.mark.slow
def test_a_baseline_is_not_advised_when_the_fresh_runs_missed_its_time_outs():
    result = fast_or_safe(failure_value=1000, baseline={"mode": "fast"}, n_confirm=8)
    assert 7 not in result.runs["instance"][result.runs["phase"] == "confirm"]
    assert result.improvement.value < 0 < result.improvement.high and "keep" not in str(result)
    assert "where it failed in the search, on 1 instance: 7" in str(result)


SCALES = np.geomspace(1, 1000, 30).tolist()


def scaled(params, seed, scale):
    return scale * (1 + params["x"]) * (1 + 0.1 * normal(seed))


@pytest.mark.parametrize(
    ("criterion", "expected"),
    [(Mean(), 4), (ThresholdProbability(2), 2 / 3), (MeanPlusStd(0), 4), (Quantile(0.5), 2)],
)
@pytest.mark.parametrize("seed", range(3))
def test_instances_weigh_equally_however_often_they_were_run(criterion, expected, seed):
    options = {"instances": [1, 2, 9], "n_runs": 13, "baseline": None, "seed": seed}
    result = confirm(lambda params, seed, size: size, criterion=criterion, **options)
    assert result.estimate.value == pytest.approx(expected)


def test_repeats_on_the_instances_give_an_interval_for_those_instances():
    result = confirm(scaled, instances=SCALES, n_runs=37, baseline=None)
    assert result.estimate.low < np.mean(SCALES) < result.estimate.high
    assert width(result.estimate) < np.mean(SCALES) / 3
    assert "for these 30 instances" in str(result) and "On new instances" in str(result)


def test_without_repeats_the_interval_is_for_new_instances():
    result = confirm(scaled, instances=SCALES, n_runs=30, baseline=None)
    assert width(result.estimate) > np.mean(SCALES) and "for new instances like" in str(result)


def test_with_every_instance_repeated_the_interval_is_welchs():
    result = confirm(lambda p, seed, i: i + normal(seed), instances=[-50, 50], baseline=None)
    first, second = (result.runs["value"][result.runs["instance"] == i] for i in (0, 1))
    expected = stats.ttest_ind(first, -second, equal_var=False).confidence_interval()
    assert (result.estimate.low, result.estimate.high) == pytest.approx(np.divide(expected, 2))


def test_a_fixed_seed_is_pointed_out():
    result = confirm(lambda params, seed: run(params, 42))
    assert all("Every repeat gave the same" in view for view in (str(result), result._repr_html_()))
    assert "Every repeat" not in str(confirm())
