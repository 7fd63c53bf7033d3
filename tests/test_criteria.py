import math

import numpy as np
import pytest
from scipy import stats

from robustune import CVaR, Mean, MeanPlusStd, MeanStd, Quantile, ThresholdProbability
from robustune.criteria import criterion_from_text, criterion_to_text

Z90 = stats.norm.ppf(0.9)
TAIL90 = stats.norm.pdf(Z90) / 0.1
ALL = [Mean(), MeanStd(), MeanPlusStd(2), Quantile(0.9), CVaR(0.9), ThresholdProbability(11.0)]


@pytest.mark.parametrize(
    ("criterion", "minimising", "maximising"),
    [
        (Mean(), (10,), (10,)),
        (MeanStd(), (10, 2), (10, 2)),
        (MeanPlusStd(1.5), (13,), (7,)),
        (Quantile(0.9), (10 + 2 * Z90,), (10 - 2 * Z90,)),
        (CVaR(0.9), (10 + 2 * TAIL90,), (10 - 2 * TAIL90,)),
        (ThresholdProbability(12), (stats.norm.cdf(1),), (stats.norm.sf(1),)),
    ],
)
def test_values_match_the_normal_distribution_in_both_directions(criterion, minimising, maximising):
    runs = stats.norm.ppf((np.arange(20_000) + 0.5) / 20_000, loc=10, scale=2)
    for direction, truth in (("minimize", minimising), ("maximize", maximising)):
        assert criterion.values(runs, direction) == pytest.approx(truth, abs=2e-3)
        for estimate, value in zip(criterion.estimates(runs, direction), truth, strict=True):
            assert estimate.low < value < estimate.high < estimate.low + 0.2
            assert (estimate.n_runs, estimate.confirmed) == (20_000, True)


def test_quantile_agrees_with_numpy():
    runs = np.random.default_rng(0).normal(size=37)
    for level in (0.01, 0.3, 0.9, 0.999):
        expected = np.quantile(runs, level, method="median_unbiased")
        assert Quantile(level).values(runs) == pytest.approx((expected,))


def test_cvar_takes_a_fraction_of_the_run_on_its_boundary():
    assert CVaR(0.75).values([1, 2, 3, 4, 5, 6]) == pytest.approx(((6 + 0.5 * 5) / 1.5,))


def test_threshold_interval_is_clopper_pearson_and_a_tie_is_a_hit():
    (estimate,) = ThresholdProbability(1).estimates([1] * 7 + [2] * 3)
    expected = (0.7, stats.beta.ppf(0.025, 7, 4), stats.beta.ppf(0.975, 8, 3))
    assert (estimate.value, estimate.low, estimate.high) == pytest.approx(expected)


@pytest.mark.parametrize("failure", [math.nan, math.inf, -math.inf])
@pytest.mark.parametrize(("direction", "worst"), [("minimize", math.inf), ("maximize", -math.inf)])
def test_a_failed_run_ranks_last_but_is_left_out_of_moments(failure, direction, worst):
    runs = [1.0, 2.0, 3.0, failure]
    assert Quantile(0.9).values(runs, direction) == (worst,)
    assert ThresholdProbability(2).values(runs, direction) == (0.5,)
    assert MeanStd().values(runs, direction) == (2.0, 1.0)
    assert CVaR(0.9).values(runs, direction) == CVaR(0.9).values(runs[:3], direction)


@pytest.mark.parametrize("criterion", [*ALL[:-1], Quantile(0.5), Quantile(0.05), CVaR(0.8)])
def test_the_interval_becomes_finite_at_the_stated_number_of_runs(criterion):
    runs = np.random.default_rng(0).normal(size=criterion.n_runs_needed)
    assert all(math.isfinite(e.high - e.low) for e in criterion.estimates(runs))
    assert any(math.isinf(e.high - e.low) for e in criterion.estimates(runs[:-1]))


def test_a_90_percent_quantile_needs_36_runs_and_lacks_only_its_bad_side_before():
    runs = np.arange(35.0)
    assert Quantile(0.9).n_runs_needed == 36
    (minimised,), (maximised,) = (
        Quantile(0.9).estimates(runs, d) for d in ("minimize", "maximize")
    )
    assert minimised.high == math.inf and math.isfinite(minimised.low)
    assert maximised.low == -math.inf and math.isfinite(maximised.high)


@pytest.mark.parametrize("criterion", ALL)
@pytest.mark.parametrize(
    "runs", [[3.0], [0.1] * 80, [0, 1] * 40, [0] * 79 + [1], [0] * 40 + [1] * 39 + [9]]
)
def test_ties_give_an_ordered_interval(criterion, runs):
    for estimate in criterion.estimates(runs):
        assert estimate.low - 1e-12 <= estimate.value <= estimate.high + 1e-12


@pytest.mark.parametrize("criterion", ALL[:-1])
@pytest.mark.parametrize("factor", [1e-200, 1e-9, 1e200])
def test_estimates_scale_with_the_runs(criterion, factor):
    runs = np.random.default_rng(0).lognormal(size=80)
    for a, b in zip(criterion.estimates(runs), criterion.estimates(factor * runs), strict=True):
        assert np.array([b.value, b.low, b.high]) / factor == pytest.approx(
            [a.value, a.low, a.high]
        )


def test_the_mean_interval_leans_with_the_skew():
    (estimate,) = Mean().estimates(np.random.default_rng(0).lognormal(0, 1.5, size=37))
    assert estimate.high - estimate.value > 1.3 * (estimate.value - estimate.low)


@pytest.mark.parametrize("criterion", [*ALL, ThresholdProbability(-1e-7)])
def test_text_form_round_trips(criterion):
    assert criterion_from_text(criterion_to_text(criterion)) == criterion


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Quantile(90), r"level must lie in \(0, 1\)"),
        (lambda: Quantile(1), r"level must lie in \(0, 1\)"),
        (lambda: CVaR(0), r"level must lie in \(0, 1\)"),
        (lambda: Quantile("0.9"), "must be a number"),
        (lambda: MeanPlusStd(-1), "k must be at least 0"),
        (lambda: ThresholdProbability(math.nan), "threshold must be finite"),
        (lambda: Mean().values([]), "one or more"),
        (lambda: Mean().values([1], "minimise"), "Did you mean 'minimize'"),
        (lambda: criterion_from_text("quantil:0.9"), "Did you mean 'quantile'"),
        (lambda: criterion_from_text("quantile:high"), "Write it like"),
    ],
)
def test_bad_input_names_the_cause(make, message):
    with pytest.raises((TypeError, ValueError), match=message):
        make()


@pytest.mark.parametrize("criterion", [Mean(), MeanPlusStd(2), Quantile(0.8), CVaR(0.8)])
def test_a_criterion_knows_its_place_among_normal_runs(criterion):
    runs = stats.norm.ppf((np.arange(20_000) + 0.5) / 20_000)
    assert criterion._spreads_from_mean == pytest.approx(criterion.values(runs)[0], abs=1e-3)
