"""GeometricMean, MeanRank and within_instances, from samples to whole tunings."""

import math
import pickle

import numpy as np
import optuna
import pytest
from optuna.distributions import FloatDistribution
from scipy import stats

import robustune
from robustune import GeometricMean, Mean, MeanPlusStd, MeanRank, MeanStd, samplers
from robustune.criteria import criterion_from_text, criterion_to_text
from robustune.criteria._intervals import Sample

SCALES = [1.0, 30.0, 1000.0]
SPACE = {"x": FloatDistribution(0, 1)}
MAXIMIZE = {"direction": "maximize"}
WITHIN = MeanStd(within_instances=True)


def cost(params, seed, scale):
    noise = np.random.default_rng(seed).normal(0, 0.1)
    return scale * math.exp(4 * (params["x"] - 0.3) ** 2 + noise)


def tuned(objective=cost, **options):
    options = {"n_runs": 36, "instances": SCALES, "seed": 0, "baseline": {"x": 0.9}} | options
    return robustune.tune(objective, SPACE, **options)


def confirmed(objective, criterion, n_runs=24, **options):
    options |= {"baseline": {"x": 0.8}, "instances": SCALES, "share_seeds": True, "seed": 0}
    return robustune.confirm(objective, {"x": 0.3}, n_runs=n_runs, criterion=criterion, **options)


@pytest.mark.parametrize(
    ("criterion", "text"),
    [
        (GeometricMean(10), "geometric_mean:10.0"),
        (MeanRank(), "mean_rank"),
        (WITHIN, "mean_std:within_instances"),
        (MeanPlusStd(2, within_instances=True), "mean_plus_std:2.0:within_instances"),
        (MeanStd(), "mean_std"),
        (MeanPlusStd(2), "mean_plus_std:2.0"),
    ],
)
def test_criteria_survive_text_pickles_and_repr(criterion, text):
    assert criterion_to_text(criterion) == text
    assert criterion_from_text(text) == pickle.loads(pickle.dumps(criterion)) == criterion
    assert eval(repr(criterion)) == criterion


@pytest.mark.parametrize("text", ["mean:within_instances", "mean_std:1", "mean_rank:2"])
def test_arguments_that_a_criterion_lacks_are_refused(text):
    with pytest.raises(ValueError, match="is not valid"):
        criterion_from_text(text)


@pytest.mark.parametrize("direction", ["minimize", "maximize"])
def test_the_geometric_mean_and_its_interval_are_those_of_the_logarithms(direction):
    runs = np.random.default_rng(0).lognormal(size=40) - 0.5
    (found,) = GeometricMean(0.5).estimates(runs, direction)
    logs = np.log(runs + 0.5)
    student = np.exp(stats.ttest_1samp(logs, 0).confidence_interval()) - 0.5
    assert found.value == pytest.approx(stats.gmean(runs + 0.5) - 0.5)
    assert GeometricMean(0.5).values(runs, direction) == pytest.approx([found.value])
    assert [found.low, found.high] == pytest.approx(student, abs=0.04)


@pytest.mark.parametrize(("direction", "sign"), [("minimize", 1), ("maximize", -1)])
def test_a_geometric_gain_is_a_difference_of_the_two_values(direction, sign):
    result = confirmed(cost, GeometricMean(), direction=direction)
    gain = result.improvement
    assert gain.value == pytest.approx(sign * (result.baseline.values[0] - result.estimate.value))
    assert gain.low < sign * stats.gmean(SCALES) * (math.e - 1) < gain.high
    assert gain.low * gain.high > 0


def test_a_run_at_or_below_minus_shift_names_shift():
    with pytest.raises(ValueError, match=r"shift=1 a run counts as -1\."):
        GeometricMean(1).values([3, -1])
    with pytest.raises(ValueError, match="Raise shift"):
        tuned(lambda params, seed, scale: 0.0, criterion=GeometricMean())
    with pytest.raises(ValueError, match="Raise shift"):
        tuned(lambda *_: 1.0, criterion=GeometricMean(), failure_value=0)


@pytest.mark.slow
def test_tuning_the_geometric_mean_is_tuning_the_mean_logarithm():
    ours = tuned(criterion=GeometricMean())
    by_hand = tuned(lambda *arguments: float(np.log(cost(*arguments))), criterion=Mean())
    assert ours.runs["instance"].tolist() == by_hand.runs["instance"].tolist()
    assert ours.best_params == pytest.approx(by_hand.best_params)
    assert ours.estimate.value == pytest.approx(math.exp(by_hand.estimate.value))
    for position, candidate in by_hand.summary.judged.items():
        assert ours.summary.judged[position].values == pytest.approx(np.exp(candidate.values))


@pytest.mark.slow
def test_the_mean_rank_is_among_the_searchs_runs_and_ignores_scale_and_sign():
    result = tuned(criterion=MeanRank())
    bent = tuned(lambda p, s, i: -math.log(cost(p, s, i)) * i, criterion=MeanRank(), **MAXIMIZE)
    assert (bent.best_params, bent.estimate) == (result.best_params, result.estimate)
    assert bent.improvement == result.improvement
    runs = result.runs
    fresh = (runs["phase"] == "confirm") & (runs["param_x"] == result.best_params["x"])
    shares = [
        stats.percentileofscore(runs["value"][on & (runs["phase"] == "search")], own, "mean").mean()
        for on in (runs["instance"] == i for i in range(len(SCALES)))
        for own in [runs["value"][on & fresh]]
    ]
    assert result.estimate.value == pytest.approx(np.mean(shares) / 100)
    assert abs(result.best_params["x"] - 0.3) < 0.2


def test_the_gain_in_rank_is_the_share_of_pairs_won_less_the_share_lost():
    def mostly_better(params, seed, scale):
        return math.nan if scale == 30 and params["x"] < 0.5 else scale * params["x"]

    result = confirmed(mostly_better, MeanRank(), n_runs=60)
    exact = 2 * np.array(stats.binomtest(20, 30).proportion_ci()) - 1
    assert math.isnan(result.estimate.value)
    assert result.improvement.value == pytest.approx(1 / 3)
    assert [result.improvement.low, result.improvement.high] == pytest.approx(exact, abs=0.03)


def test_one_configuration_alone_cannot_be_confirmed_by_ranks():
    with pytest.raises(ValueError, match="Pass a baseline"):
        robustune.confirm(cost, {"x": 0}, n_runs=9, criterion=MeanRank(), instances=SCALES)


def test_compare_goes_by_ranks_where_one_instance_would_rule_the_mean():
    def run(params, seed, scale):
        return scale * (1 + params["x"] * (1 if scale < 1000 else -1))

    rivals = {"on the large one": {"x": 0.5}, "on most": {"x": 0.0}}
    options = {"n_runs": 600, "instances": SCALES, "seed": 0}
    assert robustune.compare(run, rivals, criterion=MeanRank(), **options).contenders == ["on most"]


def test_the_spread_within_instances_leaves_their_levels_out():
    runs = np.random.default_rng(0).normal([[0], [100], [-50]], [[1], [2], [3]], (3, 12))
    instances = np.repeat(["a", "b", "c"], 12).tolist()
    pooled = math.sqrt(runs.var(axis=1, ddof=1).mean())
    assert WITHIN.values(runs.ravel(), instances=instances) == pytest.approx([runs.mean(), pooled])
    std = WITHIN.estimates(runs.ravel(), instances=instances)[1]
    assert 1 < std.low < math.sqrt(14 / 3) < std.high < 5
    (lower,) = MeanPlusStd(2, True).estimates(runs.ravel(), "maximize", instances=instances)
    assert lower.low < lower.value == pytest.approx(runs.mean() - 2 * pooled)
    assert WITHIN.estimates(runs[0]) == MeanStd().estimates(runs[0])


def test_a_gain_within_instances_is_of_the_runs_spread():
    def run(params, seed, scale):
        return scale + 10 * params["x"] * np.random.default_rng(seed).normal()

    gain = confirmed(run, MeanPlusStd(2, within_instances=True), n_runs=300).improvement
    assert 0 < gain.low < 2 * (8 - 3) < gain.high < 20


@pytest.mark.parametrize(
    ("sampler", "criterion"),
    [
        (optuna.samplers.TPESampler(), MeanRank()),
        (samplers.MAESSampler(), MeanRank()),
        (samplers.SMSEMOASampler(), MeanRank()),
        (samplers.AssistedNSGAIISampler(), MeanRank()),
        (samplers.MSPOTSampler(), WITHIN),
        (optuna.samplers.NSGAIISampler(), WITHIN),
    ],
)
def test_a_sampler_refuses_by_name_what_it_cannot_search_by(sampler, criterion):
    with pytest.raises(ValueError, match=f"{type(sampler).__name__} cannot search by Mean"):
        tuned(lambda *_: 1.0, sampler=sampler, criterion=criterion, n_repeats=3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("sampler", "criterion"),
    [
        (optuna.samplers.TPESampler(seed=0), GeometricMean()),
        (optuna.samplers.RandomSampler(0), MeanRank()),
        (samplers.SPOTSampler(seed=0), MeanRank()),
        (samplers.MAESSampler(seed=0), GeometricMean()),
    ],
)
def test_other_samplers_find_the_optimum_on_unlike_scales(sampler, criterion):
    result = tuned(sampler=sampler, criterion=criterion, n_repeats=3, n_runs=60)
    assert abs(result.best_params["x"] - 0.3) < 0.2
    assert result.improvement.value > 0


@pytest.mark.slow
@pytest.mark.parametrize("criterion", [MeanRank(), MeanPlusStd(1, within_instances=True)])
def test_a_search_on_fixed_folds_refuses_what_one_fit_a_fold_cannot_give(criterion):
    from sklearn.linear_model import Ridge

    from robustune.integrations.sklearn import RobustSearchCV

    search = RobustSearchCV(Ridge(), {"alpha": [1, 2]}, cv=3, criterion=criterion)
    with pytest.raises(ValueError, match="on fixed splits"):
        search.fit(np.eye(9), np.arange(9))


def test_a_missed_failure_widens_a_geometric_mean_by_its_own_size_and_not_the_instances_range():
    instances = np.arange(30) % 3
    logs = np.log(SCALES)[instances] + np.random.default_rng(0).normal(0, 0.01, 30)
    missed = Sample(logs, instances, extremes=(logs.min(), math.log(30) + 5))
    (found,) = GeometricMean()._estimates(missed, [1])
    most_often = stats.beta(1, 30).ppf(0.975)  # that what none of 30 runs showed can happen
    assert found.low == pytest.approx(found.value, rel=0.02)
    assert math.log(found.high / found.value) == pytest.approx(5 * most_often, rel=0.15)
