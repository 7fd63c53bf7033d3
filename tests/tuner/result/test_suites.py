"""What a result says of instances and runners-up."""

import functools
import itertools
import math

import numpy as np
import pytest
from optuna.distributions import FloatDistribution
from optuna.samplers import RandomSampler

import robustune
from robustune import GeometricMean, Mean, MeanRank, MeanStd
from robustune.problems import ES, FUNCTIONS, SANN
from robustune.tuner.result._wording import told_apart

SCALES = [1, 2, 3, 1000]
SPACE = {"x": FloatDistribution(0, 1), "y": FloatDistribution(0, 1)}


def noise(seed):
    return np.random.default_rng(seed).standard_normal()


def cost(params, seed, scale):
    return scale * math.exp(params["x"] + 0.1 * noise(seed))


def confirm(objective=cost, **options):
    defaults = {"n_runs": 40, "criterion": Mean(), "instances": SCALES, "baseline": {"x": 1.0}}
    return robustune.confirm(objective, {"x": 0.5}, seed=0, **defaults | options)


@functools.cache
def tuned(criterion, **options):
    options |= {"sampler": RandomSampler(0), "n_repeats": 2, "baseline": {"x": 1.0, "y": 1.0}}
    return robustune.tune(
        cost, SPACE, n_runs=60, criterion=criterion, instances=SCALES, seed=0, **options
    )


@pytest.mark.parametrize(("direction", "sign"), [("minimize", 1), ("maximize", -1)])
def test_by_instance_has_the_fresh_runs_of_both(direction, sign):
    result = confirm(direction=direction)
    table, runs = result.by_instance, result.runs
    assert table["instance_name"].tolist() == list(map(str, SCALES))
    assert table["n_runs"].tolist() == table["baseline_n_runs"].tolist() == [5] * 4
    for column, x in (("mean", 0.5), ("baseline_mean", 1.0)):
        rows = [(runs["instance"] == i) & (runs["param_x"] == x) for i in table["instance"]]
        assert table[column] == pytest.approx([runs["value"][own].mean() for own in rows])
    assert (sign * table["gain"] > 0).all()
    assert f"better on {4 * (sign > 0)} of 4 instances" in str(result)


def test_by_instance_counts_failures_at_their_price_and_is_empty_without_instances():
    def fails_on_the_largest(params, seed, scale):
        return math.nan if scale * params["x"] == 1000 else 1.0

    table = confirm(fails_on_the_largest, failure_value=9).by_instance
    assert table["baseline_mean"].tolist() == [1, 1, 1, 9] and table["baseline_n_failed"][-1] == 5
    assert len(confirm(lambda params, seed: 1.0, instances=None).by_instance["mean"]) == 0


def test_the_print_names_an_instance_that_rules_the_mean():
    assert "on 1 instance: 1000. That rules the mean" in str(confirm())
    assert "use GeometricMean() or MeanRank()" in str(confirm())
    assert "use MeanRank()" in str(confirm(lambda *arguments: -cost(*arguments)))
    assert "rules" not in str(confirm(instances=[1, 2, 3, 4]))
    assert "rules" not in str(confirm(lambda params, seed, level: level + noise(seed)))
    assert "rules" not in str(confirm(criterion=GeometricMean()))


def test_the_print_says_how_much_of_a_spread_is_the_instances():
    def run(params, seed, level):
        return level + noise(seed)

    options = {"criterion": MeanStd(), "baseline": None}
    assert "MeanStd(within_instances=True)" in str(confirm(run, instances=[0, 9], **options))
    assert "within_instances" not in str(confirm(run, instances=[0, 0.1], **options))


def test_the_print_adds_the_ratio_of_geometric_means():
    printed = str(confirm(criterion=GeometricMean(), share_seeds=True))
    assert f"that is {1 - math.exp(-0.5):.0%} lower" in printed
    assert "% lower (3" in str(confirm(criterion=GeometricMean()))


@pytest.mark.slow
def test_on_test_instances_ranks_give_the_gain_alone():
    result = tuned(MeanRank(), test_instances=(5, 50))
    assert math.isnan(result.estimate.value) and result.improvement.value == 1
    assert "mean rank: none" in str(result) and "nan" not in str(result) + result._repr_html_()
    assert result.by_instance["instance_name"].tolist() == ["5", "50"]


@pytest.mark.slow
def test_runners_up_are_distinct_and_best_first():
    result = tuned(GeometricMean())
    values = [candidate.values[0] for candidate in result.runners_up]
    assert len(values) == 5 and values == sorted(values)
    points = [list(c.params.values()) for c in [*result.front, *result.runners_up]]
    assert min(np.abs(np.subtract(*two)).max() for two in itertools.combinations(points, 2)) > 0.05
    assert "Runners-up" in str(result) and confirm().runners_up == []


def test_values_that_differ_never_read_the_same():
    assert told_apart([0.12341, 0.12349, 5.0]) == ["0.1234", "0.1235", "5"]
    long = [f"{'a' * 30}{middle}{'z' * 30}" for middle in ("one", "two")]
    assert [text[:7] for text in told_apart(long, 20)] == ["…aaaone", "…aaatwo"]


@pytest.mark.parametrize("algorithm", [ES, SANN])
def test_the_papers_algorithms_take_a_function_as_their_instance(algorithm):
    params, sphere = algorithm().default_params, FUNCTIONS["sphere"]
    assert algorithm()(params, 1, sphere) == algorithm(sphere)(params, 1)
    assert algorithm()(params, 1, "sphere") == algorithm(sphere)(params, 1)
    result = robustune.confirm(algorithm(), params, n_runs=6, instances=FUNCTIONS.values())
    assert result.by_instance["instance_name"].tolist() == list(FUNCTIONS)
    with pytest.raises(ValueError, match="one of FUNCTIONS"):
        algorithm()(params, 1, "spere")
