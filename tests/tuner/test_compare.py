import math
import pickle

import numpy as np
import pytest
from scipy import stats

import robustune
from robustune import (
    CVaR,
    GeometricMean,
    Mean,
    MeanPlusStd,
    MeanRank,
    MeanStd,
    Outcome,
    Quantile,
    ThresholdProbability,
)
from robustune.study._goal import Goal
from robustune.study._records import Settings
from robustune.tuner.fresh._race import LookSchedule


def normal(*keys):
    return np.random.default_rng(keys).standard_normal()


def noisy(params, seed, *instance):
    return params["x"] + normal(seed)


def compare(objective=noisy, xs=(64, 0), **options):
    named = {name: {"x": x} for name, x in zip("abcdef", xs, strict=False)}
    defaults = {"n_runs": 400, "criterion": Mean(), "seed": 0}
    return robustune.compare(objective, named, **defaults | options)


def n_runs_of(comparison, name):
    return int((comparison.runs["name"] == name).sum())


def test_a_wide_gap_is_decided_at_the_first_look():
    comparison = compare()
    assert (comparison.best, comparison.contenders, comparison.decided) == ("b", ["b"], True)
    assert len(comparison.runs["value"]) == 10
    assert list(comparison.leads) == ["a"] and comparison.leads["a"].low < 64
    verdict, _, header, first, second, *_ = str(comparison).splitlines()
    assert verdict.startswith("'b' is the best: against 'a', the mean is lower by 6")
    assert [line.split()[0] for line in (header, first, second)] == ["name", "b", "a"]


@pytest.mark.parametrize(
    "criterion", [Mean(), MeanPlusStd(1), Quantile(0.9), CVaR(0.8), ThresholdProbability(2)]
)
def test_every_criterion_finds_the_best_in_both_directions(criterion):
    lower = compare(xs=(4, 0), criterion=criterion)
    higher = compare(
        lambda p, seed: 4 - noisy(p, seed), (4, 0), criterion=criterion, direction="maximize"
    )
    assert lower.contenders == higher.contenders == ["b"]
    assert higher.leads["a"].value == pytest.approx(lower.leads["a"].value)
    assert len(lower.runs["value"]) < 200


@pytest.mark.parametrize("criterion", [GeometricMean(), MeanRank()])
def test_the_criteria_for_unlike_scales_find_the_best_and_name_a_leader(criterion):
    def cost(params, seed, scale):
        return scale * math.exp(noisy(params, seed))

    options = {"criterion": criterion, "instances": [1, 1e3, 1e6]}
    assert compare(cost, (6, 0, 6), **options).contenders == ["b"]
    assert compare(cost, (0, 6), direction="maximize", **options).contenders == ["b"]
    unfinished = compare(cost, (9, 0), n_runs=4, **options)
    assert unfinished.best == "b" and "unknown" not in str(unfinished)


def test_a_lead_holds_the_paired_t_interval_at_its_share_of_the_error():
    comparison = compare()
    schedule = LookSchedule.of(Settings(Goal.of(("minimize",), (Mean(),))), 2, 400)
    assert schedule.tail <= 0.025 / (len(schedule.sizes) + 1)
    test = stats.ttest_rel(*comparison.runs["value"].reshape(2, 5))
    low, high = test.confidence_interval(1 - 2 * schedule.tail)
    assert comparison.leads["a"].low <= low + 1e-9 and high - 1e-9 <= comparison.leads["a"].high


def test_the_clearly_worse_are_dropped_and_the_rest_spend_the_budget():
    comparison = compare(xs=(0, 0, 90), n_runs=101)
    assert sorted(comparison.contenders) == ["a", "b"] and not comparison.decided
    assert [n_runs_of(comparison, name) for name in "abc"] == [48, 48, 5]
    assert str(comparison).startswith("Undecided") and "tolerance" in str(comparison)


def test_it_stops_once_the_contenders_are_within_the_tolerance():
    comparison = compare(xs=(0, 0), tolerance=2)
    (lead,) = comparison.leads.values()
    assert comparison.decided and len(comparison.contenders) == 2
    assert -2 <= lead.low <= lead.high <= 2 and lead.n_runs < 100
    assert "is within 2 of it" in str(comparison)


def test_runs_that_agree_exactly_are_no_tie_until_every_instance_is_met():
    def one_hard(params, seed, instance):
        return instance + params["x"] * (instance == 17)

    comparison = compare(one_hard, (0, 5), instances=range(40))
    assert comparison.contenders == ["a"] and n_runs_of(comparison, "b") >= 40


def test_shared_seeds_and_instances_cancel():
    def cost(params, seed, instance):
        return 100 * instance + noisy(params, seed) + 0.001 * normal(seed, params["x"] > 0)

    comparison = compare(cost, (0.1, 0), instances=range(9), share_seeds=True)
    assert comparison.contenders == ["b"] and len(comparison.runs["seed"]) == 10
    for column in ("seed", "instance"):
        np.testing.assert_equal(*comparison.runs[column].reshape(2, 5))


@pytest.mark.parametrize("fault", [math.nan, Outcome(0, {"memory": 1})], ids=["fails", "breaks"])
def test_a_good_figure_does_not_save_an_unreliable_configuration(fault):
    comparison = compare(lambda p, seed: fault if p["x"] == 0 and seed % 2 else noisy(p, seed))
    assert comparison.contenders == ["a"] and comparison.decided
    assert "no other finishes and meets its constraints" in str(comparison)


def test_a_time_out_at_a_price_is_waited_for():
    def risky(params, seed):
        return math.nan if params["x"] == 0 and seed % 5 == 0 else noisy(params, seed)

    assert compare(risky, (9, 0), failure_value=600).contenders == ["a"]
    assert "assume that none does" in str(compare(failure_value=600))


def test_a_few_successes_in_a_row_decide_nothing():
    assert not compare(lambda params, seed: params["x"], (1, 0), n_runs=10).decided


@pytest.mark.parametrize("n_made", [1, 13])
def test_ctrl_c_returns_what_is_known(n_made):
    calls = []

    def interrupted(params, seed):
        if len(calls) == n_made:
            raise KeyboardInterrupt
        calls.append(seed)
        return noisy(params, seed)

    with pytest.warns(UserWarning, match="Interrupted"):
        comparison = compare(interrupted, (0, 0.01))
    assert len(comparison.runs["value"]) == n_made
    assert len(comparison.contenders) == 2 and not comparison.decided
    assert "interrupted" in str(comparison)


@pytest.mark.slow
def test_workers_give_the_same_comparison():
    def cost(params, seed):
        return params["x"] + seed % 7

    assert str(compare(cost, (3, 0, 9), n_jobs=2)) == str(compare(cost, (3, 0, 9)))


def test_it_pickles_and_keeps_a_name_as_text():
    named = {"<b>$x$": {"x": 0}, "other": {"x": 64}}
    comparison = robustune.compare(noisy, named, n_runs=20, criterion=Mean())
    pickled = pickle.dumps(comparison)
    assert b"robustune.tuner" not in pickled and str(pickle.loads(pickled)) == str(comparison)
    assert "<td>&lt;b&gt;$x$</td>" in comparison._repr_html_()
    figure = robustune.plot.race(comparison)
    assert [label.get_text() for label in figure.axes[1].get_yticklabels()] == list(named)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"xs": [0]}, "at least two configurations"),
        ({"n_runs": 3}, "one look takes 4 runs"),
        ({"n_runs": 71, "criterion": None}, r"one look takes 72 runs.*Mean\(\)"),
        ({"criterion": MeanStd()}, "one value, but this has 2"),
        ({"direction": ["minimize"] * 2}, "one value, but this has 2"),
        ({"tolerance": -1}, "tolerance"),
    ],
)
def test_a_mistake_is_named_before_any_run(options, message):
    with pytest.raises(ValueError, match=message):
        compare(lambda params, seed: pytest.fail("it ran"), **options)


@pytest.mark.parametrize("given", [[{"x": 0}, {"x": 1}], {"x": 0, "y": 1}])
def test_configurations_must_be_named_dicts(given):
    with pytest.raises(TypeError, match="must be a dict"):
        robustune.compare(noisy, given, n_runs=100)
