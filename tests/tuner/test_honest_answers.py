"""On pure noise every configuration is the same, so the truth is known and luck is all there is."""

import numpy as np
import pytest
from optuna.distributions import FloatDistribution
from scipy import stats

import robustune
from robustune import CVaR, Mean, MeanStd, Quantile, ThresholdProbability
from robustune.study._goal import Goal
from robustune.study._records import Run
from robustune.tuner.fresh._reader import Reader

N_TUNINGS, N_SEARCH_RUNS = 100, 10
Z90 = stats.norm.ppf(0.9)
GRID = np.arange(0.5, 1e4) / 1e4


def pure_noise(params, seed):
    return np.random.default_rng(seed).normal()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("criterion", "truths"),
    [
        (Mean(), [0]),
        (MeanStd(), [0, 1]),
        (Quantile(0.9), [Z90]),
        (ThresholdProbability(0.5), [stats.norm.cdf(0.5)]),
    ],
)
def test_intervals_cover_the_truth_and_the_winner_is_not_flattered(criterion, truths):
    n_confirm, confirmed = max(37, criterion.n_runs_needed), []
    for seed in range(N_TUNINGS):
        result = robustune.tune(
            pure_noise,
            {"x": FloatDistribution(0, 1)},
            n_runs=N_SEARCH_RUNS + n_confirm,
            n_confirm=n_confirm,
            criterion=criterion,
            seed=seed,
        )
        members = [c for c in result.front if c.estimates[0].confirmed]
        # Not the first: a front is sorted by its fresh means, so that one would be the luckiest.
        confirmed.append(min(members, key=lambda c: c.params["x"]).estimates)
    for estimates, truth in zip(zip(*confirmed, strict=True), truths, strict=True):
        assert sum(np.isfinite(e.high - e.low) for e in estimates) > 0.9 * N_TUNINGS
        n_covered = sum(e.low <= truth <= e.high for e in estimates)
        assert stats.binomtest(n_covered, N_TUNINGS, 0.95, alternative="less").pvalue > 0.002
        errors = np.array([e.value - truth for e in estimates])
        assert abs(errors.mean()) < 3.5 * stats.sem(errors)


@pytest.mark.slow
@pytest.mark.parametrize("correlation", [0, 0.99])
@pytest.mark.parametrize(
    ("criterion", "n_pairs"),
    [(Mean(), 20), (Quantile(0.9), 36), (CVaR(0.8), 36), (ThresholdProbability(1), 20)],
)
def test_the_interval_of_a_gain_covers_the_truth(criterion, n_pairs, correlation):
    goal, covariance = Goal.of(("minimize",), (criterion,)), [[1, correlation], [correlation, 1]]
    samples = np.random.default_rng(0).multivariate_normal([0, 0.5], covariance, (200, n_pairs))
    gains = [Reader(goal).gain(*([Run((v,)) for v in runs] for runs in p.T)) for p in samples]
    ours, theirs = (criterion.values(stats.norm.ppf(GRID, mean))[0] for mean in (0, 0.5))
    n_covered = sum(e.low <= abs(theirs - ours) <= e.high for e in gains)
    assert all(np.isfinite(e.high - e.low) for e in gains)
    assert stats.binomtest(n_covered, len(gains), 0.95, alternative="less").pvalue > 0.002
